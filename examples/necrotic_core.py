"""A tumour with a necrotic core: oxygen diffuses in from the walls, and the cells use it up.

Cells divide where there is enough oxygen, and die where there is too little. A dead cell stays on
its site, as a species that does nothing. The values are for illustration, and fit no experiment.
"""

import numpy as np

from mesa_swap import Cell, Field, Layout, Species, SwapModel, Units, viz

UNITS = Units(site=20, length="µm", time="h")
SIDE = 60  # sites
MIDDLE = (SIDE - 1) / 2 * UNITS.site
X, Y = UNITS.centres(SIDE, SIDE)
RADIUS = np.hypot(X - MIDDLE, Y - MIDDLE)  # of each site, in µm


class Tumour(Cell):
    """Divides, rests or dies, as the oxygen on its site allows."""

    parameters = {"to_divide": 0.2, "to_live": 0.08}  # as shares of the oxygen at the walls

    def division_probability(self, move):
        return 1.0 if self.model.fields["oxygen"][self.pos] > self.model.to_divide else 0.0

    def switch_probability(self, site, species):
        return 1.0 if self.model.fields["oxygen"][self.pos] < self.model.to_live else 0.0


def make_model(uptake=720, rng=None):
    """A small tumour in the middle of a dish. `uptake` is a rate for each hour."""
    living = Species(
        "Living", move_rate=0.02, division_rate=0.1, switch_rates={"Dead": 0.2}, cell=Tumour
    )
    dead = Species("Dead", move_rate=0)
    layout = Layout(SIDE, SIDE).fill("Living", where=RADIUS < 60)
    # Oxygen diffuses at about 2,000 µm²/s, so it settles long before a cell divides.
    oxygen = Field(
        "oxygen", diffusivity=7.2e6, boundary=1, uptake={"Living": uptake}, steady=True, step=1
    )
    return SwapModel(layout, [living, dead], rho=0, fields=[oxygen], units=UNITS, dt=12, rng=rng)


if __name__ == "__main__":
    model = make_model(rng=1)
    model.advance_to(288)
    print("After 12 days:", model.counts)

    figure, (cells, chemical) = viz.new_figure(1, 2, size=(7.5, 3.6))
    viz.plot_lattice(model, ax=cells).set_title("Cells after 12 days", loc="left")
    oxygen = model.fields["oxygen"]
    image = chemical.pcolormesh(X, Y, oxygen, vmin=0, vmax=1)
    chemical.contour(X, Y, oxygen, levels=[model.to_divide], colors="white", linewidths=1)
    chemical.set(xlabel="x (µm)", ylabel="y (µm)", aspect="equal")
    chemical.set_title("Oxygen", loc="left")
    figure.colorbar(image, ax=chemical, label="Share of the value at the walls")
    figure.savefig("necrotic_core.png")
