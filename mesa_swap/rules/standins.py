"""Asking local rules about neighbourhoods, with no lattice and no agents.

A rule runs on a real instance of its class that has a species and nothing else. Its `model` lets
parameters through and refuses the rest, and its `move` notes what is read.
"""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any, NoReturn

from mesa_swap.agents import RULES, Cell
from mesa_swap.engines.lookup import (
    DIVIDE,
    LIKE_BITS,
    LIKE_SHIFT,
    NEIGHBOUR_BITS,
    OWN_BITS,
    OWN_SHIFT,
)
from mesa_swap.lattice import CODE_BITS, CODE_MASK, DEGREE
from mesa_swap.moves import Move, checked

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel
    from mesa_swap.moves import Neighbours

_FORBIDDEN = {
    **dict.fromkeys(("clock", "time", "steps", "running", "fill_time", "scheduler"), "the time"),
    **dict.fromkeys(("random", "rng", "seed"), "randomness"),
    **dict.fromkeys(
        ("grid", "agents", "agents_by_type", "agent_types", "occupancy", "counts", "datacollector"),
        "the state of the lattice",
    ),
    **dict.fromkeys(("engine", "engine_reason"), "the choice of engine"),
}


class BrokenPromiseError(RuntimeError):
    """A rule marked `@local` depends on something that is not local."""

    @classmethod
    def of(cls, method: str, deed: str) -> BrokenPromiseError:
        return cls(
            f"{method} is marked @local, but it {deed}. A local rule may use only `move`, the "
            "species and fixed parameters. Remove @local to run it exactly on the Python engine; "
            "or, for a value that all cells share, declare it in the class's `parameters` and "
            "read it from self.model"
        )


def _rule_at_fault(frames: list[Any]) -> str:
    """The innermost of the user's rules among these frames."""
    for frame in frames:
        if frame.f_code.co_name in RULES and frame.f_globals.get("__name__") != Cell.__module__:
            return frame.f_code.co_qualname.rpartition("<locals>.")[2]
    return "A rule"


class StandIns:
    def __init__(self, model: SwapModel, reads: set[str]) -> None:
        self.reads = reads  # the model's attributes that rules have read
        self.species = (None, *model.species)
        self.masks = [0, 0]
        self._broken: BrokenPromiseError | None = None
        guarded = _guard(model, self)
        self.cells: list[Any] = [None]
        for species in model.species:
            self.cells.append(object.__new__(species.cell))
            vars(self.cells[-1]).update(model=guarded, species=species)

    def refuse(self, deed: str) -> NoReturn:
        frames, frame = [], inspect.currentframe()
        while frame:
            frames.append(frame)
            frame = frame.f_back
        # It is kept, in case the rule catches it.
        self._broken = BrokenPromiseError.of(_rule_at_fault(frames), deed)
        raise self._broken

    # A stand-in's `model._population` is this object, so these answer for it.

    def position(self, cell: Cell) -> NoReturn:
        self.refuse("reads the position `pos`")

    def assign(self, cell: Cell, name: str, value: Any) -> NoReturn:
        self.refuse(f"sets the per-cell state `{name}`")

    @property
    def by_id(self) -> NoReturn:
        self.refuse("reads the per-cell state `parent`")

    def ask(self, channel: int, here: int, there: int) -> float:
        """The chance for two described sites. `masks` then tells which parts it depends on."""
        self.masks, self._broken = [OWN_BITS, OWN_BITS], None
        move = _TracedMove(self, channel % DEGREE, (here, there), 0)
        if channel >= DIVIDE:
            rule = "division_probability"
        else:
            rule = "move_probability" if move.partner is None else "swap_probability"
        try:
            asked = self.cells[here >> OWN_SHIFT]
            return float(checked(getattr(asked, rule)(move), asked, rule, move))
        except AttributeError as error:
            if not any(error.obj is cell for cell in self.cells[1:]):
                raise
            frames = [info.frame for info in reversed(inspect.trace(0))]
            deed = f"reads `{error.name}`, which is per-cell state or does not exist"
            raise BrokenPromiseError.of(_rule_at_fault(frames), deed) from None
        except Exception as error:
            if not self._broken and "Move(" not in str(error):
                error.add_note(f"raised by {rule} for {move!r}")
            raise
        finally:
            if self._broken:
                raise self._broken from None


def _guard(model: SwapModel, stand_ins: StandIns) -> Any:
    """The model as a local rule sees it. Its methods and properties are bound to the guard too."""

    class GuardedModel:
        def __getattribute__(self, name: str) -> Any:
            if name == "_population":
                return stand_ins
            if name == "__class__":
                return type(model)
            if name in _FORBIDDEN:
                stand_ins.refuse(f"reads {_FORBIDDEN[name]}, through `model.{name}`")
            stand_ins.reads.add(name)
            member = inspect.getattr_static(model, name, None) if name not in vars(model) else None
            if isinstance(member, property) and name not in ("rho", "species", "blocked", "torus"):
                return member.__get__(self)
            return member.__get__(self) if inspect.isfunction(member) else getattr(model, name)

        def __setattr__(self, name: str, value: Any) -> None:
            stand_ins.refuse(f"sets `model.{name}`")

    return GuardedModel()


class _TracedMove(Move):
    __slots__ = ("_descriptions", "_side", "_stand_ins")

    def __init__(
        self, stand_ins: StandIns, heading: int, descriptions: tuple[int, int], side: int
    ) -> None:
        self._stand_ins, self._descriptions, self._side = stand_ins, descriptions, side
        self._heading = heading
        self.partner = stand_ins.cells[descriptions[1 - side] >> OWN_SHIFT]

    def _read(self, side: int, bits: int) -> int:
        self._stand_ins.masks[side] |= bits
        return self._descriptions[side] & bits

    def _species(self, side: int) -> Neighbours:
        codes, species = self._read(side, NEIGHBOUR_BITS), self._stand_ins.species
        return tuple([species[codes >> d * CODE_BITS & CODE_MASK] for d in range(DEGREE)])

    @property
    def neighbours(self) -> Neighbours:
        return self._species(self._side)

    @property
    def target_neighbours(self) -> Neighbours:
        return self._species(1 - self._side)

    @property
    def like_neighbours(self) -> int:
        return self._read(self._side, LIKE_BITS) >> LIKE_SHIFT

    @property
    def target_pos(self) -> tuple[int, int]:
        self._stand_ins.refuse("reads the position `move.target_pos`")

    def reversed(self) -> Move:
        if self.partner is None:
            raise ValueError("the target site is empty, so there is no partner's side to this move")
        return _TracedMove(self._stand_ins, self._heading ^ 1, self._descriptions, 1 - self._side)
