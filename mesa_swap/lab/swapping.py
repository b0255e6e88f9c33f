"""The swapping probability, from tracks in a uniform crowd."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

from mesa_swap import checks, measure
from mesa_swap.lab.parameter import Parameter
from mesa_swap.measure.points import frame_interval_of, step_durations
from mesa_swap.theory import d_star, ssd_diffusion
from mesa_swap.tiling import tiling_named

# `ssd_diffusion` understates the correlation between steps by up to about twice this share of it.
_FORMULA_ERROR = 0.03


def estimate_rho(
    tracks: Any,
    *,
    density: float,
    motility: float,
    diameter: float,
    motility_error: float = 0.0,
    lattice: str = "square",
) -> Parameter:
    """The rho at which the model, looked at as often as these tracks were, has their SSD.

    It assumes cells that are alike, without adhesion or persistence, and exact positions.

    Args:
        density: The share of sites that hold a cell: cells per area times a site's area, which is
            `diameter` squared, and √3/2 of that for a hexagon.
        motility: The diffusion coefficient of a lone cell, in the tracks' units.
        diameter: A cell's size, which is the lattice's spacing.
        motility_error: The standard error of `motility`.
        lattice: "square" or "hexagonal".
    """
    lattice = tiling_named(lattice).name
    density = checks.probability("density", density)
    motility = checks.positive("motility", motility)
    rate = 4 * motility / checks.positive("diameter", diameter) ** 2
    measured, durations = measure.d_star(tracks), step_durations(tracks)
    if not density:
        return Parameter(math.nan, 0, 1, "cannot be identified: lone cells never swap")
    if not math.isfinite(measured.error):
        return Parameter(math.nan, 0, 1, "cannot be identified: there are too few steps")
    frames = np.rint(durations / frame_interval_of(durations)).clip(max=50)
    which = np.unique(frames, return_inverse=True)[1]
    totals = np.bincount(which, durations)
    steps = totals / np.bincount(which)

    def expected(rho: float) -> float:
        coefficients = [ssd_diffusion(density, rho, step, rate, lattice) for step in steps]
        return float(np.average(coefficients, weights=totals)) * diameter**2

    least, most = expected(0), expected(1)

    def rho_for(coefficient: float) -> float:
        if not least < coefficient < most:
            return float(coefficient >= most)
        return brentq(lambda rho: expected(rho) - coefficient, 0, 1)

    rho = rho_for(measured.value)
    correlation = d_star(density, rho, rate) * diameter**2 - expected(rho)
    from_motility = checks.number("motility_error", motility_error) / motility * expected(rho)
    error = math.hypot(measured.error, _FORMULA_ERROR * correlation, from_motility)
    estimate = measure.Estimate(measured.value, error, measured.freedom)
    # Refusing the model takes stronger evidence than an interval's end.
    if estimate.interval(0.999)[1] < least or estimate.interval(0.999)[0] > most:
        doubt = (
            f"the data lie outside what the model can give: their SSD coefficient is {measured}, "
            f"and rho from 0 to 1 gives {least:.4g} to {most:.4g}"
        )
        return Parameter(math.nan, math.nan, math.nan, doubt)
    nearest = measure.Estimate(min(max(measured.value, least), most), error, measured.freedom)
    low, high = map(rho_for, nearest.interval())
    doubt = "cannot be identified: almost any value fits" * (high - low > 0.8)
    return Parameter(rho, low, high, doubt)
