"""How a sweep reports the runs that failed."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mesa_swap.sweeps.values import canonical

if TYPE_CHECKING:
    import xarray as xr

_MOST_FAILURES_LISTED = 5
# The lines of a traceback that start so are its frames and headings. The others are its errors.
_NOT_AN_ERROR_LINE = (" ", "Traceback", "During")


@dataclass(frozen=True)
class Failure:
    """A run that failed, with all that it takes to repeat it.

    Attributes:
        parameters: The values of the varied parameters.
        replicate: The run's number among the replicates of those values, from 0.
        seed: The run's own seed. Pass it to the model as `rng`.
        traceback: The error, as Python would print it.
    """

    parameters: dict[str, object]
    replicate: int
    seed: int
    traceback: str = field(repr=False)

    def __str__(self) -> str:
        lines = self.traceback.strip().splitlines()
        cause = " ".join(line for line in lines if not line.startswith(_NOT_AN_ERROR_LINE))
        labels = [f"{name}={canonical(value)}" for name, value in self.parameters.items()]
        labels.append(f"replicate {self.replicate}")
        return f"{', '.join(labels)} (seed {self.seed}): {cause}"


class SweepError(RuntimeError):
    """Some runs of a sweep failed. It is raised once all the others are done.

    Attributes:
        failures: A `Failure` for each run that failed.
        results: The Dataset of the other runs, or None if every run failed.
    """

    def __init__(self, failures: list[Failure], results: xr.Dataset | None) -> None:
        super().__init__(failures, results)
        self.failures = failures
        self.results = results

    def __str__(self) -> str:
        lines = [f"{len(self.failures)} of the runs failed:"]
        lines += [f"  {failure}" for failure in self.failures[:_MOST_FAILURES_LISTED]]
        unlisted = len(self.failures) - _MOST_FAILURES_LISTED
        if unlisted > 0:
            lines.append(f"  and {unlisted} more")
        return "\n".join(lines)
