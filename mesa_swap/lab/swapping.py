"""The swapping probability rho, from tracks in a uniform crowd.

Noise of variance σ² in each coordinate adds 4σ² to the mean squared displacement (MSD) at every
lag. So rho is found from the MSD's rise beyond the first lag, and σ from what is then left at the
first. The later lags must follow the model, or there is no rho.

Every statistic here is a weighted sum of the covariances C(k) = ⟨Δr_i · Δr_(i + k)⟩ of steps that
are k apart. In those terms, noise adds 4σ² to C(0), −2σ² to C(1), and nothing to the rest.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from mesa_swap.geometry.tiling import DIMENSIONS, MSD_FACTOR, tiling_named
from mesa_swap.lab.drift import measure_drift
from mesa_swap.lab.parameter import UNIDENTIFIED, WIDEST_RHO_INTERVAL, Parameter
from mesa_swap.lab.persistence import measure_persistence
from mesa_swap.lab.significance import TEST_LEVEL, p_value
from mesa_swap.lab.steps import FEWEST_STEPS, MOST_FRAMES, StepStatistic, TrackSteps
from mesa_swap.measure import Estimate
from mesa_swap.measure.track_tables import TrackSource
from mesa_swap.theory import d_star, ssd_diffusion
from mesa_swap.utilities import checks

# `ssd_diffusion` understates the correlation between steps by up to about twice this share of it.
_FORMULA_ERROR = 0.03
# Theory is evaluated over these numbers of frames, and interpolated between them.
_THEORY_FRAMES = np.array([1, 2, 3, 4, 5, 6, 7, 10, 15, 25, 50, MOST_FRAMES])
_RHO_STEP = 0.02  # For finite differences.
_REJECTED = "the model does not fit these tracks"

LagWeights = dict[int, float]  # The weight of C(k), for each k.


@dataclass(frozen=True)
class RhoEstimate(Parameter):
    """The result of `estimate_rho`.

    Attributes:
        noise: The standard deviation of the noise in each coordinate, in the tracks' unit of
            length. It is None if rho has no value.
    """

    noise: Parameter | None = None


@dataclass(frozen=True)
class _Crowd:
    """What the user knows of the cells.

    Attributes:
        density: The share of sites that hold a cell.
        move_rate: A cell's attempts in unit time.
        relative_rate_error: The standard error of the move rate, as a share of it.
        diameter: The size of a site, in the tracks' unit.
        lattice: The name of the tiling.
    """

    density: float
    move_rate: float
    relative_rate_error: float
    diameter: float
    lattice: str


def estimate_rho(
    tracks: TrackSource,
    *,
    density: float,
    motility: float,
    diameter: float,
    motility_error: float = 0.0,
    lattice: str = "square",
) -> RhoEstimate:
    """Solve for the rho at which the model's MSD rises as that of the tracks does.

    The model's MSD over a time t is 4 t × `theory.ssd_diffusion`, taken at the tracks' own times.
    Only the rise beyond the first lag is used, which noise in the positions does not change. The
    cells are taken as alike, and without adhesion.

    Args:
        tracks: From `read_tracks`, a table of tracks, or a recording.
        density: The share of sites that hold a cell: cells per area times a site's area, which is
            `diameter` squared, and √3/2 of that for a hexagon.
        motility: The diffusion coefficient of a lone cell, in the tracks' length²/time.
        diameter: A cell's size, which is the lattice's spacing, in the tracks' unit of length.
        motility_error: The standard error of `motility`.
        lattice: "square" or "hexagonal".

    Returns:
        Rho with its 95 % interval, as a `Parameter` that also has the `noise`: the standard
        deviation of each coordinate, in the tracks' unit. Tracks that drift, persist or otherwise
        depart from the model get NaN, and `doubt` says why. That happens to under 1 % of the
        model's own.

    Examples:
        >>> from mesa_swap import lab
        >>> from mesa_swap.scenarios import TracerModel
        >>> model = TracerModel(rho=0.5, density=0.6, width=30, height=30, track="all", rng=1)
        >>> model.advance_to(30)
        >>> rho = lab.estimate_rho(model.tracks(), density=0.6, motility=0.25, diameter=1)
        >>> round(rho.value, 1), rho.identified
        (0.5, True)
    """
    tiling = tiling_named(lattice)
    density = checks.probability("density", density)
    motility = checks.positive("motility", motility)
    diameter = checks.positive("diameter", diameter)
    crowd = _Crowd(
        density=density,
        move_rate=motility / tiling.diffusivity / diameter**2,
        relative_rate_error=checks.number("motility_error", motility_error) / motility,
        diameter=diameter,
        lattice=tiling.name,
    )
    steps = TrackSteps(tracks)
    if density == 0:
        return RhoEstimate(math.nan, 0, 1, f"{UNIDENTIFIED}: lone cells never swap")
    if len(steps) < FEWEST_STEPS or steps.longest_lag == 0:
        return RhoEstimate(math.nan, 0, 1, f"{UNIDENTIFIED}: there are too few successive steps")
    if measure_drift(steps).is_found:
        return _refusal(
            f"{_REJECTED}: the cells drift together. If the stage moved, remove the drift"
        )
    if measure_persistence(steps).is_found:
        return _refusal(f"{_REJECTED}: the cells keep their direction, which the model's do not")
    return _RhoFit(steps, crowd).result()


def _refusal(reason: str) -> RhoEstimate:
    return RhoEstimate(math.nan, math.nan, math.nan, reason)


class _Covariances:
    """Weighted sums of C(k), as the tracks have them and as the model gives them, in length²."""

    def __init__(self, steps: TrackSteps, crowd: _Crowd) -> None:
        self._steps = steps
        self._crowd = crowd
        # From a diffusion coefficient in sites²/time to an MSD per unit time in length²/time.
        self._msd_factor = MSD_FACTOR * crowd.diameter**2
        self._covariance = functools.cache(steps.covariance)
        self._msd_weights = functools.cache(steps.msd_weights)
        self._msd_per_time = functools.cache(self._compute_msd_per_time)

    def _compute_msd_per_time(self, rho: float) -> np.ndarray:
        """The model's MSD per unit time, over each number of frames."""
        crowd = self._crowd
        coefficients = [
            ssd_diffusion(crowd.density, rho, time, crowd.move_rate, crowd.lattice)
            for time in _THEORY_FRAMES * self._steps.interval
        ]
        all_frames = np.arange(MOST_FRAMES + 1)
        return self._msd_factor * np.interp(all_frames, _THEORY_FRAMES, coefficients)

    def measured(self, weights: LagWeights) -> StepStatistic:
        total = self._steps.zero()
        for lag, weight in weights.items():
            total = total.plus(self._covariance(lag), weight)
        return total

    def expected(self, weights: LagWeights, rho: float) -> float:
        total = np.zeros(MOST_FRAMES + 1)
        for lag, weight in weights.items():
            total += weight * self._msd_weights(lag)
        return float(total @ self._msd_per_time(rho))

    def formula_error(self, weights: LagWeights, rho: float) -> float:
        """The error of `expected`: a share of what the correlation between steps adds to it."""
        short_time_d = float(d_star(self._crowd.density, rho, self._crowd.move_rate))
        mean_duration = self._steps.durations.mean()
        uncorrelated = weights.get(0, 0) * mean_duration * self._msd_factor * short_time_d
        return _FORMULA_ERROR * abs(uncorrelated - self.expected(weights, rho))


class _RhoFit:
    """The rho that matches the MSD's rise, and the tests of the model at that rho."""

    def __init__(self, steps: TrackSteps, crowd: _Crowd) -> None:
        self._steps = steps
        self._crowd = crowd
        self._covariances = _Covariances(steps, crowd)
        self._rise_weights = self._choose_rise_weights()
        self._lowest_rise = self._expected_rise(0)
        self._highest_rise = self._expected_rise(1)
        self._measured_rise = steps.estimate(self._covariances.measured(self._rise_weights))
        self._rho = self._rho_for(self._measured_rise.value)

    def _choose_rise_weights(self) -> LagWeights:
        """The weights of [MSD(n + 1) − MSD(1)] / n = C(0) + 2 Σ_k (1 − (k − 1)/n) C(k).

        The more noise there is, the larger the best n.
        """
        square = self._covariances.measured({0: 1}).value
        successive = self._covariances.measured({1: 1}).value
        noise = max(-2 * successive, 0)
        signal = max(square + 2 * successive, 0.05 * square, 1e-300)
        best_lag_count = round(1.35 * (noise / signal) ** 0.6 + 0.5)
        lag_count = min(max(best_lag_count, 1), self._steps.longest_lag)
        weights: LagWeights = {0: 1}
        for lag in range(1, lag_count + 1):
            weights[lag] = 2 * (1 - (lag - 1) / lag_count)
        return weights

    def _expected_rise(self, rho: float) -> float:
        return self._covariances.expected(self._rise_weights, rho)

    def _rho_for(self, rise: float) -> float:
        """The rho at which the model has this rise, or the nearer of 0 and 1 if there is none."""
        if self._lowest_rise < rise < self._highest_rise:
            return brentq(lambda rho: self._expected_rise(rho) - rise, 0, 1, xtol=1e-7)
        return 1.0 if rise >= self._highest_rise else 0.0

    def result(self) -> RhoEstimate:
        """Rho with its interval and the noise, unless a test rejects the model."""
        rise = self._rise_with_all_errors()
        low_rise, high_rise = rise.interval(1 - TEST_LEVEL)
        if high_rise < self._lowest_rise or low_rise > self._highest_rise:
            return _refusal(self._why_out_of_range())

        successive_excess = self._excess({1: 1})
        departure = self._departure_from_model(successive_excess)
        if departure:
            return _refusal(
                f"{_REJECTED}: the cells {departure} than the model's would at any rho that fits"
            )

        possible_rise = min(max(rise.value, self._lowest_rise), self._highest_rise)
        low_rise, high_rise = Estimate(possible_rise, rise.error, rise.freedom).interval()
        low = self._rho_for(low_rise)
        high = self._rho_for(high_rise)
        doubt = ""
        if high - low > WIDEST_RHO_INTERVAL:
            doubt = f"{UNIDENTIFIED}: almost any value fits"
        return RhoEstimate(self._rho, low, high, doubt, _noise_from(successive_excess))

    def _rise_with_all_errors(self) -> Estimate:
        """The measured rise, with the errors of the formula and of the motility added."""
        error = math.hypot(
            self._measured_rise.error,
            self._covariances.formula_error(self._rise_weights, self._rho),
            self._crowd.relative_rate_error * self._expected_rise(self._rho),
        )
        return Estimate(self._measured_rise.value, error, self._measured_rise.freedom)

    def _why_out_of_range(self) -> str:
        to_diffusivity = 1 / (MSD_FACTOR * self._steps.durations.mean())
        measured = self._measured_rise.value * to_diffusivity
        lowest = self._lowest_rise * to_diffusivity
        highest = self._highest_rise * to_diffusivity
        return (
            "the data lie outside what the model can give: without their noise they spread by "
            f"{measured:.4g}, and rho from 0 to 1 gives {lowest:.4g} to {highest:.4g}"
        )

    def _departure_from_model(self, successive_excess: Estimate) -> str:
        """What the cells do more than the fitted model's, or "" if the tests find nothing."""
        # Noise can explain too low a C(1), so only too high a one counts.
        if p_value(successive_excess) < TEST_LEVEL:
            return "keep their direction longer"
        later_lags = range(2, self._steps.longest_lag + 1)
        if not later_lags:
            return ""
        later_excess = self._excess(dict.fromkeys(later_lags, 1))
        if p_value(later_excess, two_sided=True) < TEST_LEVEL:
            return "turn back more" if later_excess.value < 0 else "keep their direction longer"
        return ""

    def _excess(self, weights: LagWeights) -> Estimate:
        """A measured sum of covariances minus the fitted model's.

        The fitted rho moves with the data, and the error allows for that.
        """
        covariances = self._covariances
        measured = covariances.measured(weights)
        expected = covariances.expected(weights, self._rho)
        rise = covariances.measured(self._rise_weights)
        sampling = self._steps.estimate(measured.plus(rise, -self._sensitivity_to_rise(weights)))
        error = math.hypot(
            sampling.error,
            2 * covariances.formula_error(weights, self._rho),
            self._crowd.relative_rate_error * expected,
        )
        return Estimate(measured.value - expected, error, sampling.freedom)

    def _sensitivity_to_rise(self, weights: LagWeights) -> float:
        """The change in the fitted model's sum for a unit change in the measured rise."""
        if not 0 < self._rho < 1:  # At a bound, rho does not follow the data.
            return 0.0
        below = max(self._rho - _RHO_STEP, 0)
        above = min(self._rho + _RHO_STEP, 1)
        expected = self._covariances.expected
        change = expected(weights, above) - expected(weights, below)
        return change / (self._expected_rise(above) - self._expected_rise(below))


def _noise_from(successive_excess: Estimate) -> Parameter:
    """The noise σ, from the −σ² that each coordinate adds to C(1)."""
    variance = Estimate(
        max(-successive_excess.value / DIMENSIONS, 0),
        successive_excess.error / DIMENSIONS,
        successive_excess.freedom,
    )
    low, high = variance.interval()
    return Parameter(variance.value**0.5, max(low, 0) ** 0.5, max(high, 0) ** 0.5)
