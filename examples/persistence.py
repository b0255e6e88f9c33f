"""Cells that run straight and tumble. Alone they follow the exact MSD; in a crowd they jam."""

import numpy as np

from mesa_swap import Cell, Layout, Species, SwapModel, event, viz

SPEED = 1.0
TUMBLING = 0.05


class Runner(Cell):
    """Moves only along its heading, which it draws anew when it tumbles."""

    def __init__(self, model, species):
        super().__init__(model, species)
        self.heading = self.random.choice(model.grid.directions)

    def move_probability(self, move):
        return move.direction == self.heading

    @event(rate=TUMBLING)
    def tumble(self):
        self.heading = self.random.choice(self.model.grid.directions)


def run(side, cells):
    """Return the model at t = 200, and its mean squared displacement by time."""
    layout = Layout(side, side).fill("A", count=cells)
    # Attempts go in four directions, of which one is the heading.
    species = Species("A", move_rate=4 * SPEED, cell=Runner)
    model = SwapModel(layout, [species], rho=0, torus=True, dt=10, track="all", rng=1)
    model.advance_to(200)
    position = model.to_dataset().position
    return model, ((position - position[0]) ** 2).sum("axis").mean("cell")


if __name__ == "__main__":
    _, sparse = run(side=2000, cells=2000)
    crowd, crowded = run(side=100, cells=3000)
    time = sparse.time
    turns = TUMBLING * time
    exact = SPEED * time + 2 * (SPEED / TUMBLING) ** 2 * (turns - 1 + np.exp(-turns))
    print(
        f"MSD at the end: {sparse[-1]:.0f} alone, {exact[-1]:.0f} exact, {crowded[-1]:.0f} crowded"
    )

    figure, (left, right) = viz.new_figure(1, 2, size=(9, 3.8))
    left.plot(time, exact, color="grey", label="Exact, for one cell")
    left.plot(time, sparse, "o", color=viz.colour(0), label="Density 0.0005")
    left.plot(time, crowded, "s", color=viz.colour(1), label="Density 0.3")
    left.set(xlabel="Time", ylabel="MSD (sites²)")
    left.legend(frameon=False)
    viz.plot_lattice(crowd, ax=right).set_title("Density 0.3, t = 200", loc="left")
    figure.savefig("persistence.png")
