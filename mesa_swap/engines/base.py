"""The contract of an engine, which is all that the scheduler knows of one."""

from typing import Any, ClassVar, Protocol

import numpy as np

from mesa_swap.rules.lookup import Rules
from mesa_swap.state.base import State
from mesa_swap.state.tracing import SquaredSteps


class Parts(Protocol):
    """What an engine may work with."""

    state: State
    rules: Rules
    population: Any  # the agents, for an engine that reads no tables


class Engine:
    """An exact sampler. The same seed and calls must give the same run, whatever is cached.

    Attributes:
        name: What `engine=` calls it.
        reads_tables: Whether it knows the rules only by their tables, and so needs them local.
        wins_when: Why `auto` has chosen it, for `engine_reason`.
        patience: The share of a window's effort that it must have spent before it is judged.
    """

    name: ClassVar[str]
    reads_tables: ClassVar[bool] = True
    wins_when: ClassVar[str] = ""
    patience: ClassVar[float] = 0.9

    def __init__(self, parts: Parts, generator: np.random.Generator) -> None:
        self.state, self.rules = parts.state, parts.rules

    def run(self, until: float, effort: int) -> None:
        """Move the state's clock towards `until`.

        It may return early once it has spent about `effort`, in draws of `direct`, and must when
        `state.just_filled`. However it ends, the arrays and the clock describe the same instant.
        """
        raise NotImplementedError

    def run_looking(
        self, times: np.ndarray, steps: SquaredSteps, since: float, effort: float
    ) -> int:
        """A short cut, if it has one, for a `run` and a `tracing.look` at each of these times.

        It returns how many it took, and stops before it has spent `effort` since the time `since`.
        """
        return 0

    def pause(self) -> None:
        """The step ends: the user may look at anything, and change it."""

    def obstacle(self, thorough: bool) -> str | None:
        """Why it cannot run this model, tables apart. Unless `thorough`, only what it knows.

        It may find one as it runs, and then returns at once.
        """
        return None

    def is_worthwhile(self) -> bool:
        """Whether `auto` should pay for starting it. That must follow from the state alone."""
        return True

    def cost(self, events: int, elapsed: float) -> float:
        """The effort that it would take for so many events in so much simulated time."""
        return np.inf

    def spent(self, events: int, elapsed: float) -> float:
        """The same, for a stretch that it has just run."""
        return self.cost(events, elapsed)

    def reset(self) -> None:
        """It takes over or hands over: what it has worked out from the state is void."""

    def notice_rules(self) -> None:
        """Rates may have changed since the last step."""

    def notice_edits(self) -> None:
        """Cells were changed by hand since the last step."""

    def reseed(self, seed: int) -> None:
        """Seed any generator of its own. The state's stream is seeded for it."""

    def snapshot(self) -> Any:
        """All that the state does not determine, as plain data, arrays and generators."""

    def restore(self, stored: Any) -> None:
        """Take on a `snapshot`, after the state has taken on its own."""
