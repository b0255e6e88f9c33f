"""Cases in which machine code could give another answer than Python, each with the right value."""

import copy
import dataclasses
import functools
import pickle
from typing import NamedTuple

import mesa
import numpy as np
import pytest
from mesa.space import SingleGrid

from mesa_swap import Cell, Layout, Species, SwapModel
from mesa_swap.translation import codec
from tests.helpers.lockstep import colony, run_alike
from tests.helpers.rule_files import crowd, with_hook

pytestmark = pytest.mark.filterwarnings("ignore:this run is on the Python engine")


def after_a_step(folder, body, head="", **values):
    """Step a small model that has these attributes, and whose `after_move` has this body."""
    model = crowd(with_hook(folder, body, head), side=3)
    vars(model).update(values)
    model.step()
    return model


# Arrays


@pytest.mark.slow
def test_a_product_of_matrices(tmp_path):
    body = """
        square = self.model.P @ self.model.P
        self.model.seen = square.sum(), square[0, 1], np.dot(self.model.P, (1, 2))[1]
    """
    model = after_a_step(tmp_path, body, P=np.array([[0.9, 0.1], [0.5, 0.5]]))
    assert model.seen == pytest.approx((2.0, 0.14, 1.5), rel=1e-14)


@pytest.mark.slow
def test_a_row_that_is_chosen_is_a_copy(tmp_path):
    body = "step = self.rng.choice(self.model.steps_)\nstep *= 0\nself.model.ran = True"
    model = after_a_step(tmp_path, body, steps_=np.array([[1, 0], [-1, 0]]))
    assert model.ran is True
    assert model.steps_.tolist() == [[1, 0], [-1, 0]]


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_long_sums_do_not_drift(tmp_path, dtype):
    body = """
        values = self.model.values
        self.model.seen = values.mean(), values.sum(), values @ values, np.linalg.norm(values)
    """
    model = after_a_step(tmp_path, body, values=np.full(10**6, 0.1, dtype))
    assert model.seen == pytest.approx((0.1, 1e5, 1e4, 100), rel=4 * float(np.finfo(dtype).eps))
    assert {type(each) for each in model.seen} == {dtype}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "before", "after"),
    [
        ("self.model.held[0] = 2", [[0], [1, 5]], [2, [1, 5]]),
        ("self.model.held[0] = 2", [0, (3, [4])], [2, (3, [4])]),
        ("self.model.held[0] = 2", [0, np.ones(1)], [2, np.ones(1)]),
        ("self.model.held[1] = 2", {0: [7], 1: 0}, {0: [7], 1: 2}),
        ("self.model.held = 5, self.model.held[0]", (5, [7]), (5, 5)),
    ],
)
def test_what_a_changed_container_holds_stays_whole(tmp_path, body, before, after):
    model = crowd(with_hook(tmp_path, body), "auto", side=30, dt=150)  # long enough to translate
    model.held = before
    model.step()
    assert model.held == after
    assert model.engine == "python"


@pytest.mark.slow
def test_a_log_that_begins_with_a_list_can_still_be_appended_to(tmp_path):
    model = after_a_step(tmp_path, "self.model.log.append(1)", log=[["hops"]])
    assert model.engine == "translated"
    assert model.log[:2] == [["hops"], 1]


def test_a_union_of_classes_is_no_tuple(tmp_path):
    body = """
        either = int | str | float
        is_a_tuple = isinstance(either, tuple)
        self.model.seen = isinstance(1.5, either), isinstance(None, either), is_a_tuple
    """
    assert after_a_step(tmp_path, body).seen == (True, False, False)


# Objects that only look like the grid, the model or a list


class Dermis(SingleGrid):
    pass


class Crawler(Cell):
    def move_probability(self, move):
        return 1.0 if self.model.dermis.is_cell_empty(move.target_pos) else 0.0


@pytest.mark.slow
def test_a_second_grid_is_not_read_as_the_first():
    layout = Layout(8, 4).fill("A", x=(0, 4), density=0.8)
    model = SwapModel(layout, [Species("A", cell=Crawler)], dt=4000, rng=1)
    model.dermis = Dermis(8, 4, False)
    other = mesa.Model()
    for y in range(4):
        model.dermis.place_agent(mesa.Agent(other), (4, y))
    model.step()
    assert model.occupancy[4:].sum() == 0
    assert "the model's own grid, not `dermis`" in model.engine_reason


class Ledger(list):
    pass


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("self.model.dermis[0, 0]", "`dermis`"),
        ("self.model.dermis.get_neighbors(self.pos, True)", "own grid"),
        ("self.model.ask((0, 0))", "of the Dermis"),
        ("mesa.space.SingleGrid.is_cell_empty(self.model.dermis, (0, 0))", "not on its class"),
        ("self.model.twin.clock", "`twin` holds a value of type SwapModel"),
        ("self.model.twins_grid.is_cell_empty((0, 0))", "`twins_grid` holds"),
        ("self.model.twins_cell.pos", "`twins_cell` holds"),
        ("self.model.ledger.append(1)", "`ledger` holds a value of type Ledger"),
        ("list.append(self.pos, 1)", "not on its class"),
    ],
)
def test_what_is_taken_for_ours_must_be_ours(tmp_path, line, told):
    model = crowd(with_hook(tmp_path, line), "auto", dt=1e4)
    model.dermis = Dermis(10, 10, False)
    model.ledger = Ledger()
    model.twin = SwapModel([[1]])
    model.twins_grid = model.twin.grid
    model.twins_cell = model.twin.grid[0, 0]
    model.ask = model.dermis.is_cell_empty
    assert model.engine == "python"
    assert told in model.engine_reason


def test_a_model_whose_grid_is_another_is_left_to_python(tmp_path):
    class Shifted(SwapModel):
        grid = Dermis(3, 3, False)

    cell_class = with_hook(tmp_path, "self.free = self.model.grid.is_cell_empty((0, 0))")
    with pytest.raises(ValueError, match="`grid` is not the model's own grid"):
        Shifted([[1, 0]], [Species("A", cell=cell_class)], engine="translated")


# Species


class Remembers(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.born_as = self.species
        self.both = (1, self.species)

    def after_move(self, direction):
        kept = self.born_as
        self.model.seen = kept.move_rate, self.both[1].move_rate, kept == "A", kept == self.species
        self.model.same = kept is self.species
        self.model.kept = kept


@pytest.mark.slow
@pytest.mark.parametrize("has_agents", [False, True])
@pytest.mark.parametrize("rate", [1, 3])
def test_a_species_that_a_cell_keeps_stays_as_it_was(has_agents, rate):
    model = crowd(Remembers)
    (first,) = model.species
    model.step()
    if has_agents:
        assert model.agents
    model.species = [dataclasses.replace(first, move_rate=rate)]
    model.step()
    assert model.seen == (1.0, 1.0, True, rate == 1)
    assert model.same is False
    assert model.kept is first
    assert all(cell.born_as is first for cell in model.agents)
    for copied in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        copied.step()
        assert copied.seen == model.seen
        assert all(cell.born_as is copied.kept for cell in copied.agents)


# Rules and values that are easily mistaken


def _spared(cell, site, chance):
    return chance


class Cached(Cell):
    death_probability = functools.lru_cache(lambda self, site: 0.0)


class Partial(Cell):
    death_probability = functools.partialmethod(_spared, chance=0.0)


@pytest.mark.slow
@pytest.mark.parametrize("cell_class", [Cached, Partial])
def test_a_death_rule_that_is_no_plain_function_is_not_passed_over(cell_class):
    model = crowd(cell_class, "auto", side=4, rates=(1, 0, 1), dt=4000)
    before = model.counts
    model.step()
    assert model.counts == before


class Optional(Cell):
    def count(self, **options):
        return 1 if options else 0

    def after_move(self, direction):
        self.seen = self.count(), self.count(a=1), bool(self.parameters), callable(self)


@pytest.mark.slow
def test_the_truth_of_empty_keywords_and_parameters():
    model = run_alike(colony(Optional))
    assert {cell.seen for cell in model.agents if hasattr(cell, "seen")} == {(0, 1, False, False)}


class Contact(NamedTuple):
    t: float
    kind: str
    owner: int


class Noting(Cell):
    def after_move(self, direction):
        self.contact = Contact(t=0.5, kind="near", owner=self.unique_id)


@pytest.mark.slow
def test_a_keyword_may_have_the_name_of_a_parameter_of_the_translator():
    model = crowd(Noting, side=3)
    model.step()
    noted = [cell for cell in model.agents if hasattr(cell, "contact")]
    assert noted
    assert all(cell.contact == (0.5, "near", cell.unique_id) for cell in noted)


@pytest.mark.slow
@pytest.mark.parametrize("call", ["type(value=1)", "self.model.rules.get(key='a')"])
def test_a_keyword_that_python_rejects_is_refused(tmp_path, call):
    model = crowd(with_hook(tmp_path, call), "auto", dt=1e4)
    model.rules = {"a": _spared}
    assert "these arguments are not understood" in model.engine_reason


def test_numpys_generator_with_its_words_in_the_order_of_windows(monkeypatch):
    generator = np.random.default_rng(1)
    words_at = codec.words_at
    addresses = codec.pcg_addresses(generator)
    _, state_address, _ = addresses

    def swapped(address, count):
        words = words_at(address, count)
        return words[::-1] if address == state_address else words

    def swapped_and_wrong(address, count):
        words = swapped(address, count)
        return words ^ 1 if address == state_address else words

    monkeypatch.setattr(codec, "words_at", swapped)
    assert codec.pcg_addresses(generator) == addresses
    monkeypatch.setattr(codec, "words_at", swapped_and_wrong)
    assert codec.pcg_addresses(generator) == ()
