"""The text of one LLVM function, as it is being written.

LLVM's intermediate representation is a list of *basic blocks*. Each is a straight run of
instructions that ends with a jump. An instruction puts its result in a *register*, such as `%n7`,
which is assigned only once.

Two types do nearly all the work: `double` for floats, and `i64` for whole numbers, addresses and
truth values.
"""

import struct
from typing import NoReturn

Register = str
# An instruction's input: a register, or a number that is known during translation.
Operand = Register | int | float


class Refusal(Exception):
    """The code cannot be translated.

    Args:
        why: The reason, in words for the user.
        place: The user's line. If it is not known yet, it is filled in as the exception rises.
    """

    def __init__(self, why: str, place: str | None = None) -> None:
        super().__init__(why)
        self.place = place

    def __str__(self) -> str:
        why = self.args[0]
        return f"{self.place}: {why}" if self.place else why


class Unreachable(Exception):
    """The code that was just written has jumped, returned or handed over, so nothing follows it.

    This is no error. It stops the translator from writing the rest of a branch, and is caught
    where branches meet, in `Join.write_branch`.
    """


def format_operand(operand: Operand) -> str:
    """Spell an operand as LLVM does. A float is given by its bits, so that it is exact."""
    if isinstance(operand, Register):
        return operand
    if isinstance(operand, float):
        return "0x" + struct.pack(">d", operand).hex()
    return str(int(operand))


class BasicBlock:
    """A named run of instructions. One that `is_erased` is no longer part of the function."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.instructions: list[str] = []
        self.is_erased = False

    def __str__(self) -> str:
        return f"{self.name}:\n  " + "\n  ".join(self.instructions)


class Code:
    """The body of the function. Instructions are appended to its last block.

    An instruction is given as a template for `str.format`, with `{}` for each operand:

        total = code.compute("add i64 {}, {}", count, 1)
    """

    def __init__(self) -> None:
        self.blocks = [BasicBlock("begin")]
        self._allocations: list[str] = []
        # For each truth value, the `i1` that it was widened from, which a branch can use directly.
        self._bits: dict[Operand, Register] = {}
        self._name_count = 0

    def new_name(self) -> str:
        """Return an unused name for a block or a register."""
        self._name_count += 1
        return f"n{self._name_count}"

    def start_block(self, name: str) -> None:
        """Go on in a new block. The last one must have ended with a jump."""
        self.blocks.append(BasicBlock(name))

    # Instructions

    def emit(self, template: str, *operands: Operand) -> None:
        """Write an instruction that has no result."""
        instruction = template.format(*map(format_operand, operands))
        self.blocks[-1].instructions.append(instruction)

    def compute(self, template: str, *operands: Operand) -> Register:
        """Write an instruction that has a result, and return the register that holds it."""
        register = f"%{self.new_name()}"
        self.emit(f"{register} = {template}", *operands)
        return register

    def test(self, template: str, *operands: Operand) -> Register:
        """Write a comparison, and return its result as a truth value: an `i64` that is 0 or 1."""
        bit = self.compute(template, *operands)
        truth = self.compute("zext i1 {} to i64", bit)
        self._bits[truth] = bit
        return truth

    def allocate_word(self) -> Register:
        """Reserve 64 bits on the stack, and return a pointer to them."""
        pointer = f"%{self.new_name()}"
        self._allocations.append(f"{pointer} = alloca i64")
        return pointer

    def pointer(self, address: Operand) -> Register:
        """Turn an address, which is a whole number, into a pointer."""
        return self.compute("inttoptr i64 {} to ptr", address)

    # Ends of blocks

    def jump(self, target: str) -> None:
        """End the block with a jump to the block of this name."""
        self.emit(f"br label %{target}")

    def branch(self, truth: Operand, if_true: str, if_false: str) -> None:
        """End the block with a jump to one of two blocks."""
        bit = self._bits.get(truth)
        if bit is None:
            bit = self.compute("icmp ne i64 {}, 0", truth)
        self.emit(f"br i1 {bit}, label %{if_true}, label %{if_false}")

    def hand_over(self) -> NoReturn:
        """Write code that undoes the attempt and leaves it to the Python engine.

        Raises:
            Unreachable: Always, as nothing can follow that code.
        """
        self.jump("undo")
        raise Unreachable

    def require(self, truth: Operand) -> None:
        """Write code that hands the attempt over unless `truth` holds."""
        if isinstance(truth, Register):
            next_block = self.new_name()
            self.branch(truth, next_block, "undo")
            self.start_block(next_block)
        elif not truth:
            self.hand_over()

    # Taking code back

    @property
    def block_index(self) -> int:
        """The position of the block that is being written, for `erase_from`."""
        return len(self.blocks) - 1

    def erase_from(self, block_index: int) -> None:
        """Drop this block and all after it, and start it again empty."""
        name = self.blocks[block_index].name
        for block in self.blocks[block_index:]:
            block.is_erased = True
        del self.blocks[block_index:]
        self.start_block(name)

    def __str__(self) -> str:
        # LLVM keeps a stack variable in a register only if it is allocated in the first block.
        entry = ["entry:", *self._allocations, "br label %begin"]
        return "\n".join([*entry, *map(str, self.blocks)])
