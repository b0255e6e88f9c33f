"""A scenario file's [growth] and [[fields]], and the keywords that replace their values."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from mesa_swap.fields.field import Field, describe_field
from mesa_swap.fields.names import names_of, numbers_of
from mesa_swap.geometry.units import Units
from mesa_swap.stepping.growth import Growth
from mesa_swap.utilities import checks

GROWTH_NUMBERS = ("x", "y", "x_doubling_time", "y_doubling_time")
GROWTH_KEYS = (*GROWTH_NUMBERS, "insert")
FIELD_KEYS = tuple(argument.name for argument in dataclasses.fields(Field))

# Far beyond the largest lattice, so the model refuses such growth before the power overflows.
_MOST_DOUBLINGS = 40


@dataclass(frozen=True)
class Doubling:
    """Exponential growth, as a function for `Growth`: L(t) = L(0) × 2^(t / doubling time)."""

    first_length: int
    doubling_time: float

    def __call__(self, time: float) -> float:
        """Return the length at this time, in sites."""
        return self.first_length * 2 ** min(time / self.doubling_time, _MOST_DOUBLINGS)

    @property
    def __name__(self) -> str:
        """What a recording calls it. With the number in it, theory cannot take it for another."""
        return f"doubling every {self.doubling_time!r}"


def growth_keywords(table: Mapping[str, object]) -> dict[str, object]:
    """Return the values of a [growth] table as "growth.x" and so on, with None for no growth."""
    keywords = {f"growth.{key}": table.get(key) for key in GROWTH_NUMBERS}
    return keywords | {"growth.insert": table.get("insert", Growth.insert)}


def growth_from(
    values: Mapping[str, object], shape: tuple[int, int], units: Units
) -> Growth | None:
    """Return the growth that the keywords give a lattice of this first shape, if they give any.

    A file's rate is in its unit of length, whereas that of a `Growth` counts sites.
    """
    width, height = shape
    growth = Growth(
        _along("x", values, width, units),
        _along("y", values, height, units),
        str(values["growth.insert"]),
    )
    is_given = any(values[f"growth.{key}"] is not None for key in GROWTH_NUMBERS)
    return growth if is_given else None


def _along(
    axis: str, values: Mapping[str, object], first_length: int, units: Units
) -> float | Doubling:
    """Return the argument of `Growth` for one axis."""
    rate_name = f"growth.{axis}"
    doubling_name = f"growth.{axis}_doubling_time"
    rate = values[rate_name]
    doubling_time = values[doubling_name]
    if doubling_time is None:
        return 0.0 if rate is None else checks.rate(rate_name, rate) / units.site
    if rate is not None:
        raise ValueError(f"give {rate_name} or {doubling_name}, not both")
    return Doubling(first_length, checks.positive(doubling_name, doubling_time))


def field_keywords(fields: Iterable[Field], species_names: list[str]) -> dict[str, object]:
    """Return every name that these fields take, such as "oxygen.uptake.A", with its value."""
    keywords: dict[str, object] = {}
    for field in fields:
        # A side that the file does not list has no value, and a species has the rate 0.
        for name in names_of([field], species_names):
            keywords[name] = None if name.startswith(f"{field.name}.boundary") else 0.0
        keywords |= numbers_of([field])
        keywords[f"{field.name}.boundary"] = describe_field(field)["boundary"]
    return keywords
