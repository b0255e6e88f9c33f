"""Plots of growing lattices and of fields."""

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

from mesa_swap import Field, Growth, Layout, Species, SwapModel, Units, compare, sweep, viz
from mesa_swap.viz import style
from mesa_swap.viz.growing import NOT_GROWN
from mesa_swap.viz.images import lattice_pixels, rgba_bytes
from mesa_swap.viz.reports import run_figure

RECORD = "profile occupancy clones fields"


def growing(rng=1):
    """It grows from 6 × 4 to 14 × 8 sites by time 4."""
    return SwapModel(
        Layout(6, 4).fill("A", 1),
        [Species("A")],
        growth=Growth(x=2, y=1),
        fields=[Field("food", diffusivity=50, initial=2, uptake={"A": 0.3}, step=0.5)],
        units=Units(site=10),
        record=RECORD,
        track=5,
        rng=rng,
    )


@pytest.fixture(scope="module")
def model():
    model = growing()
    model.advance_to(4)
    return model


@pytest.fixture(scope="module")
def data(model):
    return model.to_dataset()


@pytest.fixture
def ax():
    return viz.new_figure()[1]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def colour_range(ax):
    return ax.child_axes[0].get_ylim()


@pytest.mark.parametrize(
    "draw",
    [
        lambda data, ax: viz.plot_lattice(data.sel(time=0), ax=ax),
        lambda data, ax: viz.plot_lattice(data.occupancy.sel(time=0), ax=ax),
        lambda data, ax: viz.plot_clones(data.sel(time=0), ax=ax),
        lambda data, ax: viz.plot_field(data, "food", 0, cells=True, ax=ax),
        lambda data, ax: viz.plot_field(data.sel(time=0, field_name="food"), "food", ax=ax),
    ],
)
def test_a_picture_has_only_the_sites_of_its_time_on_the_scale_of_the_last(data, ax, draw):
    draw(data, ax)
    assert ax.images[0].get_array().shape[:2] == (4, 6)
    assert ax.images[0].get_extent() == [-5, 55, -5, 35]
    assert (ax.get_xlim(), ax.get_ylim()) == ((-5, 135), (-5, 75))


def test_the_padding_is_not_called_empty(data, ax):
    assert legend_of(viz.plot_lattice(data.sel(time=0), ax=ax)) == ["A", NOT_GROWN]
    assert legend_of(viz.plot_lattice(data, ax=ax)) == ["A", "empty"]


def test_a_grown_model_is_drawn_as_it_is_now(model, ax):
    viz.plot_lattice(model, ax=ax)
    assert np.array_equal(ax.images[0].get_array(), lattice_pixels(model.occupancy))


def test_profiles_keep_their_units_and_one_scale(data, ax):
    viz.plot_profiles(data.sel(time=[0]), ax=ax)
    assert (ax.get_xlabel(), ax.get_xlim()) == ("x (µm)", (-5, 135))
    assert np.array_equal(ax.lines[0].get_ydata(), [1] * 6 + [np.nan] * 8, equal_nan=True)


def test_the_width_is_a_series(data, ax):
    assert viz.plot_series(data, "width", ax=ax).lines[0].get_ydata().tolist() == [6, 8, 10, 12, 14]


def test_a_heat_map_leaves_the_padding_out_or_refuses(data, ax):
    viz.plot_heatmap(data.occupancy.sel(time=0), ax=ax)
    assert ax.collections[0].get_array().count() == 6 * 4
    with pytest.raises(ValueError, match="sites that did not exist yet"):
        viz.plot_heatmap(data.occupancy.mean("y"), ax=ax)


@pytest.mark.slow
def test_a_gif_shows_no_empty_tissue_where_there_is_none(data, tmp_path):
    viz.save_gif(data, tmp_path / "run.gif")
    shares = []
    with Image.open(tmp_path / "run.gif") as gif:
        for frame in (0, 4):
            gif.seek(frame)
            difference = np.array(gif.convert("RGB"), int) - rgba_bytes([style.EMPTY_COLOUR])[0, :3]
            shares.append((abs(difference).max(axis=2) < 4).mean())
    assert shares[0] < 0.01
    assert shares[1] > 0.5


def test_the_colours_of_a_field_are_its_values_on_the_scale_of_all_times(data, ax):
    viz.plot_field(data, "food", time=2, ax=ax)
    low, high = float(data.field.min()), float(data.field.max())
    assert colour_range(ax) == pytest.approx((low, high))
    values = data.field.sel(time=2, field_name="food").values[:10, :6]
    expected = colormaps["viridis"]((values.T[::-1] - low) / (high - low))[..., :3] * 255
    assert np.array_equal(ax.images[0].get_array(), expected.round())


def test_the_mean_of_a_field_counts_only_the_sites_that_exist(data, ax):
    viz.plot_profiles(data, field="food", times=0, ax=ax)
    assert np.array_equal(ax.lines[0].get_ydata(), [2] * 6 + [np.nan] * 8, equal_nan=True)


@pytest.mark.parametrize("lattice", ["square", "hexagonal"])
@pytest.mark.slow
def test_blocked_sites_are_no_part_of_a_fields_scale_or_mean(lattice):
    blocked = np.zeros((4, 3), bool)
    blocked[1, 1] = True
    start = np.zeros((4, 3), int)
    start[3, 2] = 1
    field = Field("food", initial=np.arange(1.0, 5)[:, None] * np.ones(3))
    model = SwapModel(start, blocked=blocked, lattice=lattice, fields=[field], record=RECORD)
    for source in (model, model.to_dataset()):
        ax = viz.plot_field(source, "food", cells=True, ax=viz.new_figure()[1])
        assert colour_range(ax) == (1, 4)
        assert legend_of(ax) == ["A", "B", "blocked"]
        centre = [3, 2] if lattice == "square" else [3 * 3**0.5 / 2, 1.5]
        assert ax.collections[0].get_offsets().tolist() == [pytest.approx(centre)]
    ax = viz.plot_profiles(model, field="food", ax=viz.new_figure()[1])
    assert ax.lines[0].get_ydata().tolist() == [1, 2, 3, 4]


def test_what_cannot_be_drawn_of_a_field_is_refused(model, data, ax):
    for source in (model, data):
        with pytest.raises(ValueError, match="unknown field 'fod'"):
            viz.plot_field(source, "fod", ax=ax)
    with pytest.raises(ValueError, match=r"no time 2\.5"):
        viz.plot_field(model, "food", 2.5, ax=ax)
    with pytest.raises(ValueError, match="record='fields'"):
        viz.plot_field(data.drop_vars("field"), "food", ax=ax)
    with pytest.raises(ValueError, match="record='occupancy'"):
        viz.plot_field(data.drop_vars("occupancy"), "food", cells=True, ax=ax)
    with pytest.raises(ValueError, match="vmin must be below vmax"):
        viz.plot_field(data, "food", vmin=5, ax=ax)
    with pytest.raises(ValueError, match="a theory is for the cells"):
        viz.plot_profiles(data, data.profile, field="food", ax=ax)


@pytest.mark.slow
@pytest.mark.parametrize("keep", ["runs", "means"])
def test_a_setting_that_grew_less_than_the_others(keep, tmp_path):
    vary = {"growth.x": [0.5, 2]}
    data = sweep(growing(), vary, replicates=2, until=4, keep=keep, seed=1, workers=1)
    slow = data.sel({"growth.x": 0.5})
    pictures = [viz.plot_field(slow, "food", ax=viz.new_figure()[1])]
    if keep == "runs":
        pictures.append(viz.plot_lattice(slow, ax=viz.new_figure()[1]))
        viz.save_gif(slow, tmp_path / "run.gif")
    for ax in pictures:
        assert ax.images[0].get_array().shape[:2] == (8, 8)
        assert ax.get_xlim() == (-5, 135)
    ax = viz.plot_profiles(slow, field="food", ax=viz.new_figure()[1])
    assert np.isfinite(ax.lines[0].get_ydata()).sum() == 8
    ax = viz.plot_series(slow, "width", ax=viz.new_figure()[1])
    assert ax.lines[0].get_ydata().tolist() == [6, 6, 7, 7, 8]


@pytest.mark.slow
def test_the_figure_of_a_run_has_its_growth_and_its_field(data):
    figure = run_figure(data, compare(data), data, "title")
    pictures = [ax for ax in figure.axes if ax.images]
    assert [ax.images[0].get_array().shape[1] for ax in pictures] == [6, 10, 14] * 2
    assert {ax.get_xlim() for ax in pictures} == {(-5, 135)}
    assert pictures[-1].get_title() == "food at t = 4 h"
    assert legend_of(figure.axes[-1]) == ["MSD (own steps) of A"]
