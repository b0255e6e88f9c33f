"""Chemotaxis up a field in a Mesa property layer. The rule reads positions, so it is not local."""

import math

import numpy as np
from mesa.space import PropertyLayer

from mesa_swap import Cell, Layout, Species, SwapModel, viz


class Chemotactic(Cell):
    """Always takes a step up the signal, and sometimes one down."""

    def move_probability(self, move):
        signal = self.model.grid.properties["signal"].data
        return min(1, math.exp(signal[move.target_pos] - signal[self.pos]))


if __name__ == "__main__":
    model = SwapModel(Layout(40, 40).fill("A", 0.15), [Species("A", cell=Chemotactic)], rng=1)
    x, y = np.indices((40, 40))
    signal = PropertyLayer("signal", 40, 40, 0.0, float)
    signal.data = -0.6 * np.hypot(x - 26, y - 22)
    model.grid.add_property_layer(signal)

    figure, (before, after) = viz.new_figure(1, 2)
    viz.plot_lattice(model, ax=before).set_title("t = 0", loc="left")
    model.advance_to(400)
    viz.plot_lattice(model, ax=after).set_title("t = 400", loc="left")
    after.contour(x, y, signal.data, colors="grey", linewidths=0.5, linestyles="solid")
    mean_signal = signal.data[model.occupancy > 0].mean()
    print(f"Mean signal at the cells: {mean_signal:.1f}")
    figure.savefig("chemotaxis.png")
