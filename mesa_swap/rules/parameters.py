"""The parameters that cell classes declare, and how they become attributes of the model.

A class declares `parameters = {"bias": 0.5}`. The value then lives in `model.bias`, where it can be
set and swept like `rho`.
"""

from __future__ import annotations

import copy
import inspect
import itertools
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from mesa_swap.agents import TRAITS, Cell, events_of_model
from mesa_swap.attributes import EventRate, Parameters
from mesa_swap.inspection.fingerprint import Fingerprint
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

# Every model has these, though its class does not.
_INSTANCE_ATTRIBUTES = ("steps", "time", "running", "random", "rng", "scheduler")
# The model's class has these, but gives way to a parameter of the same name.
_REPLACEABLE = ("lattice", "clones", "units", "call_at", "call_every", "fields", "grow")


def declared_parameters(classes: Iterable[type[Cell]]) -> dict[str, object]:
    """The parameters that these classes and their bases declare, with their defaults.

    Raises:
        TypeError: If a class's `parameters` is not a mapping.
        ValueError: If two of the classes give one parameter different defaults.
    """
    declared: dict[str, object] = {}
    for cell_class in classes:
        for name, default in _defaults_of(cell_class).items():
            first_default = declared.setdefault(name, default)
            if repr(first_default) != repr(default):  # `!=` would not do for arrays.
                raise ValueError(
                    f"two cell classes declare the parameter {name!r} with different defaults. "
                    "A parameter belongs to the model, so give one of them another name"
                )
    return declared


def with_rates_of_events(
    declared: Mapping[str, object], model_class: type[SwapModel]
) -> dict[str, object]:
    """The cells' parameters, and then the rates of the model's own events, with their defaults.

    Raises:
        ValueError: If the cells declare such a rate too, with another default.
    """
    defaults = dict(declared)
    for event in events_of_model(model_class):
        name = f"{event}_rate"
        default = getattr(model_class, name)
        if defaults.setdefault(name, default) != default:
            raise ValueError(
                f"a cell class declares the parameter {name!r}, which is also the rate of the "
                f"model's event {event}, with another default. Rename one of them"
            )
    return defaults


def _defaults_of(cell_class: type[Cell]) -> dict[str, object]:
    """The defaults of one class, which take precedence over those of its bases.

    Each plain dict that it meets is replaced by `Parameters`, so that `cell.parameters` shows the
    model's present values and not the defaults.
    """
    defaults: dict[str, object] = {}
    for base in reversed(cell_class.__mro__):
        own = vars(base).get("parameters", {})
        if not isinstance(own, Mapping):
            raise TypeError(f"{base.__name__}.parameters must map names to default values")
        defaults.update(own)
        if own and not isinstance(own, Parameters):
            setattr(base, "parameters", Parameters(own))  # noqa: B010 (It may be any mixin.)
    return defaults


def set_on_model(
    model: SwapModel, declared: Mapping[str, object], given: Mapping[str, object], base: type
) -> None:
    """Make each declared parameter an attribute of the model.

    A parameter takes its given value, or else keeps the one that the model has, or else takes a
    copy of its default.

    Args:
        model: The model to set them on.
        declared: The defaults, by name.
        given: The values that the user passed.
        base: The package's own model class, whose attributes no parameter may hide.

    Raises:
        ValueError: If a given parameter is not declared, or a declared one has a reserved name.
    """
    for name in given:
        checks.known("parameter of the cells", name, declared)
    for name, default in declared.items():
        if _is_reserved(name, type(model), base):
            raise ValueError(f"a parameter cannot be named {name!r}: the model uses that")
        if name in given:
            setattr(model, name, given[name])
        elif not _has_a_value(model, name):
            setattr(model, name, copy.deepcopy(default))


def _is_reserved(name: str, model_class: type, base: type) -> bool:
    if name in _REPLACEABLE:
        return False
    if name in _INSTANCE_ATTRIBUTES or name.startswith("_"):
        return True
    return hasattr(base, name) or isinstance(getattr(model_class, name, None), property)


def _has_a_value(model: SwapModel, name: str) -> bool:
    if name in _REPLACEABLE:
        return name in vars(model)  # What the class provides under that name does not count.
    return hasattr(model, name)


def event_parameters(classes: Iterable[type[Cell]], parameters: Iterable[str]) -> tuple[str, ...]:
    """The parameters that are rates of events: `push_rate` is that of an event `push`.

    It also warns of parameters that only seem to set something.
    """
    rates = set()
    for cell_class, name in itertools.product(classes, parameters):
        member = inspect.getattr_static(cell_class, name, None)
        if not isinstance(member, EventRate):
            _warn_if_hidden(cell_class, name, member)
            continue
        event = name.removesuffix("_rate")
        if name in _attributes_read_by(cell_class, event):
            warnings.warn(
                f"the parameter {name!r} does not set the rate of the event {event}, because "
                "that event reads it. Give the parameter another name, or leave it to be the rate",
                stacklevel=2,
            )
        else:
            rates.add(name)
    return tuple(sorted(rates))


def _warn_if_hidden(cell_class: type[Cell], name: str, member: object) -> None:
    """Warn if a cell has a value under a parameter's name that does not follow the parameter."""
    if name in TRAITS:
        source = "that of its Species"
    elif member is not None and not hasattr(member, "__get__"):
        source = f"{cell_class.__name__}.{name}"
    else:
        return
    warnings.warn(
        f"a cell's `self.{name}` is {source}, which the parameter {name!r} does not change. "
        f"Only code that reads `self.model.{name}` follows the parameter",
        stacklevel=2,
    )


def _attributes_read_by(cell_class: type[Cell], event: str) -> set[str]:
    """The attributes that an event, or any code that it reaches, names but never assigns."""
    fingerprint = Fingerprint(whole_run=False)
    fingerprint.follow("", cell_class)
    fingerprint.name(event)
    fingerprint.check_read(
        f"So it cannot be told whether the parameter {event}_rate is the rate of that event. "
        "Give the parameter another name"
    )
    return fingerprint.names.keys() - fingerprint.assigned
