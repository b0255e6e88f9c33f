"""The DataCollector: what is recorded at each step."""

from __future__ import annotations

import json
import numbers
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from mesa_swap import checks, collecting, memory
from mesa_swap.engines.tracing import count_columns
from mesa_swap.rules.local import Reach
from mesa_swap.tracking import Frame

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

RECORDS = ("profile", "occupancy", "tracks", "ssd")
_RESERVED = {
    *RECORDS,
    *("clock", "fill_time", "end_time", "seed", "setup", "description", "start", "count"),
    *("time", "species", "x", "y", "cell", "axis", "replicate", "position", "cell_species"),
    *("ssd_time", "blocked", "cell_id", "final_count", "completed", "runs", "density"),
}


@dataclass(frozen=True, eq=False)
class Setup:
    """What theory needs to know about a run. It travels in each record, and so in `batch_run`."""

    description: str  # JSON
    start: np.ndarray  # mean occupancy: [species, x, y], or [species, x] if no row differs
    blocked: np.ndarray | None
    rules: dict[str, Any] | None = None  # what `LocalRules.identity` gave, for the user's own

    def disturbed(self) -> Setup:
        """The same, marked as a run that no theory of its start describes."""
        description = json.dumps(json.loads(self.description) | {"disturbed": True})
        return self if description == self.description else replace(self, description=description)

    def __deepcopy__(self, memo: Any) -> Setup:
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


def _parameter_names(model: SwapModel) -> list[str]:
    """Those that the cells declare, and the plain attributes that a local rule names."""
    named: Iterable[str] = ()
    if model.scheduler.custom and model.scheduler.all_local:
        named = Reach(model).found.names.keys() - {"steps", "time", "running"}
    plain = [name for name in named if isinstance(model.__dict__.get(name), numbers.Real | str)]
    return sorted({*model._parameters, *plain})


def describe(model: SwapModel) -> str:
    scheduler, recorder = model.scheduler, model._recorder
    rules = "python" if scheduler.need_for_python() else "local" if scheduler.custom else "default"
    description = {
        "model": type(model).__name__,
        "width": model.grid.width,
        "height": model.grid.height,
        "torus": model.torus,
        "rho": model.rho,
        "species": [
            {f.name: getattr(kind, f.name) for f in fields(kind)} for kind in model.species
        ],
        "parameters": {name: getattr(model, name) for name in _parameter_names(model)},
        "rules": rules,
        "engine": scheduler.requested,
        "dt": model.dt,
        "ssd_step": min(model.ssd_step or model.dt, model.dt),
        "reporters": recorder.own_reporters,
        "disturbed": False,
    }
    return json.dumps(description, default=jsonable)


def _count(code: int, model: SwapModel) -> int:
    return int(model._state.arrays.counts[code])


def _setup(model: SwapModel) -> Setup:
    return model._recorder.setup


def _profile(model: SwapModel) -> np.ndarray:
    counts = np.zeros((len(model.species) + 2, model.grid.width), np.int32)
    count_columns(model._state.arrays.sites, counts)
    return counts[1:-1] / model.grid.height


def _occupancy(model: SwapModel) -> np.ndarray:
    return model.occupancy.astype(np.uint8)


def _tracks(model: SwapModel) -> Frame:
    return model._tracker.frame()


def _ssd(model: SwapModel) -> np.ndarray:
    return model._tracker.sums[1:].copy()


_REPORTERS = {"profile": _profile, "occupancy": _occupancy, "tracks": _tracks, "ssd": _ssd}


def check_record(record: str | Iterable[str] | None, tracking: bool) -> tuple[str, ...]:
    if record is None:
        return ("profile", "tracks") if tracking else ("profile",)
    names = record.replace(",", " ").split() if isinstance(record, str) else record
    wanted = {checks.known("kind of record", name, RECORDS) for name in names}
    if tracking and "ssd" not in wanted:
        wanted.add("tracks")
    return tuple(name for name in RECORDS if name in wanted)


class Recorder(mesa.DataCollector):
    """Mesa's DataCollector, with one record for each step, in which the lattice is whole arrays."""

    setup: Setup

    def __init__(
        self,
        names: Iterable[str],
        record: tuple[str, ...],
        reporters: Mapping[str, Any],
        agent_reporters: Mapping[str, Any],
    ) -> None:
        own: dict[str, Any] = {
            "clock": "clock",
            **{f"count_{name}": partial(_count, code) for code, name in enumerate(names, 1)},
            "fill_time": "fill_time",
            "seed": "seed",
            **{name: _REPORTERS[name] for name in record},
            "setup": _setup,
        }
        for name in reporters:
            if name in own or name in _RESERVED:
                raise ValueError(f"a reporter cannot be named {name!r}: the recording uses that")
        # Mesa would wrap a name in a function that cannot be pickled.
        by_agent = {
            name: operator.attrgetter(reporter) if isinstance(reporter, str) else reporter
            for name, reporter in agent_reporters.items()
        }
        super().__init__(model_reporters=own | dict(reporters), agent_reporters=by_agent)
        self.record, self._built_in = record, set(own)
        self._once = collecting.OncePerStep(self, self._built_in)

    @property
    def own_reporters(self) -> list[str]:
        return [name for name in self.model_reporters if name not in self._built_in]

    def _validate_model_reporter(self, name: str, reporter: Any, model: SwapModel) -> None:
        if name not in self._built_in:  # Mesa 3.4 would refuse a `partial`, though it can call one.
            super()._validate_model_reporter(name, reporter, model)

    def __len__(self) -> int:
        return len(self.model_vars["clock"])

    def take_start(self, model: SwapModel, start: np.ndarray) -> None:
        """Make the record of time 0, or make it again."""
        if start.ndim == 3 and (start == start[:, :, :1]).all():
            start = start[:, :, 0].astype(float)
        start.flags.writeable = False
        self.setup = Setup(describe(model), start, model.blocked)
        self._once.restart(model)

    def note_rules(self, identity: dict[str, Any] | None) -> None:
        """Say in the record of time 0 which rules the run begins with."""
        self.setup = self.model_vars["setup"][-1] = replace(self.setup, rules=identity)

    def also_record(self, name: str, model: SwapModel) -> None:
        """Add "profile" or "occupancy" to what a model records, before its first step."""
        if model.steps:
            raise ValueError("what is recorded can only be changed before the first step")
        if checks.known("kind of record", name, RECORDS[:2]) not in self.record:
            self._new_model_reporter(name, _REPORTERS[name])
            self.record = (*self.record, name)
            self._built_in.add(name)
            self.take_start(model, self.setup.start)

    def outdated(self, model: SwapModel) -> bool:
        return self.setup.description != describe(model)

    def collect(self, model: SwapModel) -> None:
        """Record the model. A second call within one step replaces the first."""
        self._once(model)

    def array_bytes(self) -> int:
        """The size of the arrays in the latest record."""
        latest = (values[-1] for values in self.model_vars.values() if values)
        return sum(getattr(getattr(value, "positions", value), "nbytes", 8) for value in latest)

    def check_room(self, steps: float) -> None:
        """Refuse to record this many more steps if they would not fit in memory."""
        agents = len(next(reversed(self._agent_records.values()), ()))
        size = self.array_bytes() + 50 * len(self.model_vars) + 200 * agents
        memory.check_fits(
            f"a recording of {len(self) + steps:,.0f} steps",
            (len(self) + steps) * size,
            "Use a larger dt, record less, or track fewer cells.",
        )

    def thin(self, most: int) -> None:
        """Keep at most this many records, spread evenly in time, with the first and the last."""
        if len(self) > checks.whole("most", most, 4):
            times = np.array(self.model_vars["clock"])
            keep = np.searchsorted(times, np.linspace(times[0], times[-1], most // 2))
            collecting.drop_records(self, sorted({*keep.tolist(), len(self) - 1}))
