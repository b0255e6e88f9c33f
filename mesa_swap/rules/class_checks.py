"""Errors and warnings for cell classes that would silently not do what their author meant."""

import difflib
import inspect
import types
import warnings

from mesa_swap.agents import FATE_RULES, HOOKS, RULES, TRAITS, Cell, events_of, rule_of
from mesa_swap.attributes import FromSpecies
from mesa_swap.rules.classes import bases, is_local, overrides
from mesa_swap.species import Species
from mesa_swap.utilities import checks

_LEAST_SIMILARITY = 0.75  # for a name to count as a misspelling of a rule or a hook


def check_class(cell_class: type[Cell]) -> None:
    """Refuse overrides that no engine would act on, and warn of methods that none would call.

    Raises:
        TypeError: If the class defines a rate or `step`, or if its `inherits` is a string.
        ValueError: If an event's rate is not a rate.
    """
    name = cell_class.__name__
    for trait in TRAITS:
        if not isinstance(inspect.getattr_static(cell_class, trait), FromSpecies):
            raise TypeError(
                f"{name} defines {trait}. Set it in Species(..., {trait}=...), or assign "
                f"self.{trait} for one cell. For a value that varies between events, override a "
                "rule, which scales it by a probability"
            )
    for event in events_of(cell_class):
        checks.rate(f"{name}.{event}_rate", getattr(cell_class, f"{event}_rate"))
    if overrides(cell_class, "step"):
        raise TypeError(
            f"{name} defines step(), which a continuous-time model never calls. Mark the method "
            "with @event(rate=...) under another name, or rename it and call it from the model's "
            "step() with model.agents.do"
        )
    if isinstance(cell_class.inherits, str):
        raise TypeError(f"{name}.inherits must be a tuple of names: ({cell_class.inherits!r},)")
    _warn_of_unused_methods(cell_class)


def warn_of_false_rules(species: Species) -> None:
    """Warn of a member that has the name of a rule for a fate, but not its arguments.

    A user may keep a number or a helper under such a name. So the warning is given only if the
    species attempts that fate, or if the member is marked `@local`.
    """
    is_attempted = {
        "death_probability": bool(species.death_rate),
        "switch_probability": bool(species.switch_rates),
    }
    for name, arguments in FATE_RULES.items():
        member = getattr(species.cell, name)
        is_rule = member is rule_of(species.cell, name)
        if not is_rule and (is_attempted[name] or hasattr(member, "local")):
            warnings.warn(
                f"{species.cell.__name__}.{name} is no rule, so the simulation never calls it. "
                f"The rule is a method {name}(self, {', '.join(arguments)})",
                stacklevel=2,
            )


def _warn_of_unused_methods(cell_class: type[Cell]) -> None:
    """Warn of each method that looks like a rule, a hook or an event, but that nothing calls."""
    methods = _users_methods(cell_class)
    used = {*RULES, *HOOKS, *events_of(cell_class)}
    for method in methods.values():
        used.update(method.__code__.co_names)

    for name in methods.keys() - used:
        similar = difflib.get_close_matches(name, (*RULES, *HOOKS), n=1, cutoff=_LEAST_SIMILARITY)
        is_marked = is_local(cell_class, name) or hasattr(methods[name], "event_rate")
        if similar or is_marked:
            hint = f" Did you mean {similar[0]}?" if similar else ""
            warnings.warn(
                f"{cell_class.__name__}.{name} is not a rule, a hook or an event, so the "
                f"simulation never calls it.{hint}",
                stacklevel=2,
            )


def _users_methods(cell_class: type[Cell]) -> dict[str, types.FunctionType]:
    """The plain methods that the user's classes define, by name."""
    methods = {}
    for base in bases(cell_class):
        if base is Cell:
            continue
        for name, member in vars(base).items():
            if inspect.isfunction(member):
                methods[name] = member
    return methods
