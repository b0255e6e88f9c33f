"""A model's parameters and start as plain arrays, read from the model or from its recording."""

from __future__ import annotations

import itertools
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.measure.labels import require_whole_lattice
from mesa_swap.measure.replicates import one_setting
from mesa_swap.model import SwapModel
from mesa_swap.species import can_come_about, offspring_of
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.theory.correlation import where_loose

MOST_SITES_UNASKED = 100_000


class NoTheoryError(ValueError):
    """The theory that was asked for does not hold for this case."""


@dataclass(frozen=True, eq=False)
class System:
    names: tuple[str, ...]
    start: np.ndarray  # mean occupancy [species, x], or [species, x, y] if rows differ
    move: np.ndarray
    division: np.ndarray
    death: np.ndarray
    switching: np.ndarray  # rates [from, to]
    offspring: np.ndarray  # [species, (the mother, the daughter)] after a division
    adhesion: np.ndarray
    rho: float
    lattice: Lattice
    blocked: np.ndarray | None = None
    rules: str = "default"  # or "local", or "python"

    @classmethod
    def of(cls, source: Any) -> System:
        if isinstance(source, System):
            return source
        description, start, blocked = setup_of(source)
        if description["disturbed"]:
            raise NoTheoryError(
                "cells, parameters or rules were changed during the run, so theory from its start "
                "does not describe it"
            )
        return cls._described(description, start, blocked)

    @classmethod
    def now(cls, model: SwapModel) -> System:
        """A running model's present settings, with its present cells as the start."""
        parts, codes = simulation_of(model), np.arange(1, len(model.species) + 1)
        start = model.occupancy == codes[:, None, None]
        return cls._described(json.loads(parts.describe()), start, parts.blocked)

    @classmethod
    def _described(cls, description: dict[str, Any], start: np.ndarray, blocked: Any) -> System:
        species = description["species"]
        names = tuple(kind["name"] for kind in species)
        return cls(
            names=names,
            start=np.asarray(start, float),
            move=np.array([kind["move_rate"] for kind in species]),
            division=np.array([kind["division_rate"] for kind in species]),
            death=np.array([kind["death_rate"] for kind in species]),
            switching=np.array([[k["switch_rates"].get(n, 0.0) for n in names] for k in species]),
            offspring=np.array(
                [[*map(names.index, offspring_of(k["name"], k["divides_into"]))] for k in species]
            ),
            adhesion=np.array([kind["adhesion"] for kind in species]),
            rho=description["rho"],
            lattice=Lattice.described(description),
            blocked=blocked if blocked is not None and blocked.any() else None,
            rules=description["rules"],
        )

    @property
    def width(self) -> int:
        return self.lattice.width

    @property
    def height(self) -> int:
        return self.lattice.height

    @property
    def rows_stay_alike(self) -> bool:
        """Under the paper's rules. Hexagons at a wall in y lack a bond to the next column."""
        jagged = self.lattice.tiling.stagger and self.height > 1 and not self.lattice.joined[1]
        return self.start.ndim == 2 and not jagged

    @cached_property
    def present(self) -> np.ndarray:
        """Which species are there at the start, or can come about."""
        present = self.start.reshape(len(self.names), -1).any(axis=1)
        return can_come_about(present, self.switching, self.division, self.offspring)

    @property
    def has_turnover(self) -> bool:
        return bool((self.division + self.death + self.switching.sum(axis=1))[self.present].any())

    @property
    def looseness(self) -> list[str]:
        """Notes on the long-time D and the corrected PDE."""
        names = [*itertools.compress(self.names, self.present)]
        return where_loose(names, self.move[self.present], self.rho)

    def dimensions_for(self, asked: int | None, rows_alike: bool) -> int:
        """In how many dimensions to solve: rows that differ are taken as alike only if asked."""
        if asked is not None or rows_alike:
            return 1 if asked is None else asked
        if self.width * self.height > MOST_SITES_UNASKED:
            raise NoTheoryError(
                f"the rows differ{', if only at the walls' * (self.start.ndim == 2)}, and on over "
                f"{MOST_SITES_UNASKED:,} sites it is slow to solve for each site. Pass "
                "dimensions=2 to do that, or dimensions=1 to take them as alike"
            )
        return 2

    def density(self, dimensions: int) -> np.ndarray:
        """The start, by columns or by sites."""
        if dimensions not in (1, 2):
            raise ValueError(f"dimensions must be 1 or 2, not {dimensions!r}")
        if self.start.ndim == 1 + dimensions:
            return self.start
        if dimensions == 1:
            return self.start.mean(axis=2)
        return np.repeat(self.start[:, :, None], self.height, axis=2)

    def fates(self, density: np.ndarray) -> np.ndarray:
        """The rate of change of `density` through death and switching."""
        return (self._fates @ density.reshape(len(density), -1)).reshape(density.shape)

    def births(self, divisions: np.ndarray) -> np.ndarray:
        """The rate of change when each species divides this often: one cell goes, and two come."""
        return (self._births @ divisions.reshape(len(divisions), -1)).reshape(divisions.shape)

    @cached_property
    def _fates(self) -> np.ndarray:
        return self.switching.T - np.diag(self.switching.sum(axis=1) + self.death)

    @cached_property
    def _births(self) -> np.ndarray:
        same = np.eye(len(self.names))
        return same[:, self.offspring].sum(axis=2) - same

    @cached_property
    def fastest_move(self) -> float:
        return float(self.move[self.present].max(initial=0))

    @property
    def departure(self) -> str | None:
        """What this system has that the paper's equations leave out, if anything."""
        if self.rules != "default":
            return "rules or per-cell values of your own"
        if self.adhesion[self.present].any():
            return "adhesion"
        return None if self.blocked is None else "blocked sites"

    def require_papers_rules(self, theory: str, mend: str = "") -> None:
        if self.departure:
            raise NoTheoryError(f"{theory} does not hold with {self.departure}{mend}")

    def label(self, times: np.ndarray, density: np.ndarray, columns: bool = False) -> xr.DataArray:
        if columns and density.ndim == 4:
            density = density.mean(axis=3)
        space = {axis: np.arange(size) for axis, size in zip("xy", density.shape[2:], strict=False)}
        coordinates = {"time": times, "species": list(self.names), **space}
        return xr.DataArray(density, coordinates, list(coordinates), name="density")


def setup_of(source: Any) -> tuple[dict[str, Any], np.ndarray, np.ndarray | None]:
    """The description, the mean start and the blocked sites of a model or a recording."""
    if isinstance(source, SwapModel):
        setup = simulation_of(source).setup()
        return setup.describe(), setup.start, setup.blocked
    if not isinstance(source, xr.Dataset) or "description" not in source:
        raise TypeError(f"expected a SwapModel or its recording, not {type(source).__name__}")
    data = one_setting(source)
    descriptions = [json.loads(text) for text in np.unique(data.description.values)]
    rules = [each.pop("fingerprint", None) for each in descriptions]
    description = max(descriptions, key=lambda each: each["disturbed"])
    if not description["disturbed"] and any(each != description for each in descriptions):
        raise NoTheoryError("the replicates differ in their parameters")
    if len({each["answers"] for each in rules if each}) > 1:
        description = description | {"disturbed": True}
    elif known := next(filter(None, rules), None):
        code = known["code"] if all(each == known for each in rules) else None
        description = description | {"fingerprint": known | {"code": code}}
    require_whole_lattice(data, description["width"], description["height"])
    # A sweep over sizes pads the smaller lattices.
    sizes = {"x": slice(description["width"]), "y": slice(description["height"])}
    data = data.isel(sizes, missing_dims="ignore")
    start = data.start.mean("replicate") if "replicate" in data.start.dims else data.start
    blocked = None
    if "blocked" in data:
        masks = data.blocked.values.reshape(-1, *data.blocked.shape[-2:])
        if (masks != masks[0]).any() or not np.isin(masks, (0, 1)).all():
            raise NoTheoryError("the replicates differ in their blocked sites")
        blocked = masks[0].astype(bool)
    values = start.values
    if values.ndim == 3 and (values == values[:, :, :1]).all():
        values = values[:, :, 0]
    return description, values, blocked
