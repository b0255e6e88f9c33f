"""Cells eat an even attractant, and follow the gradient that they make. SciPy diffuses it."""

import math

import numpy as np
from mesa.space import PropertyLayer
from scipy.ndimage import gaussian_filter

from mesa_swap import Cell, Layout, Species, SwapModel, event, viz


class Grazer(Cell):
    """Eats the attractant on its site, and prefers to move to where there is more."""

    parameters = {"sensitivity": 30.0}

    def move_probability(self, move):
        food = self.model.food.data
        rise = food[move.target_pos] - food[self.pos]
        return 1 / (1 + math.exp(-self.model.sensitivity * rise))

    @event(rate=1.0)
    def eat(self):
        self.model.food.data[self.pos] *= 0.8


class Channel(SwapModel):
    """Cells at one end of a channel, and an attractant that diffuses after each step."""

    def __init__(self, **options):
        layout = Layout(200, 60).fill("A", 0.6, x=(0, 15))
        super().__init__(layout, [Species("A", 4, cell=Grazer)], torus="y", dt=0.5, **options)
        self.food = PropertyLayer("food", 200, 60, 1.0, float)
        self.grid.add_property_layer(self.food)

    def step(self):
        super().step()
        spread = math.sqrt(2 * 2.0 * self.dt)  # a diffusion coefficient of 2
        self.food.data = gaussian_filter(self.food.data, spread, mode=("reflect", "wrap"))


if __name__ == "__main__":
    figure, axes = viz.new_figure(2, 1, size=(7, 4.8))
    front = {}
    for ax, sensitivity in zip(axes, (0, 30), strict=True):
        model = Channel(parameters={"sensitivity": sensitivity}, rng=1)
        model.advance_to(400)
        x, y = np.nonzero(model.occupancy)
        front[sensitivity] = np.quantile(x, 0.9)
        print(f"The leading tenth of the cells is beyond x = {front[sensitivity]:.0f}")
        image = ax.imshow(model.food.data.T, origin="lower", cmap="Greens", vmin=0, vmax=1)
        ax.plot(x, y, "s", markersize=1.5, color="black")
        ax.set_title(f"Sensitivity {sensitivity}, t = 400", loc="left")
        ax.set(xlabel="x (sites)", ylabel="y")
        ax.label_outer()
    figure.colorbar(image, ax=axes, label="Attractant")
    figure.savefig("self_made_gradient.png")
