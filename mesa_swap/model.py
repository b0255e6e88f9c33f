"""The model: cells that hop, swap, divide and die on a lattice, in continuous time."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from mesa_swap import checks, collecting, memory
from mesa_swap.compat import MesaModel, choose_seed
from mesa_swap.engines.state import VACANT, State
from mesa_swap.grid import SwapGrid
from mesa_swap.lattice import WALL, Lattice
from mesa_swap.layout import Layout, check_mask, check_occupancy
from mesa_swap.population import Population
from mesa_swap.recording import Recorder, Setup, check_record
from mesa_swap.results import Run, to_dataset, tracks_table
from mesa_swap.rules import classes
from mesa_swap.scheduler import GillespieScheduler
from mesa_swap.species import Species, check_species
from mesa_swap.tracking import Tracker

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# A remainder below this share of a step is rounding, and makes no step of its own.
_SLIVER = 1e-9


def _given_once(name: str, kept_as: str, doc: str) -> Any:
    """An argument that cannot change. A subclass may assign it all the same, as is Mesa's habit."""

    def assign(model: SwapModel, value: Any) -> None:
        if not hasattr(model, "_state"):
            model.__dict__.setdefault("_assigned_early", {})[name] = value
            return
        alike: list[Any] = [
            getattr(model, name),
            *([None, model._seeded_by] if name == "seed" else []),
        ]
        if not any(value is each or np.array_equal(value, each) for each in alike):
            mend = ", or call reset_rng(seed)" * (name == "seed")
            raise AttributeError(
                f"{name} cannot be assigned another value: pass it to SwapModel.__init__{mend}"
            )

    def read(model: SwapModel) -> Any:
        early = model.__dict__.get("_assigned_early", {})
        return early[name] if name in early else attrgetter(kept_as)(model)

    return property(read, assign, doc=doc)


class SwapModel(MesaModel):
    """Cell migration with swapping, simulated exactly.

    Args:
        initial: A `Layout`, or integers indexed [x, y]: 0 is empty and k is `species[k - 1]`.
            By default the species share half of a 50 by 50 lattice.
        species: The kinds of cell. By default they are "A" and "B", with rate 1.
        rho: The probability that an attempt onto an occupied site swaps the two cells.
        torus: Whether opposite edges are joined. Otherwise they are walls.
        dt: The simulated time in each `step()`, and so between records.
        engine: "auto", "python", "direct" or "rejection_free".
        rng: The seed. Without one, a fresh seed is drawn and kept in `model.seed`.
        seed: The same as `rng`; Mesa's versions differ in which they pass.
        blocked: A boolean array [x, y] of the sites that no cell can enter.
        parameters: Values for the parameters that the cells' classes declare.
        stop_time: The time at which the model stops.
        stop_when_full: Whether it stops at the moment when no site is empty.
        record: What to record beside the clock and the counts: any of "profile" (the default),
            "occupancy", "tracks" and "ssd", in a list or in one string with commas.
        track: The cells that "tracks" and "ssd" follow: "all" or names of species, which take in
            daughters; or a number of cells at random, a boolean array [x, y] of starting sites,
            or a list of ids. Tracks are stored unless `record` names "ssd" without "tracks".
        ssd_step: The time between the looks that "ssd" sums over, if finer than `dt`.
        reporters: Mesa model reporters of your own.
        agent_reporters: Mesa agent reporters, which cost Python work for each cell.
        scenario: Passed by Mesa 3.5's page to a constructor that takes `**kwargs`.
    """

    _origin: float  # the time from which the ends of steps are counted

    def __init__(
        self,
        initial: Any = None,
        species: Iterable[Species] | None = None,
        rho: float = 0.5,
        torus: bool = False,
        dt: float = 1.0,
        engine: str = "auto",
        rng: Any = None,
        *,
        seed: Any = None,
        blocked: np.ndarray | None = None,
        parameters: Mapping[str, Any] | None = None,
        stop_time: float | None = None,
        stop_when_full: bool = False,
        record: str | Iterable[str] | None = None,
        track: Any = None,
        ssd_step: float | None = None,
        reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        scenario: Any = None,
    ) -> None:
        if rng is None and seed is None:
            rng = getattr(scenario, "rng", None)
        self._run_seed, self._seeded_by = choose_seed(rng, seed), seed if rng is None else rng
        early = self.__dict__.pop("_assigned_early", {})
        super().__init__(self.seed, scenario)
        # Each use of chance has its own stream, so that none can disturb another.
        for_start, for_kernels, for_engines, for_tracks = np.random.SeedSequence(self.seed).spawn(4)

        kinds = check_species([Species("A"), Species("B")] if species is None else species)
        names = [kind.name for kind in kinds]
        occupancy, start, self._blocked = self._lay_out(initial, names, blocked, for_start)
        lattice = Lattice(*occupancy.shape, torus=torus)  # type: ignore[misc]
        self._state = State(lattice, occupancy, self._blocked, for_kernels)
        for name, value in early.items():
            setattr(self, name, value)
        self._event_parameters: tuple[str, ...] = ()
        self._population = Population(self, self._state, kinds)
        self._grid = SwapGrid(self._population)
        self.scheduler = GillespieScheduler(self, engine, for_engines)

        self.rho, self.dt, self.ssd_step = rho, dt, ssd_step
        self.stop_time, self.stop_when_full = stop_time, stop_when_full
        self._until = math.inf
        self._set_parameters(parameters or {})
        if any(classes.overrides(kind.cell, "__init__") for kind in kinds):
            self._population.wake()
        self.scheduler.request(engine)

        tracking = track is not None and track is not False
        record = check_record(record, tracking)
        if ssd_step is not None and "ssd" not in record:
            raise ValueError("ssd_step has no effect unless record includes 'ssd'")
        if {"tracks", "ssd"} & set(record):
            self._tracker = Tracker(self._population, track if tracking else True, for_tracks)
        self._recorder = Recorder(names, record, reporters or {}, agent_reporters or {})
        self._collector = getattr(self, "_collector", self._recorder)
        self._record_start(None if self._state.edits else start)
        self.running = not self._finished

    def _lay_out(
        self, initial: Any, names: list[str], blocked: Any, seed: np.random.SeedSequence
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
        """The start, its mean over samples if it is random, and the blocked sites."""
        if initial is None:
            initial = Layout(*(np.shape(blocked) if np.ndim(blocked) == 2 else (50, 50)))
            for name in names:
                initial = initial.fill(name, 0.5 / len(names))
        layout = initial if isinstance(initial, Layout) else None
        if not layout:
            occupancy = check_occupancy(initial, len(names))
        shape = (layout.width, layout.height) if layout else occupancy.shape
        size = 8.0 * len(names) * shape[0] * shape[1]
        memory.check_fits("the densities of the start", size, "Use fewer sites or species.")
        if blocked is not None:
            blocked = check_mask("blocked", blocked, shape)
            blocked.flags.writeable = False
        if layout:
            sample = layout.sample(names, np.random.default_rng(seed), blocked)
            return sample, layout.expected(names, blocked), blocked
        if blocked is not None and occupancy[blocked].any():
            x, y = np.argwhere(blocked & (occupancy > 0))[0]
            raise ValueError(f"initial has a cell on the blocked site ({x}, {y})")
        return occupancy, None, blocked

    def _set_parameters(self, given: Mapping[str, Any]) -> None:
        if not isinstance(given, Mapping):
            raise TypeError(
                f"parameters must be a dict, not {given!r}. In batch_run, list the dicts"
            )
        declared = classes.declared_parameters(kind.cell for kind in self.species)
        for name in given:
            checks.known("parameter of the cells", name, declared)
        for name, default in declared.items():
            taken = ("steps", "time", "running", "random", "rng", "scheduler", "datacollector")
            ours = hasattr(SwapModel, name) or isinstance(getattr(type(self), name, 0), property)
            if ours or name in taken or name.startswith("_"):
                raise ValueError(f"a parameter cannot be named {name!r}: the model uses that")
            if name in given or not hasattr(self, name):
                setattr(self, name, given[name] if name in given else copy.deepcopy(default))
        self._parameters = tuple(declared)
        self._event_parameters = classes.event_parameters({k.cell for k in self.species}, declared)

    # Running

    def step(self) -> None:
        """Advance by `dt`, or less if the model stops, and record once."""
        try:
            self._prepare_step()
            end = self._end_of_step()
            if not len(self._recorder) % 64:
                self._recorder.check_room(64)
            try:
                self._simulate(end)
            finally:
                self.scheduler.end()
            self._recorder.collect(self)
        except BaseException:
            self.steps -= 1  # Mesa has counted it, and a step without a record would mislead.
            raise
        if self.datacollector is not self._recorder:
            self.datacollector.collect(self)
        if self._finished:
            self.running = False
            self._show_last_record_to_batch_run()

    def advance_to(self, time: float) -> None:
        """Step up to this time, or until the model stops. The last step may be shorter."""
        time = checks.number("the time to advance to", time)
        if time < self.clock - _SLIVER * self.dt:
            raise ValueError(f"cannot go back to time {time:g}: the clock is at {self.clock:g}")
        if not self.stop_when_full:
            end = time if self.stop_time is None else min(time, self.stop_time)
            self._recorder.check_room((end - self.clock) / self.dt)
        self._until, self.running = time, not self._finished
        try:
            while self.running and self.clock < time:
                before = self.clock, self.steps
                self.step()
                if self.running and before == (self.clock, self.steps - 1):
                    raise RuntimeError("step() did not move the clock: call super().step() in it")
        finally:
            self._until = math.inf

    def _before_step(self) -> None:
        if not self.steps and (once := collecting.once_of(self.datacollector)) and once.step < 0:
            once.start(self)

    def _prepare_step(self) -> None:
        table = getattr(self.scheduler.rules, "table", None)
        edited = self.scheduler.begin()
        if self.clock > 0 and table is not getattr(self.scheduler.rules, "table", None):
            self.scheduler.disturbed = self.scheduler.disturbed or self._rules_have_changed()
        if self.clock == 0:
            self._refresh_start()
        elif self.scheduler.disturbed or self._settings != self._current_settings():
            self._recorder.setup = self._recorder.setup.disturbed()
        if edited and "ssd" in self._recorder.record:
            self._tracker.restart_steps()

    def _end_of_step(self) -> float:
        # Ends are counted from an origin and not summed, so that 0.1 ten times makes 1.
        done = math.floor((self.clock - self._origin) / self.dt + _SLIVER)
        end = float(f"{self._origin + (done + 1) * self.dt:.15g}")
        if end <= self.clock:
            raise OverflowError(
                f"dt = {self.dt:g} is too small to move the clock at {self.clock:g}"
            )
        limit = self._until if self.stop_time is None else min(self._until, self.stop_time)
        if limit < end - _SLIVER * self.dt:
            self._origin = max(limit, self.clock)
        return limit if limit < end + _SLIVER * self.dt else end

    def _simulate(self, end: float) -> None:
        if "ssd" not in self._recorder.record:
            self.scheduler.advance(end)
            return
        start, step, looks = self.clock, self.ssd_step or math.inf, 0
        while (before := self.clock) < end and not self._state.just_filled:
            looks += 1
            until = start + looks * step
            try:
                self.scheduler.advance(until if until < end - _SLIVER * step else end)
            finally:
                self._tracker.look(self.clock - before)

    def reset_rng(self, rng: Any = None) -> None:
        """Reseed all use of chance, so that copies of one model can go their own ways."""
        if rng is None:
            super().reset_rng()
        self._reseed(choose_seed(self.rng if rng is None else rng, None))

    def reset_randomizer(self, seed: int | None = None) -> None:
        """The same as `reset_rng`. Without a seed it takes the model's own again."""
        super().reset_randomizer(seed)
        if seed is not None and not (isinstance(seed, numbers.Integral) and seed >= 0):
            seed = self.random.getrandbits(53)  # Mesa takes text and fractions too.
        self._reseed(self.seed if seed is None else choose_seed(seed, None))

    def _reseed(self, seed: int) -> None:
        self._run_seed = self._seeded_by = seed
        self._reseed_mesa(seed)
        self.scheduler.reseed(int(self.rng.integers(2**63)))
        self._recorder.model_vars["seed"][-1] = seed

    @property
    def _finished(self) -> bool:
        if self.stop_when_full and not self._state.book[VACANT]:
            return True
        return self.stop_time is not None and self.clock >= self.stop_time

    # Results

    def _current_settings(self) -> tuple[Any, ...]:
        parameters = [repr(getattr(self, name)) for name in self._parameters]
        need = self.scheduler.need_for_python()
        return self.rho, self.species, parameters, need, self.scheduler.custom

    def _record_start(self, start: np.ndarray | None) -> None:
        if start is None:
            start = self.occupancy == np.arange(1, len(self.species) + 1)[:, None, None]
        self.scheduler.note_if_full()
        if "ssd" in self._recorder.record:
            self._tracker.restart_steps()
        self._recorder.take_start(self, start)
        self._start_edits, self._settings = self._state.edits, self._current_settings()

    def _refresh_start(self) -> None:
        """Whatever is changed before the clock starts belongs to the start."""
        edited = self._start_edits != self._state.edits
        if edited and hasattr(self, "_tracker"):
            self._tracker.choose()
        if edited or self._recorder.outdated(self):
            self._record_start(None if edited else self._recorder.setup.start)
        if self.scheduler.custom and self.scheduler.all_local:
            self._recorder.note_rules(self.scheduler.rules.identity())

    def _rules_have_changed(self) -> bool:
        identity = self._recorder.setup.rules
        return identity is not None and self.scheduler.rules.differ_from(identity)

    def _setup(self) -> Setup:
        """The start and the settings, marked as disturbed if the settings have changed since."""
        if self.clock == 0:
            self._refresh_start()
        elif self._settings != self._current_settings() or self._rules_have_changed():
            return self._recorder.setup.disturbed()
        return self._recorder.setup

    def _run(self) -> Run:
        if self.clock == 0:
            self._refresh_start()
        return Run.from_records(self._recorder.model_vars)

    def to_dataset(self) -> xr.Dataset:
        """The recording so far, labelled by time, species and position."""
        return to_dataset(self._run())

    def tracks(self) -> pd.DataFrame:
        """The recorded tracks, unwrapped: a row of particle, frame, time, x, y, species a point."""
        if "tracks" not in self._recorder.record:
            raise ValueError(
                "no tracks were recorded: make the model with track='all', or the like"
            )
        self._setup()
        return tracks_table(self._recorder.model_vars)

    # The state

    @property
    def clock(self) -> float:
        """The simulated time. Mesa's own `time` and `steps` count steps."""
        return self._state.clock[0]

    @property
    def fill_time(self) -> float:
        """The exact time at which the lattice was first full, or NaN."""
        return self.scheduler.fill_time

    @property
    def occupancy(self) -> np.ndarray:
        """A copy of the lattice, coded like `initial`. Blocked sites are 0."""
        codes = self._state.codes()
        return np.where(codes < WALL, codes, 0).astype(np.int64)

    @property
    def counts(self) -> dict[str, int]:
        """The number of cells on the lattice, by species."""
        counts = self._state.arrays.counts
        return {name: int(counts[code]) for name, code in self._population.codes.items()}

    @property
    def engine_reason(self) -> str:
        """Why `engine` is the one in use."""
        return self.scheduler.reason()

    seed = _given_once("seed", "_run_seed", "The integer that repeats this run.")
    grid = property(lambda self: self._grid, doc="The lattice as a Mesa SingleGrid.")
    torus = _given_once("torus", "_state.lattice.torus", "Whether opposite edges are joined.")
    blocked = _given_once("blocked", "_blocked", "The sites that no cell can enter, or None.")

    @property
    def datacollector(self) -> Any:
        """The model's own recording, or a DataCollector that you assign: one record each step."""
        return self._collector

    @datacollector.setter
    def datacollector(self, collector: Any) -> None:
        if collector is not getattr(self, "_recorder", None):
            collecting.once_a_step(collector)
        self._collector = collector

    # Settings, which may be changed between steps

    def _set_rho(self, rho: float) -> None:
        self._rho = checks.probability("rho", rho)

    rho = property(lambda self: self._rho, _set_rho, doc="The swapping probability.")

    @property
    def species(self) -> tuple[Species, ...]:
        """The kinds of cell. To change a rate, assign new ones with the same names."""
        return self._population.species

    @species.setter
    def species(self, species: Iterable[Species]) -> None:
        self._population.replace_species(check_species(species))
        self._set_parameters({})

    @property
    def engine(self) -> str:
        """The name of the engine in use."""
        self.scheduler.request(self.scheduler.requested)
        return self.scheduler.engine.name

    @engine.setter
    def engine(self, engine: str) -> None:
        self.scheduler.request(engine)

    @property
    def dt(self) -> float:
        return self._dt

    @dt.setter
    def dt(self, dt: float) -> None:
        self._dt, self._origin = checks.positive("dt", dt), getattr(self, "clock", 0.0)

    @property
    def ssd_step(self) -> float | None:
        return self._ssd_step

    @ssd_step.setter
    def ssd_step(self, step: float | None) -> None:
        self._ssd_step = None if step is None else checks.positive("ssd_step", step)

    @property
    def stop_time(self) -> float | None:
        return self._stop_time

    @stop_time.setter
    def stop_time(self, time: float | None) -> None:
        self._stop_time = None if time is None else checks.number("stop_time", time)

    @property
    def stop_when_full(self) -> bool:
        return self._stop_when_full

    @stop_when_full.setter
    def stop_when_full(self, stop: bool) -> None:
        self._stop_when_full = checks.flag("stop_when_full", stop)

    # Mesa's view of the agents, which are made when first asked for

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
            if getattr(type(self), name) is not getattr(SwapModel, name):
                return f"{type(self).__name__} overrides {name}"
        return None
