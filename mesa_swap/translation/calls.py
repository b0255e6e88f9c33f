"""Calls and attributes. A function's code is written anew wherever it is called."""

import ast
import builtins
import types
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from mesa_swap.agents import takes
from mesa_swap.translation.captures import CapturedObject, Captures
from mesa_swap.translation.code import Operand, Refusal
from mesa_swap.translation.flow import Flow, Join
from mesa_swap.translation.frames import Closure, Consumer, Frame, Lazy
from mesa_swap.translation.obstacles import Consequence
from mesa_swap.translation.registry import (
    REPLACEMENTS,
    Accepts,
    Primitive,
    Record,
    accepted_by,
    member,
)
from mesa_swap.translation.source import survey, tree_of
from mesa_swap.translation.values import (
    NONE,
    Items,
    Missing,
    Transient,
    Value,
    constant,
    group,
    method,
    number,
    tuple_of,
)

DEEPEST = 80
Keywords = Mapping[str, Value]
_NO_KEYWORDS: Keywords = {}
_PYTHONS_NAMES = {"Lazy": "generator", "Closure": "function", "Range": "range", "View": "dict view"}


class KeywordArguments(Record):
    """What `**options` holds. It can only be passed on."""


def name_of(value: Value) -> str:
    """A value's type, for a message."""
    if value.type is CapturedObject:
        return f"`{value.detail.name}` ({value.detail.description})"
    if value.type is np.ndarray:
        return f"a {value.detail[1]}-dimensional array"
    return f"a value of type {_PYTHONS_NAMES.get(value.type.__name__, value.type.__name__)}"


class Calls(Flow):
    """Attributes:
    stack: The frames whose code is being written. The last is the innermost.
    """

    def __init__(self, world: Any) -> None:
        self.world, self.outside = world, Captures(self, world)
        self.stack: list[Frame] = []
        super().__init__()

    frame: Any = property(lambda self: self.stack[-1])

    @contextmanager
    def inside(self, stack: list[Frame]) -> Iterator[None]:
        outer, self.stack = self.stack, stack
        try:
            yield
        except Refusal as refusal:
            refusal.place = refusal.place or self.place()
            raise
        finally:
            self.stack = outer

    def place(self, whole_line: bool = False) -> str | None:
        for frame in reversed(self.stack):
            if frame.is_users:
                node = frame.statement if whole_line else frame.node
                words = ast.unparse(node).partition("\n")[0].rstrip(":")
                name = frame.function.__code__.co_qualname.rpartition("<locals>.")[2]
                return f"{name}, line {node.lineno}, `{words[:70]}{'…' * (len(words) > 70)}`"
        return None

    def site(self) -> tuple[Any, ...]:
        return (*self.frame.site, self.frame.node) if self.stack else ()

    def run_body(self, tree: Any) -> Value:
        raise NotImplementedError

    # Calls

    def call(
        self, function: Value, arguments: Sequence[Value], keywords: Keywords = _NO_KEYWORDS
    ) -> Value:
        return self.split(function, lambda one: self._call(one, list(arguments), keywords))

    def use(self, function: Any, *arguments: Value) -> Value:
        return self.call(constant(function), arguments)

    def _call(self, function: Value, arguments: list[Value], keywords: Keywords) -> Value:
        kind, target = function.shape
        if kind is types.MethodType:
            unbound, owner = function.payload

            def call_on(one: Value) -> Value:
                return self.call(unbound, [one, *arguments], keywords)

            # The methods of arrays are written for one dtype at a time.
            is_array = any(shape.type is np.ndarray for shape in owner.parts)
            return self.split(owner, call_on) if is_array else call_on(owner)
        if callable(target) and target in REPLACEMENTS:
            return self.call(constant(REPLACEMENTS[target]), arguments, keywords)
        if kind is Primitive:
            if not takes(target.write, 1 + len(arguments), *keywords):
                raise Refusal("these arguments are not understood")
            if target.whole:
                return target.write(self, *arguments, **keywords) or NONE
            return self.split_all(arguments, lambda *each: target.write(self, *each, **keywords))
        if kind is Closure:
            given = self._bind(target.tree, arguments, keywords, target.defaults.get)
            return self._enter(target.frame.function, target.tree, given, target.frame)
        if kind is types.FunctionType:
            return self._call_function(target, arguments, keywords)
        if callable(target) and not isinstance(target, type):
            raise Refusal(f"{getattr(target, '__name__', 'this')} is not understood")
        return self.call(self.special(function, "__call__"), arguments, keywords)

    def _call_function(self, function: Any, arguments: list[Value], keywords: Keywords) -> Value:
        outside = self.outside
        try:
            tree = tree_of(outside.fixed(outside.root(function).then(getattr, "__code__")))
        except Refusal as refusal:
            self.refusals.append(self.refuse(refusal.args[0]))
            self.code.hand_over()

        def default(name: str) -> Value | None:
            names = [each.arg for each in (*tree.args.posonlyargs, *tree.args.args)]
            holder, key = "__kwdefaults__", name
            if name in names:
                holder, key = "__defaults__", names.index(name) - len(names)  # type: ignore[assignment]
            origin = outside.root(function).then(getattr, holder).item(key)
            return None if outside.value(origin) is Missing.UNSET else self._read(function, origin)

        if Frame.trusts(function):
            arguments, keywords = self._screen(function, tree, arguments, keywords)
        return self._enter(function, tree, self._bind(tree, arguments, keywords, default), None)

    def _screen(
        self, function: types.FunctionType, tree: Any, arguments: list[Value], keywords: Keywords
    ) -> tuple[list[Value], Keywords]:
        """Let through only the arguments that a stand-in's annotations say that it handles."""
        accepted = accepted_by(function)
        names = [each.arg for each in (*tree.args.posonlyargs, *tree.args.args)]
        if tree.args.vararg:
            names += [tree.args.vararg.arg] * len(arguments)
        screened = list(arguments)
        for place, name in enumerate(names[: len(arguments)]):
            screened[place] = self._narrow(arguments[place], accepted.get(name))
        by_name = {name: self._narrow(each, accepted.get(name)) for name, each in keywords.items()}
        return screened, by_name

    def _narrow(self, value: Value, accepts: Accepts | None) -> Value:
        """A value that is only sometimes of a shape that is not handled is left to Python then."""
        if accepts is None:
            return value
        handled = {s: within for s, within in value.parts.items() if accepts.test(s)}
        if len(handled) == len(value.parts):
            return value
        if handled:
            self.code.require(self.has(value, *handled))
            return Value(handled, value.tag)
        for shape, within in value.parts.items():
            if shape.type is not types.NoneType:
                raise Refusal(f"this takes {accepts.words}, not {name_of(Value({shape: within}))}")
        self.code.hand_over()

    def _bind(
        self, tree: Any, arguments: list[Value], keywords: Keywords, default: Callable[[str], Any]
    ) -> dict[str, Value]:
        wanted = tree.args
        names = [each.arg for each in (*wanted.posonlyargs, *wanted.args)]
        by_name = [each.arg for each in (*wanted.args, *wanted.kwonlyargs)]
        given, rest = dict(zip(names, arguments, strict=False)), arguments[len(names) :]
        others = {name: value for name, value in keywords.items() if name not in by_name}
        twice = given.keys() & keywords.keys()
        given |= {name: value for name, value in keywords.items() if name in by_name}
        given |= {name: default(name) for name in (*names, *by_name) if name not in given}
        unwanted = (rest and not wanted.vararg) or (others and not wanted.kwarg)
        if twice or unwanted or None in given.values():
            raise Refusal("these arguments are not understood")
        if wanted.vararg:
            given[wanted.vararg.arg] = tuple_of(*rest)
        if wanted.kwarg:
            given[wanted.kwarg.arg] = group(KeywordArguments, tuple(others), *others.values())
        return given

    def _enter(self, function: Any, tree: Any, given: dict[str, Value], outer: Any) -> Value:
        site, (names, sudden, yields) = (*self.site(), tree), survey(tree)
        again = any(frame.is_users and frame.site.count(tree) > 1 for frame in self.stack)
        if again or len(self.stack) > DEEPEST:
            raise Refusal("a function that calls itself is not understood")

        def run(consumer: Any = None) -> Value:
            frame = Frame(self, function, tree, site, names, sudden, outer)
            frame.returns, frame.consumer = Join(self), consumer
            frame.first = next(iter(given.values()), None)
            with self.inside([*self.stack, frame]):
                for name, value in given.items():
                    frame.assign(name, value)
                frame.returns.after(lambda: self.run_body(tree))
                result = frame.returns.close()
            if frame.result_is_unknown and self.stack and self.frame.is_users:
                raise Consequence("the function's result is unknown")
            return result

        return self.lazy(run) if yields else run()

    # Iteration

    def lazy(self, run: Callable[[Consumer], object]) -> Value:
        """A generator. A second use would find it spent, which is left to Python."""
        code, fresh = self.code, self.code.variable("i64")
        code.do("store i64 1, ptr {}", fresh)

        def once(consumer: Consumer) -> None:
            code.require(code.get("load i64, ptr {}", fresh))
            code.do("store i64 0, ptr {}", fresh)
            run(consumer)

        return group(Lazy, Lazy(once))

    def each(self, values: Value, consume: Consumer) -> None:
        stack = self.stack

        def consumer(value: Value) -> None:
            with self.inside(stack):
                consume(value)

        def run(one: Value) -> None:
            if one.type is Lazy:
                one.detail.run(consumer)
            else:
                self.each(self.method(one, "__iter__"), consume)

        self.split(values, run)

    def spread(self, values: Value, count: int | None = None) -> tuple[Value, ...]:
        """The items of a sequence, whose length must be known or given."""

        def as_tuple(one: Value) -> Value:
            if one.shape.is_tuple and count in (None, one.detail):
                return tuple_of(*one.payload)
            if one.type is types.NoneType:
                self.code.hand_over()
            if one.shape.is_tuple or count is None:
                raise Refusal("the number of values must be known, and right")
            listed = self.use(list, one)
            length = self.method(listed, "__len__").payload
            self.code.require(self.code.test("icmp eq i64 {}, {}", length, count))
            return tuple_of(*(self.method(listed, "_at", constant(i)) for i in range(count)))

        return self.split(values, as_tuple).payload

    def container(self, kind: type) -> Value:
        """A new and empty list, set, dict, or tuple of unknown length."""
        items = self.kinds.setdefault((self.site(), kind), Items())
        return group(kind, items, self.use(member(list, "_new")))

    # Names and attributes

    def global_name(self, name: str) -> Value:
        function, outside = self.frame.function, self.outside
        if name in function.__code__.co_freevars:
            cell = function.__closure__[function.__code__.co_freevars.index(name)]
            origin = outside.root(cell).then(getattr, "cell_contents")
        else:
            origin = outside.root(function.__globals__).item(name)
        built_in = constant(getattr(builtins, name, Missing.UNSET))
        return self.present(self.or_else(self._read(function, origin), lambda: built_in))

    def _read(self, function: Any, origin: Any) -> Value:
        if not Frame.trusts(function):
            return self.outside.see(origin)
        value = self.outside.value(origin)
        if origin.key in ("at", "signed"):  # The engines' kernels need these only for Numba.
            return constant(int)
        return constant(getattr(value, "py_func", value))

    def present(self, value: Value) -> Value:
        return self.or_else(value, self.code.hand_over)

    def attribute(self, owner: Value, name: str) -> Value:
        return self.present(self.look_up(owner, name))

    def look_up(self, owner: Value, name: str) -> Value:
        """An attribute, which may be UNSET."""

        def find(one: Value) -> Value:
            if hook := member(one.type, "_look_up"):
                return self.use(hook, one, constant(name))
            if one.type is types.NoneType and not hasattr(None, name):
                return constant(Missing.UNSET)
            if name.startswith("_") and not self.frame.trusted:
                raise Refusal(f"`{name}` of {name_of(one)} is not understood")
            if issubclass(one.type, Record) and name in one.type.fields:
                return one.payload[one.type.fields.index(name)]
            is_real = not issubclass(one.type, Record | Transient)
            if is_real and not self.frame.trusted and not hasattr(one.type, name):
                raise Refusal(f"{name_of(one)} has no `{name}`")
            return self.special(one, name)

        return self.split(owner, find)

    def special(self, owner: Value, name: str) -> Value:
        """The library's member for a value of one shape."""
        found = member(owner.type, name)
        if owner.type is types.NoneType:
            self.code.hand_over()
        if found is None:
            what = "this use" if name.startswith("_") else f"`{name}`"
            raise Refusal(f"{what} of {name_of(owner)} is not understood")
        if isinstance(found, property):
            return self.use(found.fget, owner)
        return method(constant(found), owner)

    def method(self, owner: Value, name: str, *arguments: Value) -> Value:
        return self.split(owner, lambda one: self.call(self.special(one, name), arguments))

    def truth(self, value: Value) -> Operand:
        def of(one: Value) -> Value:
            if one.is_known:
                return constant(bool(one.known))
            if one.type is bool:
                return one
            if one.shape.is_tuple:
                return constant(bool(one.detail))
            if member(one.type, "__bool__"):
                return self.method(one, "__bool__")
            if member(one.type, "__len__"):
                return number(bool, self.truth(self.method(one, "__len__")))
            if one.type is KeywordArguments:
                return constant(bool(one.detail))
            return constant(True)

        return self.split(value, of).payload
