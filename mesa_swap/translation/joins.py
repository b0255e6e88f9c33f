"""Merging the values of branches where they meet."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from mesa_swap.translation.code import (
    BasicBlock,
    Operand,
    Refusal,
    Register,
    Unreachable,
    format_operand,
)
from mesa_swap.translation.values import FLOATS, NONE, NUMBERS, Content, Shape, Transient, Value

if TYPE_CHECKING:
    from mesa_swap.translation.flow import Flow

# Writes the code of a branch, and returns the branch's value. Returning nothing means None.
Branch = Callable[[], Value | None]


def llvm_type(number_type: type) -> str:
    """Return the type of the register that holds a number. A float32 is held as a double too."""
    return "double" if number_type in FLOATS else "i64"


class Join:
    """A block where branches meet, each with a value: the end of an `if`, a loop or a function.

    Each branch jumps here with `arrive`, and `close` then merges their values with LLVM's `phi`
    instruction, which picks an operand according to the block that control came from. If one
    branch gives a float and another None, the merged value has both shapes.
    """

    def __init__(self, flow: "Flow") -> None:
        self._flow = flow
        self._code = flow.code
        self._name = flow.code.new_name()
        self._arrivals: list[tuple[BasicBlock, Value]] = []

    def arrive(self, value: Value = NONE) -> None:
        """End the current block with a jump to here."""
        self._arrivals.append((self._code.blocks[-1], value))
        self._code.jump(self._name)

    def write_branch(self, branch: Branch) -> None:
        """Write a branch, which arrives here unless it jumps elsewhere or hands over."""
        with suppress(Unreachable):
            self.arrive(branch() or NONE)

    def close(self) -> Value:
        """Go on writing after the branches, and return their merged value.

        Raises:
            Unreachable: If no branch arrives.
        """
        self._arrivals = [(block, value) for block, value in self._arrivals if not block.is_erased]
        if not self._arrivals:
            raise Unreachable
        self._code.start_block(self._name)
        return self._merge([value for _, value in self._arrivals])

    # Each of these takes a list with an entry for each arrival. An entry is None if that branch
    # has nothing to give: for example, it gives a number, and a tuple's items are being merged.

    def _merge(self, values: Sequence[Value | None]) -> Value:
        present = [value for value in values if value is not None]
        if all(value is present[0] for value in values):
            return present[0]

        parts: dict[Shape, Content] = {}
        for value in present:
            for shape in value.parts:
                if shape not in parts:
                    parts[shape] = self._merge_shape(shape, values)
        if len(parts) == 1:
            return Value(parts)
        tags = [None if value is None else self._flow.tag_of(value) for value in values]
        return Value(parts, self._phi("i64", tags))

    def _merge_shape(self, shape: Shape, values: Sequence[Value | None]) -> Content:
        """Merge what the values hold in one of their shapes."""
        if issubclass(shape.type, Transient):
            raise Refusal("a function or generator cannot depend on a branch")
        narrowed = [_narrowed(value, shape) for value in values]
        if shape.type in NUMBERS:
            operands = [None if value is None else value.operand for value in narrowed]
            return self._phi(llvm_type(shape.type), operands)

        example = next(value for value in narrowed if value is not None)
        merged = []
        for index in range(len(example.children)):
            children = [None if value is None else value.children[index] for value in narrowed]
            merged.append(self._merge(children))
        return tuple(merged)

    def _phi(self, register_type: str, operands: Sequence[Operand | None]) -> Operand:
        given = [operand for operand in operands if operand is not None]
        all_agree = len(set(map(format_operand, given))) == 1
        # LLVM lets a register be used only where every path has assigned it.
        is_always_defined = len(given) == len(operands) or not isinstance(given[0], Register)
        if all_agree and is_always_defined:
            return given[0]

        entries = []
        for operand, (block, _) in zip(operands, self._arrivals, strict=True):
            text = "zeroinitializer" if operand is None else format_operand(operand)
            entries.append(f"[{text}, %{block.name}]")
        return self._code.compute(f"phi {register_type} {', '.join(entries)}")


def _narrowed(value: Value | None, shape: Shape) -> Value | None:
    """Return the value in this shape, or None if it never has that shape."""
    if value is None or shape not in value.parts:
        return None
    return value.narrowed_to(shape)
