"""The panels as Solara components, rendered without a browser."""

import json

import numpy as np
import pytest
import solara

from mesa_swap import Species, SwapModel
from mesa_swap.app.widgets import FrameWidget
from mesa_swap.viz import panels


def frame_of(panel, model):
    """What a panel sends to the browser."""
    _, context = solara.render(panel(model), handle_error=False)
    frame = json.loads(context.find(FrameWidget).widget.content)
    context.close()
    return frame


@pytest.mark.parametrize(
    ("panel", "chart_name"),
    [
        (panels.ProfilePanel, "profiles"),
        (panels.GrowthPanel, "growth"),
        (panels.TrailsPanel, "trails"),
        (panels.DiffusionPanel, "diffusion"),
        (panels.BondsPanel, "bonds"),
        (panels.ThresholdPanel, "threshold"),
    ],
)
def test_each_panel_shows_its_chart(panel, chart_name):
    model = SwapModel(np.eye(3), track="all", reporters={"unlike_bonds": lambda model: 0.0}, rng=1)
    (chart,) = frame_of(panel, model)["charts"]
    assert chart["name"] == chart_name


@pytest.mark.parametrize(
    ("panel", "need"),
    [(panels.TrailsPanel, "that records 'tracks'"), (panels.ThresholdPanel, "with two species")],
)
def test_a_panel_that_does_not_suit_the_model_says_what_it_needs(panel, need):
    model = SwapModel(np.eye(3), [Species("A")], rng=1)
    assert frame_of(panel, model)["problem"] == f"this panel needs a model {need}"
