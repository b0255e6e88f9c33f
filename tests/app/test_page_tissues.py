"""The page with growth, fields, events of the model and scheduled calls, without a browser."""

import base64
import io
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from mesa.visualization.components import AgentPortrayalStyle
from mesa.visualization.mpl_space_drawing import draw_space
from PIL import Image

from mesa_swap import Field, Growth, Layout, Species, SwapModel, event
from mesa_swap.app import downloads
from mesa_swap.app.display import COLOURS, TWIN
from mesa_swap.io import load_results
from mesa_swap.theory.choice import Equations
from mesa_swap.viz.growing import NOT_GROWN
from mesa_swap.viz.live import Watch
from tests.helpers.app_sessions import session_of

BAND = Layout(8, 4).fill("A", 1, x=(2, 5))
BOTH = f"{TWIN}=true"


def growing(growth=None, adhesion=0.0, move_rate=1.0, **options):
    species = [Species("A", move_rate, adhesion=adhesion)]
    return SwapModel(BAND, species, growth=growth or Growth(x=1.5, y=0.5), rng=1, **options)


def fed(**options):
    food = Field("food", diffusivity=1, initial=2, uptake={"A": 1}, step=0.5)
    return growing(fields=[food], record="profile fields occupancy", **options)


def step(session, steps):
    for _ in range(steps):
        session.step()


def picture(lattice):
    return np.array(Image.open(io.BytesIO(base64.b64decode(lattice["image"].split(",")[1]))))


def caption(session):
    return downloads._caption(session.watches[0], session.run.log)


def squared(time):
    return 8 + time**2


@pytest.mark.parametrize("growth", [Growth(x=1.5, y=0.5), Growth(x=squared)])
@pytest.mark.parametrize("adhesion", [0.0, pytest.param(0.4, marks=pytest.mark.slow)])
def test_the_live_theory_is_that_of_compare(growth, adhesion):
    model = growing(growth, adhesion)
    watch = Watch(model)
    for _ in range(3):
        model.step()
        watch.charts(["profiles"])
    expected = Equations(model).profiles(np.array([3.0])).values[0]
    assert watch.current_solution.profiles[0] == pytest.approx(expected, abs=1e-5)
    assert watch.predicted_counts["counts"].values[:, 0, 0] == pytest.approx(12)


@pytest.mark.parametrize("growth", [Growth(x=1.5), Growth(x=squared)])
@pytest.mark.slow
def test_theory_starts_again_on_the_lattice_as_it_has_grown(growth):
    session = session_of(growing(growth))
    step(session, 1)
    session.paint([[3, 1]], 1, 0)
    step(session, 2)
    watch = session.watches[0]
    watch.charts(["profiles"])
    profile = watch.current_solution.profiles[0, 0]
    assert watch.forecast.since == 1
    assert len(profile) == session.model.grid.width
    assert profile.sum() * 4 == pytest.approx(session.model.counts["A"])


@pytest.mark.slow
def test_undo_goes_back_across_insertions():
    session = session_of(fed(track="all"), address=BOTH)
    untouched = session_of(fed(track="all"))
    step(session, 1)
    session.paint([[0, 0], [8, 3]], 1, 1)
    step(session, 2)
    session.undo()
    assert session.model.occupancy.shape == session.twin.occupancy.shape == (9, 4)
    step(session, 2)
    step(untouched, 3)
    assert session.model.to_dataset().equals(untouched.model.to_dataset())
    assert picture(session.frame()["lattices"][0]).shape == (5, 12, 4)
    session.reset()
    assert picture(session.frame()["lattices"][0]).shape == (4, 8, 4)


def test_being_carried_is_in_the_trails_and_not_in_the_msd():
    session = session_of(growing(move_rate=0.0, track="all"))
    step(session, 4)
    history = session.watches[0].history
    assert history["trails"].values.any()
    assert not history["msd"].values.any()


def grow_if_swapping(model):
    if model.rho > 0:
        model.grow("x")


@pytest.mark.slow
def test_twins_of_different_sizes_share_a_scale_the_brush_and_the_downloads(tmp_path):
    model = SwapModel(BAND, [Species("A")], rng=1)
    model.call_every(1, grow_if_swapping)
    session = session_of(model, address=BOTH)
    step(session, 3)
    session.paint([[5, 2]], 20, 1)
    assert (session.model.counts, session.twin.counts) == ({"A": 44}, {"A": 32})
    larger, smaller = session.frame()["lattices"]
    assert larger["extent"] == smaller["extent"]
    assert picture(larger).shape == picture(smaller).shape
    assert [name for name, _ in smaller["legend"]] == ["A", NOT_GROWN]
    assert not larger["background"]

    (tmp_path / "both.nc").write_bytes(downloads.recording(session.model, session.twin))
    assert load_results(tmp_path / "both.nc").width.isel(time=-1).values.tolist() == [11, 8]
    assert session.figure()


def test_the_table_has_the_sizes_and_only_the_columns_that_exist():
    model = growing()
    model.advance_to(2)
    table = pd.read_csv(io.BytesIO(downloads.table(model)))
    assert table[table.quantity == "width"].value.tolist() == [8, 9, 11]
    assert table[table.quantity == "profile"].groupby("time").size().tolist() == [8, 9, 11]


def test_a_field_is_shown_beneath_the_cells_or_in_their_place():
    session = session_of(fed())
    step(session, 2)
    food = session.model.fields["food"]
    lattice = session.frame()["lattices"][0]
    assert lattice["legend"][-1][0] == f"food, {food.min():.3g} to {food.max():.3g}"

    session.set(COLOURS, "field.food")
    lattice = session.frame()["lattices"][0]
    assert (lattice["heading"], lattice["bar"]["high"]) == ("food", f"{food.max():.4g}")
    x, y = np.unravel_index(food.argmax(), food.shape)
    assert picture(lattice)[-1 - y, x].tolist() == [0xFD, 0xE7, 0x25, 255]  # the top of viridis
    assert "Field food: diffusivity = 1," in caption(session)
    assert "Growth from 8 × 4 sites: x = 1.5, y = 0.5" in caption(session)


class Counting(SwapModel):
    happened = 0

    @event(rate=0)
    def tick(self):
        self.happened += 1


@pytest.mark.parametrize("source", [Counting, Counting(BAND, [Species("A")], engine="direct")])
@pytest.mark.slow
def test_the_rate_of_a_models_event_has_a_live_control(source):
    session = session_of(source)
    step(session, 1)
    assert session.model.happened == 0
    session.set("tick_rate", "20.5")
    step(session, 1)
    assert session.model.happened > 0
    session.reset()
    assert (session.model.clock, session.model.tick_rate) == (0, 20.5)
    assert "tick_rate = 20.5" in caption(session)


def wounded_at(time):
    model = SwapModel(BAND, [Species("A")], rng=1)

    def wound(_):  # It holds the model, so each copy needs a function of its own.
        for cell in list(model.agents)[:5]:
            cell.remove()

    model.call_at(time, wound)
    return model


@pytest.mark.slow
def test_a_scheduled_call_survives_reset_the_twin_and_undo_and_is_not_the_users():
    original = wounded_at(1.5)
    session = session_of(original, address=BOTH)
    for _ in range(2):
        session.reset()
        step(session, 1)
        session.paint([[0, 0]], 20, 1)
        step(session, 1)
        session.undo()
        step(session, 1)
        assert session.model.counts == session.twin.counts == {"A": 7}
    assert original.counts == {"A": 12}

    assert session.watches[0].forecast.since == 2
    assert json.loads(session.run.log.attributes()["changes"]) == []
    assert "Scheduled calls changed cells in the steps that ended at t = 2" in caption(session)
    assert "were changed at" not in caption(session)


def test_a_call_at_time_0_belongs_to_the_start():
    session = session_of(wounded_at(0))
    step(session, 1)
    watch = session.watches[0]
    assert (watch.marks, watch.forecast.since) == ([], 0)
    assert watch.forecast.system.start.sum() == 7
    assert watch.history["counts"].values.tolist() == [[7], [7]]


def test_mesas_space_component_draws_the_present_size():
    model = growing()
    model.advance_to(4)
    ax = Figure().subplots()
    draw_space(model.grid, lambda cell: AgentPortrayalStyle(color="red"), ax=ax)
    assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 13.5), (-0.5, 5.5))
    drawn = {tuple(point) for dots in ax.collections for point in dots.get_offsets().tolist()}
    assert drawn == {cell.pos for cell in model.agents}
