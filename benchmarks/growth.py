"""What growth adds to a run."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Row, race, ratio, timed
from mesa_swap import Growth, Layout, Species, SwapModel

HEIGHT = 100
DURATION = 2000
GROWTH = Growth(x=200 / DURATION)
INSERTIONS = 50


def _run(width: int, growth: Growth | None) -> None:
    layout = Layout(width, HEIGHT).fill("A", count=5000)
    model = SwapModel(layout, [Species("A")], growth=growth, dt=100, rng=1)
    model.advance_to(DURATION)


def _insertions_alone() -> float:
    """Return the seconds for each insertion among still cells, at a mean width of 200."""
    start = np.random.default_rng(1).integers(2, size=(200 - INSERTIONS // 2, HEIGHT))
    model = SwapModel(start, [Species("A", 0)], growth=Growth(x=INSERTIONS), engine="direct", rng=1)
    return timed(model.step, INSERTIONS)()


def growing(rounds: int) -> Iterator[Row]:
    """The same cells on a lattice that grows from 100 to 300 columns, and on one of 200."""
    _run(100, GROWTH)  # This loads the kernels.
    best = race(
        rounds,
        growing=timed(lambda: _run(100, GROWTH)),
        fixed=timed(lambda: _run(200, None)),
        insertion=_insertions_alone,
    )
    what = "Growth by 200 columns ÷ a fixed lattice, 5,000 cells to time 2,000"
    yield ratio(what, best["growing"], best["fixed"])
    yield Row("One insertion on 200 × 100, in ms", best["insertion"] * 1e3, "with no agents")
