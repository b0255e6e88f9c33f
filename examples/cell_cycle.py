"""A two-colour cell cycle closes a scratch: G1 cells become G2, and G2 divides into two G1."""

from mesa_swap import Layout, Species, SwapModel, compare, ensemble, viz

SPECIES = [
    Species("G1", move_rate=4, switch_rates={"G2": 0.05}),
    Species("G2", move_rate=4, division_rate=0.08, divides_into="G1"),
]


def make_model(rng=None):
    """Two sheets of cells, with a scratch of 40 columns between them."""
    layout = Layout(90, 40)
    for side in ((0, 25), (65, 90)):
        layout = layout.fill("G1", 0.3, x=side).fill("G2", 0.2, x=side)
    return SwapModel(layout, SPECIES, dt=24, rng=rng)


if __name__ == "__main__":
    data = ensemble(make_model, 30, until=48, seed=1)
    comparison = compare(data)
    print(comparison)
    model = make_model(rng=1)
    model.advance_to(48)
    figure, (left, right) = viz.new_figure(1, 2, size=(10, 3.2))
    viz.plot_lattice(model, ax=left).set_title("t = 48", loc="left")
    viz.plot_profiles(data, comparison.predicted, theory_name="PDE", ax=right)
    figure.savefig("cell_cycle.png")
