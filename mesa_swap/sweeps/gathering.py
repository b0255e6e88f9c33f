"""Putting runs together: stacked along new dimensions, or as running means.

A `Run` maps each name to a pair of its dimensions and its array. An array that is named after its
own dimension, such as "time", holds that dimension's coordinates. Runs may differ in those, as when
one stops early or has a narrower lattice. So they are first aligned, and what a run lacks is NaN.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from mesa_swap.recording.results import Run
from mesa_swap.recording.sizes import SIZES
from mesa_swap.recording.units import SCALES
from mesa_swap.sweeps.sizes import any_description_of, give_sizes, has_grown, is_on_the_lattice
from mesa_swap.sweeps.values import canonical
from mesa_swap.utilities import memory

MEMORY_ADVICE = "Keep only the means, record less, or use a larger dt."

_COORDINATES = ("time", "species", "x", "y", "axis", "cell", "replicate")
_ZERO_IF_MISSING = ("completed", "runs")  # These count the runs that succeeded.
_WITHOUT_A_MEAN = (
    "occupancy",
    "seed",
    "cell",
    "cell_id",
    "cell_species",
    "cell_parent",
    "position",
)
_WITHOUT_AN_ERROR = ("start", "blocked", *SCALES)  # These describe the set-up.


def array_of(run: Run, name: str) -> np.ndarray:
    """Return the values of one of a run's variables."""
    _, array = run[name]
    return array


def _dimensions_of(run: Run, name: str) -> tuple[str, ...]:
    dimensions, _ = run[name]
    return dimensions


def _is_coordinate(name: str, dimensions: tuple[str, ...]) -> bool:
    """Return whether an array holds labels. "field_name" may instead be a user's reporter."""
    return name in _COORDINATES or dimensions == (name,)


def share_start(run: Run | None, previous: Run | None) -> None:
    """Let a run use the previous one's start if it is equal, as it is often their largest array."""
    if run is None or previous is None:
        return
    if np.array_equal(array_of(run, "start"), array_of(previous, "start")):
        run["start"] = previous["start"]


# The replicates of one setting


class Gatherer(Protocol):
    """Combines the replicates of one setting into one `Run`."""

    def add(self, run: Run | None) -> None:
        """Take the next replicate. None stands for one that failed."""

    def result(self) -> Run | None:
        """Return the combined replicates, or None if all of them failed."""


class AllRuns:
    """Keeps every replicate, along the dimension "replicate"."""

    def __init__(self) -> None:
        self._runs: list[Run | None] = []

    def add(self, run: Run | None) -> None:
        """Take the next replicate. None stands for one that failed."""
        if run is not None:
            run = _made_comparable(run)
            run["completed"] = (), np.array(True)
        self._runs.append(run)

    def result(self) -> Run | None:
        """Return the stacked runs, in which "completed" says which of them succeeded."""
        if all(run is None for run in self._runs):
            return None
        first, *others = self._runs
        if first is not None and not others:
            return _as_only_replicate(first)
        return stack(self._runs, {"replicate": range(len(self._runs))})


class RunningMeans:
    """Keeps the mean of each variable and its standard error, in constant memory.

    For the nth value x, Welford's method updates the mean m and the sum of squared deviations S:

        m_n = m_(n−1) + (x − m_(n−1)) / n
        S_n = S_(n−1) + (x − m_(n−1)) (x − m_n)

    The standard error of the mean is √(S_n / (n (n − 1))).
    """

    def __init__(self) -> None:
        self._count = 0
        self._means = Run()
        self._squares = Run()

    def add(self, run: Run | None) -> None:
        """Take the next replicate. None stands for one that failed, which is left out."""
        if run is None:
            return
        run = _made_averageable(_made_comparable(run))
        self._count += 1
        if self._count == 1:
            self._start(run)
        else:
            self._update(run)

    def _start(self, run: Run) -> None:
        self._means = run
        self._squares = Run(run)
        for name, (dimensions, values) in _measurements(run).items():
            self._squares[name] = dimensions, values * 0.0  # A NaN stays NaN.

    def _update(self, run: Run) -> None:
        is_first_to_grow = has_grown(run) and not has_grown(self._means)
        only_others_grew = has_grown(self._means) and not has_grown(run)
        run, self._means, self._squares = _aligned([run, self._means, self._squares])
        if is_first_to_grow:  # The sizes so far were all the same.
            for name in SIZES:
                self._squares[name] = ("time",), array_of(self._means, name) * 0.0
        # If any run was changed as it ran, the means must say so, for no theory describes them.
        if '"disturbed": true' in str(array_of(run, "description")) and not only_others_grew:
            self._means["description"] = run["description"]
        for name, (dimensions, values) in _measurements(run).items():
            old_mean = array_of(self._means, name)
            deviation = values - old_mean
            new_mean = old_mean + deviation / self._count
            squares = array_of(self._squares, name) + deviation * (values - new_mean)
            self._means[name] = dimensions, new_mean
            self._squares[name] = dimensions, squares

    def result(self) -> Run | None:
        """Return the means, each one's `<name>_error`, and their number of "runs"."""
        count = self._count
        if count == 0:
            return None
        result = Run(self._means)
        result["runs"] = (), np.array(count)
        divisor = count * (count - 1) if count > 1 else np.nan
        for name, (dimensions, squares) in _measurements(self._squares).items():
            if name not in _WITHOUT_AN_ERROR:
                result[f"{name}_error"] = dimensions, np.sqrt(squares / divisor)
        return result


# The choices for the argument `keep` of `sweep`.
GATHERERS: dict[str, type[Gatherer]] = {"runs": AllRuns, "means": RunningMeans}


def _made_comparable(run: Run) -> Run:
    """Return a copy of a run without the coordinates that no other run would share."""
    run = Run(run)
    run["final_count"] = ("species",), array_of(run, "count")[-1]
    if "cell" in run:  # Each run tracks cells with other ids, so number them from 0.
        run["cell_id"] = run["cell"]
        run["cell"] = ("cell",), np.arange(len(array_of(run, "cell_id")))

    # A run that stops on a full lattice has its last record at a random time.
    fill_time = float(array_of(run, "fill_time"))
    stopped_when_full = fill_time > 0 and fill_time == array_of(run, "end_time")
    if stopped_when_full and len(array_of(run, "time")) > 1:
        for name, (dimensions, array) in run.items():
            if "time" in dimensions:
                run[name] = dimensions, array[:-1]
    return run


def _measurements(run: Run) -> Run:
    """Return the variables of a run without its coordinates and its description."""
    measurements = Run()
    for name, (dimensions, array) in run.items():
        if name != "description" and not _is_coordinate(name, dimensions):
            measurements[name] = dimensions, array
    return measurements


def _made_averageable(run: Run) -> Run:
    """Change a run in place: turn its lattices into densities, and drop what has no mean."""
    if "occupancy" in run:
        species_codes = np.arange(1, len(array_of(run, "species")) + 1)
        holds_species = array_of(run, "occupancy")[:, None] == species_codes[:, None, None]
        if has_grown(run):
            holds_species = np.where(is_on_the_lattice(run)[:, None], holds_species, np.nan)
        run["density"] = ("time", "species", "x", "y"), holds_species
    if has_grown(run):  # Otherwise the name is free for a reporter.
        run.pop("carried", None)
    for name in _WITHOUT_A_MEAN:
        run.pop(name, None)
    # With other dimensions, "clones" is a reporter of the user's and not the founders' ids.
    if "clones" in run and _dimensions_of(run, "clones") == ("time", "x", "y"):
        del run["clones"]

    for name, (dimensions, values) in _measurements(run).items():
        if values.dtype.kind == "U":
            raise ValueError(f"the reporter {name!r} gives text, which has no mean: keep the runs")
        if f"{name}_error" in run:
            raise ValueError(
                f"the reporter '{name}_error' has the name of the standard error of {name!r}: "
                "rename it, or keep the runs"
            )
        run[name] = dimensions, values.astype(float)
    return run


# Stacking


def join_settings(by_setting: Sequence[Run | None], vary: Mapping[str, Sequence[object]]) -> Run:
    """Stack the results of all settings, with a dimension for each varied parameter.

    Args:
        by_setting: One `Run` or None for each setting, in the order of `itertools.product`. At
            least one must be a `Run`.
        vary: The values of each varied parameter.
    """
    runs = [run for run in by_setting if run is not None]
    sample = next((run for run in runs if has_grown(run)), runs[0])  # That one has more names.
    axes = {dimension_for(name, sample): values for name, values in vary.items()}
    return stack(by_setting, axes)


def dimension_for(name: str, run: Run) -> str:
    """Return the name of a parameter's dimension.

    It gets a prefix if the recording uses that name itself: `start` becomes `parameter_start`.
    """
    name = name.replace("/", "_")  # NetCDF would take a slash for a folder.
    if name in run or name in _COORDINATES:
        return f"parameter_{name}"
    return name


def stack(runs: Sequence[Run | None], axes: Mapping[str, Sequence[object]]) -> Run:
    """Join runs along new dimensions, which come before those that they have.

    Args:
        runs: The runs, in the order of `itertools.product` over the axes. None stands for a
            missing run.
        axes: The coordinates of each new dimension.

    Raises:
        ValueError: If the runs have different species, if a variable has different shapes, or if
            the result would not fit in memory.
    """
    aligned = _aligned([run for run in runs if run is not None])
    remaining = iter(aligned)
    all_runs = [Run() if run is None else next(remaining) for run in runs]
    templates = Run()  # One example of each variable that any run has.
    for run in aligned:
        templates.update(run)

    new_shape = [len(values) for values in axes.values()]
    stacked = Run()
    for name, (dimensions, template) in templates.items():
        if _is_coordinate(name, dimensions):
            stacked[name] = dimensions, template
        else:
            array = _stack_variable(all_runs, name, template)
            stacked[name] = (*axes, *dimensions), array.reshape((*new_shape, *template.shape))
    for name, values in axes.items():
        stacked[name] = (name,), _as_coordinates(values)
    return stacked


def _as_only_replicate(run: Run) -> Run:
    """Return what `stack` would for one replicate, but as views, with nothing to align."""
    stacked = Run(run)
    for name, (dimensions, array) in run.items():
        if not _is_coordinate(name, dimensions):
            stacked[name] = ("replicate", *dimensions), array[np.newaxis]
    stacked["replicate"] = ("replicate",), np.array([0])
    return stacked


def _stack_variable(runs: Sequence[Run], name: str, template: np.ndarray) -> np.ndarray:
    """Return one variable of all runs along a first axis, with blanks for runs that lack it."""
    memory.check_fits(f"{name!r} for all runs", template.nbytes * len(runs), MEMORY_ADVICE)
    if name in _ZERO_IF_MISSING:
        blank = np.zeros_like(template)
    else:
        blank = _blank(template.dtype, template.shape)
    arrays = [array_of(run, name) if name in run else blank for run in runs]
    if any(array.shape != template.shape for array in arrays):
        raise ValueError(f"the shape of {name!r} differs between runs")
    return np.stack(arrays)


def _as_coordinates(values: Sequence[object]) -> np.ndarray:
    """Return a parameter's values as numbers if all are numbers, and otherwise as text."""
    if all(isinstance(value, int | float) for value in values):
        return np.array(values)
    forms = [canonical(value) for value in values]
    return np.array([form if isinstance(form, str) else json.dumps(form) for form in forms])


def _blank(dtype: np.dtype, shape: Sequence[int]) -> np.ndarray:
    """Return an array of missing values that can also hold values of this type."""
    if dtype.kind == "U":
        return np.full(shape, "", dtype)
    return np.full(shape, np.nan, np.promote_types(dtype, np.float32))


# Aligning


def _aligned(runs: Sequence[Run]) -> list[Run]:
    """Return copies of the runs that all have the same coordinates: the union of their own."""
    _check_same_fields(runs)
    copies = [Run(run) for run in runs]
    give_sizes(copies)
    if len({_dimensions_of(run, "start") for run in copies}) > 1:
        for run in copies:
            _give_start_rows(run)

    for dimension in _COORDINATES:
        runs_with_it = [run for run in copies if dimension in run]
        coordinates = [array_of(run, dimension) for run in runs_with_it]
        if all(np.array_equal(each, coordinates[0]) for each in coordinates):
            continue
        if dimension == "species":
            raise ValueError("runs whose species have different names cannot share a Dataset")
        union = np.unique(np.concatenate(coordinates))
        for run in runs_with_it:
            _widen(run, dimension, union)
    return copies


def _check_same_fields(runs: Sequence[Run]) -> None:
    labels = [run["field_name"] for run in runs if "field_name" in run]
    names = {tuple(array) for dimensions, array in labels if dimensions == ("field_name",)}
    if len(names) > 1:
        raise ValueError("runs whose recorded fields have different names cannot share a Dataset")


def _give_start_rows(run: Run) -> None:
    """Repeat a start along y, if it was recorded without y for being the same in every row."""
    dimensions, start = run["start"]
    if "y" in dimensions:
        return
    first_height = any_description_of(run)["height"]
    if "y" not in run:
        run["y"] = ("y",), np.arange(first_height)
    rows = array_of(run, "y")
    start = np.repeat(start[..., None], len(rows), axis=-1)
    if has_grown(run):
        start[..., first_height:] = np.nan
    run["start"] = (*dimensions, "y"), start


def _widen(run: Run, dimension: str, union: np.ndarray) -> None:
    """Give a run these sorted coordinates, which include its own. The new places are blank."""
    own = array_of(run, dimension)
    if len(own) < len(union):
        places = np.searchsorted(union, own)
        for name, (dimensions, array) in run.items():
            if dimension in dimensions and name != dimension:
                axis = dimensions.index(dimension)
                shape = list(array.shape)
                shape[axis] = len(union)
                wider = _blank(array.dtype, shape)
                # `moveaxis` gives a view, so this writes into `wider`.
                np.moveaxis(wider, axis, 0)[places] = np.moveaxis(array, axis, 0)
                run[name] = dimensions, wider
    run[dimension] = (dimension,), union
