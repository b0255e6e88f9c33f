"""The model's DataCollector: what is recorded at each step."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mesa_swap.bridge.collecting import Collector
from mesa_swap.bridge.population import Population
from mesa_swap.geometry.lattice import CODE_MASK
from mesa_swap.recording.setup import Setup
from mesa_swap.recording.tracker import TrackChoice, Tracker, TrackFrame
from mesa_swap.recording.units import SCALES
from mesa_swap.rules.signature import RulesFingerprint
from mesa_swap.state.tracing import count_columns
from mesa_swap.utilities import checks, memory

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

# Mesa takes a reporter as the name of an attribute, a function, or a function with its arguments.
Reporter = str | Callable[..., object] | Sequence[object]
Reporters = Mapping[str, Reporter]
# Mesa's `model_vars`: for each reporter, its value at each step.
ModelVars = dict[str, list[Any]]

# What `SwapModel(record=...)` can ask for.
RECORDS = ("profile", "occupancy", "tracks", "ssd", "clones", "fields")
# The record "fields" has this name in a table and in a Dataset. In the rows of `batch_run`, its own
# would hide the model's argument.
FIELD = "field"

# The names that a Dataset or a sweep uses, so that a user's reporter cannot.
_RESERVED_NAMES = {
    *("profile", "occupancy", "tracks", "ssd"),  # The other records' are free unless recorded.
    *("clock", "fill_time", "end_time", "seed", "setup", "description", "start", "count"),
    *("time", "species", "x", "y", "cell", "axis", "replicate", "position", "cell_species"),
    *("ssd_time", "blocked", "cell_id", "cell_parent", "final_count"),
    *("completed", "runs", "density"),
}

# Estimates of the memory that a record takes.
_BYTES_PER_NUMBER = 8
_BYTES_OF_OVERHEAD_PER_VALUE = 50
_BYTES_PER_AGENT_RECORD = 200


class Recorder(Collector):
    """Mesa's DataCollector, with one record for each step, which holds the lattice as arrays.

    Args:
        population: The cells to record.
        record: Names from `RECORDS`, as `SwapModel` takes them.
        track: The cells to follow, as `SwapModel` takes them.
        seed: The seed for choosing those cells at random.
        reporters: The user's model reporters.
        agent_reporters: The user's agent reporters.
        has_units: Whether the recording will hold the size of a site.
        fields: The values of the model's fields, by name.

    Attributes:
        record: The names from `RECORDS` that are recorded.
        tracker: It follows the cells if "tracks" or "ssd" is recorded, and is None otherwise.
        setup: How the run began, which goes into every record.
    """

    setup: Setup

    def __init__(
        self,
        population: Population,
        record: str | Iterable[str] | None,
        track: TrackChoice | None,
        seed: np.random.SeedSequence,
        reporters: Reporters,
        agent_reporters: Reporters,
        has_units: bool,
        fields: Mapping[str, np.ndarray],
    ) -> None:
        self._state = population.state
        self._species_count = len(population.codes)
        if track is False:
            track = None
        self.record: tuple[str, ...] = _check_record(record, tracking=track is not None)
        self._field_values = fields
        if "fields" in self.record:
            _check_can_record_fields(fields, reporters)
        self.tracker: Tracker | None = None
        if "tracks" in self.record or "ssd" in self.record:
            self.tracker = Tracker(population, True if track is None else track, seed)

        built_in: dict[str, Reporter] = {"clock": "clock"}
        for name, code in population.codes.items():
            built_in[f"count_{name}"] = partial(self._count, code)
        built_in["fill_time"] = "fill_time"
        built_in["seed"] = "seed"
        for name in (*self.record, "setup"):
            built_in[FIELD if name == "fields" else name] = self._reporter_for(name)

        for name in reporters:
            if name in built_in or name in _RESERVED_NAMES or (has_units and name in SCALES):
                raise ValueError(f"a reporter cannot be named {name!r}: the recording uses that")
        # Mesa would wrap the name of an attribute in a function that cannot be pickled.
        by_agent = {
            name: operator.attrgetter(reporter) if isinstance(reporter, str) else reporter
            for name, reporter in agent_reporters.items()
        }
        super().__init__(built_in, reporters, by_agent)

    def __len__(self) -> int:
        return len(self.model_vars["clock"])

    # The built-in reporters. Each returns a value that the run cannot change afterwards.

    def _reporter_for(self, name: str) -> Callable[[SwapModel], object]:
        methods: dict[str, Callable[[SwapModel], object]] = {
            "profile": self._profile,
            "occupancy": self._occupancy,
            "tracks": self._tracks,
            "ssd": self._ssd,
            "clones": self._clones,
            "fields": self._fields,
            "setup": self._setup,
        }
        return partial(methods[name])  # Mesa passes the model to a `partial`, but not to a method.

    def _count(self, code: int, model: SwapModel) -> int:
        return self._state.arrays.counts.item(code)

    def _profile(self, model: SwapModel) -> np.ndarray:
        """Return the share of each column's sites that each species holds, as [species, x]."""
        lattice = self._state.lattice
        densities = np.empty((self._species_count, lattice.width))
        workspace = np.empty(CODE_MASK + 1, np.int64)
        count_columns(self._state.arrays.sites, lattice.pitch, lattice.height, workspace, densities)
        return densities

    def _occupancy(self, model: SwapModel) -> np.ndarray:
        return self._state.occupancy()

    def _tracks(self, model: SwapModel) -> TrackFrame:
        assert self.tracker is not None
        return self.tracker.frame()

    def _ssd(self, model: SwapModel) -> np.ndarray:
        """Return the sums so far, as [species, (dx², dy², time)]."""
        assert self.tracker is not None
        return self.tracker.sums[1:].copy()  # Row 0 belongs to no species.

    def _clones(self, model: SwapModel) -> np.ndarray:
        return self._state.clones()

    def _fields(self, model: SwapModel) -> np.ndarray:
        """Return the values of all the fields, as [field, x, y]."""
        return np.array(list(self._field_values.values()))

    def _setup(self, model: SwapModel) -> Setup:
        return self.setup

    # The record of time 0

    def record_start(self, model: SwapModel, setup: Setup) -> None:
        """Make the record of time 0, or make it again."""
        if self.tracker and "ssd" in self.record:
            self.tracker.restart_steps()
        self.setup = setup
        self.records.restart(model)

    def note_rules(self, identity: RulesFingerprint | None) -> None:
        """Say in the record of time 0 which rules the run begins with."""
        self.setup = replace(self.setup, rules=identity)
        self.model_vars["setup"][-1] = self.setup

    def note_fields(self, model: SwapModel) -> None:
        """Take what has been written to the fields into the record of time 0."""
        if "fields" in self.record:
            self.model_vars[FIELD][-1] = self._fields(model)

    def also_record(self, name: str, model: SwapModel) -> None:
        """Add "profile" or "occupancy" to what a model records, before its first step."""
        if model.steps:
            raise ValueError("what is recorded can only be changed before the first step")
        checks.known("kind of record", name, ("profile", "occupancy"))
        if name not in self.record:
            self.add_built_in(name, self._reporter_for(name))
            self.record = (*self.record, name)
            self.record_start(model, self.setup)

    # Memory

    def array_bytes(self, shape: tuple[int, int] | None = None) -> int:
        """Return the size in bytes of the arrays and numbers in the latest record.

        Args:
            shape: The width and the height to reckon with, if the lattice is to grow.
        """
        total = 0
        for name, values in self.model_vars.items():
            if values:
                array = getattr(values[-1], "positions", values[-1])  # Frames share all else.
                size = getattr(array, "nbytes", _BYTES_PER_NUMBER)
                recorded_as = "fields" if name == FIELD else name
                has_sites = name not in self.own_reporters and name not in ("tracks", "ssd")
                if shape is not None and recorded_as in self.record and has_sites:
                    # Its last axis is x, or its last two are x and y.
                    lengths = shape[:1] if name == "profile" else shape
                    size = size // math.prod(array.shape[-len(lengths) :]) * math.prod(lengths)
                total += size
        return total

    def check_room(self, steps: float, shape: tuple[int, int] | None = None) -> None:
        """Raise a ValueError if so many more records, up to this shape, would not fit in memory."""
        bytes_per_record = (
            self.array_bytes(shape)
            + _BYTES_OF_OVERHEAD_PER_VALUE * len(self.model_vars)
            + _BYTES_PER_AGENT_RECORD * self.agents_in_a_record()
        )
        records = len(self) + steps
        memory.check_fits(
            f"a recording of {records:,.0f} steps",
            records * bytes_per_record,
            "Use a larger dt, record less, or track fewer cells.",
        )

    def thin(self, most: int) -> None:
        """Keep at most this many records, spread evenly in time, with the first and the last."""
        if len(self) > checks.whole("most", most, 4):
            # Keeping half leaves room to grow, so that thinning is rare.
            kept = spread_in_time(self.model_vars["clock"], most // 2)
            self.records.keep({*kept, len(self) - 1})


def spread_in_time(times: Sequence[float], count: int) -> list[int]:
    """Return the indices of up to `count` of these rising times, evenly from first to last."""
    wanted = np.linspace(times[0], times[-1], count)
    return np.unique(np.searchsorted(times, wanted)).tolist()


def _check_can_record_fields(fields: Mapping[str, np.ndarray], reporters: Reporters) -> None:
    if not fields:
        raise ValueError("record includes 'fields', but the model has none: give it fields=[...]")
    if "field_name" in reporters:
        raise ValueError("a reporter cannot be named 'field_name': the recording uses that")


def _check_record(record: str | Iterable[str] | None, tracking: bool) -> tuple[str, ...]:
    """Return the names that the argument `record` asks for, in the order of `RECORDS`."""
    if record is None:
        return ("profile", "tracks") if tracking else ("profile",)
    if isinstance(record, str):
        record = record.replace(",", " ").split()
    wanted = {checks.known("kind of record", name, RECORDS) for name in record}
    if tracking and "ssd" not in wanted:
        wanted.add("tracks")
    return tuple(name for name in RECORDS if name in wanted)
