"""A self-generated gradient: cells eat an attractant, and follow the gradient that they make.

The attractant is a `Field` that starts uniform. It diffuses, and the cells take it up.
"""

import math

import numpy as np

from mesa_swap import Cell, Field, Layout, Species, SwapModel, viz


class Grazer(Cell):
    """Prefers to move to where there is more attractant."""

    parameters = {"sensitivity": 30.0}

    def move_probability(self, move):
        food = self.model.fields["food"]
        rise = food[move.target_pos] - food[self.pos]
        return 1 / (1 + math.exp(-self.model.sensitivity * rise))


def make_model(sensitivity, rng=None):
    """Cells at one end of a channel that is full of attractant."""
    layout = Layout(200, 60).fill("A", density=0.6, x=(0, 15))
    species = [Species("A", move_rate=4, cell=Grazer)]
    food = Field("food", diffusivity=2, initial=1, uptake={"A": 0.2}, step=0.1)
    parameters = {"sensitivity": sensitivity}
    return SwapModel(
        layout, species, fields=[food], torus="y", dt=100, parameters=parameters, rng=rng
    )


if __name__ == "__main__":
    figure, axes = viz.new_figure(2, 1, size=(7, 4.8))
    front = {}
    for ax, sensitivity in zip(axes, (0, 30), strict=True):
        model = make_model(sensitivity, rng=1)
        model.advance_to(400)
        x, y = np.nonzero(model.occupancy)
        front[sensitivity] = np.quantile(x, 0.9)
        print(f"The leading tenth of the cells is beyond x = {front[sensitivity]:.0f}")

        image = ax.imshow(model.fields["food"].T, origin="lower", cmap="Greens", vmin=0, vmax=1)
        ax.plot(x, y, "s", markersize=1.5, color="black")
        ax.set_title(f"Sensitivity {sensitivity}, t = 400", loc="left")
        ax.set(xlabel="x (sites)", ylabel="y (sites)")
        ax.label_outer()
    figure.colorbar(image, ax=axes, label="Attractant")
    figure.savefig("self_made_gradient.png")
