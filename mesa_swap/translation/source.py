"""The translator's front end: a function's syntax tree, and the variables that it assigns.

Python keeps only a function's bytecode, so `tree_of` parses its file again. The file may have been
edited since it was loaded. So a tree is trusted only if it compiles to the code that is running.
"""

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
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import NamedTuple

from mesa_swap.inspection import bytecode
from mesa_swap.translation.code import Refusal

FunctionTree = ast.FunctionDef | ast.Lambda

# A sweep's worker may have none of the user's files, so it is sent the trees that its caller has
# found. They could not be found again, so they are kept for good.
GIVEN_TREES: dict[types.CodeType, FunctionTree] = {}
_found_trees: MutableMapping[types.CodeType, FunctionTree] = weakref.WeakKeyDictionary()

_OUR_FOLDER = Path(__file__).parent.parent
_SCOPES = (ast.FunctionDef, ast.Lambda, ast.ClassDef)
_PRIVATE_NAME = re.compile(r"\b__\w*[^\W_]_?\b")  # `__name`, but not `__name__`


class _ParsedFunction(NamedTuple):
    """A function in a file as it is now: its tree, and what that compiles to."""

    tree: FunctionTree
    code: types.CodeType


def tree_of(code: types.CodeType) -> FunctionTree:
    """Return the syntax tree of a function's code.

    Raises:
        Refusal: If the source cannot be found, or is not what was loaded.
    """
    tree = GIVEN_TREES.get(code) or _found_trees.get(code)
    if tree is None:
        tree = _found_trees.setdefault(code, _find_tree(code))
    return tree


def trees_of(functions: Iterable[types.FunctionType]) -> dict[types.CodeType, FunctionTree]:
    """Return the trees of those functions whose source can be found, for `GIVEN_TREES`."""
    trees = {}
    for function in functions:
        with suppress(Refusal):
            trees[function.__code__] = tree_of(function.__code__)
    return trees


def _find_tree(code: types.CodeType) -> FunctionTree:
    name = code.co_qualname.rpartition("<locals>.")[2]
    try:
        source = _source_of(code)
        tree = _matching_tree(source, code)
        if tree is None:  # Python's cache of the file may be older than the code.
            linecache.checkcache(code.co_filename)
            source = _source_of(code)
            tree = _matching_tree(source, code)
    except bytecode.UnreadableCodeError as error:
        raise Refusal(f"the source of {name} cannot be checked, as {error}") from error
    if tree is None and _is_our_cached_code(code):
        tree = _tree_on_the_line_of(source, code)
    if tree is not None:
        return tree

    # `exec` and `python -c` both call their code "<string>", and only the latter's lines are kept.
    if not source or code.co_filename == "<string>":
        raise Refusal(f"the source of {name} cannot be found")
    if code.co_name == "<lambda>":
        raise Refusal("a lambda shares its line with another, or was edited after it was loaded")
    raise Refusal(f"the source of {name} differs from the code that was loaded")


def _is_our_cached_code(code: types.CodeType) -> bool:
    """Whether this is a function of this package, just as an import would load it now.

    Python goes on using the .pyc files that another of its patch releases wrote, whose bytecode may
    differ. It knows them only by their source's size and time, which could miss a user's edit.
    """
    if not Path(code.co_filename).is_relative_to(_OUR_FOLDER):
        return False
    module_code = SourceFileLoader("module", code.co_filename).get_code("module")
    return module_code is not None and code in _with_nested_code([module_code])


def _tree_on_the_line_of(source: str, code: types.CodeType) -> FunctionTree | None:
    for function in _functions_in(source, True, 0).get(code.co_name, []):
        if function.code.co_firstlineno == code.co_firstlineno:
            return function.tree
    return None


def _source_of(code: types.CodeType) -> str:
    """Return the whole file or notebook cell that has this code, or "" if there is none."""
    return "".join(linecache.getlines(code.co_filename))


def _matching_tree(source: str, code: types.CodeType) -> FunctionTree | None:
    """Find the function in this source that compiles to `code`. Prefer one on the same line."""

    def has_moved(function: _ParsedFunction) -> bool:
        return function.code.co_firstlineno != code.co_firstlineno

    # In a notebook, `from __future__ import annotations` holds for all later cells too.
    flags = code.co_flags & __future__.annotations.compiler_flag
    for as_one_unit in (True, False):
        namesakes = _functions_in(source, as_one_unit, flags).get(code.co_name, [])
        for function in sorted(namesakes, key=has_moved):
            if _is_equivalent(function.code, code):
                return function.tree
    return None


def _is_equivalent(first: types.CodeType, second: types.CodeType) -> bool:
    """Whether two functions have the same bytecode, wherever they stand in their files."""
    return first == second or bytecode.read(first).digest == bytecode.read(second).digest


@functools.lru_cache(maxsize=32)
def _functions_in(source: str, as_one_unit: bool, flags: int) -> dict[str, list[_ParsedFunction]]:
    """Parse and compile a source, without running it. Return all its functions, by their names.

    Args:
        source: A file or a notebook's cell.
        as_one_unit: Whether to compile it whole, as a file is. A notebook compiles one statement
            at a time, which can give other bytecode.
        flags: Those for `compile`.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(source)
            units = [module] if as_one_unit else [ast.Module([each], []) for each in module.body]
            compiled = [compile(unit, "", "exec", flags, dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError):
        return {}
    if _PRIVATE_NAME.search(source):
        _mangle_private_names(module, class_name="")

    trees = _trees_by_name_and_line(module)
    functions: dict[str, list[_ParsedFunction]] = {}
    for code in _with_nested_code(compiled):
        candidates = trees.get((code.co_name, code.co_firstlineno), [])
        if len(candidates) == 1:  # Two lambdas on one line cannot be told apart.
            functions.setdefault(code.co_name, []).append(_ParsedFunction(candidates[0], code))
    return functions


def _trees_by_name_and_line(module: ast.Module) -> dict[tuple[str, int], list[FunctionTree]]:
    """Index the functions by the `co_name` and `co_firstlineno` that their code has."""
    trees: dict[tuple[str, int], list[FunctionTree]] = {}
    for node in ast.walk(module):
        if isinstance(node, ast.Lambda):
            trees.setdefault(("<lambda>", node.lineno), []).append(node)
        elif isinstance(node, ast.FunctionDef):
            decorator_lines = [decorator.lineno for decorator in node.decorator_list]
            first_line = min([node.lineno, *decorator_lines])
            trees.setdefault((node.name, first_line), []).append(node)
    return trees


def _with_nested_code(outermost: list[types.CodeType]) -> Iterator[types.CodeType]:
    """Yield these code objects, and those of all the functions and classes within them."""
    stack = list(outermost)
    while stack:
        code = stack.pop()
        stack += [each for each in code.co_consts if isinstance(each, types.CodeType)]
        yield code


def _mangle_private_names(node: ast.AST, class_name: str) -> None:
    """Rename `__name` to `_Class__name` within each class, as Python's compiler does."""
    if isinstance(node, ast.ClassDef):
        class_name = node.name.lstrip("_")
    if class_name and not isinstance(node, ast.keyword):
        for field in ("attr", "id", "arg"):  # of an attribute, a variable and a parameter
            name = getattr(node, field, "")
            if name.startswith("__") and not name.endswith("__"):
                setattr(node, field, f"_{class_name}{name}")
    for child in ast.iter_child_nodes(node):
        _mangle_private_names(child, class_name)


# Scope analysis


class FunctionSurvey(NamedTuple):
    """What must be known of a function before its body is translated.

    Attributes:
        variables: Its parameters and local variables.
        assigned_in_expressions: Those of them that `:=` assigns.
        is_generator: Whether it yields.
    """

    variables: frozenset[str]
    assigned_in_expressions: frozenset[str]
    is_generator: bool


@functools.lru_cache(maxsize=4096)
def survey(function: ast.AST) -> FunctionSurvey:
    """Find a function's variables, and whether it is a generator."""
    global_names: set[str] = set()
    assigned_in_expressions = set()
    is_generator = False
    for node in _nodes_in_scope(function):
        if isinstance(node, ast.Global):
            global_names.update(node.names)
        elif isinstance(node, ast.NamedExpr):
            assigned_in_expressions.add(node.target.id)
        elif isinstance(node, ast.Yield | ast.YieldFrom):
            is_generator = True
    variables = assigned_in(function) - global_names
    return FunctionSurvey(variables, frozenset(assigned_in_expressions), is_generator)


@functools.lru_cache(maxsize=4096)
def assigned_in(root: ast.AST) -> frozenset[str]:
    """Return the names that a statement, an expression or a function's body may bind."""
    names = set()
    for node in (root, *_nodes_in_scope(root)):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.arg):
            names.add(node.arg)
        elif isinstance(node, ast.alias):
            package = node.name.partition(".")[0]  # `import a.b` binds `a`.
            names.add(package if node.asname is None else node.asname)
        elif isinstance(node, ast.FunctionDef | ast.MatchAs) and node is not root and node.name:
            names.add(node.name)
    return frozenset(names)


def _nodes_in_scope(node: ast.AST) -> Iterator[ast.AST]:
    """Yield all nodes below this one, but not those in inner scopes or a comprehension's target."""
    for child in ast.iter_child_nodes(node):
        if isinstance(node, ast.comprehension) and child is node.target:
            continue
        yield child
        if not isinstance(child, _SCOPES):
            yield from _nodes_in_scope(child)
