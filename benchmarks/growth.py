"""What growth adds to a run."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.timing import Row, race, ratio, timed
from mesa_swap import Growth, Layout, Species, SwapModel

HEIGHT = 100
DURATIONS = (2000, 20_000)
INSERTIONS = 50


def _run(width: int, columns: int, duration: float) -> None:
    growth = Growth(x=columns / duration) if columns else None
    layout = Layout(width, HEIGHT).fill("A", count=5000)
    model = SwapModel(layout, [Species("A")], growth=growth, dt=duration / 20, rng=1)
    model.advance_to(duration)


def _insertions_alone() -> float:
    """Return the seconds for each insertion among still cells, at a mean width of 200."""
    start = np.random.default_rng(1).integers(2, size=(200 - INSERTIONS // 2, HEIGHT))
    model = SwapModel(start, [Species("A", 0)], growth=Growth(x=INSERTIONS), engine="direct", rng=1)
    return timed(model.step, INSERTIONS)()


def growing(rounds: int) -> Iterator[Row]:
    """The same cells on a lattice that grows from 100 to 300 columns, and on one of 200."""
    _run(100, 200, 100)  # This loads the kernels.
    for duration in DURATIONS:
        best = race(
            rounds,
            growing=timed(partial(_run, 100, 200, duration)),
            fixed=timed(partial(_run, 200, 0, duration)),
        )
        what = f"Growth by 200 columns ÷ a fixed lattice, 5,000 cells to time {duration:,}"
        yield ratio(what, best["growing"], best["fixed"])
    best = race(rounds, insertion=_insertions_alone)
    yield Row("One insertion on 200 × 100, in ms", best["insertion"] * 1e3, "with no agents")
