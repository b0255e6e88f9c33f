"""Comprehensions and generator expressions."""

import ast
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from mesa_swap.translation.frames import Consumer, Frame
from mesa_swap.translation.source import assigned_in
from mesa_swap.translation.values import Value, tuple_of

if TYPE_CHECKING:
    from mesa_swap.translation.expressions import Expressions

ComprehensionNode = ast.GeneratorExp | ast.ListComp | ast.SetComp | ast.DictComp


class Comprehension:
    """A comprehension as a generator: a nested loop for each `for` clause.

    As in Python, the first clause's iterable is evaluated at once, and the rest only when
    something loops over the result.
    """

    def __init__(self, translator: "Expressions", node: ComprehensionNode) -> None:
        self._translator = translator
        self._node = node
        self._outer = translator.frame
        self._first_iterable = translator.visit(node.generators[0].iter)
        self._call_path = translator.call_path()

    def run(self, consumer: Consumer) -> None:
        """Write the loops in a frame of their own, with the consumer's code for each element."""
        translator = self._translator
        names: frozenset[str] = frozenset()
        for clause in self._node.generators:
            names |= assigned_in(clause.target)
        outer = self._outer
        frame = Frame(translator, outer.function, self._node, self._call_path, names, outer=outer)
        frame.first_argument = outer.first_argument
        with translator.using_stack([*translator.stack, frame]):
            self._write_clauses(0, consumer)

    def _write_clauses(self, index: int, consumer: Consumer) -> None:
        """Write the `for` clause at this index, with all later ones inside it."""
        if index == len(self._node.generators):
            consumer(self._element())
            return
        translator = self._translator
        clause = self._node.generators[index]

        def take_item(item: Value) -> None:
            translator.assign(clause.target, item)
            self._write_if_all(clause.ifs, partial(self._write_clauses, index + 1, consumer))

        translator.frame.node = clause.iter
        iterable = self._first_iterable if index == 0 else translator.visit(clause.iter)
        translator.iterate(iterable, take_item)

    def _write_if_all(self, conditions: list[ast.expr], write_body: Callable[[], None]) -> None:
        """Write a body that runs only if all the conditions hold."""
        if not conditions:
            write_body()
            return
        truth = self._translator.condition(conditions[0])
        write_rest = partial(self._write_if_all, conditions[1:], write_body)
        self._translator.if_else(truth, write_rest, lambda: None)

    def _element(self) -> Value:
        """Evaluate one element. That of a dict is a pair of its key and its value."""
        if isinstance(self._node, ast.DictComp):
            key = self._translator.visit(self._node.key)
            value = self._translator.visit(self._node.value)
            return tuple_of(key, value)
        return self._translator.visit(self._node.elt)
