"""The calls with which each entry of the registry is tested.

Most follow from the stand-in's own annotations. Those of the others are written out below.
"""

import inspect
import math
import operator
import random
from collections import Counter
from types import MappingProxyType
from typing import NamedTuple

import mesa
import numpy as np
from mesa.space import HexSingleGrid, PropertyLayer, SingleGrid

from mesa_swap.translation import registry
from mesa_swap.translation.library.containers import Range, View
from mesa_swap.translation.values import NUMBERS
from tests.helpers import families
from tests.helpers.differential import Call, Tolerance, shapes_of
from tests.helpers.families import FAMILIES

# For each annotation of `library/arguments.py`, the families that a working call is sought among.
TYPICAL = {
    "anything": ["int", "float", "ints"],
    "None": ["None"],
    "a number": ["float", "int"],
    "a whole number": ["int", "bool"],
    "a type of number": ["the type float"],
    "a slice": [],
    "an array": ["float64[:]", "float64[:, :]"],
    "a 1-dimensional array": ["float64[:]"],
    "a tuple": ["position"],
    "a list or a tuple": ["floats", "positions"],
    "a sequence": ["weights", "positions"],
    "something to loop over": ["weights", "positions"],
    "a generator": ["generator"],
    "a function": ["lambda"],
    "a position": ["position", "direction"],
    "a cell": ["cell", "occupant"],
}
RECEIVERS = {
    **{kind: f"np.{kind.__name__}" for kind in NUMBERS},
    **{list: "ints", dict: "dict", set: "set", Counter: "Counter", MappingProxyType: "dict"},
    **{Range: "range", View: "items", np.ndarray: "float64[:]", PropertyLayer: "layer"},
    **{random.Random: "random.Random", np.random.Generator: "np.random.Generator"},
    **{SingleGrid: "grid", HexSingleGrid: "grid", mesa.Model: "model", mesa.Agent: "cell"},
    **{float: "np.float64", int: "np.int64", bool: "np.bool"},
}
OPERATORS = {
    **{"__len__": "len(a)", "__iter__": "[each for each in a]", "__contains__": "b in a"},
    **{"__getitem__": "a[b]", "__setitem__": "a[b] = c", "__add__": "a + b", "__mul__": "a * b"},
    **{"__eq__": "a == b", "__lt__": "a < b", "__le__": "a <= b", "__gt__": "a > b"},
    **{"__ge__": "a >= b", "__neg__": "-a", "__pos__": "+a", "__abs__": "abs(a)"},
}


def calls(*lines):
    """Each line is code, and after `|` the families of its arguments."""
    parsed = [line.split(" | ") for line in lines]
    return [Call(code, tuple(arguments)) for code, *arguments in parsed]


def attribute(name, value="float"):
    return calls(f"cell.{name}", f"cell.{name} = a; cell.{name} | {value}")


_CAST = calls("f(a) | float")
_SLICES = calls(
    "a[b:c] | {0} | int | int", "a[b:c:d] | {0} | int | int | int", "a[::b] | {0} | int"
)
_NEW_CELL = "new = type(cell)(model, a); new.parent_id = cell.unique_id; grid.place_agent(new, b)"
_BIRTH = calls(f"{_NEW_CELL}; (new.parent, new.parent_id, new.founder_id) | species | position")


def slices(family):
    return [Call(code, (family, *rest)) for code, (_, *rest) in _SLICES]


# By the name of the test's case. They are tried besides those that annotations give.
WRITTEN_OUT = {
    **{f"{kind.__module__}.{kind.__name__}": _CAST for kind in NUMBERS},
    "builtins.len": calls("f(a) | ints"),
    "builtins.callable": calls("f(a) | helper"),
    "builtins.type": calls("f(a) | float"),
    "builtins.str": calls("f(a) | Mood.CALM"),
    "builtins.isinstance": calls(
        "f(a, b) | float | the type float",
        "f(a, (int, str, tuple, list, dict)) | int",
        "f(a, Helper) or f(a, Cell) or f(a, Species) or f(a, SingleGrid) | helper",
    ),
    "builtins.getattr": calls("f(a, 'gain') | helper", "f(a, 'item', 3) == 3 | None"),
    "builtins.hasattr": calls(
        *(f"f(a, '{name}') | helper" for name in ("gain", "item", "is_integer", "copy", "name"))
    ),
    "builtins.setattr": calls("f(a, 'gain', b) | helper | float"),
    "builtins.super": calls("f(Heir, a[1]).scale | helpers", "a[1](b) | helpers | float"),
    "builtins.min": calls("f(a) | floats", "f(a, b, c) | float | int | float"),
    "builtins.max": calls("f(a) | floats", "f(a, b, c) | float | int | float"),
    "builtins.map": calls("f(operator.mul, a, b) | ints | floats"),
    "itertools.product": calls("f(a, repeat=b) | ints | 2"),
    "numpy.isclose": calls("f(a, a + b * 1e-5) | float | float"),
    "math.isclose": calls("f(a, a + b * 1e-9) | float | float"),
    # Numbers
    "number.__bool__": calls("1 if a else 0 | float"),
    "number.__neg__": calls("-a | float"),
    "number.__invert__": calls("~a | int"),
    "number._pow": calls("a ** b | float | int", "a ** b | int | int"),
    "number._mod": calls("a % b | float | float"),
    "number._floordiv": calls("a // b | float | float"),
    # Containers
    "list.__len__": calls("len(a) | ints"),
    "list._at": calls("[each for each in a] | ints", "x, y = a; (y, x) | ints"),
    "list._new": calls("[a, b] | int | float", "{a: b} | int | float", "{a, b} | int | int"),
    "list._order": calls("a < b | floats | floats"),
    "list._change": calls("a += b; a | ints | ints", "a *= b; a | ints | int", "a += a | ints"),
    "list.__getitem__": slices("ints"),
    "tuple._look_up": calls("a.x | named tuple", "a.count(b) | position | int"),
    "View._at": calls("[each for each in reversed(a)] | items"),
    "Range._at": calls("[each for each in a] | range"),
    # Arrays
    "ndarray.__bool__": calls("1 if a else 0 | float64[:]"),
    "ndarray._at": calls("[each for each in a] | float64[:]"),
    "ndarray.__invert__": calls("~a | bool[:]"),
    "ndarray._count_nonzero": calls("np.count_nonzero(a) | float64[:]"),
    "ndarray.dot": calls("a @ b | float64[:, :] | float64[:, :]", "a @ a.copy() | int64[:, :]"),
    "ndarray.__getitem__": [
        *slices("float64[:, :]"),
        *calls("a[b, c] | float64[:, :] | 0 | -1", "a[:, b] | float64[:, :] | int"),
    ],
    "ndarray.__setitem__": calls(
        "a[b:] = c | float64[:] | 0 | float64[:]",
        "a[:] = b | int32[:, :] | float",
        "a[::-1] = a | float64[:, :]",
        "a[:, b] = c | int32[:, :] | 0 | float64[:]",
    ),
    "ndarray._combine": calls(
        *(f"a {sign} b | float64[:] | float" for sign in ("+", "/", "**", "//", "==", "!=", "<")),
        "a * b | int | int32[:]",
        "a & b | bool[:] | bool[:]",
    ),
    "ndarray._change": calls(
        *(f"a {sign}= b; a | float64[:] | float" for sign in ("+", "/", "**")),
        "a -= b; a | int32[:] | int32[:]",
        "a += a[::-1] | float64[:]",
        "a @= b; a | float64[:, :] | float64[:, :]",
    ),
    # Text and enums
    "str._look_up": calls("a.upper() | 'ab'", "a.startswith(b) | 'ab' | 'ab'"),
    "str.__len__": calls("len(a) | 'ab'"),
    "str.__contains__": calls("b in a | 'ab' | 'ab'"),
    "str.__getitem__": calls("a[b] | 'ab' | int"),
    "str.__iter__": calls("[each for each in a] | 'ab'"),
    "Enum._look_up": calls("(a.name, a.value) | Colour.RED"),
    "Flag.__invert__": calls("~a | Mark.X"),
    "Flag.__contains__": calls("b in a | Mark.X | Mark.X"),
    "EnumType.__iter__": calls("[each for each in a] | Phase"),
    "EnumType.__len__": calls("len(a) | Phase"),
    "EnumType.__getitem__": calls("a['S'] | Phase"),
    "EnumType._with_value": calls("a(b) | Phase | int"),
    # Objects, classes and modules
    "Thing._look_up": calls("(a.gain, a.scale) | helper"),
    "Thing._assign": calls("a.gain = b | helper | float", "model.level += a | float"),
    "Thing.__call__": calls("a(b) | helper | float"),
    "Thing.__getitem__": calls("a[b].gain | helpers | int", "a[b] | helpers by name | 'ab'"),
    "Thing.__iter__": calls("[each.gain for each in a] | helpers"),
    "Thing.__len__": calls("len(a) | helpers"),
    "Thing.get": calls("a.get(b, 3) | helpers by name | species"),
    "Thing.__contains__": calls("b in a | helpers by name | 'ab'"),
    "Thing.__bool__": calls("1 if a else 0 | helper"),
    "Species._look_up": calls("(a.name, a.move_rate, a.switch_rates) | species"),
    "OtherSpecies._look_up": calls("(a.name, a.move_rate, a == b) | STRANGER | species"),
    "OtherSpecies.__bool__": calls("1 if a else 0 | STRANGER"),
    "module._look_up": calls("(math.pi, np.e)"),
    "super._look_up": calls("super(Heir, a[1]).scale | helpers"),
    "type._look_up": calls("(Helper.scale, Helper.__name__, Phase.S)"),
    "type._assign": calls("Helper.scale = a; b = Helper.scale; Helper.scale = 2; b | float"),
    "type.__call__": calls("Spot(a, y=b) | int | float"),
    # Chance
    "Random._look_up": calls(
        *(
            f"a.{name}(b, c) | random.Random | float | float"
            for name in ("uniform", "gauss", "normalvariate", "triangular", "betavariate")
        ),
        "a.expovariate(b) | random.Random | float",
        "[a.random() for _ in range(400)] | random.Random",
    ),
    "Random.gauss_next": calls("(a.gauss(), a.gauss(), a.gauss()) | random.Random"),
    "Random._assign": calls("a.gauss_next = b; a.gauss() | random.Random | float"),
    "Random._randbelow": calls("a.choice(b) | random.Random | range"),
    "Random.choice": calls("a.choice(b) | random.Random | ints"),
    "Random.choices": calls("a.choices(b, c, k=d) | random.Random | ints | weights | int"),
    "Random.sample": calls("a.sample(range(20 * b), c) | random.Random | int | int"),
    "Generator.choice": calls("a.choice(b, p=c) | np.random.Generator | floats | weights"),
    # Cells
    "Cell._look_up": calls("(cell.__class__, getattr(cell, 'size', 3))"),
    "Cell._assign": calls("cell.size = a; cell.size | float"),
    "Cell._keep": [*attribute("rest_rate"), *calls("cell.size = a; cell.size | position")],
    "Cell._shared_rate": calls("model.rest_rate = 2; cell.rest_rate"),
    **dict.fromkeys(("Cell._make", "Cell.__init__", "Cell._claim_parent"), _BIRTH),
    **dict.fromkeys(("Cell._parent", "Cell.parent", "Cell.parent_id"), _BIRTH),
    **dict.fromkeys(("Cell._model", "Cell.model"), attribute("model", "model")),
    **dict.fromkeys(("Cell._position", "Cell._go", "Cell.pos"), attribute("pos", "position")),
    **dict.fromkeys(("Cell._species", "Cell.species"), attribute("species", "species")),
    "Cell._become": calls("cell.species = 'B'; cell.move_rate"),
    **dict.fromkeys(
        ("Cell._switch_rates", "Cell._set_switch_rates", "Cell.switch_rates"),
        calls("cell.switch_rates = {b: a}; dict(cell.switch_rates) | float | species"),
    ),
    **{f"Cell.{name}_rate": attribute(f"{name}_rate") for name in ("move", "division", "death")},
    "Cell.adhesion": attribute("adhesion"),
    "Cell.unique_id": attribute("unique_id", "int"),
    "Cell.founder_id": attribute("founder_id", "int"),
    "Cell.parameters": calls("cell.parameters['gain']"),
    "_Parameters.__len__": calls("(len(cell.parameters), bool(cell.parameters))"),
    "_Parameters.__getitem__": calls("cell.parameters['gain']", "cell.parameters[a] | 'ab'"),
    "_Parameters.get": calls("(cell.parameters.get('gain'), cell.parameters.get(a, 1)) | 'ab'"),
    "Agent.random": calls("cell.random.random()"),
    "Agent.rng": calls("cell.rng.random()"),
    **{
        f"Site.{name}": calls(f"move.{name}")
        for name in ("directions", "neighbours", "empty_neighbours", "like_neighbours")
    },
    **{
        f"Move.{name}": calls(f"move.{name}")
        for name in ("direction", "target", "target_neighbours", "target_pos")
    },
    "Move.reversed": calls("b = move.reversed(); (b.direction, b.partner, b.neighbours)"),
    # The grid
    "_Column.__len__": calls("len(grid[a]) | int"),
    "_Column.__getitem__": calls("grid[a][b] | int | int"),
    "SingleGrid.__getitem__": calls("grid[a] | position"),
    "SingleGrid.place_agent": _BIRTH,
    "SingleGrid.remove_agent": calls(
        "grid.remove_agent(a); grid.place_agent(a, b) | cell | position"
    ),
    "Agents.__len__": calls("len(model.agents)"),
    "Agents.__iter__": calls("[each for each in model.agents]"),
    "Agents.__getitem__": calls("model.agents[a] | int"),
    "PropertyLayer.modify_cell": calls(
        "a.modify_cell(b, c, d) | layer | position | np.add | float"
    ),
    # The library's own means, which have no real function. Any call on a cell rests on them.
    **dict.fromkeys(
        ("Raw.__getitem__", "Raw.__setitem__", "_World._look_up"), attribute("pos", "position")
    ),
    **dict.fromkeys(("_Registers._look_up", "_Registers._assign"), calls("[a] | float")),
}
# Where code is written out for one of these, most other families would only be refused.
_COMPARABLE = {
    **dict.fromkeys(("int", "0", "-1", "2"), (*families.NUMBERS, "None", "ints", "int64[:]")),
    "position": (*families.CONTAINERS, "None", "float", "int64[:]", "uint8[:]", "float64[:]"),
    "species": (*families.OTHERS, "int"),
    "cell": tuple(families.OTHERS),
}
REFUSES_ALL = {"ndarray.__bool__"}


class Entry(NamedTuple):
    name: str
    stand_in: object
    original: object = None  # of a function
    owner: type | None = None  # of a member


def entries():
    """One for each function that is replaced, and one for each stand-in for a member."""
    found, seen = [], set()
    for original, stand_in in registry.REPLACEMENTS.items():
        module = getattr(original, "__module__", "numpy").lstrip("_")
        found.append(Entry(f"{module}.{original.__name__}", stand_in, original))
    for (owner, name), stand_in in registry.MEMBERS.items():
        is_shared_base = owner.__name__ == "Sequence"
        if (id(stand_in), name) not in seen and not is_shared_base:
            seen.add((id(stand_in), name))
            title = "number" if owner in NUMBERS else owner.__name__
            found.append(Entry(f"{title}.{name}", stand_in, owner=owner))
    return sorted(found, key=operator.attrgetter("name"))


class Form(NamedTuple):
    """One way to call a stand-in.

    Attributes:
        usual: For each argument, the families among which a working call is sought.
        others: For each argument, the families that are then tried in its place.
    """

    code: str
    usual: list[list[str]]
    others: list[list[str]]
    is_annotated: bool = True


def forms_of(entry):
    written = [_from_call(entry, call) for call in WRITTEN_OUT.get(entry.name, [])]
    return written + _from_annotations(entry)


def _from_call(entry, call):
    """A call that several entries share is varied for the first of them."""
    others = [[] for _ in call.arguments]
    first = next(name for name, listed in WRITTEN_OUT.items() if call in listed)
    if call in _CAST or first == entry.name:
        others = [_COMPARABLE.get(family, list(FAMILIES)) for family in call.arguments]
        if entry.owner and call.code.startswith(("a.", "a[")):
            others[0] = _receivers(entry) or others[0]
    return Form(call.code, [[family] for family in call.arguments], others, is_annotated=False)


def _receivers(entry):
    """The families on which this very stand-in is the member."""
    member = entry.name.partition(".")[2]
    if entry.owner in (SingleGrid, HexSingleGrid):
        return ["second grid"]
    return [
        family
        for family in FAMILIES
        if any(registry.member(each.type, member) is entry.stand_in for each in shapes_of(family))
    ]


def _from_annotations(entry):
    member = entry.name.partition(".")[2]
    is_public = not member.startswith("_") or member in OPERATORS
    if entry.owner and not (entry.owner in RECEIVERS and is_public):
        return []
    usual = [[RECEIVERS[entry.owner]]] if entry.owner else []
    if isinstance(entry.stand_in, property):
        return [Form(f"a.{member}", usual, [_receivers(entry)])]
    if not inspect.isfunction(entry.stand_in):
        return []
    parameters = list(inspect.signature(entry.stand_in).parameters.values())[len(usual) :]
    parameters = [each for each in parameters if each.kind is not each.VAR_KEYWORD]
    if not all(registry.alternatives_of(each.annotation) for each in parameters):
        return []
    # Each argument is varied in the first form that has it.
    others = {each.name: _accepted(each) for each in parameters}
    others["self"] = _receivers(entry) if entry.owner else []
    forms = []
    for given in _ways_to_give(parameters):
        letters = iter("abcde"[len(usual) :])
        listed = ", ".join(prefix + next(letters) for _, prefix in given)
        code = OPERATORS.get(member, f"a.{member}({listed})") if entry.owner else f"f({listed})"
        names = ["self"] * len(usual) + [parameter.name for parameter, _ in given]
        typical = usual + [_typical(parameter) for parameter, _ in given]
        forms.append(Form(code, typical, [others.pop(name, []) for name in names]))
    return forms


def _accepted(parameter):
    """All the families that its annotation lets through."""
    alternatives = registry.alternatives_of(parameter.annotation)
    return [
        family
        for family in FAMILIES
        if any(each.test(shape) for each in alternatives for shape in shapes_of(family))
    ]


def _typical(parameter):
    accepted = registry.alternatives_of(parameter.annotation)
    return [family for each in accepted for family in TYPICAL[each.words]]


def _ways_to_give(parameters):
    """The required arguments alone, all by place, and each that has a name by that name."""
    by_place = [each for each in parameters if each.kind is not each.KEYWORD_ONLY]
    required = [(each, "") for each in by_place if each.default is each.empty]
    ways = [required]
    if required and required[-1][0].kind is inspect.Parameter.VAR_POSITIONAL:
        ways += [required[:-1], [*required, required[-1]]]
    optional = [each for each in parameters if each.default is not each.empty]
    if any(each in by_place for each in optional):
        ways.append([(each, "") for each in by_place])
    for each in optional:
        if each.kind is not each.POSITIONAL_ONLY:
            ways.append([*required, (each, f"{each.name}=")])
    if any(each.kind is each.POSITIONAL_OR_KEYWORD for each, _ in required):
        named = inspect.Parameter.POSITIONAL_OR_KEYWORD
        ways.append([(each, f"{each.name}=" if each.kind is named else "") for each, _ in required])
    return ways


_SUMS = "sum", "mean", "dot", "norm"
_CHOICES_OF_A_ZERO = (
    "max",
    "min",
    "amax",
    "amin",
    "maximum",
    "minimum",
    "clip",
    "sum",
    "mean",
    "dot",
)


def tolerance_of(entry):
    name = entry.name.rpartition(".")[2]
    of_numpy = entry.name.startswith(("numpy", "ndarray"))
    inexact = entry.original in (math.hypot, math.dist, math.gamma, math.lgamma)
    return Tolerance(
        digits=of_numpy or inexact or entry.name == "number._pow",
        scale=100 if (of_numpy and name in _SUMS) or name == "lgamma" else 0,
        sign_of_zero=of_numpy and name in _CHOICES_OF_A_ZERO,
        type_of_positions=entry.owner in (SingleGrid, HexSingleGrid),
    )
