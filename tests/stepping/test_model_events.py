"""`@event` on a method of the model."""

import copy
import functools
import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from mesa_swap import Cell, Layout, Species, SwapModel, event, local, sweep
from mesa_swap.stepping.simulation import simulation_of
from tests.helpers.master_equation import ACCEPT, REJECT, Process, p_value

EMPTY_ROW = np.zeros((3, 1), int)


class Fed(SwapModel):
    """Cells enter at one end of a row, and leave at the other."""

    @event(rate=1.5)
    def influx(self):
        if self.grid.is_cell_empty((0, 0)):
            self.grid.place_agent(Cell(self, "A"), (0, 0))

    @event(rate=0.5)
    def outflow(self):
        cell = self.grid[self.grid.width - 1, 0]
        if cell is not None:
            cell.remove()


class Counting(SwapModel):
    ticks = 0

    @event(rate=5)
    def tick(self):
        self.ticks += 1


def counting(model_class=Counting, **options):
    return model_class([[1], [0]], [Species("A")], **{"rng": 1, **options})


# Exactness


@dataclass(frozen=True)
class FedProcess(Process):
    influx: float = 1.5
    outflow: float = 0.5
    crowding: float = 0.0  # the influx that each cell of the second species adds

    def events(self, state):
        yield from super().events(state)
        last = (self.shape[0] - 1, 0)
        if not state[0, 0]:
            yield self.influx + self.crowding * list(state.values()).count(2), {(0, 0): 1}
        if state[last]:
            yield self.outflow, {last: 0}


def samples_of(model, count, time, restart=lambda model: None):
    """Run one model again and again from an empty row, as waiting has no memory."""
    samples = []
    for number in range(1, count + 1):
        model.remove_all_agents()
        restart(model)
        model.advance_to(number * time)
        samples.append(model.occupancy)
    return samples


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("dt", [0.375, 1000])
def test_events_of_the_model_and_of_cells_match_the_master_equation(engine, dt):
    species = [Species("A", 3, division_rate=1, switch_rates={"B": 0.8}), Species("B", 2)]
    model = Fed(EMPTY_ROW, species, engine=engine, dt=dt, rng=1, record=())
    samples = samples_of(model, 1000, 1.5)
    process = functools.partial(
        FedProcess, (3, 1), move=(3, 2), divide=(1, 0), switch={(1, 2): 0.8}
    )
    assert p_value(samples, process().law(EMPTY_ROW, 1.5)) > ACCEPT
    assert p_value(samples, process(influx=1.0).law(EMPTY_ROW, 1.5)) < REJECT


class Recruiting(Cell):
    def after_switch(self, previous):
        self.model.influx_rate += 6


class Recruited(Fed):
    outflow_rate = 0


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("name", ["python", "translated"])
def test_a_hook_may_change_the_rate(name):
    species = [Species("A", 8, switch_rates={"B": 2}), Species("B", 8, cell=Recruiting)]
    model = Recruited(EMPTY_ROW, species, engine=name, dt=1000, rng=1, record=())
    samples = samples_of(model, 1200, 1.5, lambda model: setattr(model, "influx_rate", 0.7))
    process = functools.partial(
        FedProcess, (3, 1), move=(8, 8), switch={(1, 2): 2}, influx=0.7, outflow=0
    )
    assert p_value(samples, process(crowding=6).law(EMPTY_ROW, 1.5)) > ACCEPT
    assert p_value(samples, process(crowding=1.5).law(EMPTY_ROW, 1.5)) < REJECT


class Fickle(Fed):
    @event(rate=2)
    def change_engine(self):
        self.engine = self.random.choice(["python", "direct", "rejection_free"])


@pytest.mark.slow
@pytest.mark.once
def test_the_engine_may_change_within_a_step():
    species = [Species("A", 3, death_rate=0.5)]
    model = Fickle(EMPTY_ROW, species, engine="direct", dt=1000, rng=1, record=())
    samples = samples_of(model, 1000, 1.5)
    process = functools.partial(FedProcess, (3, 1), move=(3, 0), die=(0.5, 0))
    assert p_value(samples, process().law(EMPTY_ROW, 1.5)) > ACCEPT
    assert p_value(samples, process(influx=1.0).law(EMPTY_ROW, 1.5)) < REJECT


class OneWay(Cell):
    @local
    def move_probability(self, move):
        return 1.0 if move.direction[0] > 0 else 0.0


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(
    ("entry", "leaving", "density"), [(0.2, 0.8, 0.2), (0.8, 0.2, 0.8), (0.9, 0.9, 0.5)]
)
def test_one_way_hops_with_entry_and_exit_have_the_known_bulk_density(entry, leaving, density):
    class Road(Fed):
        def influx(self):
            if self.grid.is_cell_empty((0, 0)):
                self.grid.place_agent(OneWay(self, "A"), (0, 0))

    rates = {"influx_rate": entry, "outflow_rate": leaving}
    species = [Species("A", 4, cell=OneWay)]  # A quarter of the attempts are to the right.
    model = Road(np.zeros((40, 1), int), species, rho=0, dt=10, parameters=rates, rng=1)
    model.advance_to(5500)
    bulk = model.to_dataset().profile.values[51:, 0, 15:25].mean(axis=1)
    batches = bulk.reshape(20, -1).mean(axis=1)
    tolerance = 4 * batches.std(ddof=1) / len(batches) ** 0.5
    assert abs(batches.mean() - density) < tolerance
    assert abs(batches.mean() - (density + 0.1)) > tolerance


@pytest.mark.slow
def test_a_rate_holds_from_the_moment_of_its_assignment(engine):
    model = counting(engine=engine, dt=10, parameters={"tick_rate": 0})
    model.step()
    assert model.ticks == 0
    model.tick_rate = 1e-9
    model.step()
    model.call_at(21, lambda model: setattr(model, "tick_rate", 200))
    model.call_at(23, lambda model: setattr(model, "tick_rate", 0))
    model.step()
    assert abs(model.ticks - 400) < 4 * 400**0.5


@pytest.mark.slow
def test_an_event_may_stop_itself(engine):
    class Thrice(Counting):
        def tick(self):
            self.ticks += 1
            if self.ticks == 3:
                self.tick_rate = 0

    model = counting(Thrice, engine=engine, dt=100)
    model.step()
    assert model.ticks == 3


def test_cells_keep_their_engine_and_their_edits_are_not_by_hand():
    model = Fed(EMPTY_ROW, [Species("A")], dt=20, rng=1)
    model.step()
    description = simulation_of(model).setup().describe()
    assert model.scheduler.engine.reads_tables
    assert model.scheduler.edits_by_hand == 0
    assert description["events"] == {"influx": 1.5, "outflow": 0.5}
    assert not description["disturbed"]
    model.influx_rate = 2
    assert simulation_of(model).setup().disturbed


@pytest.mark.parametrize("adhesion", [0, 0.6])
def test_the_rejection_free_engine_checks_all_that_an_edit_can_affect(adhesion, lattice):
    def edit(model):
        site = (model.random.randrange(8), model.random.randrange(6))
        if model.grid.is_cell_empty(site):
            model.grid.place_agent(Cell(model, model.random.choice("AB")), site)
        else:
            model.grid[site].remove()

    def run(checks_every_site):
        species = [Species("A"), Species("B", adhesion=adhesion)]
        options = {"torus": True, "lattice": lattice, "engine": "rejection_free", "rng": 1}
        model = SwapModel(Layout(8, 6).fill("A", 0.5), species, dt=20, **options)
        engine = model.scheduler.engines["rejection_free"]
        if checks_every_site:
            engine.notice_edits = engine.notice_rules
        model.call_every(0.2, edit)
        model.step()
        return model.clones

    assert (run(False) == run(True)).all()


# The class


def test_inheritance_and_overriding():
    class Slower(Counting):
        tick_rate = 2

    class Overriding(Slower):
        def tick(self):
            self.ticks -= 1

    class MarkedAnew(Slower):
        @event(rate=7)
        def tick(self): ...

    class Mixin:
        @event(rate=3)
        def tock(self): ...

    class Mixed(Mixin, Counting): ...

    assert [counting(each).tick_rate for each in (Slower, Overriding, MarkedAnew)] == [2, 2, 7]
    assert simulation_of(counting(Mixed)).model_events.rates() == {"tick": 5, "tock": 3}
    model = counting(Overriding, dt=10)
    model.step()
    assert model.ticks < 0


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"tick_rate": property(lambda self: 1)}, "thinning"),
        ({"tick_rate": "fast"}, "tick_rate must be a number"),
        ({"tick": lambda self, size: None}, "no argument but self"),
        ({"tick": None}, "set tick_rate = 0"),
    ],
)
def test_an_unusable_event_is_refused(members, message):
    with pytest.raises(TypeError, match=message):
        counting(type("Odd", (Counting,), members))


@pytest.mark.parametrize("rate", [-1, float("nan"), float("inf"), None, True, np.ones(2)])
def test_a_bad_rate_is_named(rate):
    model = counting()
    model.call_at(0.5, lambda model: setattr(model, "tick_rate", rate))
    with pytest.raises((TypeError, ValueError), match="tick_rate must be"):
        model.step()
    model.tick_rate = 1
    model.step()
    assert model.clock == 1


@pytest.mark.slow
def test_a_rate_too_high_for_the_clock_is_refused(engine):
    model = Counting([[0]], dt=1e6, engine=engine, parameters={"tick_rate": 0})
    model.step()
    model.tick_rate = 1e12
    with pytest.raises(OverflowError, match="too coarse"):
        model.step()


# Seeds, copies and sweeps


@pytest.mark.slow
def test_copies_go_on_alike_until_they_are_reseeded(engine):
    model = counting(engine=engine, dt=20)
    model.step()
    twins = [copy.deepcopy(model), pickle.loads(pickle.dumps(model)), copy.deepcopy(model)]
    twins[2].reset_rng(2)
    for each in (model, *twins):
        each.step()
    assert twins[0].ticks == twins[1].ticks == model.ticks != twins[2].ticks


def test_the_first_seed_gives_the_first_events_again():
    model, reseeded = counting(dt=20), counting(dt=20)
    reseeded.reset_rng(5)
    reseeded.reset_rng(1)
    model.step()
    reseeded.step()
    assert model.ticks == reseeded.ticks


REPORTING = {"reporters": {"ticks": "ticks"}, "initial": [[0]]}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["class", "function", "template"])
def test_a_sweep_takes_the_rate_by_name(source):
    sources = {
        "class": (Counting, REPORTING),
        "function": (lambda rng: Counting(rng=rng, **REPORTING), {}),
        "template": (Counting(**REPORTING), {}),
    }
    make, fixed = sources[source]
    data = sweep(
        make, {"tick_rate": [0, 100]}, fixed=fixed, until=1, replicates=1, seed=1, workers=1
    )
    none, many = data.ticks.isel(time=-1).values.ravel()
    assert none == 0
    assert abs(many - 100) < 4 * 10


SEEN = []


class Leaky(SwapModel):
    def __init__(self, rng=None):
        super().__init__([[0]], rng=rng, reporters={"seen": "seen"})
        self.call_at(0.5, leak)

    seen = 0

    @event(rate=50)
    def look(self):
        self.seen = len(SEEN)


def leak(model):
    SEEN.append(model.clock)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a run changes SEEN")
def test_a_sweep_isolates_and_fingerprints_events_and_calls(tmp_path, monkeypatch):
    def run(replicates):
        options = {"until": 1, "seed": 1, "workers": 1, "out": tmp_path / "sweep"}
        return sweep(Leaky, {"rho": [1]}, replicates=replicates, **options)

    assert (run(3).seen.isel(time=-1) == 1).all()
    assert not SEEN
    changes = [
        (Leaky.look, "__code__", (lambda self: None).__code__),
        (leak, "__code__", (lambda model: None).__code__),
        (Leaky, "look_rate", 0),
    ]
    for change in changes:
        with monkeypatch.context() as patch:
            patch.setattr(*change)
            with pytest.raises(ValueError, match="has changed"):
                run(4)
