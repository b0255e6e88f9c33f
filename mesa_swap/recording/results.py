"""From a model's records to named arrays (a `Run`), and from those to a labelled Dataset."""

from __future__ import annotations

import functools
import json
import platform
from collections.abc import Collection, Mapping, Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import HEXAGONAL, SQUARE
from mesa_swap.geometry.units import described_units
from mesa_swap.recording.description import Description
from mesa_swap.recording.size_labels import marked_as_growing
from mesa_swap.recording.sizes import (
    SIZES,
    check_names_are_free,
    padded,
    size_arrays,
    stack_growing,
)
from mesa_swap.recording.tracks import carried_array, last_of_each_time, track_arrays
from mesa_swap.recording.units import scales_of, with_units
from mesa_swap.version import __version__

if TYPE_CHECKING:
    import xarray as xr

    from mesa_swap.recording.setup import Setup

FORMAT_VERSION = 4  # of a stored Dataset

# For each reporter, its value at each step.
RecordedValues = Mapping[str, Sequence[Any]]
# The names of an array's dimensions, and the array.
LabelledArray = tuple[tuple[str, ...], np.ndarray]
NamedArrays = dict[str, LabelledArray]


class Run(dict[str, LabelledArray]):
    """One run's arrays by name. An array that is named after a dimension holds its labels.

    This is a Dataset without xarray, which would cost more than a short simulation does.

    Attributes:
        attempts_before_compiling: The scheduler's count of that name, for a run that a sweep has
            just made. It is not stored.
    """

    attempts_before_compiling = 0

    @classmethod
    def from_records(cls, records: RecordedValues) -> Run:
        """Stack the records of a `Recorder`, keeping one for each time."""
        setup: Setup = records["setup"][-1]
        description = setup.describe()
        text = setup.description
        if setup.disturbed or setup.rules:  # `describe` has added these, which the text lacks.
            text = json.dumps(description)
        names = [species["name"] for species in description["species"]]
        kept = last_of_each_time(records["clock"])
        counts = [_stack(records[f"count_{name}"], kept) for name in names]
        start_dimensions = ("species", "x", "y")[: setup.start.ndim]
        first_lattice = lattice = Lattice.described(description)
        if setup.shape is not None:  # It has grown.
            lattice = Lattice(*setup.shape, lattice.torus, lattice.tiling)
        start_shape = (len(names), *lattice.shape)[: setup.start.ndim]

        run = cls(
            time=(("time",), _stack(records["clock"], kept)),
            species=(("species",), np.array(names)),
            x=(("x",), np.arange(lattice.width)),
            count=(("time", "species"), np.stack(counts, axis=1)),
            fill_time=((), np.array(records["fill_time"][-1], float)),
            end_time=((), np.array(records["clock"][-1], float)),
            seed=((), np.array(records["seed"][-1], np.int64)),
            description=((), np.array(text)),
            start=(start_dimensions, padded(setup.start.astype(float), start_shape)),
        )
        if setup.blocked is not None:
            run["blocked"] = ("x", "y"), padded(setup.blocked.astype(np.uint8), lattice.shape)
        if "growth" in description:
            check_names_are_free(description["reporters"])
            run.update(size_arrays([records["setup"][step] for step in kept], first_lattice.shape))
        units = described_units(description)
        run.update(scales_of(units, lattice))
        run.update(_optional_arrays(records, kept, description["reporters"], units.site))
        run.update(_field_arrays(records, kept, description))
        if "tracks" in records:
            frames = [records["tracks"][step] for step in kept]
            run.update(track_arrays(frames, lattice.tiling, units.site))
            if "growth" in description:
                run["carried"] = carried_array(frames, run, units.site)
        for name in description["reporters"]:
            run[name] = _reporters_array(name, [records[name][step] for step in kept])

        if run._has_dimension("y"):
            run["y"] = ("y",), np.arange(lattice.height)
        if run._has_dimension("axis"):
            run["axis"] = ("axis",), np.array(["x", "y"])
        return run

    def _has_dimension(self, name: str) -> bool:
        return any(name in dimensions for dimensions, _ in self.values())


def _stack(values: Sequence[object], kept: list[int]) -> np.ndarray:
    return np.array([values[step] for step in kept])


def _stack_sites(arrays: Sequence[np.ndarray], kept: list[int]) -> np.ndarray:
    """Stack records that have an axis for x or y, along which the lattice may have grown."""
    return stack_growing([arrays[step] for step in kept])


def _optional_arrays(
    records: RecordedValues, kept: list[int], users_reporters: list[str], site_size: float
) -> NamedArrays:
    """Return the arrays that `SwapModel(record=...)` asked for, apart from tracks."""
    arrays: NamedArrays = {}
    if "profile" in records:
        arrays["profile"] = ("time", "species", "x"), _stack_sites(records["profile"], kept)
    if "occupancy" in records:
        arrays["occupancy"] = ("time", "x", "y"), _stack_sites(records["occupancy"], kept)
    # "clones" may also name a reporter of the user's or, in the rows of `batch_run`, a parameter.
    if "clones" in records and "clones" not in users_reporters and np.ndim(records["clones"][0]):
        arrays["clones"] = ("time", "x", "y"), _stack_sites(records["clones"], kept)
    if "ssd" in records:
        sums = _stack(records["ssd"], kept)  # [time, species, (dx², dy², time followed)]
        arrays["ssd"] = ("time", "species", "axis"), sums[:, :, :2] * site_size**2
        arrays["ssd_time"] = ("time", "species"), sums[:, :, 2]
    return arrays


def has_recorded_fields(records: RecordedValues, description: Description) -> bool:
    """Return whether "field" is our record, and not a reporter or a parameter of the user's."""
    if "fields" not in description or "field" in description["reporters"]:
        return False
    first = records.get("field", [None])[0]
    return isinstance(first, np.ndarray) and first.ndim == 3


def _field_arrays(
    records: RecordedValues, kept: list[int], description: Description
) -> NamedArrays:
    """Return the values and the names of the fields, if they were recorded."""
    if not has_recorded_fields(records, description):
        return {}
    names = [field["name"] for field in description["fields"]]
    return {
        "field_name": (("field_name",), np.array(names)),
        "field": (("time", "field_name", "x", "y"), _stack_sites(records["field"], kept)),
    }


def _reporters_array(name: str, values: list[object]) -> LabelledArray:
    """Stack the values of one of the user's reporters, with NaN for None."""
    try:
        array = np.array([np.nan if value is None else value for value in values])
    except ValueError:  # Their shapes differ.
        array = None
    if array is None or array.dtype.kind not in "biufU":  # booleans, integers, floats and text
        raise ValueError(
            f"the reporter {name!r} cannot go in a Dataset: it must give numbers, text or arrays "
            "of one shape. Its values are in model.datacollector.model_vars"
        )
    own_dimensions = [f"{name}_{axis}" for axis in range(array.ndim - 1)]
    return ("time", *own_dimensions), array


def to_dataset(run: Run) -> xr.Dataset:
    """Label the arrays of a run, or of a sweep's stacked runs, and note the versions in use."""
    import xarray as xr  # here, because the workers of a sweep never need it

    data = xr.Dataset(dict(run))
    descriptions = _descriptions_by_text(data)
    version = _format_for(descriptions.values(), lowest=1)
    data.attrs.update(format_version=version, versions=json.dumps(versions()))
    data = _with_lattice(data, descriptions)
    if any("growth" in description for description in descriptions.values()):
        data = marked_as_growing(data.set_coords(SIZES))
    return with_units(data, [described_units(each) for each in descriptions.values()])


def _with_lattice(data: xr.Dataset, descriptions: Mapping[str, Description]) -> xr.Dataset:
    """Mark a recording that has hexagons with the coordinate `lattice`."""
    hexagonal = {
        text for text, each in descriptions.items() if each.get("lattice") == HEXAGONAL.name
    }
    if not hexagonal or "lattice" in data.variables:
        return data
    # As a coordinate, the mark stays on an array that is taken out to be measured or drawn.
    texts = data.variables["description"]
    marks = [text in hexagonal for text in texts.values.ravel().tolist()]
    is_hexagonal = np.reshape(marks, texts.shape)
    if "replicate" in texts.dims:
        is_hexagonal = is_hexagonal.any(axis=texts.dims.index("replicate"))
    dimensions = [name for name in texts.dims if name != "replicate"]
    names = np.where(is_hexagonal, HEXAGONAL.name, SQUARE.name)
    return data.assign_coords(lattice=(dimensions, names))


def format_of(data: xr.Dataset) -> int:
    """Return the format version to store with a Dataset.

    It is the lowest whose readers would not misread it. Version 1 knows only squares with both
    axes joined or neither, version 2 knows no units, and version 3 knows no growth.
    """
    return _format_for(_descriptions_by_text(data).values(), data.attrs.get("format_version", 1))


def _format_for(descriptions: Collection[Description], lowest: int) -> int:
    if any("growth" in description or "fields" in description for description in descriptions):
        return 4
    if any("units" in description for description in descriptions):
        return 3
    for description in descriptions:
        lattice = Lattice.described(description)
        if lattice.tiling != SQUARE or not isinstance(lattice.torus, bool):
            return 2
    return lowest


def _descriptions_by_text(data: xr.Dataset) -> dict[str, Description]:
    """Return each distinct description, read from its JSON. A run that failed has an empty one."""
    if "description" not in data:
        return {}
    texts = set(data.variables["description"].values.ravel().tolist())
    return {text: json.loads(text) for text in sorted(texts) if text}


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions of Python and of the packages on which results depend."""
    packages = ("mesa", "numpy", "numba", "scipy", "xarray")
    installed = {name: metadata.version(name) for name in packages}
    return {"mesa_swap": __version__, "python": platform.python_version(), **installed}
