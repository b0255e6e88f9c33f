"""A model's parameters and start as plain arrays, read from the model or from its recording."""

from __future__ import annotations

import itertools
import json
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.units import LATTICE_UNITS, Units, described_units
from mesa_swap.inspection.origins import stacklevel_of_the_user
from mesa_swap.measure.labels import require_whole_lattice
from mesa_swap.measure.replicates import descriptions_in, one_setting
from mesa_swap.model import SwapModel
from mesa_swap.recording.description import Description
from mesa_swap.recording.size_labels import marked_as_growing
from mesa_swap.recording.units import scales_of, with_units
from mesa_swap.rules.signature import RulesFingerprint
from mesa_swap.species import offspring_of, reachable_species
from mesa_swap.stepping.growth import Growth, check_growth
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.theory.correlation import where_loose
from mesa_swap.theory.insertions import GrowthLaw, Insertions

MOST_SITES_UNASKED = 100_000
"""On a larger lattice, equations are solved for each site only if the user asks for that."""


class NoTheoryError(ValueError):
    """The theory that was asked for does not hold for this case."""


@dataclass(frozen=True, eq=False)
class System:
    """All that the equations need to know of a model. Arrays are indexed by species, from 0.

    Attributes:
        names: Those of the species.
        start: The mean occupancy at time 0: [species, x], or [species, x, y] if rows differ.
        move: The move rates.
        division: The rates of attempts to divide.
        death: The death rates.
        switching: The rates of switching, [from, to].
        offspring: For each species, that of the mother and of the daughter after a division.
        adhesion: The adhesion of each species to its own.
        rho: The swapping probability.
        lattice: Its size, edges and tiling.
        blocked: The sites [x, y] that no cell can enter, if there are any.
        rules: "default", "local" (the user's, all marked as such) or "python".
        units: Those in which to report. The equations themselves are in sites.
        growth: How the lattice grows, if it does. `lattice` and `start` are those of time 0.
        events: The names of the model's own events, for which there is no theory.
    """

    names: tuple[str, ...]
    start: np.ndarray
    move: np.ndarray
    division: np.ndarray
    death: np.ndarray
    switching: np.ndarray
    offspring: np.ndarray
    adhesion: np.ndarray
    rho: float
    lattice: Lattice
    blocked: np.ndarray | None = None
    rules: str = "default"
    units: Units = LATTICE_UNITS
    growth: GrowthLaw | None = None
    events: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: SwapModel | xr.Dataset | System) -> System:
        """The system at the start of a model's run, or of its recording."""
        if isinstance(source, System):
            return source
        setup = setup_of(source)
        if setup.description["disturbed"]:
            raise NoTheoryError(
                "cells, parameters or rules were changed during the run, so theory from its start "
                "does not describe it"
            )
        system = cls._described(setup.description, setup.start, setup.blocked)
        return system.with_functions_of(source) if isinstance(source, SwapModel) else system

    @classmethod
    def now(cls, model: SwapModel) -> System:
        """A running model's present settings, with its present cells as the start."""
        simulation = simulation_of(model)
        codes = np.arange(1, len(model.species) + 1)
        start = model.occupancy == codes[:, None, None]
        system = cls._described(json.loads(simulation.describe()), start, simulation.blocked)
        return replace(system, lattice=simulation.state.lattice)  # It may have grown.

    @classmethod
    def _described(
        cls, description: Description, start: np.ndarray, blocked: np.ndarray | None
    ) -> System:
        all_species = description["species"]
        names = tuple(species["name"] for species in all_species)
        switching = []
        offspring = []
        for species in all_species:
            switching.append([species["switch_rates"].get(name, 0.0) for name in names])
            mother, daughter = offspring_of(species["name"], species["divides_into"])
            offspring.append([names.index(mother), names.index(daughter)])
        if blocked is not None and not blocked.any():
            blocked = None
        return cls(
            names=names,
            start=np.asarray(start, float),
            move=np.array([species["move_rate"] for species in all_species]),
            division=np.array([species["division_rate"] for species in all_species]),
            death=np.array([species["death_rate"] for species in all_species]),
            switching=np.array(switching),
            offspring=np.array(offspring),
            adhesion=np.array([species["adhesion"] for species in all_species]),
            rho=description["rho"],
            lattice=Lattice.described(description),
            blocked=blocked,
            rules=description["rules"],
            units=described_units(description),
            growth=GrowthLaw.described(description),
            events=tuple(description.get("events", ())),
        )

    # Growth

    def with_growth(self, growth: Growth | None) -> System:
        """This system with another growth in place of its own. With None it keeps its own."""
        growth = check_growth(growth)
        if growth is None:
            return self
        if not (growth.x or growth.y):
            return replace(self, growth=None)
        if self.lattice.tiling.stagger or self.blocked is not None:
            raise NoTheoryError("a lattice with hexagons or blocked sites cannot grow")
        return replace(self, growth=GrowthLaw(growth.x, growth.y, growth.insert))

    def with_functions_of(self, model: SwapModel | None) -> System:
        """If a function of growth is known only by its name, take it from this model."""
        if model is None or self.growth is None or not self.growth.missing_functions:
            return self
        given = setup_of(model).description.get("growth")
        recorded = self.growth._asdict()
        if given != recorded:
            raise ValueError(f"the model has growth = {given}, the recording {recorded}")
        return self.with_growth(simulation_of(model).grower.growth)

    def insertions(self, until: float) -> Insertions:
        """Those that growth makes up to this time."""
        x, y, _ = growth = self.growth or GrowthLaw()
        if isinstance(x, str) or isinstance(y, str):
            raise NoTheoryError(
                f"the lattice grew by the function {growth.missing_functions[0]}, and a recording "
                "holds no code: pass the model to compare as model=, or its Growth to a solver "
                "as growth="
            )
        return Insertions(Growth(x, y), self.lattice, until)

    @property
    def shared_insertions(self) -> list[str]:
        """A note, if all rows are shifted alike and that biases the equations for the mean."""
        if self.growth is None or not self.growth.inserts_whole_columns or self._is_linear:
            return []
        return [
            "With insert='columns' all rows are shifted together, so each run is more crowded "
            "than the mean of many. The equations ignore that, and can be far off for slow cells."
        ]

    def warn_of_shared_insertions(self) -> None:
        """Give that note as a warning, for a result that has no notes."""
        for note in self.shared_insertions:
            warnings.warn(note, stacklevel=stacklevel_of_the_user())

    @property
    def _is_linear(self) -> bool:
        """Whether the mean densities follow linear equations, in which crowding cancels out."""
        if self.departure or self.division[self.present].any():
            return False
        if np.count_nonzero(self.present) < 2 or self.fastest_move == 0:
            return True
        return self.rho == 0.5 and len(self.distinct_move_rates) == 1

    # What the system is like

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.lattice.width

    @property
    def height(self) -> int:
        """The number of rows."""
        return self.lattice.height

    @cached_property
    def present(self) -> np.ndarray:
        """Which species are there at the start, or can come about."""
        at_start = self.start.reshape(len(self.names), -1).any(axis=1)
        return reachable_species(at_start, self.switching, self.division, self.offspring)

    @property
    def turnover(self) -> np.ndarray:
        """For each species, the sum of its rates of division, death and switching."""
        return self.division + self.death + self.switching.sum(axis=1)

    @property
    def has_turnover(self) -> bool:
        """Whether the number of cells of any species can change."""
        return bool(self.turnover[self.present].any())

    @property
    def distinct_move_rates(self) -> np.ndarray:
        """Those of the species that are present, from the slowest up."""
        return np.unique(self.move[self.present])

    @cached_property
    def fastest_move(self) -> float:
        """The highest move rate of a species that is present."""
        return float(self.move[self.present].max(initial=0))

    # Which theory holds

    @property
    def departure(self) -> str | None:
        """What this system has that the paper's equations leave out, if anything."""
        if self.events:
            return "events of the model's own"
        if self.rules != "default":
            return "rules or per-cell values of your own"
        if self.adhesion[self.present].any():
            return "adhesion"
        if self.blocked is not None:
            return "blocked sites"
        return None

    def require_no_events(self) -> None:
        """Raise `NoTheoryError` if the model has events of its own."""
        if self.events:
            raise NoTheoryError(
                f"the model has events of its own ({', '.join(self.events)}), which no equations "
                "here describe"
            )

    def require_papers_rules(self, theory: str, remedy: str = "") -> None:
        """Raise `NoTheoryError`, naming this theory, if the system departs from the paper's."""
        if self.departure:
            raise NoTheoryError(f"{theory} does not hold with {self.departure}{remedy}")

    @property
    def looseness(self) -> list[str]:
        """A note, if the long-time D and the corrected PDE may be well above the truth."""
        names = list(itertools.compress(self.names, self.present))
        return where_loose(names, self.move[self.present], self.rho)

    @property
    def rows_stay_alike(self) -> bool:
        """Whether column profiles say everything, under the paper's rules."""
        rows_start_alike = self.start.ndim == 2
        # Hexagons at a wall in y lack a bond to the next column.
        has_wall_rows = self.height > 1 and not self.lattice.joined[1]
        return rows_start_alike and not (self.lattice.tiling.stagger and has_wall_rows)

    def dimensions_for(self, asked: int | None, rows_alike: bool) -> int:
        """In how many dimensions to solve: rows that differ are taken as alike only if asked."""
        if asked is not None:
            return asked
        if rows_alike:
            return 1
        if self.width * self.height > MOST_SITES_UNASKED:
            where = ", if only at the walls" if self.start.ndim == 2 else ""
            raise NoTheoryError(
                f"the rows differ{where}, and on over "
                f"{MOST_SITES_UNASKED:,} sites it is slow to solve for each site. Pass "
                "dimensions=2 to do that, or dimensions=1 to take them as alike"
            )
        return 2

    # Parts of the equations

    def density(self, dimensions: int) -> np.ndarray:
        """The start, by columns (1 dimension) or by sites (2)."""
        if dimensions not in (1, 2):
            raise ValueError(f"dimensions must be 1 or 2, not {dimensions!r}")
        if self.start.ndim == 1 + dimensions:
            return self.start
        if dimensions == 1:
            return self.start.mean(axis=2)
        return np.repeat(self.start[:, :, None], self.height, axis=2)

    def fates(self, density: np.ndarray) -> np.ndarray:
        """The rate of change of `density` through death and switching."""
        return _times_each_site(self._fate_matrix, density)

    def births(self, divisions: np.ndarray) -> np.ndarray:
        """The rate of change when each species divides this often: one cell goes, and two come."""
        return _times_each_site(self._birth_matrix, divisions)

    @cached_property
    def _fate_matrix(self) -> np.ndarray:
        losses = self.switching.sum(axis=1) + self.death
        return self.switching.T - np.diag(losses)

    @cached_property
    def _birth_matrix(self) -> np.ndarray:
        identity = np.eye(len(self.names))
        gains = identity[:, self.offspring].sum(axis=2)
        return gains - identity

    def label(self, times: np.ndarray, density: np.ndarray, columns: bool = False) -> xr.DataArray:
        """Label densities [time, species, x], with or without y. `columns` averages over y."""
        if columns and density.ndim == 4:
            rows = np.count_nonzero(~np.isnan(density), axis=3)  # Fewer, until they have grown.
            density = np.nansum(density, axis=3) / np.where(rows > 0, rows, np.nan)
        coordinates: dict[str, np.ndarray | list[str]] = {
            "time": times,
            "species": list(self.names),
        }
        for axis, size in zip("xy", density.shape[2:], strict=False):
            coordinates[axis] = np.arange(size)
        labelled = xr.DataArray(density, coordinates, list(coordinates), name="density")
        lattice = self.lattice
        if self.growth is not None:
            insertions = self.insertions(times.max())
            lattice = insertions.final_lattice
            widths, heights = insertions.shapes_at(times)
            labelled = labelled.assign_coords(width=("time", widths), height=("time", heights))
            labelled = marked_as_growing(labelled)
        if self.units == LATTICE_UNITS:
            return labelled
        data = labelled.to_dataset().assign(scales_of(self.units, lattice))
        return with_units(data, [self.units]).density


def _times_each_site(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Multiply the values [species, ...] at each site by a matrix [species, species]."""
    return (matrix @ values.reshape(len(values), -1)).reshape(values.shape)


class RunSetup(NamedTuple):
    """How a run began."""

    description: Description
    start: np.ndarray  # the mean occupancy: [species, x], or [species, x, y] if rows differ
    blocked: np.ndarray | None


def setup_of(source: SwapModel | xr.Dataset) -> RunSetup:
    """The description, the mean start and the blocked sites of a model or a recording."""
    if isinstance(source, SwapModel):
        setup = simulation_of(source).setup()
        return RunSetup(setup.describe(), setup.start, setup.blocked)
    if not isinstance(source, xr.Dataset) or "description" not in source:
        raise TypeError(f"expected a SwapModel or its recording, not {type(source).__name__}")
    data = one_setting(source)
    description = _common_description(data)
    require_whole_lattice(data, description["width"], description["height"])
    # A sweep over sizes pads the smaller lattices.
    sizes = {"x": slice(description["width"]), "y": slice(description["height"])}
    data = data.isel(sizes, missing_dims="ignore")
    return RunSetup(description, _mean_start(data), _common_blocked_sites(data))


def _common_description(data: xr.Dataset) -> Description:
    """One description for all replicates. It is disturbed if any is, or if their rules differ."""
    descriptions = descriptions_in(data)
    fingerprints = [each.pop("fingerprint", None) for each in descriptions]
    description = max(descriptions, key=lambda each: each["disturbed"])
    if not description["disturbed"] and any(each != description for each in descriptions):
        raise NoTheoryError("the replicates differ in their parameters")

    known = [fingerprint for fingerprint in fingerprints if fingerprint]
    if len({fingerprint["answers"] for fingerprint in known}) > 1:
        description["disturbed"] = True
    elif known:
        same_code = all(fingerprint == known[0] for fingerprint in fingerprints)
        description["fingerprint"] = RulesFingerprint(
            answers=known[0]["answers"], code=known[0]["code"] if same_code else None
        )
    return description


def _mean_start(data: xr.Dataset) -> np.ndarray:
    """The mean over the replicates, by columns only if no row differs."""
    labelled = data.start.mean("replicate") if "replicate" in data.start.dims else data.start
    start = labelled.values
    if start.ndim == 3 and (start == start[:, :, :1]).all():
        return start[:, :, 0]
    return start


def _common_blocked_sites(data: xr.Dataset) -> np.ndarray | None:
    if "blocked" not in data:
        return None
    masks = data.blocked.values.reshape(-1, *data.blocked.shape[-2:])
    # A summary holds the mean of the replicates' masks.
    if (masks != masks[0]).any() or not np.isin(masks, (0, 1)).all():
        raise NoTheoryError("the replicates differ in their blocked sites")
    return masks[0].astype(bool)
