"""The twin, errors in the user's code, and starting the server."""

import inspect
import io
import os
import sys
import threading

import numpy as np
import pandas as pd
import pytest
import solara.server.settings

from mesa_swap import Cell, Species, SwapModel, compare, event, local, measure
from mesa_swap.app import assets, downloads
from mesa_swap.app.main import RECIPES
from mesa_swap.app.player import Player
from mesa_swap.app.recipe import Recipe
from mesa_swap.app.session import AppSession
from mesa_swap.io import load_results
from mesa_swap.viz.live.charts import Chart
from tests.helpers.app_sessions import session_of
from tests.helpers.browser import empty_cdn, free_port


@pytest.fixture(scope="module")
def twins():
    session = AppSession(RECIPES, "scenario=tracer&width=20&height=20&rho=1&show.twin=true")
    for _ in range(5):
        session.step()
    return session


def test_twins_share_their_axes_on_the_page_and_in_the_figure(twins, monkeypatch):
    swapping, caged = (watch.charts(["diffusion"])[0].limits for watch in twins.watches)
    assert swapping.top > 2 * caged.top
    assert [chart["limits"] for chart in twins.frame()["charts"]] == [list(swapping)] * 2
    drawn = []
    monkeypatch.setattr(Chart, "draw", lambda chart, ax: drawn.append((chart.name, chart.limits)))
    twins.figure()
    assert drawn[:2] == drawn[2:]


@pytest.mark.slow
def test_downloads_hold_both_twins(twins, tmp_path):
    (tmp_path / "results.nc").write_bytes(downloads.recording(twins.model, twins.twin))
    data = load_results(tmp_path / "results.nc")
    table, tracks = (
        pd.read_csv(io.BytesIO(make(twins.model, twins.twin)))
        for make in (downloads.table, downloads.tracks)
    )
    for run, model in (("model", twins.model), ("twin", twins.twin)):
        own = model.to_dataset()
        pd.testing.assert_frame_equal(compare(data.sel(run=run)).values, compare(own).values)
        assert tracks[tracks.run == run].x.tolist() == model.tracks().x.tolist()
        counts = table[(table.run == run) & (table.quantity == "count")]
        assert counts.value.tolist() == own["count"].values.ravel().tolist()
    with pytest.raises(ValueError, match="choose one setting"):
        measure.d_star(data)
    with pytest.raises(ValueError, match="two points at one time"):
        measure.d_star(tracks)


def test_a_reset_waits_for_neither_twins_step():
    session = AppSession(RECIPES, "show.twin=true")
    session.step(session.abandon)  # as from another thread, once the step has begun
    assert session.twin.clock == 0
    session.reset()
    session.step()
    assert (session.model.clock, session.twin.clock, session.problem) == (20, 20, "")


def broken():
    return 1 / int("0")


PLACE = f"test_page_faults.py, line {inspect.getsourcelines(broken)[1] + 1}, in broken"


class InRule(Cell):
    def move_probability(self, move):
        return broken()


class InLocalRule(Cell):
    @local
    def move_probability(self, move):
        return broken()


class InHook(Cell):
    def after_move(self, direction):
        broken()


class InEvent(Cell):
    @event(rate=5)
    def act(self):
        broken()


class InConstructor(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        broken()


class InStep(SwapModel):
    def step(self):
        broken()


def broken_after_the_start(model):
    return broken() if model.clock > 0 else 0.0


def with_cells(cell):
    return lambda: SwapModel(np.eye(3), [Species("A", cell=cell)], dt=20, rng=1)


SOURCES = {
    **{
        cell.__name__: with_cells(cell)
        for cell in (InRule, InLocalRule, InHook, InEvent, InConstructor)
    },
    "step": InStep,
    "the model's constructor": broken,
    "the first report": lambda: SwapModel(reporters={"r": lambda model: broken()}),
    "a later report": lambda: SwapModel(reporters={"r": broken_after_the_start}),
    "an agent's report": lambda: SwapModel(
        agent_reporters={"r": lambda cell: broken_after_the_start(cell.model)}
    ),
}


STEP = "step"


def panel_after(session, *orders):
    """What the controls show once these orders have been carried out in one turn."""
    panels = []
    shown = threading.Event()
    player = Player(session, panels.append, lambda frame: None, shown.set)
    with player._changed:  # so that the thread takes none before all are queued
        for order in orders:
            player.order(player.step if order is STEP else order)
    assert shown.wait(60)
    player.close()
    return panels[-1]


@pytest.mark.slow
@pytest.mark.parametrize("where", SOURCES)
def test_an_error_has_its_place_on_the_page_and_its_traceback_in_the_terminal(where, capsys):
    panel = panel_after(AppSession({"": Recipe(SOURCES[where], {})}), STEP)
    assert "division by zero" in panel["problem"]
    assert PLACE in panel["problem"]
    assert not panel["runs"]
    assert "return 1 / int" in capsys.readouterr().err


@pytest.mark.slow
def test_a_rule_that_exits_stops_only_the_run():
    class Leaving(Cell):
        def after_move(self, direction):
            sys.exit("enough")

    assert "SystemExit: enough" in panel_after(session_of(with_cells(Leaving), {}), STEP)["problem"]


def test_a_reset_behind_a_failing_step_is_still_carried_out():
    session = session_of(InStep, {})
    panel = panel_after(session, STEP, session.reset)
    assert (panel["problem"], panel["runs"]) == ("", True)


def test_a_constructors_own_type_error_is_not_taken_for_an_unknown_argument():
    class Own(SwapModel):
        def __init__(self, **kwargs):
            self.label = "dose " + kwargs.pop("dose", "")
            super().__init__(**kwargs)

    assert "can only concatenate str" in AppSession({"": Recipe(Own, {"dose": 2})}).problem


def test_a_refused_value_prints_no_traceback(capsys):
    session = AppSession(RECIPES)
    session.set("rho", "7")
    assert "between 0 and 1" in session.problem
    assert not capsys.readouterr().err


@pytest.fixture
def no_scripts(tmp_path, monkeypatch):
    """No extra `offline`, and in place of the internet a server of our own that has nothing."""
    with empty_cdn() as (address, _):
        monkeypatch.setattr(solara.settings.assets, "cdn", address)
        monkeypatch.setattr(solara.settings.assets, "proxy", True)
        monkeypatch.setattr(solara.server.settings.assets, "proxy_cache_dir", tmp_path)
        yield


@pytest.mark.slow
def test_without_scripts_the_message_names_the_extra(no_scripts, mesa_swap, monkeypatch):
    monkeypatch.delattr(os, "execv")
    assert '".[offline]"' in mesa_swap("app --no-open --port", free_port(), fails=True)
    monkeypatch.setitem(sys.modules, "solara.server.app", None)  # as under `solara run`
    with pytest.warns(UserWarning, match="offline"):
        assets.warn_if_page_would_be_blank()


def test_scripts_that_are_installed_or_can_be_fetched_are_enough(no_scripts, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(assets, "_can_be_fetched", lambda address: True)
        assert assets.why_page_would_be_blank() is None
    assert len(assets._scripts()) == 2
    for script in assets._scripts():
        assert assets.why_page_would_be_blank()
        (tmp_path / script).parent.mkdir(parents=True)
        (tmp_path / script).touch()
    assert assets.why_page_would_be_blank() is None
