"""Drawing one item of many by weights that change, for the Python engine."""

from __future__ import annotations

from bisect import bisect_right
from itertools import accumulate

BLOCK_SIZE = 256
NO_ITEM = -1


class Weights:
    """The weights of the items 0, 1, 2, ..., as a tree of running sums.

    The items are grouped into blocks, and each block has the running sums of its weights. If there
    are several blocks, their totals are the items of another `Weights`, one level up.

    A block is added up afresh after a change and never corrected. So rounding does not build up,
    and a draw depends on the weights alone, not on the order in which they were set.

    Examples:
        >>> weights = Weights()
        >>> weights[0], weights[2] = 1.0, 3.0
        >>> weights.total()
        4.0
        >>> weights.find(1.5)
        (2, 0.5)
    """

    def __init__(self) -> None:
        self._weights: list[list[float]] = [[]]  # for each block
        self._sums: list[list[float]] = [[0.0]]  # for each block, from 0 to its total
        self._latest_sums = [0.0]
        self._block_totals: Weights | None = None
        self._stale_blocks: set[int] = set()

    def __setitem__(self, item: int, weight: float) -> None:
        block, index = divmod(item, BLOCK_SIZE)
        while block >= len(self._weights):
            self._add_block()
        weights = self._weights[block]
        if index >= len(weights):
            weights.extend([0.0] * (index + 1 - len(weights)))
        if weights[index] != weight:
            weights[index] = weight
            self._stale_blocks.add(block)

    def _add_block(self) -> None:
        self._weights.append([])
        self._sums.append([0.0])
        if self._block_totals is None:
            self._block_totals = Weights()
            self._stale_blocks.add(0)  # The new level does not know its total yet.

    def total(self) -> float:
        """The sum of all weights. Call it after changing any, and before `find`."""
        while self._stale_blocks:
            block = self._stale_blocks.pop()
            sums = list(accumulate(self._weights[block], initial=0.0))
            # Blocks that are alike share one list, which then stays in the processor's cache.
            if sums != self._latest_sums:
                self._latest_sums = sums
            self._sums[block] = self._latest_sums
            if self._block_totals is not None:
                self._block_totals[block] = sums[-1]
        if self._block_totals is not None:
            return self._block_totals.total()
        return self._sums[0][-1]

    def find(self, point: float) -> tuple[int, float]:
        """Lay the weights end to end, and find a point that is below their `total`.

        Returns:
            The item there, and how far into its weight the point is. The item is NO_ITEM if
            rounding has put the point past the end of a block.
        """
        block = 0
        if self._block_totals is not None:
            block, point = self._block_totals.find(point)
        sums = self._sums[block]
        if point >= sums[-1] or block == NO_ITEM:
            return NO_ITEM, 0.0
        index = bisect_right(sums, point) - 1
        return block * BLOCK_SIZE + index, point - sums[index]
