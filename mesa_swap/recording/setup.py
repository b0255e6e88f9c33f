"""What theory needs to know about a run: its start, its rules and its settings."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from mesa_swap.recording.description import Description
from mesa_swap.rules.signature import RulesFingerprint


@dataclass(frozen=True, eq=False, repr=False)
class Setup:
    """How a run began. Each record points to it, so that it survives Mesa's `batch_run`.

    Checkpoints store these fields by name.

    Attributes:
        description: The process and the settings at the start, in JSON.
        start: The mean occupancy [species, x, y], or [species, x] if all rows are alike.
        blocked: The sites [x, y] that no cell can enter.
        rules: The digests of the user's local rules, from `RateTableCache.identity`.
        disturbed: Whether the run was changed by hand after time 0, so that no theory applies.
        shape: The width and the height at the time of this record, if the lattice has grown.
    """

    description: str
    start: np.ndarray
    blocked: np.ndarray | None
    rules: RulesFingerprint | None = None
    disturbed: bool = False
    shape: tuple[int, int] | None = None

    @classmethod
    def of(cls, description: str, start: np.ndarray, blocked: np.ndarray | None) -> Self:
        """Make a setup whose `start` is read-only, and has no y axis if it needs none."""
        if start.ndim == 3 and (start == start[:, :, :1]).all():
            start = start[:, :, 0].astype(float)
        start.flags.writeable = False
        return cls(description, start, blocked)

    def describe(self) -> Description:
        """Return the description as a dict, completed by `disturbed` and `rules`."""
        description: Description = json.loads(self.description)
        if self.disturbed:
            description["disturbed"] = True
        if self.rules:
            description["fingerprint"] = self.rules
        return description

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # Mesa copies each value that it records, and this one never changes.

    def __repr__(self) -> str:
        return "<setup>"


def jsonable(value: object) -> object:
    """Return a substitute for a value that JSON has no form for, as `json.dumps`'s `default`."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "__name__"):
        return value.__name__
    return repr(value)
