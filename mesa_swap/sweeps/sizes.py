"""The sizes of lattices that grow, among runs that are put together."""

import json
from collections.abc import Sequence

import numpy as np

from mesa_swap.recording.description import Description
from mesa_swap.recording.results import Run
from mesa_swap.recording.sizes import SIZES, check_names_are_free


def any_description_of(run: Run) -> Description:
    """Return the description of a run, or of one of the stacked runs that did not fail."""
    _, texts = run["description"]
    return json.loads(max(texts.ravel().tolist(), key=len))


def has_grown(run: Run) -> bool:
    """Return whether a run has the `SIZES`, and not just a reporter with such a name."""
    return "width" in run and "width" not in any_description_of(run)["reporters"]


def give_sizes(runs: Sequence[Run]) -> None:
    """If any of these runs has the `SIZES`, give the others theirs, which are constant."""
    growing = [has_grown(run) for run in runs]
    if not any(growing):
        return
    for run, has_sizes in zip(runs, growing, strict=True):
        if not has_sizes:
            description = any_description_of(run)
            check_names_are_free(description["reporters"])
            dimensions, counts = run["count"]  # The species come last.
            is_missing = np.isnan(counts[..., 0])
            for name, size in zip(
                SIZES, (description["width"], description["height"]), strict=True
            ):
                sizes = np.full(is_missing.shape, size)
                if is_missing.any():
                    sizes = np.where(is_missing, np.nan, sizes)
                run[name] = dimensions[:-1], sizes


def is_on_the_lattice(run: Run) -> np.ndarray:
    """Return whether each site is there at each time, as [time, x, y], for one run with `SIZES`."""
    (_, widths), (_, heights), (_, x), (_, y) = (run[name] for name in (*SIZES, "x", "y"))
    return (x[:, None] < widths[:, None, None]) & (y < heights[:, None, None])
