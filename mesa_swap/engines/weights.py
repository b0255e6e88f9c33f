"""Drawing one item of many by weights that change, for the Python engine."""

from bisect import bisect_right
from itertools import accumulate

BLOCK = 256


class Weights:
    """Weights of the items 0, 1, 2, ..., as running sums within blocks and a Weights of the blocks.

    Sums are added up afresh after a change and never corrected, so rounding does not build up,
    and a draw depends on the weights alone, not on the order in which they were set.
    """

    def __init__(self) -> None:
        self._weights: list[list[float]] = [[]]
        self._sums: list[list[float]] = [[0.0]]
        self._latest = [0.0]
        self._blocks: Weights | None = None
        self._stale: set[int] = set()

    def __setitem__(self, item: int, weight: float) -> None:
        block, place = divmod(item, BLOCK)
        while block >= len(self._weights):
            self._weights.append([])
            self._sums.append([0.0])
            self._blocks = self._blocks or Weights()
            self._stale.add(0)
        weights = self._weights[block]
        weights += [0.0] * (place + 1 - len(weights))
        if weights[place] != weight:
            weights[place] = weight
            self._stale.add(block)

    def total(self) -> float:
        while self._stale:
            block = self._stale.pop()
            sums = list(accumulate(self._weights[block], initial=0.0))
            # Blocks that are alike share one list, which then stays in the processor's cache.
            self._sums[block] = self._latest = self._latest if sums == self._latest else sums
            if self._blocks:
                self._blocks[block] = self._sums[block][-1]
        return self._blocks.total() if self._blocks else self._sums[0][-1]

    def find(self, point: float) -> tuple[int, float]:
        """The item at `point`, which is below the latest `total()`, and how far into it that is.

        The item is -1 if rounding has put the point past the end of a block.
        """
        block = 0
        if blocks := self._blocks:
            block, point = blocks.find(point)
        sums = self._sums[block]
        if point >= sums[-1] or block < 0:
            return -1, 0.0
        place = bisect_right(sums, point) - 1
        return block * BLOCK + place, point - sums[place]
