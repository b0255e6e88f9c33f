"""Putting runs together: stacked, or as running means. What a run lacks is NaN."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from mesa_swap.recording.results import Run
from mesa_swap.sweeps.values import canonical
from mesa_swap.utilities import memory

_LABELS = ("time", "species", "x", "y", "axis", "cell", "replicate")


def for_stacking(run: Run) -> Run:
    """Take out what would not line up between runs: their cells' ids, and the moment of filling."""
    run = Run(run)
    run["final_count"] = ("species",), run["count"][1][-1]
    if "cell" in run:
        run["cell_id"], run["cell"] = run["cell"], (("cell",), np.arange(len(run["cell"][1])))
    if 0 < run["fill_time"][1] == run["end_time"][1] and len(run["time"][1]) > 1:
        run.update({k: (dims, array[:-1]) for k, (dims, array) in run.items() if "time" in dims})
    return run


def _aligned(runs: Sequence[Run]) -> list[Run]:
    """The same runs over the union of their labels."""
    runs = [Run(run) for run in runs]
    if len({run["start"][0] for run in runs}) > 1:  # Some starts differ between rows.
        for run in runs:
            if "y" not in run["start"][0]:
                height = json.loads(str(run["description"][1].flat[0]))["height"]
                rows = run.setdefault("y", (("y",), np.arange(height)))[1]
                start = np.repeat(run["start"][1][..., None], len(rows), axis=-1)
                run["start"] = (*run["start"][0], "y"), start
    for dimension in _LABELS:
        having = [run for run in runs if dimension in run]
        labels = [run[dimension][1] for run in having]
        if all(np.array_equal(each, labels[0]) for each in labels):
            continue
        if dimension == "species":
            raise ValueError("runs whose species have different names cannot share a Dataset")
        union = np.unique(np.concatenate(labels))
        for run, own in zip(having, labels, strict=True):
            for name, (dims, array) in run.items():
                if dimension in dims and name != dimension and len(own) < len(union):
                    axis = dims.index(dimension)
                    shape = *array.shape[:axis], len(union), *array.shape[axis + 1 :]
                    wider = _blank(array, shape)
                    wider[(slice(None),) * axis + (np.searchsorted(union, own),)] = array
                    run[name] = dims, wider
            run[dimension] = (dimension,), union
    return runs


def _blank(like: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if like.dtype.kind == "U":
        return np.full(shape, "", like.dtype)
    return np.full(shape, np.nan, np.promote_types(like.dtype, np.float32))


def stack(runs: Sequence[Run | None], axes: dict[str, Any]) -> Run:
    """Join runs along new dimensions, whose labels are `axes`. None stands for a missing run."""
    present = iter(lined_up := _aligned([run for run in runs if run is not None]))
    filled = [Run() if run is None else next(present) for run in runs]
    shape, stacked = [len(labels) for labels in axes.values()], Run()
    for name, (dims, like) in {k: v for run in lined_up for k, v in run.items()}.items():
        if name in _LABELS:
            stacked[name] = dims, like
            continue
        memory.check_fits(f"{name!r} for all runs", like.nbytes * len(runs), MEND)
        blank = np.zeros_like(like) if name in ("completed", "runs") else _blank(like, like.shape)
        arrays = [run[name][1] if name in run else blank for run in filled]
        if any(array.shape != like.shape for array in arrays):
            raise ValueError(f"the shape of {name!r} differs between runs")
        stacked[name] = (*axes, *dims), np.stack(arrays).reshape((*shape, *like.shape))
    for name, labels in axes.items():
        stacked[name] = (name,), as_labels(labels)
    return stacked


MEND = "Keep only the means, record less, or use a larger dt."


def as_labels(values: Sequence[Any]) -> np.ndarray:
    if all(isinstance(value, int | float) for value in values):
        return np.array(values)
    texts = map(canonical, values)
    return np.array([text if isinstance(text, str) else json.dumps(text) for text in texts])


def dimension_for(name: str, run: Run) -> str:
    """A parameter's dimension. It gets a prefix if the recording uses the name, as for `start`."""
    name = name.replace("/", "_")
    return f"parameter_{name}" if name in run or name in _LABELS else name


class AllRuns:
    """The replicates of one setting."""

    def __init__(self) -> None:
        self._runs: list[Run | None] = []

    def add(self, run: Run | None) -> None:
        self._runs.append(run and Run(for_stacking(run), completed=((), np.array(True))))

    def result(self) -> Run | None:
        return stack(self._runs, {"replicate": range(len(self._runs))}) if any(self._runs) else None


class Means:
    """Their mean and standard error, by Welford's running sums, in constant memory."""

    def __init__(self) -> None:
        self._count = 0
        self._mean = self._squares = Run()

    def add(self, run: Run | None) -> None:
        if run is None:
            return
        run = _averageable(for_stacking(run))
        self._count += 1
        if self._count == 1:
            self._mean = run
            self._squares = Run(run | {k: (d, a * 0.0) for k, (d, a) in _numbers(run).items()})
            return
        run, self._mean, self._squares = _aligned([run, self._mean, self._squares])
        if '"disturbed": true' in str(run["description"][1]):
            self._mean["description"] = run["description"]
        for name, (dims, values) in _numbers(run).items():
            step = values - self._mean[name][1]
            self._mean[name] = dims, self._mean[name][1] + step / self._count
            gain = step * (values - self._mean[name][1])
            self._squares[name] = dims, self._squares[name][1] + gain

    def result(self) -> Run | None:
        if not self._count:
            return None
        result = Run(self._mean, runs=((), np.array(self._count)))
        pairs = self._count * (self._count - 1) or np.nan
        for name, (dims, squares) in _numbers(self._squares).items():
            if name not in ("start", "blocked"):
                result[f"{name}_error"] = dims, np.sqrt(squares / pairs)
        return result


def _numbers(run: Run) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    return {k: v for k, v in run.items() if k not in _LABELS and k != "description"}


def _averageable(run: Run) -> Run:
    """Turn lattices into densities, and drop what has no mean."""
    if "occupancy" in run:
        codes = np.arange(1, len(run["species"][1]) + 1)[:, None, None]
        run["density"] = ("time", "species", "x", "y"), run["occupancy"][1][:, None] == codes
    for name in ("occupancy", "seed", "cell", "cell_id", "cell_species", "cell_parent", "position"):
        run.pop(name, None)
    if "clones" in run and run["clones"][0] == ("time", "x", "y"):
        del run["clones"]
    for name, (dims, values) in _numbers(run).items():
        if values.dtype.kind == "U":
            raise ValueError(f"the reporter {name!r} gives text, which has no mean: keep the runs")
        if f"{name}_error" in run:
            raise ValueError(
                f"the reporter '{name}_error' has the name of the standard error of {name!r}: "
                "rename it, or keep the runs"
            )
        run[name] = dims, values.astype(float)
    return run


def join(settings: Sequence[Run | None], vary: dict[str, list[Any]]) -> Run:
    """One Run from that of each setting, in the order of `itertools.product`."""
    sample = next(run for run in settings if run)
    return stack(settings, {dimension_for(name, sample): v for name, v in vary.items()})
