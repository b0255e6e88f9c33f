"""The paper's four experiments, with flat arguments for `batch_run`, sliders and the command line.

Defaults are the paper's values. Each model has the species "A" and "B", and its `duration` is the
simulated time for which the paper runs it. Their rates and adhesions can be read and assigned
between steps, under the names of the arguments.
"""

# `cli/catalogue.py` reads this file without importing it. So only the four models may define
# `__init__`, each argument needs a literal default, and the class of "mixing" must be MixingModel.
# Mesa 3.3's page accepts further keywords only under the name `kwargs`.

from dataclasses import replace
from typing import Any

from mesa_swap.agents import Cell
from mesa_swap.geometry.lattice import Torus
from mesa_swap.layout import Layout
from mesa_swap.measure import unlike_bonds
from mesa_swap.model import SwapModel
from mesa_swap.species import Species
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks
from mesa_swap.utilities.checks import Seed

__all__ = ["SCENARIOS", "ColonisationModel", "MixingModel", "SortingModel", "TracerModel"]

# An `ssd_step` that biases the measured diffusivity D* by under 1 % at the paper's rates.
FINE_SSD_STEP = 0.02

_A, _B = 0, 1  # the species' places in `model.species`
_SHARE_BESIDE_THE_BLOCK = 0.4  # of the columns, on each side
# For each of `MixingModel`'s starts, the densities of A and of B.
_MIXING_DENSITIES = {"block": (1.0, 0.5), "halves": (0.9, 0.9), "full": (1.0, 1.0)}
# `TracerModel` tracks one cell in nine, unless there are only a few.
_CELLS_PER_TRACER = 9
_FEW_CELLS = 100


def _block(width: int, height: int, density_a: float, density_b: float) -> Layout:
    """Lay out A in the middle fifth of the columns, and B around it."""
    layout = Layout(checks.whole("width", width, 3), height)
    widest_margin = (layout.width - 1) // 2  # It leaves A at least one column.
    margin = min(round(_SHARE_BESIDE_THE_BLOCK * layout.width), widest_margin)
    return layout.fill("A", density_a, x=(margin, layout.width - margin)).fill_rest("B", density_b)


def _halves(width: int, height: int, density_a: float, density_b: float) -> Layout:
    """Lay out A on the left, and B on the right."""
    middle = checks.whole("width", width, 2) // 2
    return Layout(width, height).fill("A", density_a, x=(0, middle)).fill_rest("B", density_b)


def _mixture(width: int, height: int, density: float, share_a: float, min_cells: int = 0) -> Layout:
    """Lay out exact numbers of A and B, at random."""
    layout = Layout(width, height)
    density = checks.probability("density", density)
    cell_count = max(round(density * layout.width * layout.height), min_cells)
    count_a = round(checks.probability("share_a", share_a) * cell_count)
    return layout.fill("A", count=count_a).fill("B", count=cell_count - count_a)


def _unlike_bonds(model: SwapModel) -> float:
    tiling = simulation_of(model).state.lattice.tiling
    return unlike_bonds(model.occupancy, torus=model.torus, lattice=tiling.name).value


# The scenarios' own reporters. A checkpoint holds no code, and finds them here by name.
REPORTERS = {"unlike_bonds": _unlike_bonds}


def _trait(index: int, name: str) -> property:
    """Return a property that reads and assigns the field `name` of `model.species[index]`."""

    def read(model: SwapModel) -> float:
        return getattr(model.species[index], name)

    def assign(model: SwapModel, value: float) -> None:
        species = list(model.species)
        change: dict[str, Any] = {name: value}
        species[index] = replace(species[index], **change)
        model.species = species

    return property(read, assign)


class _Scenario(SwapModel):
    """What the four experiments share."""

    duration: float
    rate_a = _trait(_A, "move_rate")
    rate_b = _trait(_B, "move_rate")


class MixingModel(_Scenario):
    """Two species mix between walls (Figs. 3, 4, 13 and 14).

    Args:
        rho: The swapping probability.
        rate_a: The attempts to move that a cell of A makes per unit time.
        rate_b: The same for B.
        start: "block" (A fills the middle fifth, with B around it at density 0.5), "halves" (A on
            the left and B on the right, both at 0.9) or "full" (the same at 1).
        density_a: Replaces the density of A in that start.
        density_b: The same for B. With 0, there is only one species.
        width: The number of columns.
        height: The number of rows.
        torus: Whether opposite edges are joined, as in `SwapModel`.
        dt: The simulated time in each step.
        cell: The class of all cells: `Cell`, or a subclass with rules of your own.
        engine: "auto", or the name of an engine.
        rng: The seed.
        seed: The same as `rng`.
        **kwargs: Further arguments of `SwapModel`, such as `lattice` or `record`.

    Examples:
        On a full lattice, only swaps can carry A into the half where B began:

        >>> from mesa_swap.scenarios import MixingModel
        >>> for rho in (0, 1):
        ...     model = MixingModel(rho=rho, start="full", width=10, height=10, rng=1)
        ...     model.step()
        ...     print(rho, (model.occupancy[5:] == 1).any())
        0 False
        1 True
    """

    duration = 1000.0

    def __init__(
        self,
        rho: float = 0.5,
        rate_a: float = 1.0,
        rate_b: float = 1.0,
        start: str = "block",
        density_a: float | None = None,
        density_b: float | None = None,
        width: int = 200,
        height: int = 20,
        torus: Torus = False,
        dt: float = 100.0,
        cell: type[Cell] = Cell,
        engine: str = "auto",
        rng: Seed = None,
        seed: Seed = None,
        **kwargs: Any,
    ) -> None:
        default_a, default_b = _MIXING_DENSITIES[checks.known("start", start, _MIXING_DENSITIES)]
        if density_a is None:
            density_a = default_a
        if density_b is None:
            density_b = default_b
        if start == "block":
            layout = _block(width, height, density_a, density_b)
        else:
            layout = _halves(width, height, density_a, density_b)
        species = [Species("A", rate_a, cell=cell), Species("B", rate_b, cell=cell)]
        super().__init__(layout, species, rho, torus, dt, engine, rng, seed=seed, **kwargs)


class TracerModel(_Scenario):
    """Tagged cells diffuse in a uniform crowd on a torus (Figs. 5 to 7).

    It records the tracks and squared steps of a ninth of the cells, or of all if there are fewer
    than 100. The paper tags the central ninth of the lattice. Here the cells are drawn from all of
    it, because that square's own density is off by chance. That shifts a run's diffusivity D* by up
    to several per cent, which no error estimated from one run can show.

    Args:
        rho: The swapping probability.
        density: The share of the sites that are occupied. With 0, there is one lone cell.
        share_a: The share of the cells that are A. The rest are B.
        rate_a: The attempts to move that a cell of A makes per unit time.
        rate_b: The same for B.
        width: The number of columns.
        height: The number of rows.
        dt: The simulated time in each step.
        cell: The class of all cells: `Cell`, or a subclass with rules of your own.
        engine: "auto", or the name of an engine.
        rng: The seed.
        seed: The same as `rng`.
        **kwargs: Further arguments of `SwapModel`, such as `track` or `ssd_step`.

    Examples:
        Of 450 cells, 50 are followed:

        >>> from mesa_swap.scenarios import TracerModel
        >>> model = TracerModel(density=0.5, width=30, height=30, rng=1)
        >>> model.advance_to(20)
        >>> model.tracks().groupby("time").size().to_dict()
        {0.0: 50, 10.0: 50, 20.0: 50}
    """

    duration = 1000.0

    def __init__(
        self,
        rho: float = 0.5,
        density: float = 0.5,
        share_a: float = 1.0,
        rate_a: float = 1.0,
        rate_b: float = 2.0,
        width: int = 150,
        height: int = 150,
        dt: float = 10.0,
        cell: type[Cell] = Cell,
        engine: str = "auto",
        rng: Seed = None,
        seed: Seed = None,
        **kwargs: Any,
    ) -> None:
        layout = _mixture(width, height, density, share_a, min_cells=1)
        cell_count = round(density * layout.width * layout.height)
        species = [Species("A", rate_a, cell=cell), Species("B", rate_b, cell=cell)]
        tracked = "all" if cell_count < _FEW_CELLS else cell_count // _CELLS_PER_TRACER
        kwargs.setdefault("record", "tracks,ssd")
        kwargs.setdefault("track", tracked)
        torus = True
        super().__init__(layout, species, rho, torus, dt, engine, rng, seed=seed, **kwargs)


class ColonisationModel(_Scenario):
    """A divides and spreads through B until the lattice is full (Figs. 8 to 10).

    A starts in the middle fifth of the columns, with B around it. The model stops at the moment
    when no site is empty, unless it is given `stop_when_full=False`.

    Args:
        rho: The swapping probability.
        rate_a: The attempts to move that a cell of A makes per unit time.
        rate_b: The same for B.
        division_a: The attempts to divide that a cell of A makes per unit time.
        division_b: The same for B.
        death_a: The rate at which a cell of A dies, per unit time.
        death_b: The same for B.
        density_a: The density of A in its block, at the start.
        density_b: The density of B around it.
        width: The number of columns.
        height: The number of rows.
        torus: Whether opposite edges are joined, as in `SwapModel`.
        dt: The simulated time in each step.
        cell: The class of all cells: `Cell`, or a subclass with rules of your own.
        engine: "auto", or the name of an engine.
        rng: The seed.
        seed: The same as `rng`.
        **kwargs: Further arguments of `SwapModel`, such as `lattice` or `record`.

    Examples:
        >>> from mesa_swap.scenarios import ColonisationModel
        >>> model = ColonisationModel(division_a=0.1, width=20, height=5, rng=1)
        >>> model.run_model()
        >>> sum(model.counts.values()), model.clock == model.fill_time
        (100, True)
    """

    duration = 20_000.0
    division_a = _trait(_A, "division_rate")
    division_b = _trait(_B, "division_rate")
    death_a = _trait(_A, "death_rate")
    death_b = _trait(_B, "death_rate")

    def __init__(
        self,
        rho: float = 0.5,
        rate_a: float = 1.0,
        rate_b: float = 1.0,
        division_a: float = 0.01,
        division_b: float = 0.0,
        death_a: float = 0.0,
        death_b: float = 0.0,
        density_a: float = 1.0,
        density_b: float = 0.5,
        width: int = 100,
        height: int = 20,
        torus: Torus = False,
        dt: float = 100.0,
        cell: type[Cell] = Cell,
        engine: str = "auto",
        rng: Seed = None,
        seed: Seed = None,
        **kwargs: Any,
    ) -> None:
        layout = _block(width, height, density_a, density_b)
        species = [
            Species("A", rate_a, division_a, death_a, cell=cell),
            Species("B", rate_b, division_b, death_b, cell=cell),
        ]
        kwargs.setdefault("stop_when_full", True)
        super().__init__(layout, species, rho, torus, dt, engine, rng, seed=seed, **kwargs)


class SortingModel(_Scenario):
    """Two species sort by adhesion on a full torus (Fig. 12).

    It records whole lattices, and as `unlike_bonds` the share of the pairs of neighbouring cells
    whose species differ.

    Args:
        rho: The swapping probability.
        p: The adhesion of A to A, from 0 to 1.
        q: The adhesion of B to B.
        rate_a: The attempts to move that a cell of A makes per unit time.
        rate_b: The same for B.
        density: The share of the sites that are occupied.
        share_a: The share of the cells that are A. The rest are B.
        width: The number of columns.
        height: The number of rows.
        dt: The simulated time in each step.
        cell: The class of all cells: `Cell`, or a subclass with rules of your own.
        engine: "auto", or the name of an engine.
        rng: The seed.
        seed: The same as `rng`.
        **kwargs: Further arguments of `SwapModel`, such as `lattice` or `reporters`.

    Examples:
        As the species sort, unlike neighbours become rarer:

        >>> from mesa_swap.scenarios import SortingModel
        >>> model = SortingModel(p=0.9, q=0.7, rng=1)
        >>> model.step()
        >>> before, after = model.to_dataset().unlike_bonds.values.tolist()
        >>> after < before
        True
    """

    duration = 15_000.0
    p = _trait(_A, "adhesion")
    q = _trait(_B, "adhesion")

    def __init__(
        self,
        rho: float = 1.0,
        p: float = 0.9,
        q: float = 0.7,
        rate_a: float = 1.0,
        rate_b: float = 1.0,
        density: float = 1.0,
        share_a: float = 0.5,
        width: int = 20,
        height: int = 20,
        dt: float = 500.0,
        cell: type[Cell] = Cell,
        engine: str = "auto",
        rng: Seed = None,
        seed: Seed = None,
        **kwargs: Any,
    ) -> None:
        layout = _mixture(width, height, density, share_a)
        species = [
            Species("A", rate_a, adhesion=checks.probability("p", p), cell=cell),
            Species("B", rate_b, adhesion=checks.probability("q", q), cell=cell),
        ]
        users_reporters = kwargs.get("reporters") or {}
        kwargs["reporters"] = {**REPORTERS, **users_reporters}
        kwargs.setdefault("record", "occupancy")
        torus = True
        super().__init__(layout, species, rho, torus, dt, engine, rng, seed=seed, **kwargs)


SCENARIOS: dict[str, type[SwapModel]] = {
    "mixing": MixingModel,
    "tracer": TracerModel,
    "colonisation": ColonisationModel,
    "sorting": SortingModel,
}
"""The models, by the names that the command line and scenario files use."""
