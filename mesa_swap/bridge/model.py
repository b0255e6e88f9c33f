"""A `mesa.Model` whose agents are made on demand, and that is the same on Mesa 3.3 to 3.5."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

import mesa
import mesa.batchrunner

from mesa_swap.bridge.call import Call
from mesa_swap.bridge.collecting import records_of
from mesa_swap.bridge.population import Population

if TYPE_CHECKING:
    from mesa.agent import AgentSet
    from mesa.time import Event, EventGenerator

# The function in which `batch_run` steps one model.
_BATCH_RUN = mesa.batchrunner._model_run_func.__code__
_BATCH_RUN_DROPS_LAST_RECORD = "_collection_steps" not in _BATCH_RUN.co_names  # before Mesa 3.5
_HOW_TO_SCHEDULE = "For a simulated time, use call_at or call_every, or act after advance_to(time)"


class MesaModel(mesa.Model):
    """The base class of `SwapModel`. It overrides the parts of Mesa that must know of the arrays.

    Args:
        seed: The seed of `model.random` and `model.rng`.
        scenario: Mesa 3.5's scenario object, or None.
    """

    time: float  # Mesa's count of steps, from 3.4
    dt: float
    _population: Population
    _made_with: Call | None  # kept until the first step, for use as a sweep's template

    def __new__(cls, /, *arguments: object, **keywords: object) -> Self:
        """Note the arguments. A subclass's own do not reach our `__init__`."""
        model = super().__new__(cls)
        vars(model)["_made_with"] = Call(arguments, keywords)
        return model

    def __init__(self, seed: int, scenario: object) -> None:
        super().__init__(rng=seed)
        if scenario is not None:
            self.scenario = scenario

    def _reseed_mesa(self, seed: int) -> None:
        """Seed both of Mesa's generators, as its constructor does."""
        super().reset_rng(seed)
        self.random.seed(seed)
        self._seed = seed

    # Agents

    @property
    def agents(self) -> AgentSet:
        """All agents. Reading this makes an agent for each cell, if they have not been made."""
        self._population.make_agents()
        return super().agents

    @property
    def agents_by_type(self) -> dict[type, AgentSet]:
        """The agents of each class."""
        self._population.make_agents()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        """The classes that the model has, or has had, agents of."""
        return list(self.agents_by_type)

    def register_agent(self, agent: mesa.Agent) -> None:
        """Add an agent to the model and give it an id. Mesa calls this for each new agent.

        Args:
            agent: A cell, or any other Mesa agent.
        """
        self._population.make_agents()
        # Mesa 3.3 counts ids in a table on the Agent class, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        super().register_agent(agent)
        self._population.enrol(agent)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Take an agent out of the model, and off the lattice. `agent.remove()` calls this.

        Args:
            agent: One of the model's agents.
        """
        super().deregister_agent(agent)
        self._population.dismiss(agent)

    def remove_all_agents(self) -> None:
        """Remove every agent, which leaves the lattice empty."""
        self._population.make_agents()
        super().remove_all_agents()

    def _need_for_python(self) -> str | None:
        """Why this class needs the Python engine, which alone registers each birth at once."""
        for name in ("register_agent", "deregister_agent"):
            if getattr(type(self), name) is not getattr(MesaModel, name):
                return f"{type(self).__name__} overrides {name}"
        return None

    # Records

    @property
    def datacollector(self) -> mesa.DataCollector:
        """The model's own recording, or a DataCollector that you assign: one record each step."""
        return self.__dict__["datacollector"]

    @datacollector.setter
    def datacollector(self, collector: mesa.DataCollector) -> None:
        records_of(collector)  # From now on, its `collect` keeps one record of each step.
        self.__dict__["datacollector"] = collector

    def _record_step_zero(self) -> None:
        """Give a user's collector its first record, before any of a subclass's `step` has run."""
        if self.steps:
            return
        self._made_with = None  # It may be large, and a model that has run is no template.
        records = records_of(self.datacollector)
        if records is not None and records.is_empty:
            records.start(self)

    def _show_last_record_to_batch_run(self) -> None:
        """Count one step more if the model has stopped itself inside an older `batch_run`.

        Before Mesa 3.5, `batch_run` reports up to `steps − 1`, so it would drop the last record.
        It tells the model nothing, so short of patching Mesa, only the stack can show it.
        """
        if not _BATCH_RUN_DROPS_LAST_RECORD:
            return
        frame = inspect.currentframe()
        while frame is not None and frame.f_code is not _BATCH_RUN:
            frame = frame.f_back
        if frame is not None and self.steps <= frame.f_locals["max_steps"]:
            self.steps += 1

    # Steps. Mesa replaces `model.step` by `_wrapped_step`, which counts the step and then calls the
    # class's own. From Mesa 3.5 it does so through a scheduled event, `_do_step`.

    def _refuse_nested_step(self) -> None:
        """Raise if no step can begin now, before Mesa has counted it. `SwapModel` knows when."""

    def _wrapped_step(self, *arguments: object, **options: object) -> None:
        self._refuse_nested_step()
        self._record_step_zero()
        steps_by_events = hasattr(self, "_default_schedule")
        self._within_step = not steps_by_events  # Otherwise `_do_step` sets it.
        try:
            super()._wrapped_step(*arguments, **options)
        finally:
            self._within_step = False

    def _do_step(self) -> None:
        steps_before = self.steps
        self._within_step = True
        try:
            super()._do_step()
        except BaseException:
            if self.steps == steps_before:  # A step that is taken back brings no event nearer.
                self.time -= 1
            # Mesa schedules the next step when this one ends. After an exception it would not, and
            # every later step() would silently do nothing.
            self._default_schedule._schedule_next(self.time + 1)
            raise
        finally:
            self._within_step = False

    def _warn_that_it_counts_steps(self, method: str, remedy: str) -> None:
        """Mesa's time is the count of steps, which is the simulated time only if dt is 1."""
        if self.dt != 1:
            fact = f"Mesa's {method} counts steps, and each is dt = {self.dt:g} of simulated time"
            warnings.warn(f"{fact}. {remedy}", stacklevel=3)

    if hasattr(mesa.Model, "schedule_event"):  # from Mesa 3.5

        def run_until(self, end_time: float) -> None:
            """Mesa's `run_until`. For a simulated time, use `advance_to`.

            Args:
                end_time: When to stop, in steps.
            """
            self._refuse_nested_step()
            remedy = "To run to a simulated time, use advance_to(time)"
            self._warn_that_it_counts_steps("run_until", remedy)
            self._record_step_zero()
            super().run_until(end_time)

        def run_for(self, duration: float) -> None:
            """Mesa's `run_for`. For a simulated time, use `advance_to`.

            Args:
                duration: How long to run, in steps.
            """
            self._refuse_nested_step()
            remedy = "For simulated time, use advance_to(clock + duration)"
            self._warn_that_it_counts_steps("run_for", remedy)
            self._record_step_zero()
            super().run_for(duration)

        def schedule_event(self, function: Callable[..., object], **when: object) -> Event:
            """Mesa's `schedule_event`.

            Args:
                function: What to call.
                **when: Mesa's options, such as `at` or `after`, whose times are in steps.

            Returns:
                The event, which can be cancelled.
            """
            self._warn_that_it_counts_steps("schedule_event", _HOW_TO_SCHEDULE)
            return super().schedule_event(function, **when)

        def schedule_recurring(self, *arguments: object, **options: object) -> EventGenerator:
            """Mesa's `schedule_recurring`.

            Args:
                *arguments: A function, and a `Schedule` whose times are in steps.
                **options: Mesa's options.

            Returns:
                The generator of the events, which can be stopped.
            """
            self._warn_that_it_counts_steps("schedule_recurring", _HOW_TO_SCHEDULE)
            return super().schedule_recurring(*arguments, **options)
