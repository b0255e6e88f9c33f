"""A function's syntax tree, which is trusted only if it compiles to the code that is running."""

import __future__

import ast
import functools
import linecache
import re
import types
import warnings
import weakref
from collections.abc import Iterable, Iterator, MutableMapping
from contextlib import suppress
from typing import Any

from mesa_swap.inspection import bytecode
from mesa_swap.translation.code import Refusal

SCOPES = ast.FunctionDef, ast.Lambda, ast.ClassDef


# A worker may have none of the user's files, so it is sent its caller's.
TREES: MutableMapping[types.CodeType, Any] = weakref.WeakKeyDictionary()


def tree_of(code: types.CodeType) -> Any:
    return TREES.get(code) or TREES.setdefault(code, _find(code))


def trees_of(functions: Iterable[Any]) -> dict[types.CodeType, Any]:
    """Those that can be found."""
    found = {}
    for function in functions:
        with suppress(Refusal):
            found[function.__code__] = tree_of(function.__code__)
    return found


def _find(code: types.CodeType) -> Any:
    name = code.co_qualname.rpartition("<locals>.")[2]
    try:
        lines = "".join(linecache.getlines(code.co_filename))
        tree = _tree_in(lines, code)
        if tree is None:
            linecache.checkcache(code.co_filename)
            lines = "".join(linecache.getlines(code.co_filename))
            tree = _tree_in(lines, code)
    except bytecode.UnreadableCodeError as error:
        raise Refusal(f"the source of {name} cannot be checked, as {error}") from error
    if tree is not None:
        return tree
    # `exec` and `python -c` both call their code "<string>", and only the latter's lines are kept.
    if not lines or code.co_filename == "<string>":
        raise Refusal(f"the source of {name} cannot be found")
    if code.co_name == "<lambda>":
        raise Refusal("a lambda shares its line with another, or was edited after it was loaded")
    raise Refusal(f"the source of {name} differs from the code that was loaded")


def _tree_in(lines: str, code: types.CodeType) -> ast.AST | None:
    """The function in this source that compiles to `code`; by choice, the one on the same line."""
    # In a notebook, `from __future__ import annotations` holds for all later cells too.
    flags = code.co_flags & __future__.annotations.compiler_flag
    for whole in (True, False):
        found = _functions(lines, whole, flags).get(code.co_name, [])
        for other, tree in sorted(found, key=lambda f: f[0].co_firstlineno != code.co_firstlineno):
            if other == code or bytecode.read(other).digest == bytecode.read(code).digest:
                return tree
    return None


@functools.lru_cache(maxsize=32)
def _functions(lines: str, whole: bool, flags: int) -> dict[str, list[tuple[types.CodeType, Any]]]:
    """A file is compiled whole, and a notebook's cell a statement at a time, which differs."""
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(lines)
            units = [module] if whole else [ast.Module([each], []) for each in module.body]
            compiled = [compile(unit, "", "exec", flags, dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError):
        return {}
    if re.search(r"\b__\w*[^\W_]_?\b", lines):
        _mangle(module, "")
    trees: dict[tuple[str, int], list[Any]] = {}
    for node in ast.walk(module):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            line = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            trees.setdefault((getattr(node, "name", "<lambda>"), line), []).append(node)
    found: dict[str, list[Any]] = {}
    while compiled:
        code = compiled.pop()
        compiled += [each for each in code.co_consts if isinstance(each, types.CodeType)]
        if len(alike := trees.get((code.co_name, code.co_firstlineno), [])) == 1:
            found.setdefault(code.co_name, []).append((code, alike[0]))
    return found


def _mangle(node: ast.AST, owner: str) -> None:
    """Within a class, Python reads `__name` as `_Class__name`."""
    owner = node.name.lstrip("_") if isinstance(node, ast.ClassDef) else owner
    for field in ("attr", "id", "arg") if owner and not isinstance(node, ast.keyword) else ():
        name = getattr(node, field, "")
        if name.startswith("__") and not name.endswith("__"):
            setattr(node, field, f"_{owner}{name}")
    for child in ast.iter_child_nodes(node):
        _mangle(child, owner)


def own_nodes(node: ast.AST) -> Iterator[Any]:
    """All nodes below this one but those of inner functions and the targets of comprehensions."""
    for child in ast.iter_child_nodes(node):
        if not (isinstance(node, ast.comprehension) and child is node.target):
            yield child
            if not isinstance(child, SCOPES):
                yield from own_nodes(child)


@functools.lru_cache(maxsize=4096)
def assigned_in(node: ast.AST) -> frozenset[str]:
    names = set()
    for each in (node, *own_nodes(node)):
        if isinstance(each, ast.Name) and not isinstance(each.ctx, ast.Load):
            names.add(each.id)
        elif isinstance(each, ast.arg):
            names.add(each.arg)
        elif isinstance(each, ast.alias):
            names.add(each.asname or each.name.partition(".")[0])
        elif each is not node and isinstance(each, ast.FunctionDef | ast.MatchAs) and each.name:
            names.add(each.name)
    return frozenset(names)


@functools.lru_cache(maxsize=4096)
def survey(node: ast.AST) -> tuple[frozenset[str], frozenset[str], bool]:
    """A function's variables, those of them that `:=` assigns, and whether it yields."""
    nodes = list(own_nodes(node))
    declared = {name for each in nodes if isinstance(each, ast.Global) for name in each.names}
    sudden = frozenset(each.target.id for each in nodes if isinstance(each, ast.NamedExpr))
    yields = any(isinstance(each, ast.Yield | ast.YieldFrom) for each in nodes)
    return assigned_in(node) - declared, sudden, yields
