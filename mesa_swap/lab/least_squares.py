"""The values of the PDE's parameters that fit profiles best, and whether each is identified."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from scipy import optimize

from mesa_swap.lab.curves import rougher_curve
from mesa_swap.lab.parameter import UNIDENTIFIED, WIDEST_RHO_INTERVAL, Parameter
from mesa_swap.lab.problem import ProfileProblem
from mesa_swap.lab.uncertainty import half_widths

# These apply to scaled values: each parameter divided by `ProfileProblem.scale`.
_DIFFUSIVITY_GUESSES = (0.01, 0.1, 1, 10)
_OTHER_GUESS = 0.5
_DIFFERENCE_STEP = 3e-3  # Relative to the value. Its effect is well above the PDE solver's error.
_NEARLY_ZERO = 1e-9  # The optimiser stops just short of a bound at 0.

# A parameter has no effect if doubling it changes the densities by less than this, on average.
_LEAST_EFFECT = 3e-5


class _Objective:
    """The residuals of the PDE, as a function of the scaled values of the free parameters.

    Attributes:
        free: The names of the parameters to fit.
        scales: The typical size of each.
        is_fitted: Which densities count [time, species, x]: the known ones after the first time.
    """

    def __init__(
        self, problem: ProfileProblem, fixed: Mapping[str, float], mean: np.ndarray
    ) -> None:
        self._problem = problem
        self._fixed = dict(fixed)
        self._mean = mean
        self.free = [name for name in problem.parameters if name not in fixed]
        self.scales = np.array([problem.scale(name) for name in self.free])
        self.is_fitted = np.isfinite(mean)
        self.is_fitted[0] = False
        quantities = [problem.quantity_of(name) for name in self.free]
        self._is_diffusivity = np.array([quantity == "diffusivity" for quantity in quantities])
        # The optimiser asks for the residuals and then for the Jacobian at the same point.
        self._cached_residuals = functools.lru_cache(maxsize=2)(self._solve_for_residuals)

    def values_at(self, scaled: np.ndarray) -> dict[str, float]:
        """The true values of all the parameters, with the fixed ones."""
        return self._fixed | dict(zip(self.free, (self.scales * scaled).tolist(), strict=True))

    def _solve_for_residuals(self, scaled: tuple[float, ...]) -> np.ndarray:
        solution = self._problem.solve(self.values_at(np.array(scaled)), self._mean[0])
        return (solution - self._mean)[self.is_fitted]

    def residuals(self, scaled: np.ndarray) -> np.ndarray:
        return self._cached_residuals(tuple(scaled))

    def jacobian(self, scaled: np.ndarray) -> np.ndarray:
        """By forward differences. Stepping slightly past rho = 1 does no harm."""
        here = self.residuals(scaled)
        least_sizes = np.where(self._is_diffusivity, 0.05, 1)
        steps = _DIFFERENCE_STEP * np.maximum(scaled, least_sizes)
        changes = [self.residuals(scaled + step) - here for step in np.diag(steps)]
        return np.array(changes).T / steps

    def minimise(self) -> optimize.OptimizeResult:
        """Run the optimiser, from the best of a few guesses at the diffusivity."""
        guesses = [
            np.where(self._is_diffusivity, diffusivity, _OTHER_GUESS)
            for diffusivity in _DIFFUSIVITY_GUESSES
        ]
        guess = min(guesses, key=lambda scaled: (self.residuals(scaled) ** 2).sum())
        lower = np.array([self._problem.lower_bound(name) for name in self.free])
        upper = np.array([self._problem.upper_bound(name) for name in self.free])
        result = optimize.least_squares(
            self.residuals,
            guess,
            self.jacobian,
            bounds=(lower / self.scales, upper / self.scales),
            x_scale="jac",
            max_nfev=100,
            ftol=1e-5,
            xtol=1e-4,
            gtol=1e-12,
        )
        if not result.success:
            raise RuntimeError("the fit did not converge: fix a parameter, or check the capacity")
        return result


def fit_parameters(
    problem: ProfileProblem, fixed: Mapping[str, float], replicates: np.ndarray, mean: np.ndarray
) -> tuple[dict[str, float], dict[str, Parameter]]:
    """Minimise Σ (PDE − mean)² over the times after the first.

    Args:
        problem: The PDE.
        fixed: The values of the parameters that are not to be fitted.
        replicates: The densities, as shares of the capacity [replicate, time, species, x].
        mean: Their mean over the replicates.

    Returns:
        The values of all the parameters, and the fitted ones with their intervals.
    """
    objective = _Objective(problem, fixed, mean)
    free = objective.free
    density_count = objective.is_fitted.sum()
    if density_count <= len(free) + 1:
        raise ValueError(
            f"{density_count} densities after the first time are too few to fit {len(free)} "
            "parameters"
        )
    if not free:
        return dict(fixed), {}
    result = objective.minimise()
    values = objective.values_at(np.where(result.x < _NEARLY_ZERO, 0, result.x))

    # To first order, the change in the parameters is pinv(J) × the change in the data.
    effects = np.sqrt((result.jac**2).mean(axis=0)) * np.maximum(result.x, 1)
    has_effect = effects > _LEAST_EFFECT
    weights = np.zeros((len(free), mean.size))
    inverse = np.linalg.pinv(result.jac[:, has_effect], 1e-12)
    weights[np.ix_(has_effect, objective.is_fitted.ravel())] = inverse
    weights = weights.reshape(len(free), *mean.shape)

    fitted = problem.solve(values, mean[0])
    # The data do not show the first profile between its points, so another curve would do too.
    other_fit = problem.solve(values, mean[0], rougher_curve)
    from_curve = np.abs(np.tensordot(weights, other_fit - fitted, axes=3))
    from_noise = half_widths(problem, values, weights, replicates, mean, fitted)
    widths = objective.scales * (from_noise + from_curve)

    parameters = {}
    for name, half_width, matters in zip(free, widths, has_effect, strict=True):
        if matters and math.isfinite(half_width):
            parameters[name] = _with_interval(problem, name, values[name], half_width)
        else:
            parameters[name] = _without_value(name, "these profiles do not depend on it")
    return values, parameters


def _largest_possible(name: str) -> float:
    return 1.0 if name == "rho" else math.inf


def _without_value(name: str, reason: str) -> Parameter:
    return Parameter(math.nan, 0, _largest_possible(name), f"{UNIDENTIFIED}: {reason}")


def _with_interval(
    problem: ProfileProblem, name: str, value: float, half_width: float
) -> Parameter:
    """A fitted value, which is in doubt if it ran into a bound or its interval is too wide."""
    quantity = problem.quantity_of(name)
    if quantity != "rho" and value > 0.99 * problem.upper_bound(name):
        return _without_value(name, "the larger it is, the better it fits")
    if quantity == "capacity" and value < 1.01 * problem.lower_bound(name):
        return _without_value(name, "the smaller it is, the better it fits")

    low = float(max(value - half_width, 0.0))
    high = float(min(value + half_width, _largest_possible(name)))
    match quantity:
        case "capacity":
            is_too_wide = half_width > value
        case "rho":
            is_too_wide = high - low > WIDEST_RHO_INTERVAL
        case "diffusivity":  # It is uncertain by a factor of 10 or more.
            is_too_wide = half_width >= math.log(10) * value
        case _:
            is_too_wide = half_width > max(value, problem.scale(name))
    if is_too_wide:
        return Parameter(value, low, high, f"{UNIDENTIFIED}: the interval is too wide to tell")
    if quantity == "diffusivity":  # It is a scale, so its interval is symmetric in log D.
        low = value * math.exp(-half_width / value)
        high = value * math.exp(half_width / value)
    return Parameter(value, low, high)
