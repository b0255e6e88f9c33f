"""Three species that each kill the next. As they swap and divide, they wind into a spiral."""

import numpy as np

from mesa_swap import Cell, Layout, Species, SwapModel, local, theory, viz

KILLER = {"rock": "paper", "paper": "scissors", "scissors": "rock"}


class Player(Cell):
    """Dies at a rate in proportion to the killers around it."""

    @local
    def death_probability(self, site):
        return site.neighbours.count(KILLER[self.species.name]) / len(site.neighbours)


def make_model(side, rng=None):
    """Each species fills a third of the lattice, like a slice of a pie."""
    x, y = np.indices((side, side)) - side / 2 + 0.5
    slices = np.arctan2(y, x) // (2 * np.pi / 3) % 3
    layout = Layout(side, side)
    for third, name in enumerate(KILLER):
        layout = layout.fill(name, where=slices == third)
    species = [Species(name, division_rate=0.2, death_rate=0.2, cell=Player) for name in KILLER]
    return SwapModel(layout, species, rho=0.5, dt=50, rng=rng)


if __name__ == "__main__":
    figure, axes = viz.new_figure(1, 3, size=(10, 3.7))
    small = make_model(50, rng=1)
    large = make_model(250, rng=1)
    predicted = theory.solve_mean_field(small, 100, dimensions=2).values[0]
    small.advance_to(100)
    large.advance_to(500)
    share = (small.occupancy > 0).mean()
    predicted_share = predicted.sum(axis=0).mean()
    print(f"Sites with a cell: {share:.3f}, and the mean field {predicted_share:.3f}")
    viz.plot_lattice(small, ax=axes[0]).set_title("t = 100")
    viz.plot_lattice(predicted.argmax(0) + 1, ax=axes[1]).set_title("Mean field: the commonest")
    viz.plot_lattice(large, ax=axes[2]).set_title("t = 500")
    viz.share_legend(figure)
    figure.savefig("rock_paper_scissors.png")
