"""A translation: making one, finding one that still holds, and running it for a step."""

import os
import sys
import threading
import traceback
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mesa_swap.translation import machine
from mesa_swap.translation.captures import Found, Input, Origin
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.codec import Packer, address_of
from mesa_swap.translation.obstacles import Obstacles, explain
from mesa_swap.translation.translator import Translator, found_on_cells
from mesa_swap.translation.values import Kind
from mesa_swap.translation.world import FLOOR, World

KEPT_PROGRAMS = 32


class Program:
    """The translation of a world's rules, or the reason why there is none. It holds no model."""

    def __init__(self, world: World) -> None:
        translator = Translator(world)
        self.facts, self.text = world.facts, ""
        obstacles = translator.obstacles
        try:
            self.text = translator.translate()
            if not obstacles:
                machine.parse(self.text)
        except Exception as error:  # It is reported as an obstacle, and Python makes the run.
            failure = Refusal(f"the translator has failed ({type(error).__name__}: {error})")
            failure.place, failure.__cause__ = translator.latest_place, error
            obstacles.append(failure)
        self.refusal = explain(obstacles) if obstacles else None
        outside = translator.outside
        self.root, self.guards, self.inputs = outside.world, outside.guards, outside.inputs
        self.columns, self._outlines = translator.columns, translator.outlines
        self.tags, self.table = translator.tags, translator.table
        self.assigned = translator.assigned
        self.places = list(translator.places)
        self.was_shown = is_debugging()
        if self.was_shown:
            self._show(obstacles)

    def _show(self, obstacles: list[Refusal]) -> None:
        print("; The code that mesa_swap wrote. These are the values of @line:", file=sys.stderr)
        for number, place in enumerate(self.places, 1):
            print(f"; {number}: {place}", file=sys.stderr)
        print(self.text, file=sys.stderr)
        for obstacle in {str(each): each for each in obstacles}.values():
            traceback.print_exception(obstacle)

    @cached_property
    def kernel(self) -> Any:
        return machine.load(self.text)

    def changed_code(self, world: World, found: Found) -> str | None:
        """Name what differs between the code that it was made from and what would run now."""
        if self.facts != world.facts:
            return "the species, their classes or their parameters"
        for origin, then in self.guards.items():
            now = found[origin]
            expected = found[then] if type(then) is Origin else then
            if not (now is expected or (type(now) in (tuple, str) and now == expected)):
                return f"`{origin.name}`"
        return None

    def is_what_would_be_made(self, world: World, found: Found) -> bool:
        """Only then may another model's be used: no result may depend on what ran before."""
        if self.changed_code(world, found) or (is_debugging() and not self.was_shown):
            return False
        return all(
            Input.of(world, origin, found).outline == given.outline
            for origin, given in self.inputs.items()
        ) and all(
            found_on_cells(world, name)[1] == outline for name, outline in self._outlines.items()
        )


def is_debugging() -> bool:
    return os.environ.get("MESA_SWAP_DEBUG", "") not in ("", "0")


class Session:
    """A program with its table filled in for one world. `close` writes back what has changed.

    Attributes:
        clashes: The names of values that something else changed too, while the program ran.
    """

    def __init__(self, program: Program, world: World, found: Found) -> None:
        if program.refusal:
            raise Obstacles(program.refusal)
        self.program, self.world, self._found = program, world, found
        self.clashes: list[str] = []
        self._table = np.zeros(len(program.table) + 1, np.int64)
        self._fetch_inputs()
        columns = world.columns
        if world.cells is None:
            columns.widen(program.columns, world.capacity, world.arrays.ids)
        else:
            columns.read(program.columns, world.capacity, world.species, world.cells)
        self._columns = [*columns.arrays()]
        world.addresses = np.array([*map(address_of, self._columns), 0], np.int64)
        world.column_count = len(world.addresses) - 1
        world.prepare(program.table)
        for key, place in program.table.items():
            if isinstance(key, str):
                word = getattr(world, key)
                self._table[place] = address_of(word) if isinstance(word, np.ndarray) else word
            elif isinstance(key[0], str):  # type: ignore[index]
                self._table[place] = address_of(columns.words[key[0]][key[1]])  # type: ignore[index]

    def _fetch_inputs(self) -> None:
        program, found = self.program, self._found
        self._packer = Packer(self.world.species, program.tags)
        holders: dict[Hashable, bool] = {}
        for origin, given in program.inputs.items():
            where = id(found[origin.parent or origin]), origin.key
            if where in holders and (holders[where] or given.written):
                why = f"the code changes `{origin.name}`, and reaches it in two ways"
                raise Refusal(why, given.place)
            holders[where] = given.written
            self._fetch(origin, given)
        scopes: dict[int, tuple[Any, bool]] = {}
        for origin, given in program.inputs.items():
            holder = found[origin.parent or origin]
            scope = getattr(holder, "__dict__", holder) if not isinstance(holder, type) else holder
            scopes[id(scope)] = scope, given.written or scopes.get(id(scope), (0, False))[1]
        for scope, written in scopes.values():
            self._packer.note(scope, written)
        self._fetched = self._table.copy()

    def _fetch(self, origin: Origin, given: Input) -> None:
        if given.kind is None:
            return
        try:
            for path, word in self._packer.pack(origin.name, given.kind, self._found[origin]):
                self._table[self.program.table.get((origin, path), -1)] = word
        except Refusal as refusal:
            raise Refusal(f"`{origin.name}` holds {refusal}", given.place) from refusal

    def run(self, until: float, effort: int) -> str | None:
        """Return where an attempt was handed over, if one was."""
        self.world.until[0] = until
        for name, value in (("effort", effort), ("sorted", self.world.sorted)):
            self._table[self.program.table.get(name, -1)] = value
        line = self.program.kernel(address_of(self._table))
        self.world.sorted = True
        return self.program.places[line - 1] if line else None

    def renew(self) -> None:
        """Empty the logs, which frees the arena."""
        self.close()
        self._fetch_inputs()
        self.world.notes[FLOOR] = self.world.arena

    def close(self) -> None:
        self.clashes += self._packer.unpack()
        for origin, given in self.program.inputs.items():
            if given.written and given.kind:
                self._write_back(origin, given.kind)

    def _write_back(self, origin: Origin, kind: Kind) -> None:
        program, table, found = self.program, self._table, self._found
        places = {path: program.table.get((origin, path), -1) for path in kind.leaves(program.tags)}
        if all(table[place] == self._fetched[place] for place in places.values() if place >= 0):
            return
        words = {path: table[[place]] for path, place in places.items()}
        (value,) = self._packer.decode(kind, words, np.zeros(1, int))
        fetched = found.pop(origin)
        if found[origin] is not fetched:  # It has just been read again.
            self.clashes.append(origin.name)
        found.change(origin, value)
        found[origin] = value


class Outdated(Refusal):
    """No program of the model's fits it any more, and none was to be made."""


_kept: list[Program] = []
_lock = threading.RLock()


def open_session(world: World, own: Sequence[Program], may_translate: bool = True) -> Session:
    """Find or make the program for a world.

    Args:
        own: Those that this model has run, the latest first. That one serves while it fits.
        may_translate: Whether a program that is new to this model may be used.
    """
    change = None
    if own:
        found = Found({own[0].root: world})
        change = own[0].changed_code(world, found)
        if not change:
            try:
                return Session(own[0], world, found)
            except Refusal as refusal:
                change = f"a value ({refusal})"
    with _lock:
        for program in [*own, *_kept] if may_translate else own:
            found = Found({program.root: world})
            if program.is_what_would_be_made(world, found):
                break
        else:
            if not may_translate:
                raise Outdated(f"{change} keeps changing, and compiling costs more than it saves")
            program = Program(world)
            found = Found({program.root: world})
        _kept[:] = put_first(program, _kept)
    return Session(program, world, found)


def put_first(program: Program, programs: Sequence[Program]) -> list[Program]:
    return [program, *(each for each in programs if each is not program)][:KEPT_PROGRAMS]
