"""Cells whose deaths and switches depend on their neighbours."""

from mesa_swap import Cell
from tests.helpers.master_equation import Process


def fated_by(mark):
    class Competing(Cell):
        @mark
        def death_probability(self, site):
            return 0.4**site.empty_neighbours

        @mark
        def switch_probability(self, site, species):
            return site.neighbours.count(species) / len(site.neighbours)

    class Stem(Cell):
        @mark
        def death_probability(self, site):
            return 0.1 if site.like_neighbours or site.neighbours[0] else 1

        @mark
        def move_probability(self, move):
            return 1 / move.empty_neighbours

    return Competing, Stem


def fate(process, state, site, new, gaps=Process.gaps):
    around = process.around(state, site)
    if state[site] == 2:
        return 1 if new or not (2 in around or around[0]) else 0.1
    return around.count(new) / len(around) if new else 0.4 ** gaps(process, state, site)


def factor(process, kind, state, site, step):
    return 1 / process.gaps(state, site) if kind == "hop" and state[site] == 2 else 1


FATES = Process(
    (3, 2),
    move=(0.5, 2.0),
    divide=(0.2, 0.9),
    die=(0.8, 0.6),
    switch={(1, 2): 1.5, (2, 1): 0.1},
    offspring={2: (2, 1)},
    factor=factor,
    fate=fate,
)
