"""The page, in a real browser."""

import base64
import io
import os
import re
from pathlib import Path

import numpy as np
import pytest
from browser import browsing, serving, what_is_missing
from PIL import Image

from mesa_swap.io import load_results
from mesa_swap.scenarios import MixingModel
from mesa_swap.viz.images import lattice_pixels

if missing := what_is_missing():
    assert not os.environ.get("MESA_SWAP_REQUIRE_BROWSER"), missing
    pytest.skip(missing, allow_module_level=True)

from playwright.sync_api import expect

expect.set_options(timeout=60_000)
pytestmark = pytest.mark.xdist_group("browser")
SOLARA = ["solara", "run", "--production", "--no-check-version", "--host", "127.0.0.1"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    log = tmp_path_factory.mktemp("app") / "server.log"
    with serving(["mesa_swap", "app"], log) as (address, fetched):
        yield address
    assert not fetched
    assert "Traceback" not in log.read_text()


@pytest.fixture
def open_tab():
    with browsing() as (open_tab, faults):
        yield open_tab
    assert not faults


def press(page, name):
    page.get_by_role("button", name=name).click()


def wait_for_clock(page, time):
    expect(page.locator(".swap-clock")).to_have_text(f"Simulated time: {time}")


def source(page, name):
    return page.locator(f"img[alt={name}]").get_attribute("src")


def pixels(page):
    return np.array(Image.open(io.BytesIO(base64.b64decode(source(page, "lattice").split(",")[1]))))


def slide(page, label, key):
    page.locator(".v-input__slider", has_text=label).get_by_role("slider").press(key)


@pytest.mark.parametrize(
    ("scenario", "dt", "plots", "key", "rho"),
    [
        ("mixing", 20, ["profiles"], "ArrowRight", 0.55),
        pytest.param(
            "tracer", 10, ["trails", "diffusion"], "ArrowRight", 0.05, marks=pytest.mark.long
        ),
        pytest.param(
            "colonisation", 20, ["profiles", "growth"], "ArrowLeft", 0.45, marks=pytest.mark.long
        ),
        pytest.param(
            "sorting", 200, ["bonds", "threshold"], "ArrowLeft", 0.95, marks=pytest.mark.long
        ),
    ],
)
def test_step_play_slide_and_reset(address, open_tab, scenario, dt, plots, key, rho):
    page = open_tab(address)
    press(page, scenario)
    page.locator(f"img[alt={plots[-1]}]").wait_for()
    wait_for_clock(page, 0)
    start, first_plot = source(page, "lattice"), source(page, plots[0])

    press(page, "Step")
    wait_for_clock(page, dt)
    expect(page.locator("img[alt=lattice]")).not_to_have_attribute("src", start)
    expect(page.locator(f"img[alt={plots[0]}]")).not_to_have_attribute("src", first_plot)

    press(page, "▶")
    expect(page.locator(".swap-clock")).not_to_have_text(
        re.compile(rf": ({dt}|{2 * dt}|{3 * dt})$")
    )
    press(page, "❚❚")
    expect(page.get_by_role("button", name="Step")).to_be_enabled()

    slide(page, "Swapping", key)
    for _ in range(2):  # The second time shows that Reset keeps the chosen values.
        press(page, "Reset")
        wait_for_clock(page, 0)
        expect(page.locator(".swap-settings")).to_contain_text(f"ρ = {rho} ")
        expect(page.locator("img[alt=lattice]")).to_have_attribute("src", start)
        press(page, "Step")
        wait_for_clock(page, dt)


def test_the_picture_and_the_downloads_are_the_model_and_tabs_are_apart(address, open_tab):
    page, other = open_tab(address), open_tab(address)
    page.bring_to_front()
    start = source(page, "lattice")
    press(page, "Step")
    expect(page.locator("img[alt=lattice]")).not_to_have_attribute("src", start)
    model = MixingModel(dt=20, rng=1)
    model.step()
    assert (pixels(page) == lattice_pixels(model.occupancy)).all()
    box = page.locator("img[alt=lattice]").bounding_box()
    assert box["width"] / box["height"] == pytest.approx(10, rel=0.03)
    with page.expect_download() as download:
        press(page, "Download data")
    assert load_results(download.value.path()).profile.equals(model.to_dataset().profile)
    with page.expect_download() as download:
        press(page, "Download figure")
    assert Image.open(download.value.path()).width == 2000
    other.bring_to_front()
    press(other, "Step")
    wait_for_clock(other, 20)


@pytest.mark.long
def test_hexagons_are_chosen_and_drawn(address, open_tab):
    page = open_tab(address)
    page.locator(".v-select", has_text="Lattice").click()
    page.get_by_role("option", name="hexagonal").click()
    press(page, "Reset")
    expect(page.get_by_text("200 × 20 hexagons, walls")).to_be_visible()
    press(page, "Step")
    wait_for_clock(page, 20)
    box = page.locator("img[alt=lattice]").bounding_box()
    assert box["width"] / box["height"] == pytest.approx(200 * 3**0.5 / 2 / 20.5, rel=0.01)


def test_a_bad_control_shows_a_message_and_the_page_lives_on(address, open_tab):
    page = open_tab(address)
    for seed, shown in (
        ("<b>one</b>", "the seed must be a whole number, not '<b>one</b>'"),
        ("7", "seed 7"),
    ):
        page.get_by_label("Seed").fill(seed)
        page.get_by_label("Seed").press("Enter")
        press(page, "Reset")
        expect(page.get_by_text(shown)).to_be_visible()
    press(page, "Step")
    wait_for_clock(page, 20)


@pytest.mark.long
def test_the_example_page_with_a_rule_of_ones_own(tmp_path, open_tab):
    example = Path(__file__).parents[1] / "examples" / "page.py"
    with serving([*SOLARA, str(example)], tmp_path / "log") as (address, _):
        page = open_tab(address)
        press(page, "Step")
        wait_for_clock(page, 20)
        page.locator("img[alt=profiles]").wait_for()
        page.close()


def test_our_panels_sit_beside_mesas_own_components(tmp_path, open_tab):
    (tmp_path / "stock.py").write_text("""
from mesa.visualization import SolaraViz, SpaceRenderer, make_plot_component
from mesa.visualization.components import AgentPortrayalStyle
from mesa_swap import Layout, SwapModel
from mesa_swap.viz.panels import ClockPanel, GrowthPanel

class Small(SwapModel):
    def __init__(self, **kwargs):
        super().__init__(Layout(8, 8).fill("A", 0.5), **kwargs)

model = Small(rng=1)
renderer = SpaceRenderer(model)
renderer.render(agent_portrayal=lambda cell: AgentPortrayalStyle(color="red"))
components = [make_plot_component("count_A"), ClockPanel, GrowthPanel]
page = SolaraViz(model, renderer, components, model_params={"rng": 1})
""")
    with serving([*SOLARA, "stock.py"], tmp_path / "log") as (address, _):
        page = open_tab(address)
        stock = page.locator("img.widget-image")
        expect(stock).to_have_count(2)
        before = stock.first.screenshot()
        press(page, "Step")
        wait_for_clock(page, 1)
        press(page, "Step")
        wait_for_clock(page, 2)
        assert stock.first.screenshot() != before
        press(page, "Reset")
        wait_for_clock(page, 0)
        page.close()
    assert "Traceback" not in (tmp_path / "log").read_text()
