"""The text of one LLVM function, as it is being written."""

import struct
from typing import Any, NoReturn

Operand = Any  # the name of a register, or a number that is known already
Block = list[str]  # its label, and then its instructions


class Refusal(Exception):
    """This cannot be translated. `place` is the user's line, once that is known."""

    def __init__(self, why: str, place: str | None = None) -> None:
        super().__init__(why)
        self.place = place

    def __str__(self) -> str:
        return f"{self.place}: {self.args[0]}" if self.place else self.args[0]


class Unreachable(Exception):
    """The code that was just written does not go on: it has jumped, returned or handed over."""


def text(operand: Operand) -> str:
    if isinstance(operand, float):
        return "0x" + struct.pack(">d", operand).hex()
    return operand if isinstance(operand, str) else str(int(operand))


class Code:
    def __init__(self) -> None:
        self.blocks: list[Block] = [["begin"]]
        self._variables: list[str] = []
        self._bits: dict[str, str] = {}
        self._count = 0

    def label(self) -> str:
        self._count += 1
        return f"n{self._count}"

    def start(self, label: str) -> None:
        self.blocks.append([label])

    def do(self, instruction: str, *operands: Operand) -> None:
        self.blocks[-1].append(instruction.format(*map(text, operands)))

    def get(self, instruction: str, *operands: Operand) -> str:
        """Write an instruction that has a result, and return its register."""
        register = f"%{self.label()}"
        self.do(f"{register} = {instruction}", *operands)
        return register

    def variable(self, kind: str) -> str:
        self._variables.append(f"%{self.label()} = alloca {kind}")
        return f"%n{self._count}"

    def pointer(self, address: Operand) -> str:
        return self.get("inttoptr i64 {} to ptr", address)

    # A truth is an i64, as all whole numbers are.

    def test(self, instruction: str, *operands: Operand) -> str:
        bit = self.get(instruction, *operands)
        self._bits[truth := self.get("zext i1 {} to i64", bit)] = bit
        return truth

    def fork(self, truth: Operand, yes: str, no: str) -> None:
        bit = self._bits.get(truth) or self.get("icmp ne i64 {}, 0", truth)
        self.do(f"br i1 {bit}, label %{yes}, label %{no}")

    def jump(self, label: str) -> None:
        self.do(f"br label %{label}")

    def hand_over(self) -> NoReturn:
        """Undo the attempt, and leave it to Python."""
        self.jump("undo")
        raise Unreachable

    def require(self, truth: Operand) -> None:
        """Hand over unless this holds."""
        if isinstance(truth, str):
            self.fork(truth, onward := self.label(), "undo")
            self.start(onward)
        elif not truth:
            self.hand_over()

    def erase(self, first: int) -> None:
        """Empty this block, and drop all after it."""
        label = self.blocks[first][0]
        while len(self.blocks) > first:
            self.blocks.pop().clear()
        self.start(label)

    def __str__(self) -> str:
        blocks = (f"{label}:\n  " + "\n  ".join(lines) for label, *lines in self.blocks)
        return "\n".join(["entry:", *self._variables, "br label %begin", *blocks])
