"""The terms of the mean field: each kind of event, with its rate in every neighbourhood."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import EMPTY, WALL
from mesa_swap.geometry.tiling import opposite
from mesa_swap.rules.lookup import EMPTY_BITS, FATE, OWN_BITS, OWN_SHIFT, direction_of
from mesa_swap.rules.standins import StandIns
from mesa_swap.rules.table import attempts, description
from mesa_swap.theory.cancelling import stop_if_cancelled
from mesa_swap.theory.system import NoTheoryError

MOST_QUESTIONS = 1_000_000
MOST_SPECIES_SEEN = {"square": 20, "hexagonal": 5}


class Term(NamedTuple):
    """One kind of event. Its rate is `constant`, or else a sum of products of three factors.

    Product j is `here[:, j]` and `there[:, j]`, by the configurations of the three neighbours that
    each of the two sites has to itself, if the neighbours that they share are in `common[j]`.
    A fate has one site: `here` and `there` are then by the first and second half of its neighbours.
    """

    channel: int
    code: int
    target: int
    constant: float
    here: Any = None
    there: Any = None
    common: Any = None
    sees_walls: bool = False


class Terms(list[Term]):
    """All the events of the species with these codes, EMPTY first.

    Attributes:
        shared: For each direction, what `Tiling.shared` gives.
        apart: For each direction, those of the neighbours that the site has to itself.
    """

    def __init__(self, stand_ins: StandIns, codes: list[int]) -> None:
        self._stand_ins, self._codes, self._questions = stand_ins, codes, 0
        self._tiling, self._degree = stand_ins.tiling, stand_ins.tiling.degree
        self.shared = [self._tiling.shared(direction) for direction in range(self._degree)]
        self.apart = [
            sorted({*range(self._degree)} - {direction, *dict(shared)})
            for direction, shared in enumerate(self.shared)
        ]
        terms = (
            self._tabulate(channel, code, target, rate)
            for code, target, channel, rate in attempts(stand_ins.process.species, self._degree)
            if code != target and code in codes and target in codes
        )
        super().__init__(term for term in terms if term.constant or term.here is not None)

    def _tabulate(self, channel: int, code: int, target: int, rate: float) -> Term:
        """Ask the rule about each neighbourhood that it can tell apart."""
        masks, codes = [OWN_BITS, OWN_BITS], [EMPTY]
        while True:
            here, there = self._neighbourhoods(channel, code, target, codes)
            blocks, read = self._ask(channel, here, there, masks)
            if read == masks:
                break
            if len(self._codes) - 1 > (most := MOST_SPECIES_SEEN[self._tiling.name]):
                raise NoTheoryError(
                    f"for rules that read neighbours, the mean field's limit is {most} species on "
                    f"a {self._tiling.name} lattice"
                )
            masks, codes = read, self._codes + [WALL] * bool((read[0] | read[1]) & EMPTY_BITS)
        if len({chance for chances, _, _ in blocks for chance in np.unique(chances)}) == 1:
            return Term(channel, code, target, rate * blocks[0][0][0, 0])
        if channel == FATE:
            ((chances, rows, _),), half = blocks, np.arange(len(codes) ** (self._degree // 2))
            blocks = [(chances[rows].reshape(len(half), -1), half, half)]
        lefts, rights, common = [], [], []
        for index, (chances, rows, columns) in enumerate(blocks):
            # Rules are mostly products of a factor for each site, so few singular values are not 0.
            left, values, right = np.linalg.svd(rate * chances, full_matrices=False)
            kept = values > 1e-14 * values[0]
            lefts.append((left * values)[rows][:, kept])
            rights.append(right.T[columns][:, kept])
            common += [index] * np.count_nonzero(kept)
        factors = np.hstack(lefts), np.hstack(rights), np.array(common)
        return Term(channel, code, target, 0, *factors, sees_walls=WALL in codes)

    def _neighbourhoods(self, channel: int, code: int, target: int, codes: list[int]) -> list[Any]:
        """Descriptions of each site, by the configurations of its [shared, own] neighbours."""
        if channel == FATE:
            around = np.array([*itertools.product(codes, repeat=self._degree)]).T
            return [description(code, around)[None], np.array([[target << OWN_SHIFT]])]
        direction, sides = direction_of(channel), []
        others = np.array([*itertools.product(codes, repeat=self._degree - 1)]).T
        ends = (code, target, direction), (target, code, opposite(direction))
        for side, (own, other, way) in enumerate(ends):
            around = np.full((self._degree, others.shape[1]), other)
            around[[pair[side] for pair in self.shared[direction]] + self.apart[way]] = others
            sides.append(description(own, around).reshape(-1, len(codes) ** len(self.apart[way])))
        return sides

    def _ask(self, channel: int, here: Any, there: Any, masks: list[int]) -> tuple[Any, list[int]]:
        """The chances for each configuration of the shared sites, and what the rule has read.

        Each block of chances comes with the row and the column for each description.
        """
        blocks, read, known = [], masks, {}
        for sides in zip(here, there, strict=True):
            (ours, first, rows), (theirs, second, columns) = (
                np.unique(side & mask, return_index=True, return_inverse=True)
                for side, mask in zip(sides, masks, strict=True)
            )
            if (key := (ours.tobytes(), theirs.tobytes())) not in known:
                self._questions += len(first) * len(second)
                if self._questions > MOST_QUESTIONS:
                    raise NoTheoryError(
                        f"these rules tell more than {MOST_QUESTIONS:,} neighbourhoods apart, "
                        "which is the mean field's limit"
                    )
                chances = known[key] = np.zeros((len(first), len(second)))
                for i, j in np.ndindex(chances.shape):
                    stop_if_cancelled()
                    question = channel, int(sides[0][first[i]]), int(sides[1][second[j]])
                    chances[i, j] = self._stand_ins.ask(*question)
                    read = [a | b for a, b in zip(read, self._stand_ins.masks, strict=True)]
            blocks.append((known[key], rows, columns))
        return blocks, read
