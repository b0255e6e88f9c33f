"""How a fingerprint takes in functions, classes and modules.

The user's own are read, and followed to all that they use. A library's are recorded by name only.
"""

from __future__ import annotations

import builtins
import enum
import types
from typing import TYPE_CHECKING

from mesa_swap.inspection import bytecode, names, origins
from mesa_swap.inspection.findings import OpenNamespace
from mesa_swap.inspection.names import RUN_STATE
from mesa_swap.inspection.origins import (
    KNOWN,
    OUR_PACKAGE,
    USERS,
    home_of,
    namespace_of,
    package_of,
)

if TYPE_CHECKING:
    from mesa_swap.inspection.fingerprint import Fingerprint

# The attributes in which a function keeps values of its own.
_FUNCTION_STATE = ("__defaults__", "__kwdefaults__", "__dict__")


def add_library_member(fingerprint: Fingerprint, module: str, name: str) -> None:
    """Record something that is not the user's by its name. For a module itself, that is ""."""
    namespace = namespace_of(module)
    fingerprint.add_part(package_of(namespace), name)
    names.check_library_name(fingerprint, name)
    if fingerprint.origin(namespace) != KNOWN:
        fingerprint.unknown.append(f"{module}.{name}".rstrip("."))
    package_and_subpackage = ".".join(module.split(".")[:2])
    if package_and_subpackage in origins.UNREPEATABLE:
        fingerprint.add_impurity(origins.UNREPEATABLE[package_and_subpackage])


# Modules


def visit_module(fingerprint: Fingerprint, module: types.ModuleType) -> None:
    """Take in a module, and those of its members that the code names."""
    members = vars(module)
    origin = fingerprint.origin(members)
    if origin == USERS:
        fingerprint.add_part(module.__name__)
        names.add_namespace(fingerprint, OpenNamespace(module.__name__, members, members))
        return
    add_library_member(fingerprint, module.__name__, "")
    if origin == KNOWN:  # Its members add no parts, but `np.random` or `np.load` must be noticed.
        names.add_namespace(fingerprint, OpenNamespace("", None, members))


# Classes


def visit_class(fingerprint: Fingerprint, cls: type) -> None:
    """Take in a class, its bases, and those of its members that may be used."""
    home = home_of(cls)
    if issubclass(cls, RUN_STATE):  # A package that defines a model or a cell is the user's.
        fingerprint.packages.add(package_of(home))
    if fingerprint.origin(home) != USERS:
        _visit_library_class(fingerprint, cls)
        return

    label = cls.__name__
    fingerprint.has_users_code = True
    fingerprint.add_part(label)
    ancestry = cls.__bases__
    metaclass = type(cls)
    if metaclass is not type:
        ancestry += (metaclass,)
    fingerprint.follow(label, ancestry)

    namespace = OpenNamespace(label, cls, vars(cls))
    names.add_namespace(fingerprint, namespace)
    for name in sorted(_members_used_unnamed(fingerprint, cls)):
        names.look_up(fingerprint, namespace, name)


def _visit_library_class(fingerprint: Fingerprint, cls: type) -> None:
    add_library_member(fingerprint, str(cls.__module__), cls.__qualname__)
    if not issubclass(cls, RUN_STATE):
        return
    for base in cls.__mro__:
        if base.__module__.startswith(OUR_PACKAGE):  # A user may have patched it.
            names.add_namespace(fingerprint, OpenNamespace(OUR_PACKAGE, None, vars(base)))


def _members_used_unnamed(fingerprint: Fingerprint, cls: type) -> set[str]:
    """The members that Python or a library may use, although the user's code never names them."""
    members = vars(cls)
    used = {name for name in members if name.startswith("__")}
    if issubclass(cls, RUN_STATE) and not fingerprint.whole_run:
        return used  # The caller names the rules that it is asking about.

    for base in cls.__mro__:
        if fingerprint.origin(home_of(base)) != USERS:
            used |= vars(base).keys() & members  # These override a library's methods.
    is_enum = issubclass(cls, enum.Enum)
    for name, member in members.items():
        belongs_to_an_event = name.endswith("_rate") or hasattr(member, "event_rate")
        if belongs_to_an_event or is_enum:
            used.add(name)
    return used


# Functions


def visit_function(fingerprint: Fingerprint, function: types.FunctionType) -> None:
    """Take in a function's code, and the variables, modules and attributes that it uses."""
    code = function.__code__
    if fingerprint.origin(function.__globals__) != USERS:
        _visit_library_function(fingerprint, function)
        return

    fingerprint.has_users_code = True
    reading = bytecode.read(code)
    label = code.co_qualname.rpartition("<locals>.")[2]
    fingerprint.add_part(label)
    fingerprint.parts.setdefault(label, []).append(reading.digest)

    for name in _FUNCTION_STATE:
        value = getattr(function, name)
        if value:
            names.follow_variable(fingerprint, label, function, name, value)
    _follow_variables(fingerprint, function, label, reading)
    _follow_imports(fingerprint, function, label, reading)
    fingerprint.assigned.update(reading.assigned)
    for name in reading.attributes:
        names.add_name(fingerprint, name)
    for text in reading.strings:
        fingerprint.strings.add(text)
        names.add_names_in(fingerprint, text)


def _visit_library_function(fingerprint: Fingerprint, function: types.FunctionType) -> None:
    code = function.__code__
    add_library_member(fingerprint, str(function.__globals__.get("__name__")), code.co_name)
    if "<locals>" in code.co_qualname:  # It may be a wrapper around a function of the user's.
        enclosed = tuple(_contents(holder) for holder in _closure_of(function).values())
        fingerprint.visit(enclosed)


def _follow_variables(
    fingerprint: Fingerprint, function: types.FunctionType, label: str, reading: bytecode.Reading
) -> None:
    """Take in the globals, the built-ins and the enclosing variables that a function uses."""
    scope = function.__globals__
    closure = _closure_of(function)
    for name in (*reading.variables, *reading.logs):
        only_appended = name not in reading.variables
        is_special = name.startswith("__")
        if name in closure:
            holder = closure[name]
            place = f"{name} in {label}"
            value = _contents(holder)
            names.follow_variable(fingerprint, place, holder, "cell_contents", value, only_appended)
        elif name in scope and not is_special:
            names.follow_variable(fingerprint, name, scope, name, scope[name], only_appended)
        elif name in vars(builtins):
            names.check_library_name(fingerprint, name)
        elif not is_special:  # It does not exist yet, but a run may assign it.
            names.follow_variable(fingerprint, "", scope, name, None)


def _follow_imports(
    fingerprint: Fingerprint, function: types.FunctionType, label: str, reading: bytecode.Reading
) -> None:
    """Import and take in the modules that a function imports in its body."""
    for name, members, level in reading.imports:
        try:
            module = __import__(name, function.__globals__, None, members or (), level)
        except Exception:  # It may be optional, or one that no run reaches.
            fingerprint.unknown.append(name)
        else:
            fingerprint.follow(label, module)


def _closure_of(function: types.FunctionType) -> dict[str, types.CellType]:
    """What holds each variable that a function shares with an enclosing one."""
    if function.__closure__ is None:
        return {}
    return dict(zip(function.__code__.co_freevars, function.__closure__, strict=True))


def _contents(holder: types.CellType) -> object:
    try:
        return holder.cell_contents
    except ValueError:  # not assigned yet
        return None
