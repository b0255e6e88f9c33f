"""Kinds of cell."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mesa_swap.agents import Cell, SwitchRates
from mesa_swap.geometry.lattice import MAX_SPECIES
from mesa_swap.utilities import checks


@dataclass(frozen=True, eq=False)
class Species:
    """A kind of cell: its rates, its adhesion, and the class that holds its rules.

    A species equals its name, so `cell.species == "B"` and `move.neighbours.count("B")` work.

    Args:
        name: How layouts, results and plots refer to it.
        move_rate: Attempts to move per unit time, in all directions together.
        division_rate: Attempts to place a daughter on a neighbouring site, per unit time.
        death_rate: Attempts to die, per unit time. By default all succeed.
        adhesion: From 0 to 1. A cell with n like neighbours detaches with chance (1 − adhesion)^n.
        cell: `Cell` or a subclass of it.
        switch_rates: The rates at which a cell becomes another species, by that species' name.
        divides_into: The species of both cells after a division, if it is not this one; or a pair,
            the mother's and then the daughter's.
    """

    name: str
    move_rate: float = 1.0
    division_rate: float = 0.0
    death_rate: float = 0.0
    adhesion: float = 0.0
    cell: type[Cell] = Cell
    switch_rates: Mapping[str, float] = field(default_factory=dict)
    divides_into: str | tuple[str, str] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or not self.name.isprintable():
            raise ValueError(f"a species' name must be a line of text, not {self.name!r}")
        of = f"of species {self.name!r}"
        for name in ("move_rate", "division_rate", "death_rate"):
            object.__setattr__(self, name, checks.rate(f"{name} {of}", getattr(self, name)))
        object.__setattr__(self, "adhesion", checks.probability(f"adhesion {of}", self.adhesion))
        object.__setattr__(self, "switch_rates", SwitchRates(self.switch_rates))
        if not (isinstance(self.cell, type) and issubclass(self.cell, Cell)):
            raise TypeError(f"cell {of} must be Cell or a subclass of it, not {self.cell!r}")
        if isinstance(self.divides_into, list | tuple):
            if len(self.divides_into) != 2:
                raise ValueError(
                    f"divides_into {of} must be a name, or a pair of them for the mother and the "
                    f"daughter, not {self.divides_into!r}"
                )
            object.__setattr__(self, "divides_into", tuple(self.divides_into))
        if self.name in self.switch_rates:
            raise ValueError(f"switch_rates {of} names that species itself")

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            return self.name == other
        return self is other or (type(other) is type(self) and vars(self) == vars(other))

    def __hash__(self) -> int:
        return hash(self.name)


def offspring_of(name: str, divides_into: Any) -> tuple[str, str]:
    """The species of the mother and of the daughter after a division."""
    if isinstance(divides_into, list | tuple):
        return divides_into[0], divides_into[1]
    return (divides_into or name,) * 2


def check_species(species: Species | Iterable[Species]) -> tuple[Species, ...]:
    """Check that these can share a lattice."""
    listed = tuple(species) if isinstance(species, Iterable) else (species,)
    if not listed or not all(isinstance(kind, Species) for kind in listed):
        raise TypeError(f"species must be a list of one or more Species, not {species!r}")
    if len(listed) > MAX_SPECIES:
        raise ValueError(f"{len(listed)} species are too many: the limit is {MAX_SPECIES}")
    names = [kind.name for kind in listed]
    for kind in listed:
        if names.count(kind.name) > 1:
            raise ValueError(f"two species are named {kind.name!r}")
        for name in (*kind.switch_rates, *offspring_of(kind.name, kind.divides_into)):
            checks.known("species", name, names)
    return listed


def can_come_about(
    present: np.ndarray, switching: np.ndarray, division: np.ndarray, offspring: np.ndarray
) -> np.ndarray:
    """The species that are present, or arise by `switching[from, to]` or division from those."""
    present, before = present.copy(), 0
    while before < (before := int(np.count_nonzero(present))):
        present |= switching[present].any(axis=0)
        present[offspring[present & (division > 0)]] = True
    return present
