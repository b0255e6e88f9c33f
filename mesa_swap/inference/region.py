"""The part of the prior from which simulations are drawn. It narrows from round to round.

Parameters are handled as **quantiles** of their priors, from 0 to 1. Every prior is flat in its
quantiles, so uniform draws from a box of them follow the prior within that box, and need no
weights. The posterior within the box is then the true one, short of what lies outside.

Quantiles squeeze a prior's tail into almost nothing, where a regression would be poor. So
regressions and margins use **places**, which go from 0 to 1 across the box. Towards a tail they are
spaced as the values of a normal distribution are, and otherwise as the quantiles are.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

_MARGIN = 0.3  # On each side of the draws, as a share of their range.
_LEAST_SHARE_KEPT = 0.25  # Of each side of the box, in one round.
_STEPS_IN_A_SIDE = 128
NEAR_AN_EDGE = 0.05  # An interval reaches an edge if it comes within this share of its own width.
END_OF_A_TAIL = 1e-9  # The quantile that stands for a prior's end, which may be infinitely far.
_NARROWEST = 1e-8  # In quantiles. Rounding errors would rule a narrower box.


@dataclass(frozen=True, eq=False)
class Region:
    """A box of quantiles.

    Attributes:
        low: The lowest quantile of each parameter.
        high: The highest.
        tails: Whether each prior fades out, as [parameter, (at its low end, at its high end)].
            Otherwise it is cut off there, as a uniform prior is.
    """

    low: np.ndarray
    high: np.ndarray
    tails: np.ndarray

    @classmethod
    def whole(cls, tails: np.ndarray) -> Region:
        """Return the region that holds all of the prior."""
        end = np.full(len(tails), END_OF_A_TAIL)
        return cls(end, 1 - end, tails)

    def draw(self, uniform: np.ndarray) -> np.ndarray:
        """Turn uniform random numbers [..., parameter] into draws from the prior in this box."""
        return self.low + uniform * (self.high - self.low)

    def contains(self, quantiles: np.ndarray) -> np.ndarray:
        """Return whether each row of quantiles [row, parameter] lies in the box."""
        return ((quantiles >= self.low) & (quantiles <= self.high)).all(axis=1)

    def places_of(self, quantiles: np.ndarray) -> np.ndarray:
        """Convert quantiles [..., parameter] to places."""
        start = self._stretched(self.low)
        end = self._stretched(self.high)
        return (self._stretched(quantiles) - start) / (end - start)

    def quantiles_at(self, places: np.ndarray) -> np.ndarray:
        """Convert places [..., parameter] to quantiles. They may lie beyond the box."""
        start = self._stretched(self.low)
        end = self._stretched(self.high)
        quantiles = self._squeezed(start + places * (end - start))
        return quantiles.clip(END_OF_A_TAIL, 1 - END_OF_A_TAIL)

    def encloses(self, other: Region) -> bool:
        """Return whether another box lies within this one."""
        return bool(self.contains(np.array([other.low, other.high])).all())

    def cuts_off(self, draws: np.ndarray) -> np.ndarray:
        """Return where quantiles [draw, parameter] crowd an edge, beyond which the prior goes on.

        Returns:
            A flag for each [parameter, (low edge, high edge)].
        """
        low, high = np.quantile(self.places_of(draws), (0.025, 0.975), axis=0)
        gaps = np.column_stack([low, 1 - high])
        whole = Region.whole(self.tails)
        is_inner_edge = np.column_stack([self.low > whole.low, self.high < whole.high])
        return is_inner_edge & (gaps < NEAR_AN_EDGE * (high - low)[:, None])

    def next_for(self, draws: np.ndarray) -> Region:
        """Return the box for the next round, which holds these quantiles with room to spare.

        It narrows gradually. Where this box has cut the draws off, it grows again.
        """
        places = self.places_of(draws)
        lowest = places.min(axis=0)
        highest = places.max(axis=0)
        width = np.maximum((1 + 2 * _MARGIN) * (highest - lowest), _LEAST_SHARE_KEPT)
        middle = (lowest + highest) / 2

        # Round edges do not depend on the last digits of the draws, which may differ between
        # machines. So the same simulations are asked for when a folder is resumed.
        start = np.floor((middle - width / 2) * _STEPS_IN_A_SIDE) / _STEPS_IN_A_SIDE
        end = np.ceil((middle + width / 2) * _STEPS_IN_A_SIDE) / _STEPS_IN_A_SIDE
        low = np.where(start > 0, self.quantiles_at(start), self.low)
        high = np.where(end < 1, self.quantiles_at(end), self.high)

        # The places −1 and 2 lie one whole side beyond the box.
        at_the_low_edge, at_the_high_edge = self.cuts_off(draws).T
        low = np.where(at_the_low_edge, self.quantiles_at(np.full_like(low, -1)), low)
        high = np.where(at_the_high_edge, self.quantiles_at(np.full_like(high, 2)), high)

        is_too_narrow = high - low < _NARROWEST
        low = np.where(is_too_narrow, self.low, low)
        high = np.where(is_too_narrow, self.high, high)
        return replace(self, low=low, high=high)

    def _stretched(self, quantiles: np.ndarray) -> np.ndarray:
        first, share = self._part_of_a_normal()
        return np.where(self.tails.any(axis=1), ndtri(first + share * quantiles), quantiles)

    def _squeezed(self, stretched: np.ndarray) -> np.ndarray:
        first, share = self._part_of_a_normal()
        return np.where(self.tails.any(axis=1), (ndtr(stretched) - first) / share, stretched)

    def _part_of_a_normal(self) -> tuple[np.ndarray, np.ndarray]:
        """A prior with one tail is laid over that half of a normal distribution, and else over all.

        Returns:
            The quantile of the normal distribution at which each prior starts, and its share.
        """
        first = np.where(self.tails[:, 0], 0, 0.5)
        share = np.where(self.tails.all(axis=1), 1, 0.5)
        return first, share
