"""Every kind of value that translated cells can keep comes back from a checkpoint as it was."""

import enum
import sys
from collections import Counter, defaultdict, namedtuple
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pytest

from mesa_swap import Cell, Species, SwapModel
from mesa_swap.io import load_checkpoint, save_checkpoint
from mesa_swap.io.archive import read_archive, write_archive

Phase = enum.Enum("Phase", "G1 S G2")
Level = enum.IntEnum("Level", "LOW HIGH")
Marks = enum.Flag("Marks", "RED GREEN BLUE")
Bits = enum.IntFlag("Bits", "ONE TWO")
Mood = enum.StrEnum("Mood", "CALM KEEN")
Pair = namedtuple("Pair", "first second")
calls = []


class Heading(enum.Enum):
    UP = (0, 1)
    NORTH = (0, 1)  # another name for the same member


class Label(str):
    def __new__(cls, text):
        calls.append("Label")
        return super().__new__(cls, text)


class Checked(Pair):
    def __new__(cls, first, second):
        calls.append("Checked")
        return super().__new__(cls, first, second)


class Lenient(enum.Flag):
    ONE = 1
    TWO = 2

    @classmethod
    def _missing_(cls, value):
        calls.append("Lenient")
        return super()._missing_(value)


class Memory(NamedTuple):
    phase: Phase
    moves: int


VALUES = [
    *(Phase.S, Level.HIGH, Mood.KEEN, Heading.NORTH, Label("a")),
    *(Marks.RED, Marks.RED | Marks.BLUE, Marks(0), ~Marks.RED, Bits(3), Bits(9)),
    *(Pair(1, 2.0), Memory(Phase.G2, 3), (Pair(Level.LOW, None), "a"), Checked(1, 2)),
    *(np.float32(0.1), np.float64("nan"), np.uint64(2**64 - 1), np.int8(-3), np.True_),
    *(np.str_("a"), np.complex64(1j), float("inf")),
    *({Phase.G1: 0.5}, Counter([Mood.CALM]), frozenset([Level.LOW]), MappingProxyType({1: 2})),
    *(defaultdict(int, {Phase.S: 2}), defaultdict(list, a=[Phase.S]), defaultdict(None)),
]


def small():
    return SwapModel(np.eye(2), [Species("A")], rng=1)


def saved(tmp_path, value):
    model = small()
    model.kept = next(iter(model.agents)).kept = value
    save_checkpoint(model, tmp_path / "run.ckpt")
    return tmp_path / "run.ckpt"


@pytest.mark.parametrize("value", VALUES, ids=repr)
def test_a_value_keeps_its_class_on_a_cell_and_on_the_model(tmp_path, value):
    model = load_checkpoint(saved(tmp_path, value))
    for found in (model.kept, next(iter(model.agents)).kept):
        assert (type(found), repr(found)) == (type(value), repr(value))
        assert found is value or not isinstance(value, enum.Enum)


def test_a_species_from_before_a_change_keeps_its_old_rate(tmp_path):
    model = small()
    (model.former,) = model.species
    model.species = [replace(model.former, move_rate=3)]
    (model.present,) = model.species
    save_checkpoint(model, tmp_path / "run.ckpt")
    model = load_checkpoint(tmp_path / "run.ckpt")
    assert model.former == Species("A", move_rate=1)
    assert model.present is model.species[0]


class Cycling(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.phase, self.memory, self.born_as = Phase.G1, Memory(Phase.G1, 0), self.species

    def move_probability(self, move):
        return 1.0 if self.phase is Phase.G1 else 0.3

    def after_move(self, direction):
        self.memory = Memory(self.phase, self.memory.moves + 1)
        self.phase = self.model.last = Phase.S if self.phase is Phase.G1 else Phase.G1


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["python", "translated"])
def test_cells_with_enums_resume_bit_for_bit(tmp_path, engine):
    def make():
        model = SwapModel(np.eye(5), [Species("A", cell=Cycling)], engine=engine, rng=1)
        model.last = Phase.G2
        return model

    unbroken = make()
    unbroken.advance_to(5)
    save_checkpoint(unbroken, tmp_path / "run.ckpt")
    resumed = load_checkpoint(tmp_path / "run.ckpt", make())
    assert resumed.last is unbroken.last is not Phase.G2
    for model in (resumed, unbroken):
        model.advance_to(15)
    assert resumed.to_dataset().identical(unbroken.to_dataset())
    names = ["phase", "memory", "born_as"]
    assert resumed.agents.get(names) == unbroken.agents.get(names)


def test_a_class_that_was_defined_again_is_the_one_that_the_new_model_uses(tmp_path):
    def define():  # as when a notebook's cell is run again
        class Stage(enum.Enum):
            YOUNG = 1

        class Ageing(Cell):
            def after_move(self, direction):
                self.stage = Stage.YOUNG

        return SwapModel(np.eye(3), [Species("A", cell=Ageing)], dt=20, rng=1), Stage

    (old, _), (new, new_class) = define(), define()
    old.step()
    save_checkpoint(old, tmp_path / "run.ckpt")
    assert load_checkpoint(tmp_path / "run.ckpt", new).agents.get("stage") == [new_class.YOUNG] * 3


def test_two_classes_of_one_name_are_not_guessed_between(tmp_path):
    twins = [enum.Enum("Twice", "ONLY") for _ in range(2)]
    with pytest.raises(ValueError, match="2 classes have that name"):
        load_checkpoint(saved(tmp_path, twins[0].ONLY))


def edited(path, **changes):
    header, arrays = read_archive(path)
    header["classes"][0] |= changes
    write_archive(path, header, arrays, overwrite=True)
    return path


@pytest.mark.parametrize(
    ("value", "parts"),
    [(Pair(1, 2), ["second", "first"]), (Marks.RED, ["RED = 2"]), (Phase.S, ["S", "M"])],
)
def test_a_class_that_has_changed_since_is_refused(tmp_path, value, parts):
    with pytest.raises(ValueError, match="Define it as it was"):
        load_checkpoint(edited(saved(tmp_path, value), parts=parts))


def test_loading_imports_nothing(tmp_path, monkeypatch):
    (tmp_path / "not_imported.py").write_text("import enum\nOther = enum.Enum('Other', 'G1 S G2')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ValueError, match="Import or define that class first"):
        load_checkpoint(edited(saved(tmp_path, Phase.S), module="not_imported", name="Other"))
    assert "not_imported" not in sys.modules


def test_only_value_classes_are_found(tmp_path):
    with pytest.raises(ValueError, match="Import or define that class first"):
        load_checkpoint(edited(saved(tmp_path, Pair(1, 2)), name="Cycling"))


def test_loading_calls_no_constructor(tmp_path):
    path = saved(tmp_path, [Label("a"), Checked(1, 2), Lenient(3)])
    del Lenient._value2member_map_[3]  # as in a new process
    calls.clear()
    assert load_checkpoint(path).kept[2].value == 3
    assert calls == []


def test_what_would_come_back_incomplete_is_refused(tmp_path):
    label = Label("a")
    label.note = 1
    for value, told in ((label, "attributes of its own"), (defaultdict(lambda: 1), "a function")):
        with pytest.raises(TypeError, match=told):
            saved(tmp_path, value)
