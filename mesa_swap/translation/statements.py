"""The layer of the translator that walks statements.

As in `ast.NodeVisitor`, the method `visit_X` writes the code of the node `ast.X`. A node without
such a method is refused. One that ends with a jump raises `Unreachable`.
"""

import ast
import enum
import importlib
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, NoReturn

from mesa_swap.translation import operators
from mesa_swap.translation.code import Operand, Refusal, Register, Unreachable
from mesa_swap.translation.expressions import OPERATORS, Expressions
from mesa_swap.translation.frames import FunctionTree, LoopExits, Node
from mesa_swap.translation.joins import Join
from mesa_swap.translation.registry import member
from mesa_swap.translation.source import assigned_in
from mesa_swap.translation.values import FALSE, NONE, TRUE, Value, constant, number

_COMPOUND_STATEMENTS = (ast.If, ast.For, ast.While, ast.With, ast.Try, ast.Match)
_IMPORTABLE = ("math", "random", "numpy")


class AssignmentTarget(NamedTuple):
    """The left side of an assignment, with its owner and index evaluated once and for all."""

    read: Callable[[], Value]
    write: Callable[[Value], object]


class Statements(Expressions):
    """Writes the code of statements."""

    def write_body(self, tree: FunctionTree) -> Value:
        """Write the body of the innermost frame. Return its result if it reaches its end."""
        if isinstance(tree, ast.Lambda):
            return self._write_statement(tree.body)
        self._write_statements(tree.body)
        return NONE

    def _write_statements(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._write_statement(statement)

    def _write_statement(self, node: Node) -> Value:
        """Write a statement, or the body of a lambda.

        If a statement of the user's is refused, that is noted, and it hands over instead. The
        writing goes on, as the refusal may not recur once all shapes are known.
        """
        if not self.frame.is_users_code:
            return self.visit(node)

        # It starts a block of its own, so that it can be erased.
        block_name = self.code.new_name()
        self.code.jump(block_name)
        self.code.start_block(block_name)
        first_block = self.code.block_index
        self.frame.statement = node
        self.mark_statement()
        try:
            return self.visit(node)
        except Refusal as refusal:
            self.refusals.append(refusal)

        self.code.erase_from(first_block)
        if not self.skips_obstacles:
            self.code.hand_over()
        self._skip(node)
        return NONE

    def _skip(self, node: Node) -> None:
        """Leave out a refused statement, but look for obstacles in the statements within it."""
        frame = self.frame
        frame.skipped_names |= assigned_in(node)
        if isinstance(node, ast.Return | ast.expr):  # An expression is the body of a lambda.
            frame.return_was_skipped = True
            frame.returns.arrive(constant(1.0))  # This will do as a rule's probability.
            raise Unreachable
        if isinstance(node, _COMPOUND_STATEMENTS):
            for body in _bodies_of(node):
                # Any condition will do that is not known now, so that the body may or may not run.
                truth = self.code.compute("load i64, ptr @line")
                self._branch(node, truth, partial(self._write_statements, body), lambda: None)

    # Simple statements

    def visit_Pass(self, node: ast.Pass) -> None:
        """Write nothing."""

    def visit_Global(self, node: ast.Global) -> None:
        """Write nothing, as `survey` has left these names out of the frame's variables."""

    def visit_Expr(self, node: ast.Expr) -> None:
        """Translate an expression whose value is not used. Only here is `yield` understood."""
        match node.value:
            case ast.Yield(item):
                self.frame.consumer(self.visit_optional(item))
            case ast.YieldFrom(iterable):
                self.iterate(self.visit(iterable), self.frame.consumer)
            case expression:
                self.visit(expression)

    def visit_Return(self, node: ast.Return) -> NoReturn:
        """Jump to the end of the inlined function."""
        self.frame.returns.arrive(self.visit_optional(node.value))
        raise Unreachable

    def visit_Raise(self, node: ast.Raise) -> NoReturn:
        """Hand over, so that Python raises the error, with its traceback."""
        self.code.hand_over()

    def visit_Assert(self, node: ast.Assert) -> None:
        """Hand over if the assertion fails. As in Python, `python -O` leaves it out."""
        if not sys.flags.optimize:
            self.code.require(self.condition(node.test))

    def visit_FunctionDef(self, node: ast.FunctionDef) -> None:
        """Translate the definition of an inner function."""
        if node.decorator_list:
            raise Refusal("a decorator on an inner function is not understood")
        self.frame.assign(node.name, self.make_closure(node))

    def visit_Import(self, node: ast.Import) -> None:
        """Translate `import math`."""
        for alias in node.names:
            self.frame.assign(alias.asname or alias.name, _import(alias.name))

    def visit_ImportFrom(self, node: ast.ImportFrom) -> None:
        """Translate `from math import exp`."""
        module = _import(node.module, is_relative=node.level > 0)
        for alias in node.names:
            self.frame.assign(alias.asname or alias.name, self.attribute(module, alias.name))

    # Assignments

    def visit_Assign(self, node: ast.Assign) -> None:
        """Translate `target = value`, which may have several targets."""
        value = self.visit(node.value)
        for target in node.targets:
            self.assign(target, value)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> None:
        """Translate `target: annotation = value`."""
        if node.value is not None:
            self.assign(node.target, self.visit(node.value))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        """Translate `target += value` and the like. A list or an array is changed in place."""
        target = self._evaluate_target(node.target)
        old = target.read()
        right = self.visit(node.value)
        operator_name = OPERATORS[type(node.op)]

        def update(left: Value) -> Value:
            is_immutable = issubclass(left.type, tuple | str | enum.Enum)
            is_container = member(left.type, "__len__") is not None
            if is_container and not is_immutable:
                return self.method(left, "_change", right, constant(operator_name))
            return operators.binary(self, operator_name, left, right)

        target.write(self.split(old, update))

    def assign(self, target: ast.expr, value: Value) -> None:
        """Write `target = value`, unpacking the value if the target is a tuple or a list."""
        if isinstance(target, ast.Tuple | ast.List):
            items = self.spread(value, len(target.elts))
            for part, item in zip(target.elts, items, strict=True):
                self.assign(part, item)
        else:
            self._evaluate_target(target).write(value)

    def _evaluate_target(self, node: ast.expr) -> AssignmentTarget:
        match node:
            case ast.Name(name):
                return self._variable_target(name)
            case ast.Attribute(owner_node, name):
                owner = self.visit(owner_node)
                return AssignmentTarget(
                    read=partial(self.attribute, owner, name),
                    write=partial(self.method, owner, "_assign", constant(name)),
                )
            case ast.Subscript(container_node, index_node):
                container = self.visit(container_node)
                index = self.visit(index_node)
                return AssignmentTarget(
                    read=partial(self.method, container, "__getitem__", index),
                    write=partial(self.method, container, "__setitem__", index),
                )
        raise Refusal("this target is not understood")

    def _variable_target(self, name: str) -> AssignmentTarget:
        frame = self.frame.owner_of(name)
        if frame is not None:
            return AssignmentTarget(partial(frame.read, name), partial(frame.assign, name))
        origin = self.captures.root(self.frame.function.__globals__).item(name)
        return AssignmentTarget(
            read=partial(self.read_global, name), write=partial(self.captures.change, origin)
        )

    # Branches

    def visit_If(self, node: ast.If) -> None:
        """Translate `if` and `else`. An `elif` is an `if` within the `else`."""
        self._branch(
            node,
            self.condition(node.test),
            partial(self._write_statements, node.body),
            partial(self._write_statements, node.orelse),
        )

    def _branch(
        self,
        statement: ast.stmt,
        truth: Operand,
        if_true: Callable[[], None],
        if_false: Callable[[], None],
    ) -> None:
        """Write two branches of a statement, either of which may assign variables."""
        frame = self.frame
        before = dict(frame.latest_values)
        unchanged = frame.values_unchanged_by(statement)

        def write(branch: Callable[[], None]) -> None:
            frame.latest_values = dict(before)
            branch()

        self.if_else(truth, partial(write, if_true), partial(write, if_false))
        # With a constant condition only one branch was written, and what it assigned is certain.
        if isinstance(truth, Register):
            frame.latest_values = unchanged

    def visit_Match(self, node: ast.Match) -> None:
        """Translate `match`, as a chain of `if` and `else`."""
        self._match_cases(node, self.visit(node.subject), index=0)

    def _match_cases(self, node: ast.Match, subject: Value, index: int) -> None:
        """Write the case at this index, with all later ones in its `else`."""
        if index == len(node.cases):
            return
        case = node.cases[index]

        def test_guard() -> Value:
            if case.guard is None:
                return constant(True)
            return number(bool, self.condition(case.guard))

        matches = self._matches(case.pattern, subject)
        is_taken = self.if_else(matches, test_guard, lambda: FALSE).operand
        self._branch(
            node,
            is_taken,
            partial(self._write_statements, case.body),
            partial(self._match_cases, node, subject, index + 1),
        )

    def _matches(self, pattern: ast.pattern, subject: Value) -> Operand:
        match pattern:
            case ast.MatchValue(expected):
                return self.truth(operators.equal(self, subject, self.visit(expected)))
            case ast.MatchSingleton(singleton):
                return self.truth(operators.identical(self, subject, constant(singleton)))
            case ast.MatchAs(pattern=None, name=None):  # the wildcard, `_`
                return True
            case ast.MatchOr(alternatives):
                return self._matches_any(alternatives, subject).operand
        raise Refusal("only values can be matched")

    def _matches_any(self, patterns: list[ast.pattern], subject: Value) -> Value:
        if not patterns:
            return FALSE
        matches = self._matches(patterns[0], subject)
        return self.if_else(
            matches, lambda: TRUE, partial(self._matches_any, patterns[1:], subject)
        )

    # Loops. A variable that a loop assigns is loaded from the stack, both within it and after it.
    # `unchanged` has the values of all the others.

    def visit_While(self, node: ast.While) -> None:
        """Translate `while`. No other code jumps back, as iterators are made of `while` loops."""
        code = self.code
        frame = self.frame
        end = Join(self)
        unchanged = frame.values_unchanged_by(node)
        frame.latest_values = dict(unchanged)
        head = code.new_name()
        code.jump(head)
        code.start_block(head)

        def repeat() -> NoReturn:
            self._write_iteration(node, unchanged, end)
            # A loop that runs very long, or fills the journal, is left to Python.
            code.require(code.compute("call i64 @may_go_on(ptr %table)"))
            code.jump(head)
            raise Unreachable

        def finish() -> None:
            frame.latest_values = dict(unchanged)
            self._write_statements(node.orelse)

        end.write_branch(lambda: self.if_else(self.condition(node.test), repeat, finish))
        frame.latest_values = dict(unchanged)
        end.close()

    def visit_For(self, node: ast.For) -> None:
        """Translate `for`, by writing its body at each `yield` of the iterable's generator."""
        iterable = self.visit(node.iter)
        frame = self.frame
        end = Join(self)
        unchanged = frame.values_unchanged_by(node)
        frame.latest_values = dict(unchanged)

        def run_to_the_end() -> None:
            self.iterate(iterable, partial(self._write_iteration, node, unchanged, end))
            self._write_statements(node.orelse)

        end.write_branch(run_to_the_end)
        frame.latest_values = dict(unchanged)
        end.close()

    def _write_iteration(
        self,
        loop: ast.While | ast.For,
        unchanged: dict[str, Value],
        end_of_loop: Join,
        item: Value = NONE,
    ) -> None:
        """Write a loop's body once. A `for` loop first assigns the item to its target."""
        frame = self.frame
        end_of_body = Join(self)

        def write_body() -> None:
            if isinstance(loop, ast.For):
                self.assign(loop.target, item)
            self._write_statements(loop.body)

        frame.latest_values = dict(unchanged)
        frame.loops.append(LoopExits(on_break=end_of_loop, on_continue=end_of_body))
        try:
            end_of_body.write_branch(write_body)
        finally:
            frame.loops.pop()
            frame.latest_values = dict(unchanged)
        end_of_body.close()

    def visit_Break(self, node: ast.Break) -> None:
        """Jump past the end of the innermost loop."""
        if not self.skips_obstacles:  # Otherwise its loop may have been left out.
            self.frame.loops[-1].on_break.arrive()
            raise Unreachable

    def visit_Continue(self, node: ast.Continue) -> None:
        """Jump to the end of the innermost loop's body."""
        if not self.skips_obstacles:  # Otherwise its loop may have been left out.
            self.frame.loops[-1].on_continue.arrive()
            raise Unreachable


def _bodies_of(statement: ast.stmt) -> list[list[ast.stmt]]:
    """List the bodies of a compound statement and of its `except` and `case` clauses."""
    clauses = [statement, *getattr(statement, "handlers", ()), *getattr(statement, "cases", ())]
    bodies = []
    for clause in clauses:
        for field in ("body", "orelse", "finalbody"):
            bodies.append(getattr(clause, field, []))
    return bodies


def _import(module_name: str | None, is_relative: bool = False) -> Value:
    if is_relative or module_name is None or module_name not in _IMPORTABLE:
        raise Refusal("only math, random and numpy can be imported within a function")
    return constant(importlib.import_module(module_name))
