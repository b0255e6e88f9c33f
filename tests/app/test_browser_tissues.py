"""A model that grows, with a field and an event of its own, in a real browser."""

import numpy as np
import pytest

from tests.helpers.browser import browsing, serving, stroke
from tests.helpers.browser_tabs import ALPHA, enter, expect, pixels, press, wait_for_clock

pytestmark = [pytest.mark.slow, pytest.mark.once]

MODELS = """
from mesa_swap import Field, Growth, Layout, Species, SwapModel, event

class Embryo(SwapModel):
    def __init__(self, rho=0.5, rng=None):
        layout = Layout(20, 12).fill("A", 1, x=(8, 12))
        food = Field("food", diffusivity=5, initial=1, boundary=1, uptake={"A": 1})
        super().__init__(
            layout, [Species("A", 0.1)], rho, dt=5, engine="direct", rng=rng,
            growth=Growth(x=1), fields=[food], record="profile fields",
        )

    @event(rate=0)
    def stretch(self):
        if self.rho > 0:
            self.grow("y")
"""


def test_the_canvas_the_mouse_and_the_controls_follow_the_growth(tmp_path):
    (tmp_path / "models.py").write_text(MODELS)
    words = ["mesa_swap", "app", "--rules", "models.py"]
    with serving(words, tmp_path / "log") as (address, _), browsing() as (open_tab, faults):
        page = open_tab(f"{address}?show.twin=true")
        key = page.locator(".swap-lattices figcaption")
        expect(key.first).to_contain_text("food, 1 to 1")
        page.get_by_label("Layer").select_option("(none)")
        enter(page, "Value of stretch_rate", "1")
        press(page, "Step")
        wait_for_clock(page, 5)
        expect(key.last).to_contain_text("not yet grown")
        expect(key.last).to_contain_text("25 × 12 sites")
        before = pixels(page)
        assert before.shape == pixels(page, index=1).shape
        assert before.shape[0] > 12

        stroke(page, (0.98, 0.98), mouse="paints A")  # on a site that was not there at first
        expect(page.locator(".swap-settings")).not_to_contain_text("A 48 ")
        press(page, "Step")
        wait_for_clock(page, 10)
        assert pixels(page)[:, 25:, ALPHA].any()
        press(page, "Undo stroke")
        wait_for_clock(page, 5)
        assert np.array_equal(pixels(page), before)

        page.get_by_label("Colour by").select_option("field.food")
        expect(page.locator(".swap-colour-bar")).to_have_count(2)
        press(page, "Reset")
        wait_for_clock(page, 0)
        assert pixels(page).shape == (12, 20, 4)
        expect(page.get_by_role("alert")).to_have_count(0)
    assert not faults
    assert "Traceback" not in (tmp_path / "log").read_text()
