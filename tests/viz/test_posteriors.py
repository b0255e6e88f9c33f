"""The corner plot of a posterior, and the data over its simulations."""

from dataclasses import replace

import numpy as np
import pytest

from mesa_swap import viz
from mesa_swap.inference.observing.observer import Label
from tests.helpers.posteriors import COUNTS, made_up_posterior
from tests.viz.test_legibility import faults

pytestmark = pytest.mark.once

MSD = [Label("mean squared displacement", "µm²", "A", position=lag) for lag in (1, 2, 4, 8)]
DENSITIES = [
    Label("density", "cells/µm²", "A", time, x) for time in range(9) for x in (10, 500, 1000)
]
NAMED = [Label(f"the user's $\\own$ summary with a long name, {number}") for number in range(200)]
SIX = ["$\\rate$", "_rho", "E-cadherin knockout.division_rate", "adhesion", "A.death_rate", "n"]


def changed(posterior, name, **changes):
    parameter = replace(posterior.parameters[name], **changes)
    return replace(posterior, parameters=posterior.parameters | {name: parameter})


def places_of_lines(ax):
    return [line.get_xdata()[0] for line in ax.lines]


def test_a_corner_plot_shows_the_draws_the_median_the_interval_and_the_truth():
    posterior = made_up_posterior()
    rate = posterior.parameters["rate"]
    figure = viz.plot_posterior(posterior, truth={"rate": 50})
    top, pair, last = figure.axes
    assert places_of_lines(top) == [rate.value, 50]
    assert top.get_xlim()[1] > 50
    interval, histogram, _ = top.patches
    assert interval.get_bbox().intervalx == pytest.approx([rate.low, rate.high])
    assert histogram.get_data().values.sum() == pytest.approx(1)
    assert (pair.lines[0].get_xydata() == posterior.samples.to_numpy()).all()
    assert (pair.get_xscale(), pair.get_yscale(), last.get_xscale()) == ("log", "linear", "linear")
    assert (pair.get_xlabel(), pair.get_ylabel()) == ("rate (per h)", "rho")
    assert "loguniform" in top.get_title("left")
    assert last.get_xlim()[1] < 30
    assert figure.get_suptitle() == ""


def test_a_corner_plot_marks_each_doubt():
    posterior = replace(made_up_posterior(["rate"]), reproduces_data=False)
    figure = viz.plot_posterior(changed(posterior, "rate", doubt="unknown"))
    (ax,) = figure.axes
    low, high = ax.get_xlim()
    assert low < 1
    assert high > 100
    assert "NOT IDENTIFIED" in ax.get_title("left")
    assert "does not reproduce" in figure.get_suptitle()

    bound = posterior.samples.rate.max()
    pressed = changed(posterior, "rate", at_bound="upper", simulated_range=(1, bound))
    (ax,) = viz.plot_posterior(pressed).axes
    assert places_of_lines(ax)[-1] == pytest.approx(bound)
    assert "AT UPPER BOUND" in ax.get_title("left")


def test_bad_arguments_are_refused():
    posterior = made_up_posterior()
    for truth, message in [
        ({"roh": 1}, "roh"),
        ({"rate": 0}, "log axis"),
        ({"rho": np.nan}, "rho"),
    ]:
        with pytest.raises(ValueError, match=message):
            viz.plot_posterior(posterior, truth=truth)
    with pytest.raises(ValueError, match="at least 153"):
        viz.plot_posterior(made_up_posterior(SIX), width_mm=85)
    for plot in (viz.plot_posterior, viz.plot_predictions):
        with pytest.raises(TypeError, match="result of infer"):
            plot(posterior.samples)
    posterior.simulations.summaries[80:] = np.nan
    with pytest.raises(ValueError, match="failed"):
        viz.plot_predictions(posterior)


def test_each_quantity_has_a_panel_and_the_familiar_ones_come_first():
    other = [Label("spread", "µm", "A", time) for time in (1, 2)]
    posterior = made_up_posterior(labels=other + MSD + DENSITIES + COUNTS)
    figure = viz.plot_predictions(posterior, colours={"A": "black"})
    counts, density, msd, spread = figure.axes
    labels = [ax.get_xlabel() for ax in figure.axes]
    assert labels == ["time (h)", "x (µm)", "lag (h)", "time (h)"]
    assert spread.get_title() == "spread (µm)"
    assert (msd.get_xscale(), msd.get_yscale()) == ("log", "log")
    assert len(density.collections) == 5
    assert "at 0, 2, 4, 6, 8 h (of 9 times)" in density.get_title().replace("\n", " ")

    median, data = counts.lines[2:]
    assert data.get_color() == viz.colour(1)
    assert counts.lines[0].get_color() == "#000000"
    assert list(data.get_ydata()) == posterior.summaries.observed.tolist()[-3:]
    assert list(median.get_ydata()) == np.median(posterior.predicted, axis=0).tolist()[-3:]
    assert figure.get_suptitle() == ""


def test_of_many_single_numbers_the_furthest_are_shown():
    posterior = replace(made_up_posterior(labels=NAMED), reproduces_data=False)
    predicted = posterior.predicted[:, 150]
    posterior.summaries.loc[150, "observed"] = np.median(predicted) - 5 * predicted.std()
    posterior.simulations.summaries[:99, 199] = 0  # The simulations agree, and the data differ.
    posterior.simulations.summaries[:99, 198] = posterior.summaries.observed[198]
    figure = viz.plot_predictions(posterior)
    (ax,) = figure.axes
    numbers = [label.get_text().split()[-1] for label in ax.get_yticklabels()]
    dots = dict(zip(numbers, ax.lines[1:], strict=True))
    assert ax.get_title() == "the 20 furthest of 200"
    assert dots["150"].get_xdata() == pytest.approx([-5])
    assert dots["199"].get_marker() == ">"
    assert "198" not in dots
    assert "does not reproduce" in figure.get_suptitle()


@pytest.mark.slow
@pytest.mark.parametrize(("count", "width_mm"), [(1, None), (3, 85), (6, 170)])
def test_a_corner_plot_is_legible(count, width_mm):
    posterior = replace(made_up_posterior(SIX[:count]), enough_simulations=False)
    posterior = changed(posterior, SIX[count - 1], doubt="unknown")
    posterior = changed(posterior, SIX[count // 2], at_bound="lower")
    assert faults(viz.plot_posterior(posterior, truth={SIX[0]: 21}, width_mm=width_mm)) == []


@pytest.mark.slow
@pytest.mark.parametrize("width_mm", [None, 85])
def test_the_predictions_are_legible(width_mm):
    name = "correlation of the $\\steps$ of unlike neighbours"
    long = [Label(name, "µm", "_$\\knockout$", time) for time in (1000, 20000)]
    posterior = made_up_posterior(labels=MSD + DENSITIES + COUNTS + long + NAMED)
    posterior = replace(posterior, reproduces_data=False)
    assert faults(viz.plot_predictions(posterior, width_mm=width_mm)) == []
