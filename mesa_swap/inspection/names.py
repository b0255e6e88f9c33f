"""Finding the attributes that some code may read.

Bytecode shows that `x.weight` is read, but not what `x` is. So each attribute that is named is
looked up in every class and module that the walk meets, whichever of the two comes first. That
takes in more than is needed, and never less, unless the code makes up names as it runs.
"""

from __future__ import annotations

import types
from typing import TYPE_CHECKING

import mesa

from mesa_swap.inspection import origins
from mesa_swap.inspection.findings import OpenNamespace, UsersVariable
from mesa_swap.inspection.origins import KNOWN, OUR_PACKAGE
from mesa_swap.utilities.mesa_space import SingleGrid

if TYPE_CHECKING:
    from mesa_swap.inspection.fingerprint import Fingerprint

# Instances of these classes change as a model runs.
RUN_STATE = (mesa.Model, mesa.Agent, SingleGrid, mesa.agent.AgentSet)
# No rule calls these methods of theirs.
_NOT_IN_RULES = ("__init__", "__init_subclass__", "__repr__", "__str__", "__setattr__")
# Python and Mesa add these to classes. From Python 3.14, a function holds a class's annotations.
_BOOKKEEPING = (
    "_abc_impl",
    "_datasets",
    "_events",
    "observables",
    "__annotate__",
    "__annotate_func__",
)


def add_name(fingerprint: Fingerprint, name: str) -> None:
    """Look up a new name in the namespaces that have been met so far."""
    if name in fingerprint.names:
        return
    fingerprint.names[name] = fingerprint.cause
    if name.startswith("__"):
        check_library_name(fingerprint, name)
    # The list is made first, because a look-up may open further namespaces.
    holders = [namespace for namespace in fingerprint.spaces if name in namespace.members]
    for namespace in holders:
        look_up(fingerprint, namespace, name)


def add_names_in(fingerprint: Fingerprint, text: str) -> None:
    """Add the names in a string such as "model.bias", which `attrgetter` might be given."""
    for name in text.split("."):
        if name.isidentifier():
            add_name(fingerprint, name)


def add_namespace(fingerprint: Fingerprint, namespace: OpenNamespace) -> None:
    """Look up in a new namespace the names that have been met so far."""
    fingerprint.spaces.append(namespace)
    if fingerprint.whole_run and fingerprint.reflects and namespace.owner is not None:
        wanted = sorted(namespace.members)
    else:
        wanted = sorted(fingerprint.names.keys() & namespace.members)
    for name in wanted:
        look_up(fingerprint, namespace, name)


def check_library_name(fingerprint: Fingerprint, name: str) -> None:
    """Note if a built-in or a library's function, such as `open` or `getattr`, hides something."""
    if origins.LOOKS_OUTSIDE.fullmatch(name):
        fingerprint.unknown.append(name)
    if origins.REFLECTS.fullmatch(name):
        note_reflection(fingerprint)


def note_reflection(fingerprint: Fingerprint) -> None:
    """Note that any attribute may be read. A whole run then takes in all of the user's."""
    if fingerprint.reflects:
        return
    fingerprint.reflects = True
    if not fingerprint.whole_run:
        return
    users_namespaces = [each for each in fingerprint.spaces if each.owner is not None]
    for namespace in users_namespaces:
        for name in sorted(namespace.members):
            look_up(fingerprint, namespace, name)


def look_up(fingerprint: Fingerprint, namespace: OpenNamespace, name: str) -> None:
    """Take in one member of a class or a module, unless it cannot affect the user's code."""
    label, owner, members = namespace
    if name in _BOOKKEEPING and isinstance(owner, type):
        return
    value = members[name]
    if name.startswith("__") and not _is_special_method_in_use(fingerprint, owner, name, value):
        return
    if label == OUR_PACKAGE and _is_our_own_code(fingerprint, value):
        return
    member_label = f"{label}.{name}" if label else ""
    follow_variable(fingerprint, member_label, owner, name, value)


def _is_special_method_in_use(
    fingerprint: Fingerprint, owner: object, name: str, value: object
) -> bool:
    """Whether a member such as `__call__` is a method that may run, unlike `__doc__`."""
    function = getattr(value, "__func__", value)  # within a classmethod or a staticmethod
    if not isinstance(function, types.FunctionType):
        return False
    is_of_a_run = isinstance(owner, type) and issubclass(owner, RUN_STATE)
    return fingerprint.whole_run or not (is_of_a_run and name in _NOT_IN_RULES)


def _is_our_own_code(fingerprint: Fingerprint, member: object) -> bool:
    """Whether a member of one of our classes is our method or property, and not a user's patch."""
    if not callable(member) and not hasattr(member, "__get__"):
        return False
    function = getattr(member, "fget", member)
    scope = getattr(function, "__globals__", {"__name__": OUR_PACKAGE})
    return fingerprint.origin(scope) == KNOWN


def follow_variable(
    fingerprint: Fingerprint,
    label: str,
    owner: object,
    name: str,
    value: object,
    only_appended: bool = False,
) -> None:
    """Take in a variable's value, and note where it is kept if it is the user's.

    Args:
        fingerprint: The walk.
        label: What the value is recorded under.
        owner: What holds the variable, or None if it is not the user's.
        name: Its name there.
        value: Its value.
        only_appended: Whether the code at hand only calls its `append` or `extend`.
    """
    if owner is None:
        fingerprint.follow(label, value)
        return
    # A variable is taken in once. A log is taken again, because this code may be reading it.
    earlier = fingerprint.variables.get((id(owner), name))
    if earlier is not None and not earlier.is_log:
        return
    is_log = only_appended and type(value) is list
    fingerprint.variables[id(owner), name] = UsersVariable(owner, name, is_log)
    fingerprint.follow(label, "a log" if is_log else value)
