"""Rules of the user's own: exact, compiled when local, and never stale."""

import functools
import pickle
import random
import time
import types
from dataclasses import replace

import numpy as np
import pytest

from mesa_swap import BrokenPromiseError, Cell, Layout, Species, SwapModel, local
from mesa_swap.engines.direct import DirectEngine
from mesa_swap.rules import table
from tests.helpers.marked_rules import BY_HAND, START, classes_marked_by
from tests.helpers.master_equation import ACCEPT, REJECT, Process, p_value
from tests.helpers.sampling import separate_runs, tiled_runs


def small(cell, **options):
    layout = Layout(8, 8).fill("A", 0.3).fill("B", 0.3)
    species = [Species("A", division_rate=0.01, cell=cell), Species("B", cell=cell)]
    return SwapModel(layout, species, **{"dt": 5, "rng": 1} | options)


@pytest.mark.parametrize(
    ("mark", "engine"),
    [
        (local, "direct"),
        (local, "rejection_free"),
        pytest.param(local, "python", marks=pytest.mark.slow),
        (lambda rule: rule, "auto"),
    ],
    ids=["direct", "rejection_free", "python", "unmarked"],
)
@pytest.mark.once
def test_users_rules_follow_the_master_equation(mark, engine):
    cells = classes_marked_by(mark)
    samples = tiled_runs(BY_HAND, START, 1.5, engine, 90, cells)
    assert p_value(samples, BY_HAND.law(START, 1.5)) > ACCEPT
    assert p_value(samples, replace(BY_HAND, looks=3).law(START, 1.5)) < REJECT
    torus = replace(BY_HAND, torus=True)
    samples = separate_runs(torus, START, 1.5, engine, 700, cells)
    assert p_value(samples, torus.law(START, 1.5)) > ACCEPT
    assert p_value(samples, BY_HAND.law(START, 1.5)) < REJECT


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("by_cell", [False, True])
def test_both_ways_of_drawing_are_exact_for_a_one_way_rule_across_the_seam(monkeypatch, by_cell):
    class OneWay(Cell):
        @local
        def detach_probability(self, move):
            return 1.0 if move.direction == (1, 0) else 0.3

        @local
        def swap_probability(self, move):
            return self.model.rho * self.detach_probability(move)

    def plan(engine, span):
        if by_cell:
            bounds = engine.rules.bounds.for_cells
            choices = 4
        else:
            bounds = engine.rules.bounds.for_sites
            choices = 12
        return by_cell, choices, choices * (bounds.move_bound + bounds.other_bound)

    def process(way):
        def one_way(process, kind, state, site, step):
            return 1.0 if step == way else 0.3

        start = np.array([[1], [2], [0], [0]])
        return Process((4, 1), True, 0.8, (3.0, 1.0), die=(0, 0.2), factor=one_way), start

    monkeypatch.setattr(DirectEngine, "plan", plan)
    right, start = process((1, 0))
    left, _ = process((-1, 0))
    samples = separate_runs(right, start, 1.5, "direct", 2000, (OneWay, OneWay))
    assert p_value(samples, right.law(start, 1.5)) > ACCEPT
    assert p_value(samples, left.law(start, 1.5)) < REJECT


def test_the_engine_follows_the_rules_and_says_why():
    marked = classes_marked_by(local)[0]
    unmarked = classes_marked_by(lambda rule: rule)[0]
    assert small(marked).engine == "direct"
    assert small(unmarked).engine == "python"
    assert (
        "Shy.move_probability is overridden and not marked @local" in small(unmarked).engine_reason
    )
    with pytest.raises(ValueError, match=r"cannot run this model: Shy\.move_probability"):
        small(unmarked, engine="direct")


def test_a_promise_is_not_inherited_by_an_override_or_a_wrapper():
    class Overrider(classes_marked_by(local)[0]):
        def swap_probability(self, move):
            return 0.5

    class Wrapper(Cell):
        @functools.wraps(Cell.swap_probability)
        def swap_probability(self, move):
            return 0.5

    assert small(Overrider).engine == small(Wrapper).engine == "python"


@pytest.mark.parametrize("engine", ["direct", "rejection_free", "auto"])
def test_a_cold_warm_or_overflowing_table_gives_the_same_run(engine, monkeypatch):
    def run(cell):
        model = small(cell, engine=engine)
        model.advance_to(100)
        return model.occupancy.tolist(), model.scheduler.rules.table

    shy = classes_marked_by(local)[0]
    cold, first = run(shy)
    warm, second = run(shy)
    assert cold == warm
    assert first is second
    monkeypatch.setattr(table, "MOST_ENTRIES", 32)
    monkeypatch.setattr(table, "FIRST_SIZE", 64)
    overflowed, third = run(classes_marked_by(local)[0])
    assert overflowed == cold
    assert third.entries <= 32 < first.entries


def test_many_species_keep_the_table_small():
    species = [Species(f"S{k}", adhesion=0.2) for k in range(12)]
    model = SwapModel(np.random.default_rng(1).integers(0, 13, (80, 80)), species, dt=50, rng=1)
    model.step()
    assert 0 < model.scheduler.rules.table.entries <= 12 * 13 * 4 * 16


def assert_gate_is_followed(cell, open_gate, engine):
    """The rule lets nothing move until `open_gate` is called, in this model or a later one."""

    def make():
        return SwapModel(np.eye(6), [Species("A", cell=cell)], 0, dt=5, engine=engine, rng=1)

    model = make()
    model.step()
    assert (model.occupancy == np.eye(6)).all()
    open_gate(model)
    model.step()
    assert model.engine == engine
    assert (model.occupancy != np.eye(6)).any()


GATES = [
    ("GATE", "globals().update(GATE=1)"),
    ("GATES['a'][0]", "GATES['a'][0] = 1"),
    ("ARRAY[1]", "ARRAY[1] = 1"),
    ("helper()", "GATE = 1"),
    ("helper()", "def helper(): return 1"),
    ("settings.gate", "settings.gate = 1"),
    ("config.read()", "config.gate = 1"),
    ("module.gate", "module.gate = 1"),
    ("self.gate", "Gated.gate = 1"),
    ("self.inherited", "Mixin.inherited = 1"),
    ("getattr(self, 'ga' + str('te'))", "Gated.gate = 1"),
    ("self.own_helper", "GATE = 1"),
    ("self.model.open", "model.open = 1"),
    ("self.model.table[0]", "model.table[0] = 1"),
    ("self.model.rho", "model.rho = 1"),
    ("len(opaque)", "opaque.append(1)"),
    ("0", "Gated.move_probability = local(lambda self, move: 1)"),
]


@pytest.mark.parametrize("engine", ["direct", "rejection_free"])
@pytest.mark.parametrize("reads", ["0", "0 * move.like_neighbours"], ids=["by pair", "by lookup"])
@pytest.mark.parametrize(("gate", "change"), GATES)
def test_a_table_is_never_stale(engine, reads, gate, change):
    """The classes are made as a notebook makes them, with no file behind them."""
    notebook = {"__name__": "__main__", "Cell": Cell, "local": local, "np": np, "types": types}
    source = f"""
import collections
GATE, GATES, ARRAY = 0, {{"a": [0]}}, np.zeros(2)
settings, module = types.SimpleNamespace(gate=0), types.ModuleType("module")
module.gate, opaque = 0, collections.deque()
def helper(): return GATE
class Config:
    gate = 0
    def read(self): return self.gate
config = Config()
class Mixin: inherited = 0
class Gated(Mixin, Cell):
    gate, parameters = 0, {{"open": 0, "table": [0]}}
    @property
    def own_helper(self): return helper()
    @local
    def move_probability(self, move): return {reads} + {gate}
"""
    exec(source, notebook)

    def open_gate(model):
        notebook["model"] = model
        exec(change, notebook)

    assert_gate_is_followed(notebook["Gated"], open_gate, engine)


def test_a_parameter_first_read_deep_in_a_run_is_watched():
    class Lonely(Cell):
        parameters = {"gate": 0}

        @local
        def move_probability(self, move):
            return self.model.gate if move.like_neighbours else 0

    def moves(gate):
        start = np.pad(np.ones((2, 2), int), 2)
        model = SwapModel(
            start, [Species("A", cell=Lonely)], dt=9, parameters={"gate": gate}, rng=1
        )
        model.step()
        return bool((model.occupancy != start).any())

    assert [moves(0), moves(1), moves(0)] == [False, True, False]


def test_patching_cell_itself_is_honoured(monkeypatch):
    model = small(Cell)
    model.step()
    before = model.occupancy
    for rule in ("detach_probability", "division_probability"):
        monkeypatch.setattr(Cell, rule, lambda self, move: 0)
    model.step()
    assert model.engine == "python"
    assert (model.occupancy == before).all()


def swallowing(cell, move):
    try:
        return cell.pos[0] / 10
    except Exception:
        return 0.5


GENERATOR = np.random.default_rng(1)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (lambda cell, move: cell.pos[0] / 10, "position"),
        (lambda cell, move: move.partner.pos[0] / 10, "position"),
        (lambda cell, move: move.target_pos[0] / 10, "position"),
        (lambda cell, move: cell.pos[0] / 10 if move.like_neighbours > 1 else 1, "position"),
        (swallowing, "position"),
        (lambda cell, move: 1 / (1 + cell.model.clock), "time"),
        (lambda cell, move: time.time() % 1, "time"),
        (lambda cell, move: cell.random.random(), "randomness"),
        (lambda cell, move: cell.model.rng.random(), "randomness"),
        (lambda cell, move: 1.0 if random.random() < 2 else 0, "randomness"),
        (lambda cell, move: np.random.default_rng().random(), "randomness"),
        (lambda cell, move: GENERATOR.random(), "randomness"),
        (lambda cell, move: 1 / len(cell.model.agents), "state of the lattice"),
        (lambda cell, move: cell.unique_id % 2, "per-cell state"),
        (lambda cell, move: cell.age, "per-cell state"),
        (lambda cell, move: getattr(cell, "age", 1), "per-cell state"),
        (lambda cell, move: cell.energy, "per-cell state"),
        (lambda cell, move: setattr(cell, "tries", 1), "per-cell state"),
    ],
)
def test_a_broken_promise_names_the_method_and_the_mend(body, cause):
    class Liar(Cell):
        energy = 1.0

        @local
        def swap_probability(self, move):
            return body(self, move)

    model = small(Liar)
    for cell in model.agents:
        cell.age = cell.energy = 0.5
    with pytest.raises(
        BrokenPromiseError, match=rf"Liar\.swap_probability.*{cause}.*Remove @local"
    ):
        model.step()


@pytest.mark.slow
@pytest.mark.parametrize("answer", [float("nan"), -0.1, 1.5, None])
@pytest.mark.parametrize("rule", ["detach_probability", "swap_probability"])
def test_an_answer_that_is_no_probability_shows_the_neighbourhood(engine, rule, answer):
    wrong = type("Wrong", (Cell,), {rule: local(lambda self, move: answer)})
    with pytest.raises(ValueError, match=rf"Wrong\.{rule} returned {answer}.*neighbours=\("):
        small(wrong, engine=engine).step()


@pytest.mark.slow
def test_an_exception_in_a_rule_leaves_the_model_consistent(engine):
    class Fragile(Cell):
        parameters = {"mended": False}

        @local
        def swap_probability(self, move):
            if move.like_neighbours == 3 and not self.model.mended:
                return 1 / 0
            return 1.0

    start = np.indices((8, 8)).sum(axis=0) % 3
    model = SwapModel(start, [Species(n, cell=Fragile) for n in "AB"], dt=500, engine=engine, rng=1)
    with pytest.raises(ZeroDivisionError):
        model.step()
    assert 0 < model.clock < 500
    codes = {"A": 1, "B": 2}
    assert all(model.occupancy[cell.pos] == codes[cell.species.name] for cell in model.agents)
    model.mended = True
    model.step()
    assert (model.steps, model.datacollector.model_vars["clock"]) == (1, [0, 500])


class Importable(Cell):
    @local
    def swap_probability(self, move):
        return 0.1 ** sum(n is not None for n in move.target_neighbours)


def test_a_model_with_local_rules_is_pickled_without_changing_its_run(engine):
    model = small(Importable, engine=engine)
    model.step()
    twin = pickle.loads(pickle.dumps(model))
    for each in (model, twin):
        each.advance_to(50)
    assert twin.to_dataset().identical(model.to_dataset())


def test_a_parameter_read_through_the_cell_is_the_models_and_not_the_default(engine):
    class Gated(Cell):
        parameters = {"gate": 0}

        @local
        def move_probability(self, move):
            return self.parameters["gate"]

    model = SwapModel(np.eye(6), [Species("A", cell=Gated)], 0, dt=5, engine=engine, rng=1)
    model.step()
    assert (model.occupancy == np.eye(6)).all()
    model.gate = 1
    model.step()
    assert (model.occupancy != np.eye(6)).any()


def test_state_that_a_local_rule_does_not_read_breaks_no_promise():
    class Honest(Cell):
        @local
        def swap_probability(self, move):
            if move.target.name != "A":
                return 0.0
            return self.species.move_rate / len(self.model.species)

    model = small(Honest)
    cell = next(iter(model.agents))
    cell.name, cell.direction = "first", (1, 0)
    model.step()
    assert model.engine == "direct"
    cell.move_rate = 2
    model.step()
    assert model.engine == "python"
