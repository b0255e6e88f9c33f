"""Make one call as machine code and in Python, and compare all that it returns and changes."""

import ast
import collections
import contextlib
import enum
import functools
import itertools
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
from mesa_swap.agents import SwitchRates, slot_of
from mesa_swap.engines.live_move import LiveMove
from mesa_swap.geometry.lattice import WALL
from mesa_swap.moves import checked
from mesa_swap.state.arrays import neighbour
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.translation import calls, codec, library, machine, memory, program, source
from mesa_swap.translation.captures import CapturedObject
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.frames import Lazy, is_transient
from mesa_swap.translation.library import cells, loop
from mesa_swap.translation.library.intrinsics import require
from mesa_swap.translation.library.translated_move import TranslatedMove
from mesa_swap.translation.memory import world
from mesa_swap.translation.registry import REPLACEMENTS, Record, primitive, whole_primitive
from mesa_swap.translation.values import FLOATS, NUMBERS, Items, Kind, constant, group, tuple_of
from tests.helpers import families
from tests.helpers.families import FAMILIES, Chance

TRIALS = 16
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
class Report:
    answered: int = 0
    entered: set = field(default_factory=set)  # the stand-ins in programs that answered
    faults: list = field(default_factory=list)


class Probed(Cell):
    parameters = {"gain": 0.5, "rest_rate": 0.25}

    @event(rate=1)
    def rest(self):
        pass


class Dermis(SingleGrid):
    pass


def make_model(seed, lattice):
    chance = np.random.default_rng(seed)
    start, blocked = chance.integers(0, 3, (6, 4)), np.zeros((6, 4), bool)
    start[seed % 5, seed % 4], start[5, 0], blocked[5, 0] = 1, 0, True
    species = [Species("A", 1, 0.1, 0.5, 0.25, Probed, {"B": 2}), Species("B", 3, cell=Probed)]
    torus = (False, True, "x", "y")[seed % 4]
    model = SwapModel(
        start, species, torus=torus, engine="python", lattice=lattice, blocked=blocked, rng=seed
    )
    model.grid.add_property_layer(PropertyLayer("food", 6, 4, 1.5, float))
    model.dermis, model.level = Dermis(6, 4, False), 1
    return model


def compile_call(call, function):
    """The call as a function of a cell and a move. Its arguments come from the global `given`."""
    lines = ["model = cell.model", "grid = model.grid"]
    for name, family in zip("abcde", call.arguments, strict=False):
        lines.append(f"{name} = " + FAMILIES[family].source.format(f"given.{name}"))
    *statements, last = call.code.split("; ")
    is_expression = isinstance(ast.parse(last).body[0], ast.Expr)
    lines += *statements, f"return {last}" if is_expression else last
    tree = ast.parse("def probe(cell, move):\n    " + "\n    ".join(lines))
    scope = vars(families) | {"__name__": "probe", "f": function, "operator": operator}
    scope |= {"Cell": Cell, "checked": checked, "mesa": mesa, "SingleGrid": SingleGrid}
    exec(compile(tree, "<probe>", "exec"), scope)
    source.TREES[scope["probe"].__code__] = tree.body[0]
    return scope["probe"]


def draw(call, seed):
    chance = Chance(f"{call} {seed}")
    values = [FAMILIES[family].make(chance) for family in call.arguments]
    return types.SimpleNamespace(**dict(zip("abcde", values, strict=False)))


# As machine code


def start_move(slot):
    """It is translated as a part of the library."""
    site = world.site_of[slot]
    target = neighbour(world, site, 0)
    require(world.sites[target] != WALL)
    return TranslatedMove(site, memory.cell_in(slot), 0, target, cells.cell_at(target))


def entry_for(call, probe, kinds):
    """What is translated in place of the engine's loop. It leaves the result in the table."""

    def storable(t, value):
        if value.type is Lazy or issubclass(value.type, Record):
            return tuple_of(constant("looped over"), t.use(list, value))
        return constant("function") if is_transient(value) else value

    @primitive
    def entry(t):
        t.use(loop._begin)
        slot = t.method(memory.of_world(t, "latest"), "__getitem__", constant(0))
        move = t.use(start_move, slot) if call.mentions(r"\bmove\b") else constant(None)
        result = t.use(probe, group(Cell, None, slot), move)
        result = t.split(result, lambda one: t.use(primitive(storable), one))
        kind = kinds.setdefault(id(t.tags), (Kind(), t.tags))[0]  # one for each program
        t.admit(kind, result)
        t.store(kind, result, lambda path: t.word((RESULT, path)), lasting=False)
        if call.mentions(r"remove|place_agent|pos ="):
            t.use(loop._settle)

    return entry


class Reader:
    """Turns the words that machine code has left into Python's values."""

    def __init__(self, session, model):
        self.session, self.model, self.tags = session, model, session.program.tags
        held = session._packer._held
        self.given = {
            codec.address_of(packed): value
            for packed, value in itertools.pairwise(held)
            if type(value) in codec._CONTAINERS
        }

    def result(self, kind):
        places = self.session.program.table
        return self.value(kind, lambda path: self.session._table[places[RESULT, path]])

    def value(self, kind, word, path=()):
        shapes = {self.tags[shape]: shape for shape in kind.shapes}
        tag = word(path) if len(shapes) > 1 else next(iter(shapes))
        shape, here = shapes[tag], (*path, tag)
        if shape.type in NUMBERS:
            return shape.type(word(here).view(float) if shape.type in FLOATS else word(here))
        parts = [self.value(k, word, (*here, i)) for i, k in enumerate(kind.shapes[shape])]
        if shape.is_tuple:
            return getattr(shape.type, "_make", tuple)(parts)
        if shape.type is np.ndarray:
            return self.array(shape, *parts)
        if isinstance(shape.detail, Items):
            return self.container(shape, parts[0])
        if shape.type is Cell:
            simulation_of(self.model).population.wake()
            return simulation_of(self.model).population.cells.get(parts[0], "removed")
        if shape.type is CapturedObject:
            return self.session._found[shape.detail]
        if shape.type is types.MethodType or issubclass(shape.type, Record):
            return "function"
        if shape.type in (random.Random, np.random.Generator):
            return "generator"
        return codec.label_of(shape, self.model.species)

    def array(self, shape, address, lengths, strides):
        dtype, _, writable = shape.detail
        interface = {"data": (address, not writable), "shape": lengths, "strides": strides}
        interface |= {"typestr": np.dtype(dtype).str, "version": 3}
        return np.asarray(types.SimpleNamespace(__array_interface__=interface))

    def container(self, shape, address):
        if address in self.given:
            return self.given[address]
        length, _, first = codec.words_at(address, 3).tolist()
        leaves = list(shape.detail.leaves(self.tags))
        rows = codec.words_at(first, length * len(leaves)).reshape(length, len(leaves))
        items = [self.value(shape.detail, dict(zip(leaves, row, strict=True)).get) for row in rows]
        return shape.type(dict(items) if issubclass(shape.type, dict | SwitchRates) else items)


# In Python


def run_python(probe, model, slot, uses_the_model):
    population, move = simulation_of(model).population, None
    population.wake()
    cell = population.cells[slot]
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
        self.value, self.tolerance = value, tolerance

    def __eq__(self, other):
        if type(other) is not Digits or type(self.value) is not type(other.value):
            return False
        x, y = float(self.value), float(other.value)
        if x == y:
            return self.tolerance.sign_of_zero or math.copysign(1, x) == math.copysign(1, y)
        if not (math.isfinite(x) and math.isfinite(y)):
            return math.isnan(x) and math.isnan(y)
        last_digits = 16 * float(np.finfo(type(self.value)).eps) * self.tolerance.digits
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
    if isinstance(value, float | np.floating):
        return Digits(value, tolerance)
    if isinstance(value, np.integer) and tolerance.type_of_positions:
        return int, int(value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, each_of(np.asarray(value).flat)
    if isinstance(value, collections.abc.Mapping):
        return type(value), each_of(value.items())
    if isinstance(value, set | frozenset):
        return type(value), sorted(each_of(value), key=repr)
    if isinstance(value, list | tuple):
        return type(value), each_of(value)
    if isinstance(value, Cell):
        return (Cell, value.unique_id) if slot_of(value) else (str, "removed")
    if isinstance(value, random.Random | np.random.Generator):
        return str, "generator"
    if isinstance(value, families.Helper | types.SimpleNamespace):
        return describe(vars(value), tolerance)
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


def states_of(generators):
    return [
        each.getstate() if isinstance(each, random.Random) else each.bit_generator.state
        for each in generators
        if isinstance(each, random.Random | np.random.Generator)
    ]


def state_of_model(model, tolerance):
    state = simulation_of(model).state
    own = []
    for cell in model.agents:
        track = cell.pos and state.unwrapped(slot_of(cell))
        kept = {k: v for k, v in sorted(vars(cell).items()) if k[0] != "_" and k != "model"}
        own.append((cell.pos, cell.founder_id, track, kept))
    whole = own, model.occupancy, model.counts, model.grid.properties["food"].data, model.level
    return describe(whole, tolerance), states_of([model.random, model.rng])


def everything(result, given, model, tolerance):
    return {
        "result": describe(result, tolerance),
        "sharing": sharing(result, given),
        "arguments": describe(given, tolerance),
        "generators": states_of(vars(given).values()),
        "model": model and state_of_model(model, tolerance),
    }


@contextlib.contextmanager
def translating(entry, entered):
    """Have the engine translate this entry, and note each function that it enters."""
    call = calls.Calls._call

    def noting(translator, function, *rest):
        if len(function.parts) == 1 and not isinstance(function.detail, Kind | tuple):
            entered.add(id(function.detail))
        return call(translator, function, *rest)

    trusts = calls.Frame.trusts
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(library, "simulate", entry)
        patch.setattr(calls.Frame, "trusts", staticmethod(lambda f: f is start_move or trusts(f)))
        patch.setattr(calls.Calls, "_call", noting)
        patch.setattr(program, "_kept", [])
        patch.setattr(machine, "_object_for", machine.compile_to_object)
        yield


_SPARE_MODELS = {}


def models_for(seed, lattice, uses_the_model):
    """Two that are alike. Those that no call uses are kept for the next."""
    if uses_the_model:
        return make_model(seed, lattice), make_model(seed, lattice)
    if lattice not in _SPARE_MODELS:
        _SPARE_MODELS[lattice] = make_model(0, lattice), make_model(0, lattice)
    _SPARE_MODELS[lattice][0].scheduler.translated.restore(None)
    return _SPARE_MODELS[lattice]


def compare(call, function=None, tolerance=None, lattice="square"):
    """Machine code may refuse the call or hand it over. If it answers, Python must agree."""
    probe, report, entered, kinds = compile_call(call, function), Report(), set(), {}
    varies = call.uses_the_model or call.mentions("{")
    with translating(entry_for(call, probe, kinds), entered):
        for seed in range(TRIALS if varies else 1):
            try:
                answered, fault = _try(call, seed, probe, kinds, tolerance or Tolerance(), lattice)
            except Refusal as refusal:
                if "the translator has failed" in str(refusal):
                    report.faults.append(f"{call}: {refusal}")
                break
            report.answered += answered
            if fault:
                report.faults.append(f"{call} with {vars(draw(call, seed))}: {fault}")
                break
    report.entered = entered if report.answered else set()
    return report


def _try(call, seed, probe, kinds, tolerance, lattice):
    """One trial. Return whether machine code answered, and any difference from Python."""
    ours, twin = models_for(seed, lattice, call.uses_the_model)
    slot, result = 1 + seed % sum(ours.counts.values()), None

    given = probe.__globals__["given"] = draw(call, seed)
    engine = ours.scheduler.translated
    try:
        session = engine._begin()
        session.world.latest[0] = slot
        handed_over = session.run(0, 1)
    finally:
        engine.pause()
    if not handed_over:
        result = Reader(session, ours).result(kinds[id(session.program.tags)][0])
    found = everything(result, given, call.uses_the_model and ours, tolerance)

    given = probe.__globals__["given"] = draw(call, seed)
    if not handed_over:  # Otherwise all must be as it was.
        try:
            result = run_python(probe, twin, slot, call.uses_the_model)
        except Exception as error:
            return True, f"Python raises {error!r}, but found {found['result']}"
    right = everything(result, given, call.uses_the_model and twin, tolerance)

    for name in right:
        if found[name] != right[name]:
            return True, f"the {name} should be {right[name]!s:.300}, but is {found[name]!s:.300}"
    return not handed_over, None


@functools.cache
def shapes_of(family):
    """How the translator sees a family's values. There are none if it takes them for no data."""
    shapes = []
    noting = whole_primitive(lambda t, value: shapes.extend(value.parts))
    probe = compile_call(call := Call("f(a)", (family,)), None)
    probe.__globals__.update(given=draw(call, 0), f=shapes_of)
    with translating(entry_for(call, probe, {}), set()), pytest.MonkeyPatch.context() as patch:
        patch.setitem(REPLACEMENTS, shapes_of, noting)
        make_model(0, "square").scheduler.translated.obstacle(thorough=True)
    return shapes
