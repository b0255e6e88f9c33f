"""The layer of the translator that keeps the call stack, and inlines functions and generators.

Translated code makes no calls to Python functions: a function's body is written anew wherever it
is called. So each copy is specialised to the shapes of its arguments, and recursion is refused.
"""

import ast
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from mesa_swap.translation.code import Refusal
from mesa_swap.translation.flow import Flow
from mesa_swap.translation.frames import CallPath, Consumer, Frame, FunctionTree, InlineGenerator
from mesa_swap.translation.joins import Join
from mesa_swap.translation.obstacles import Consequence
from mesa_swap.translation.source import survey
from mesa_swap.translation.values import Value, group

DEEPEST_STACK = 80  # in frames
LONGEST_QUOTE = 70  # in characters of the user's code


class Inlining(Flow):
    """Writes the body of a function in place of a call to it.

    Attributes:
        stack: The frames whose code is being written, the innermost last.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stack: list[Frame] = []

    @property
    def frame(self) -> Frame:
        """The innermost frame."""
        return self.stack[-1]

    @contextmanager
    def using_stack(self, stack: list[Frame]) -> Iterator[None]:
        """Write code within these frames, and then go back to the present ones."""
        previous = self.stack
        self.stack = stack
        try:
            yield
        except Refusal as refusal:
            self.locate(refusal)
            raise
        finally:
            self.stack = previous

    def call_path(self) -> CallPath:
        """Return the calls that lead to the node that is being translated, and that node."""
        if not self.stack:
            return ()
        return (*self.frame.call_path, self.frame.node)

    def place(self, whole_statement: bool = False) -> str | None:
        """Describe where we are in the user's code, as in "Shy.after_move, line 7, `print(x)`"."""
        for frame in reversed(self.stack):
            if frame.is_users_code:
                node = frame.statement if whole_statement else frame.node
                name = frame.function.__code__.co_qualname.rpartition("<locals>.")[2]
                return f"{name}, line {node.lineno}, `{_quote(node)}`"
        return None

    def mark_statement(self) -> None:
        """Write code that records the user's statement, which a later hand-over reports."""
        self.mark_place(self.place(whole_statement=True) or "")

    def write_body(self, tree: FunctionTree) -> Value:
        """Write the body of the innermost frame. Return its result if it reaches its end."""
        raise NotImplementedError

    def inline(
        self,
        function: types.FunctionType,
        tree: FunctionTree,
        arguments: dict[str, Value],
        outer: Frame | None = None,
    ) -> Value:
        """Write a function's body here, and return its result.

        A generator function gives an `InlineGenerator`, whose body is written where it is used.

        Args:
            function: The function, or the one around a closure.
            tree: The syntax tree of the function or closure.
            arguments: The value of each parameter.
            outer: The frame that defined a closure.
        """
        call_path = (*self.call_path(), tree)
        names, walrus_names, is_generator = survey(tree)
        self._refuse_recursion(tree)

        def write(consumer: Consumer | None = None) -> Value:
            frame = Frame(self, function, tree, call_path, names, walrus_names, outer)
            frame.returns = Join(self)
            frame.first_argument = next(iter(arguments.values()), None)
            if consumer is not None:
                frame.consumer = consumer
            with self.using_stack([*self.stack, frame]):
                for name, value in arguments.items():
                    frame.assign(name, value)
                frame.returns.write_branch(partial(self.write_body, tree))
                result = frame.returns.close()
            if frame.return_was_skipped and self.stack and self.frame.is_users_code:
                raise Consequence("the function's result is unknown")
            return result

        if is_generator:
            return self.lazy(write)
        return write()

    def _refuse_recursion(self, tree: FunctionTree) -> None:
        """Refuse a function that is already twice on the way to the user's code.

        Once is allowed, as for a decorator's wrapper around two methods of which one calls the
        other.
        """
        is_recursive = any(
            frame.is_users_code and frame.call_path.count(tree) > 1 for frame in self.stack
        )
        if is_recursive or len(self.stack) > DEEPEST_STACK:
            raise Refusal("a function that calls itself is not understood")

    def lazy(self, run: Callable[[Consumer], object]) -> Value:
        """Make a generator. A second loop over it, which would find it spent, hands over.

        Args:
            run: Writes the generator's code, with that of a consumer for each item.
        """
        code = self.code
        is_fresh = code.allocate_word()
        code.emit("store i64 1, ptr {}", is_fresh)

        def run_once(consumer: Consumer) -> None:
            code.require(code.compute("load i64, ptr {}", is_fresh))
            code.emit("store i64 0, ptr {}", is_fresh)
            run(consumer)

        return group(InlineGenerator, InlineGenerator(run_once))


def _quote(node: ast.AST) -> str:
    """Return the first line of a node's source, shortened if it is long."""
    first_line = ast.unparse(node).partition("\n")[0].rstrip(":")
    if len(first_line) > LONGEST_QUOTE:
        return first_line[:LONGEST_QUOTE] + "…"
    return first_line
