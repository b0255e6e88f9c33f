"""Sessions of the page, made without a browser."""

from mesa_swap import Cell, Layout, Species, SwapModel, local
from mesa_swap.app.recipe import Recipe
from mesa_swap.app.session import AppSession


class Keen(Cell):
    """A cell with a parameter of each type that does or does not get a control."""

    parameters = {"keenness": 0.5, "count": 2, "awake": True, "word": "a"}

    @local
    def move_probability(self, move):
        return self.model.keenness


def session_of(source, settings=None, address=""):
    """A session that has made its model. Without settings, the controls come from the model."""
    session = AppSession({"": Recipe(source, settings, complete=settings is None)}, address)
    assert session.model, session.problem
    return session


def keen(rho=0.5, side=8, rng=None):
    """A small, half-full model of `Keen` cells."""
    return SwapModel(Layout(side, side).fill("A", 0.5), [Species("A", cell=Keen)], rho, rng=rng)
