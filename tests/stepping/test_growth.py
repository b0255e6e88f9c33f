"""A growing lattice: its law, its times, and what it refuses."""

import math
import os
import signal
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mesa_swap import (
    BrokenPromiseError,
    Cell,
    Growth,
    Layout,
    Species,
    SwapModel,
    event,
    local,
    sweep,
)
from mesa_swap.geometry.insertion import Insertion
from mesa_swap.state.base import State
from mesa_swap.stepping.simulation import simulation_of
from tests.helpers.consistency import assert_whole
from tests.helpers.master_equation import ACCEPT, REJECT, Process, p_value
from tests.helpers.sampling import species_of

STILL = [Species("A", move_rate=0)]


def small(growth=None, **options):
    options.setdefault("rng", 1)
    return SwapModel(Layout(6, 3).fill("A", count=9), [Species("A")], growth=growth, **options)


# The law


def beta_binomial(insertions, before, after):
    law = stats.betabinom(insertions, before, after)
    return {(shift,): law.pmf(shift) for shift in range(insertions + 1)}


def shifts_of_still_cells(axis, insert, lines, torus=False, rng=1):
    """Each line has 4 sites with a cell on the second, and gains 6."""
    start = np.zeros((4, lines), int)
    start[1] = 1
    growth = Growth(**{axis: 1}, insert=insert)
    initial = start if axis == "x" else start.T
    model = SwapModel(initial, STILL, growth=growth, torus=torus, dt=6, rng=rng)
    model.step()
    return model.occupancy.argmax(axis="xy".index(axis)) - 1


def assert_beta_binomial(shifts):
    assert p_value(shifts, beta_binomial(6, 2, 3)) > ACCEPT
    # The controls have L gaps, as they lack the first or the last.
    assert p_value(shifts, beta_binomial(6, 1, 3)) < REJECT
    assert p_value(shifts, beta_binomial(6, 2, 2)) < REJECT


@pytest.mark.parametrize("torus", [False, True])
@pytest.mark.parametrize("axis", "xy")
def test_rows_carry_a_still_cell_by_a_beta_binomial(axis, torus):
    assert_beta_binomial(shifts_of_still_cells(axis, "rows", 5000, torus))


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("axis", "xy")
def test_whole_columns_do_so_too_and_keep_the_rows_alike(axis):
    shifts = np.array([shifts_of_still_cells(axis, "columns", 2, rng=k) for k in range(700)])
    assert (shifts[:, 0] == shifts[:, 1]).all()
    assert_beta_binomial(shifts[:, 0])


def test_the_source_of_a_new_site_is_a_neighbour_and_is_uniform():
    insertion = Insertion.draw((4, 8000), 0, False, np.random.default_rng(1))
    assert np.isin(insertion.gaps - insertion.sources, (0, 1)).all()
    assert p_value(insertion.sources, {(site,): 1 / 4 for site in range(4)}) > ACCEPT
    always_the_left = np.maximum(insertion.gaps - 1, 0)
    assert p_value(always_the_left, {(site,): 1 / 4 for site in range(4)}) < REJECT
    amounts = np.random.default_rng(2).random((2, 4, 8000))
    assert insertion.shared(amounts).sum(axis=1) == pytest.approx(amounts.sum(axis=1))


def law_after(process, law, time):
    """The law after the cells have had some time, from a mixture of starts."""
    after = Counter()
    for state, weight in law.items():
        later = process.law(state, time) if any(state) else {state: 1}
        for each, chance in later.items():
            after[each] += weight * chance
    return after


def law_of_insertion(law, shape, axis, gaps):
    after = Counter()
    for state, weight in law.items():
        lines = np.moveaxis(np.reshape(state, shape), axis, -1)
        for choice in np.ndindex((gaps,) * len(lines)):
            grown = [np.insert(line, gap, 0) for line, gap in zip(lines, choice, strict=True)]
            key = tuple(np.moveaxis(np.array(grown), -1, axis).ravel().tolist())
            after[key] += weight / gaps ** len(lines)
    return after


def exact_law(process, start, missing_gaps):
    """A ring of 2 by 1 gains a column at time 0.3 and a row at 0.5, and is seen at 0.8."""
    law = law_after(process, {start: 1}, 0.3)
    law = law_of_insertion(law, (2, 1), 0, 3 - missing_gaps)
    law = law_after(replace(process, shape=(3, 1)), law, 0.2)
    law = law_of_insertion(law, (3, 1), 1, 2 - missing_gaps)
    return law_after(replace(process, shape=(3, 2)), law, 0.3)


@pytest.mark.slow
@pytest.mark.once
def test_growth_among_the_cells_events_follows_the_master_equation(engine):
    process = Process(
        (2, 1), (True, False), move=(3.0,), divide=(2.0,), die=(0.3,), adhesion=(0.3,)
    )
    growth = Growth(x=lambda time: 2 + (time >= 0.3), y=2)
    samples = []
    for seed in range(700):
        options = {"torus": "x", "engine": engine, "dt": (0.8, 0.25)[seed % 2], "rng": seed}
        model = SwapModel([[1], [0]], species_of(process), growth=growth, **options)
        model.advance_to(0.8)
        samples.append(model.occupancy)
    assert p_value(samples, exact_law(process, (1, 0), missing_gaps=0)) > ACCEPT
    assert p_value(samples, exact_law(process, (1, 0), missing_gaps=1)) < REJECT


# The times


def times_of_insertions(growth, dt, until):
    class Watcher:
        def follow_insertion(self, insertion):
            times.append((model.clock, insertion.axis))

    times = []
    model = SwapModel(np.eye(5), STILL, growth=growth, dt=dt, rng=1)
    simulation_of(model).grower.followers.append(Watcher())
    model.advance_to(until)
    return times, model.occupancy.tolist()


def test_times_and_gaps_do_not_depend_on_dt():
    growth = Growth(x=lambda time: 5 * math.exp(time / 4), y=0.7)
    times, occupancy = times_of_insertions(growth, 6, 6)
    for dt in (0.37, 1):
        assert times_of_insertions(growth, dt, 6) == (times, occupancy)
    crossings = [4 * math.log(width / 5) for width in range(6, 23)]
    assert [time for time, axis in times if axis == 0] == pytest.approx(crossings, abs=1e-10)
    assert [time for time, axis in times if axis == 1] == pytest.approx(np.arange(1, 5) / 0.7)


@pytest.mark.parametrize("dt", [0.1, 1 / 3])
def test_an_insertion_at_the_end_of_a_step_is_in_its_record(dt):
    model = small(Growth(x=1 / dt, y=lambda time: 3 + time / dt), dt=dt)
    model.advance_to(20 * dt)
    data = model.to_dataset()
    assert (data.width - 6).values.tolist() == (data.height - 3).values.tolist() == [*range(21)]


def test_a_function_is_not_asked_about_later_times():
    model = small(Growth(x=lambda time: 6 + time if time <= 3 else math.nan))
    model.advance_to(3)
    with pytest.raises(ValueError, match=r"growth\.x gives at time 3\.0"):
        model.step()
    assert (model.clock, model.steps, model.grid.width) == (3, 3, 9)


def test_a_lattice_that_fills_stops_before_it_grows():
    options = {"growth": Growth(x=0.01), "dt": 1000, "rng": 1}
    species = [Species("A", division_rate=5)]
    stopping = SwapModel([[1], [0]], species, stop_when_full=True, **options)
    stopping.advance_to(1e12)
    assert (stopping.grid.width, stopping.clock) == (2, stopping.fill_time)
    going_on = SwapModel([[1], [0]], species, **options)
    going_on.advance_to(1050)
    assert (going_on.counts, going_on.fill_time) == ({"A": 12}, stopping.fill_time)


class Lengthening(SwapModel):
    insertions = 0

    @event(rate=2)
    def lengthen(self):
        self.grow("x")
        self.insertions += 1


@pytest.mark.slow
def test_an_event_of_the_model_may_grow_the_lattice(engine):
    model = Lengthening(np.eye(3), [Species("A")], engine=engine, dt=10, rng=1)
    model.advance_to(20)
    assert model.engine == engine
    assert model.to_dataset().width[-1] == model.grid.width == 3 + model.insertions > 20
    assert_whole(model)


def test_ctrl_c_waits_for_the_end_of_an_insertion(monkeypatch):
    grow = State.grow

    def interrupted(*arguments):
        grow(*arguments)
        os.kill(os.getpid(), signal.SIGINT)

    model = small(Growth(x=2), engine="python", track="all")
    with monkeypatch.context() as patch:
        patch.setattr(State, "grow", interrupted)
        with pytest.raises(KeyboardInterrupt):
            model.step()
    assert (model.clock, model.grid.width) == (0.5, 7)
    assert_whole(model)
    model.advance_to(2)
    assert model.to_dataset().width.values.tolist() == [6, 8, 10]


# Refusals


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Growth(x=-1), "growth.x"),
        (lambda: Growth(y="fast"), "growth.y"),
        (lambda: Growth(insert="row"), "Did you mean 'rows'"),
        (lambda: small(0.25), "must be a Growth"),
        (lambda: small(Growth(x=1), lattice="hexagonal"), "hexagons"),
        (lambda: small(lattice="hexagonal").grow("y"), "hexagons"),
        (lambda: small(Growth(x=1), blocked=np.eye(6, 3)), "blocked"),
        (lambda: small(blocked=np.eye(6, 3)).grow("x"), "blocked"),
        (lambda: small().grow("z"), "axis"),
        (lambda: small(Growth(x=lambda time: time)), "starts with 6"),
        (lambda: small(Growth(x=lambda time: None)), "at time 0"),
        (lambda: small(Growth(x=lambda time: 6 + time)).grow("x"), "by hand"),
        (lambda: small(Growth(x=1), reporters={"width": "clock"}), "'width'"),
        (lambda: small(reporters={"height": "clock"}).grow("x"), "'height'"),
    ],
)
def test_what_cannot_grow_is_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.parametrize(
    ("growth", "options", "message"),
    [
        (Growth(x=10, y=10), {}, "too far"),
        (Growth(x=1e12), {}, "too far"),
        (Growth(x=4, y=4), {"dt": 0.01, "record": "clones"}, "memory"),
        (Growth(x=lambda time: 6 + min(time, 900 - time / 2)), {}, "shrink"),
    ],
)
def test_a_run_that_cannot_end_is_refused_before_it_starts(growth, options, message):
    model = small(growth, **options)
    with pytest.raises(ValueError, match=message):
        model.advance_to(1000)
    model.stop_time = 1000
    with pytest.raises(ValueError, match=message):
        model.run_model()
    assert (model.clock, model.steps, model.occupancy.shape) == (0, 0, (6, 3))
    with pytest.raises(ValueError, match=message):
        sweep(grown, {"growth": [None, growth]}, fixed=options, until=1000, workers=1)


def grown(growth=None, dt=1, record=None, rng=None):
    return small(growth, dt=dt, record=record, rng=rng)


def test_a_step_that_is_too_long_leaves_the_model_whole():
    model = small(Growth(x=1, y=1), dt=5000)
    with pytest.raises(ValueError, match="too far"):
        model.step()
    model.dt = 2
    model.step()
    assert (model.clock, model.occupancy.shape) == (2, (8, 5))


def test_growth_cannot_be_assigned():
    model = small()
    model.growth = Growth(x=1)
    with pytest.raises(AttributeError, match="no effect"):
        model.step()


def test_growth_on_the_class_must_be_passed_on():
    class Embryo(SwapModel):
        growth = Growth(x=1)

    Embryo(growth=Embryo.growth)
    with pytest.raises(AttributeError, match="no effect"):
        Embryo()


def test_a_subclass_may_keep_its_growth_while_a_sweep_replaces_it():
    class Keeping(SwapModel):
        def __init__(self, rng=None):
            self.growth = Growth(x=1)
            super().__init__(np.eye(3), STILL, growth=self.growth, rng=rng)

    assert sweep(Keeping, {"growth.x": [3]}, until=1, workers=1).width.max() == 6


class Stretching(Cell):
    def after_move(self, direction):
        self.model.grow("x")


class StretchingLocally(Cell):
    @local
    def move_probability(self, move):
        self.model.grow("x")
        return 1


@pytest.mark.filterwarnings("ignore:this run is on the Python engine")
@pytest.mark.parametrize(
    ("cell", "dt"),
    [
        (Stretching, 5),
        pytest.param(Stretching, 1e6, marks=pytest.mark.slow),
        (StretchingLocally, 5),
    ],
)
def test_a_cell_cannot_grow_the_lattice(cell, dt):
    model = SwapModel(np.eye(3), [Species("A", cell=cell)], dt=dt, rng=1)
    with pytest.raises((RuntimeError, BrokenPromiseError), match=r"cell's method|@local"):
        model.step()
    assert model.occupancy.shape == (3, 3)
    assert_whole(model)


# Released programs that use these names for something else


class Hungry(Cell):
    parameters = {"growth": 0.1, "grow": 2}

    def move_probability(self, move):
        return self.model.growth / self.model.grow


def test_a_cells_parameter_may_be_named_growth_or_grow():
    template = SwapModel(np.eye(3), [Species("A", cell=Hungry)], rng=1)
    data = sweep(template, {"growth": [0, 2]}, fixed={"grow": 4}, until=20, workers=1)
    assert "width" not in data
    assert '"grow": 4, "growth": 2' in data.description.sel(growth=2).item()


def test_a_subclass_may_have_its_own_growth_and_grow():
    class Own(SwapModel):
        def __init__(self, growth=0.5, rng=None):
            self.growth = growth
            super().__init__(np.eye(3), STILL, growth=Growth(x=growth), rng=rng)

        def grow(self):
            raise AssertionError

    data = sweep(Own, {"growth": [1, 2]}, until=2, workers=1)
    assert data.width.isel(time=-1, replicate=0).values.tolist() == [5, 7]
