"""The traits that a single cell is given: its own rates and adhesion, and its events' rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mesa_swap.agents import TRAITS, Cell, events_of
from mesa_swap.attributes import SwitchRates
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    from mesa_swap.bridge.population.base import Population


def is_trait(cell: Cell, name: str) -> bool:
    """Whether the engines read this attribute as a rate or as the adhesion."""
    if name in TRAITS:
        return True
    return name.endswith("_rate") and name.removesuffix("_rate") in events_of(type(cell))


def own_traits(population: Population, cell: Cell) -> list[str]:
    """The names of the traits that have been set on this very cell."""
    if not population.own_state:
        return []
    return [name for name in vars(cell) if is_trait(cell, name)]


def checked(population: Population, cell: Cell, name: str, value: Any) -> object:
    """The value to store in a cell's attribute. Any that is not a trait is stored as it is.

    Raises:
        TypeError: If a trait is given a value of the wrong type.
        ValueError: If it is out of range, or names a species that the model lacks.
    """
    if name == "adhesion":
        return checks.probability(name, value)
    if name == "switch_rates":
        given = SwitchRates(value)  # Its keys may be species as well as names.
        return SwitchRates({population.resolve(key).name: rate for key, rate in given.items()})
    if is_trait(cell, name):
        return checks.rate(name, value)
    return value
