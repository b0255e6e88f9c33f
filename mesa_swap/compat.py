"""A `mesa.Model` that behaves the same on Mesa 3.3 to 3.5. All use of Mesa's internals is here."""

import inspect
import numbers
import secrets
from collections.abc import Callable
from typing import Any

import mesa
import numpy as np

from mesa_swap import checks


def choose_seed(rng: Any, seed: Any) -> int:
    """One integer that repeats the run, from either of the names under which Mesa passes it."""
    if rng is not None and seed is not None:
        raise ValueError(f"give rng or seed, not both (rng={rng!r}, seed={seed!r})")
    given = seed if rng is None else rng
    if given is None:
        return secrets.randbits(53)  # It survives a table of floats.
    if isinstance(given, str) and given.strip().isdecimal():  # from a text box
        given = int(given)
    if isinstance(given, numbers.Real | str):
        if (whole := checks.whole("the seed", given)) < 2**63:
            return whole
        given = whole
    return int(np.random.default_rng(given).integers(2**53))


class MesaModel(mesa.Model):
    time: float  # Mesa's count of steps, from 3.4

    def __init__(self, seed: int, scenario: Any) -> None:
        super().__init__(rng=seed)
        if scenario is not None:
            self.scenario = scenario

    def register_agent(self, agent: mesa.Agent) -> None:
        # Mesa 3.3 counts ids in a table on the Agent class, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        super().register_agent(agent)

    def _refile(self, agent: mesa.Agent, change_class: Callable[[], None]) -> None:
        """Keep `agents_by_type` true while an agent changes class."""
        groups, old = self._agents_by_type, type(agent)
        change_class()
        if agent in groups[old]:
            groups[old].remove(agent)
            if type(agent) not in groups:
                groups[type(agent)] = type(groups[old])([], random=self.random)
            groups[type(agent)].add(agent)

    def _do_step(self) -> None:
        # Mesa 3.5 schedules the next step when this one ends. After an exception it would not,
        # and every later step() would silently do nothing.
        try:
            super()._do_step()
        except BaseException:
            self._default_schedule._schedule_next(self.time + 1)
            raise

    def _set_steps(self, steps: int) -> None:
        """Go on from this count of steps, as after a checkpoint."""
        self.steps = steps
        if hasattr(self, "_default_schedule"):
            self._default_schedule._current_event.cancel()
            if steps > self.time:
                self._advance_time(float(steps))
            self._default_schedule._schedule_next(self.time + 1)
        elif hasattr(self, "time"):
            self.time = float(steps)

    def _unstorable_extras(self) -> list[str]:
        """The parts of Mesa 3.5 that are in use, and that a checkpoint does not hold."""
        events = getattr(getattr(self, "_event_list", None), "_events", ())
        return ["scheduled_events"] * (sum(not event.CANCELED for event in events) > 1)

    def _show_last_record_to_batch_run(self) -> None:
        """Before Mesa 3.5, `batch_run` reports up to `steps − 1`, so it would drop the record at
        which a model stops itself. Inside such a run, and only there, count one step more."""
        frame = inspect.currentframe()
        while frame and frame.f_code.co_name != "_model_run_func":
            frame = frame.f_back
        if frame and "_collection_steps" not in frame.f_code.co_names:
            self.steps += self.steps <= frame.f_locals["max_steps"]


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


def truncate_records(collector: mesa.DataCollector, length: int) -> None:
    for values in (*collector.model_vars.values(), getattr(collector, "_collection_steps", [])):
        del values[length:]


def file_under_step_zero(collector: mesa.DataCollector) -> None:
    """Make the latest record the only one, and that of step 0."""
    if hasattr(collector, "_collection_steps"):
        collector._collection_steps[:] = [0]
    if records := collector._agent_records:
        collector._agent_records = {0: [(0, *row[1:]) for row in records[max(records)]]}


def other_records(collector: mesa.DataCollector) -> dict[str, Any]:
    return {"agent_records": collector._agent_records, "tables": collector.tables}


def restore_records(collector: mesa.DataCollector, other: dict[str, Any], steps: int) -> None:
    collector._agent_records = other.get("agent_records", {})
    collector.tables = other.get("tables", {})
    if hasattr(collector, "_collection_steps"):
        length = len(collector.model_vars["clock"])
        collector._collection_steps = list(range(steps + 1 - length, steps + 1))
