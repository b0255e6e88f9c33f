"""Statements. Each method is named after the node of Python's syntax tree that it takes."""

import ast
import enum
import importlib
import itertools
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from mesa_swap.translation import operators
from mesa_swap.translation.code import Operand, Refusal, Unreachable
from mesa_swap.translation.expressions import OPERATORS, Expressions
from mesa_swap.translation.flow import Join
from mesa_swap.translation.registry import member
from mesa_swap.translation.source import assigned_in
from mesa_swap.translation.values import FALSE, NONE, TRUE, Value, constant, number

_COMPOUND = ast.If, ast.For, ast.While, ast.With, ast.Try, ast.Match


class Statements(Expressions):
    def run_body(self, tree: Any) -> Value:
        if isinstance(tree, ast.Lambda):
            return self._statement(tree.body)
        self.block(tree.body)
        return NONE

    def block(self, statements: list[Any]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: Any) -> Value:
        """A refusal counts only if it recurs once all kinds are known, so the writing goes on."""
        if not self.frame.is_users:
            return self.visit(node)
        self.code.jump(label := self.code.label())
        self.code.start(label)
        first, self.frame.statement = len(self.code.blocks) - 1, node
        self.mark(self.place(whole_line=True) or "")
        try:
            return self.visit(node)
        except Refusal as refusal:
            self.refusals.append(refusal)
        self.code.erase(first)
        if not self.skips_obstacles:
            self.code.hand_over()
        self._skip(node)
        return NONE

    def _skip(self, node: ast.stmt | ast.expr) -> None:
        """Leave a statement out, but for the blocks within it. What it would give is unknown."""
        frame = self.frame
        frame.unknown |= assigned_in(node)
        if isinstance(node, ast.Return | ast.expr):  # An expression is the body of a lambda.
            frame.result_is_unknown = True
            frame.returns.arrive(constant(1.0))  # which will do as a rule's probability
            raise Unreachable
        if isinstance(node, _COMPOUND):
            clauses = node, *getattr(node, "handlers", ()), *getattr(node, "cases", ())
            for clause, field in itertools.product(clauses, ("body", "orelse", "finalbody")):
                maybe = self.code.get("load i64, ptr @line")
                block = partial(self.block, getattr(clause, field, []))
                self._either(node, maybe, block, lambda: None)

    def _Pass(self, node: ast.AST) -> None:
        pass

    _Global = _Pass

    def _Expr(self, node: ast.Expr) -> None:
        match node.value:
            case ast.Yield(value):
                self.frame.consumer(self.visit(value) if value else NONE)
            case ast.YieldFrom(values):
                self.each(self.visit(values), self.frame.consumer)
            case value:
                self.visit(value)

    def _Return(self, node: ast.Return) -> NoReturn:
        self.frame.returns.arrive(self.visit(node.value) if node.value else NONE)
        raise Unreachable

    def _Raise(self, node: ast.Raise) -> NoReturn:
        self.code.hand_over()

    def _Assert(self, node: ast.Assert) -> None:
        if not sys.flags.optimize:
            self.code.require(self.condition(node.test))

    def _FunctionDef(self, node: ast.FunctionDef) -> None:
        if node.decorator_list:
            raise Refusal("a decorator on an inner function is not understood")
        self.frame.assign(node.name, self._Lambda(node))

    def _Import(self, node: ast.Import | ast.ImportFrom) -> None:
        for alias in node.names:
            name = getattr(node, "module", alias.name)
            if getattr(node, "level", 0) or name not in ("math", "random", "numpy"):
                raise Refusal("only math, random and numpy can be imported within a function")
            module = constant(importlib.import_module(name))
            value = module if isinstance(node, ast.Import) else self.attribute(module, alias.name)
            self.frame.assign(alias.asname or alias.name, value)

    _ImportFrom = _Import

    # Assignments

    def _Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self.assign(target, value)

    def _AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self.assign(node.target, self.visit(node.value))

    def _AugAssign(self, node: ast.AugAssign) -> None:
        read, write = self._target(node.target)
        old, change, name = read(), self.visit(node.value), OPERATORS[type(node.op)]

        def update(one: Value) -> Value:
            if issubclass(one.type, tuple | str | enum.Enum) or not member(one.type, "__len__"):
                return operators.binary(self, name, one, change)
            return self.method(one, "_change", change, constant(name))

        write(self.split(old, update))

    def assign(self, target: Any, value: Value) -> None:
        if isinstance(target, ast.Tuple | ast.List):
            for part, each in zip(target.elts, self.spread(value, len(target.elts)), strict=True):
                self.assign(part, each)
        else:
            self._target(target)[1](value)

    def _target(self, node: Any) -> tuple[Callable[[], Value], Callable[[Value], object]]:
        """How to read and to write it, once its parts have been evaluated."""
        match node:
            case ast.Name(name) if frame := self.frame.owner_of(name):
                return partial(frame.read, name), partial(frame.assign, name)
            case ast.Name(name):
                origin = self.outside.root(self.frame.function.__globals__).item(name)
                return partial(self.global_name, name), partial(self.outside.change, origin)
            case ast.Attribute(holder, name):
                owner = self.visit(holder)
                write = partial(self.method, owner, "_assign", constant(name))
                return partial(self.attribute, owner, name), write
            case ast.Subscript(holder, index):
                owner, key = self.visit(holder), self.visit(index)
                write = partial(self.method, owner, "__setitem__", key)
                return partial(self.method, owner, "__getitem__", key), write
        raise Refusal("this target is not understood")

    # Branches

    def _If(self, node: ast.If) -> None:
        truth = self.condition(node.test)
        self._either(node, truth, lambda: self.block(node.body), lambda: self.block(node.orelse))

    def _either(self, node: Any, truth: Operand, *branches: Callable[[], None]) -> None:
        frame = self.frame
        before, after = dict(frame.known), frame.surviving(node)

        def afresh(branch: Callable[[], None]) -> None:
            frame.known = dict(before)
            branch()

        self.choose(truth, *(partial(afresh, branch) for branch in branches))
        if isinstance(truth, str):
            frame.known = after

    def _Match(self, node: ast.Match, subject: Value | None = None, index: int = 0) -> None:
        subject = subject or self.visit(node.subject)
        if index < len(node.cases):
            case = node.cases[index]
            guard = partial(self.condition, case.guard) if case.guard else lambda: True
            fits = self._fits(case.pattern, subject)
            truth = self.choose(fits, lambda: number(bool, guard()), lambda: FALSE).payload
            rest = partial(self._Match, node, subject, index + 1)
            self._either(node, truth, lambda: self.block(case.body), rest)

    def _fits(self, pattern: Any, subject: Value) -> Operand:
        match pattern:
            case ast.MatchValue(value):
                return self.truth(operators.equal(self, subject, self.visit(value)))
            case ast.MatchSingleton(value):
                return self.truth(operators.identical(self, subject, constant(value)))
            case ast.MatchAs(None, None):
                return True
            case ast.MatchOr([first, *rest]):
                others = lambda: number(bool, bool(rest) and self._fits(ast.MatchOr(rest), subject))  # noqa: E731
                return self.choose(self._fits(first, subject), lambda: TRUE, others).payload
        raise Refusal("only values can be matched")

    # Loops

    def _While(self, node: ast.While) -> None:
        code, frame, end = self.code, self.frame, Join(self)
        known = frame.surviving(node)
        frame.known = dict(known)
        code.jump(head := code.label())
        code.start(head)

        def again() -> NoReturn:
            self._round(node, known, end)
            code.require(code.get("call i64 @may_go_on(ptr %table)"))
            code.jump(head)
            raise Unreachable

        def otherwise() -> None:
            frame.known = dict(known)
            self.block(node.orelse)

        end.after(lambda: self.choose(self.condition(node.test), again, otherwise))
        frame.known = dict(known)
        end.close()

    def _For(self, node: ast.For) -> None:
        values, frame, end = self.visit(node.iter), self.frame, Join(self)
        known = frame.surviving(node)
        frame.known = dict(known)

        def whole() -> None:
            self.each(values, partial(self._round, node, known, end))
            self.block(node.orelse)

        end.after(whole)
        frame.known = dict(known)
        end.close()

    def _round(self, node: Any, known: dict[str, Value], end: Join, item: Any = None) -> None:
        frame, onward = self.frame, Join(self)

        def body() -> None:
            if item:
                self.assign(node.target, item)
            self.block(node.body)

        frame.known = dict(known)
        frame.loops.append((end, onward))
        try:
            onward.after(body)
        finally:
            frame.loops.pop()
            frame.known = dict(known)
        onward.close()

    def _Break(self, node: ast.Break | ast.Continue) -> None:
        if self.skips_obstacles:  # Its loop may have been left out.
            return
        self.frame.loops[-1][isinstance(node, ast.Continue)].arrive()
        raise Unreachable

    _Continue = _Break
