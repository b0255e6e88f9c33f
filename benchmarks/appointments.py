"""What it costs to stop the cells for a scheduled call.

That a model without any is no slower than before is shown by `earlier.py`.
"""

from collections.abc import Callable, Iterator

from benchmarks.timing import Row, race, ratio, timed
from mesa_swap import Cell, Layout, Species, SwapModel

CALLS = 500  # in each trial


def _nearly_still(engine: str, dt: float) -> SwapModel:
    """A large lattice whose cells do so little that they take no time."""
    species = [Species("A", move_rate=1e-6)]
    return SwapModel(
        Layout(200, 200).fill("A", 0.1), species, engine=engine, dt=dt, rng=1, record=()
    )


def _look(model: SwapModel) -> None:
    """Change nothing."""


def _add_or_remove(model: SwapModel) -> None:
    cell = model.grid[0, 0]
    if cell is None:
        model.grid.place_agent(Cell(model), (0, 0))
    else:
        cell.remove()


def _against_steps(rounds: int, engine: str, function: Callable[[SwapModel], None]) -> list[float]:
    """The seconds for each call by `call_every`, and for each if it follows a step of its own."""
    scheduled = _nearly_still(engine, dt=CALLS)
    scheduled.call_every(1, function)
    stepped = _nearly_still(engine, dt=1)

    def step_and_call() -> None:
        for _ in range(CALLS):
            stepped.step()
            function(stepped)

    scheduled.step()
    step_and_call()
    seconds = race(
        rounds, scheduled=timed(scheduled.step, CALLS), by_hand=timed(step_and_call, CALLS)
    )
    return [seconds["scheduled"], seconds["by_hand"]]


def cost(rounds: int) -> Iterator[Row]:
    """A scheduled call, against the same call between two steps."""
    for engine in ("direct", "rejection_free", "python"):
        for what, function in {"looks": _look, "edits a site": _add_or_remove}.items():
            label = f"A call that {what} ÷ a step and that call, `{engine}`, 200 × 200"
            yield ratio(label, *_against_steps(rounds, engine, function))
