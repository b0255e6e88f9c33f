"""Mesa's DataCollectors, made to keep one true record of each step on Mesa 3.3 to 3.5."""

import copy
import types
from collections import deque
from collections.abc import Callable, Container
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


class OncePerStep:
    """Collects. A second call within one step replaces the first, and a failed one leaves nothing.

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
            _delete(collector, slice(length, None))
            raise
        finally:
            collector.model_reporters, collector.agent_reporters = reporters
            collector.agenttype_reporters = by_type
        if model.steps == self.step and length:
            _delete(collector, slice(length - 1, length))
        self.step = model.steps

    @staticmethod
    def _of_model(reporter: Any, model: Any) -> Any:
        if isinstance(reporter, str) and hasattr(model, reporter):
            return _recording(lambda model: getattr(model, reporter))
        return (
            _recording(reporter) if isinstance(reporter, types.LambdaType | partial) else reporter
        )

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
        _delete(self.collector, slice(None))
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


def once_a_step(collector: Any) -> None:
    """Make a user's collector keep one record of each step, whoever calls `collect`."""
    if isinstance(collector, mesa.DataCollector) and not once_of(collector):
        once = collector.collect = OncePerStep(collector)
        if any(collector.model_vars.values()) or collector._agent_records:
            once.step = 0  # It was collected before it was assigned.


def once_of(collector: Any) -> OncePerStep | None:
    return getattr(collector, "__dict__", {}).get("collect")


def _delete(collector: mesa.DataCollector, records: slice) -> None:
    for values in (*collector.model_vars.values(), getattr(collector, "_collection_steps", [])):
        del values[records]


def drop_records(collector: mesa.DataCollector, keep: list[int]) -> None:
    """Keep only these of a collector's records, by their place in order."""
    total = len(collector.model_vars["clock"])
    for values in (*collector.model_vars.values(), getattr(collector, "_collection_steps", [])):
        if len(values) >= total:
            values[:] = [values[index] for index in keep]
    for records in (collector._agent_records, collector._agenttype_records):
        wanted = set(keep)
        for index, step in enumerate(list(records)):
            if index not in wanted:
                del records[step]


def other_records(collector: mesa.DataCollector) -> dict[str, Any]:
    return {"agent_records": collector._agent_records, "tables": collector.tables}


def restore_records(
    collector: mesa.DataCollector, records: dict[str, Any], other: dict[str, Any], steps: int
) -> None:
    length = len(next(iter(records.values()), ()))
    collector.model_vars = {
        name: records.get(name, [None] * length) for name in collector.model_vars
    }
    collector._agent_records = other.get("agent_records", {})
    collector.tables = other.get("tables", {})
    if hasattr(collector, "_collection_steps"):
        collector._collection_steps = list(range(steps + 1 - length, steps + 1))
