"""The habits that Mesa teaches work, or say why not."""

import copy
import pickle
import tempfile
import warnings
from pathlib import Path

import mesa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mesa_swap import Cell, Layout, Species, SwapModel, ensemble, event, sweep
from mesa_swap.io import load_checkpoint, save_checkpoint
from mesa_swap.scenarios import MixingModel
from tests.helpers.consistency import assert_whole

with_events = pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="Mesa 3.5")
EVENTS = ["scheduled_events"]


class Collecting(SwapModel):
    def __init__(self, habit="", rng=None, seed=None):
        collector = mesa.DataCollector({"when": "clock"}, {"at": "pos"})
        if "early" in habit:
            self.datacollector = collector
        super().__init__([[1, 0], [0, 0]], dt=10, rng=rng, seed=seed)
        self.datacollector = collector
        self.habit = habit
        if "init" in habit:
            self.datacollector.collect(self)

    def step(self):
        if "before" in self.habit:
            self.datacollector.collect(self)
        super().step()
        if "after" in self.habit:
            self.datacollector.collect(self)


@pytest.mark.parametrize("habit", ["", "init", "init after", "after", "before", "early init"])
def test_a_collector_of_ones_own_gives_one_row_for_each_step(habit):
    options = {"max_steps": 3, "data_collection_period": 1, "display_progress": False}
    rows = mesa.batch_run(Collecting, {"habit": habit, "rng": 1}, **options)
    assert [(row["Step"], row["when"]) for row in rows] == [(0, 0), (1, 10), (2, 20), (3, 30)]


def test_a_collector_of_ones_own_survives_copies_and_checkpoints(tmp_path):
    def make():
        model = SwapModel([[1, 0], [0, 0]], rng=1)
        model.datacollector = mesa.DataCollector({"when": "clock"})
        return model

    model = make()
    model.advance_to(2)
    save_checkpoint(model, tmp_path / "run.ckpt")
    with pytest.raises(ValueError, match="a DataCollector of your own"):
        load_checkpoint(tmp_path / "run.ckpt")
    twins = copy.deepcopy(model), pickle.loads(pickle.dumps(model))
    for each in (*twins, load_checkpoint(tmp_path / "run.ckpt", make()), model):
        each.step()
        assert each.datacollector.model_vars == {"when": [0, 1, 2, 3]}


def test_a_reporter_of_what_only_a_step_sets_has_a_blank_start():
    class Late(SwapModel):
        def step(self):
            self.value = self.steps
            super().step()

    model = Late(rng=1)
    model.datacollector = mesa.DataCollector({"value": lambda model: model.value})
    model.advance_to(2)
    assert model.datacollector.model_vars == {"value": [None, 1, 2]}


class Diarist(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.visits = []
        self.friend = self

    def after_move(self, direction):
        self.visits.append(self.pos)


@pytest.mark.parametrize("own", [False, True])
def test_records_of_agents_never_change_and_name_cells_by_id(own):
    reporters = {
        "visits": "visits",
        "nested": lambda cell: (cell.visits, {"friends": [cell.friend]}),
        "count": lambda cell: len(cell.visits),
        "friend": "friend",
    }
    of_model = {"first": lambda model: next(iter(model.agents)), "all": "agents"}
    options = {} if own else {"agent_reporters": reporters, "reporters": of_model}
    model = SwapModel(np.eye(1, 9), [Species("A", 9, cell=Diarist)], rng=1, **options)
    if own:
        model.datacollector = mesa.DataCollector(of_model, reporters, {Diarist: reporters})
    model.advance_to(3)
    tables = [model.datacollector.get_agent_vars_dataframe()]
    if own:
        tables.append(model.datacollector.get_agenttype_vars_dataframe(Diarist))
    for table in tables:
        assert [len(visits) for visits in table.visits] == table["count"].tolist()
        assert table.nested.tolist() == [(visits, {"friends": [1]}) for visits in table.visits]
        assert 0 == table["count"].iloc[0] < table["count"].iloc[-1]
        assert table.friend.tolist() == [1] * 4
    records = model.datacollector.model_vars
    assert (records["first"], records["all"]) == ([1] * 4, [[1]] * 4)


def test_a_sweep_says_which_records_it_does_not_keep():
    with pytest.warns(UserWarning, match="does not keep the records of agent_reporters"):
        ensemble(MixingModel, 1, until=1, width=5, agent_reporters={"at": "pos"})
    with pytest.warns(UserWarning, match="a DataCollector of your own"):
        ensemble(Collecting, 1, until=1)


class Scheduled(SwapModel):
    def __init__(self, path=None, saves=""):
        super().__init__(np.ones((20, 15)), [Species("A", 1, 0.5)], rng=1)
        self.done = []
        self.path = path
        self.saves = saves
        self.scratching = self.schedule_event(self.scratch, at=2)
        self.ticking = self.schedule_recurring(self.tick, mesa.time.Schedule(7, start=6, count=4))
        self.schedule_event(self.late, at=20)
        self.schedule_event(self.late, at=25.5)

    def scratch(self):
        for cell in self.agents.select(lambda cell: cell.pos[0] < 5):
            cell.remove()

    def late(self):
        self.done.append(("late", self.time))

    def tick(self):
        self.done.append(("tick", self.time))
        self.save("in an event")

    def step(self):
        self.save("before the step")
        super().step()
        self.save("after the step")

    def save(self, when):
        if self.saves == when and self.steps == 20:
            self.saves = ""
            save_checkpoint(self, self.path, ignore=[*EVENTS, "path", "scratching", "ticking"])


@with_events
@pytest.mark.parametrize("when", ["between", "before the step", "after the step", "in an event"])
@pytest.mark.parametrize("cancelled", [False, True])
def test_scheduled_events_happen_once_across_a_checkpoint(tmp_path, when, cancelled):
    unbroken = Scheduled(tmp_path / "run.ckpt", when)
    unbroken.run_until(15)
    if cancelled and when != "in an event":
        unbroken.ticking.stop()
    unbroken.run_until(20)
    unbroken.save("between")
    resumed = load_checkpoint(tmp_path / "run.ckpt", Scheduled())
    assert resumed.counts["A"] == unbroken.to_dataset()["count"].sel(time=resumed.clock) > 290
    for model in (resumed, unbroken):
        model.run_until(45)
    assert resumed.done == unbroken.done
    assert ("late", 25.5) in resumed.done
    assert resumed.to_dataset().identical(unbroken.to_dataset())
    assert resumed.steps == unbroken.steps == 45


@with_events
def test_a_pending_event_is_never_lost_without_a_word(tmp_path):
    class Saving(SwapModel):
        def step(self):
            super().step()
            save_checkpoint(self, tmp_path / "run.ckpt", ignore=self.ignore)

    model = Saving(rng=1)
    model.ignore = []
    model.schedule_event(model.remove_all_agents, at=5)
    with pytest.raises(TypeError, match="scheduled_events"):
        model.step()
    model.ignore = EVENTS
    model.step()
    with pytest.warns(UserWarning, match="lacks events.*remove_all_agents at step 5"):
        load_checkpoint(tmp_path / "run.ckpt", Saving())


@with_events
def test_a_step_that_fails_brings_no_event_nearer():
    model = SwapModel(rng=1, reporters={"ratio": lambda model: 1 / model.rho})
    model.schedule_event(model.remove_all_agents, at=2)
    model.rho = 0
    with pytest.raises(ZeroDivisionError):
        model.step()
    model.rho = 1
    model.step()
    assert (model.steps, model.time, len(model.agents) > 0) == (1, 1, True)


@with_events
@pytest.mark.parametrize(
    ("call", "steps"),
    [
        (lambda model: model.run_until(3), 3),
        (lambda model: model.run_for(2), 2),
        (lambda model: model.schedule_event(model.remove_all_agents, at=500), 0),
        (lambda model: model.schedule_recurring(model.remove_all_agents, mesa.time.Schedule(5)), 0),
    ],
)
def test_mesas_clock_counts_steps_and_says_so(call, steps):
    model = SwapModel([[1]], dt=100)
    with pytest.warns(UserWarning, match="counts steps.*dt = 100.*advance_to"):
        call(model)
    assert model.clock == 100 * steps
    with warnings.catch_warnings(action="error"):
        call(SwapModel([[1]]))


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("seed", [None, 3, np.int64(3), np.random.default_rng(3)])
def test_a_subclass_may_assign_the_arguments_that_it_passes_on(early, seed):
    class Habitual(SwapModel):
        def __init__(self, passed):
            if early:
                self.seed, self.torus, self.dt = seed, True, 2
            super().__init__(torus=self.torus if early else True, dt=2, seed=passed)
            if not early:
                self.seed, self.torus, self.blocked = seed, True, None

    model = Habitual(seed)
    assert (SwapModel(rng=model.seed).occupancy == model.occupancy).all()
    if seed is not None:
        with pytest.raises(AttributeError, match=r"seed cannot be assigned.*reset_rng"):
            Habitual(4)
    with pytest.raises(AttributeError, match="torus cannot be assigned"):
        model.torus = False


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("reset", ["reset_rng", "reset_randomizer"])
def test_a_reseeded_copy_has_its_own_chance_and_says_its_seed(reset):
    model = SwapModel(np.ones((4, 4)), rng=99)
    found = []
    for seed in (1, 1, 2):
        twin = copy.deepcopy(model)
        getattr(twin, reset)(seed)
        assert twin.seed == twin.to_dataset().seed == seed
        found.append(([cell.unique_id for cell in twin.agents.shuffle()], twin.rng.random()))
    assert found[0] == found[1]
    assert all(one != other for one, other in zip(found[1], found[2], strict=True))


class Red(Cell):
    pass


class Blue(Cell):
    pass


class Culling(SwapModel):
    def __init__(self, engine, torus):
        species = [
            Species("R", 1, 0.6, cell=Red, switch_rates={"B": 0.5}),
            Species("B", 2, 0, 0.1, 0.2, Blue, {"R": 0.5}),
        ]
        options = {"engine": engine, "rng": 1, "record": "occupancy,tracks,ssd"}
        super().__init__(np.eye(5, 4) + 2 * np.eye(5, 4, 1), species, torus=torus, **options)

    def step(self):
        super().step()
        for group in self.agents_by_type.values():
            if len(group) > 4:
                next(iter(group.shuffle())).remove()


def edit(model, action, pick):
    if len(model.agents) == 0:
        Red(model)
    cells = list(model.agents)
    cell = cells[pick % len(cells)]
    if action == "step":
        model.step()
    elif action == "part of a step":
        model.advance_to(model.clock + (pick + 1) / 40)
    elif action == "move" and model.grid.exists_empty_cells():
        model.grid.move_to_empty(cell)
    elif action == "lift":
        model.grid.remove_agent(cell)
    elif action == "switch":
        cell.species = "RB"[pick % 2]
    elif action == "rho":
        model.rho = pick / 99
    elif action == "reseed":
        model.reset_rng(pick)
    elif action == "shuffle":
        model.agents.shuffle(inplace=True)


EDITS = ["step", "step", "part of a step", "move", "lift", "switch", "rho", "reseed", "shuffle"]
BREAKS = ["copy", "pickle", "checkpoint", "checkpoint"]
ENDING = [("step", 0), ("checkpoint", 0)] * 4


@pytest.mark.slow
@given(
    engine=st.sampled_from(["python", "direct", "rejection_free", "auto"]),
    torus=st.booleans(),
    actions=st.lists(st.tuples(st.sampled_from(EDITS + BREAKS), st.integers(0, 99)), max_size=25),
)
def test_through_edits_copies_and_checkpoints_a_run_is_the_unbroken_one(engine, torus, actions):
    broken, unbroken = Culling(engine, torus), Culling(engine, torus)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.ckpt")
        for action, pick in actions + ENDING:
            if action == "checkpoint":
                save_checkpoint(broken, path, overwrite=True)
                broken = load_checkpoint(path, Culling(engine, torus))
            elif action == "copy":
                broken = copy.deepcopy(broken)
            elif action == "pickle":
                broken = pickle.loads(pickle.dumps(broken))
            else:
                for model in (broken, unbroken):
                    edit(model, action, pick)
            for model in (broken, unbroken):
                assert_whole(model)
    assert broken.to_dataset().identical(unbroken.to_dataset())


def test_a_species_equals_its_name():
    model = SwapModel([[1, 2]])
    first, second = model.agents
    assert first.species == "A"
    assert first.species != "B"
    assert "B" == second.species  # noqa: SIM300
    assert {"A": 1, "B": 2}[second.species] == 2 * model.counts[second.species]
    assert Species("A") == first.species != Species("A", move_rate=2)


@pytest.mark.parametrize(
    "fill",
    [lambda layout: layout.fill_rest("B"), lambda layout: layout.fill("B", where=np.zeros((4, 4)))],
)
def test_a_region_without_sites_warns(fill):
    with pytest.warns(UserWarning, match=r"\.fill\('B', density="):
        fill(Layout(4, 4).fill("A", 0.5))


def test_a_layout_has_two_dimensions():
    with pytest.raises(TypeError, match="two dimensions"):
        Layout(10, 10, 10)


class Mortal(Cell):
    parameters = {"die_rate": 0.1}

    @event(rate=0.1)
    def die(self):
        self.remove()


def survivors(cell=Mortal, **options):
    return SwapModel(np.ones((50, 50)), [Species("A", 0, cell=cell)], **options)


def test_a_parameter_named_after_an_events_rate_is_that_rate():
    rates = np.array([0, 0.1, 1])
    data = sweep(survivors, {"die_rate": rates}, until=5, seed=1, workers=1)
    expected = np.exp(-5 * rates)
    error = np.sqrt(expected * (1 - expected) / 2500)
    assert (abs(data.final_count.values.ravel() / 2500 - expected) <= 4 * error).all()


def test_that_rate_can_be_assigned_between_steps_and_by_an_event():
    class Last(Mortal):
        def remove(self):
            self.model.rate_was = self.die_rate
            self.model.die_rate = 0
            super().remove()

    model = survivors(Last, parameters={"die_rate": 0}, rng=1)
    model.step()
    model.die_rate = 5
    model.step()
    assert (model.counts["A"], model.rate_was) == (2499, 5)


@pytest.mark.parametrize(
    ("members", "told"),
    [
        ({"parameters": {"move_rate": 2}}, "that of its Species"),
        ({"parameters": {"bias": 2}, "bias": 2}, r"is Odd\.bias"),
        ({"die_rate": 2}, r"is Odd\.die_rate"),
        ({"die": event(1)(lambda self: self.model.die_rate)}, "that event reads it"),
    ],
)
def test_a_parameter_that_only_seems_to_set_something_warns(members, told):
    with pytest.warns(UserWarning, match=told):
        survivors(type("Odd", (Mortal,), members))


@pytest.mark.parametrize("passes", [False, True])
def test_a_sweep_warns_of_a_model_that_drops_a_parameter(passes):
    def make(rng, parameters=None):
        if not passes:
            return survivors(rng=rng)
        model = survivors(rng=rng, parameters=parameters)
        model.die_rate = 0.1
        return model

    with pytest.warns(UserWarning, match="does not keep the value given for 'die_rate'"):
        sweep(make, {"die_rate": [0.5]}, until=0, workers=1)
