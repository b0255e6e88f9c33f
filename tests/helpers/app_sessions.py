"""Sessions of the page, made without a browser."""

from mesa_swap import Cell, Layout, Species, SwapModel, local
from mesa_swap.app.recipe import Recipe
from mesa_swap.app.session import AppSession


class Keen(Cell):
    parameters = {"keenness": 0.5, "count": 2, "awake": True, "word": "a"}

    @local
    def move_probability(self, move):
        return self.model.keenness


def bench_of(source, settings=None, address=""):
    bench = AppSession({"": Recipe(source, settings, complete=settings is None)}, address)
    assert bench.model, bench.problem
    return bench


def keen(rho=0.5, side=8, rng=None):
    return SwapModel(Layout(side, side).fill("A", 0.5), [Species("A", cell=Keen)], rho, rng=rng)
