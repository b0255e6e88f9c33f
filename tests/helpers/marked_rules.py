"""Rules of a user's own, beside the same rates written out for the master equation."""

from dataclasses import dataclass

import numpy as np

from mesa_swap import Cell
from tests.helpers.master_equation import Process

START = np.array([[1, 2], [1, 0], [2, 0]])


def classes_marked_by(mark):
    class Rightwards:
        @mark
        def move_probability(self, move):
            return super().move_probability(move) * (
                1.0 if move.direction == move.directions[0] else 0.4
            )

    class Shy(Rightwards, Cell):
        @mark
        def swap_probability(self, move):
            return super().swap_probability(move) / sum(n is not None for n in move.neighbours)

    class Picky(Cell):
        @mark
        def detach_probability(self, move):
            return 0.3 if move.neighbours[2] is not None else 1.0

        @mark
        def division_probability(self, move):
            return 0.5 ** sum(n is not None and n.name == "A" for n in move.target_neighbours)

    return Shy, Picky


@dataclass(frozen=True)
class SameRulesByHand(Process):
    looks: int = 2

    def free(self, state, site):
        if state[site] == 1:
            return super().free(state, site)
        return 0.3 if self.around(state, site)[self.looks] else 1.0


def factor(process, kind, state, site, step):
    if state[site] == 2:
        return (
            0.5 ** process.around(state, process.beside(site, step)).count(1)
            if kind == "divide"
            else 1
        )
    if kind == "swap":
        return 1 / np.count_nonzero(process.around(state, site))
    return 0.4 if kind == "hop" and step != process.steps[0] else 1


BY_HAND = SameRulesByHand(
    (3, 2), False, 0.9, (2.0, 1.0), (0, 0.8), adhesion=(0.2, 0), factor=factor
)
