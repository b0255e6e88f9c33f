"""The DataCollector: what is recorded at each step."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mesa_swap.bridge.collecting import Collector
from mesa_swap.bridge.population import Population
from mesa_swap.geometry.lattice import CODE_MASK
from mesa_swap.recording.setup import Setup
from mesa_swap.recording.tracker import Tracker
from mesa_swap.state.tracing import count_columns
from mesa_swap.utilities import checks, memory

RECORDS = ("profile", "occupancy", "tracks", "ssd", "clones")
_RESERVED = {
    *RECORDS[:-1],  # A reporter may be named "clones" unless that is recorded.
    *("clock", "fill_time", "end_time", "seed", "setup", "description", "start", "count"),
    *("time", "species", "x", "y", "cell", "axis", "replicate", "position", "cell_species"),
    *("ssd_time", "blocked", "cell_id", "cell_parent", "final_count"),
    *("completed", "runs", "density"),
}


def spread_in_time(times: Sequence[float], count: int) -> list[int]:
    """The places of up to `count` of these rising times, spread evenly from first to last."""
    return np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], count))).tolist()


def _check_record(record: str | Iterable[str] | None, tracking: bool) -> tuple[str, ...]:
    if record is None:
        return ("profile", "tracks") if tracking else ("profile",)
    names = record.replace(",", " ").split() if isinstance(record, str) else record
    wanted = {checks.known("kind of record", name, RECORDS) for name in names}
    if tracking and "ssd" not in wanted:
        wanted.add("tracks")
    return tuple(name for name in RECORDS if name in wanted)


class Recorder(Collector):
    """Mesa's DataCollector, with one record for each step, in which the lattice is whole arrays."""

    setup: Setup
    tracker: Any = None

    def __init__(
        self,
        population: Population,
        record: str | Iterable[str] | None,
        track: Any,
        seed: np.random.SeedSequence,
        reporters: Mapping[str, Any],
        agent_reporters: Mapping[str, Any],
    ) -> None:
        self._state, self._codes = population.state, population.codes
        tracking = track is not None and track is not False
        self.record = _check_record(record, tracking)
        if {"tracks", "ssd"} & set(self.record):
            self.tracker = Tracker(population, track if tracking else True, seed)
        own: dict[str, Any] = {
            "clock": "clock",
            **{f"count_{name}": partial(self._count, code) for name, code in self._codes.items()},
            "fill_time": "fill_time",
            "seed": "seed",
            **{name: partial(self._report, name) for name in (*self.record, "setup")},
        }
        for name in reporters:
            if name in own or name in _RESERVED:
                raise ValueError(f"a reporter cannot be named {name!r}: the recording uses that")
        # Mesa would wrap a name in a function that cannot be pickled.
        by_agent = {
            name: operator.attrgetter(reporter) if isinstance(reporter, str) else reporter
            for name, reporter in agent_reporters.items()
        }
        super().__init__(own, reporters, by_agent)

    def _count(self, code: int, model: Any) -> int:
        return self._state.arrays.counts.item(code)

    def _report(self, name: str, model: Any) -> Any:
        match name:
            case "profile":
                lattice, sites = self._state.lattice, self._state.arrays.sites
                densities = np.empty((len(self._codes), lattice.width))
                counts = np.empty(CODE_MASK + 1, np.int64)
                count_columns(sites, lattice.pitch, lattice.height, counts, densities)
                return densities
            case "occupancy":
                return self._state.occupancy()
            case "clones":
                return self._state.clones()
            case "tracks":
                return self.tracker.frame()
            case "ssd":
                return self.tracker.sums[1:].copy()
        return self.setup

    def __len__(self) -> int:
        return len(self.model_vars["clock"])

    def take_start(self, model: Any, setup: Setup) -> None:
        """Make the record of time 0, or make it again."""
        if "ssd" in self.record:
            self.tracker.restart_steps()
        self.setup = setup
        self.records.restart(model)

    def note_rules(self, identity: dict[str, Any] | None) -> None:
        """Say in the record of time 0 which rules the run begins with."""
        self.setup = self.model_vars["setup"][-1] = replace(self.setup, rules=identity)

    def also_record(self, name: str, model: Any) -> None:
        """Add "profile" or "occupancy" to what a model records, before its first step."""
        if model.steps:
            raise ValueError("what is recorded can only be changed before the first step")
        if checks.known("kind of record", name, RECORDS[:2]) not in self.record:
            self.add_built_in(name, partial(self._report, name))
            self.record = (*self.record, name)
            self.take_start(model, self.setup)

    def array_bytes(self) -> int:
        """The size of the arrays in the latest record."""
        latest = (values[-1] for values in self.model_vars.values() if values)
        return sum(getattr(getattr(value, "positions", value), "nbytes", 8) for value in latest)

    def check_room(self, steps: float) -> None:
        """Refuse to record this many more steps if they would not fit in memory."""
        size = self.array_bytes() + 50 * len(self.model_vars) + 200 * self.agents_in_a_record()
        memory.check_fits(
            f"a recording of {len(self) + steps:,.0f} steps",
            (len(self) + steps) * size,
            "Use a larger dt, record less, or track fewer cells.",
        )

    def thin(self, most: int) -> None:
        """Keep at most this many records, spread evenly in time, with the first and the last."""
        if len(self) > checks.whole("most", most, 4):
            self.records.keep({*spread_in_time(self.model_vars["clock"], most // 2), len(self) - 1})
