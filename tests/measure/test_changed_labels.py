"""A recording that was sorted, cut or rescaled gives the right number, or is refused."""

import numpy as np
import pandas as pd
import pytest

from mesa_swap import compare, ensemble, measure, theory, viz
from mesa_swap.scenarios import MixingModel, TracerModel

BACKWARDS = slice(None, None, -1)


@pytest.fixture(scope="module")
def mixing():
    options = {"width": 20, "height": 4, "dt": 2, "record": "profile,occupancy", "rate_b": 2}
    return ensemble(MixingModel, 3, until=12, seed=1, workers=1, lattice="hexagonal", **options)


@pytest.fixture(scope="module", params=["tracks", "tracks,ssd"])
def tracer(request):
    options = {"width": 12, "height": 12, "dt": 1, "share_a": 0.5, "rate_b": 3}
    return ensemble(TracerModel, 2, until=12, seed=1, workers=1, record=request.param, **options)


def shuffled(data, name):
    return data.isel({name: np.roll(np.arange(data.sizes[name]), 1)[BACKWARDS]})


def reorderings(data):
    for name in {"time", "x", "y", "species", "cell", "axis"} & set(data.dims):
        yield data.isel({name: BACKWARDS})
        yield shuffled(data, name)
    yield data.transpose(*list(data.dims)[BACKWARDS])


def new_axes():
    return viz.new_figure()[1]


def test_another_order_changes_no_comparison_of_profiles(mixing):
    expected = compare(mixing).profiles
    for data in reorderings(mixing):
        pd.testing.assert_frame_equal(compare(data).profiles, expected)


def test_another_order_changes_no_measure_of_tracks(tracer):
    values, table = compare(tracer).values, measure.track_table(tracer)
    for data in reorderings(tracer):
        pd.testing.assert_frame_equal(compare(data).values, values)
        pd.testing.assert_frame_equal(measure.track_table(data), table)


CHANGES_OF_SPACE = {
    "x rescaled": lambda data: data.assign_coords(x=data.x * 20),
    "x shrunk": lambda data: data.assign_coords(x=data.x / 2),
    "x shifted": lambda data: data.assign_coords(x=data.x - 10),
    "x cut at the start": lambda data: data.sel(x=slice(4, None)),
    "x cut at the end": lambda data: data.sel(x=slice(15)),
    "x thinned": lambda data: data.isel(x=slice(None, None, 2)),
    "one x": lambda data: data.sel(x=0),
    "y cut": lambda data: data.sel(y=slice(1)),
    "y rescaled": lambda data: data.assign_coords(y=data.y * 20),
    "one species": lambda data: data.sel(species=["B"]),
    "species renamed": lambda data: data.assign_coords(species=["wild", "mutant"]),
}


@pytest.mark.parametrize("change", CHANGES_OF_SPACE)
def test_theory_refuses_a_changed_lattice(mixing, change):
    data = CHANGES_OF_SPACE[change](mixing)
    for call in (compare, theory.MeanField, lambda data: theory.solve_pde(data, 1)):
        with pytest.raises(ValueError, match="Pass the recording as it was made"):
            call(data)


CHANGES_OF_TIME = {
    "rescaled": lambda data: data.assign_coords(time=data.time * 20),
    "shrunk": lambda data: data.assign_coords(time=data.time / 24),
    "halved": lambda data: data.assign_coords(time=data.time / 2),
    "later": lambda data: data.assign_coords(time=data.time + 2),
    "earlier": lambda data: data.assign_coords(time=data.time - 2),
    "cut and set to 0": lambda data: data.sel(time=[8, 10]).assign_coords(time=[0, 2]),
    "as durations": lambda data: data.assign_coords(time=pd.to_timedelta(data.time.values, "h")),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES_OF_TIME)
def test_theory_refuses_other_times_than_the_models(mixing, change):
    data, predicted = CHANGES_OF_TIME[change](mixing), theory.solve_pde(mixing, np.arange(300))
    with pytest.raises(ValueError, match="rescaled or shifted"):
        compare(data)
    with pytest.raises(ValueError, match="rescaled or shifted"):
        viz.plot_profiles(data, predicted, ax=new_axes())


@pytest.mark.parametrize("times", [[0, 2, 4], [6, 12], [8], [10, 2]])
def test_a_selection_of_times_has_the_errors_of_those_times(mixing, times):
    expected = compare(mixing).profiles.loc[sorted(times)]
    pd.testing.assert_frame_equal(compare(mixing.sel(time=times)).profiles, expected, atol=1e-7)


def test_uneven_times_pass_whole_and_can_be_vouched_for_when_cut():
    model = MixingModel(width=20, height=4, rng=1)
    for time in (1.5, 7, 9):
        model.advance_to(time)
    data = model.to_dataset()
    expected, early = compare(data).profiles.loc[:7], data.sel(time=slice(7))
    with pytest.raises(ValueError, match=r"drop_vars\('end_time'\)"):
        compare(early)
    pd.testing.assert_frame_equal(compare(early.drop_vars("end_time")).profiles, expected)


def test_diffusion_is_in_the_unit_of_the_labels_or_is_refused(tracer):
    slower = tracer.assign_coords(time=tracer.time * 20)
    expected = measure.long_time_diffusion(tracer).value / 20
    assert measure.long_time_diffusion(slower).value == pytest.approx(expected)
    if "ssd" in tracer:
        with pytest.raises(ValueError, match="rescaled or shifted"):
            measure.d_star(slower)
    else:
        assert measure.d_star(slower).value == pytest.approx(measure.d_star(tracer).value / 20)


def test_thinned_tracks_tell_their_true_step(tracer):
    step = 1 if "ssd" in tracer else 3
    notes = compare(tracer.isel(time=slice(None, None, 3))).notes
    assert notes[0].startswith(f"D* is measured at a step of {step}.")


def test_selected_or_renamed_species_keep_their_own_cells(tracer):
    expected = measure.d_star(tracer, "B").value
    assert expected > 1.2 * measure.d_star(tracer, "A").value
    assert measure.d_star(tracer.sel(species=["B"])).value == pytest.approx(expected)
    assert set(measure.track_table(tracer.sel(species=["B"])).species) == {"B"}
    renamed = tracer.assign_coords(species=["slow", "fast"])
    assert measure.d_star(renamed, "fast").value == pytest.approx(expected)


def test_one_component_of_movement_is_refused(tracer):
    with pytest.raises(ValueError, match="both axes"):
        measure.d_star(tracer.sel(axis=["x"]))


@pytest.mark.parametrize(
    "pattern", [measure.unlike_bonds, measure.cluster_sizes, measure.pair_correlation]
)
def test_patterns_are_those_of_the_true_neighbours(mixing, pattern):
    lattices = mixing.occupancy.isel(time=-1)
    expected = str(pattern(lattices, torus="y"))
    for reordered in reorderings(lattices):
        assert str(pattern(reordered, torus="y")) == expected
    part = pattern(lattices.values[:, 4:], torus="y", lattice="hexagonal")
    assert str(pattern(lattices.sel(x=slice(4, None)), torus="y")) == str(part)
    for changed, told in (
        (lattices.isel(x=slice(None, None, 2)), "may not be neighbours"),
        (lattices.sel(x=slice(3, None)), "even x"),
        (lattices.sel(y=slice(1, None)), "not joined"),
        (lattices.sel(x=0), "both x and y"),
    ):
        with pytest.raises(ValueError, match=told):
            pattern(changed, torus="y")


def test_profiles_and_theory_are_drawn_on_one_scale(mixing):
    predicted, scaled = compare(mixing).predicted, mixing.assign_coords(x=mixing.x * 20)
    with pytest.raises(ValueError, match="both alike"):
        viz.plot_profiles(scaled, predicted, ax=new_axes())
    ax = viz.plot_profiles(scaled, predicted.assign_coords(x=predicted.x * 20), ax=new_axes())
    dots, line = ax.lines[:2]
    assert (dots.get_xdata().tolist(), ax.get_xlabel()) == (line.get_xdata().tolist(), "x")


def test_pictures_do_not_depend_on_the_order(mixing, tmp_path):
    def pictures(data):
        viz.save_gif(data, tmp_path / "run.gif", overwrite=True)
        lattice = viz.plot_lattice(data.occupancy.sel(time=12), ax=new_axes()).images[0]
        dots = viz.plot_profiles(data, ax=new_axes()).lines[0].get_xydata()
        return (tmp_path / "run.gif").read_bytes(), lattice.get_array().tobytes(), dots.tobytes()

    one = mixing.isel(replicate=0, time=[0, -1])
    backwards = one.isel(dict.fromkeys(one.dims, BACKWARDS)).transpose("y", "x", ...)
    assert pictures(backwards) == pictures(one)
