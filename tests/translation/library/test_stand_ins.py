"""Each stand-in in the registry does what the real function does, or refuses."""

import functools
import inspect
import itertools
import math
import random

import numpy as np
import pytest
from mesa.space import HexSingleGrid, SingleGrid

from mesa_swap.translation import registry
from mesa_swap.translation.library.arguments import Array, Listed, Number
from mesa_swap.translation.library.translated_move import TranslatedMove, TranslatedSite
from tests.helpers.differential import Call, Tolerance, compare
from tests.helpers.families import DTYPES, FAMILIES, NUMBERS
from tests.helpers.stand_in_calls import REFUSES_ALL, WRITTEN_OUT, entries, forms_of, tolerance_of

pytestmark = pytest.mark.once
ENTRIES = {entry.name: entry for entry in entries()}
MATHEMATICS = "math.", "numpy.", "ndarray.", "number."
SAMPLED = 4
MIXTURES = 4  # of the families that work for each argument, tried together


def lattices_for(entry):
    if entry.owner is HexSingleGrid:
        return ["hexagonal"]
    if (HexSingleGrid, entry.member) in registry.MEMBERS:
        return ["square"]  # Hexagons have a stand-in of their own.
    if entry.owner in (SingleGrid, TranslatedSite, TranslatedMove):
        return ["square", "hexagonal"]
    return ["square"]


def no_others(entry, form):
    return [[] for _ in form.others]


def is_like_an_earlier_one(entry):
    """Whether it shares its stand-in's code and its types with an earlier one, like sin and cos."""

    def pattern(each):
        return getattr(each.stand_in, "__code__", None), set(getattr(each.original, "types", ()))

    is_elementary = entry.name.startswith("math.") or isinstance(entry.original, np.ufunc)
    if not is_elementary or len(inspect.signature(entry.stand_in).parameters) > 1:
        return False
    return entry is not next(each for each in ENTRIES.values() if pattern(each) == pattern(entry))


def a_sample(entry, form):
    """A few families for each argument. Mathematics gets every type of number and dtype too.

    Of several functions that are alike, the first gets all those types, and each other a third.
    """
    if entry.owner is set:  # They are slow to compile, and test_sets.py varies their arguments.
        return no_others(entry, form)
    chance = random.Random(entry.name + form.code)
    sampled = []
    for families in form.others:
        sampled.append(chance.sample(list(families), min(len(families), SAMPLED)))
    if form.is_annotated and form.others and entry.name.startswith(MATHEMATICS):
        numeric = [*NUMBERS, "float64[:, :]"]
        numeric += [dtype.__name__ + chance.choice(["[:]", "[:, :]"]) for dtype in DTYPES]
        if is_like_an_earlier_one(entry):
            numeric = chance.sample(numeric, len(numeric) // 3)
        sampled[0] += [each for each in form.others[0] if each in numeric]
    return sampled


def all_others(entry, form):
    return form.others


def faults_of(entry, choose):
    """Try a working call of each form. Then try the families that are chosen for each argument."""
    faults = []
    entered = set()

    def works(call, lattice):
        findings = compare(call, entry.original, tolerance_of(entry), lattice)
        faults.extend(findings.faults)
        entered.update(findings.entered)
        return findings.answered > 0

    for number, lattice in enumerate(lattices_for(entry)):
        works_here = functools.partial(works, lattice=lattice)
        for form in forms_of(entry):
            calls = [Call(form.code, families) for families in itertools.product(*form.usual)]
            call = next(filter(works_here, calls), calls[0])
            if number == 0:
                vary(call, choose(entry, form), works_here)
    stand_in = entry.stand_in.fget if isinstance(entry.stand_in, property) else entry.stand_in
    if id(stand_in) not in entered and entry.name not in REFUSES_ALL:
        faults.append(f"no call that worked went through the stand-in for {entry.name}")
    return faults


def vary(call, others, works):
    """Change one argument at a time, and then several at once."""
    working = []
    for index, usual in enumerate(call.arguments):
        working.append([usual])
        for family in others[index]:
            arguments = *call.arguments[:index], family, *call.arguments[index + 1 :]
            if family != usual and works(call._replace(arguments=arguments)):
                working[index].append(family)
    variable_arguments = [families for families in working if len(families) > 1]
    if len(variable_arguments) > 1:
        chance = random.Random(call.code)
        for _ in range(MIXTURES):
            works(call._replace(arguments=tuple(map(chance.choice, working))))


def without_a_test():
    return [entry.name for entry in entries() if not forms_of(entry)]


def test_every_stand_in_has_calls_and_no_call_is_left_over():
    assert without_a_test() == []
    assert set(WRITTEN_OUT) - set(ENTRIES) == set()
    assert len(ENTRIES) == len(entries())


def test_a_new_stand_in_that_states_no_arguments_and_has_no_calls_fails(monkeypatch):
    monkeypatch.setitem(registry.REPLACEMENTS, math.comb, lambda n, k: 1)
    monkeypatch.setitem(registry.MEMBERS, (list, "_secret"), lambda self: 1)
    assert without_a_test() == ["list._secret", "math.comb"]


def test_every_function_in_python_states_the_arguments_that_it_handles():
    for entry in entries():
        if entry.original and inspect.isfunction(entry.stand_in):
            stated = registry.accepted_by(entry.stand_in)
            assert set(stated) == set(inspect.signature(entry.stand_in).parameters), entry.name


@pytest.mark.parametrize("name", ["math.exp", "ndarray.dot", "list.pop", "SingleGrid.swap_pos"])
def test_some_stand_ins(name):
    assert faults_of(ENTRIES[name], no_others) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ENTRIES)
def test_a_sample_of_all_arguments(name):
    assert faults_of(ENTRIES[name], a_sample) == []


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ENTRIES)
def test_every_family_of_arguments(name):
    assert faults_of(ENTRIES[name], all_others) == []


SIGNS = "+", "-", "*", "/", "//", "%", "**", "<<", ">>", "&", "|", "^", "<", ">=", "==", "!=", "is"


@pytest.mark.parametrize(
    "every",
    [pytest.param(6, marks=pytest.mark.slow), pytest.param(1, marks=pytest.mark.exhaustive)],
)
@pytest.mark.parametrize("sign", [*SIGNS, "in", "and"])
def test_operators(sign, every):
    """Each family meets itself and one other, and numbers meet more of their own."""
    chance = random.Random(sign)
    pairs = [(family, family) for family in FAMILIES]
    pairs += [(family, chance.choice(list(FAMILIES))) for family in FAMILIES]
    for family in NUMBERS:
        pairs += [(family, other) for other in chance.sample(list(NUMBERS), 5)]
    chance.shuffle(pairs)
    tolerance = Tolerance(digits=sign == "**")
    calls = [Call(f"a {sign} b", pair) for pair in pairs[::every]]
    findings = [compare(call, tolerance=tolerance) for call in calls]
    assert [each.faults for each in findings if each.faults] == []
    assert any(each.answered for each in findings)


# Controls. Each is a stand-in with a fault of a kind that is easily missed.


def dot_of_vectors_only(a: Array, b: Array, /):
    return sum(a * b)


def array_without_a_copy(values: Array | Listed, /):
    return np.asarray(values)


def floor_towards_zero(value: Number, /):
    return int(value)


def sqrt_as_a_plain_float(value: Number, /):
    return math.sqrt(value)


def fabs_of_anything(value: Number | Listed, /):
    return 0.0 if isinstance(value, list) else math.copysign(value, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("original", "wrong", "arguments", "told"),
    [
        (np.dot, dot_of_vectors_only, ("float64[:, :]", "float64[:, :]"), "the result should be"),
        (np.array, array_without_a_copy, ("float64[:]",), "the sharing should be"),
        (math.floor, floor_towards_zero, ("float",), "the result should be"),
        (np.sqrt, sqrt_as_a_plain_float, ("float",), "the result should be"),
        (math.fabs, fabs_of_anything, ("floats",), "Python raises TypeError"),
    ],
)
def test_a_wrong_stand_in_is_caught(monkeypatch, original, wrong, arguments, told):
    call = Call("f(a)" if len(arguments) == 1 else "f(a, b)", arguments)
    tolerance = Tolerance(digits=True, scale=100)
    assert compare(call, original, tolerance).faults == []
    monkeypatch.setitem(registry.REPLACEMENTS, original, wrong)
    (fault,) = compare(call, original, tolerance).faults
    assert told in fault
