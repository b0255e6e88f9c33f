"""The page, in a real browser."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from mesa_swap.io import load_results
from mesa_swap.scenarios import MixingModel, SortingModel
from tests.helpers.browser import browsing, running_browser, serving, stroke
from tests.helpers.browser_tabs import (
    ALPHA,
    download,
    enter,
    expect,
    is_in_view,
    overlap,
    pixels,
    press,
    shows,
    wait_for_clock,
)
from tests.helpers.paths import EXAMPLES

pytestmark = pytest.mark.slow
SOLARA = ["solara", "run", "--production", "--no-check-version", "--host", "127.0.0.1"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    log = tmp_path_factory.mktemp("app") / "server.log"
    for module in ("code", "solara", "uvicorn", "click", "random", "numpy"):
        (log.parent / f"{module}.py").write_text("raise SystemExit('a file in the folder was run')")
    with serving(["mesa_swap", "app"], log) as (address, fetched):
        yield address
    assert not fetched
    assert "Traceback" not in log.read_text()


@pytest.fixture(scope="module")
def browser():
    with running_browser() as browser:
        yield browser


@pytest.fixture
def open_tab(browser):
    with browsing(browser) as (open_tab, faults):
        yield open_tab
    assert not faults


def test_each_scenario_steps_plays_and_resets(address, open_tab):
    page = open_tab(address)
    for scenario, dt, plots in (
        ("sorting", 200, ["bonds", "threshold"]),
        ("colonisation", 20, ["profiles", "growth"]),
        ("tracer", 10, ["trails", "diffusion"]),
        ("mixing", 20, ["profiles"]),
    ):
        press(page, scenario)
        expect(page.locator(".swap-chart").last).to_have_attribute("aria-label", plots[-1])
        press(page, "Step")
        wait_for_clock(page, dt)
        lattice, plot = pixels(page), pixels(page, plots[0])
        press(page, "Play")
        drawn = int(page.locator(".swap-view").get_attribute("data-drawn"))
        page.wait_for_function(f"document.querySelector('.swap-view').dataset.drawn > {drawn + 9}")
        assert (pixels(page) != lattice).any()
        assert not np.array_equal(pixels(page, plots[0]), plot)
        press(page, "Reset")
        wait_for_clock(page, 0)
        press(page, "Step")
        wait_for_clock(page, dt)
        assert (pixels(page) == lattice).all()
        press(page, "Reset")
        wait_for_clock(page, 0)


@pytest.mark.once
def test_controls_act_at_once_or_say_so_and_the_address_brings_them_back(address, open_tab):
    page = open_tab(address)
    other = open_tab(address)
    model = MixingModel(dt=20, rng=1)
    page.bring_to_front()
    press(page, "Step")
    wait_for_clock(page, 20)
    page.get_by_role("slider", name="Swapping").press("ArrowRight")
    enter(page, "Value of Move rate of B", "3")
    enter(page, "Value of Time for each step", "5")
    enter(page, "Value of Width", "100")
    expect(page.get_by_text("Press Reset to apply")).to_be_visible()
    expect(page.get_by_text("Theory restarted from the state at t = 20.")).to_be_visible()
    press(page, "Step")
    wait_for_clock(page, 25)
    model.step()
    model.rho, model.rate_b, model.dt = 0.55, 3, 5
    model.step()
    assert shows(page, model)

    assert load_results(download(page, "Download data")).profile.equals(model.to_dataset().profile)
    table = pd.read_csv(download(page, "CSV")).query("quantity == 'profile'")
    assert table.value.tolist() == model.to_dataset().profile.values.ravel().tolist()
    told = Image.open(download(page, "Download figure")).info["Description"]
    assert all(part in told for part in ("seed = 1", "rho = 0.55", "B: move_rate = 3", "t = 20"))

    enter(page, "Seed", "")
    press(page, "Reset")
    expect(page).to_have_url(re.compile(r"width=100.*seed=\d{6}"))
    seed = int(page.url.rpartition("=")[2])
    page.reload()
    wait_for_clock(page, 0)
    expect(page.locator(".swap-settings")).to_contain_text("ρ = 0.55 ")
    assert shows(page, MixingModel(width=100, rng=seed))
    other.bring_to_front()
    expect(other.locator(".swap-settings")).to_contain_text("ρ = 0.5 ")
    wait_for_clock(other, 0)


@pytest.mark.once
def test_bad_values_give_a_message_and_the_page_lives_on(address, open_tab):
    page = open_tab(f"{address}/?rho=7&cell=os.system&dt=10")
    expect(page.get_by_role("alert")).to_contain_text("between 0 and 1, not 7.0; unknown setting")
    enter(page, "Seed", "<b>one</b>")
    expect(page.get_by_text("the seed must be a whole number, not '<b>one</b>'")).to_be_visible()
    expect(page.get_by_label("Seed")).to_have_value("1")
    press(page, "Step")
    wait_for_clock(page, 10)


@pytest.mark.once
def test_the_mouse_scratches_and_paints_both_twins(address, open_tab):
    page = open_tab(f"{address}/?show.twin=true&density_b=1")
    press(page, "Step")
    wait_for_clock(page, 20)
    assert shows(page, MixingModel(0, density_b=1), index=1)
    assert not shows(page, MixingModel(0, density_b=1), index=0)
    stroke(page, (0.25, 0.01), (0.25, 0.99))
    expect(page.locator(".swap-settings")).to_contain_text("B 3,080")
    stroke(page, (0.9, 0.5), mouse="paints A")
    expect(page.locator(".swap-settings")).to_contain_text("A 832")
    page.wait_for_function("!document.querySelector('.swap-view').__vue__.drawing")
    for drawn in (pixels(page), pixels(page, index=1)):
        assert np.flatnonzero(drawn[..., ALPHA].sum(axis=0) == 0).tolist() == list(range(47, 53))
        assert drawn[10, 180, :3].tolist() == [213, 94, 0]


@pytest.mark.once
def test_the_downloads_hold_both_twins(address, open_tab):
    page = open_tab(f"{address}/?show.twin=true")
    press(page, "Step")
    wait_for_clock(page, 20)
    twin = MixingModel(0, dt=20, rng=1)
    twin.step()
    data = load_results(download(page, "Download data"))
    assert (data.profile.sel(run="twin") == twin.to_dataset().profile).all()
    assert set(pd.read_csv(download(page, "CSV")).run) == {"model", "twin"}


@pytest.mark.once
def test_the_twins_plots_are_in_view_on_a_laptop(address, open_tab):
    page = open_tab(address)
    page.set_viewport_size({"width": 1366, "height": 640})  # what a browser leaves of 768
    for scenario, dt in (("colonisation", 20), ("tracer", 10), ("sorting", 200), ("mixing", 20)):
        press(page, scenario)
        wait_for_clock(page, 0)
        page.get_by_label("Beside the same start").check()
        expect(page.locator(".swap-lattice")).to_have_count(2)
        press(page, "Step")
        wait_for_clock(page, dt)
        assert all(is_in_view(part) for part in page.locator(".swap-view figure").all()), scenario
        assert all(
            chart.bounding_box()["height"] > 110 for chart in page.locator(".swap-chart").all()
        )


@pytest.mark.once
def test_the_layout_and_dark_mode(address, open_tab):
    page = open_tab(f"{address}/?scenario=sorting&lattice=hexagonal")
    for width, height, least in ((1366, 640, 460), (400, 800, 330)):
        page.set_viewport_size({"width": width, "height": height})
        for parts in (".swap-bar, .swap-side, .swap-main-area", ".swap-lattice, .swap-chart"):
            boxes = [part.bounding_box() for part in page.locator(parts).all()]
            for first, second in itertools.combinations(boxes, 2):
                assert not overlap(first, second)
        assert is_in_view(page.locator(".swap-lattice"))
        lattice = page.locator(".swap-lattice").bounding_box()
        assert lattice["height"] > least
        true_aspect = (59 * 3**0.5 / 2 + 2 / 3**0.5) / 60.5
        assert lattice["width"] / lattice["height"] == pytest.approx(true_aspect, rel=0.01)
    page.set_viewport_size({"width": 1366, "height": 640})
    press(page, "Reset")
    wait_for_clock(page, 0)
    page.wait_for_function("document.querySelector('.swap-lattice').height > 460")
    drawn = pixels(page)
    model = SortingModel(width=60, height=60, lattice="hexagonal", rng=1)
    x, y = model.grid.centre(np.indices((60, 60)))
    rows, columns = (59.5 - y) / 60.5, (x + 3**-0.5) / (x.max() + 2 * 3**-0.5)
    centres = drawn[(rows * len(drawn)).astype(int), (columns * drawn.shape[1]).astype(int)]
    assert ((centres[..., 0] == 213) == (model.occupancy == 1)).all()

    def ink():
        chart = pixels(page, "bonds")
        return chart[chart[..., ALPHA] > 200][:, :3].mean()

    light = ink()
    page.emulate_media(color_scheme="dark")
    page.reload()
    wait_for_clock(page, 0)
    expect(page.locator(".swap-dark")).to_be_attached()
    assert light < 80 < 160 < ink()


OWN_RULES = """
from mesa_swap import Cell, local

class InlineGenerator(Cell):
    parameters = {"keenness": 1.0}

    @local
    def move_probability(self, move):
        return self.model.keenness
"""
OWN_SCENARIO = """
rho = 0
[lattice]
width = 30
height = 30
[[species]]
name = "<img src=x onerror=alert(1)> {{ 6*7 }}"
cell = "InlineGenerator"
[[start]]
species = "<img src=x onerror=alert(1)> {{ 6*7 }}"
count = 450
"""


@pytest.mark.once
def test_a_scenario_file_with_rules_from_the_command_line(tmp_path, open_tab):
    (tmp_path / "rules.py").write_text(OWN_RULES)
    (tmp_path / "own.toml").write_text(OWN_SCENARIO)
    words = ["mesa_swap", "app", "own.toml", "--rules", "rules.py", "--keenness", "0"]
    with serving(words, tmp_path / "log") as (address, _):
        page = open_tab(address)
        expect(page.locator(".swap-settings")).to_contain_text(
            "<img src=x onerror=alert(1)> {{ 6*7 }} 450"
        )
        expect(page.locator(".swap-engine")).to_contain_text("because all rules are local")
        wait_for_clock(page, 0)
        start = pixels(page)
        press(page, "Step")
        wait_for_clock(page, 1)
        assert (pixels(page) == start).all()
        enter(page, "Value of keenness", "1")
        press(page, "Step")
        wait_for_clock(page, 2)
        assert (pixels(page) != start).any()
        assert not page.locator(".swap-page img").count()

        enter(page, "Value of Time for each step", "1e12")
        press(page, "Play")
        expect(page.get_by_role("status")).to_have_text("Working…")
        press(page, "Pause")
        expect(page.get_by_role("status")).to_have_count(0)
        expect(page.locator(".swap-clock")).not_to_have_text("Simulated time: 2")
        expect(page.get_by_role("button", name="Step")).to_be_enabled()
        page.close()


FAULTY_MODEL = """
from mesa_swap import SwapModel

class Faulty(SwapModel):
    def __init__(self, rng=None):
        super().__init__(rng=rng, reporters={"odd": lambda model: {} if model.clock else 0})

    def step(self):
        if self.steps > 1:
            raise KeyError("<img src=x>")
        super().step()
"""


@pytest.mark.once
def test_errors_in_the_users_code_are_text_on_a_page_that_lives_on(tmp_path, open_tab):
    (tmp_path / "faulty.py").write_text(FAULTY_MODEL)
    with serving(["mesa_swap", "app", "--rules", "faulty.py"], tmp_path / "log") as (address, _):
        page = open_tab(address)
        press(page, "Play")
        expect(page.get_by_role("alert")).to_contain_text(
            "KeyError: '<img src=x>' (faulty.py, line 10, in Faulty.step)"
        )
        press(page, "Download data")
        expect(page.get_by_text("The download failed: the reporter 'odd'")).to_be_visible()
        press(page, "Reset")
        wait_for_clock(page, 0)
        expect(page.get_by_text("The download failed")).to_have_count(0)
        assert load_results(download(page, "Download data")).odd.values.tolist() == [0]
        page.close()
    assert 'raise KeyError("<img src=x>")' in (tmp_path / "log").read_text()


GATED_PAGE = """
import time
from pathlib import Path

from mesa.visualization import SolaraViz

from mesa_swap.scenarios import MixingModel
from mesa_swap.theory.choice import Equations
from mesa_swap.viz.page import SwapPage
from mesa_swap.viz.panels import Dashboard

def gated(self, times, solve=Equations.profiles):
    while not Path("released").exists():
        time.sleep(0.05)
    return solve(self, times)

Equations.profiles = gated
"""


@pytest.mark.parametrize(
    "last_line",
    [
        pytest.param("page = SwapPage(MixingModel, {'dt': 20})", marks=pytest.mark.once),
        "page = SolaraViz(MixingModel(dt=20), components=[Dashboard], model_params={'dt': 20})",
    ],
    ids=["our page", "Mesa's page"],
)
def test_the_buttons_work_while_theory_lags_and_its_curves_follow(tmp_path, open_tab, last_line):
    (tmp_path / "gated.py").write_text(GATED_PAGE + last_line)
    with serving([*SOLARA, "gated.py"], tmp_path / "log") as (address, _):
        page = open_tab(address)
        for button, time in (("Step", 20), ("Step", 40), ("Reset", 0), ("Step", 20)):
            press(page, button)
            wait_for_clock(page, time)
            expect(page.get_by_text("Theory lags")).to_be_visible()
        expect(page.get_by_text("PDE", exact=True)).to_have_count(0)
        (tmp_path / "released").touch()
        expect(page.get_by_text("Theory lags")).to_have_count(0)
        expect(page.get_by_text("PDE", exact=True)).to_be_visible()
        page.close()
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_the_example_page_with_a_layer_and_one_of_mesas_plots(tmp_path, open_tab):
    with serving([*SOLARA, str(EXAMPLES / "page.py")], tmp_path / "log") as (address, _):
        page = open_tab(address)
        plot = page.locator("img.widget-image")
        before = plot.get_attribute("src")
        expect(page.get_by_text(re.compile(r"^food, 1 to 1$"))).to_be_visible()
        enter(page, "Value of Appetite", "0")
        press(page, "Step")
        wait_for_clock(page, 2)
        expect(page.get_by_text(re.compile(r"^food, 1 to 1$"))).to_be_visible()
        enter(page, "Value of Appetite", "0.5")
        press(page, "Step")
        wait_for_clock(page, 4)
        expect(page.get_by_text(re.compile(r"^food, 0\.\d+ to 1$"))).to_be_visible()
        expect(plot).not_to_have_attribute("src", before)
        assert len(np.unique(pixels(page)[..., ALPHA])) > 3
        page.get_by_label("Layer").select_option("(none)")
        page.get_by_label("Colour by").select_option("clone")
        expect(page.get_by_text("A colour for each clone")).to_be_visible()
        press(page, "Step")
        wait_for_clock(page, 6)
        assert len(np.unique(pixels(page).reshape(-1, 4), axis=0)) > 20
        page.close()
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_our_panels_sit_beside_mesas_own_components(tmp_path, open_tab):
    with serving([*SOLARA, str(EXAMPLES / "solara_viz.py")], tmp_path / "log") as (address, _):
        page = open_tab(address)
        stock = page.locator("img.widget-image")
        expect(stock).to_have_count(2)
        before = stock.first.get_attribute("src")
        for time in (5, 10):
            press(page, "Step")
            wait_for_clock(page, time)
        expect(stock.first).not_to_have_attribute("src", before)
        assert pixels(page, "growth").any()
        press(page, "Reset")
        wait_for_clock(page, 0)
        page.close()
    assert "Traceback" not in (tmp_path / "log").read_text()
