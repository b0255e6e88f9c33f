"""What the rest of `inference` asks of an observer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
import pandas as pd

from mesa_swap.model import SwapModel

MOST_SUMMARIES = 1000

# Given a seed and any further arguments, it makes a model with the parameters of this simulation.
ModelMaker = Callable[[int, Mapping[str, object]], AbstractContextManager[SwapModel]]


class Label(NamedTuple):
    """What a summary is.

    Attributes:
        quantity: Its name, such as "count".
        unit: Its unit, or "".
        species: The population that it describes, or "".
        time: When it was measured, if at one time. For a stretch of times, it is their mean.
        position: Where it was measured, if in one place. For tracks, it is a lag in time.
    """

    quantity: str
    unit: str = ""
    species: str = ""
    time: float | None = None
    position: float | None = None


class SummaryError(ValueError):
    """A simulation's summaries cannot be compared with the data's."""


class NotFiniteError(SummaryError):
    """A simulation's summaries hold NaN or infinity, as they may if it left nothing to measure."""


class Observer(ABC):
    """Gives the summaries of the data, and those of simulations.

    Attributes:
        labels: What each summary is.
        observed: Those of the data.
        end_time: The time to which a model is run, or None to leave that to the model.
        notes: What was assumed.
        resolution: The diffusivity that rounding the data to sites seems to give the cells.
        users_code: The user's function, if a simulation calls one.
    """

    labels: Sequence[Label]
    observed: np.ndarray
    end_time: float | None
    notes: list[str]
    resolution = 0.0
    users_code: Callable[[SwapModel], object] | None = None

    @abstractmethod
    def simulate(self, make_model: ModelMaker, seed: int) -> np.ndarray:
        """Simulate the experiment once, and return its summaries.

        Raises:
            SummaryError: If they are not finite, or not as many as the data's.
        """

    @abstractmethod
    def identity(self) -> object:
        """Return the data and their options, as numbers, text and arrays, for a folder's header."""

    def table(self) -> pd.DataFrame:
        """Return the labels and the observed values, as `Posterior.summaries` has them."""
        table = pd.DataFrame(self.labels).astype({"time": float, "position": float})
        table = table[["quantity", "species", "time", "position", "unit"]]
        return table.assign(observed=self.observed)
