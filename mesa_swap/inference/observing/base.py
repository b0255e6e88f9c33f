"""What every kind of lab data has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from mesa_swap.inference.observing.observer import Label
from mesa_swap.inference.observing.populations import Populations
from mesa_swap.inference.observing.starts import Start
from mesa_swap.inference.observing.tables import Measurements
from mesa_swap.inference.observing.view import View
from mesa_swap.model import SwapModel

Seen = TypeVar("Seen")  # What an observation keeps of one look at a model.


@dataclass(frozen=True)
class Setup:
    """What the replicates of one set of data share.

    Attributes:
        data: All its replicates.
        view: Where they lie.
        populations: Which cells they show.
        noise: The standard deviation of their errors of measurement.
    """

    data: Measurements
    view: View
    populations: Populations
    noise: float


class Observation(ABC, Generic[Seen]):
    """One replicate of one kind of data.

    Summaries that have the same label are averaged later, as those of replicates are. So an
    observation pools neighbouring times or places by giving them one label.

    Args:
        table: The rows of this replicate.
        setup: How they were taken.

    Attributes:
        times: When the data were taken, in rising order.
        labels: What each summary is.
        observed: The summaries of the data.
        notes: What was assumed.
        resolution: As `Observer.resolution`.
    """

    labels: list[Label]
    observed: np.ndarray
    resolution = 0.0

    def __init__(self, table: pd.DataFrame, setup: Setup) -> None:
        self.data = setup.data
        self.view = setup.view
        self.populations = setup.populations
        self.noise = setup.noise
        self.times: np.ndarray = np.unique(table.time)
        self.notes: list[str] = []

    @abstractmethod
    def camera(self, generator: np.random.Generator) -> Callable[[SwapModel], Seen]:
        """Return a function for one run, to be called with the model at each of `times`."""

    @abstractmethod
    def summarise(self, looks: Sequence[Seen], generator: np.random.Generator) -> np.ndarray:
        """Return the summaries of a run, from what its camera returned."""

    @abstractmethod
    def start(self) -> Start:
        """Return the lattice that the data show at their first time."""

    def with_noise(self, values: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Return simulated amounts with their errors added. As in the data, none is negative."""
        if self.noise == 0:
            return values
        return generator.normal(values, self.noise).clip(min=0)

    def pooled_times(self, most: int) -> list[float]:
        """Return the mean time of the pool of each of `times`.

        All replicates have the same pools, even if their times differ. The first time of each stays
        apart, as it may be the start.
        """
        table = self.data.table
        is_later = table.time > table.groupby("replicate").time.transform("min")
        later_times = np.unique(table.time[is_later])
        pools = pooled(later_times, most)
        numbers = pools.numbers[later_times.searchsorted(self.times[1:])]
        return [float(self.times[0]), *pools.means[numbers].tolist()]


class Pools(NamedTuple):
    """Rising values, gathered into pools of neighbours.

    Attributes:
        numbers: The pool of each value, from 0.
        means: The mean of each pool.
    """

    numbers: np.ndarray
    means: np.ndarray


def pooled(values: np.ndarray, most: int) -> Pools:
    """Gather rising values into at most this many pools, of about the same size."""
    numbers = np.arange(len(values)) * min(most, len(values)) // max(len(values), 1)
    means = np.bincount(numbers, values) / np.bincount(numbers)
    return Pools(numbers, means)
