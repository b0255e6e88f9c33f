import io
import pickle

import numpy as np
import pytest
from PIL import Image

from mesa_swap import Cell, Layout, Species, SwapModel, theory, viz
from mesa_swap.app import page
from mesa_swap.scenarios import SCENARIOS, MixingModel, TracerModel
from mesa_swap.viz.images import lattice_pixels
from mesa_swap.viz.live import Watch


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
        shown = np.array(gif.convert("RGB"))[28 + 8 :: 16, 8::16].astype(int)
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
        lines = watch.figure(["profiles"]).axes[0].lines
    np.testing.assert_allclose(lines[1].get_ydata(), theory.solve_pde(model, 28)[0, 0], atol=1e-6)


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
    figure = watch.figure(["lattice", *watch.suitable()])
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)


def test_a_long_play_keeps_a_bounded_recording():
    model = page._for_page(TracerModel)(width=30, height=30, dt=0.1, rng=1)
    sizes = []
    for _ in range(3000):
        model.step()
        if len(model.datacollector) == page.MOST_RECORDS:
            sizes.append(len(pickle.dumps(model.datacollector.model_vars)))
    assert len(sizes) > 5
    assert max(sizes) < 1.05 * sizes[0]
    assert (model.clock, model.to_dataset().time[0]) == (300, 0)


def test_a_rule_that_fails_on_the_page_stops_the_run_with_a_message():
    class Broken(Cell):
        def move_probability(self, move):
            return 2

    model = page._for_page(SwapModel)(
        initial=Layout(4, 4).fill("A", count=2), species=[Species("A", 9, cell=Broken)], rng=1
    )
    model.step()
    assert not model.running
    assert "Broken.move_probability returned 2" in model._page_problem
