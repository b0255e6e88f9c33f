"""The paper's four experiments, with flat arguments for `batch_run`, sliders and the command line.

Defaults are the paper's values. Each passes further keywords, such as `lattice` or `record`, on
to `SwapModel`, and takes the class of its cells as `cell`. Mesa 3.3's page accepts those keywords
only under the name `kwargs`.
"""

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

__all__ = ["SCENARIOS", "ColonisationModel", "MixingModel", "SortingModel", "TracerModel"]

FINE_SSD_STEP = 0.02  # It biases D* by under 1 % at the paper's rates.


def _block(width: int, height: int, density_a: float, density_b: float) -> Layout:
    """A in the middle fifth of the columns, and B around it."""
    layout = Layout(checks.whole("width", width, 3), height)
    margin = min(round(0.4 * layout.width), (layout.width - 1) // 2)
    return layout.fill("A", density_a, x=(margin, layout.width - margin)).fill_rest("B", density_b)


def _mixture(width: int, height: int, density: float, share_a: float, least: int = 0) -> Layout:
    """Exact numbers of A and B, placed at random."""
    layout = Layout(width, height)
    cells = max(round(checks.probability("density", density) * layout.width * layout.height), least)
    count_a = round(checks.probability("share_a", share_a) * cells)
    return layout.fill("A", count=count_a).fill("B", count=cells - count_a)


def _unlike_bonds(model: SwapModel) -> float:
    tiling = simulation_of(model).state.lattice.tiling
    return unlike_bonds(model.occupancy, torus=model.torus, lattice=tiling.name).value


REPORTERS = {"unlike_bonds": _unlike_bonds}


def _trait(index: int, name: str) -> Any:
    """A flat argument that can also be read and assigned between steps, like `rho`."""

    def assign(model: SwapModel, value: float) -> None:
        species = list(model.species)
        species[index] = replace(species[index], **{name: value})  # type: ignore[arg-type]
        model.species = species

    return property(lambda model: getattr(model.species[index], name), assign)


class _Scenario(SwapModel):
    duration: float  # how long the paper runs it
    rate_a, rate_b = _trait(0, "move_rate"), _trait(1, "move_rate")


class MixingModel(_Scenario):
    """Two species mix between walls (Figs. 3, 4, 13 and 14).

    `start` is "block" (A fills the middle fifth, with B around it at density 0.5), "halves" (A on
    the left and B on the right, both at 0.9) or "full" (the same at 1). `density_a` and
    `density_b` replace those densities; `density_b=0` leaves one species.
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
        rng: Any = None,
        seed: Any = None,
        **kwargs: Any,
    ) -> None:
        defaults = {"block": (1.0, 0.5), "halves": (0.9, 0.9), "full": (1.0, 1.0)}
        a, b = defaults[checks.known("start", start, defaults)]
        a, b = a if density_a is None else density_a, b if density_b is None else density_b
        if start == "block":
            layout = _block(width, height, a, b)
        else:
            middle = checks.whole("width", width, 2) // 2
            layout = Layout(width, height).fill("A", a, x=(0, middle)).fill_rest("B", b)
        species = [Species("A", rate_a, cell=cell), Species("B", rate_b, cell=cell)]
        super().__init__(layout, species, rho, torus, dt, engine, rng, seed=seed, **kwargs)


class TracerModel(_Scenario):
    """Tagged cells diffuse in a uniform crowd on a torus (Figs. 5 to 7).

    It records the tracks and squared steps of a ninth of the cells, or of all if there are fewer
    than 100. Density 0 means one lone cell. The paper tags the central ninth of the lattice; here
    the cells are drawn from all of it, because that square's own density is off by chance, and
    shifts a run's D* by up to several per cent in a way that no error from one run can show.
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
        rng: Any = None,
        seed: Any = None,
        **kwargs: Any,
    ) -> None:
        layout = _mixture(width, height, density, share_a, least=1)
        cells = round(density * layout.width * layout.height)
        species = [Species("A", rate_a, cell=cell), Species("B", rate_b, cell=cell)]
        kwargs.setdefault("record", "tracks,ssd")
        kwargs.setdefault("track", cells // 9 if cells >= 100 else "all")
        super().__init__(layout, species, rho, True, dt, engine, rng, seed=seed, **kwargs)


class ColonisationModel(_Scenario):
    """A divides and spreads through B until the lattice is full (Figs. 8 to 10)."""

    duration = 20_000.0
    division_a, division_b = _trait(0, "division_rate"), _trait(1, "division_rate")
    death_a, death_b = _trait(0, "death_rate"), _trait(1, "death_rate")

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
        rng: Any = None,
        seed: Any = None,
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
    """Two species sort by adhesion on a full torus (Fig. 12): `p` binds A to A, and `q` B to B.

    It records whole lattices, and the share of unlike bonds as `unlike_bonds`.
    """

    duration = 15_000.0
    p, q = _trait(0, "adhesion"), _trait(1, "adhesion")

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
        rng: Any = None,
        seed: Any = None,
        **kwargs: Any,
    ) -> None:
        layout = _mixture(width, height, density, share_a)
        species = [
            Species("A", rate_a, adhesion=checks.probability("p", p), cell=cell),
            Species("B", rate_b, adhesion=checks.probability("q", q), cell=cell),
        ]
        kwargs.setdefault("record", "occupancy")
        kwargs["reporters"] = {**REPORTERS, **(kwargs.get("reporters") or {})}
        super().__init__(layout, species, rho, True, dt, engine, rng, seed=seed, **kwargs)


SCENARIOS: dict[str, type[SwapModel]] = {
    "mixing": MixingModel,
    "tracer": TracerModel,
    "colonisation": ColonisationModel,
    "sorting": SortingModel,
}
"""The models, by the names that the command line and scenario files use."""
