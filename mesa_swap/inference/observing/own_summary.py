"""Summaries that the user's own function gives for a finished model."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from mesa_swap.inference.observing.observer import (
    MOST_SUMMARIES,
    Label,
    ModelMaker,
    NotFiniteError,
    Observer,
    SummaryError,
)
from mesa_swap.model import SwapModel
from mesa_swap.sweeps.plan import run_to_end

_FORMS = "a number, an array of numbers, or a dict of numbers"


class OwnSummary(Observer):
    """Runs a model to its end, and calls the user's function.

    Args:
        observed: The summaries of the data. If they have names, the function must give the same.
        summary: The function.
        until: The time to run to, or None to leave that to the model.
    """

    def __init__(
        self, observed: object, summary: Callable[[SwapModel], object], until: float | None
    ) -> None:
        if not callable(summary):
            raise TypeError(f"summary must be a function of the finished model, not {summary!r}")
        self.users_code: Callable[[SwapModel], object] = summary
        self.end_time = until
        self.notes = []
        self._names = _names_in(observed)
        numbers = _as_numbers(observed, "`observed`")
        self.observed = numbers.ravel()
        self._shape = numbers.squeeze().shape

        count = len(self.observed)
        if not 1 <= count <= MOST_SUMMARIES:
            raise ValueError(f"`observed` must hold 1 to {MOST_SUMMARIES:,} numbers, not {count:,}")
        if self._names is None:
            self.labels = [Label("summary", position=index) for index in range(count)]
        else:
            self.labels = [Label(str(name)) for name in self._names]
        if not np.isfinite(self.observed).all():
            raise ValueError(
                f"`observed` has NaN or infinity {self._where_not_finite(self.observed)}. Leave "
                "what was not measured out of both `observed` and the summary"
            )

    def simulate(self, make_model: ModelMaker, seed: int) -> np.ndarray:
        """Return what the user's function gives for one run."""
        with make_model(seed, {}) as model:
            run_to_end(model, self.end_time)
            result = self.users_code(model)
            if self._names is not None:
                result = self._in_observed_order(result)
            numbers = _as_numbers(result, "what `summary` returns")

        if numbers.size != len(self.observed):
            raise SummaryError(
                f"the summary has the length {numbers.size}, and `observed` has "
                f"{len(self.observed)}. Every run must give as many numbers as the data do"
            )
        shape = numbers.squeeze().shape
        if len(shape) > 1 and len(self._shape) > 1 and shape != self._shape:
            raise SummaryError(f"the summary has the shape {shape}, and `observed` {self._shape}")
        if not np.isfinite(numbers).all():
            raise NotFiniteError(
                f"the summary has NaN or infinity {self._where_not_finite(numbers.ravel())}. Make "
                "it return a number for every run, such as 0 for the mean of no cells"
            )
        return numbers.ravel()

    def identity(self) -> object:
        """Return the data's summaries."""
        return self.labels, self.observed

    def _in_observed_order(self, result: object) -> object:
        assert self._names is not None
        names = _names_in(result)
        if names is None:
            return result
        if set(names) != set(self._names):
            raise SummaryError(f"the summary has the names {names}, and `observed` {self._names}")
        assert isinstance(result, Mapping | pd.Series)
        return [result[name] for name in self._names]

    def _where_not_finite(self, numbers: np.ndarray) -> str:
        index = int(np.flatnonzero(~np.isfinite(numbers))[0])
        if self._names is None:
            return f"at index {index}"
        return f"for {self._names[index]!r}"


def _names_in(summaries: object) -> list[object] | None:
    """Return the keys of a dict, or the index of a Series if that is text."""
    if isinstance(summaries, Mapping):
        return list(summaries)
    if isinstance(summaries, pd.Series) and all(isinstance(name, str) for name in summaries.index):
        return list(summaries.index)
    return None


def _as_numbers(summaries: object, what: str) -> np.ndarray:
    """Return a copy as an array of floats."""
    values = list(summaries.values()) if isinstance(summaries, Mapping) else summaries
    try:
        array = np.ma.asarray(values)
    except ValueError:
        raise SummaryError(f"{what} must be {_FORMS}, and its parts differ in length") from None
    if array.dtype.kind not in "biuf" or (isinstance(summaries, Mapping) and array.ndim != 1):
        raise SummaryError(f"{what} must be {_FORMS}, and not this {type(summaries).__name__}")
    return np.ma.filled(array.astype(float), np.nan)
