"""The model's own events and its scheduled calls on the translated engine, and `auto`'s choice."""

import copy
import math
import pickle
from unittest.mock import ANY

import numpy as np
import pytest
from scipy import special, stats

from mesa_swap import Cell, Layout, Species, SwapModel, event, local
from mesa_swap.io import load_checkpoint, save_checkpoint
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.translation.program import ProgramSession
from tests.helpers.lockstep import colony, everything, run_alike
from tests.helpers.master_equation import ACCEPT, REJECT

pytestmark = pytest.mark.slow


class Stirring(Cell):
    """Its hooks assign the rate of one of the model's events."""

    def __init__(self, model, species):
        super().__init__(model, species)
        self.born = model.clock

    def after_death(self, pos):
        self.model.influx_rate += 0.5


class Fed(SwapModel):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.arrivals = []
        self.marks = np.zeros((self.grid.width, self.grid.height))
        self.largest = 1

    @event(rate=6)
    def influx(self):
        pos = (self.random.randrange(self.grid.width), int(self.rng.integers(self.grid.height)))
        if self.grid.is_cell_empty(pos):
            self.grid.place_agent(Stirring(self, "A"), pos)
            self.arrivals.append((self.clock, self.counts["A"]))
            self.marks[pos] += 1
            self.cull_rate = 0.2 * len(self.agents)

    @event(rate=0)
    def cull(self):
        cell = self.grid[0, self.random.randrange(self.grid.height)]
        if cell is not None:
            self.arrivals.append((cell.born, -1))
            cell.remove()
        self.largest *= 1000  # It soon needs more than 64 bits.
        self.largest %= 10**17 + 3


class Surveyed(Fed):
    @event(rate=15)
    def survey(self):
        self.marks[0, 0] += special.erf(self.occupancy.mean())
        self.influx_rate = 4 + self.counts["B"]


@pytest.mark.parametrize("has_agents", [False, True])
def test_events_agree_with_python_and_are_undone_like_any_attempt(has_agents):
    make = colony(Stirring, model_class=Fed)
    model = run_alike(make, steps=3, has_agents=has_agents, handed_over=ANY)
    assert {count > 0 for _, count in model.arrivals} == {True, False}
    assert model.largest > 2**40
    assert model.engine_reason.endswith("influx is translated.\nThe event cull is translated")


def test_an_event_that_cannot_be_translated_leaves_the_rest_translated():
    make = colony(Stirring, model_class=Surveyed)
    run_alike(make, handed_over=ANY)

    model = make("translated", dt=5)
    model.step()  # Its surveys are far more than the hand-overs after which the engine gives up.
    assert model.engine == "translated"
    *_, influx, cull, survey = model.engine_reason.splitlines()[:4]
    assert (influx, cull) == ("The event influx is translated.", "The event cull is translated.")
    assert "survey runs in Python, as it cannot be translated: Surveyed.survey, line" in survey


class Blinking(SwapModel):
    """Each event turns itself off and the other on. One is translated, and one is not."""

    def __init__(self, **options):
        super().__init__([[1, 0]], [Species("A", move_rate=3)], **options)
        self.times = [0.0]

    @event(rate=2)
    def light(self):
        self.times.append(self.clock)
        self.light_rate, self.dim_rate = 0, 5

    @event(rate=0)
    def dim(self):
        self.times.append(self.clock + 0 * self.occupancy.sum())
        self.light_rate, self.dim_rate = 2, 0


def test_waiting_times_follow_the_rates_as_they_are_assigned():
    model = Blinking(engine="translated", dt=0.9, rng=1)
    model.advance_to(700)
    waits = np.diff(model.times)
    scaled = np.concatenate([2 * waits[::2], 5 * waits[1::2]])
    assert stats.kstest(scaled, "expon").pvalue > ACCEPT
    assert stats.kstest(1.3 * scaled, "expon").pvalue < REJECT


class Hopper(Cell):
    @local
    def move_probability(self, move):
        return 1.0 if move.direction[0] > 0 else 0.0


class Road(SwapModel):
    """One-way hops at rate 1 along a row, with entry at one end and exit at the other."""

    def __init__(self, length=3, **options):
        species = [Species("A", move_rate=4, cell=Hopper)]
        self.passed = 0
        super().__init__(np.zeros((length, 1), int), species, rho=0, **options)

    @event(rate=1)
    def enter(self):
        if self.grid.is_cell_empty((0, 0)):
            self.grid.place_agent(Hopper(self, "A"), (0, 0))

    @event(rate=1)
    def leave(self):
        cell = self.grid[self.grid.width - 1, 0]
        if cell is not None:
            cell.remove()
            self.passed += 1


def test_the_current_along_a_road_is_exact():
    """With all rates 1 and N sites it is (N + 2) / (4 N + 2) (Derrida et al. 1993)."""

    def currents(**parameters):
        model = Road(dt=2000, rng=1, parameters=parameters, reporters={"passed": "passed"})
        model.advance_to(240_000)
        assert model.engine == "translated"
        assert not simulation_of(model).population.has_agents
        return np.diff(model.to_dataset().passed) / model.dt

    assert stats.ttest_1samp(currents(), 5 / 14).pvalue > ACCEPT
    assert stats.ttest_1samp(currents(leave_rate=1.1), 5 / 14).pvalue < REJECT


class Ending(SwapModel):
    @event(rate=1)
    def finish(self):
        self.ended_at = self.clock
        self.running = False


def test_an_event_that_stops_the_model_ends_the_step():
    model = Ending([[1, 0]], dt=100, engine="translated", rng=1)
    model.advance_to(500)
    assert model.clock == model.ended_at < 100


def test_a_rate_that_a_hook_spoils_is_refused_by_name():
    model = colony(Stirring, model_class=Fed)("translated")
    model.influx_rate = math.nan
    with pytest.raises(ValueError, match="influx_rate"):
        model.step()
    model = colony(Spoiling, model_class=Ending, parameters={"finish_rate": 0})("translated")
    with pytest.raises(ValueError, match="finish_rate"):
        model.step()


class Spoiling(Cell):
    def after_move(self, direction):
        self.model.finish_rate = -1


# The choice of engine


class LoudRoad(Road):
    @event(rate=1)
    def enter(self):
        print(end="")
        super().enter()

    leave_rate = 0.01


def test_auto_keeps_the_tables_while_events_are_rare_and_follows_their_rates():
    short = Road(rng=1)
    assert short.engine == "direct"
    assert "too few to repay translating" in short.engine_reason

    model = Road(length=50, dt=2000, rng=1)
    model.step()
    assert model.scheduler.engine.name == "translated"
    assert "events are frequent" in model.engine_reason
    model.enter_rate = model.leave_rate = 1e-3
    model.step()
    assert model.scheduler.engine.reads_tables
    model.enter_rate = model.leave_rate = 1
    model.step()
    assert model.scheduler.engine.name == "translated"


def test_auto_keeps_the_tables_if_the_frequent_event_cannot_be_translated(monkeypatch):
    monkeypatch.setattr(ProgramSession, "run", None)  # Nothing is compiled.
    model, asked = (LoudRoad(dt=2000, rng=1) for _ in range(2))
    assert "enter runs in Python, as it cannot be translated" in asked.engine_reason
    for each in (model, asked):
        each.advance_to(2000)
        assert each.scheduler.engine.reads_tables
    assert everything(model) == everything(asked)


@pytest.mark.parametrize("model_class", [Road, LoudRoad])
def test_copies_and_checkpoints_go_on_alike(model_class, tmp_path):
    model = model_class(dt=2000, rng=1)
    model.step()
    model.dt = 100
    save_checkpoint(model, tmp_path / "road")
    resumed = load_checkpoint(tmp_path / "road", model_class(dt=2000, rng=2))
    others = [copy.deepcopy(model), pickle.loads(pickle.dumps(model)), resumed]
    for each in (model, *others):
        each.step()
    for other in others:
        assert [cell.unique_id for cell in other.agents] == [c.unique_id for c in model.agents]
        assert other.occupancy.tolist() == model.occupancy.tolist()


# Calls that rules schedule


class Resting(Cell):
    """It cannot divide for a while after it has."""

    def after_division(self, daughter):
        self.division_rate = 0
        self.divided_at = self.model.clock
        self.model.call_at(self.model.clock + 0.05, self.wake)

    def wake(self):
        self.model.delays.append(self.model.clock - self.divided_at)
        self.division_rate = 1


def resting(**options):
    return colony(Resting, rates=(1, 1, 0), extras=lambda m: setattr(m, "delays", []), **options)


def test_a_hook_can_schedule_a_call():
    model = run_alike(resting(), handed_over=ANY)
    assert len(model.delays) > 3
    assert model.delays == pytest.approx([0.05] * len(model.delays))


def test_unwatched_steps_end_at_a_call_that_a_hook_schedules():
    model = resting(dt=0.01)("translated")
    held = list(model.agents)
    model.advance_to(2)
    assert model.delays == pytest.approx([0.05] * len(model.delays))
    assert len(model.agents) == sum(model.counts.values()) > len(held)


class Planning(Cell):
    def after_move(self, direction):
        self.model.call_every(100, lambda model: None)


def test_only_auto_gives_up_over_many_calls():
    layout = Layout(200, 200).fill("A", density=0.7)
    model = SwapModel(layout, [Species("A", move_rate=0.01, cell=Planning)], rng=1)
    with pytest.warns(UserWarning, match=r"Planning.after_move, line .* keeps scheduling calls"):
        model.step()
    model = colony(Planning)("translated", dt=10)
    model.step()
    assert model.engine == "translated"


class UsesOurNames(Cell):
    def after_move(self, direction):
        self.model.total += self.model.call_at + self.model.grow + self.model.fields["a"]
        self.model.growth += 1


def test_a_model_may_have_its_own_values_under_the_new_names():
    def extras(model):
        model.total, model.call_at, model.grow, model.fields, model.growth = 0, 1, 2, {"a": 3}, 4

    assert run_alike(colony(UsesOurNames, extras=extras)).total > 0
