"""A `mesa.Model` that behaves the same on Mesa 3.3 to 3.5. All use of Mesa's internals is here."""

import inspect
import numbers
import secrets
import warnings
from collections.abc import Callable
from typing import Any

import mesa
import numpy as np

from mesa_swap import checks

_AT_A_TIME = "For a simulated time, divide it by dt; or call advance_to(time), and then act"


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

    dt: float
    _within_step = False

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

    def _groups(self) -> list[tuple[str, list[int]]]:
        """The order of `agents_by_type` and within it, on which a shuffle depends."""
        groups = self._agents_by_type.items()
        return [(kind.__name__, [agent.unique_id for agent in group]) for kind, group in groups]

    def _regroup(self, stored: list[tuple[str, list[int]]], kinds: list[type]) -> None:
        by_id = {agent.unique_id: agent for agent in self._all_agents}
        by_name, groups = {kind.__name__: kind for kind in kinds}, self._agents_by_type
        groups.clear()
        for name, ids in stored:
            if kind := type(by_id[ids[0]]) if ids else by_name.get(name):
                groups[kind] = type(self._all_agents)([by_id[i] for i in ids], random=self.random)

    def _reseed_mesa(self, seed: int) -> None:
        super().reset_rng(seed)
        self.random.seed(seed)
        self._seed = seed

    # Steps

    def _before_step(self) -> None:
        """Called before Mesa counts a step, and so before any of a subclass's `step`."""

    def _wrapped_step(self, *arguments: Any, **options: Any) -> None:
        self._before_step()
        self._within_step = not hasattr(self, "_default_schedule")  # Else `_do_step` knows.
        try:
            super()._wrapped_step(*arguments, **options)
        finally:
            self._within_step = False

    def _do_step(self) -> None:
        # Mesa 3.5 schedules the next step when this one ends. After an exception it would not,
        # and every later step() would silently do nothing.
        before, self._within_step = self.steps, True
        try:
            super()._do_step()
        except BaseException:
            self.time -= self.steps == before  # A step that is taken back brings no event nearer.
            self._default_schedule._schedule_next(self.time + 1)
            raise
        finally:
            self._within_step = False

    def _counts_steps(self, call: str, mend: str) -> None:
        if self.dt != 1:
            warnings.warn(
                f"Mesa's {call} counts steps, and each step is dt = {self.dt:g} of simulated time. "
                f"{mend}",
                stacklevel=3,
            )

    if hasattr(mesa.Model, "schedule_event"):  # from Mesa 3.5

        def run_until(self, end_time: float) -> None:
            self._counts_steps("run_until", "To run to a simulated time, use advance_to(time)")
            self._before_step()
            super().run_until(end_time)

        def run_for(self, duration: float) -> None:
            self._counts_steps("run_for", "For simulated time, use advance_to(clock + duration)")
            self._before_step()
            super().run_for(duration)

        def schedule_event(self, function: Callable[..., Any], **when: Any) -> Any:
            self._counts_steps("schedule_event", _AT_A_TIME)
            return super().schedule_event(function, **when)

        def schedule_recurring(self, *arguments: Any, **options: Any) -> Any:
            self._counts_steps("schedule_recurring", _AT_A_TIME)
            return super().schedule_recurring(*arguments, **options)

    def _show_last_record_to_batch_run(self) -> None:
        """Before Mesa 3.5, `batch_run` reports up to `steps − 1`, so it would drop the record at
        which a model stops itself. Inside such a run, and only there, count one step more."""
        frame = inspect.currentframe()
        while frame and frame.f_code.co_name != "_model_run_func":
            frame = frame.f_back
        if frame and "_collection_steps" not in frame.f_code.co_names:
            self.steps += self.steps <= frame.f_locals["max_steps"]
