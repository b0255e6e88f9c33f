"""All that a model's local rules can reach: code, globals, class attributes and parameters.

This answers two questions without running the rules. Have they changed since a table was made? And
could they use something that `@local` forbids, which a probe cell would not notice?
"""

from __future__ import annotations

from collections.abc import Set
from typing import TYPE_CHECKING

from mesa_swap.agents import RULES, TRAITS
from mesa_swap.geometry.tiling import Tiling
from mesa_swap.inspection.findings import Impurity
from mesa_swap.inspection.fingerprint import Fingerprint
from mesa_swap.rules.classes import bases, cell_classes, overrides
from mesa_swap.rules.guard import class_member, is_stored
from mesa_swap.rules.process import Process
from mesa_swap.rules.promise import (
    FORBIDDEN,
    SETTINGS,
    UNCHECKED_PROMISE,
    BrokenPromiseError,
    field_reached,
)
from mesa_swap.species import Species

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

# The tiling, with rho for the default rules or the parts of the fingerprint for the user's.
RulesKey = tuple[Tiling, float | dict[str, list[str]]]

# A cell's own value of one of these takes the model off the tables, so no promise is needed.
_NOT_COVERED_BY_TABLES = frozenset((*TRAITS, *RULES, "__class__"))


class RuleDependencies:
    """The fingerprint of a process's rules, with the attributes of the model that they name.

    Attributes:
        fingerprint: All that was found. It is empty for the default rules.
        key: With the same species, equal keys mean equal rules. It is None if the fingerprint
            could not see everything.
        doubt: What the fingerprint could not see, if `key` is None.
    """

    def __init__(self, process: Process, model: SwapModel) -> None:
        self.fingerprint = Fingerprint(whole_run=False)
        self.key: RulesKey | None = None
        self.doubt: str | None = None
        self._classes = cell_classes(process.species)
        self._impurities: list[Impurity] = []
        if process.rules == "default":
            self.key = process.lattice.tiling, process.rho
            return

        self._follow_rules(process, model)
        # What is found from here on does not count against the promise. An attribute of the model
        # may share its name with another by chance, so `ModelGuard` judges those that are read.
        self._impurities = list(self.fingerprint.impurities)
        self._follow_model(process, model)

        if self.fingerprint.unknown:
            self.doubt = self.fingerprint.unknown[0]
        elif self.fingerprint.reflects:
            self.doubt = "attributes by name"
        if not self.doubt:
            self.key = process.lattice.tiling, self.fingerprint.parts

    def _follow_rules(self, process: Process, model: SwapModel) -> None:
        """Take in the cell classes, and each rule that they override."""
        fingerprint = self.fingerprint
        # A table knows its species, but not what a subclass of Species adds to them.
        extended = [species for species in process.species if type(species) is not Species]
        fingerprint.follow("species", (*self._classes, *extended))
        fingerprint.impurities.clear()  # No rule has led to these.
        for cell_class in self._classes:
            for rule in RULES:
                if overrides(cell_class, rule):
                    fingerprint.cause = f"{cell_class.__name__}.{rule}"
                    fingerprint.name(rule)
                    field = field_reached(fingerprint, model)
                    if field:
                        fingerprint.add_impurity(field)

    def _follow_model(self, process: Process, model: SwapModel) -> None:
        """Take in the settings, the parameters, and whatever else of the model the rules name."""
        fingerprint = self.fingerprint
        fingerprint.parts["model"] = [repr((process.rho, process.lattice.torus))]
        for name, value in process.parameters.items():
            fingerprint.follow(f"model.{name}", value)
        if hasattr(type(model), "__getattr__"):
            fingerprint.reflects = True

        # A method of the model may name further attributes, so go on until no name is new.
        done = {*FORBIDDEN, *SETTINGS, *process.parameters}
        new_names = fingerprint.names.keys() - done
        while new_names:
            for name in sorted(new_names):
                value = _value_or_code(model, name)
                if value is not None:
                    fingerprint.follow(f"model.{name}", value)
            done |= new_names
            new_names = fingerprint.names.keys() - done

        if "blocked" in fingerprint.names:
            fingerprint.follow("model", process.blocked)

    def check_promise(self, own_state: Set[str]) -> None:
        """Refuse rules whose code shows that they are not local.

        Args:
            own_state: The names of the attributes that have been set on single cells.

        Raises:
            BrokenPromiseError: If a rule can reach randomness, the time or a cell's own state.
            UnreadableCodeError: If some of the rules' code could not be read.
        """
        self.fingerprint.check_read(UNCHECKED_PROMISE)
        if self._impurities:
            rule, source = self._impurities[0]
            raise BrokenPromiseError.of(rule, f"uses {source}")
        for name in sorted({"parent_id", *own_state} - _NOT_COVERED_BY_TABLES):
            self._check_is_not_read(name, is_set=name in own_state)

    def _check_is_not_read(self, name: str, is_set: bool) -> None:
        """Refuse rules that may read this attribute of a cell without a probe cell noticing.

        A probe cell has no state, so reading any raises an error. But that error does not come if
        the class has a default for the attribute, or if the rule uses `getattr` with a default.
        """
        fingerprint = self.fingerprint
        reads_a_default = name in fingerprint.names and self._has_default(name)
        may_read_by_string = fingerprint.reflects and name in fingerprint.strings
        if reads_a_default or may_read_by_string:
            rule = fingerprint.names.get(name) or "A rule"
            raise BrokenPromiseError.of(rule, f"reads the per-cell state `{name}`")
        if fingerprint.cut_short and is_set and self._has_default(name):
            deed = f"reaches too many objects to tell that it never reads a cell's `{name}`"
            raise BrokenPromiseError.of("A rule", deed)

    def _has_default(self, name: str) -> bool:
        return any(hasattr(cell_class, name) for cell_class in self._classes)


def _value_or_code(model: SwapModel, name: str) -> object:
    """The value of a model's attribute, or else its definitions in the model's classes, or None.

    None of the user's code is run. All definitions count, since one may call another by `super()`.
    """
    if name.startswith("__"):
        return None
    if name in vars(model):
        return vars(model)[name]
    model_class = type(model)
    member = class_member(model_class, name)
    if member is None:
        return None
    if is_stored(model_class, name, member):
        return getattr(model, name, None)
    definitions = tuple(vars(base)[name] for base in bases(model_class) if name in vars(base))
    return definitions if definitions else None
