"""A translation as a whole: making one, finding one that is still valid, and running it.

Start at `open_session`, which the translated engine calls for each step. It finds or makes a
`Program`, and binds that to the model's data in a `ProgramSession`.

The machine code has one argument, the address of its *table*: an array of words with all that may
differ from step to step. `Program.table` gives the index of each word, by one of three keys:

- `name`: an attribute of the `World`, which is a whole number or the address of an array;
- `(name, path)`: the address of a column of the cells' attribute with this name;
- `(origin, path)`: a word of a captured input.
"""

import os
import sys
import threading
import traceback
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np

from mesa_swap.state.arrays import SLOTS
from mesa_swap.translation import machine
from mesa_swap.translation.captures import CapturedInput, CurrentValues
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.codec import address_of
from mesa_swap.translation.guards import Guards
from mesa_swap.translation.inputs import UNUSED, Inputs
from mesa_swap.translation.obstacles import Obstacles, explain
from mesa_swap.translation.packer import Packer
from mesa_swap.translation.reference_codec import may_hold_cells
from mesa_swap.translation.references import References
from mesa_swap.translation.translator import FoundOnCells, Translator
from mesa_swap.translation.world import FLOOR, World

KEPT_PROGRAMS = 32


class _TableKeys:
    """The keys of a table that are no inputs, and their indices.

    Attributes:
        numbers: The names of the world's whole numbers.
        arrays: Those of its arrays.
        columns: The name and the path of each column.
    """

    def __init__(self, table: Mapping[Hashable, int], world: World) -> None:
        names = [key for key in table if isinstance(key, str)]
        self.arrays = [name for name in names if isinstance(getattr(world, name, 0), np.ndarray)]
        self.numbers = [name for name in names if name not in self.arrays]
        self.columns = [key for key in table if isinstance(key, tuple) and isinstance(key[0], str)]
        self.number_indices = np.array([table[key] for key in self.numbers], int)
        self.array_indices = np.array([table[key] for key in self.arrays], int)
        self.column_indices = np.array([table[key] for key in self.columns], int)


class Program:
    """The translation of a world's rules, or the reason why there is none.

    It holds no model, so that other models with the same code can use it.

    Attributes:
        text: The LLVM IR.
        refusal: The obstacles with their remedies, or None if the program can run.
        facts: What was compiled in as constants.
        guards: What each captured origin must give, as in `Captures`.
        inputs: The captured data, as in `Captures`.
        columns: The shape set of each attribute that the code looks for on a cell.
        references: Those that may hold cells, which are left out of `columns`.
        assigned: The attributes that it sets on cells.
        tags: The number that stands for each shape.
        table: The index of each word that is passed to the machine code.
        table_keys: Those of its keys that are no inputs, by their sort.
        places: The user's lines, which the machine code knows by their numbers from 1.
    """

    def __init__(self, world: World) -> None:
        translator = Translator(world)
        self.facts = world.facts
        self.text = ""
        try:
            self.text = translator.translate()
            if not translator.obstacles:
                machine.parse(self.text)
        except Exception as error:  # It is reported as an obstacle, and Python makes the run.
            reason = f"the translator has failed ({type(error).__name__}: {error})"
            failure = Refusal(reason, translator.latest_place)
            failure.__cause__ = error
            translator.obstacles.append(failure)
        self.refusal = explain(translator.obstacles) if translator.obstacles else None

        captures = translator.captures
        self._world_origin = captures.world
        self.guards = captures.guards
        self._guards = Guards(captures.guards, captures.world)
        self.inputs = captures.inputs
        attributes = translator.columns.items()
        self.columns = {name: each for name, each in attributes if not may_hold_cells(each)}
        self.references = {name: each for name, each in attributes if may_hold_cells(each)}
        self._column_outlines = translator.outlines
        self.assigned = translator.assigned
        self.tags = translator.tags
        self.table = translator.table
        self.table_keys = _TableKeys(self.table, world)
        self.places = list(translator.places)

        self._was_printed = is_debugging()
        if self._was_printed:
            self._print(translator.obstacles)

    def _print(self, obstacles: list[Refusal]) -> None:
        print("; The code that mesa_swap wrote. These are the values of @line:", file=sys.stderr)
        for number, place in enumerate(self.places, 1):
            print(f"; {number}: {place}", file=sys.stderr)
        print(self.text, file=sys.stderr)
        distinct = {str(obstacle): obstacle for obstacle in obstacles}
        for obstacle in distinct.values():
            traceback.print_exception(obstacle)

    @cached_property
    def machine_code(self) -> machine.MachineCode:
        """The compiled program. Compiling is put off until it is first run."""
        return machine.load(self.text)

    @cached_property
    def input_words(self) -> Inputs:
        """What copies the inputs into the table and back."""
        return Inputs(self.inputs, self.tags, self.table)

    @property
    def loops_over_agents(self) -> bool:
        """Whether the code loops over `model.agents`. See `World.prepare`."""
        return "all_are_listed" in self.table

    def current_values(self, world: World) -> CurrentValues:
        """Return a new cache of what the program's origins give in this world."""
        return CurrentValues({self._world_origin: world})

    def changed_code(self, world: World, current: CurrentValues) -> str | None:
        """Check the guards. Name what differs from the code that was translated, if anything."""
        if self.facts != world.facts:
            return "the species, their classes or their parameters"
        broken = self._guards.first_broken(current)
        if broken is None:
            return None
        return f"`{broken.name}`"

    def is_what_would_be_made(self, world: World, current: CurrentValues) -> bool:
        """Whether translating this world now would give this very program.

        That is stricter than being valid for it. Only then may a program be taken from a cache,
        as no result may depend on what ran before.
        """
        if self.changed_code(world, current):
            return False
        if is_debugging() and not self._was_printed:
            return False
        for origin, captured in self.inputs.items():
            if CapturedInput.observe(world, origin, current).outline != captured.outline:
                return False
        found_on_cells = FoundOnCells(world)
        for name, expected_outline in self._column_outlines.items():
            _kind, outline = found_on_cells.shapes_of(name)
            if outline != expected_outline:
                return False
        return True


def is_debugging() -> bool:
    """Whether the user has asked to see the translator's work, with MESA_SWAP_DEBUG=1."""
    return os.environ.get("MESA_SWAP_DEBUG", "") not in ("", "0")


class ProgramSession:
    """A program that is bound to one model's data, for one step.

    Making it fills in the table. `run` may then be called many times, and `close` writes back
    what the code has changed.

    Args:
        program: The program.
        world: The model's data.
        current: What the program's origins give in that world.
        columns_are_ahead: Whether the last session ran this program, and the agents have not yet
            been told of it. The columns are then used as they are.

    Attributes:
        clashes: The names of values that another thread changed too, while the program ran.
        references: The attributes that hold cells, if the program has any.

    Raises:
        Refusal: If the program has obstacles, or a value does not fit its shape set.
    """

    def __init__(
        self,
        program: Program,
        world: World,
        current: CurrentValues,
        columns_are_ahead: bool = False,
    ) -> None:
        if program.refusal:
            raise Obstacles(program.refusal)
        self.program = program
        self.world = world
        self.clashes: list[str] = []
        self.references: References | None = None
        self._current = current
        self._memory = world.memory  # The table has its address, and the world lets go of it.
        self._table = np.zeros(len(program.table) + 1, np.int64)
        self._fetch_inputs()
        if columns_are_ahead:
            world.columns.number_new_containers(world.arrays.book[SLOTS] + 1)
            self._words = world.columns.words
        else:
            self._prepare_columns()
        world.prepare(program.table)
        self._fill_in_world_and_columns()

    def run(self, until: float, effort: int) -> str | None:
        """Run the machine code.

        Args:
            until: The time at which to stop.
            effort: It returns sooner, between two attempts, after so many iterations of loops.

        Returns:
            The user's line at which an attempt was handed over to Python, or None if none was.
        """
        indices = self.program.table
        self.world.until[0] = until
        self._table[indices.get("effort", UNUSED)] = effort
        self._table[indices.get("sorted", UNUSED)] = self.world.sorted
        line = self.program.machine_code.run(address_of(self._table))
        self.world.sorted = True
        if line == 0:
            return None
        return self.program.places[line - 1]

    def renew(self) -> None:
        """Write all back and fetch it again, which frees the arena of the lists that have grown."""
        self.close()
        self._fetch_inputs()
        self.world.notes[FLOOR] = self.world.arena

    def close(self) -> None:
        """Write the code's changes back to Python's containers, attributes and globals.

        Those of the agents are left to the population's `Backlog`.
        """
        self.clashes += self._packer.unpack()
        self.clashes += self.program.input_words.write_back(
            self._current, self._packer, self._table, self._table_as_fetched
        )

    def _fetch_inputs(self) -> None:
        self._packer = Packer(self.world.species, self.program.tags)
        self.program.input_words.fetch(self._current, self._packer, self._table)
        self._table_as_fetched = self._table.copy()

    def _prepare_columns(self) -> None:
        world = self.world
        columns = world.columns
        if world.cells is None:
            columns.widen(self.program.columns, world.capacity, world.arrays.ids)
        else:
            columns.read(self.program.columns, world.capacity, world.species, world.cells)
        self._words = dict(columns.words)
        if self.program.references:
            self.references = References(world, self.program.references)
            self._words.update(self.references.words)
        columns.originals.check_owners(self._packer)
        columns.originals.make_table()

    def _fill_in_world_and_columns(self) -> None:
        world = self.world
        words = self._words
        all_columns = [column for columns in words.values() for column in columns.values()]
        world.addresses = world.addresses_of("all columns", all_columns)
        world.column_count = len(all_columns)
        world.originals = world.columns.originals.table
        world.original_width = world.originals.shape[1]

        keys = self.program.table_keys
        arrays = [getattr(world, name) for name in keys.arrays]
        columns = [words[name][path] for name, path in keys.columns]
        self._table[keys.number_indices] = [getattr(world, name) for name in keys.numbers]
        self._table[keys.array_indices] = world.addresses_of("arrays", arrays)
        self._table[keys.column_indices] = world.addresses_of("columns", columns)


class Outdated(Refusal):
    """None of the model's programs fits it any more, and no new one was to be made."""


_kept: list[Program] = []  # those of all models, the most recently used first
_kept_lock = threading.RLock()


def open_session(
    world: World, own: Sequence[Program], may_translate: bool = True
) -> ProgramSession:
    """Find or make the program for a world, and bind it to that world.

    Args:
        world: The model's data for the coming step.
        own: The programs that this model has run, the latest first. That one serves while it fits.
        may_translate: Whether a program that is new to this model may be used. One from another
            model counts as new, so that no result depends on what ran before.

    Raises:
        Outdated: If a new program is needed and not allowed.
        Refusal: If the rules cannot be translated.
    """
    change = None
    if own:
        latest = own[0]
        current = latest.current_values(world)
        change = latest.changed_code(world, current)
        if change is None:
            try:
                return ProgramSession(latest, world, current)
            except Refusal as refusal:
                change = f"a value ({refusal})"

    with _kept_lock:
        candidates = [*own, *_kept] if may_translate else own
        for program in candidates:
            current = program.current_values(world)
            if program.is_what_would_be_made(world, current):
                break
        else:  # None of them will do.
            if not may_translate:
                raise Outdated(f"{change} keeps changing, and compiling costs more than it saves")
            program = Program(world)
            current = program.current_values(world)
        _kept[:] = put_first(program, _kept)
    return ProgramSession(program, world, current)


def put_first(program: Program, programs: Sequence[Program]) -> list[Program]:
    """Mark a program as the most recently used in a list, and drop those beyond `KEPT_PROGRAMS`."""
    others = [each for each in programs if each is not program]
    return [program, *others][:KEPT_PROGRAMS]
