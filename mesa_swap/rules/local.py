"""Keeping a model's table true to its rules.

A table is kept, and shared, for as long as the rules' fingerprint stays the same and they go on
answering some of its questions as it does. Where the fingerprint cannot tell, a model has a table
to itself, and asks all of its questions again at each step.
"""

from __future__ import annotations

import hashlib
import inspect
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from mesa_swap.agents import RULES, TRAITS
from mesa_swap.engines.lookup import Pace
from mesa_swap.rules.classes import bases, overrides
from mesa_swap.rules.fingerprint import METHOD, Fingerprint
from mesa_swap.rules.origins import package_of
from mesa_swap.rules.standins import FORBIDDEN, SETTINGS, BrokenPromiseError, StandIns, member_of
from mesa_swap.rules.table import MOST_WITNESSES, Table, signature
from mesa_swap.species import Species

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

KEPT_TABLES = 8
ASKED_ON_ADOPTING, ASKED_EACH_STEP = 16, 1

# Filling a table takes several moves, so no two threads share one.
_kept = threading.local()


class Reach:
    """All that a model's local rules can reach, as it is now.

    Attributes:
        key: Equal keys mean equal rules. It is None if that cannot be told.
    """

    def __init__(self, model: SwapModel) -> None:
        self.found = found = Fingerprint(whole_run=False)
        kinds = dict.fromkeys(species.cell for species in model.species)
        rules = [(kind, rule) for kind in kinds for rule in RULES if overrides(kind, rule)]
        self.custom, self.impure = bool(rules), []
        self.key: Any = [model.rho]
        if not rules:
            return
        # A table knows its species, but not what a subclass of Species adds to them.
        found.follow(
            "species", (*kinds, *(each for each in model.species if type(each) is not Species))
        )
        found.impure.clear()
        for kind, rule in rules:
            found.cause = f"{kind.__name__}.{rule}"
            found.name(rule)
        # A name on the model may be named by chance, so the stand-ins judge those that are read.
        self.impure = list(found.impure)
        taken = {*FORBIDDEN, *SETTINGS}
        found.parts["model"] = [repr((model.rho, model.torus))]
        for name in model._parameters:
            taken.add(name)
            found.follow(f"model.{name}", getattr(model, name))
        found.reflects |= hasattr(type(model), "__getattr__")
        while names := sorted(found.names.keys() - taken):
            taken.update(names)
            for name in names:
                if not name.startswith("__") and (value := _attribute(model, name)) is not None:
                    found.follow(f"model.{name}", value)
        if "blocked" in found.names:
            found.follow("model", model.blocked)
        self.key = None if self.doubt else found.parts

    @property
    def doubt(self) -> str | None:
        """What keeps the fingerprint from telling."""
        return next(iter(self.found.unknown), "attributes by name" if self.found.reflects else None)


def _attribute(model: SwapModel, name: str) -> Any:
    """An attribute's value, or else the code that gives it in each of the model's classes."""
    if name in vars(model):
        return vars(model)[name]
    if (member := member_of(type(model), name)) is None:
        return None
    package = package_of(getattr(getattr(member, "fget", None), "__globals__", {}))
    if package in ("mesa", "mesa_swap") or inspect.ismemberdescriptor(member):
        return getattr(model, name, None)
    return tuple(vars(base)[name] for base in bases(type(model)) if name in vars(base)) or None


class LocalRules:
    """One model's link to the table that is right for it just now.

    Attributes:
        doubt: Why the table is checked in full at each step, if it is.
    """

    table: Table
    paces: tuple[Pace, Pace]

    def __init__(self, model: SwapModel) -> None:
        self.model = model
        self.doubt: str | None = None
        self._key: Any = None
        self._stand_ins: StandIns | None = None
        self._misled = False  # whether the rules have once changed under an equal fingerprint

    def __reduce__(self) -> tuple[Any, ...]:
        return LocalRules, (self.model,)

    tables = property(lambda self: self.table.tables)

    def refresh(self) -> tuple[bool, bool]:
        """Find the table. Return whether it is another one, and whether the rules have changed."""
        reach = Reach(self.model)
        self._check_promise(reach)
        previous: Any = getattr(self, "table", None)
        self._stand_ins = None
        if (table := self._find(reach, self.stand_ins)) is None:
            table = Table(self.stand_ins())
            if reach.key is not None and not self._misled:
                _kept.tables = [(reach.key, table), *_kept_tables()[: KEPT_TABLES - 1]]
        changed = previous not in (None, table) and not previous.agrees(self.stand_ins())
        bounds = self.paces[1][:2] if previous else None
        self.table, self._key = table, None if self._misled else reach.key
        self.doubt = "something that changed unseen" if self._misled else reach.doubt
        self.paces = table.paces(self.model._state.arrays.counts)
        return table is not previous or self.paces[1][:2] != bounds, changed

    def _find(self, reach: Reach, stand_ins: Callable[[], StandIns]) -> Table | None:
        own: Any = getattr(self, "table", None)
        if reach.key is None or self._misled:
            private = own and self._key is None and own.species == self.model.species
            checkable = private and len(own.witnesses) < MOST_WITNESSES
            return own if checkable and own.agrees(stand_ins()) else None
        for key, table in [(self._key, own), *_kept_tables()]:
            if key == reach.key and table.species == self.model.species:
                some = ASKED_EACH_STEP if table is own else ASKED_ON_ADOPTING
                if not reach.custom or table.agrees(stand_ins(), some, self.model.steps):
                    return table
                _kept.tables = [each for each in _kept_tables() if each[1] is not table]
                self._misled = True
                break
        return None

    def _check_promise(self, reach: Reach) -> None:
        for rule, source in reach.impure:
            raise BrokenPromiseError.of(rule, f"uses {source}")
        # A stand-in would not miss state that has a default. A cell's own rates and rules put the
        # model on the Python engine, which needs no promise.
        population, found = self.model._population, reach.found
        for name in sorted({"parent_id", *population.own_state} - {*TRAITS, *RULES, "__class__"}):
            has_default = any(hasattr(kind.cell, name) for kind in population.species)
            if (has_default and name in found.names) or (found.reflects and name in found.strings):
                rule = found.names.get(name) or "A rule"
                raise BrokenPromiseError.of(rule, f"reads the per-cell state `{name}`")

    def identity(self) -> dict[str, Any]:
        """Digests of the rules as they are now: of their `answers`, and their `code` if known."""
        reach, stand_ins = Reach(self.model), StandIns(self.model)  # A step may be using ours.
        table = None if reach.key is None or self._misled else self._find(reach, lambda: stand_ins)
        answers = (table and table.signature) or signature(stand_ins)
        if table:
            table.signature = answers
        code = hashlib.sha256(repr((METHOD, sorted(reach.found.parts.items()))).encode())
        return {"answers": answers, "code": reach.key and code.hexdigest()[:16]}

    def differ_from(self, identity: dict[str, Any]) -> bool:
        """Whether the rules now answer otherwise than in the run that began with `identity`."""
        now = self.identity()
        if now["answers"] != identity["answers"]:
            return True
        return hasattr(self, "table") and not self.table.agrees(StandIns(self.model))

    def stand_ins(self) -> StandIns:
        self._stand_ins = self._stand_ins or StandIns(self.model)
        return self._stand_ins

    def fill(self) -> None:
        self.table.fill(self.stand_ins())


def _kept_tables() -> list[tuple[Any, Table]]:
    return getattr(_kept, "tables", [])
