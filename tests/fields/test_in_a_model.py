"""Fields as users meet them: written, read by rules, recorded, stored, swept and fitted."""

import copy
import math
import pickle

import mesa
import numpy as np
import pytest
from scipy.stats import uniform

from mesa_swap import (
    BrokenPromiseError,
    Cell,
    Field,
    Growth,
    Layout,
    Species,
    SwapModel,
    Units,
    ensemble,
    from_batch_run,
    infer,
    local,
    sweep,
)
from mesa_swap.inference.reporting import Meanings
from mesa_swap.io import load_checkpoint, load_results, save_checkpoint, save_results
from mesa_swap.stepping import field_steps
from mesa_swap.stepping.simulation import simulation_of

LAYOUT = Layout(6, 4).fill("A", count=5).fill("B", count=4)
SIGNAL = Field("signal", 2, decay=0.5, secretion={"A": 1}, step=0.25)
OXYGEN = Field("oxygen", 9, boundary={"left": 1}, uptake={"B": 2}, step=0.4, steady=True)


def make_model(rng=1, **arguments):
    arguments = {"fields": [SIGNAL, OXYGEN], "record": "fields", **arguments}
    return SwapModel(LAYOUT, rng=rng, **arguments)


def total_signal(time, decay=0.5, secretion=1):
    return 5 * secretion / decay * (1 - np.exp(-decay * time))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"diffusivity": -1}, ValueError, "diffusivity of field 's'"),
        ({"decay": math.nan}, ValueError, "decay of field 's'"),
        ({"step": 0}, ValueError, "step of field 's'"),
        ({"steady": "yes"}, TypeError, "steady of field 's'"),
        ({"initial": [[1, -2]]}, ValueError, r"-2.0 at \(0, 1\)"),
        ({"initial": [1, 2]}, ValueError, "not of shape"),
        ({"initial": np.ones((4, 6))}, ValueError, r"lattice \[x, y\] has \(6, 4\)"),
        ({"boundary": {"lefft": 1}}, ValueError, "Did you mean 'left'"),
        ({"secretion": 1}, TypeError, "must map names of species"),
        ({"uptake": {"C": 1}}, ValueError, "unknown species 'C'"),
        ({"name": "A"}, ValueError, "a field and a species"),
        ({"name": "signal"}, ValueError, "two fields"),
    ],
)
def test_a_bad_field_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        make_model(fields=[SIGNAL, Field(**{"name": "s", **arguments})])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"torus": "x"}, "boundary at the left"),
        ({"torus": True, "fields": [Field("s", boundary=1)]}, "a torus has no walls"),
        ({"fields": None}, "the model has none"),
        ({"reporters": {"field": "rho"}}, "cannot be named 'field'"),
    ],
)
def test_a_model_that_does_not_suit_its_fields_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_model(**arguments)


def test_the_array_is_updated_in_place_and_may_be_written():
    model = make_model(fields=[Field("s", decay=math.log(2))])
    values = model.fields["s"]
    model.fields["s"] = 4
    model.fields["s"][0, 0] = 8
    model.fields["s"] += 2
    model.step()
    assert model.fields["s"] is values
    assert values[:2, 0] == pytest.approx([5, 3])
    assert model.to_dataset().field[0, 0, :2, 0].values.tolist() == [10, 6]
    with pytest.raises(ValueError, match="finite and at least 0"):
        model.fields["s"] = -1
    with pytest.raises(KeyError, match="unknown field 'S'"):
        model.fields["S"] = 1


@pytest.mark.parametrize("bad", [math.nan, -1.0, math.inf])
def test_a_bad_value_stops_the_next_step_until_it_is_mended(bad):
    model = make_model()
    model.fields["signal"][2, 3] = bad
    with pytest.raises(ValueError, match=rf"field 'signal' is {bad} at \(2, 3\)"):
        model.step()
    model.fields["signal"][2, 3] = 0
    model.step()
    assert model.fields["signal"].sum() == pytest.approx(total_signal(1))


def test_ctrl_c_does_not_have_a_step_taken_twice(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    model = make_model(fields=[SIGNAL])
    monkeypatch.setattr(field_steps, "nth_time", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.step()
    monkeypatch.undo()
    model.advance_to(1.5 * SIGNAL.step)
    assert model.fields["signal"].sum() == pytest.approx(total_signal(SIGNAL.step))


def test_a_record_shows_the_latest_step_up_to_its_own_time():
    model = make_model(dt=0.1)
    model.advance_to(0.5)
    totals = model.to_dataset().field.sel(field_name="signal").sum(["x", "y"])
    assert totals.values == pytest.approx(total_signal(np.array([0, 0, 0, 0.25, 0.25, 0.5])))
    model = make_model(fields=[Field("s", secretion={"A": 1}, step=1 / 3)])
    model.advance_to(2 / 3)
    assert model.fields["s"].sum() == pytest.approx(5 * 2 / 3)


def test_a_steady_field_takes_in_edits_at_time_0():
    model = make_model()
    assert model.fields["oxygen"].max() < 0.99
    model.remove_all_agents()
    assert model.to_dataset().field.sel(time=0, field_name="oxygen").values == pytest.approx(1)


@pytest.mark.parametrize("engine", ["direct", "rejection_free"])
def test_a_step_makes_no_agents_and_disturbs_nothing(engine):
    model = make_model(engine=engine)
    model.advance_to(5)
    assert not simulation_of(model).population.has_agents
    assert not simulation_of(model).setup().disturbed
    assert model.fields["signal"].sum() == pytest.approx(total_signal(5))


class Marker(Cell):
    def move_probability(self, move):
        return 1 / (1 + self.model.fields["signal"][self.pos])

    def after_move(self, direction):
        self.model.fields["trail"][self.pos] += 1
        self.model.moves += 1


def test_rules_read_and_write_fields():
    species = [Species("A", cell=Marker), Species("B", 0)]
    model = make_model(species=species, fields=[SIGNAL, Field("trail", 1)], engine="python")
    model.moves = 0
    model.advance_to(5)
    assert model.moves > 0
    assert model.fields["trail"].sum() == pytest.approx(model.moves)


@pytest.mark.parametrize("way", ["fields", "attribute", "view", "closure", "a copy"])
def test_a_local_rule_cannot_read_a_field(way):
    kept = []
    readers = {
        "fields": lambda model: model.fields["signal"],
        "attribute": lambda model: model.signal,
        "view": lambda model: model.edge,
        "closure": lambda model: kept[0],
        "a copy": lambda model: model.at_first,
    }
    read = readers[way]

    class Reader(Cell):
        @local
        def move_probability(self, move):
            return 1 / (1 + read(self.model).mean())

    species = [Species("A", cell=Reader), Species("B")]
    kept.append(np.zeros(1))
    model = SwapModel(LAYOUT, species, fields=[SIGNAL], rng=1)
    model.signal = model.fields["signal"]
    model.edge = model.signal[0]
    model.at_first = model.signal.copy()
    if way == "closure":
        kept[0] = model.signal

    if way == "a copy":
        model.step()
        assert not simulation_of(model).setup().disturbed
    else:
        with pytest.raises(BrokenPromiseError, match="field"):
            model.step()


def by_checkpoint(model, folder):
    save_checkpoint(model, folder / "run.ckpt")
    return load_checkpoint(folder / "run.ckpt")


@pytest.mark.parametrize("time", [0, 1.1])
@pytest.mark.parametrize(
    "duplicate",
    [
        lambda model, _: copy.deepcopy(model),
        lambda model, _: pickle.loads(pickle.dumps(model)),
        by_checkpoint,
    ],
    ids=["copy", "pickle", "checkpoint"],
)
@pytest.mark.slow
def test_a_duplicate_goes_on_bit_for_bit(duplicate, time, tmp_path):
    blocked = np.zeros((6, 4), bool)
    blocked[3, 1:] = True
    stiff = Field("stiff", 1e6, initial=np.arange(24).reshape(6, 4), uptake={"A": 1})
    model = make_model(fields=[SIGNAL, OXYGEN, stiff], blocked=blocked, units=Units(2))
    model.signal = model.fields["signal"]
    model.advance_to(time)
    other = duplicate(model, tmp_path)
    model.advance_to(3)
    assert not np.array_equal(other.signal, model.signal)
    other.advance_to(3)
    assert other.to_dataset().identical(model.to_dataset())
    assert other.signal is other.fields["signal"]


@pytest.mark.parametrize("diffusivity", [2, 1e4])
def test_fields_follow_a_growing_lattice(diffusivity):
    signal = Field("signal", diffusivity, decay=0.5, secretion={"A": 1}, step=0.25)
    model = make_model(fields=[signal, OXYGEN], growth=Growth(x=1, y=0.5))
    model.advance_to(2)
    data = model.to_dataset()
    values = data.field.sel(field_name="signal")
    assert values.sum(["x", "y"]).values == pytest.approx(total_signal(data.time.values))
    assert values.count(["x", "y"]).values.tolist() == [6 * 4, 7 * 4, 8 * 5]
    solved_afresh = SwapModel(model.occupancy, fields=[OXYGEN]).fields["oxygen"]
    assert model.fields["oxygen"] == pytest.approx(solved_afresh)

    recorder = simulation_of(model).recorder
    assert recorder.array_bytes((8, 15)) - recorder.array_bytes() == 2 * 8 * 10 * 8


def test_a_checkpoint_holds_fields_that_have_grown(tmp_path):
    model = make_model(growth=Growth(x=1))
    model.advance_to(1.3)
    model.grow("y")
    other = by_checkpoint(model, tmp_path)
    model.advance_to(1.35)
    other.advance_to(1.35)
    assert other.to_dataset().identical(model.to_dataset())


def test_a_checkpoint_needs_the_same_fields(tmp_path):
    save_checkpoint(make_model(), tmp_path / "run.ckpt")
    with pytest.raises(ValueError, match="the checkpoint has fields"):
        load_checkpoint(tmp_path / "run.ckpt", make_model(fields=[SIGNAL]))


@pytest.mark.slow
def test_results_are_stored_with_their_units(tmp_path):
    model = make_model(units=Units(20))
    model.step()
    save_results(model.to_dataset(), tmp_path / "results.nc")
    data = load_results(tmp_path / "results.nc")
    assert data.equals(model.to_dataset())
    assert data.field.dims == ("time", "field_name", "x", "y")
    assert data.field.x_position[1] == 20
    assert data.format_version == 4


def test_the_fields_count_in_the_check_of_memory():
    with_fields = simulation_of(make_model()).recorder.array_bytes()
    assert with_fields - simulation_of(make_model(record=[])).recorder.array_bytes() == 2 * 24 * 8


@pytest.mark.slow
@pytest.mark.parametrize("keep", ["runs", "means"])
@pytest.mark.parametrize("is_template", [False, True])
def test_a_sweep_sets_a_fields_numbers_and_resumes(keep, is_template, tmp_path):
    maker = make_model() if is_template else make_model
    vary = {"signal.decay": [0.5, 2], "oxygen.boundary.left": [1, 3]}
    fixed = {"signal.secretion.A": 2, "signal.diffusivity": 0, "oxygen.uptake.B": 0}
    options = {"fixed": fixed, "until": 1, "seed": 1, "workers": 1, "keep": keep}
    sweep(maker, vary, replicates=1, out=tmp_path, **options)
    data = sweep(maker, vary, replicates=2, out=tmp_path, **options)
    assert data.equals(sweep(maker, vary, replicates=2, **options))
    last = data.field.sel(time=1)
    totals = last.sel(field_name="signal").sum(["x", "y"])
    assert abs(totals - total_signal(1, data["signal.decay"], 2)).max() < 1e-9
    assert abs(last.sel(field_name="oxygen") - data["oxygen.boundary.left"]).max() < 1e-9
    assert ("field_error" in data) == (keep == "means")


@pytest.mark.slow
def test_a_sweep_refuses_what_it_cannot_do():
    options = {"until": 1, "workers": 1}
    with pytest.raises(ValueError, match=r"Did you mean 'signal\.decay'"):
        sweep(make_model, {"signal.decai": [1]}, **options)
    with pytest.raises(ValueError, match="different names"):
        sweep(make_model, {"fields": [[SIGNAL], [OXYGEN]]}, **options)
    template = make_model()
    template.fields["signal"][0, 0] = 1
    with pytest.raises(ValueError, match="its fields"):
        ensemble(template, 2, **options)


class Dish(SwapModel):
    def __init__(self, fields, rng=None):
        super().__init__(LAYOUT, fields=fields, record="fields", stop_time=1, rng=rng)


def test_batch_run_records_fields_and_varies_them():
    faster = Field("signal", 2, decay=2, secretion={"A": 1})
    parameters = {"fields": [[SIGNAL], [faster]], "rng": [1, 2]}
    rows = mesa.batch_run(Dish, parameters, data_collection_period=1, display_progress=False)
    totals = from_batch_run(rows).field.sel(time=1, field_name="signal").sum(["x", "y"])
    assert totals.dims == ("fields", "replicate")
    assert totals.values[:, 0] == pytest.approx(total_signal(1, np.array([0.5, 2])))


def test_a_fields_numbers_have_units():
    setting = {"signal.decay": 0.5, "oxygen.uptake.B": 2.0, "oxygen.boundary.left": 0.77}
    meanings = Meanings.of(make_model(units=Units(20)), setting)
    names = ["signal.diffusivity", "signal.step", *setting]
    expected = ["µm²/h", "h", "per h", "per h", ""]
    assert [meanings.unit_of(name) for name in names] == expected


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.filterwarnings("ignore:The simulations were not enough")
def test_a_fit_finds_a_fields_decay():
    def summary(model):
        return [model.fields["signal"].sum() + model.rng.normal(0, 0.02)]

    posterior = infer(
        make_model(fields=[SIGNAL], record=None),
        {"signal.decay": uniform(0.1, 2)},
        observed=np.array([total_signal(1, decay=1.2)]),
        summary=summary,
        until=1,
        simulations=1000,
        seed=1,
        workers=1,
    )
    draws = posterior.samples["signal.decay"]
    assert abs(draws.mean() - 1.2) < 3 * draws.std() < 0.2


def model_with(cell):
    return SwapModel([[1, 0]], [Species("A", cell=cell)], rng=1)


@pytest.mark.slow
def test_a_field_that_is_only_assigned_is_refused():
    model = SwapModel([[1]], rng=1)
    model.fields = [Field("oxygen")]
    with pytest.raises(AttributeError, match="pass them to SwapModel"):
        model.step()


def test_older_programs_keep_their_own_fields():
    class Farm(SwapModel):
        def __init__(self, fields=3, rng=None):
            self.fields = fields
            reporters = {"field": "fields", "fields": "fields", "field_name": "fields"}
            super().__init__(LAYOUT, reporters=reporters, rng=rng)

    class Farmer(Cell):
        parameters = {"fields": 2}

        @local
        def move_probability(self, move):
            return 1 / self.model.fields

    data = ensemble(Farm, 2, until=1, workers=1, keep="means")
    assert (data.field == 3).all()
    assert (data.field_name_error == 0).all()
    assert data.format_version == 1
    model = SwapModel([[1, 0]], [Species("A", cell=Farmer)], rng=1)
    model.step()
    assert model.fields == 2
    data = sweep(model_with(Farmer), {"fields": [2, 4]}, until=1, workers=1)
    assert '"fields": 4' in data.description.values[1, 0]
