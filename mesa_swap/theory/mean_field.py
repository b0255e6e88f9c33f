"""The lattice equations of any model whose rules are local.

    d⟨u⟩/dt = Σ over events of (the change it makes) × (its rate, averaged over the neighbourhood)

The average treats the sites that a rule can see as independent. That is an approximation.
"""

import copy
import itertools
import math
import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mesa_swap.geometry.lattice import EMPTY, Lattice
from mesa_swap.geometry.tiling import opposite
from mesa_swap.model import SwapModel
from mesa_swap.recording.description import Description
from mesa_swap.rules.lookup import DIVIDE, FATE, direction_of
from mesa_swap.rules.probes import ProbeCells
from mesa_swap.rules.signature import QUESTIONNAIRE
from mesa_swap.species import Species, offspring_of
from mesa_swap.stepping.growth import Growth
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.theory.cancelling import stop_if_cancelled
from mesa_swap.theory.growing import RandomlyGrown
from mesa_swap.theory.insertions import resized
from mesa_swap.theory.integration import check_size, check_times, integrate
from mesa_swap.theory.system import NoTheoryError, System, setup_of
from mesa_swap.theory.terms import Factors, Term, Terms

_SAMPLE_ROWS = 5


class MeanField:
    """The equations that a model's rules imply.

    Args:
        source: A `SwapModel` or its recording.
        model: For a recording made with rules of your own, a model that has those rules.
        probe_cells: The cells to ask about the rules, in place of `model`. With them, the equations
            can be derived in another thread than the one that steps the model.
        growth: As for `solve_pde`. By default it is that of `model`, or else of `source`.

    Raises:
        NoTheoryError: if any rule is not `@local`, or the rules tell too many cases apart.
    """

    def __init__(
        self,
        source: SwapModel | xr.Dataset | System,
        model: SwapModel | None = None,
        *,
        probe_cells: ProbeCells | None = None,
        growth: Growth | None = None,
    ) -> None:
        self.system = System.of(source)
        self.system.require_no_events()
        if growth is None:
            self.system = self.system.with_functions_of(model)
        self.system = self.system.with_growth(growth)
        if self.system.rules == "python":
            raise NoTheoryError(
                "the mean field needs rules that are all @local, with no hooks, events or "
                "per-cell values"
            )
        if isinstance(source, SwapModel):
            model = source
        elif not isinstance(source, System):
            model = _model_for(source, model)
        if probe_cells is None:
            if model is None:
                raise TypeError("a System holds no rules: pass a model that has them, as model=")
            simulation = simulation_of(model)
            probe_cells = simulation.rules.probe_cells(simulation.process())

        species_codes = np.flatnonzero(self.system.present) + 1
        self._codes = [EMPTY, *species_codes.tolist()]
        self._terms = Terms(probe_cells, self._codes)
        self._reading_neighbours = [term for term in self._terms if isinstance(term.rate, Factors)]
        self._require_distinct_neighbours()

    def _on(self, lattice: Lattice) -> "MeanField":
        """The same equations on a lattice of another size, which does not grow."""
        other = copy.copy(self)
        other.system = replace(self.system, lattice=lattice, growth=None)
        other._require_distinct_neighbours()
        return other

    def _require_distinct_neighbours(self) -> None:
        """Refuse a torus so small that sites which are taken as independent are one site."""
        if not self._reading_neighbours:
            return
        sees_two_sites = any(term.channel != FATE for term in self._reading_neighbours)
        too_small = {2, 3} if sees_two_sites else {2}
        lattice = self.system.lattice
        if too_small & set(itertools.compress(lattice.shape, lattice.joined)):
            raise NoTheoryError("on a torus 2 or 3 sites across, a rule sees the same site twice")

    def rate_of_change(self, density: np.ndarray) -> np.ndarray:
        """The right-hand side of the equations, on the lattice of time 0 and without growth.

        Args:
            density: The chance that each site holds each species, as [species, x, y], or as
                [species, x] if all rows are alike.

        Returns:
            d(density)/dt in the same shape, for each unit of simulated time.
        """
        system = self.system
        density = np.asarray(density, float)
        shape = len(system.names), system.width, system.height
        if density.shape == shape:
            return self._change_at_sites(density)
        if density.shape != shape[:2]:
            raise ValueError(f"density must have shape {shape} or {shape[:2]}, not {density.shape}")
        if system.blocked is not None:
            raise NoTheoryError("with blocked sites the rows differ: use dimensions=2")
        return self._change_in_sample_rows(density) @ self._row_weights()

    def _row_weights(self) -> np.ndarray:
        """The share of all rows that each of a few sample rows stands for.

        Only the two rows next to each wall differ from the rest, so five can stand for all.
        """
        height = self.system.height
        if self.system.lattice.joined[1]:
            return np.ones(1)
        if height <= _SAMPLE_ROWS:
            return np.ones(height) / height
        return np.array([1, 1, height - 4, 1, 1]) / height

    def _change_in_sample_rows(self, columns: np.ndarray) -> np.ndarray:
        """The rate of change [species, x, sample row], if all rows have these densities."""
        rows = len(self._row_weights())
        return self._change_at_sites(np.repeat(columns[:, :, None], rows, axis=2))

    def keeps_rows_alike(self) -> bool:
        """Whether column profiles are enough: rows start alike, and no rule tells walls apart."""
        system = self.system
        if system.blocked is not None or system.start.ndim == 3:
            return False
        if system.growth is not None and system.growth.y:
            # On a few rows, all may be equally near to a wall.
            taller = resized(system.lattice, 1, system.height + _SAMPLE_ROWS)
            return self._on(taller).keeps_rows_alike()
        # The change is a polynomial, so if rows can differ they do at almost any densities.
        arbitrary = np.random.default_rng(0).random(system.start.shape)
        columns = system.present[:, None] * arbitrary / len(system.names)
        change = self._change_in_sample_rows(columns)
        return bool(np.ptp(change, axis=2).max() <= 1e-11 * np.abs(change).max())

    def _change_at_sites(self, density: np.ndarray) -> np.ndarray:
        """Add up what each term does to the densities [species, x, y]."""
        lattice = self.system.lattice
        directions = range(lattice.tiling.degree)
        sites = _IndependentSites(self.system, self._codes, density)
        # By code, so with the empty sites first. Changes at a target are noted at the site of the
        # cell that acts, and moved to the target once for each direction.
        change = np.zeros_like(sites.chances)
        change_at_target = np.zeros((len(directions), *change.shape))
        chances_at_target = [lattice.at_neighbour(sites.chances, each, 0) for each in directions]

        for term in self._terms:
            stop_if_cancelled()
            flux = self._mean_rate(term, sites) * sites.chances[term.code]
            left_behind = term.target
            if term.channel != FATE:
                direction = direction_of(term.channel)
                flux *= chances_at_target[direction][term.target]
                arriving = term.code
                if term.channel >= DIVIDE:
                    left_behind, arriving = self.system.offspring[term.code - 1] + 1
                change_at_target[direction, term.target] -= flux
                change_at_target[direction, arriving] += flux
            change[term.code] -= flux
            change[left_behind] += flux

        for direction in directions:
            change += lattice.at_neighbour(change_at_target[direction], opposite(direction), 0)
        return change[1:]

    def _mean_rate(self, term: Term, sites: "_IndependentSites") -> float | np.ndarray:
        """A term's rate at each site, averaged over the configurations of the neighbours."""
        factors = term.rate
        if not isinstance(factors, Factors):
            return factors

        def mean(factor: np.ndarray, directions: Iterable[int]) -> np.ndarray:
            return np.tensordot(factor.T, sites.configurations(directions, factors.sees_walls), 1)

        lattice = self.system.lattice
        if term.channel == FATE:
            degree = lattice.tiling.degree
            here = mean(factors.here, range(degree // 2))
            there = mean(factors.there, range(degree // 2, degree))
            return (here * there).sum(axis=0)

        direction = direction_of(term.channel)
        here = mean(factors.here, self._terms.apart[direction])
        there = mean(factors.there, self._terms.apart[opposite(direction)])
        there = lattice.at_neighbour(there, direction, 0)
        shared = [own for own, _ in self._terms.shared[direction]]
        if shared:
            there *= sites.configurations(shared, factors.sees_walls)[factors.common]
        return (here * there).sum(axis=0)

    def evolve(self, start: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Solve the equations.

        Args:
            start: The densities at time 0, as `rate_of_change` takes them.
            times: When to give the densities, in simulated time.

        Returns:
            The densities, with an axis for `times` in front. If the lattice grows, they are NaN
            on the sites that do not exist yet.
        """
        system = self.system
        # A site has three neighbours to itself, and each configuration of them takes an array.
        values_at_a_site = len(self._codes) ** 3 if self._reading_neighbours else len(start)
        dimensions = start.ndim - 1
        if system.growth is None:
            check_size(start[0].size * values_at_a_site)
            fastest = 2 * (system.move * dimensions + system.turnover).max()
            return integrate(self.rate_of_change, start, times, fastest, reach=2)

        def between_insertions(
            lattice: Lattice, density: np.ndarray, elapsed: np.ndarray
        ) -> np.ndarray:
            return self._on(lattice).evolve(density, elapsed)

        insertions = system.insertions(np.max(times))
        check_size(math.prod(insertions.final_lattice.shape[:dimensions]) * values_at_a_site)
        density = RandomlyGrown(between_insertions, start, system.lattice)
        return density.solve(insertions, times, start.shape)


class _IndependentSites:
    """The chances of what is around each site, if sites are independent with these densities.

    Attributes:
        chances: The chance of each code at each site, [code, x, y].
    """

    def __init__(self, system: System, codes: list[int], density: np.ndarray) -> None:
        self._lattice = system.lattice
        self._codes = codes
        self._open = 1.0 if system.blocked is None else ~system.blocked
        empty = self._open - density.sum(axis=0)
        self.chances = np.concatenate([empty[None], density])
        # Many terms ask for the same.
        self._neighbours: dict[bool, list[np.ndarray]] = {}
        self._configurations: dict[tuple[tuple[int, ...], bool], np.ndarray] = {}

    def configurations(self, directions: Iterable[int], sees_walls: bool) -> np.ndarray:
        """The chance of each configuration of these neighbours, [configuration, x, y]."""
        directions = tuple(directions)
        if (directions, sees_walls) not in self._configurations:
            if sees_walls not in self._neighbours:
                self._neighbours[sees_walls] = self._chances_at_neighbours(sees_walls)
            joint, *others = (self._neighbours[sees_walls][each] for each in directions)
            for other in others:
                joint = (joint[:, None] * other).reshape(-1, *other.shape[1:])
            self._configurations[directions, sees_walls] = joint
        return self._configurations[directions, sees_walls]

    def _chances_at_neighbours(self, sees_walls: bool) -> list[np.ndarray]:
        """For each direction, the chance of each code that a rule tells apart, [code, x, y]."""
        chances = self.chances[self._codes]
        blocked = np.ones_like(chances[0]) - self._open
        # A blocked site and the outside of the lattice both look like a wall, or else like a gap.
        if sees_walls:
            chances = np.concatenate([chances, blocked[None]])
            looks_like = len(chances) - 1
        else:
            chances[EMPTY] += blocked
            looks_like = EMPTY
        outside = np.zeros((len(chances), 1))
        outside[looks_like] = 1
        directions = range(self._lattice.tiling.degree)
        return [self._lattice.at_neighbour(chances, direction, outside) for direction in directions]


def solve_mean_field(
    source: SwapModel | xr.Dataset,
    times: ArrayLike,
    *,
    dimensions: int | None = None,
    model: SwapModel | None = None,
    growth: Growth | None = None,
) -> xr.DataArray:
    """The mean density by time, species and position, from the equations of a model's own rules.

    Args:
        source: A `SwapModel` whose rules are all `@local`, or its recording.
        times: When to give the density, in simulated time.
        dimensions: As for `solve_pde`, but blocked sites need 2.
        model: For a recording made with rules of your own, a model that has those rules.
        growth: As for `solve_pde`.

    Returns:
        The share of sites that each species holds, by time, species and x, and also by y if
        `dimensions` is 2.

    Raises:
        NoTheoryError: if any rule is not `@local`, or the rules tell too many cases apart.
    """
    equations = MeanField(source, model, growth=growth)
    times = check_times(times)
    system = equations.system
    # With blocked sites, solving by columns is refused with a message that names the cause.
    by_columns = system.blocked is not None or equations.keeps_rows_alike()
    solved_in = system.dimensions_for(dimensions, by_columns)
    density = equations.evolve(system.density(solved_in), times)
    system.warn_of_shared_insertions()
    return system.label(times, density, columns=dimensions is None)


def _model_for(recording: xr.Dataset, model: SwapModel | None) -> SwapModel:
    """A model with the rules that made this recording: the one given, if it has them."""
    recorded = setup_of(recording).description
    if model is None:
        return _model_with_default_rules(recorded)
    given = setup_of(model).description
    _require_same_settings(given, recorded)

    recorded_rules = recorded.get("fingerprint")
    given_rules = given.get("fingerprint")
    answers_differ = recorded_rules is not None and (
        given_rules is None or given_rules["answers"] != recorded_rules["answers"]
    )
    if given["disturbed"] or answers_differ:
        raise ValueError(
            "the model is not as it was when the recording was made: its rules, or a value that "
            "they read, have changed. Restore them, or run it again"
        )
    if given_rules is None:
        return model

    if recorded_rules is None:
        doubt = "it does not say"
    elif given_rules["code"] and given_rules["code"] == recorded_rules["code"]:
        return model
    else:
        doubt = (
            f"they answer {QUESTIONNAIRE} questions alike, "
            "but their code is not known to be the same"
        )
    warnings.warn(
        f"the model's rules may not be those that made the recording: {doubt}", stacklevel=4
    )
    return model


def _model_with_default_rules(recorded: Description) -> SwapModel:
    """A model of one site, which is enough to ask the rules."""
    if recorded["rules"] != "default":
        raise NoTheoryError("a recording holds no code: pass a model with its rules, as model=")
    all_species = [
        Species(
            species["name"],
            move_rate=species["move_rate"],
            division_rate=species["division_rate"],
            death_rate=species["death_rate"],
            adhesion=species["adhesion"],
            switch_rates=species["switch_rates"],
            divides_into=offspring_of(species["name"], species["divides_into"]),
        )
        for species in recorded["species"]
    ]
    return SwapModel([[0]], all_species, recorded["rho"], lattice=recorded.get("lattice", "square"))


def _require_same_settings(given: Description, recorded: Description) -> None:
    for key in ("lattice", "species", "rho", "parameters", "rules"):
        # Only "lattice" may be left out.
        in_model = given.get(key, "square")
        in_recording = recorded.get(key, "square")
        if in_model != in_recording:
            raise ValueError(f"the model has {key} = {in_model}, the recording {in_recording}")
