"""Mesa's DataCollectors, made to keep one true record of each step on Mesa 3.3 to 3.5."""

import copy
import types
from collections import deque
from collections.abc import Callable, Container, Mapping
from functools import partial
from typing import Any

import mesa
import numpy as np

_FIXED = frozenset((type(None), bool, int, float, str))


def as_record(value: Any) -> Any:
    """A reporter's value in a form that the run cannot change. An agent is recorded as its id."""
    kind = type(value)
    if kind in _FIXED:
        return value
    if isinstance(value, mesa.Agent):
        return value.unique_id
    if kind in (tuple, list, set, frozenset):
        return kind(map(as_record, value))
    if kind is dict:
        return {as_record(key): as_record(item) for key, item in value.items()}
    if kind is deque:
        return deque(map(as_record, value), value.maxlen)
    if kind.__name__.endswith("AgentSet"):
        return [agent.unique_id for agent in value]
    return value.copy() if kind is np.ndarray else copy.deepcopy(value)


def _recording(reporter: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda source: as_record(reporter(source))


class Records:
    """Call it to collect. A second call in one step replaces the first; a failed one adds nothing.

    Args:
        trusted: The model reporters whose values need no `as_record`.

    Attributes:
        step: That of the latest record, or -1.
    """

    def __init__(self, collector: mesa.DataCollector, trusted: Container[str] = ()) -> None:
        self.collector, self.trusted, self.step = collector, trusted, -1

    def __call__(self, model: Any) -> None:
        collector = self.collector
        length = len(next(iter(collector.model_vars.values()), ()))
        reporters = collector.model_reporters, collector.agent_reporters
        by_type = collector.agenttype_reporters
        collector.model_reporters = {
            name: reporter if name in self.trusted else self._of_model(reporter, model)
            for name, reporter in reporters[0].items()
        }
        collector.agent_reporters = {name: _recording(each) for name, each in reporters[1].items()}
        collector.agenttype_reporters = {
            kind: {name: _recording(each) for name, each in own.items()}
            for kind, own in by_type.items()
        }
        try:
            (mesa.DataCollector if self.trusted else type(collector)).collect(collector, model)
        except BaseException:
            self._delete(slice(length, None))
            raise
        finally:
            collector.model_reporters, collector.agent_reporters = reporters
            collector.agenttype_reporters = by_type
        if model.steps == self.step and length:
            self._delete(slice(length - 1, length))
        self.step = model.steps

    @staticmethod
    def _of_model(reporter: Any, model: Any) -> Any:
        if isinstance(reporter, str) and hasattr(model, reporter):
            return _recording(lambda model: getattr(model, reporter))
        takes_the_model = isinstance(reporter, types.LambdaType | partial)
        return _recording(reporter) if takes_the_model else reporter

    def start(self, model: Any) -> None:
        """Record step 0. The row is blank if the reporters read what only a step sets."""
        try:
            self(model)
        except Exception:
            for values in self.collector.model_vars.values():
                values.append(None)
            getattr(self.collector, "_collection_steps", []).append(0)
            self.step = 0

    def forget(self) -> None:
        self._delete(slice(None))
        self.collector._agent_records.clear()
        self.collector._agenttype_records.clear()
        self.step = -1

    def restart(self, model: Any) -> None:
        """Make the only record, that of step 0, though Mesa may have counted the first already."""
        self.forget()
        self(model)
        collector, self.step = self.collector, 0
        if hasattr(collector, "_collection_steps"):
            collector._collection_steps[:] = [0]
        if records := collector._agent_records:
            collector._agent_records = {0: [(0, *row[1:]) for row in records[max(records)]]}

    def keep(self, places: set[int]) -> None:
        """Keep only these records, by their place in order."""
        for values in self._columns():
            values[:] = [value for place, value in enumerate(values) if place in places]
        for records in (self.collector._agent_records, self.collector._agenttype_records):
            for step in [step for place, step in enumerate(records) if place not in places]:
                del records[step]

    def snapshot(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The model's records, and the others."""
        collector = self.collector
        other = {"agent_records": collector._agent_records, "tables": collector.tables}
        return collector.model_vars, other

    def restore(self, records: dict[str, Any], other: dict[str, Any], steps: int) -> None:
        collector, self.step = self.collector, steps
        length = len(next(iter(records.values()), ()))
        collector.model_vars = {k: records.get(k, [None] * length) for k in collector.model_vars}
        collector._agent_records = other.get("agent_records", {})
        collector.tables = other.get("tables", {})
        if hasattr(collector, "_collection_steps"):
            collector._collection_steps = list(range(steps + 1 - length, steps + 1))

    def _columns(self) -> list[list[Any]]:
        steps = getattr(self.collector, "_collection_steps", [])
        return [*self.collector.model_vars.values(), steps]

    def _delete(self, records: slice) -> None:
        for values in self._columns():
            del values[records]


class Collector(mesa.DataCollector):
    """The base of our own. Its built-in reporters are trusted."""

    def __init__(self, built_in: dict[str, Any], own: Mapping[str, Any], by_agent: Any) -> None:
        super().__init__(model_reporters=built_in | dict(own), agent_reporters=by_agent)
        self._built_in = set(built_in)
        self.records = Records(self, self._built_in)

    def collect(self, model: Any) -> None:
        """Record the model. A second call within one step replaces the first."""
        records, reporters = self.records, self.model_reporters
        others = self.agent_reporters or self.agenttype_reporters or model.steps == records.step
        if others or reporters.keys() != self._built_in:
            return records(model)
        # Mesa's loop would copy each value, and take as long as all the rest of a short step.
        values = [
            getattr(model, each) if type(each) is str else each(model)
            for each in reporters.values()
        ]
        for name, value in zip(reporters, values, strict=True):
            self.model_vars[name].append(value)
        if hasattr(self, "_collection_steps"):
            self._collection_steps.append(getattr(model, "time", model.steps))
        records.step = model.steps

    @property
    def own_reporters(self) -> list[str]:
        return [name for name in self.model_reporters if name not in self._built_in]

    def add_built_in(self, name: str, reporter: Any) -> None:
        self._new_model_reporter(name, reporter)
        self._built_in.add(name)

    def agents_in_a_record(self) -> int:
        return len(next(reversed(self._agent_records.values()), ()))

    def _validate_model_reporter(self, name: str, reporter: Any, model: Any) -> None:
        if name not in self._built_in:  # Mesa 3.4 would refuse a `partial`, though it can call one.
            super()._validate_model_reporter(name, reporter, model)


def records_of(collector: Any) -> Any:
    """A collector's `Records`. A user's own is given them, whoever then calls `collect`."""
    if isinstance(collector, Collector):
        return collector.records
    if not isinstance(collector, mesa.DataCollector):
        return None
    if not isinstance(collector.collect, Records):
        collector.collect = Records(collector)
        if any(collector.model_vars.values()) or collector._agent_records:
            collector.collect.step = 0  # It was collected before it was assigned.
    return collector.collect
