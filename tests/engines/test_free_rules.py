"""Rules with no promise, on both engines that run them. Nothing that a user sets is ignored."""

import numpy as np
import pytest
from scipy import stats

from examples.pushing import Pusher
from mesa_swap import Cell, Species, SwapModel, event, local
from tests.helpers.master_equation import ACCEPT, REJECT, STEPS, Process, p_value
from tests.helpers.sampling import tiled_runs

ISLANDS = np.zeros((120, 120), int)
ISLANDS[1::3, 1::3] = 1


@pytest.fixture(params=["python", "translated"])
def engine(request):
    return request.param


@pytest.mark.slow
def test_pushing_follows_the_master_equation(engine):
    def pushes(rate):
        def extra(process, state, site):
            for step in STEPS:
                near = process.beside(site, step)
                far = process.beside(near, step) if near else None
                if state[site] == 1 and far and state[near] and not state[far]:
                    yield rate / 4, {site: 0, near: 1, far: state[near]}

        return Process((3, 2), extra=extra)

    start = np.array([[1, 1], [2, 1], [0, 0]])
    samples = tiled_runs(pushes(2), start, 1, engine, 80, (Pusher, Cell))
    assert p_value(samples, pushes(2).law(start, 1)) > ACCEPT
    assert p_value(samples, pushes(1.5).law(start, 1)) < REJECT


@pytest.mark.slow
def test_rates_that_change_during_a_run_are_exact(engine):
    """A cell ages at rate 2, and only then can die, at rate 1."""

    class Ageing(Cell):
        @event(rate=2)
        def age(self):
            self.age_rate, self.death_rate = 0, 1

        def after_death(self, pos):
            self.model.deaths.append(self.model.clock)

    model = SwapModel(ISLANDS, [Species("A", 0, cell=Ageing)], dt=40, engine=engine, rng=1)
    model.deaths = []
    model.step()
    assert len(model.deaths) == 1600
    assert stats.kstest(model.deaths, lambda t: (1 - np.exp(-t)) ** 2).pvalue > ACCEPT
    assert stats.kstest(model.deaths, "expon", (0, 1.5)).pvalue < REJECT


@pytest.mark.slow
def test_a_rule_that_reads_the_clock_is_exact(engine):
    """Division succeeds with chance t / 2, so a share exp(−1) is undivided at t = 2."""

    class Ripening(Cell):
        def division_probability(self, move):
            return self.model.clock / 2

    species = [Species("A", 0, 1, cell=Ripening, divides_into="B"), Species("B", 0)]
    model = SwapModel(ISLANDS, species, dt=2, engine=engine, rng=1)
    model.step()
    assert stats.binomtest(model.counts["A"], 1600, np.exp(-1)).pvalue > ACCEPT
    assert stats.binomtest(model.counts["A"], 1600, np.exp(-2)).pvalue < REJECT
    assert len(model.agents_by_type[Ripening]) == model.counts["A"]


def test_hooks_see_every_event():
    class Logger(Cell):
        def __init__(self, model, species):
            super().__init__(model, species)
            self.believed = self.pos

        def after_move(self, direction):
            self.believed = tuple(np.add(self.believed, direction))
            assert self.believed == self.pos

        def after_swap(self, partner):
            assert partner.pos == self.believed
            self.believed = self.pos

        def after_division(self, daughter):
            assert daughter.parent is self
            self.model.net["A"] += 1

        def after_death(self, pos):
            assert (pos, self.pos) == (self.believed, None)
            self.model.net[self.species.name] -= 1

        def after_switch(self, previous):
            self.model.net[previous.name] -= 1
            self.model.net[self.species.name] += 1

    species = [Species("A", 1, 0.4, 0.1, 0, Logger, {"B": 0.1}), Species("B", 1, 0, 0.1, 0, Logger)]
    model = SwapModel(np.eye(8), species, rng=1)
    model.net = model.counts
    model.advance_to(20)
    assert model.net == model.counts != {"A": 8, "B": 0}
    assert all(cell.believed == cell.pos for cell in model.agents)


def test_daughters_inherit_rates_and_what_is_named():
    class Clonal(Cell):
        inherits = ("lineage",)

        def __init__(self, model, species):
            super().__init__(model, species)
            self.lineage = [self.unique_id]
            self.born = model.clock

    model = SwapModel(np.eye(2, 6), [Species("A", 0, 1, cell=Clonal)], dt=200, rng=1)
    first, second = model.agents
    first.division_rate = 3
    model.step()
    for cell in list(model.agents)[2:]:
        assert cell.lineage == cell.parent.lineage
        assert cell.lineage is not cell.parent.lineage
        assert cell.division_rate == (3 if cell.lineage == first.lineage else 1)
        assert cell.born > cell.parent.born
    assert (len(model.agents), second.division_rate) == (12, 1)


class Still(Cell):
    @local
    def move_probability(self, move):
        return 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("move_rate", 0),
        ("move_probability", lambda move: 0),
        ("__class__", Still),
    ],
)
def test_what_is_set_on_one_cell_takes_effect(name, value):
    def make(engine):
        model = SwapModel(np.eye(9), [Species("A")], rho=0, dt=50, engine=engine, rng=1)
        model.step()
        return model, next(iter(model.agents))

    model, cell = make("auto")
    setattr(cell, name, value)
    before = {each: each.pos for each in model.agents}
    model.step()
    assert model.engine == "python"
    assert cell.pos == before[cell]
    assert sum(each.pos != before[each] for each in before) > 5
    model, cell = make("direct")
    setattr(cell, name, value)
    with pytest.raises(ValueError, match="a cell has its own"):
        model.step()


def test_one_cells_adhesion_and_switching_take_effect():
    model = SwapModel([[1, 1, 0, 0]], [Species("A"), Species("B", 0)], 0, dt=100, rng=1)
    first, second = model.agents
    first.adhesion = second.adhesion = 1
    model.step()
    assert model.occupancy.tolist() == [[1, 1, 0, 0]]
    first.switch_rates = {"B": 100}
    model.step()
    assert (first.species.name, first.pos) == ("B", (0, 0))


def test_a_rule_can_ask_the_partner():
    class Ranked(Cell):
        def swap_probability(self, move):
            return float(move.direction == (0, 1) and self.unique_id < move.partner.unique_id)

    model = SwapModel(np.ones((1, 6)), [Species("A", cell=Ranked)], dt=500, rng=1)
    model.step()
    assert [cell.unique_id for cell in model.grid[0]] == [6, 5, 4, 3, 2, 1]


def test_a_daughter_whose_constructor_fails_is_not_born():
    class Barren(Cell):
        def __init__(self, model, species):
            super().__init__(model, species)
            assert self.parent is None

    model = SwapModel([[1, 0]], [Species("A", 0, 1, cell=Barren)], dt=100, rng=1)
    with pytest.raises(AssertionError):
        model.step()
    assert (model.occupancy.tolist(), len(model.agents)) == ([[1, 0]], 1)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"move_rate": 2}, "defines move_rate"),
        ({"death_rate": property(lambda self: 1)}, "defines death_rate"),
        ({"step": lambda self: None}, r"defines step\(\)"),
        ({"inherits": "age"}, "tuple"),
        ({"parameters": {"rho": 1}}, "cannot be named 'rho'"),
    ],
)
def test_an_override_that_nothing_would_act_on_is_refused(members, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        SwapModel(species=[Species("A", cell=type("Odd", (Cell,), members))])


def test_a_mistyped_rule_is_pointed_out():
    class Typo(Cell):
        def swap_probabilty(self, move):
            return 0

    with pytest.warns(UserWarning, match="Did you mean swap_probability"):
        SwapModel(species=[Species("A", cell=Typo)])


def test_a_cell_whose_class_gives_it_a_length_of_zero_still_moves():
    class Carrier(Cell):
        hops = 0

        def __len__(self):
            return 0

        def after_move(self, direction):
            self.hops += 1

    model = SwapModel([[1, 0]], [Species("A", cell=Carrier)], dt=100, engine="python", rng=1)
    model.step()
    (cell,) = model.agents
    assert cell.hops > 0
