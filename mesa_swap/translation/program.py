"""A translation: making one, finding one that still holds, and running it for a step."""

import threading
from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from mesa_swap.translation import library, machine
from mesa_swap.translation.attributes import check_cell_class
from mesa_swap.translation.code import Refusal, Unreachable
from mesa_swap.translation.codec import Packer, address_of
from mesa_swap.translation.columns import Kinds
from mesa_swap.translation.outside import Found, Input, Origin
from mesa_swap.translation.statements import Statements
from mesa_swap.translation.values import Kind
from mesa_swap.translation.world import FLOOR, JOURNAL, World

KEPT_PROGRAMS, MOST_PASSES = 32, 20

# Each write to the state is first noted in a journal, so that `undo` can take an attempt back.
# A loop goes round only while the attempt has work to spare and the journal has room.
PRELUDE = """
@line = internal global i64 0
@work = internal global i64 0
@limit = internal global i64 0
@top = internal global i64 0
@noted = internal global i64 0
!0 = !{{}}
declare {{i64, i1}} @llvm.sadd.with.overflow.i64(i64, i64)
declare {{i64, i1}} @llvm.ssub.with.overflow.i64(i64, i64)
declare {{i64, i1}} @llvm.smul.with.overflow.i64(i64, i64)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

define internal void @remember(ptr %place) alwaysinline {{
  %exact = ptrtoint ptr %place to i64
  %address = and i64 %exact, -8
  %word = inttoptr i64 %address to ptr
  %old = load i64, ptr %word
  %noted = load i64, ptr @noted
  %entry = inttoptr i64 %noted to ptr
  %second = getelementptr i64, ptr %entry, i64 1
  store ptr %word, ptr %entry
  store i64 %old, ptr %second
  %next = add i64 %noted, 16
  store i64 %next, ptr @noted
  ret void
}}

define internal i64 @journal(ptr %table) alwaysinline {{
  %start = load i64, ptr %table, !invariant.load !0
  ret i64 %start
}}

define internal i64 @may_go_on(ptr %table) alwaysinline {{
  %work = load i64, ptr @work
  %more = add i64 %work, 1
  store i64 %more, ptr @work
  %limit = load i64, ptr @limit
  %spare = icmp slt i64 %more, %limit
  %start = call i64 @journal(ptr %table)
  %half = add i64 %start, {half}
  %noted = load i64, ptr @noted
  %room = icmp ult i64 %noted, %half
  %both = and i1 %spare, %room
  %truth = zext i1 %both to i64
  ret i64 %truth
}}

define internal i64 @undo(ptr %table) cold noinline {{
begin:
  %start = call i64 @journal(ptr %table)
  %noted = load i64, ptr @noted
  br label %test
test:
  %end = phi i64 [%noted, %begin], [%last, %restore]
  %any = icmp ugt i64 %end, %start
  br i1 %any, label %restore, label %done
restore:
  %last = sub i64 %end, 16
  %entry = inttoptr i64 %last to ptr
  %second = getelementptr i64, ptr %entry, i64 1
  %word = load ptr, ptr %entry
  %old = load i64, ptr %second
  store i64 %old, ptr %word
  br label %test
done:
  %line = load i64, ptr @line
  ret i64 %line
}}

{declarations}

define i64 @run(ptr dereferenceable({size}) %table) {{
{code}
undo:
  %line = call i64 @undo(ptr %table)
  ret i64 %line
}}
"""


class Translator(Statements):
    """Attributes:
    columns: The kind of each attribute that is looked for on a cell.
    outlines: Those of these kinds as they were found on the cells.
    assigned: The attributes that the code sets.
    """

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.columns: Kinds = {}
        self.outlines: dict[str, Any] = {}
        self.assigned: set[str] = set()

    def column(self, name: str) -> Kind:
        if name not in self.columns:
            kind, self.outlines[name] = _found_on_cells(self.world, name)
            if kind is None:
                self.refusals.append(self.refuse(self.outlines[name]))
                self.code.hand_over()
            self.columns[name] = kind
        return self.columns[name]

    def translate(self) -> str:
        for kind in self.world.facts.classes:
            check_cell_class(self, kind)
        for _ in range(MOST_PASSES):
            self.begin()
            self.word("journal")
            self.mark("the cells' rates")
            try:
                self.use(library.start if self.world.facts.starting else library.simulate)
                self.code.do("ret i64 0")
            except Refusal as refusal:
                self.refusals.append(refusal)
            except Unreachable:
                pass
            if self.settled and self.refusals:
                raise self.refusals[0]
            if self.settled:
                declarations, size = "\n".join(self.declarations.values()), 8 * len(self.table)
                return PRELUDE.format(
                    half=4 * JOURNAL, declarations=declarations, size=size, code=self.code
                )
        raise Refusal("a value keeps taking on new kinds, as growing text does", self.growing)


def _found_on_cells(world: World, name: str) -> tuple[Kind | None, Any]:
    try:
        kind = world.columns.kind_of(name, world.species, world.cells)
    except Refusal as refusal:
        return None, str(refusal)
    return kind, kind.outline()


class Program:
    """The translation of a world's rules, or the reason why there is none. It holds no model."""

    def __init__(self, world: World) -> None:
        translator, self.facts, self.refusal = Translator(world), world.facts, None
        try:
            self.text = translator.translate()
            machine.parse(self.text)
        except Refusal as refusal:
            self.refusal = str(refusal)
        except Exception as error:  # such as code that is nested too deeply
            self.refusal = f"the translator has failed ({type(error).__name__}: {error})"
        outside = translator.outside
        self.root, self.guards, self.inputs = outside.world, outside.guards, outside.inputs
        self.columns, self._outlines = translator.columns, translator.outlines
        self.tags, self.table, self.assigned = (
            translator.tags,
            translator.table,
            translator.assigned,
        )
        self.places = list(translator.places)

    @cached_property
    def kernel(self) -> Any:
        return machine.load(self.text)

    def holds(self, world: World, found: Found) -> bool:
        """Whether the code that it was made from is the code that would run now."""
        for origin, then in self.guards.items() if self.facts == world.facts else [(None, None)]:
            now, then = origin and found[origin], found[then] if type(then) is Origin else then
            if not origin or not (now is then or (type(now) in (tuple, str) and now == then)):
                return False
        return True

    def is_what_would_be_made(self, world: World, found: Found) -> bool:
        """Only then may another model's be used: no result may depend on what ran before."""
        return all(
            Input.of(world, origin, found).outline == given.outline
            for origin, given in self.inputs.items()
        ) and all(
            _found_on_cells(world, name)[1] == outline for name, outline in self._outlines.items()
        )


class Session:
    """A program with its table filled in for one world. `close` writes back what has changed."""

    def __init__(self, program: Program, world: World, found: Found) -> None:
        if program.refusal:
            raise Refusal(program.refusal)
        self.program, self.world, self._found = program, world, found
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
                raise Refusal(f"the code changes {origin.key}, and reaches it in two ways")
            holders[where] = given.written
            for path, word in self._packer.encode(given.kind, found[origin]) if given.kind else ():
                self._table[program.table.get((origin, path), -1)] = word
        scopes: dict[int, tuple[Any, bool]] = {}
        for origin, given in program.inputs.items():
            holder = found[origin.parent or origin]
            scope = getattr(holder, "__dict__", holder) if not isinstance(holder, type) else holder
            scopes[id(scope)] = scope, given.written or scopes.get(id(scope), (0, False))[1]
        for scope, written in scopes.values():
            self._packer.note(scope, written)
        self._fetched = self._table.copy()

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
        program, table = self.program, self._table
        self._packer.unpack()
        for origin, given in program.inputs.items():
            if given.written and given.kind:
                places = {
                    path: program.table.get((origin, path), -1)
                    for path in given.kind.leaves(program.tags)
                }
                if any(
                    table[place] != self._fetched[place] for place in places.values() if place >= 0
                ):
                    words = {path: table[[place]] for path, place in places.items()}
                    (value,) = self._packer.decode(given.kind, words, np.zeros(1, int))
                    self._found[origin] = value
                    self._found.change(origin, value)


_kept: list[Program] = []
_turn = threading.RLock()


def open_session(world: World, own: Program | None) -> Session:
    """`own` is the program that this model ran last, which serves for as long as it fits."""
    if own and own.holds(world, found := Found({own.root: world})):
        with suppress(Refusal):
            return Session(own, world, found)
    with _turn:
        for program in _kept:
            found = Found({program.root: world})
            if program.holds(world, found) and program.is_what_would_be_made(world, found):
                break
        else:
            program = Program(world)
            found = Found({program.root: world})
        _kept[:] = [program, *(each for each in _kept if each is not program)][:KEPT_PROGRAMS]
    return Session(program, world, found)
