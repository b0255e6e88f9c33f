"""What a cell's class overrides, and so which engines can honour it."""

import difflib
import inspect
import itertools
import operator
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Generic

from mesa_swap.agents import (
    FATE_RULES,
    HOOKS,
    RULES,
    TRAITS,
    Cell,
    EventRate,
    FromSpecies,
    Parameters,
    events_of,
    rule_of,
)
from mesa_swap.inspection.fingerprint import Fingerprint
from mesa_swap.species import Species
from mesa_swap.utilities import checks

_ORIGINAL = {name: getattr(Cell, name) for name in (*RULES, *HOOKS, "__init__", "remove", "step")}


def overrides(kind: type[Cell], name: str) -> bool:
    return rule_of(kind, name) is not _ORIGINAL[name]


def has_a_constructor(kind: type[Cell]) -> bool:
    mixins = (base for base in bases(kind) if base not in (Cell, Generic))
    return overrides(kind, "__init__") or any("__init__" in vars(base) for base in mixins)


def is_local(kind: type[Cell], rule: str) -> bool:
    method = rule_of(kind, rule)
    return getattr(method, "local", None) is method


def bases(kind: type) -> list[type]:
    return [base for base in kind.__mro__ if base is not object and _package(base) != "mesa"]


def _package(base: type) -> str:
    return base.__module__.partition(".")[0]


class Survey:
    """What the classes of some species override.

    Attributes:
        need: Why no table can hold their rules, if that is so.
        all_local, custom: Whether every rule is local, and whether any is the user's.
    """

    def __init__(self, species: tuple[Species, ...]) -> None:
        kinds = dict.fromkeys(kind.cell for kind in species)
        for kind in kinds:
            check_class(kind)
        declared_parameters(kinds)
        _warn_of_false_rules(species)
        self.need = need_for_python(species)
        self.all_local = all(is_local(kind, rule) for kind in kinds for rule in RULES)
        self.custom = any(overrides(kind, rule) for kind in kinds for rule in RULES)
        self._classes = list(dict.fromkeys(base for kind in kinds for base in bases(kind)))
        self._seen = self._members(species)

    def _members(self, species: tuple[Species, ...]) -> list[Any]:
        found: list[Any] = [species]
        for kind in self._classes:
            found.append(kind.__bases__)
            found += vars(kind).values()
        return found

    def holds_for(self, species: tuple[Species, ...]) -> bool:
        """Whether these are the species, and nothing has been assigned to their classes."""
        now = self._members(species)
        return len(now) == len(self._seen) and all(map(operator.is_, now, self._seen))


def declared_parameters(kinds: Iterable[type[Cell]]) -> dict[str, Any]:
    """The parameters that these classes and their bases declare, with their defaults."""
    declared: dict[str, Any] = {}
    for kind in kinds:
        own: dict[str, Any] = {}
        for base in reversed(kind.__mro__):
            if not isinstance(defaults := vars(base).get("parameters", {}), Mapping):
                raise TypeError(f"{base.__name__}.parameters must map names to default values")
            own |= defaults
            if defaults and not isinstance(defaults, Parameters):
                base.parameters = Parameters(defaults)  # type: ignore[attr-defined]
        for name, default in own.items():
            if repr(declared.setdefault(name, default)) != repr(default):
                raise ValueError(
                    f"two cell classes declare the parameter {name!r} with different defaults. "
                    "A parameter belongs to the model, so give one of them another name"
                )
    return declared


def event_parameters(kinds: Iterable[type[Cell]], parameters: Iterable[str]) -> tuple[str, ...]:
    """The parameters that are rates of events. Warn of those that only seem to set something."""
    rates = set()
    for kind, name in itertools.product(kinds, parameters):
        member = inspect.getattr_static(kind, name, None)
        if isinstance(member, EventRate) and name not in _read_by(kind, name[:-5]):
            rates.add(name)
        elif isinstance(member, EventRate):
            warnings.warn(
                f"the parameter {name!r} does not set the rate of the event {name[:-5]}, because "
                "that event reads it. Give the parameter another name, or leave it to be the rate",
                stacklevel=2,
            )
        elif name in TRAITS or (member is not None and not hasattr(member, "__get__")):
            own = "that of its Species" if name in TRAITS else f"{kind.__name__}.{name}"
            warnings.warn(
                f"a cell's `self.{name}` is {own}, which the parameter {name!r} does not change. "
                f"Only code that reads `self.model.{name}` follows the parameter",
                stacklevel=2,
            )
    return tuple(sorted(rates))


def _read_by(kind: type[Cell], method: str) -> set[str]:
    found = Fingerprint(whole_run=False)
    found.follow("", kind)
    found.name(method)
    found.check_read(
        f"So it cannot be told whether the parameter {method}_rate is the rate of that event. "
        "Give the parameter another name"
    )
    return found.names.keys() - found.assigned


def check_class(kind: type[Cell]) -> None:
    """Refuse overrides that no engine would act on."""
    name = kind.__name__
    for trait in TRAITS:
        if not isinstance(inspect.getattr_static(kind, trait), FromSpecies):
            raise TypeError(
                f"{name} defines {trait}. Set it in Species(..., {trait}=...), or assign "
                f"self.{trait} for one cell. For a value that varies between events, override a "
                "rule, which scales it by a probability"
            )
    for event in events_of(kind):
        checks.rate(f"{name}.{event}_rate", getattr(kind, f"{event}_rate"))
    if overrides(kind, "step"):
        raise TypeError(
            f"{name} defines step(), which a continuous-time model never calls. Mark the method "
            "with @event(rate=...) under another name, or rename it and call it from the model's "
            "step() with model.agents.do"
        )
    if isinstance(kind.inherits, str):
        raise TypeError(f"{name}.inherits must be a tuple of names: ({kind.inherits!r},)")
    _warn_of_unused_methods(kind)


def _warn_of_false_rules(species: tuple[Species, ...]) -> None:
    for kind in species:
        for name, rate in zip(FATE_RULES, (kind.death_rate, kind.switch_rates), strict=True):
            member = getattr(kind.cell, name)
            if member is not rule_of(kind.cell, name) and (rate or hasattr(member, "local")):
                warnings.warn(
                    f"{kind.cell.__name__}.{name} is no rule, so the simulation never calls it. "
                    f"The rule is a method {name}(self, {', '.join(FATE_RULES[name])})",
                    stacklevel=2,
                )


def _warn_of_unused_methods(kind: type[Cell]) -> None:
    members = [each for base in bases(kind) if base is not Cell for each in vars(base).items()]
    methods = {name: member for name, member in members if inspect.isfunction(member)}
    called = {name for method in methods.values() for name in method.__code__.co_names}
    for name in methods.keys() - called - {*RULES, *HOOKS, *events_of(kind)}:
        nearest = difflib.get_close_matches(name, (*RULES, *HOOKS), n=1, cutoff=0.75)
        if nearest or is_local(kind, name) or hasattr(methods[name], "event_rate"):
            hint = f" Did you mean {nearest[0]}?" if nearest else ""
            warnings.warn(
                f"{kind.__name__}.{name} is not a rule, a hook or an event, so the simulation "
                f"never calls it.{hint}",
                stacklevel=2,
            )


def need_for_python(species: tuple[Species, ...]) -> str | None:
    """Why no table can hold these classes' rules, if that is so."""
    births = any(kind.division_rate for kind in species)
    for kind in dict.fromkeys(kind.cell for kind in species):
        name = kind.__name__
        for rule in RULES:
            if not is_local(kind, rule):
                return f"{name}.{rule} is overridden and not marked @local"
        for method in (*HOOKS, "remove"):
            if overrides(kind, method):
                return f"{name} overrides {method}"
        if events_of(kind):
            return f"{name}.{events_of(kind)[0]} is an event of its own"
        if births and (has_a_constructor(kind) or kind.inherits):
            return f"{name} sets up each daughter, through __init__ or inherits"
    return None


def need_for_python_by_cell(own_state: set[str]) -> str | None:
    """The same, for what has been set on single cells."""
    for name in (*TRAITS, *RULES, *HOOKS, "__class__") if own_state else ():
        if name in own_state:
            return f"a cell has its own {name.strip('_')}"
    return None
