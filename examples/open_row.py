"""One-way traffic along a row: cells enter at rate α, and leave at rate β.

This is the totally asymmetric exclusion process (TASEP). Its density away from the ends is known
exactly: α if entry limits the flow, 1 − β if the exit does, and 1/2 if both rates are above 1/2.
"""

from mesa_swap import Cell, Layout, Species, SwapModel, event, local, viz


class Walker(Cell):
    """Moves only to the right."""

    @local
    def move_probability(self, move):
        return 1.0 if move.direction == (1, 0) else 0.0


class OpenRow(SwapModel):
    """A row that cells enter at its left end, and leave at its right end."""

    @event(rate=1.0)
    def entry(self):
        if self.grid.is_cell_empty((0, 0)):
            self.grid.place_agent(Walker(self, "Walker"), (0, 0))

    @event(rate=1.0)
    def leaving(self):
        last = self.grid[self.grid.width - 1, 0]
        if last is not None:
            last.remove()


def make_model(entry, leaving, length=200, rng=None):
    """An empty row, with these rates at its ends."""
    # Only one attempt in four points to the right, so a free cell hops at the rate 1.
    walker = Species("Walker", move_rate=4, cell=Walker)
    rates = {"entry_rate": entry, "leaving_rate": leaving}
    # With events this frequent, the model is fastest if they are translated.
    return OpenRow(
        Layout(length, 1), [walker], rho=0, dt=25, parameters=rates, engine="translated", rng=rng
    )


if __name__ == "__main__":
    figure, ax = viz.new_figure(size=(5.5, 3.5))
    phases = [(0.2, 0.8, 0.2), (0.8, 0.2, 0.8), (0.9, 0.9, 0.5)]  # α, β and the exact density
    in_the_bulk = []
    for index, (entry, leaving, exact) in enumerate(phases):
        model = make_model(entry, leaving, rng=1)
        model.advance_to(30_000)

        # Average over time, once the row has reached its steady state.
        profile = model.to_dataset().profile.sel(species="Walker", time=slice(5000, None))
        density = profile.mean("time")
        label = f"α = {entry}, β = {leaving}"
        in_the_bulk.append(float(density[80:120].mean()))
        print(f"{label}: {in_the_bulk[-1]:.3f} in the bulk, and exactly {exact}")

        ax.plot(density.x, density, color=viz.colour(index), label=label)
        ax.axhline(exact, color="black", ls=":", lw=1)

    ax.set(xlabel="x (sites)", ylabel="Density", ylim=(0, 1))
    ax.legend()
    viz.share_legend(figure)
    figure.savefig("open_row.png")
