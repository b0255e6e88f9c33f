"""What translating a model's own events gains, and the costs by which `auto` decides to."""

from collections.abc import Iterator

from benchmarks.timing import Row, Trial, race, ratio, stepping, timed
from mesa_swap import Cell, Layout, Species, SwapModel, event

SMALL_SIDE = 20
LARGE_SIDE = 200
CALLS = 200


class Exchanging(SwapModel):
    """Cells enter and leave in the first column."""

    @event(rate=0)
    def exchange(self) -> None:
        """Fill a random site of that column, or empty it."""
        pos = (0, self.random.randrange(self.grid.height))
        cell = self.grid[pos]
        if cell is None:
            self.grid.place_agent(Cell(self, "A"), pos)
        else:
            cell.remove()


def _model(engine: str, side: int, move_rate: float = 0, event_rate: float = 0) -> SwapModel:
    layout = Layout(side, side).fill("A", density=0.5)
    parameters = {"exchange_rate": event_rate}
    return Exchanging(
        layout, [Species("A", move_rate)], engine=engine, parameters=parameters, rng=1
    )


def _attempts(engine: str) -> Trial:
    model = _model(engine, LARGE_SIDE, move_rate=1)
    model.dt = 50
    return stepping(model)


def _events(engine: str, count: int) -> Trial:
    model = _model(engine, SMALL_SIDE, event_rate=count)
    model.step()
    return timed(model.step, count)


def _stops(side: int) -> Trial:
    model = _model("translated", side, move_rate=1e-6)
    model.agents  # noqa: B018
    model.call_every(1 / CALLS, lambda model: None)
    model.step()
    return timed(model.step, CALLS)


def translating(rounds: int) -> Iterator[Row]:
    """The costs in `engines/translation_costs.py`, each in attempts of the `direct` engine."""
    best = race(
        rounds,
        direct=_attempts("direct"),
        translated=_attempts("translated"),
        event=_events("direct", 1000),
        translated_event=_events("translated", 500_000),
        small_stop=_stops(SMALL_SIDE),
        large_stop=_stops(LARGE_SIDE),
    )
    unit = best["direct"]
    more_cells = (LARGE_SIDE**2 - SMALL_SIDE**2) / 2
    for_each_cell = (best["large_stop"] - best["small_stop"]) / more_cells
    yield ratio("A model's event, `direct` ÷ `translated`", best["event"], best["translated_event"])
    yield ratio("A model's event on `direct` ÷ an attempt there", best["event"], unit)
    yield ratio("An attempt, `translated` ÷ `direct`", best["translated"], unit)
    yield ratio("A stop of translated code ÷ an attempt on `direct`", best["small_stop"], unit)
    yield ratio("What each cell and its agent add to that", for_each_cell, unit)
