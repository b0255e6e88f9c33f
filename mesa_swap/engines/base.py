"""The contract of an engine, which is all that the scheduler knows of one.

Work is measured as *effort*: a count of the draws that the direct engine would make in the same
time. It is never measured in seconds, so that a seed gives the same run on any machine.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sized
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

if TYPE_CHECKING:
    from mesa_swap.bridge.population import Population
    from mesa_swap.rules.cache import RateTableCache
    from mesa_swap.rules.lookup import Rules
    from mesa_swap.state.base import State
    from mesa_swap.state.tracing import SquaredSteps


class EngineChoice(Protocol):
    """What an engine may know of the scheduler."""

    @property
    def requested(self) -> str:
        """The name of the engine that the user asked for, or "auto"."""

    @property
    def engines(self) -> Mapping[str, Engine]:
        """All the model's engines, by name."""


class Appointments(Protocol):
    """What an engine may know of the agenda, which is in `stepping/agenda.py`."""

    @property
    def appointments(self) -> Sized:
        """It is empty for as long as the model has never had any."""

    def next_time(self) -> float:
        """When the next is due. A cell's hook can bring that forward."""


class OwnEvents(Protocol):
    """What an engine may know of the model's own events, in `stepping/model_events.py`."""

    def rates(self) -> dict[str, float]:
        """The rate of each by its name. It raises if one is not a rate."""

    def hand_over(self, name: str) -> None:
        """Have Python carry out this event at the present time, once `run` has returned."""


class Parts(Protocol):
    """The parts of a simulation that an engine may work with."""

    @property
    def state(self) -> State:
        """The arrays."""

    @property
    def rules(self) -> RateTableCache:
        """The rate tables, for an engine that reads them."""

    @property
    def population(self) -> Population:
        """The agents, for an engine that reads no tables."""

    @property
    def agenda(self) -> Appointments:
        """What is to happen to the model as a whole."""

    @property
    def model_events(self) -> OwnEvents | None:
        """The model's own events, if its class has any."""

    @property
    def scheduler(self) -> EngineChoice:
        """The scheduler. It is not there yet while the engines are being made."""


class Engine:
    """An exact sampler. The same seed and calls must give the same run, whatever is cached.

    A subclass needs a `name` and `run`. The other methods have defaults.

    Args:
        parts: The parts of the simulation.
        generator: A source of random numbers, which all the model's engines are given in turn.

    Attributes:
        name: What `engine=` calls it.
        reads_tables: Whether it knows the rules only by their tables, and so needs them local.
        wins_when: Why `auto` has chosen it, for `engine_reason`.
        patience: `auto` compares the engines after each window of effort. This is the share of a
            window that this engine must have spent before it is judged.
    """

    name: ClassVar[str]
    reads_tables: ClassVar[bool] = True
    wins_when: ClassVar[str] = ""
    patience: ClassVar[float] = 0.9

    def __init__(self, parts: Parts, generator: np.random.Generator) -> None:
        self.state = parts.state
        self.rules: Rules = parts.rules

    # Running

    def run(self, until: float, effort: int) -> None:
        """Simulate, and move the state's clock towards `until`.

        It may return early once it has spent about `effort`, and must when `state.just_filled`.
        It must not pass an appointment that a cell's code has made or moved during the run.
        However it ends, even by an error, the arrays and the clock describe the same instant.
        """
        raise NotImplementedError

    @property
    def draws_model_events(self) -> bool:
        """Whether the model's own events are among its own draws. If not, they are appointments.

        The scheduler reads this before each `run`, and it must hold for that run.
        """
        return False

    def run_sampling(
        self, times: np.ndarray, steps: SquaredSteps, since: float, effort: float
    ) -> int:
        """An optional short cut for a `run` and a `tracing.look` at each of many times.

        Args:
            times: When to look, in order.
            steps: The sums that each look adds to.
            since: The simulated time from which effort is counted.
            effort: It stops before it has spent this much.

        Returns:
            The number of looks that it took. After 0, the caller takes the next one itself.
        """
        return 0

    def pause(self) -> None:
        """The step ends: the user may now look at anything, and change it."""

    # For the choice of engine

    def obstacle(self, thorough: bool) -> str | None:
        """Why it cannot run this model, apart from a lack of tables; or None if it can.

        Unless `thorough`, it tells only what it knows already. If it finds an obstacle as it runs,
        `run` returns at once.
        """
        return None

    def is_worthwhile(self) -> bool:
        """Whether `auto` should pay for starting it. That must follow from the state alone."""
        return True

    def cost(self, events: int, elapsed: float) -> float:
        """The effort that it would take for so many events in so much simulated time."""
        return math.inf

    def spent(self, events: int, elapsed: float) -> float:
        """The effort that it did take, for a stretch that it has just run."""
        return self.cost(events, elapsed)

    # Changes from outside

    def reset(self) -> None:
        """It takes over or hands over: forget what it has worked out from the state."""

    def notice_rules(self) -> None:
        """Rates may have changed since the last step."""

    def notice_edits(self) -> None:
        """Cells were changed by hand since the last step."""

    def notice_growth(self) -> None:
        """The state has a new lattice and new arrays. It is told even if another engine runs."""
        self.reset()

    def reseed(self, seed: int) -> None:
        """Seed any generator of its own. The state's stream is seeded for it."""

    # Checkpoints

    def snapshot(self) -> object:
        """All that the state does not determine, as plain data, arrays and generators."""
        return None

    def restore(self, stored: Any) -> None:
        """Take on what its own `snapshot` gave, after the state has been restored."""
