"""`call_at` and `call_every`."""

import copy
import functools
import pickle

import numpy as np
import pytest

from mesa_swap import Cell, Layout, Species, SwapModel, sweep
from mesa_swap.stepping import calls
from mesa_swap.stepping.simulation import simulation_of


class Noting(SwapModel):
    def __init__(self, cell=Cell, division_rate=0, rng=1, **options):
        self.notes = []
        species = [Species("A", cell=cell, division_rate=division_rate)]
        super().__init__(np.eye(4, dtype=int), species, rng=rng, **options)

    def note(self, label=None):
        self.notes.append(self.clock if label is None else label)


def times_of(model):
    return model.to_dataset().time.values.tolist()


def counts_of(model):
    return model.to_dataset()["count"].values[:, 0].tolist()


def assign(name, value):
    return lambda model: setattr(model, name, value)


def fail(model):
    raise KeyboardInterrupt


# When calls are made


@pytest.mark.parametrize("dt", [0.3, 1e12])
def test_calls_are_made_at_their_times_whatever_dt_is(engine, dt):
    model = Noting(engine=engine, dt=dt)
    model.call_every(0.4, model.note)
    for time in (1.05, 1 / 3, 0):
        model.call_at(time, Noting.note)
    model.advance_to(1)
    assert model.notes == [0, 1 / 3, 0.4, 0.8]


@pytest.mark.parametrize(("dt", "time", "steps"), [(0.1, 0.1 * 3, 3), (1 / 3, 1 / 3, 1), (1, 0, 0)])
def test_the_record_at_a_calls_time_shows_its_effect(dt, time, steps):
    model = Noting(dt=dt, reporters={"noted": lambda model: len(model.notes)})
    model.call_at(time, model.remove_all_agents)
    model.call_at(time, model.note)
    model.advance_to(4 * dt)
    assert counts_of(model) == [4] * steps + [0] * (5 - steps)
    assert model.to_dataset().noted.values.tolist() == [0] * steps + [1] * (5 - steps)
    assert simulation_of(model).setup().disturbed == (time > 0)


def test_calls_at_one_time_keep_their_order_and_may_cancel_or_add_others():
    model = Noting()
    model.call_every(0.5, lambda model: model.note("every"))
    model.call_at(1, lambda model: model.call_at(1, lambda model: model.note("added")))
    model.call_at(1, lambda model: cancelled.cancel())
    cancelled = model.call_at(1, lambda model: model.note("cancelled"))
    model.call_at(1, lambda model: model.note("last"))
    model.step()
    assert model.notes == ["every", "every", "last", "added"]


def test_a_repeated_call_may_cancel_itself():
    model = Noting(dt=10)
    repeated = model.call_every(1, lambda model: (model.note(), repeated.cancel()))
    model.step()
    assert model.notes == [1]


def test_thousands_of_calls():
    model = Noting()
    times = np.random.default_rng(1).random(3000).tolist()
    for time in times:
        model.call_at(time, model.note)
    model.step()
    assert model.notes == sorted(times)


class Maturing(Cell):
    def after_division(self, daughter):
        daughter.born = self.model.clock
        self.model.call_at(self.model.clock + 0.01, daughter.mature)

    def mature(self):
        self.model.notes.append(self.model.clock - self.born)


@pytest.mark.filterwarnings("ignore:this run is on the Python engine")
@pytest.mark.parametrize("name", ["python", "auto"])
def test_the_engine_stops_for_a_call_that_a_hook_has_scheduled(name):
    model = Noting(Maturing, division_rate=1, dt=100, engine=name)
    model.step()
    assert model.notes == pytest.approx([0.01] * 12)


def test_calls_before_the_constructor_of_the_base():
    class Early(Noting):
        def __init__(self):
            self.call_at(0.25, self.note)
            self.call_every(0.5, self.note)
            super().__init__()

    model = Early()
    model.step()
    assert model.notes == [0.25, 0.5, 1]


def test_looks_for_ssd_go_on_between_calls(engine):
    model = Noting(engine=engine, record="ssd", track="all", ssd_step=0.1, dt=10)
    model.call_every(0.25, model.note)
    model.call_at(1.03, assign("stop_time", 1.55))
    model.step()
    assert (model.notes, model.clock) == ([0.25, 0.5, 0.75, 1, 1.25, 1.5], 1.55)


# What calls change


@pytest.mark.parametrize(
    ("name", "value", "times"),
    [
        ("running", False, [0, 2, 2.5]),
        ("stop_time", 3.25, [0, 2, 3.25]),
        ("stop_time", 1, [0, 2, 2.5]),
        ("stop_time", 4 + 1e-15, [0, 2, 4 + 1e-15]),
        ("dt", 1, [0, 2, 3.5, 4.5, 5.5, 6.5, 7.5, 8]),
        ("dt", 2, [0, 2, 4, 6, 8]),
        ("dt", 3, [0, 2, 4, 7, 8]),
    ],
)
def test_a_call_may_end_the_step_sooner(name, value, times):
    model = Noting(dt=2)
    model.call_at(2.5, assign(name, value))
    model.advance_to(8)
    assert times_of(model) == times


def test_new_rates_hold_from_the_call(engine):
    model = SwapModel([[1], [2]], [Species("A", 100), Species("B", 0)], 0, engine=engine, rng=1)
    seen = []
    model.call_every(0.01, lambda model: seen.append(model.occupancy[0, 0]))
    model.call_at(0.3, assign("rho", 1))
    model.call_at(0.7, assign("species", [Species("A", 0), Species("B", 0)]))
    model.step()
    assert [len(set(part)) for part in (seen[:30], seen[30:70], seen[69:])] == [1, 2, 1]


def test_only_a_call_that_changes_something_disturbs_the_run(engine):
    model = Noting(engine=engine)
    model.call_every(0.3, model.note)
    model.call_every(0.4, assign("rho", model.rho))
    model.call_at(1.5, lambda model: next(iter(model.agents)).remove())
    model.step()
    assert not simulation_of(model).setup().disturbed
    model.step()
    assert simulation_of(model).setup().disturbed
    assert model.scheduler.edits_by_hand == 0


def test_stopping_when_full(engine):
    model = SwapModel([[1], [0]], [Species("A", 0)], engine=engine, stop_when_full=True)
    model.call_at(0.25, lambda model: model.grid.place_agent(Cell(model), (1, 0)))
    model.call_at(0.5, fail)
    model.advance_to(5)
    assert (model.clock, model.fill_time, model.running) == (0.25, 0.25, False)


def scratch(model):
    model.grid[1, 1].remove()
    model.grid.move_agent(model.grid[0, 0], (1, 1))


class Scratched(SwapModel):
    def __init__(self, is_early=False, **options):
        if is_early:
            self.call_at(0, scratch)
        super().__init__(np.ones((3, 3), int), [Species("A", division_rate=1)], **options)
        if not is_early:
            self.call_at(0, scratch)


@pytest.mark.parametrize("is_early", [False, True])
@pytest.mark.parametrize("run", [SwapModel.run_model, lambda model: model.advance_to(99)])
def test_a_full_lattice_that_is_wounded_at_time_0_runs_until_it_is_full_again(is_early, run):
    model = Scratched(is_early, stop_when_full=True, rng=1)
    run(model)
    assert counts_of(model)[0] == 8
    assert model.clock == model.fill_time > 0


def test_advancing_to_time_0_makes_its_calls_and_leaves_the_run_as_it_is(engine):
    options = {"engine": engine, "rng": 1, "track": "all", "record": "tracks,ssd"}
    model, unwatched = Scratched(**options), Scratched(**options)
    model.advance_to(0)
    assert (model.counts, model.steps, counts_of(model)) == ({"A": 8}, 0, [8])
    model.advance_to(3)
    unwatched.advance_to(3)
    assert model.to_dataset().identical(unwatched.to_dataset())


# Errors


@pytest.mark.parametrize("time", [0.5, 1])
@pytest.mark.parametrize("stop_time", [None, 1])
def test_after_an_exception_the_step_is_finished_and_the_call_is_not_repeated(time, stop_time):
    model = Noting(stop_time=stop_time)
    model.call_at(time, fail)
    model.call_at(time, model.note)
    with pytest.raises(KeyboardInterrupt):
        model.advance_to(1)
    assert (model.clock, model.steps, model.notes) == (time, 0, [])
    model.advance_to(1)
    assert (times_of(model), model.steps, model.notes) == ([0, 1], 1, [time])


@pytest.mark.parametrize("nested", [SwapModel.step, lambda m: m.step(), lambda m: m.advance_to(9)])
def test_a_call_cannot_step(nested):
    model = Noting()
    model.call_at(0.5, nested)
    with pytest.raises(RuntimeError, match="cannot be stepped within a scheduled call"):
        model.step()
    model.advance_to(2)
    assert (times_of(model), model.steps) == ([0, 1, 2], 2)


def test_an_endless_chain_of_calls_is_refused(monkeypatch):
    def again(model):
        model.call_at(model.clock, again)

    monkeypatch.setattr(calls, "LONGEST_CHAIN", 50)
    model = Noting()
    model.call_at(0.5, again)
    with pytest.raises(RuntimeError, match="calls keep adding calls"):
        model.step()


@pytest.mark.parametrize(
    ("method", "time", "function", "message"),
    [
        ("call_at", 0.5, fail, "the clock is at 1"),
        ("call_at", float("nan"), fail, "the time of a call must be"),
        ("call_at", 2, None, "must be a function"),
        ("call_at", 2, lambda: None, "must take one argument"),
        ("call_every", 0, fail, "greater than 0"),
        ("call_every", 1e-17, fail, "too small to move the clock"),
    ],
)
def test_bad_arguments(method, time, function, message):
    model = Noting()
    model.step()
    with pytest.raises((TypeError, ValueError, OverflowError), match=message):
        getattr(model, method)(time, function)


# Copies, templates and released programs


def test_a_copy_has_calls_of_its_own():
    model = Noting()
    notes = model.notes

    def again(_):
        model.note()
        model.call_at(model.clock + 0.75, again)

    model.call_at(0.25, again)
    model.call_every(1.5, lambda _, label="default": notes.append(label))
    model.step()
    twin = copy.deepcopy(model)
    twin.step()
    assert model.notes == [0.25, 1]
    model.step()
    assert twin.notes == model.notes == [0.25, 1, "default", 1.75]


def test_a_pickle_goes_on_alike():
    model = Noting()
    model.call_every(0.4, model.note)
    model.call_at(1.5, functools.partial(Noting.note, label="partial"))
    model.step()
    twin = pickle.loads(pickle.dumps(model))
    model.step()
    twin.step()
    assert twin.notes == model.notes
    assert (twin.occupancy == model.occupancy).all()


class Wounded(SwapModel):
    def __init__(self, rng=None):
        super().__init__(Layout(3, 3).fill("A", 1), rng=rng)
        self.wounding = self.call_at(1.5, self.remove_all_agents)
        self.call_every(0.5, lambda model: self.clock)


@pytest.mark.slow
def test_a_template_may_have_only_the_calls_of_its_constructor():
    run = functools.partial(sweep, vary={"rho": [1]}, until=2, replicates=1, seed=1, workers=1)
    template = Wounded()
    assert run(template)["count"].sel(species="A").values.ravel().tolist() == [9, 9, 0]
    template.call_at(1, fail)
    with pytest.raises(ValueError, match="its scheduled calls"):
        run(template)


def test_the_names_may_be_used_for_something_else():
    class Caller(Cell):
        parameters = {"call_at": 3}

    model = Noting(Caller)
    model.call_every = 5
    model.step()
    assert (model.call_at, model.call_every) == (3, 5)


@pytest.mark.parametrize("is_after_the_step", [False, True])
def test_ctrl_c_in_mesas_own_code_does_not_lose_the_next_step(is_after_the_step, monkeypatch):
    model = Noting()
    if not hasattr(model, "_default_schedule"):
        pytest.skip("before 3.5, Mesa does not step by events")
    schedule = model._default_schedule
    if is_after_the_step:
        monkeypatch.setattr(schedule, "_should_stop", fail)
    else:
        monkeypatch.setattr(schedule._current_event, "execute", lambda: fail(model))
    with pytest.raises(KeyboardInterrupt):
        model.step()
    monkeypatch.undo()
    model.step()
    assert model.clock == model.steps == model.time == 1 + is_after_the_step
