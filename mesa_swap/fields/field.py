"""`Field`: the definition of a chemical, and the checks of it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from mesa_swap.utilities import checks

SIDES = ("left", "right", "bottom", "top")  # the low and the high end of x, and then of y

# Within these bounds, no product of a field's numbers overflows.
_LARGEST_NUMBER = 1e30
_SHORTEST_STEP = 1e-30


class FieldDescription(TypedDict):
    """The arguments of a `Field`, as stored files hold them. `initial` is None for an array."""

    name: str
    diffusivity: float
    decay: float
    initial: float | None
    boundary: float | dict[str, float] | None
    secretion: dict[str, float]
    uptake: dict[str, float]
    step: float
    steady: bool


@dataclass(frozen=True, eq=False)
class Field:
    """A chemical that diffuses and decays, and that cells secrete and take up.

        ∂s/∂t = diffusivity ∇²s − decay s + secretion − uptake s

    The last two terms act on the sites that hold a cell of the species in question. The field is
    brought up to date once in each `step`, so a model with a field is exact only as `step` goes
    to 0. Its values are in `model.fields[name]`. A `Field` itself cannot be edited.

    Args:
        name: How rules, results and sweeps refer to it. No species may have the same name.
        diffusivity: In the model's unit of length squared for each unit of time, if it has
            `units`. Otherwise the unit of length is a site.
        decay: The rate at which it is lost everywhere.
        initial: Its value at time 0: a number, or an array [x, y].
        boundary: None for no flux through the walls, or the fixed value just outside them. A dict
            gives the values for some of "left", "right", "bottom" and "top"; the rest have no flux.
        secretion: By species, what a cell adds to its site's value in each unit of time.
        uptake: By species, the rate at which the field is lost on a cell's site.
        step: The simulated time between updates. It does not depend on the model's `dt`.
        steady: Whether each update, and time 0, gives the steady state for the cells as they are.

    Raises:
        TypeError: If an argument has the wrong type.
        ValueError: If a number is negative or above 10³⁰, or a side is unknown.

    Examples:
        A cell secretes into a closed dish:

        >>> from mesa_swap import Field, SwapModel
        >>> signal = Field("signal", diffusivity=10, secretion={"A": 0.5})
        >>> model = SwapModel([[1, 0], [0, 0]], fields=[signal], rng=1)
        >>> model.advance_to(4)
        >>> round(float(model.fields["signal"].sum()), 9)
        2.0
    """

    name: str
    diffusivity: float = 0.0
    decay: float = 0.0
    initial: float | np.ndarray = 0.0
    boundary: float | Mapping[str, float] | None = None
    secretion: Mapping[str, float] = field(default_factory=dict)
    uptake: Mapping[str, float] = field(default_factory=dict)
    step: float = 0.1
    steady: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or not self.name.isprintable():
            raise ValueError(f"a field's name must be a line of text, not {self.name!r}")
        of_field = f"of field {self.name!r}"
        step = checks.positive(f"step {of_field}", self.step)
        checked = {
            "diffusivity": _check_number(f"diffusivity {of_field}", self.diffusivity),
            "decay": _check_number(f"decay {of_field}", self.decay),
            "initial": check_values(f"initial {of_field}", self.initial),
            "boundary": _check_boundary(f"boundary {of_field}", self.boundary),
            "secretion": _NumbersByName(f"secretion {of_field}", self.secretion),
            "uptake": _NumbersByName(f"uptake {of_field}", self.uptake),
            "step": checks.number(f"step {of_field}", step, _SHORTEST_STEP, _LARGEST_NUMBER),
            "steady": checks.flag(f"steady {of_field}", self.steady),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)  # The class is frozen.


class _NumbersByName(Mapping[str, float]):
    """Checked numbers, by species or by side. No edit can go unnoticed, as none is possible."""

    def __init__(self, what: str, numbers: Mapping[str, float]) -> None:
        if not isinstance(numbers, Mapping):
            raise TypeError(f"{what} must map names of species to numbers, not {numbers!r}")
        self._numbers = {}
        for key, number in numbers.items():
            name = getattr(key, "name", key)  # A `Species` may stand for its name.
            if not isinstance(name, str):
                raise TypeError(f"the keys in {what} must be names, not {key!r}")
            self._numbers[name] = _check_number(f"{what} for {name!r}", number)

    def __getitem__(self, name: str) -> float:
        return self._numbers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __repr__(self) -> str:
        return repr(self._numbers)


def _check_number(what: str, value: object) -> float:
    return checks.number(what, value, 0, _LARGEST_NUMBER)


def _check_boundary(what: str, boundary: object) -> float | Mapping[str, float] | None:
    if boundary is None:
        return None
    if not isinstance(boundary, Mapping):
        return _check_number(what, boundary)
    for side in boundary:
        checks.known("side", side, SIDES)
    fixed = {side: value for side, value in boundary.items() if value is not None}
    return _NumbersByName(what, fixed)


def check_values(what: str, values: object) -> float | np.ndarray:
    """Return a field's values as a number, or as a read-only copy of an array [x, y].

    Raises:
        TypeError: If they are not numbers.
        ValueError: If one is negative or not finite, or an array has not two dimensions.
    """
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{what} is ragged: its rows differ in length") from None
    if array.ndim == 0:
        return checks.number(what, values)
    if array.dtype.kind not in "biuf":  # booleans, integers and floats
        raise TypeError(f"{what} must be a number, or an array [x, y] of numbers")
    if array.ndim != 2 or not array.size:
        raise ValueError(f"{what} must be a number or an array [x, y], not of shape {array.shape}")
    array = array.astype(float)
    refuse_bad_values(what, array)
    array.flags.writeable = False
    return array


def refuse_bad_values(what: str, array: np.ndarray) -> None:
    """Raise a ValueError that names the first site [x, y] whose value is negative or not finite."""
    if array.min() >= 0 and array.max() < np.inf:  # NaN fails both.
        return
    x, y = np.argwhere(~np.isfinite(array) | (array < 0))[0]
    raise ValueError(
        f"{what} is {array[x, y]} at ({x}, {y}), but a field must be finite and at least 0"
    )


class NotFieldsError(TypeError):
    """The argument `fields` holds something else. In a sweep it may be a cell's parameter."""


def check_fields(
    fields: Field | Iterable[Field] | None, species_names: Collection[str]
) -> tuple[Field, ...]:
    """Return a model's argument `fields` as a tuple, having checked it against the species."""
    if fields is None:
        return ()
    listed = tuple(fields) if isinstance(fields, Iterable) else (fields,)
    if not all(isinstance(each, Field) for each in listed):
        raise NotFieldsError(f"fields must be a list of Field, not {fields!r}")
    names = [each.name for each in listed]
    for each in listed:
        if names.count(each.name) > 1:
            raise ValueError(f"two fields are named {each.name!r}")
        if each.name in species_names:
            raise ValueError(f"a field and a species are both named {each.name!r}")
        for name in (*each.secretion, *each.uptake):
            checks.known("species", name, species_names)
    return listed


def describe_field(field: Field) -> FieldDescription:
    """Return a field's arguments as plain data."""
    boundary = field.boundary
    return FieldDescription(
        name=field.name,
        diffusivity=field.diffusivity,
        decay=field.decay,
        initial=None if isinstance(field.initial, np.ndarray) else field.initial,
        boundary=dict(boundary) if isinstance(boundary, Mapping) else boundary,
        secretion=dict(field.secretion),
        uptake=dict(field.uptake),
        step=field.step,
        steady=field.steady,
    )


def described_field(description: FieldDescription, shape: tuple[int, int]) -> Field:
    """Return the field of a stored description. If it began as an array, that is all 0."""
    initial = description["initial"]
    return Field(
        name=description["name"],
        diffusivity=description["diffusivity"],
        decay=description["decay"],
        initial=np.zeros(shape) if initial is None else initial,
        boundary=description["boundary"],
        secretion=description["secretion"],
        uptake=description["uptake"],
        step=description["step"],
        steady=description["steady"],
    )
