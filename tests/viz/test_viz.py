"""The static plots, GIFs, and the live plots of a running model."""

import io
import json

import numpy as np
import pytest
from PIL import Image

from mesa_swap import Species, SwapModel, theory, viz
from mesa_swap.scenarios import SCENARIOS, MixingModel, TracerModel
from mesa_swap.viz.images import lattice_pixels
from mesa_swap.viz.live import Watch, suitable_plots


def test_pixels_have_x_across_and_y_upwards():
    pixels = lattice_pixels([[1, 0], [0, 0], [0, 2]], blocked=[[0, 0], [1, 0], [0, 0]])
    assert pixels.shape == (2, 3, 3)
    assert [pixels[1, 0].tolist(), pixels[0, 2].tolist()] == [[213, 94, 0], [0, 114, 178]]
    assert pixels[1, 1].tolist() == [85, 85, 85]


def test_names_are_drawn_as_text():
    names = ["$\\nonsense{$", "_hidden"]
    model = SwapModel(species=[Species(name) for name in names], rng=1)
    figure, axes = viz.new_figure(1, 3)
    viz.plot_lattice(model, ax=axes[0])
    viz.plot_profiles(model.to_dataset(), ax=axes[1])
    viz.plot_series(model.to_dataset(), ax=axes[2])
    figure.savefig(io.BytesIO())
    for ax in axes:
        labels = [
            text.get_text().replace("\\$", "$").strip() for text in ax.get_legend().get_texts()
        ]
        assert labels[:2] == names


def test_a_gif_has_a_frame_for_each_record(tmp_path):
    model = MixingModel(width=40, dt=5, record="occupancy", rng=1)
    model.advance_to(20)
    viz.save_gif(model, tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 5
        gif.seek(4)
        last_frame = np.array(gif.convert("RGB")).astype(int)
    header, site = 28, 16  # their heights in pixels
    shown = last_frame[header + site // 2 :: site, site // 2 :: site]
    assert np.abs(shown - lattice_pixels(model.occupancy)).max() < 16
    with pytest.raises(FileExistsError):
        viz.save_gif(model, tmp_path / "run.gif")
    with pytest.raises(ValueError, match="record='occupancy'"):
        viz.save_gif(MixingModel(), tmp_path / "other.gif")


def test_the_live_theory_solved_frame_by_frame_is_the_pde():
    model = MixingModel(rho=0.2, width=40, dt=7, rng=1)
    watch = Watch(model)
    for _ in range(4):
        model.step()
        (chart,) = watch.charts(["profiles"])
    np.testing.assert_allclose(chart.series[1].y, theory.solve_pde(model, 28)[0, 0], atol=1e-6)
    assert not watch.marks


@pytest.mark.slow
@pytest.mark.parametrize("change", ["rho", "wound"])
def test_after_a_change_the_theory_starts_again_from_the_present_state(change):
    model = MixingModel(rho=0, width=40, height=6, dt=20, rng=1)
    watch = Watch(model)
    model.step()
    watch.charts(["profiles"])
    stale = theory.solve_pde(model, 220)[0, 0]
    if change == "rho":
        model.rho = 1
    else:
        for cell in model.grid[14:22, :3]:
            if cell is not None:
                cell.remove()
    watch.follow()
    fresh = SwapModel(model.occupancy, model.species, model.rho)
    expected = theory.solve_pde(fresh, 200, dimensions=1 if change == "rho" else None)[0, 0]
    for _ in range(10):
        model.step()
        profiles, growth = watch.charts(["profiles", "growth"])
    np.testing.assert_allclose(profiles.series[1].y, expected, atol=5e-4)
    assert abs(stale - expected).max() > 0.02
    assert growth.marks == [20]
    assert profiles.notes[0] == "Theory restarted from the state at t = 20."


def test_displacements_start_again_when_rho_changes():
    model = TracerModel(rho=0, density=0.8, width=90, height=90, ssd_step=0.05, rng=1)
    watch = Watch(model)
    model.advance_to(50)
    watch.follow()
    model.rho = 1
    watch.follow()
    model.advance_to(100)
    ssd, msd, short, long = watch.charts(["diffusion"])[0].series
    assert (short.x.tolist(), short.y[-1]) == ([50, 100], pytest.approx(50 * 1.8, rel=1e-3))
    assert ssd.y[-1] == pytest.approx(short.y[-1], rel=0.03)
    assert msd.y[-1] == pytest.approx(long.y[-1], rel=4 / 720**0.5)


@pytest.mark.parametrize(
    "options", [{"density": 0}, {"rate_a": 0, "rate_b": 0}, {"width": 3, "height": 1}]
)
@pytest.mark.parametrize("name", SCENARIOS)
def test_extreme_controls_still_draw(name, options):
    if "density" in options and name in ("mixing", "colonisation"):
        options = {"density_a": 0, "density_b": 0}
    model = SCENARIOS[name](**{"width": 10, "height": 10, "rng": 1} | options)
    watch = Watch(model)
    model.step()
    for chart in watch.charts(suitable_plots(model)):
        json.dumps(chart.for_browser(), allow_nan=False)
        _, ax = viz.new_figure()
        chart.draw(ax)
        assert (ax.get_xlabel(), ax.get_ylabel()) == chart.labels
