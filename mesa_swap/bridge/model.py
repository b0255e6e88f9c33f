"""A `mesa.Model` whose agents are made on demand, and that is the same on Mesa 3.3 to 3.5."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import mesa
import mesa.batchrunner

from mesa_swap.bridge.collecting import records_of
from mesa_swap.bridge.population import Population

_BATCH_RUN = mesa.batchrunner._model_run_func.__code__
_AT_A_TIME = "For a simulated time, divide it by dt; or call advance_to(time), and then act"


class MesaModel(mesa.Model):
    time: float  # Mesa's count of steps, from 3.4
    dt: float
    _population: Population

    def __init__(self, seed: int, scenario: Any) -> None:
        super().__init__(rng=seed)
        if scenario is not None:
            self.scenario = scenario

    def _reseed_mesa(self, seed: int) -> None:
        super().reset_rng(seed)
        self.random.seed(seed)
        self._seed = seed

    # Agents

    @property
    def agents(self) -> Any:
        self._population.wake()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        self._population.wake()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        return list(self.agents_by_type)

    def register_agent(self, agent: mesa.Agent) -> None:
        self._population.wake()
        # Mesa 3.3 counts ids in a table on the Agent class, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        super().register_agent(agent)
        self._population.enrol(agent)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        super().deregister_agent(agent)
        self._population.dismiss(agent)

    def remove_all_agents(self) -> None:
        self._population.wake()
        super().remove_all_agents()

    def _need_for_python(self) -> str | None:
        for name in ("register_agent", "deregister_agent"):
            if getattr(type(self), name) is not getattr(MesaModel, name):
                return f"{type(self).__name__} overrides {name}"
        return None

    @property
    def datacollector(self) -> Any:
        """The model's own recording, or a DataCollector that you assign: one record each step."""
        return self.__dict__["datacollector"]

    @datacollector.setter
    def datacollector(self, collector: Any) -> None:
        records_of(collector)
        self.__dict__["datacollector"] = collector

    # Steps

    def _record_step_zero(self) -> None:
        """Called before Mesa counts a step, and so before any of a subclass's `step`."""
        if not self.steps and (records := records_of(self.datacollector)) and records.step < 0:
            records.start(self)

    def _wrapped_step(self, *arguments: Any, **options: Any) -> None:
        self._record_step_zero()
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

    def _show_last_record_to_batch_run(self) -> None:
        """Before Mesa 3.5, `batch_run` reports up to `steps − 1`, so it would drop the record at
        which a model stops itself. Inside such a run, and only there, count one step more.

        It tells the model nothing, so short of patching Mesa, only the stack can show it.
        """
        frame = None if "_collection_steps" in _BATCH_RUN.co_names else inspect.currentframe()
        while frame and frame.f_code is not _BATCH_RUN:
            frame = frame.f_back
        if frame:
            self.steps += self.steps <= frame.f_locals["max_steps"]

    def _counts_steps(self, call: str, mend: str) -> None:
        if self.dt != 1:
            told = f"Mesa's {call} counts steps, and each is dt = {self.dt:g} of simulated time"
            warnings.warn(f"{told}. {mend}", stacklevel=3)

    if hasattr(mesa.Model, "schedule_event"):  # from Mesa 3.5

        def run_until(self, end_time: float) -> None:
            self._counts_steps("run_until", "To run to a simulated time, use advance_to(time)")
            self._record_step_zero()
            super().run_until(end_time)

        def run_for(self, duration: float) -> None:
            self._counts_steps("run_for", "For simulated time, use advance_to(clock + duration)")
            self._record_step_zero()
            super().run_for(duration)

        def schedule_event(self, function: Callable[..., Any], **when: Any) -> Any:
            self._counts_steps("schedule_event", _AT_A_TIME)
            return super().schedule_event(function, **when)

        def schedule_recurring(self, *arguments: Any, **options: Any) -> Any:
            self._counts_steps("schedule_recurring", _AT_A_TIME)
            return super().schedule_recurring(*arguments, **options)
