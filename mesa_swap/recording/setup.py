"""What theory needs to know about a run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class Setup:
    """It travels in each record, and so through `batch_run`."""

    description: str  # JSON: the process and the settings at the start
    start: np.ndarray  # mean occupancy: [species, x, y], or [species, x] if no row differs
    blocked: np.ndarray | None
    rules: dict[str, Any] | None = None  # what `RateTableCache.identity` gave
    disturbed: bool = False  # whether the run has left its start, and so all theory

    @classmethod
    def of(cls, description: str, start: np.ndarray, blocked: np.ndarray | None) -> Self:
        if start.ndim == 3 and (start == start[:, :, :1]).all():
            start = start[:, :, 0].astype(float)
        start.flags.writeable = False
        return cls(description, start, blocked)

    def describe(self) -> dict[str, Any]:
        description = json.loads(self.description)
        description["disturbed"] |= self.disturbed
        return description | ({"fingerprint": self.rules} if self.rules else {})

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return "<setup>"


def jsonable(value: Any) -> Any:
    """A stand-in for a value that JSON has no form for."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return value.__name__ if hasattr(value, "__name__") else repr(value)
