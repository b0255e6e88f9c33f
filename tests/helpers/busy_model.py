"""A small model in which every sort of event happens."""

from mesa_swap import Layout, Species, SwapModel

BUSY = [
    Species("A", 1.0, 0.2, 0.05, 0.3, switch_rates={"B": 0.05}),
    Species("B", 2.0, 0.1, 0.1),
]


def busy(engine, **options):
    layout = Layout(9, 7).fill("A", 0.3).fill("B", 0.2)
    return SwapModel(layout, BUSY, 0.4, True, engine=engine, **{"rng": 5, "track": "all"} | options)
