"""This version against an earlier one. Each runs this file in a process, and they take turns."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from mesa_swap import Layout, Species, SwapModel
from mesa_swap.scenarios import ColonisationModel, TracerModel


def crowd(density: float, dt: float, side: int = 150, **options: Any) -> SwapModel:
    layout = Layout(side, side).fill("A", density / 2).fill("B", density / 2)
    return SwapModel(layout, torus=True, dt=dt, rng=1, **options)


def contact_process() -> SwapModel:
    species = [Species("A", move_rate=0, division_rate=2, death_rate=1)]
    return SwapModel(Layout(150, 150).fill("A", 0.4), species, torus=True, dt=10, rng=1)


# A model, the steps in a trial, and the least gain. Below 1, that allows for the machine's noise.
CASES: dict[str, tuple[Callable[[], SwapModel], int, float]] = {
    "the contact process": (contact_process, 1, 2),
    "a step with five attempts": (partial(crowd, 0.5, 0.1, 10), 100, 2),
    "`TracerModel`, looks 0.02 apart": (partial(TracerModel, ssd_step=0.02, rng=1), 2, 3),
    "plain rules, c = 1": (partial(crowd, 1, 200), 1, 0.95),
    "plain rules, c = 0.5": (partial(crowd, 0.5, 200), 1, 0.95),
    "plain rules, c = 0.01": (partial(crowd, 0.01, 5000), 1, 0.95),
    "plain rules, `rejection_free`": (partial(crowd, 0.5, 10, engine="rejection_free"), 1, 0.95),
    "plain rules, `python`": (partial(crowd, 0.5, 0.3, engine="python"), 1, 0.95),
    "slow births and deaths": (partial(ColonisationModel, death_a=0.005, dt=1000, rng=1), 1, 0.95),
}


def against(rounds: int, checkout: Path) -> Iterator[Any]:
    from benchmarks.timing import ratio  # The earlier checkout's may differ.

    def trial(process: Any, name: str) -> float:
        print(name, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        earlier, now = (
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-P", __file__],
                    env=os.environ | {"PYTHONPATH": str(root)},
                    **pipes,
                )
            )
            for root in (checkout.resolve(), Path(__file__).parents[1])
        )
        for name, (_, _, gain) in CASES.items():
            # A best round can be one side's luck. The two of a pair meet the same load.
            pairs = [(trial(earlier, name), trial(now, name)) for _ in range(30 * rounds)]
            middle = sorted(pairs, key=lambda pair: pair[0] / pair[1])[len(pairs) // 2]
            yield ratio(f"0.1.0 ÷ now, {name}", *middle, at_least=gain)


def serve() -> None:
    models: dict[str, SwapModel] = {}
    for line in sys.stdin:
        make, steps, _ = CASES[name := line.strip()]
        model = models[name] = models.get(name) or make()
        start = time.perf_counter()
        for _ in range(steps):
            model.step()
        print((time.perf_counter() - start) / steps, flush=True)


if __name__ == "__main__":
    serve()
