"""A model of one's own in the page: `solara run examples/page.py`."""

from mesa.space import PropertyLayer
from mesa.visualization import Slider, make_plot_component

from mesa_swap import Cell, Layout, Species, SwapModel, event
from mesa_swap.viz.page import SwapPage
from mesa_swap.viz.panels import Dashboard


class Grazer(Cell):
    """Eats the food on its site, and divides into sites that still have some."""

    parameters = {"appetite": 0.2}

    def division_probability(self, move):
        return self.model.grid.properties["food"].data[move.target_pos]

    @event(rate=1.0)
    def eat(self):
        self.model.grid.properties["food"].data[self.pos] *= 1 - self.model.appetite


def meadow(rho=0.5, rng=None):
    """Thirty grazers, and food everywhere."""
    species = [Species("A", division_rate=0.2, death_rate=0.03, cell=Grazer)]
    model = SwapModel(Layout(100, 100).fill("A", count=30), species, rho, dt=2, rng=rng)
    model.grid.add_property_layer(PropertyLayer("food", 100, 100, 1.0, float))
    return model


controls = {
    "rho": Slider("Swapping ρ", 0.5, 0.0, 1.0, 0.05),
    "appetite": Slider("Appetite", 0.2, 0.0, 1.0, 0.05),
    "A.death_rate": Slider("Death rate", 0.03, 0.0, 0.1, 0.01),
    "rng": {"type": "InputText", "label": "Seed", "value": "1"},
}
page = SwapPage(meadow, controls, [Dashboard, make_plot_component("count_A")])
