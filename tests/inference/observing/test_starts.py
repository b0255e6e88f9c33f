"""Runs that start from the data, and runs that looking must not change."""

from functools import partial

import mesa
import numpy as np
import pytest

from mesa_swap import Layout, Species, SwapModel
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Plan
from mesa_swap.sweeps.templates import class_and_arguments
from tests.inference.observing.experiments import UNITS, observer_of, simulate, still, table

LAYOUT = Layout(20, 10).fill("A", 0.9)
SPECIES = [Species("A", 0)]
BLOCKED = np.zeros((20, 10), bool)
BLOCKED[:2, :3] = True
# Each begins at time 2, with this many cells.
STARTS = {
    "positions": (table(time=[2, 2, 2, 3], x=[105, 110, 390, 100], y=50), 3),
    "tracks": (table(particle=[1, 2, 1], time=[2, 2, 3], x=[105, 300, 130], y=50), 2),
    "count": (table(time=[2, 3], count=[37, 50]), 37),
    "confluence": (table(time=[2, 3], confluence=[50, 60]), 97),
    "width": (table(time=[2, 3], width=[86, 20]), 194 - 43),
    "area": (table(time=[2, 3], area=[86 * 200, 0]), 194 - 43),
    "profiles": (table(time=[2, 2, 3, 3], x=[100, 300] * 2, density=[0.3, 0.1, 0, 0]), 40),
}


def function(rng):
    return SwapModel(LAYOUT, SPECIES, units=UNITS, blocked=BLOCKED, rng=rng)


def function_with_keywords(**keywords):
    return SwapModel(LAYOUT, SPECIES, units=UNITS, blocked=BLOCKED, **keywords)


class Subclass(SwapModel):
    def __init__(self, **keywords):
        super().__init__(LAYOUT, SPECIES, units=UNITS, blocked=BLOCKED, **keywords)


def first_lattice(data, model, factory, fixed=None, **options):
    """Return the lattice of one run, whose cells stand still, made as a fit makes it."""
    job = Job(Plan(factory, {}, fixed or {}, 1, 0, None))
    observer = observer_of(data, model, start_from_data=True, **options)
    starts = []

    def make(rng, **arguments):
        with job.model(arguments, rng) as made:
            starts.append(made)
            return made

    simulate(observer, make)
    assert starts[0].clock == 1
    assert all(label.time != 2 for label in observer.labels)
    return starts[0].occupancy


@pytest.mark.parametrize("kind", STARTS)
def test_a_start_has_the_datas_cells(kind):
    data, count = STARTS[kind]
    assert first_lattice(data, function(0), function).sum() == count


@pytest.mark.parametrize("way", ["keywords", "subclass", "template", "SwapModel"])
def test_every_way_to_make_a_model_takes_the_start(way):
    factory, fixed = {
        "keywords": (function_with_keywords, {}),
        "subclass": (Subclass, {}),
        "template": class_and_arguments(function(0), [], {}),
        "SwapModel": (SwapModel, {"species": SPECIES, "units": UNITS, "blocked": BLOCKED}),
    }[way]
    start = first_lattice(STARTS["positions"][0], function(0), factory, fixed)
    assert np.argwhere(start).tolist() == [[4, 2], [5, 2], [19, 2]]


def test_a_model_that_ignores_the_start_is_refused():
    with pytest.raises(ValueError, match="begins with other cells"):
        first_lattice(STARTS["count"][0], function(0), lambda rng, **ignored: function(rng))


def emptied(rng, **keywords):
    model = function_with_keywords(rng=rng, **keywords)
    model.call_at(0, lambda model: model.agents.do("remove"))
    return model


def test_a_call_that_changes_the_datas_start_is_refused():
    with pytest.raises(ValueError, match="begins with other cells"):
        first_lattice(STARTS["count"][0], emptied(0), emptied)


def test_the_look_at_time_0_sees_what_its_calls_did():
    observer = observer_of(table(time=[0, 1], count=[3, 3]), emptied(0))
    assert not simulate(observer, emptied).any()


@pytest.mark.parametrize("bin_width", [10, 20, 50])
def test_a_sparse_profile_keeps_its_cells_whatever_its_bins(bin_width):
    x = np.arange(bin_width / 2, 400, bin_width)
    density = np.resize([0.08, 0], len(x))
    data = {2: table(x=x, density=density), 3: table(x=x, density=density)}
    assert first_lattice(data, function(0), function).sum() == 8


def test_counts_in_a_part_of_the_lattice_start_all_of_it_as_densely():
    def make(rng):
        return still(names="AB", rng=rng)

    data = table(time=[2, 2, 3], species=["B", "A", "A"], count=[5, 10, 1])
    start = first_lattice(data, make(0), make, field_of_view={"x": (100, 200)})
    assert np.bincount(start.ravel())[1:].tolist() == [40, 20]


class OwnStep(SwapModel):
    def step(self):
        super().step()


def test_times_that_differ_by_rounding_take_no_extra_step():
    data = [table(time=[0.3, 0.6], count=5), table(time=np.float32([0.1, 0.3, 0.6]), width=40)]
    model = OwnStep(LAYOUT, SPECIES, dt=0.1, units=UNITS)
    observer = observer_of(data, model)
    simulate(observer, lambda _: model)
    assert model.steps == 6
    assert len({label.time for label in observer.labels}) == 3


def test_a_look_within_a_models_own_step_is_refused():
    make = partial(OwnStep, LAYOUT, SPECIES)
    data = table(time=[1.5], count=5)
    with pytest.raises(ValueError, match="`step` of its own"):
        observer_of(data, make(dt=1))
    with pytest.raises(ValueError, match="`step` of its own"):
        simulate(observer_of(data, make(dt=0.5)), lambda _: make(dt=1e9))


@pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="needs Mesa 3.5")
def test_a_look_that_would_bring_a_scheduled_event_nearer_is_refused():
    model = still()
    model.schedule_event(model.remove_all_agents, at=3)
    observer_of(table(time=[2], count=5), model)
    with pytest.raises(ValueError, match="Mesa schedules"):
        observer_of(table(time=[1.5], count=5), model)
