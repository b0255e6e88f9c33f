"""What to bear in mind about a fit of profiles. Each function gives its notes, if any apply."""

from collections.abc import Mapping

import numpy as np

from mesa_swap.lab.parameter import Parameter
from mesa_swap.lab.problem import ProfileProblem

_FAR_BELOW_CAPACITY = 0.15  # A share of the capacity.
_SHARP_FRONT = 0.45  # A share of a profile's height, between two neighbouring points.
_ALIKE_RESIDUALS = 0.5  # The correlation between those at neighbouring points.
_EXACT_FIT = 1e-10  # A sum of squares below this is the solver's error.


def on_capacity(totals: np.ndarray, capacity: float, is_fitted: bool) -> list[str]:
    """A note if the densities are all far below the capacity, or if some are above it.

    Args:
        totals: The densities summed over the species, as shares of the capacity.
        capacity: In the data's units.
        is_fitted: Whether the capacity was fitted, and not given.
    """
    advice = " Is it in the unit of the densities? Without a capacity, one is fitted."
    highest = totals.max()
    if highest < _FAR_BELOW_CAPACITY and not is_fitted:
        return [
            f"Warning: no density is near the capacity of {capacity:g}: the highest is "
            f"{highest * capacity:.3g}, so crowding plays no part in this fit.{advice}"
        ]
    count_above = np.count_nonzero(totals > 1 + 1e-9)
    if not count_above:
        return []
    note = (
        f"{count_above} of {totals.size} total densities are above the capacity, by up to "
        f"{highest - 1:.0%}. They were fitted as they are; a lattice cannot hold them."
    )
    if highest > 2 and not is_fitted:
        note += advice
    return [note]


def on_sharp_front(
    problem: ProfileProblem, first: np.ndarray, parameters: Mapping[str, Parameter]
) -> list[str]:
    """A note if the first profile has a front that no curve through its points can recover.

    Across a gap h, the front's variance is unknown by about h²/6. Diffusion adds 2 D t to it, so D
    is unknown by h² / (12 t).
    """
    widest_gap = 0.0
    for profile in first:
        known = np.isfinite(profile)
        is_sharp = np.abs(np.diff(profile[known])) > _SHARP_FRONT * profile[known].max()
        widest_gap = np.diff(problem.x[known])[is_sharp].max(initial=widest_gap)
    shift = widest_gap**2 / (12 * problem.times[1])
    for name, parameter in parameters.items():
        half_width = (parameter.high - parameter.low) / 2
        if problem.quantity_of(name) == "diffusivity" and shift > half_width:
            return [
                "The first profile has a front that may be sharper than its points show. Its "
                f"unknown shape may move the diffusivity by up to about {shift:.3g}, which is more "
                "than the interval allows. Use closer points, or a later --start-time."
            ]
    return []


def on_residuals(problem: ProfileProblem, observed: np.ndarray, fitted: np.ndarray) -> list[str]:
    """A note if the residuals at neighbouring points are correlated, as noise would not be."""
    residuals = np.nan_to_num(observed - fitted)[1:]
    neighbour_products = (residuals[..., 1:] * residuals[..., :-1]).sum()
    threshold = _ALIKE_RESIDUALS * (residuals**2).sum()
    if not neighbour_products > threshold > _EXACT_FIT:
        return []
    note = (
        "Neighbouring residuals are alike, so the model misses something in these data. The "
        "intervals assume that it is right."
    )
    x = problem.x
    starts_at_zero = 0 <= x[0] < x[1] - x[0]
    far_end_is_empty = np.nansum(observed[0, :, -1]) == 0
    if starts_at_zero and far_end_is_empty and not problem.radial:
        note += " If x is the distance from a centre, fit it as radial (--radial)."
    return [note]


def on_method(
    problem: ProfileProblem, values: Mapping[str, float], replicate_count: int
) -> list[str]:
    """Notes that say what was fitted, and with which PDE."""
    notes = []
    if replicate_count > 1:
        notes.append(f"The fit is to the mean of {replicate_count} replicates.")
    if problem.corrected:
        notes.append("The fit uses the corrected PDE.")
        notes += problem.system(values, len(problem.x)).looseness
    elif len(problem.names) > 1:
        notes.append("The fit uses the paper's PDE.")
    return notes
