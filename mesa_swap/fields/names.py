"""The names by which sweeps and fits set a field's numbers, such as "oxygen.uptake.B"."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from mesa_swap.fields.field import SIDES, Field

_SINGLE = ("diffusivity", "decay", "initial", "boundary", "step")
_BY_SPECIES = ("secretion", "uptake")


def names_of(fields: Iterable[Field], species_names: list[str]) -> list[str]:
    """List all the names that these fields take."""
    endings = [*_SINGLE, *(f"boundary.{side}" for side in SIDES)]
    endings += [f"{argument}.{name}" for argument in _BY_SPECIES for name in species_names]
    return [f"{field.name}.{ending}" for field in fields for ending in endings]


def numbers_of(fields: Iterable[Field]) -> dict[str, object]:
    """Return what these fields have under those names."""
    numbers: dict[str, object] = {}
    for field in fields:
        for argument in (*_SINGLE, *_BY_SPECIES):
            value = getattr(field, argument)
            if isinstance(value, Mapping):
                for key, number in value.items():
                    numbers[f"{field.name}.{argument}.{key}"] = number
            else:
                numbers[f"{field.name}.{argument}"] = value
    return numbers


def rates_of(fields: Iterable[Field], species_names: list[str]) -> list[str]:
    """List the names whose numbers are given for each unit of time."""
    endings = [f"{argument}.{name}" for argument in _BY_SPECIES for name in species_names]
    return [f"{field.name}.{ending}" for field in fields for ending in ("decay", *endings)]


def changed_field(field: Field, values: Mapping[str, Any]) -> Field:
    """Return a field with those of the named values that are meant for it.

    Raises:
        ValueError: If one side is set of a boundary that is a single number.
    """
    changes = {
        argument: values[f"{field.name}.{argument}"]
        for argument in _SINGLE
        if f"{field.name}.{argument}" in values
    }
    for argument in (*_BY_SPECIES, "boundary"):
        prefix = f"{field.name}.{argument}."
        entries = {
            name.removeprefix(prefix): value
            for name, value in values.items()
            if name.startswith(prefix)
        }
        if not entries:
            continue
        present = changes.get(argument, getattr(field, argument))
        if present is not None and not isinstance(present, Mapping):
            raise ValueError(
                f"{prefix}{next(iter(entries))} cannot be set, as that boundary is one number "
                "for all the walls. Give the field a dict of sides"
            )
        changes[argument] = {**(present or {}), **entries}
    return replace(field, **changes) if changes else field
