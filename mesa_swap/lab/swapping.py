"""The swapping probability, from tracks in a uniform crowd.

Noise of variance σ² in each coordinate adds 4σ² to the MSD at every lag. So rho is found from the
MSD's rise beyond the first lag, and σ from what is then left at the first. The later lags must
follow the model, or there is no rho.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from mesa_swap.geometry.tiling import tiling_named
from mesa_swap.lab.parameter import Parameter
from mesa_swap.lab.steps import FEWEST_STEPS, LEVEL, MOST_FRAMES, Linear, Steps, chance_of
from mesa_swap.measure import Estimate
from mesa_swap.theory import d_star, ssd_diffusion
from mesa_swap.utilities import checks

# `ssd_diffusion` understates the correlation between steps by up to about twice this share of it.
_FORMULA_ERROR = 0.03
_REJECTED = "the model does not fit these tracks"

Weights = dict[int, float]  # for the products of steps that are so many apart


@dataclass(frozen=True)
class Swapping(Parameter):
    """rho, and the `noise` that was found with it: the standard deviation of each coordinate."""

    noise: Parameter | None = None


class _Expectation:
    """What the model gives for sums of the products of some steps."""

    def __init__(
        self, steps: Steps, density: float, rate: float, diameter: float, lattice: str
    ) -> None:
        self._steps, self._crowd, self._scale = steps, (density, rate, lattice), 4 * diameter**2
        self._spans, self._product = functools.cache(steps.spans), functools.cache(steps.product)
        self._spread = functools.cache(self._spread_at)

    def _spread_at(self, rho: float) -> np.ndarray:
        """The MSD per unit time, over each number of frames."""
        density, rate, lattice = self._crowd
        frames = np.r_[1:8, 10, 15, 25, 50, MOST_FRAMES]
        values = [
            ssd_diffusion(density, rho, k * self._steps.interval, rate, lattice) for k in frames
        ]
        return self._scale * np.interp(np.arange(MOST_FRAMES + 1), frames, values)

    def measured(self, weights: Weights) -> Linear:
        total = Linear(0, 0)
        for apart, weight in weights.items():
            total = total.plus(self._product(apart), weight)
        return total

    def expected(self, weights: Weights, rho: float) -> float:
        return float(sum(w * self._spans(k) for k, w in weights.items()) @ self._spread(rho))

    def formula_error(self, weights: Weights, rho: float) -> float:
        uncorrelated = weights.get(0, 0) * self._steps.durations.mean() * self._scale
        short = float(d_star(self._crowd[0], rho, self._crowd[1]))
        return _FORMULA_ERROR * abs(uncorrelated * short - self.expected(weights, rho))


def estimate_rho(
    tracks: Any,
    *,
    density: float,
    motility: float,
    diameter: float,
    motility_error: float = 0.0,
    lattice: str = "square",
) -> Swapping:
    """The rho at which the model, looked at as often as these tracks were, spreads as they do.

    It allows for noise in the positions, and takes cells as alike and without adhesion. Tracks that
    drift, persist or are otherwise not the model's get no value; nor do under 1 % of its own.

    Args:
        density: The share of sites that hold a cell: cells per area times a site's area, which is
            `diameter` squared, and √3/2 of that for a hexagon.
        motility: The diffusion coefficient of a lone cell, in the tracks' units.
        diameter: A cell's size, which is the lattice's spacing.
        motility_error: The standard error of `motility`.
        lattice: "square" or "hexagonal".
    """
    lattice, density = tiling_named(lattice).name, checks.probability("density", density)
    rate = 4 * checks.positive("motility", motility) / checks.positive("diameter", diameter) ** 2
    doubt_of_rate = checks.number("motility_error", motility_error) / motility
    steps = Steps(tracks)
    if not density:
        return Swapping(math.nan, 0, 1, "cannot be identified: lone cells never swap")
    if len(steps) < FEWEST_STEPS or not steps.reach:
        return Swapping(math.nan, 0, 1, "cannot be identified: there are too few successive steps")
    if steps.drift()[2]:
        return _none(f"{_REJECTED}: the cells drift together. If the stage moved, remove the drift")
    if steps.persistence()[1]:
        return _none(f"{_REJECTED}: the cells keep their direction, which the model's do not")
    model = _Expectation(steps, density, rate, diameter, lattice)
    rise = _rise(model, steps.reach)
    least, most = (model.expected(rise, rho) for rho in (0, 1))

    def rho_for(value: float) -> float:
        if not least < value < most:
            return float(value >= most)
        return brentq(lambda rho: model.expected(rise, rho) - value, 0, 1, xtol=1e-7)

    measured = steps.estimate(model.measured(rise))
    rho = rho_for(measured.value)
    others = model.formula_error(rise, rho), doubt_of_rate * model.expected(rise, rho)
    error = math.hypot(measured.error, *others)
    low, high = Estimate(measured.value, error, measured.freedom).interval(1 - LEVEL)
    if high < least or low > most:
        per_time = 1 / (4 * steps.durations.mean())
        return _none(
            "the data lie outside what the model can give: without their noise they spread by "
            f"{measured.value * per_time:.4g}, and rho from 0 to 1 gives {least * per_time:.4g} to "
            f"{most * per_time:.4g}"
        )

    def excess(weights: Weights) -> Estimate:
        """What the data have beyond the fitted model, whose rho moves with them."""
        ends = max(rho - 0.02, 0), min(rho + 0.02, 1)
        changes = [
            np.diff([model.expected(each, end) for end in ends])[0] for each in (weights, rise)
        ]
        follows = changes[0] / changes[1] * (0 < rho < 1)
        own = model.measured(weights)
        found = steps.estimate(own.plus(model.measured(rise), -follows))
        expected = model.expected(weights, rho)
        spread = math.hypot(
            found.error, 2 * model.formula_error(weights, rho), doubt_of_rate * expected
        )
        return Estimate(own.value - expected, spread, found.freedom)

    first, later = (
        excess({1: 1}),
        excess(dict.fromkeys(range(2, steps.reach + 1), 1)) if steps.reach > 1 else Estimate(0),
    )
    if chance_of(first) < LEVEL or chance_of(later, 2) < LEVEL:
        held = chance_of(first) >= LEVEL and later.value < 0
        how = "turn back more" if held else "keep their direction longer"
        return _none(f"{_REJECTED}: the cells {how} than the model's would at any rho that fits")
    low, high = map(
        rho_for, Estimate(min(max(measured.value, least), most), error, measured.freedom).interval()
    )
    variance = Estimate(max(-first.value / 2, 0), first.error / 2, first.freedom)
    noise = Parameter(*(max(each, 0) ** 0.5 for each in (variance.value, *variance.interval())))
    return Swapping(
        rho, low, high, "cannot be identified: almost any value fits" * (high - low > 0.8), noise
    )


def _none(why: str) -> Swapping:
    return Swapping(math.nan, math.nan, math.nan, why)


def _rise(model: _Expectation, reach: int) -> Weights:
    """The MSD's slope from the first lag to a later one: the more noise, the later."""
    square, first = (model.measured({apart: 1}).value for apart in (0, 1))
    noise_for_signal = max(-2 * first, 0) / max(square + 2 * first, 0.05 * square, 1e-300)
    lags = min(max(round(1.35 * noise_for_signal**0.6 + 0.5), 1), reach)
    return {0: 1} | {apart: 2 * (1 - (apart - 1) / lags) for apart in range(1, lags + 1)}
