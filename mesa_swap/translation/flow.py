"""Branches over values, and keeping values in memory."""

import types
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import reduce

from mesa_swap.translation.code import Block, Code, Operand, Refusal, Unreachable, text
from mesa_swap.translation.values import (
    FLOATS,
    NONE,
    NUMBERS,
    UNSET,
    Kind,
    Missing,
    Path,
    Shape,
    Tags,
    Transient,
    Value,
)

MOST_BLOCKS = 40_000

Pointers = Callable[[Path], str]  # writes the code that points to each word of a value


def llvm_type(kind: type) -> str:
    return "double" if kind in FLOATS else "i64"


class Join:
    """A place where branches meet, each with a value."""

    def __init__(self, flow: "Flow") -> None:
        self._flow, self._code, self._label = flow, flow.code, flow.code.label()
        self._arrivals: list[tuple[Block, Value]] = []

    def arrive(self, value: Value = NONE) -> None:
        self._arrivals.append((self._code.blocks[-1], value))
        self._code.jump(self._label)

    def after(self, branch: Callable[[], Value | None]) -> None:
        """Write a branch, which arrives here unless it ends otherwise."""
        with suppress(Unreachable):
            self.arrive(branch() or NONE)

    def close(self) -> Value:
        arrivals = [(block[0], value) for block, value in self._arrivals if block]
        if not arrivals:
            raise Unreachable
        self._code.start(self._label)
        self._labels, values = zip(*arrivals, strict=True)
        return self._merge(list(values))

    def _merge(self, values: list[Value | None]) -> Value:
        """None stands for a branch in which the value that holds this one has another shape."""
        present = [value for value in values if value]
        if all(value is present[0] for value in values):
            return present[0]
        parts = {shape: within for value in present for shape, within in value.parts.items()}
        for shape, example in parts.items():
            payloads = [value.parts.get(shape) if value else None for value in values]
            if issubclass(shape.type, Transient):
                raise Refusal("a function or generator cannot depend on a branch")
            if shape.type in NUMBERS:
                parts[shape] = self._phi(llvm_type(shape.type), payloads)
            else:
                places = range(len(example))
                parts[shape] = tuple(self._merge([p and p[i] for p in payloads]) for i in places)
        if len(parts) == 1:
            return Value(parts)
        return Value(parts, self._phi("i64", [value and self._flow.tag(value) for value in values]))

    def _phi(self, kind: str, operands: list[Operand]) -> Operand:
        given = [each for each in operands if each is not None]
        everywhere = len(given) == len(operands) or not isinstance(given[0], str)
        if everywhere and len(set(map(text, given))) == 1:
            return given[0]
        entries = (
            f"[{'zeroinitializer' if each is None else text(each)}, %{label}]"
            for each, label in zip(operands, self._labels, strict=True)
        )
        return self._code.get(f"phi {kind} {', '.join(entries)}")


class Flow:
    """The program is written again and again, until no kind that it relies on has grown.

    Attributes:
        places: What the register `line` stands for: the user's line, for a hand-over to name.
        table: The place of each word that Python passes to the program.
    """

    def __init__(self) -> None:
        self.tags, self.kinds = Tags(), dict[Hashable, Kind]()
        self.growing: str | None = None  # where a kind last grew
        self.latest_place: str | None = None  # for a failure of the translator itself
        self.begin()

    def begin(self) -> None:
        self.code, self.settled = Code(), True
        self.places: dict[str, int] = {}
        self.table: dict[Hashable, int] = {}
        self.refusals: list[Refusal] = []
        self.declarations: dict[str, str] = {}

    def place(self) -> str | None:
        raise NotImplementedError

    def mark(self, place: str) -> None:
        self.latest_place = place
        number = self.places.setdefault(place, len(self.places) + 1)
        self.code.do("store i64 {}, ptr @line", number)

    def refuse(self, why: str) -> Refusal:
        return Refusal(why, self.place())

    # Branches

    def tag(self, value: Value) -> Operand:
        return value.tag if len(value.parts) > 1 else self.tags[value.shape]

    def has(self, value: Value, *shapes: Shape) -> Operand:
        """Whether a value has one of these shapes."""
        found = [shape for shape in shapes if shape in value.parts]
        if len(found) in (0, len(value.parts)):
            return bool(found)
        tests = [self.code.test("icmp eq i64 {}, {}", value.tag, self.tags[s]) for s in found]
        return reduce(lambda either, other: self.code.get("or i64 {}, {}", either, other), tests)

    def choose(
        self, truth: Operand, yes: Callable[[], Value | None], no: Callable[[], Value | None]
    ) -> Value:
        if not isinstance(truth, str):
            return (yes if truth else no)() or NONE
        join, labels = Join(self), (self.code.label(), self.code.label())
        self.code.fork(truth, *labels)
        for label, branch in zip(labels, (yes, no), strict=True):
            self.code.start(label)
            join.after(branch)
        return join.close()

    def switch(self, operand: Operand, cases: dict[int, Callable[[], Value | None]]) -> Value:
        """Equal cases share their code."""
        if len(self.code.blocks) > MOST_BLOCKS:
            raise self.refuse("the code has too many cases")
        join, labels = Join(self), {branch: self.code.label() for branch in cases.values()}
        listed = " ".join(f"i64 {key}, label %{labels[each]}" for key, each in cases.items())
        self.code.do(f"switch i64 {{}}, label %undo [{listed}]", operand)
        for branch, label in labels.items():
            self.code.start(label)
            join.after(branch)
        return join.close()

    def split(self, value: Value, act: Callable[[Value], Value | None]) -> Value:
        """Write `act` for each shape. One for which it makes no sense is handed over.

        That lets a variable hold a cell in one loop and a number in the next. If it makes sense
        for none, it is refused.
        """
        if len(value.parts) == 1:
            return act(value) or NONE
        refused: dict[Shape, Refusal] = {}

        def case(shape: Shape) -> Value | None:
            first = len(self.code.blocks) - 1
            try:
                return act(Value({shape: value.parts[shape]}))
            except Refusal as refusal:
                refusal.place = refusal.place or self.place()
                refused[shape] = refusal
                self.code.erase(first)
                self.mark(str(refusal))
                self.code.hand_over()

        cases = {self.tags[shape]: lambda shape=shape: case(shape) for shape in value.parts}
        try:
            return self.switch(value.tag, cases)  # type: ignore[arg-type]
        finally:
            others = [shape.type for shape in value.parts if shape not in refused]
            if refused and set(others) <= {types.NoneType, Missing}:
                raise next(iter(refused.values()))

    def split_all(self, values: list[Value], act: Callable[..., Value | None]) -> Value:
        for index, value in enumerate(values):
            if len(value.parts) > 1:
                before, after = values[:index], values[index + 1 :]
                return self.split(value, lambda one: self.split_all([*before, one, *after], act))  # noqa: B023
        return act(*values) or NONE

    def or_else(self, value: Value, other: Callable[[], Value], shape: Shape = UNSET) -> Value:
        """The value, unless it has this shape."""
        if shape not in value.parts:
            return value
        rest = Value({s: within for s, within in value.parts.items() if s != shape}, value.tag)
        return self.choose(self.has(value, shape), other, lambda: rest)

    # Memory

    def word(self, key: Hashable) -> str:
        """A pointer into the table."""
        place = self.table.setdefault(key, len(self.table))
        return self.code.get("getelementptr inbounds i64, ptr %table, i64 {}", place)

    def given(self, key: Hashable) -> str:
        """A word of the table that the program never changes."""
        return self.code.get("load i64, ptr {}, !invariant.load !0", self.word(key))

    def admit(self, kind: Kind, value: Value) -> None:
        if kind.admit(value) and kind.used:
            self.settled, self.growing = False, self.place() or self.growing

    def load(self, kind: Kind, pointers: Pointers, path: Path = (), note: str = "") -> Value:
        kind.used, parts = True, {}
        if not kind.shapes:
            self.code.hand_over()
        for shape in sorted(kind.shapes, key=self.tags.__getitem__):
            here = *path, self.tags[shape]
            if shape.type in NUMBERS:
                load = f"load {llvm_type(shape.type)}, ptr {{}}{note}"
                parts[shape] = self.code.get(load, pointers(here))
            else:
                kinds = enumerate(kind.shapes[shape])
                parts[shape] = tuple(self.load(k, pointers, (*here, i), note) for i, k in kinds)  # type: ignore[assignment]
        if len(parts) == 1:
            return Value(parts)
        return Value(parts, self.code.get(f"load i64, ptr {{}}{note}", pointers(path)))

    def store(
        self, kind: Kind, value: Value, pointers: Pointers, lasting: bool, path: Path = ()
    ) -> None:
        """The kind must have admitted the value. What is `lasting` can be undone."""
        kind.used = True
        if len(kind.shapes) > 1:
            self.write("i64", self.tag(value), pointers(path), lasting)
        for shape, payload in value.parts.items():
            here = *path, self.tags[shape]
            if shape.type in NUMBERS:
                self.write(llvm_type(shape.type), payload, pointers(here), lasting)
            for index, within in enumerate(kind.shapes[shape]):
                self.store(within, payload[index], pointers, lasting, (*here, index))

    def write(self, kind: str, operand: Operand, pointer: str, lasting: bool) -> None:
        if lasting:
            self.code.do("call void @remember(ptr {})", pointer)
        self.code.do(f"store {kind} {{}}, ptr {{}}", operand, pointer)
