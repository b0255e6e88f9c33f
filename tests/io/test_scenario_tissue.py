"""A scenario file's growth and fields are in its own units, however their values are given."""

import pytest

from mesa_swap import Growth, compare, infer, sweep
from mesa_swap.io import read_scenario
from tests.helpers.paths import SAMPLES

TEXT = (SAMPLES / "scenario-1-tissue.toml").read_text(encoding="utf-8")
GROWTH = '[growth]\nx = 10\ny_doubling_time = 4\ninsert = "columns"\n'
UNITS = '[units]\nsite = 20\nlength = "µm"\ntime = "h"\n'


@pytest.fixture
def read(tmp_path):
    def read_text(text=TEXT):
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return read_scenario(tmp_path / "model.toml")

    return read_text


def last_size(model):
    model.run_model()
    return model.occupancy.shape


def test_the_sample_grows_in_micrometres_and_records_its_fields(read):
    model = read()(rng=1)
    assert last_size(model) == (6 + 2, 3 * 2)
    data = model.to_dataset()
    assert data.height.values.tolist() == [3, 3, 4, 5, 6]  # 3 × 2^(t / 4), rounded down
    assert data.field.sel(field_name="signal", time=4).sum() == pytest.approx(4 * 2 * 4)


def test_without_units_a_rate_counts_sites(read):
    assert last_size(read(TEXT.replace(UNITS, ""))(rng=1)) == (6 + 40, 6)


def test_a_diffusivity_is_in_the_files_units(read):
    in_micrometres = read()(rng=1)
    in_sites = read(TEXT.replace(UNITS, ""))
    alike = in_sites(rng=1, **{"growth.x": 10 / 20, "oxygen.diffusivity": 800 / 20**2})
    control = in_sites(rng=1, **{"growth.x": 10 / 20})
    for model in (in_micrometres, alike, control):
        model.run_model()
    assert in_micrometres.fields["oxygen"] == pytest.approx(alike.fields["oxygen"])
    assert in_micrometres.fields["oxygen"] != pytest.approx(control.fields["oxygen"], rel=0.01)


@pytest.mark.parametrize("section", [GROWTH, ""], ids=["with growth", "without"])
def test_a_varied_rate_is_in_the_files_units(read, section):
    scenario = read(TEXT.replace(GROWTH, section) + "[vary]\ngrowth.x = [0, 20]")
    data = sweep(scenario, scenario.vary, replicates=1, seed=1, workers=1)
    assert data.width.sel(time=4, replicate=0).values.tolist() == [6, 10]


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.filterwarnings("ignore::mesa_swap.inference.DoubtWarning")
def test_priors_are_in_the_files_units(read):
    without_fields = TEXT.partition("[[fields]]")[0].replace(GROWTH, "")
    scenario = read(without_fields + "[priors]\ngrowth.x = { uniform = [0, 50] }")
    posterior = infer(
        scenario,
        scenario.priors,
        observed=[10],
        summary=lambda model: [model.grid.width],
        simulations=200,
        seed=1,
        workers=1,
    )
    # Four more columns in 4 h need 20 to 25 µm/h, which is about one site for each hour.
    assert 20 <= posterior.parameters["growth.x"].value < 25


def test_keywords_set_numbers_that_the_file_leaves_out(read):
    changes = {"signal.uptake.A": 1e6, "oxygen.boundary.right": 50}
    changes |= {"growth.x": None, "growth.x_doubling_time": 2}
    model = read()(rng=1, **changes)
    assert last_size(model) == (24, 6)
    assert model.fields["signal"].max() < 1e-5
    assert model.fields["oxygen"][-1].min() > 1


def test_theory_follows_a_doubling_time_and_tells_it_from_another(read):
    scenario = read()
    data = sweep(scenario, {}, replicates=2, seed=1, workers=1)
    assert compare(data, model=scenario(rng=1)).theory == "PDE"
    with pytest.raises(ValueError, match=r"doubling every 4\.001"):
        compare(data, model=scenario(rng=1, **{"growth.y_doubling_time": 4.001}))


def test_a_stored_sweep_resumes_unless_the_growth_is_edited(read, tmp_path):
    def run(text, replicates):
        vary = {"oxygen.uptake.A": [1]}
        out = tmp_path / "sweep"
        return sweep(read(text), vary, replicates=replicates, seed=1, workers=1, out=out)

    run(TEXT, 1)
    assert run(TEXT, 2).completed.sum() == 2
    with pytest.raises(ValueError, match="x was 10, now 20"):
        run(TEXT.replace("x = 10", "x = 20"), 2)


def test_an_older_file_has_the_attributes_that_stored_sweeps_know_it_by():
    scenario = read_scenario(SAMPLES / "scenario-1.toml")
    assert list(vars(scenario)) == ["cells", "vary", "replicates", "seed", "identity", "defaults"]
    assert [name for name in scenario.defaults if name.startswith(("growth", "fields"))] == []
    assert "width" not in scenario(rng=1).to_dataset()


def test_a_model_of_the_file_counts_sites(read):
    model = read(TEXT.replace("y_doubling_time = 4\n", ""))(rng=1)
    assert model._simulation.grower.growth == Growth(x=0.5, insert="columns")


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("x = 10", "x = -10", "growth.x must be .* not -10"),
        ("x = 10", 'x = "6 * exp(t)"', "growth.x must be a number"),
        ("x = 10", "y = 0", "growth.y or growth.y_doubling_time, not both"),
        ("y_doubling_time = 4", "y_doubling_time = 0", "growth.y_doubling_time must be"),
        ("y_doubling_time", "doubling_time", "Did you mean '._doubling_time'"),
        ('"columns"', '"column"', "Did you mean 'columns'"),
        ("[growth]", "[[growth]]", r"must be written as \[growth\]"),
        ("height = 3", 'height = 4\nlattice = "hexagonal"', "squares"),
        ("decay", "decai", "Did you mean 'decay'"),
        ('name = "signal"', "", r"\[\[fields\]\] needs the key 'name'"),
        ('name = "signal"', 'name = "oxygen"', "two fields are named"),
        ("{ A = 0.5 }", "0.5", "must map names of species to numbers"),
        ("{ A = 0.5 }", "{ a = 0.5 }", "Did you mean 'A'"),
        ("height = 3", "height = 3\ndiffusivity = 1", "belongs under species or fields"),
        ("[recording]", "[vary]\noxygen.decai = [1]\n[recording]", "Did you mean 'oxygen.decay'"),
    ],
)
def test_a_mistake_is_named(read, old, new, told):
    with pytest.raises(ValueError, match=told):
        read(TEXT.replace(old, new))
