"""Asking local rules about neighbourhoods, with no lattice and no agents.

A rule runs on a real instance of its class that has a species and nothing else. Its `model` lets
parameters through and refuses the rest, and its `move` notes what is read.
"""

from __future__ import annotations

import functools
import inspect
from typing import Any, NoReturn

from mesa_swap.agents import MOVE_RULES, Cell, Derived, rule_of
from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK
from mesa_swap.geometry.tiling import opposite
from mesa_swap.inspection.fingerprint import ATOMS, Fingerprint
from mesa_swap.moves import Move, Neighbours, Site, checked
from mesa_swap.rules import lookup
from mesa_swap.rules.classes import overrides
from mesa_swap.rules.process import Process

Question = tuple[int, int, int]  # a channel, and the descriptions of two sites
Answer = tuple[float | None, int, int]

FORBIDDEN = {
    **dict.fromkeys(("clock", "time", "steps", "running", "fill_time", "scheduler"), "the time"),
    **dict.fromkeys(("random", "rng", "seed"), "randomness"),
    **dict.fromkeys(
        ("grid", "agents", "agents_by_type", "agent_types", "occupancy", "counts", "datacollector"),
        "the state of the lattice",
    ),
    **dict.fromkeys(("engine", "engine_reason"), "the choice of engine"),
}
SETTINGS = ("rho", "species", "blocked", "torus")
UNCHECKED_PROMISE = (
    "So a rule that is marked @local cannot be held to its promise. Remove @local to run it "
    "exactly on the Python engine"
)


class BrokenPromiseError(RuntimeError):
    """A rule marked `@local` depends on something that is not local."""

    @classmethod
    def of(cls, method: str, deed: str) -> BrokenPromiseError:
        return cls(
            f"{method} is marked @local, but it {deed}. A local rule may use only its "
            "arguments, the species and fixed parameters. Remove @local to run it exactly on the "
            "Python engine; or, for a value that all cells share, declare it in the class's "
            "`parameters` and read it from self.model"
        )


class StandIns:
    def __init__(self, process: Process, model: Any) -> None:
        self.model, self.process, self.species = model, process, (None, *process.species)
        self.parameters, self.event_parameters = tuple(process.parameters), ()
        self.tiling, self.masks = process.lattice.tiling, [0, 0]
        self._broken: BrokenPromiseError | None = None
        self._harmless = {*SETTINGS, "__dict__"}
        guard: Any = object.__new__(_guard_for(type(model)))  # type: ignore[arg-type]
        object.__setattr__(guard, "stand_ins", self)
        # One for each species on each side of a move, since no cell is its own partner.
        self.cells: tuple[list[Any], list[Any]] = [None], [None]
        for cells in self.cells:
            for species in process.species:
                cells.append(object.__new__(species.cell))
                vars(cells[-1]).update(model=guard, species=species, _population=self)

    def read_model(self, guard: Any, name: str) -> Any:
        """An attribute of the model. Its methods and properties are bound to the guard too."""
        model, kind = self.model, type(self.model)
        if name in ("__class__", "rho"):
            return self.process.rho if name == "rho" else kind
        if name in FORBIDDEN:
            self.refuse(f"reads {FORBIDDEN[name]}, through `model.{name}`")
        member = vars(model)[name] if name in vars(model) else member_of(kind, name)
        if isinstance(member, Derived):
            self.refuse(f"reads the state of the lattice, through `model.{name}`")
        if type(member) not in ATOMS and name not in self._harmless:
            found = Fingerprint(whole_run=False)
            found.follow(name, member)
            found.check_read(UNCHECKED_PROMISE)
            for _, source in found.impure:
                self.refuse(f"uses {source}")
            self._harmless.add(name)
        if not (name in vars(model) or name in SETTINGS or is_stored(kind, name, member)):
            if isinstance(member, functools.cached_property):
                return member.func(guard)
            if hasattr(type(member), "__get__"):
                return member.__get__(guard, kind)
            if not hasattr(kind, name) and (fallback := member_of(kind, "__getattr__")):
                return fallback(guard, name)
        return getattr(model, name)

    def refuse(self, deed: str) -> NoReturn:
        self._broken = self._promise_broken(deed)  # It is kept, in case the rule catches it.
        raise self._broken

    def _promise_broken(self, deed: str) -> BrokenPromiseError:
        """Name those of the user's rules that the latest question may have reached."""
        cell, rule, move = self._asked
        pair = (cell, move.partner) if isinstance(move, Move) else ()
        reached = [(cell, rule), *((each, MOVE_RULES[0]) for each in pair if each)]
        names = [f"{type(c).__name__}.{r}" for c, r in reached if overrides(type(c), r)]
        return BrokenPromiseError.of(" or ".join(dict.fromkeys(names)) or "A rule", deed)

    # A stand-in's `_population` is this object, so these answer for it.

    def position(self, slot: int) -> NoReturn:
        self.refuse("reads the position `pos`")

    def assign(self, cell: Cell, name: str, value: Any) -> NoReturn:
        self.refuse(f"sets the per-cell state `{name}`")

    @property
    def by_id(self) -> NoReturn:
        self.refuse("reads the per-cell state `parent`")

    def answer(self, question: Question) -> Answer:
        """The chance, or None if the rule raises, with the parts of the question that it read."""
        try:
            return self.ask(*question), self.masks[0], self.masks[1]
        except Exception:
            return None, 0, 0

    def ask(self, channel: int, here: int, there: int) -> float:
        """The chance for two described sites. `masks` then tells which parts it depends on."""
        self.masks, self._broken = [lookup.OWN_BITS, lookup.OWN_BITS], None
        move: Site = _TracedMove(self, lookup.direction_of(channel), (here, there), 0)
        target, more = self.species[there >> lookup.OWN_SHIFT], []
        if channel == lookup.FATE:
            move, more = _TracedSite(self, (here, there), 0), [target] * bool(target)
            rule = "switch_probability" if target else "death_probability"
        elif channel >= lookup.DIVIDE:
            rule = "division_probability"
        else:
            rule = "swap_probability" if target else "move_probability"
        self._asked = (asked := self.cells[0][here >> lookup.OWN_SHIFT]), rule, move
        try:
            return float(checked(rule_of(asked, rule)(move, *more), asked, rule, move))
        except AttributeError as error:
            if not any(error.obj is cell for cells in self.cells for cell in cells[1:]):
                raise
            deed = f"reads `{error.name}`, which is per-cell state or does not exist"
            raise self._promise_broken(deed) from None
        except Exception as error:
            if not self._broken and "neighbours=" not in str(error):
                error.add_note(f"raised by {rule} for {move!r}")
            raise
        finally:
            if self._broken:
                raise self._broken from None


def member_of(kind: type, name: str) -> Any:
    for base in kind.__mro__:
        if name in base.__dict__:
            return base.__dict__[name]
    return None


def is_stored(kind: type, name: str, member: Any) -> bool:
    """Whether a member of a model's class gives a value without running the user's code."""
    if not isinstance(member, property):
        return inspect.isgetsetdescriptor(member) or inspect.ismemberdescriptor(member)
    owner = next(base for base in kind.__mro__ if name in vars(base))
    return owner.__module__.partition(".")[0] in ("mesa", "mesa_swap")


@functools.lru_cache(maxsize=16)
def _guard_for(kind: type) -> type:
    """The class of the model as a local rule sees it."""

    class LikeTheModels(type):
        def __getattr__(cls, name: str) -> Any:
            return getattr(kind, name)

    class GuardedModel(metaclass=LikeTheModels):
        def __getattribute__(self, name: str) -> Any:
            return object.__getattribute__(self, "stand_ins").read_model(self, name)

        def __setattr__(self, name: str, value: Any) -> None:
            object.__getattribute__(self, "stand_ins").refuse(f"sets `model.{name}`")

    GuardedModel.__name__ = kind.__name__
    return GuardedModel


class _TracedSite(Site):
    def __init__(self, stand_ins: StandIns, descriptions: tuple[int, int], side: int) -> None:
        self._stand_ins, self._descriptions, self._side = stand_ins, descriptions, side

    def _read(self, side: int, bits: int) -> int:
        self._stand_ins.masks[side] |= bits
        return self._descriptions[side] & bits

    def _species(self, side: int) -> Neighbours:
        codes, species = self._read(side, lookup.NEIGHBOUR_BITS), self._stand_ins.species
        ways = range(len(self.directions))
        return tuple([species[codes >> way * CODE_BITS & CODE_MASK] for way in ways])

    @property
    def directions(self) -> tuple[tuple[float, float], ...]:
        return self._stand_ins.tiling.directions

    @property
    def neighbours(self) -> Neighbours:
        return self._species(self._side)

    @property
    def like_neighbours(self) -> int:
        return self._read(self._side, lookup.LIKE_BITS) >> lookup.LIKE_SHIFT

    @property
    def empty_neighbours(self) -> int:
        return self._read(self._side, lookup.EMPTY_BITS) >> lookup.EMPTY_SHIFT


class _TracedMove(_TracedSite, Move):
    def __init__(
        self, stand_ins: StandIns, heading: int, descriptions: tuple[int, int], side: int
    ) -> None:
        super().__init__(stand_ins, descriptions, side)
        self._heading = heading
        self.partner = stand_ins.cells[1 - side][descriptions[1 - side] >> lookup.OWN_SHIFT]

    @property
    def target_neighbours(self) -> Neighbours:
        return self._species(1 - self._side)

    @property
    def target_pos(self) -> tuple[int, int]:
        self._stand_ins.refuse("reads the position `move.target_pos`")

    def reversed(self) -> Move:
        if self.partner is None:
            raise ValueError("the target site is empty, so there is no partner's side to this move")
        back = opposite(self._heading)
        return _TracedMove(self._stand_ins, back, self._descriptions, 1 - self._side)
