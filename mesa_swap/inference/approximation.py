"""From simulations in a region to draws from the posterior, for any data.

The draws are the parameters of the simulations that came nearest to the data, adjusted for the gap
that remains. A regression fits the simulations that it learned from better than it fits the data,
which would make intervals too narrow. So one half of the simulations teaches it, and the draws come
from the other half. Then the halves change roles.
"""

import numpy as np

from mesa_swap.inference.adjusting import Adjustment
from mesa_swap.inference.learning import LearnedSummaries
from mesa_swap.inference.region import Region

FEWEST_SIMULATIONS = 40
# How many of a half's simulations are taken as draws.
_SHARE_TAKEN = 0.25
_FEWEST_TAKEN = 100
_MOST_TAKEN = 2000
_LEAST_VARIANCE = 1e-10  # Without noise, a prediction may have no error at all.


class Approximation:
    """What some simulations say about the posterior.

    Args:
        region: The simulations must have been drawn uniformly from it.
        quantiles: Their parameters, as [simulation, parameter].
        summaries: Their summaries, as [simulation, summary].
    """

    def __init__(self, region: Region, quantiles: np.ndarray, summaries: np.ndarray) -> None:
        self.region = region
        places = region.places_of(quantiles)
        even = places[0::2], summaries[0::2]
        odd = places[1::2], summaries[1::2]
        self._halves = _Half(even, odd), _Half(odd, even)

    def draws(self, observed: np.ndarray) -> np.ndarray:
        """Return equally weighted quantiles [draw, parameter] for data with these summaries."""
        places = [half.draws(observed) for half in self._halves]
        return self.region.quantiles_at(np.vstack(places))


class _Half:
    """Draws from one half of the simulations. Each half is given as its places and summaries."""

    def __init__(
        self, teaching: tuple[np.ndarray, np.ndarray], offered: tuple[np.ndarray, np.ndarray]
    ) -> None:
        places, summaries = teaching
        # The squares tell the middle from both ends, where data fit two values equally well.
        targets = np.hstack([places - 0.5, (places - 0.5) ** 2])
        self._learned = LearnedSummaries(summaries, targets)
        self._adjustment = Adjustment(self._learned.left_out, places)

        # Distances are in units of the predictions' errors, so a useless one counts for little.
        errors = np.cov(targets - self._learned.left_out, rowvar=False)
        variances, axes = np.linalg.eigh(errors)
        self._scaling = axes / np.sqrt(variances.clip(min=_LEAST_VARIANCE))

        places, summaries = offered
        learned = self._learned.of(summaries)
        self._points = learned @ self._scaling
        self._ranks = self._adjustment.ranks_of(places, learned)
        wanted = np.clip(round(_SHARE_TAKEN * len(places)), _FEWEST_TAKEN, _MOST_TAKEN)
        self._taken = min(wanted, len(places))

    def draws(self, observed: np.ndarray) -> np.ndarray:
        """Return the adjusted places of the nearest simulations."""
        learned = self._learned.of(observed[None, :])
        distances = ((self._points - learned @ self._scaling) ** 2).sum(axis=1)
        nearest = np.sort(distances.argsort(kind="stable")[: self._taken])
        return self._adjustment.places_at(self._ranks[nearest], learned)
