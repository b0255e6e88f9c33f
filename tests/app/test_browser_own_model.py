"""A scenario file with units and rules of one's own, in a real browser. One server serves all."""

import re
import time

import numpy as np
import pytest

from tests.helpers.browser import browsing, serving, stroke
from tests.helpers.browser_tabs import (
    enter,
    expect,
    is_in_view,
    pixels,
    press,
    wait_for_clock,
)

pytestmark = [pytest.mark.slow, pytest.mark.once]

RULES = """
from mesa_swap import Cell

class Walker(Cell):
    parameters = {"keenness": 1.0}
    hops = 0

    def move_probability(self, move):
        return self.model.keenness

    def after_move(self, direction):
        self.hops += 1
        self.went = "<i>right</i>" if direction[0] > 0 else "elsewhere"
"""
SCENARIO = """
stop_time = 3
engine = "python"
units = { site = 20 }
lattice = { width = 12, height = 12 }
species = [{ name = "A", cell = "Walker", diffusivity = 100 }]
start = [{ species = "A", count = 70 }]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "rules.py").write_text(RULES)
    (folder / "own.toml").write_text(SCENARIO)
    return folder


@pytest.fixture(scope="module")
def tab(folder):
    words = ["mesa_swap", "app", "own.toml", "--rules", "rules.py"]
    with serving(words, folder / "log") as (address, _), browsing() as (open_tab, faults):
        yield open_tab(address), address
    assert not faults


@pytest.fixture
def page(tab, folder):
    """The one tab, with the files as they first were and a new model."""
    page, address = tab
    (folder / "rules.py").write_text(RULES)
    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto(address)
    wait_for_clock(page, "0 h")
    return page


def wait_for_pause(page, clock):
    wait_for_clock(page, clock)
    expect(page.get_by_role("button", name="Play")).to_be_enabled()


def test_the_speed_running_to_a_time_and_going_past_stop_time(page):
    press(page, "Play")
    wait_for_pause(page, "3 h")
    expect(page.get_by_text("reached its stop_time. Press Play to go on.")).to_be_visible()
    page.get_by_label("Speed").press("Home")
    expect(page.get_by_text("0.5 steps/s")).to_be_visible()
    began = time.monotonic()
    press(page, "Play")
    expect(page.locator(".swap-clock")).not_to_have_text(re.compile(": [34] h"))
    assert time.monotonic() - began > 2  # for the second step
    press(page, "Pause")
    page.get_by_label("Speed").press("End")
    enter(page, "Time to run to", "40,5")
    wait_for_pause(page, "40.5 h")
    press(page, "Run to")
    expect(page.get_by_role("alert")).to_contain_text("The clock is already at 40.5 h")


def test_typed_values_and_play_that_goes_on_after_a_correction(page):
    box = "Value of Diffusivity of A (µm²/h)"
    enter(page, box, "1,000")
    expect(page.get_by_role("alert")).to_contain_text("'1,000' could mean 1 or 1000")
    expect(page.get_by_label(box)).to_have_value("100")
    enter(page, box, "500,5")
    expect(page.get_by_label(box)).to_have_value("500.5")
    expect(page.get_by_role("slider", name="Diffusivity")).to_have_attribute("max", "500.5")

    enter(page, "Value of keenness", "2")
    press(page, "Play")
    expect(page.get_by_role("alert")).to_contain_text("Walker.move_probability returned 2")
    enter(page, "Value of keenness", "0,5")
    wait_for_pause(page, "3 h")
    expect(page.get_by_role("alert")).to_have_count(0)


def test_colours_by_a_number_and_by_a_category_and_the_scale_bar(page):
    key = page.locator(".swap-lattices figcaption")
    page.get_by_label("Colour by").select_option("cell.hops")
    press(page, "Step")
    wait_for_clock(page, "1 h")
    expect(page.locator(".swap-colour-bar")).to_be_visible()
    assert [0xFD, 0xE7, 0x25, 255] in pixels(page).reshape(-1, 4).tolist()  # the top of viridis
    page.get_by_label("Colour by").select_option("cell.went")
    for label in ("<i>right</i>", "elsewhere", "no value", "50 µm"):
        expect(key.get_by_text(label, exact=True)).to_be_visible()
    press(page, "Step")
    wait_for_clock(page, "2 h")
    assert len(np.unique(pixels(page).reshape(-1, 4), axis=0)) == 4  # with the empty sites
    bar, lattice = (page.locator(part).bounding_box() for part in (".swap-scale", ".swap-lattice"))
    assert bar["width"] / lattice["width"] == pytest.approx(50 / 240, rel=0.01)


def test_the_mouse_waits_for_a_tool_and_a_stroke_is_undone_in_both_twins(page):
    page.get_by_label("Beside the same start").check()
    expect(page.locator(".swap-lattice")).to_have_count(2)
    stroke(page, (0.1, 0.1), (0.9, 0.9), mouse=None)
    press(page, "Step")
    wait_for_clock(page, "1 h")
    expect(page.locator(".swap-settings")).to_contain_text("A 70 ")
    expect(page.get_by_role("button", name="Undo stroke")).to_be_disabled()
    before = [pixels(page, index=index) for index in (0, 1)]

    stroke(page, (0.1, 0.1), (0.9, 0.1), (0.9, 0.9))
    press(page, "Step")
    wait_for_clock(page, "2 h")
    expect(page.locator(".swap-settings")).not_to_contain_text("A 70 ")
    press(page, "Undo stroke, back to t = 1 h")
    wait_for_clock(page, "1 h")
    assert np.array_equal([pixels(page, index=index) for index in (0, 1)], before)
    expect(page.get_by_role("button", name="Undo stroke")).to_be_disabled()


def test_reset_reads_the_rules_again(page, folder):
    press(page, "Step")
    wait_for_clock(page, "1 h")
    (folder / "rules.py").write_text(RULES + "def (")
    press(page, "Reset")
    expect(page.get_by_role("alert")).to_contain_text("invalid syntax (rules.py, line 14)")
    press(page, "Step")
    wait_for_clock(page, "2 h")
    (folder / "rules.py").write_text(RULES.replace("1.0}", '1.0, "patience": 3}'))
    press(page, "Reset")
    wait_for_clock(page, "0 h")
    expect(page.get_by_label("Value of patience")).to_have_value("3")
    expect(page.get_by_role("alert")).to_have_count(0)


def test_in_a_narrow_window_each_control_can_be_used_with_the_lattice_in_view(page):
    for width, height in ((800, 600), (400, 750)):
        page.set_viewport_size({"width": width, "height": height})
        page.get_by_label("Seed").scroll_into_view_if_needed()
        for part in page.locator(".swap-bar button, .swap-bar input, .swap-lattice").all():
            assert is_in_view(part)
        assert is_in_view(page.get_by_label("Seed"))
        page.get_by_role("button", name="Download data").scroll_into_view_if_needed()
        assert is_in_view(page.get_by_role("button", name="Play"))
        page.locator(".swap-clock").scroll_into_view_if_needed()
