"""Timing rivals fairly on a machine whose speed drifts."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from mesa_swap import SwapModel

Trial = Callable[[], float]  # does some work, and returns the seconds for each unit of it


@dataclass(frozen=True)
class Row:
    what: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        if self.at_least is not None:
            target, met = f"≥ {self.at_least:g}", self.value >= self.at_least
        elif self.at_most is not None:
            target, met = f"≤ {self.at_most:g}", self.value <= self.at_most
        else:
            target, met = "", True
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return (
            f"| {self.what} | {value} | {target}{'' if met else ', **missed**'} | {self.detail} |"
        )


def race(rounds: int, **trials: Trial) -> dict[str, float]:
    """The best of several rounds, in which the rivals take turns."""
    results = [{name: trial() for name, trial in trials.items()} for _ in range(rounds)]
    return {name: min(result[name] for result in results) for name in trials}


def timed(work: Callable[[], object], units: float = 1) -> Trial:
    def trial() -> float:
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) / units

    return trial


def stepping(model: SwapModel, steps: int = 1) -> Trial:
    """Seconds for each attempt, all rates being 1. A first step loads the kernels."""
    model.step()
    attempts = sum(model.counts.values()) * model.dt * steps
    return timed(lambda: model.advance_to(model.clock + steps * model.dt), attempts)


def versus(first: float, second: float) -> str:
    def show(seconds: float) -> str:
        unit, scale = next(u for u in (("s", 1), ("ms", 1e-3), ("ns", 0)) if seconds >= u[1])
        value = seconds / (scale or 1e-9)
        return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"

    return f"{show(first)} against {show(second)}"


def ratio(what: str, first: float, second: float, **target: float) -> Row:
    return Row(what, first / second, versus(first, second), **target)
