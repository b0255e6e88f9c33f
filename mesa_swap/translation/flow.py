"""The lowest layer of the translator: branching on values, and keeping them in memory."""

import types
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial

from mesa_swap.translation.code import Code, Operand, Refusal, Register
from mesa_swap.translation.joins import Branch, Join, llvm_type
from mesa_swap.translation.values import (
    NONE,
    NUMBERS,
    UNSET,
    Content,
    Missing,
    Path,
    Shape,
    ShapeSet,
    Tags,
    Value,
)

MOST_BLOCKS = 40_000

# Writes the code that points to one word of a stored value, and returns that pointer.
Pointers = Callable[[Path], Register]


class Flow:
    """Writes branches, loads and stores for values of several shapes.

    Types are inferred by iterating to a fixed point. The whole program is written in a *pass*. If a
    shape set grows after code has relied on it, that code is wrong, so another pass follows.

    These attributes last through all passes:

    Attributes:
        tags: The tag of each shape.
        shape_sets: That of each variable, and of the items of each container that the code makes.
        place_of_growth: The user's line at which a shape set last grew.
        latest_place: The line that was last marked, to report if the translator itself fails.
    """

    def __init__(self) -> None:
        self.tags = Tags()
        self.shape_sets: dict[Hashable, ShapeSet] = {}
        self.place_of_growth: str | None = None
        self.latest_place: str | None = None
        self.begin_pass()

    def begin_pass(self) -> None:
        """Discard the code so far, and all that belongs to it."""
        self.code = Code()
        # Whether all that this pass relied on is still true.
        self.settled = True
        # The number of each of the user's lines, as the global `@line` holds it at run time.
        self.places: dict[str, int] = {}
        # The index of each word in the table, the array in which Python passes data to the program.
        self.table: dict[Hashable, int] = {}
        # What could not be translated. It counts only if this turns out to be the last pass.
        self.refusals: list[Refusal] = []
        # LLVM's declaration of each foreign function that is called, by its name.
        self.declarations: dict[str, str] = {}

    # The user's lines

    def place(self) -> str | None:
        """Describe the user's line that is being translated, if there is one."""
        raise NotImplementedError

    def mark_place(self, place: str) -> None:
        """Write code that records this place, which a later hand-over reports to the user."""
        self.latest_place = place
        number = self.places.setdefault(place, len(self.places) + 1)
        self.code.emit("store i64 {}, ptr @line", number)

    def refusal_here(self, why: str) -> Refusal:
        """Make a refusal of the line that is being translated."""
        return Refusal(why, self.place())

    def locate(self, refusal: Refusal) -> None:
        """Blame the line that is being translated, unless the refusal has a line already."""
        if not refusal.place:
            refusal.place = self.place()

    # Branches

    def if_else(self, truth: Operand, if_true: Branch, if_false: Branch) -> Value:
        """Write two branches and merge their values. If `truth` is a constant, write only one."""
        if not isinstance(truth, Register):
            taken = if_true if truth else if_false
            return taken() or NONE

        join = Join(self)
        true_block = self.code.new_name()
        false_block = self.code.new_name()
        self.code.branch(truth, true_block, false_block)
        self.code.start_block(true_block)
        join.write_branch(if_true)
        self.code.start_block(false_block)
        join.write_branch(if_false)
        return join.close()

    def switch(self, operand: Operand, cases: Mapping[int, Branch]) -> Value:
        """Write a branch for each value of a whole number. Any other value hands over.

        Cases that have the same function share their code.
        """
        if len(self.code.blocks) > MOST_BLOCKS:
            raise self.refusal_here("the code has too many cases")
        join = Join(self)
        block_names = {branch: self.code.new_name() for branch in cases.values()}
        targets = [f"i64 {key}, label %{block_names[branch]}" for key, branch in cases.items()]
        self.code.emit(f"switch i64 {{}}, label %undo [{' '.join(targets)}]", operand)
        for branch, name in block_names.items():
            self.code.start_block(name)
            join.write_branch(branch)
        return join.close()

    # Branches on a value's shape

    def tag_of(self, value: Value) -> Operand:
        """Return the tag of the shape that a value has at run time."""
        if len(value.parts) > 1:
            return value.tag
        return self.tags[value.shape]

    def has(self, value: Value, *shapes: Shape) -> Operand:
        """Test whether a value has one of these shapes."""
        possible = [shape for shape in shapes if shape in value.parts]
        if not possible:
            return False
        if len(possible) == len(value.parts):
            return True
        tests = [
            self.code.test("icmp eq i64 {}, {}", value.tag, self.tags[shape]) for shape in possible
        ]
        truth = tests[0]
        for test in tests[1:]:
            truth = self.code.compute("or i64 {}, {}", truth, test)
        return truth

    def split(self, value: Value, write: Callable[[Value], Value | None]) -> Value:
        """Write a branch for each shape of a value, and merge the results.

        If `write` refuses a shape, the program hands over when the value has that shape. That
        lets a variable hold a cell in one loop and a number in the next.

        Args:
            value: A value of any number of shapes.
            write: Writes the code for the value in one shape, and returns the result.

        Raises:
            Refusal: If `write` refuses a shape, and accepts none but None and `Missing`.
        """
        if len(value.parts) == 1:
            return write(value) or NONE
        refused: dict[Shape, Refusal] = {}

        def write_case(shape: Shape) -> Value | None:
            first_block = self.code.block_index
            try:
                return write(value.narrowed_to(shape))
            except Refusal as refusal:
                self.locate(refusal)
                refused[shape] = refusal
                self.code.erase_from(first_block)
                self.mark_place(str(refusal))
                self.code.hand_over()

        cases = {self.tags[shape]: partial(write_case, shape) for shape in value.parts}
        try:
            return self.switch(value.tag, cases)
        finally:  # If every case hands over, the refusal replaces the switch's `Unreachable`.
            accepted = {shape.type for shape in value.parts if shape not in refused}
            if refused and accepted <= {types.NoneType, Missing}:
                first_refusal = next(iter(refused.values()))
                raise first_refusal

    def split_all(self, values: Sequence[Value], write: Callable[..., Value | None]) -> Value:
        """Write a branch for each combination of several values' shapes, as `split` does."""

        def write_rest(index: int, narrowed: Value) -> Value:
            return self.split_all([*values[:index], narrowed, *values[index + 1 :]], write)

        for index, value in enumerate(values):
            if len(value.parts) > 1:
                return self.split(value, partial(write_rest, index))
        return write(*values) or NONE

    def or_else(self, value: Value, other: Branch, shape: Shape = UNSET) -> Value:
        """Return the value, or the result of the branch `other` when the value has this shape."""
        if shape not in value.parts:
            return value
        remaining = dict(value.parts)
        del remaining[shape]
        return self.if_else(self.has(value, shape), other, lambda: Value(remaining, value.tag))

    def present(self, value: Value) -> Value:
        """Return the value, and hand over when it is UNSET, so that Python raises its error."""
        return self.or_else(value, self.code.hand_over)

    # Memory

    def word(self, key: Hashable) -> Register:
        """Return a pointer to the word of the table that has this key, which is added if new."""
        index = self.table.setdefault(key, len(self.table))
        return self.code.compute("getelementptr inbounds i64, ptr %table, i64 {}", index)

    def load_invariant(self, key: Hashable) -> Register:
        """Load a word of the table that the program never changes, so LLVM may load it once."""
        return self.code.compute("load i64, ptr {}, !invariant.load !0", self.word(key))

    def admit(self, shape_set: ShapeSet, value: Value) -> None:
        """Let a shape set take in a value. If that changes a layout in use, another pass is due."""
        grew = shape_set.admit(value)
        if grew and shape_set.used:
            self.settled = False
            self.place_of_growth = self.place() or self.place_of_growth

    def load(
        self, shape_set: ShapeSet, pointers: Pointers, path: Path = (), note: str = ""
    ) -> Value:
        """Load a stored value, with all the shapes that it can have.

        Args:
            shape_set: The shapes, which give the layout.
            pointers: Where each word is.
            path: Where the value is within another, if it is.
            note: LLVM metadata to append to each `load` instruction.
        """
        shape_set.used = True
        if not shape_set.shapes:
            self.code.hand_over()
        parts: dict[Shape, Content] = {}
        for shape in sorted(shape_set.shapes, key=self.tags.__getitem__):
            shape_path = (*path, self.tags[shape])
            if shape.type in NUMBERS:
                template = f"load {llvm_type(shape.type)}, ptr {{}}{note}"
                parts[shape] = self.code.compute(template, pointers(shape_path))
            else:
                parts[shape] = tuple(
                    self.load(child_set, pointers, (*shape_path, index), note)
                    for index, child_set in enumerate(shape_set.shapes[shape])
                )
        if len(parts) == 1:
            return Value(parts)
        tag = self.code.compute(f"load i64, ptr {{}}{note}", pointers(path))
        return Value(parts, tag)

    def store(
        self, shape_set: ShapeSet, value: Value, pointers: Pointers, lasting: bool, path: Path = ()
    ) -> None:
        """Store a value that the shape set has admitted. The arguments are as for `load`.

        Memory is `lasting` if it outlasts the attempt, so that a hand-over must restore it.
        """
        shape_set.used = True
        if len(shape_set.shapes) > 1:
            self.store_number("i64", self.tag_of(value), pointers(path), lasting)
        for shape, content in value.parts.items():
            shape_path = (*path, self.tags[shape])
            if isinstance(content, tuple):
                for index, child_set in enumerate(shape_set.shapes[shape]):
                    self.store(child_set, content[index], pointers, lasting, (*shape_path, index))
            else:
                self.store_number(llvm_type(shape.type), content, pointers(shape_path), lasting)

    def store_number(
        self, stored_type: str, operand: Operand, pointer: Register, lasting: bool
    ) -> None:
        """Store one number. In `lasting` memory, the old one is first noted in the journal."""
        if lasting:
            self.code.emit("call void @remember(ptr {})", pointer)
        self.code.emit(f"store {stored_type} {{}}, ptr {{}}", operand, pointer)
