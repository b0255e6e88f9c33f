"""All that a model's local rules can reach, and whether they keep their promise."""

from collections.abc import Set
from typing import Any

from mesa_swap.agents import RULES, TRAITS
from mesa_swap.inspection.fingerprint import Fingerprint
from mesa_swap.rules.classes import bases, overrides
from mesa_swap.rules.process import Process
from mesa_swap.rules.standins import (
    FORBIDDEN,
    SETTINGS,
    UNCHECKED_PROMISE,
    BrokenPromiseError,
    is_stored,
    member_of,
)
from mesa_swap.species import Species


class Reach:
    """The fingerprint of a process's rules, with the attributes of `model` that they name.

    Attributes:
        key: Equal keys mean equal rules. It is None if that cannot be told.
        doubt: What then keeps the fingerprint from telling.
    """

    def __init__(self, process: Process, model: Any) -> None:
        self.found = found = Fingerprint(whole_run=False)
        self._kinds = kinds = dict.fromkeys(species.cell for species in process.species)
        self.key: Any = [process.lattice.tiling, process.rho]
        self.doubt, self._impure = None, []
        if process.rules == "default":
            return
        # A table knows its species, but not what a subclass of Species adds to them.
        found.follow("species", (*kinds, *(k for k in process.species if type(k) is not Species)))
        found.impure.clear()
        for kind in kinds:
            for rule in (rule for rule in RULES if overrides(kind, rule)):
                found.cause = f"{kind.__name__}.{rule}"
                found.name(rule)
        # A name on the model may be named by chance, so the stand-ins judge those that are read.
        self._impure = list(found.impure)
        found.parts["model"] = [repr((process.rho, process.lattice.torus))]
        for name, value in process.parameters.items():
            found.follow(f"model.{name}", value)
        found.reflects |= hasattr(type(model), "__getattr__")
        taken = {*FORBIDDEN, *SETTINGS, *process.parameters}
        while names := sorted(found.names.keys() - taken):
            taken.update(names)
            for name in names:
                if not name.startswith("__") and (value := _attribute(model, name)) is not None:
                    found.follow(f"model.{name}", value)
        if "blocked" in found.names:
            found.follow("model", process.blocked)
        self.doubt = next(iter(found.unknown), "attributes by name" if found.reflects else None)
        self.key = None if self.doubt else [process.lattice.tiling, found.parts]

    def check_promise(self, own_state: Set[str]) -> None:
        """`own_state` names the attributes that have been set on single cells."""
        found = self.found
        found.check_read(UNCHECKED_PROMISE)
        for rule, source in self._impure:
            raise BrokenPromiseError.of(rule, f"uses {source}")
        # A stand-in would not miss state that has a default. A cell's own rates and rules put the
        # model on the Python engine, which needs no promise.
        for name in sorted({"parent_id", *own_state} - {*TRAITS, *RULES, "__class__"}):
            has_default = name in found.names and self._has_default(name)
            if has_default or (found.reflects and name in found.strings):
                rule = found.names.get(name) or "A rule"
                raise BrokenPromiseError.of(rule, f"reads the per-cell state `{name}`")
            if found.cut_short and name in own_state and self._has_default(name):
                deed = f"reaches too many objects to tell that it never reads a cell's `{name}`"
                raise BrokenPromiseError.of("A rule", deed)

    def _has_default(self, name: str) -> bool:
        return any(hasattr(kind, name) for kind in self._kinds)


def _attribute(model: Any, name: str) -> Any:
    """An attribute's value, or else the code that gives it in each of the model's classes."""
    if name in vars(model):
        return vars(model)[name]
    if (member := member_of(type(model), name)) is None:
        return None
    if is_stored(type(model), name, member):
        return getattr(model, name, None)
    return tuple(vars(base)[name] for base in bases(type(model)) if name in vars(base)) or None
