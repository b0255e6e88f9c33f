"""Translated methods do what Python does, from the same state and the same random numbers."""

import ast
import functools
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from examples import field_rules
from mesa_swap import Cell
from mesa_swap.translation import expressions, program, registry
from tests.helpers import generated, idioms, literature
from tests.helpers.lockstep import colony, run_alike

FIELD = [each for each in vars(field_rules).values() if Cell in getattr(each, "__bases__", ())]
# These keep another cell, an array, a dict or a deque on each cell.
UNTRANSLATED = {
    "neural_crest": "self.guide",
    "contact_inhibition_of_locomotion": "polarity",
    "delta_notch": "levels",
    "snail_trail": "trail",
}


def equip(model):
    idioms.equip(model)
    model.divisions = 0
    model.grid.properties["signal"] = model.grid.properties["food"]
    model.grid.properties["signal"].data = model.field


@pytest.mark.parametrize("kind", FIELD)
def test_rules_from_the_field(kind):
    for awake, torus in ((False, False), (True, True)):
        model = run_alike(colony(kind, extras=equip, side=12, torus=torus), awake=awake)
        assert model.engine == "translated"


@pytest.mark.long
@pytest.mark.parametrize("make", literature.MODELS)
def test_models_from_the_literature(make):
    if make.__name__ in UNTRANSLATED:
        with pytest.raises(ValueError, match=rf"line \d+, .*{UNTRANSLATED[make.__name__]}"):
            make(engine="translated")
    else:
        assert run_alike(functools.partial(make, rng=1), steps=5).clock == 5


@pytest.mark.parametrize("kind", [idioms.Numbers, idioms.Chance, idioms.Containers])
def test_what_is_listed(kind):
    assert len(run_alike(colony(kind, extras=idioms.equip)).log) > 500


@pytest.mark.filterwarnings("ignore:.*is no rule")
@pytest.mark.parametrize("awake", [False, True])
def test_classes_with_state_and_a_class_for_each_species(awake):
    def edit(model):
        model.gain, model.grow_rate = model.gain * 1.5, 2
        for cell in list(model.agents)[::3] if awake else ():
            vars(cell)["energy"] = 7

    model = run_alike(colony(idioms.Structured, extras=idioms.equip), 4, awake, between=edit)
    assert model.count > 100
    kinds = idioms.Plain, type("Counter", (idioms.Counting, Cell), {})
    assert run_alike(colony(*kinds), awake=awake).counts["B"]


def test_what_is_easily_got_nearly_right():
    def shuffle(model):
        model.agents.shuffle(inplace=True)

    assert len(run_alike(colony(idioms.Subtle, extras=idioms.equip), between=shuffle).log) > 300


@pytest.mark.parametrize("torus", [False, True, "x", "y"])
def test_the_grid(lattice, torus):
    make = colony(idioms.Rearranging, extras=idioms.equip, lattice=lattice, torus=torus)
    assert len(run_alike(make, awake=torus is True).log) > 500


def test_globals_and_class_attributes_are_written(monkeypatch):
    monkeypatch.setattr(idioms, "TOTAL", 0)
    monkeypatch.setattr(idioms.Global, "made", 0)
    model, twin = colony(idioms.Global)(engine="translated"), random.Random()
    twin.setstate(random.getstate())
    model.step()
    assert idioms.Global.made > 5
    assert pytest.approx(sum(twin.random() for _ in range(idioms.Global.made))) == idioms.TOTAL
    assert twin.getstate() == random.getstate()


def generated_rules_run_alike(seed, folder):
    make = colony(
        generated.make_class(seed, folder), extras=generated.equip, torus=seed % 2 > 0, dt=0.5
    )
    run_alike(make, steps=10, awake=seed % 3 == 0, handed_over=None)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_generated_rules(tmp_path_factory, seed):
    generated_rules_run_alike(seed, tmp_path_factory.mktemp("rules"))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=15)
@given(st.integers(10**6, 10**9))
def test_more_generated_rules(tmp_path_factory, seed):
    generated_rules_run_alike(seed, tmp_path_factory.mktemp("rules"))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_generated_rules_fail_if_python_quietly_makes_the_attempts(monkeypatch, tmp_path):
    always_hand_over = registry.primitive(lambda t, *arguments: t.code.hand_over())
    monkeypatch.setitem(registry.MEMBERS, (np.ndarray, "__getitem__"), always_hand_over)
    with pytest.raises(AssertionError, match=r"Python made \d+ attempts"):
        generated_rules_run_alike(0, tmp_path)


def test_a_wrong_translation_is_caught(monkeypatch):
    monkeypatch.setattr(program, "_kept", [])
    monkeypatch.setitem(expressions.OPERATORS, ast.Pow, "mul")
    with pytest.raises(AssertionError):
        run_alike(colony(field_rules.Ageing, extras=equip, side=12))
