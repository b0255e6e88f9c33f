"""Whose code a module holds, and what of a library's can be relied on to act the same again."""

import functools
import re
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

USERS, KNOWN, FOREIGN = "the user's", "known", "foreign"
_IMMUTABLE_TYPE = 1 << 8

# What these compute follows from their arguments, but for the names below.
_KNOWN = re.compile(
    "_?(builtins|c?math|operator|functools|itertools|collections(_abc)?|dataclasses|enum|typing|"
    "types|abc|copy|copyreg|numbers|fractions|decimal|statistics|bisect|heapq|string|re|thread|"
    "contextlib|(py_)?warnings|logging|reprlib|random|numpy|scipy|pandas|xarray|numba|mesa|"
    "mesa_swap)"
)
LOOKS_OUTSIDE = re.compile(
    r"(load|read_|open|imread).*|fromfile|genfromtxt|memmap|input|eval|exec|compile|__import__|"
    r"globals|locals|__globals__|__subclasses__"
)
# With these, an attribute can be read that the code does not name.
REFLECTS = re.compile(r"(get|has|set)attr|vars|dir|attrgetter|methodcaller|__(dict|getattr.*)__")
UNREPEATABLE = {
    **dict.fromkeys(("random", "secrets", "uuid", "numpy.random"), "randomness"),
    **dict.fromkeys(("time", "datetime"), "the time"),
}


def namespace_of(module: object) -> Mapping[str, Any]:
    """The globals of the module with this name."""
    return getattr(sys.modules.get(str(module)), "__dict__", {"__name__": module})


def home_of(kind: type) -> Mapping[str, Any]:
    """The globals of a class's module. One that `exec` or `make_dataclass` made has none."""
    namespace = namespace_of(kind.__module__)
    in_python = not kind.__flags__ & _IMMUTABLE_TYPE
    stray = kind.__module__ in ("builtins", "types", "abc") and kind.__name__ not in namespace
    return {} if stray and in_python else namespace


def package_of(namespace: Mapping[str, Any]) -> str:
    return str(namespace.get("__name__")).partition(".")[0]


def origin_of(namespace: Mapping[str, Any]) -> str:
    """Code is the user's unless it is installed, or compiled."""
    return _origin(package_of(namespace), namespace.get("__file__"))


@functools.cache
def _origin(package: str, file: str | None) -> str:
    if _KNOWN.fullmatch(package):
        return KNOWN
    if file is None or package == "__main__":
        return FOREIGN if package in sys.stdlib_module_names else USERS
    path = PurePath(file)  # On Windows, paths compare alike whatever their case and slashes.
    is_installed = "site-packages" in path.parts or "dist-packages" in path.parts
    is_pythons_own = path.is_relative_to(sysconfig.get_path("stdlib"))
    if is_installed or is_pythons_own or path.suffix in (".so", ".pyd"):
        return FOREIGN
    return USERS
