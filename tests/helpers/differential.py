"""Make one call as machine code and in Python, and compare all that it returns and changes.

Start at `compare`. It wraps a `Call` in a function, the *probe*, and has the engine translate that
in place of its main loop. Each trial runs the probe as machine code on one model, and in Python on
a twin, with arguments that are drawn alike.
"""

import ast
import collections
import contextlib
import enum
import functools
import math
import operator
import random
import re
import types
import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import mesa
import numpy as np
import pytest
from mesa.space import PropertyLayer, SingleGrid

from mesa_swap import Cell, Species, SwapModel, event
from mesa_swap.agents import slot_of
from mesa_swap.attributes import SwitchRates
from mesa_swap.engines.live_move import LiveMove
from mesa_swap.geometry.lattice import WALL
from mesa_swap.moves import checked
from mesa_swap.state.arrays import neighbour
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.translation import calls, codec, library, machine, memory, packer, program, source
from mesa_swap.translation.captures import CapturedObject
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.frames import InlineGenerator, is_transient
from mesa_swap.translation.library import cells, deques, loop
from mesa_swap.translation.library.primitives import require
from mesa_swap.translation.library.translated_move import TranslatedMove
from mesa_swap.translation.memory import world
from mesa_swap.translation.registry import REPLACEMENTS, Record, primitive, unsplit_primitive
from mesa_swap.translation.values import (
    FLOATS,
    NUMBERS,
    ItemShapes,
    ShapeSet,
    constant,
    group,
    tuple_of,
)
from mesa_swap.translation.world import WHO
from tests.helpers import families
from tests.helpers.families import FAMILIES, Chance

TRIALS = 16
VARIABLES = "abcde"
RESULT = object()  # its key in the program's table
_LOOPED_OVER = (
    collections.abc.Iterator,
    collections.abc.MappingView,
    range,
    type(mesa.Model().agents),
)


class Call(NamedTuple):
    """Code that uses the variables a, b, c and so on, and the family that each is drawn from.

    It may also use `cell`, `grid`, `model`, and `move`, which is that cell's move in +x.
    """

    code: str
    arguments: tuple[str, ...] = ()

    def mentions(self, pattern):
        sources = (FAMILIES[family].source for family in self.arguments)
        return bool(re.search(pattern, " ".join([self.code, *sources])))

    @property
    def uses_the_model(self):
        return self.mentions(r"\b(cell|grid|model|move)\b")


@dataclass
class Tolerance:
    """What docs/translation.md allows to differ. By default nothing does."""

    digits: bool = False  # the last digit or two
    scale: float = 0  # For a sum, those are the last digits of its terms.
    sign_of_zero: bool = False
    type_of_positions: bool = False


@dataclass
class Findings:
    """What the trials of one call have shown."""

    answered: int = 0  # trials that machine code neither refused nor handed over
    entered: set = field(default_factory=set)  # the stand-ins in programs that answered
    faults: list = field(default_factory=list)  # in words


class Probed(Cell):
    parameters = {"gain": 0.5, "rest_rate": 0.25}

    @event(rate=1)
    def rest(self):
        pass


class Dermis(SingleGrid):
    """A second grid, which must not be taken for the model's own."""


def make_model(seed, lattice):
    """A small model with one blocked site. Its cells and its edges depend on the seed."""
    start = np.random.default_rng(seed).integers(0, 3, (6, 4))
    start[seed % 5, seed % 4] = 1  # so that there is a cell
    blocked = np.zeros((6, 4), bool)
    blocked[5, 0] = True
    start[blocked] = 0
    species = [Species("A", 1, 0.1, 0.5, 0.25, Probed, {"B": 2}), Species("B", 3, cell=Probed)]
    torus = (False, True, "x", "y")[seed % 4]
    model = SwapModel(
        start, species, torus=torus, engine="python", lattice=lattice, blocked=blocked, rng=seed
    )
    model.grid.add_property_layer(PropertyLayer("food", 6, 4, 1.5, float))
    model.dermis = Dermis(6, 4, False)
    model.level = 1
    return model


def compile_call(call, function):
    """The call as a function of a cell and a move. Its arguments come from the global `given`."""
    lines = ["model = cell.model", "grid = model.grid"]
    for name, family in zip(VARIABLES, call.arguments, strict=False):
        lines.append(f"{name} = " + FAMILIES[family].source.format(f"given.{name}"))
    *statements, last = call.code.split("; ")
    is_expression = isinstance(ast.parse(last).body[0], ast.Expr)
    lines += statements
    lines.append(f"return {last}" if is_expression else last)
    tree = ast.parse("def probe(cell, move):\n    " + "\n    ".join(lines))
    scope = vars(families) | {"__name__": "probe", "f": function, "operator": operator}
    scope |= {"Cell": Cell, "checked": checked, "mesa": mesa, "SingleGrid": SingleGrid}
    exec(compile(tree, "<probe>", "exec"), scope)
    source.GIVEN_TREES[scope["probe"].__code__] = tree.body[0]
    return scope["probe"]


def draw(call, seed):
    """The arguments for one trial, as the attributes a, b, c and so on."""
    chance = Chance(f"{call} {seed}")
    values = [FAMILIES[family].make(chance) for family in call.arguments]
    return types.SimpleNamespace(**dict(zip(VARIABLES, values, strict=False)))


# As machine code


def start_move(slot):
    """Make the move of this cell in +x. It is translated as a part of the library."""
    site = world.site_of[slot]
    target = neighbour(world, site, 0)
    require(world.sites[target] != WALL)
    return TranslatedMove(site, memory.cell_in(slot), 0, target, cells.cell_at(target))


def entry_for(call, probe, kinds):
    """What is translated in place of the engine's loop. It leaves the result in the table.

    The trials may need several programs. For each, `kinds` gets the kind of the result, by the id
    of the program's tags. The tags are kept with it, so that the id is not used again.
    """

    def storable(translator, value):
        if value.type is InlineGenerator or issubclass(value.type, Record):
            return tuple_of(constant("looped over"), translator.use(list, value))
        return constant("function") if is_transient(value) else value

    @primitive
    def entry(translator):
        translator.use(loop._begin)
        slot = translator.method(
            memory.of_world(translator, "latest"), "__getitem__", constant(WHO)
        )
        move = translator.use(start_move, slot) if call.mentions(r"\bmove\b") else constant(None)
        result = translator.use(probe, group(Cell, None, slot), move)
        result = translator.split(result, lambda one: translator.use(primitive(storable), one))
        kind, _ = kinds.setdefault(id(translator.tags), (ShapeSet(), translator.tags))
        translator.admit(kind, result)
        translator.store(kind, result, lambda path: translator.word((RESULT, path)), lasting=False)
        translator.use(loop.put_back)
        if call.mentions(r"remove|place_agent|pos ="):
            translator.use(loop._settle)

    return entry


class ResultReader:
    """Turns the words that machine code has left into Python's values."""

    def __init__(self, session, model):
        self.session = session
        self.model = model
        self.tags = session.program.tags
        self.originals = {copy.address: copy.original for copy in session._packer.copies}

    def result(self, kind):
        indices = self.session.program.table
        return self.value(kind, lambda path: self.session._table[indices[RESULT, path]])

    def value(self, kind, word, path=()):
        """Decode a value of any kind. `word` gives the word that has a path."""
        shapes = {self.tags[shape]: shape for shape in kind.shapes}
        tag = word(path) if len(shapes) > 1 else next(iter(shapes))
        shape = shapes[tag]
        here = (*path, tag)
        if shape.type in NUMBERS:
            return shape.type(word(here).view(float) if shape.type in FLOATS else word(here))
        parts = [
            self.value(part_kind, word, (*here, index))
            for index, part_kind in enumerate(kind.shapes[shape])
        ]
        return self.from_parts(shape, parts)

    def from_parts(self, shape, parts):
        if shape.is_tuple:
            return getattr(shape.type, "_make", tuple)(parts)
        if shape.type is np.ndarray:
            return self.array(shape, *parts)
        if isinstance(shape.detail, ItemShapes):
            return self.container(shape, parts[0])
        if shape.type is Cell:
            simulation_of(self.model).population.make_agents()
            return simulation_of(self.model).population.cells.get(parts[0], "removed")
        if shape.type is CapturedObject:
            return self.session._current[shape.detail]
        if shape.type is types.MethodType or issubclass(shape.type, Record):
            return "function"
        if shape.type in (random.Random, np.random.Generator):
            return "generator"
        return codec.label_of(shape, self.model.species)

    def array(self, shape, address, lengths, strides):
        dtype, _, writable = shape.detail
        interface = {"data": (address, not writable), "shape": lengths, "strides": strides}
        interface |= {"typestr": np.dtype(dtype).str, "version": 3}
        # The array may lie in the session's own memory, which must live as long as it does.
        owner = types.SimpleNamespace(__array_interface__=interface, session=self.session)
        return np.asarray(owner)

    def container(self, shape, address):
        if address in self.originals:
            return self.originals[address]
        length, _, first = codec.words_at(address, packer.HEADER_WORDS).tolist()
        leaves = list(shape.detail.leaves(self.tags))
        rows = codec.words_at(first, length * len(leaves)).reshape(length, len(leaves))
        items = [self.value(shape.detail, dict(zip(leaves, row, strict=True)).get) for row in rows]
        if issubclass(shape.type, dict | SwitchRates):
            return shape.type(dict(items))
        if shape.type is collections.deque:
            maxlen = codec.words_at(address, deques.MAXLEN + 1).item(deques.MAXLEN)
            return collections.deque(items, None if maxlen < 0 else maxlen)
        return shape.type(items)


def run_machine_code(model, slot, kinds):
    """Run the translated probe for the cell in this slot. Return whether it answered, and what."""
    engine = model.scheduler.translated
    try:
        session = engine._begin()
        session.world.latest[WHO] = slot
        handed_over = session.run(until=0, effort=1)
    finally:
        engine.pause()
    if handed_over:
        return False, None
    kind, _ = kinds[id(session.program.tags)]
    return True, ResultReader(session, model).result(kind)


# In Python


def run_python(probe, model, slot, uses_the_model):
    population = simulation_of(model).population
    population.make_agents()
    cell = population.cells[slot]
    move = None
    if uses_the_model:
        site = population.site_of(cell)
        target = population.state.neighbour(site, 0)
        move = LiveMove(population, cell, site, 0, target, population.cell_at(target))
    with warnings.catch_warnings(action="ignore"):
        result = probe(cell, move)
        if isinstance(result, _LOOPED_OVER):
            return "looped over", list(result)
    return result


# Comparing


class Digits:
    """A float that is compared within a tolerance."""

    def __init__(self, value, tolerance):
        self.value = value
        self.tolerance = tolerance

    def __eq__(self, other):
        if type(other) is not Digits or type(self.value) is not type(other.value):
            return False
        x, y = float(self.value), float(other.value)
        if x == y:
            return self.tolerance.sign_of_zero or math.copysign(1, x) == math.copysign(1, y)
        if not (math.isfinite(x) and math.isfinite(y)):
            return math.isnan(x) and math.isnan(y)
        if not self.tolerance.digits:
            return False
        last_digits = 16 * float(np.finfo(type(self.value)).eps)
        return abs(x - y) <= last_digits * max(abs(x), self.tolerance.scale)

    __hash__ = None

    def __repr__(self):
        return repr(self.value)


def describe(value, tolerance):
    """A value with all its types, so that 1 and 1.0 differ."""

    def each_of(values):
        return [describe(each, tolerance) for each in values]

    if isinstance(value, enum.Enum | type | Species | SingleGrid | mesa.Model | PropertyLayer):
        return type(value), getattr(value, "name", getattr(value, "__name__", ""))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, each_of(np.asarray(value).flat)
    if isinstance(value, collections.abc.Mapping):
        return type(value), each_of(value.items())
    if isinstance(value, set | frozenset):
        return type(value), sorted(each_of(value), key=repr)
    if isinstance(value, list | tuple):
        return type(value), each_of(value)
    if isinstance(value, collections.deque):
        return type(value), value.maxlen, each_of(value)
    if isinstance(value, families.Helper | types.SimpleNamespace):
        return describe(vars(value), tolerance)
    return _describe_single(value, tolerance)


def _describe_single(value, tolerance):
    if isinstance(value, float | np.floating):
        return Digits(value, tolerance)
    if isinstance(value, np.integer) and tolerance.type_of_positions:
        return int, int(value)
    if isinstance(value, Cell):
        return (Cell, value.unique_id) if slot_of(value) else (str, "removed")
    if isinstance(value, random.Random | np.random.Generator):
        return str, "generator"
    if isinstance(value, types.MethodType) or getattr(value, "__name__", "") == "<lambda>":
        return str, "function"
    return type(value), value


def sharing(result, given):
    """Which arguments the result is, holds, or shares its memory with."""
    if isinstance(result, np.ndarray):
        arrays = [each for each in vars(given).values() if isinstance(each, np.ndarray)]
        return [np.shares_memory(result, each) for each in arrays]
    shared = []
    if isinstance(result, list | dict | set):
        shared += [result is each for each in vars(given).values()]
    if isinstance(result, list | tuple):
        shared += [sharing(each, given) for each in result]
    return shared


def states_of(values):
    """The states of the random generators among these values."""
    states = []
    for value in values:
        if isinstance(value, random.Random):
            states.append(value.getstate())
        elif isinstance(value, np.random.Generator):
            states.append(value.bit_generator.state)
    return states


def state_of_model(model, tolerance):
    state = simulation_of(model).state
    own = []
    for cell in model.agents:
        track = None if cell.pos is None else state.unwrapped(slot_of(cell))
        kept = {
            name: value
            for name, value in sorted(vars(cell).items())
            if not name.startswith("_") and name != "model"
        }
        own.append((cell.pos, cell.founder_id, track, kept))
    whole = own, model.occupancy, model.counts, model.grid.properties["food"].data, model.level
    return describe(whole, tolerance), states_of([model.random, model.rng])


def everything(result, given, model, tolerance):
    """All that is compared after a trial. `model` is None if the call does not use it."""
    return {
        "result": describe(result, tolerance),
        "sharing": sharing(result, given),
        "arguments": describe(given, tolerance),
        "generators": states_of(vars(given).values()),
        "model": None if model is None else state_of_model(model, tolerance),
    }


@contextlib.contextmanager
def translating(entry, entered):
    """Have the engine translate this entry, and note each function that it enters."""
    call = calls.Calls._call

    def noting(translator, function, *rest):
        if len(function.parts) == 1 and not isinstance(function.detail, ShapeSet | tuple):
            entered.add(id(function.detail))
        return call(translator, function, *rest)

    trusts = calls.Frame.trusts
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(library, "simulate", entry)
        patch.setattr(calls.Frame, "trusts", staticmethod(lambda f: f is start_move or trusts(f)))
        patch.setattr(calls.Calls, "_call", noting)
        patch.setattr(program, "_kept", [])
        patch.setattr(machine, "_cached_object", machine.compile_to_object)
        yield


_SPARE_MODELS = {}


def models_for(seed, lattice, uses_the_model):
    """Two that are alike. Those that no call uses are kept for the next."""
    if uses_the_model:
        return make_model(seed, lattice), make_model(seed, lattice)
    if lattice not in _SPARE_MODELS:
        _SPARE_MODELS[lattice] = make_model(0, lattice), make_model(0, lattice)
    ours, twin = _SPARE_MODELS[lattice]
    ours.scheduler.translated.restore(None)
    return ours, twin


def compare(call, function=None, tolerance=None, lattice="square"):
    """Machine code may refuse the call or hand it over. If it answers, Python must agree.

    Args:
        call: The code, and the families of its variables.
        function: What the code calls `f`.
        tolerance: What may differ. By default nothing may.
        lattice: That of the models.

    Returns:
        The `Findings`. The trials stop at the first fault.
    """
    if tolerance is None:
        tolerance = Tolerance()
    probe = compile_call(call, function)
    findings = Findings()
    entered = set()
    kinds = {}
    varies = call.uses_the_model or call.mentions("{")
    with translating(entry_for(call, probe, kinds), entered):
        for seed in range(TRIALS if varies else 1):
            try:
                answered, fault = _trial(call, seed, probe, kinds, tolerance, lattice)
            except Refusal as refusal:
                if "the translator has failed" in str(refusal):
                    findings.faults.append(f"{call}: {refusal}")
                break
            if answered:
                findings.answered += 1
            if fault:
                findings.faults.append(f"{call} with {vars(draw(call, seed))}: {fault}")
                break
    if findings.answered:
        findings.entered = entered
    return findings


def _trial(call, seed, probe, kinds, tolerance, lattice):
    """Return whether machine code answered, and any difference from Python."""
    ours, twin = models_for(seed, lattice, call.uses_the_model)
    slot = 1 + seed % sum(ours.counts.values())

    given = probe.__globals__["given"] = draw(call, seed)
    answered, result = run_machine_code(ours, slot, kinds)
    found = everything(result, given, ours if call.uses_the_model else None, tolerance)

    given = probe.__globals__["given"] = draw(call, seed)
    if answered:  # After a hand-over, all must be as it was.
        try:
            result = run_python(probe, twin, slot, call.uses_the_model)
        except Exception as error:
            return True, f"Python raises {error!r}, but found {found['result']}"
    right = everything(result, given, twin if call.uses_the_model else None, tolerance)

    for name in right:
        if found[name] != right[name]:
            return True, f"the {name} should be {right[name]!s:.300}, but is {found[name]!s:.300}"
    return answered, None


@functools.cache
def shapes_of(family):
    """How the translator sees a family's values. There are none if it takes them for no data."""
    shapes = []

    @unsplit_primitive
    def note_shapes(translator, value):
        shapes.extend(value.parts)

    def placeholder(value):
        """The probe calls this, and `note_shapes` stands in for it."""

    call = Call("f(a)", (family,))
    probe = compile_call(call, placeholder)
    probe.__globals__["given"] = draw(call, 0)
    with translating(entry_for(call, probe, {}), set()), pytest.MonkeyPatch.context() as patch:
        patch.setitem(REPLACEMENTS, placeholder, note_shapes)
        make_model(0, "square").scheduler.translated.obstacle(thorough=True)
    return shapes
