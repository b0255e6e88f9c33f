"""The model: cells that hop, swap, divide and die on a lattice, in continuous time."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from mesa_swap.agents import Derived
from mesa_swap.bridge.grid import grid_for
from mesa_swap.bridge.model import MesaModel
from mesa_swap.bridge.population import Population
from mesa_swap.geometry.lattice import Lattice, Torus, check_torus
from mesa_swap.geometry.tiling import TILINGS, tiling_named
from mesa_swap.recording.recorder import Recorder
from mesa_swap.recording.results import to_dataset, tracks_table
from mesa_swap.rules import classes
from mesa_swap.scheduler import GillespieScheduler
from mesa_swap.species import Species, check_species
from mesa_swap.state.base import State
from mesa_swap.state.stream import new_stream
from mesa_swap.stepping.simulation import Simulation
from mesa_swap.stepping.start import lay_out
from mesa_swap.stepping.timetable import SLIVER
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def _given_once(name: str, path: str, doc: str) -> Any:
    """An argument that cannot change. A subclass may assign it all the same, as is Mesa's habit.

    What is assigned before `SwapModel.__init__` waits in the model's `__dict__` to be checked.
    A subclass may keep something else of its own as `lattice`, so the package never reads that.
    """

    given = attrgetter(path)

    def read(self: SwapModel) -> Any:
        return vars(self)[name] if name in vars(self) else given(self)

    def assign(self: SwapModel, value: Any) -> None:
        users_own = name == "lattice" and not (isinstance(value, str) and value in TILINGS)
        if users_own or "_simulation" not in vars(self):
            return self.__dict__.update({name: value})
        alike: list[Any] = [read(self), *([None, self._seeded_by] if name == "seed" else [])]
        if name == "torus":
            alike += [each for each in ("x", "y") if check_torus(each) == alike[0]]
            alike.append(check_torus(alike[0]))
        if not any(value is each or np.array_equal(value, each) for each in alike):
            mend = "pass it to SwapModel.__init__" + ", or call reset_rng(seed)" * (name == "seed")
            raise AttributeError(f"{name} cannot be assigned another value: {mend}")

    return property(read, assign, doc=doc)


def _streams(seed: int) -> list[np.random.SeedSequence]:
    """For the start, the kernels, the engines and the tracks, so that none can disturb another."""
    return np.random.SeedSequence(seed).spawn(4)


class SwapModel(MesaModel):
    """Cell migration with swapping, simulated exactly.

    Args:
        initial: A `Layout`, or integers indexed [x, y]: 0 is empty and k is `species[k - 1]`.
            By default the species share half of a 50 by 50 lattice.
        species: The kinds of cell. By default they are "A" and "B", with rate 1.
        rho: The probability that an attempt onto an occupied site swaps the two cells.
        torus: Whether opposite edges are joined. Otherwise they are walls. A pair says it for x
            and for y; "y" is short for (False, True), and "x" for (True, False).
        dt: The simulated time in each `step()`, and so between records.
        engine: "auto", "python", "translated", "direct" or "rejection_free".
        rng: The seed. Without one, a fresh seed is drawn and kept in `model.seed`.
        seed: The same as `rng`; Mesa's versions differ in which they pass.
        lattice: "square" or "hexagonal". A hexagonal torus needs an even width.
        blocked: A boolean array [x, y] of the sites that no cell can enter.
        parameters: Values for the parameters that the cells' classes declare.
        stop_time: The time at which the model stops.
        stop_when_full: Whether it stops at the moment when no site is empty.
        record: What to record beside the clock and the counts: any of "profile" (the default),
            "occupancy", "clones", "tracks" and "ssd", in a list or in one string with commas.
        track: The cells that "tracks" and "ssd" follow: "all" or names of species, which take in
            daughters; or a number of cells at random, a boolean array [x, y] of starting sites,
            or a list of ids. Tracks are stored unless `record` names "ssd" without "tracks".
        ssd_step: The time between the looks that "ssd" sums over, if finer than `dt`.
        reporters: Mesa model reporters of your own.
        agent_reporters: Mesa agent reporters, which cost Python work for each cell.
        scenario: Passed by Mesa 3.5's page to a constructor that takes `**kwargs`.
    """

    def __init__(
        self,
        initial: Any = None,
        species: Iterable[Species] | None = None,
        rho: float = 0.5,
        torus: Torus = False,
        dt: float = 1.0,
        engine: str = "auto",
        rng: Any = None,
        *,
        seed: Any = None,
        lattice: str = "square",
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
        self._run_seed = self._first_seed = checks.choose_seed(rng, seed)
        self._seeded_by = seed if rng is None else rng
        super().__init__(self._run_seed, scenario)
        for_start, for_kernels, for_engines, for_tracks = _streams(self._run_seed)

        kinds = check_species([Species("A"), Species("B")] if species is None else species)
        occupancy, mean, blocked = lay_out(initial, [k.name for k in kinds], blocked, for_start)
        geometry = Lattice(len(occupancy), len(occupancy[0]), torus, tiling_named(lattice))
        state = State(geometry, occupancy, blocked, for_kernels)
        self._population = Population(self, state, kinds)
        self._simulation = parts = Simulation(self._population, blocked, self._need_for_python())
        self._grid = grid_for(self._population)
        self.scheduler = parts.scheduler = GillespieScheduler(self, engine, for_engines)

        for name in vars(self).keys() & {"seed", "torus", "blocked", "lattice"}:
            setattr(self, name, self.__dict__.pop(name))
        self.rho, self.dt, self.ssd_step = rho, dt, ssd_step
        self.stop_time, self.stop_when_full = stop_time, stop_when_full
        self._population.declare_parameters(parameters or {}, SwapModel)
        if any(classes.has_a_constructor(kind.cell) for kind in kinds):
            self.scheduler.set_up_cells()
        self.scheduler.request(engine)

        own = reporters or {}, agent_reporters or {}
        parts.recorder = Recorder(self._population, record, track, for_tracks, *own)
        if ssd_step is not None and "ssd" not in parts.recorder.record:
            raise ValueError("ssd_step has no effect unless record includes 'ssd'")
        self.datacollector = vars(self).get("datacollector", parts.recorder)
        parts.take_start(None if state.edits else mean)
        self.running = not parts.timetable.finished

    # Running

    def step(self) -> None:
        """Advance by `dt`, or less if the model stops, and record once."""
        try:
            self._simulation.step()
        except BaseException:
            self.steps -= 1  # Mesa has counted it, and a step without a record would mislead.
            raise
        if self.datacollector is not self._simulation.recorder:
            self.datacollector.collect(self)
        if self._simulation.timetable.finished:
            self.running = False
            self._show_last_record_to_batch_run()

    def advance_to(self, time: float) -> None:
        """Step up to this time, or until the model stops. The last step may be shorter."""
        time, timetable = checks.number("the time to advance to", time), self._simulation.timetable
        if time < self.clock - SLIVER * self.dt:
            raise ValueError(f"cannot go back to time {time:g}: the clock is at {self.clock:g}")
        if not self.stop_when_full:
            end = time if self.stop_time is None else min(time, self.stop_time)
            self._simulation.recorder.check_room((end - self.clock) / self.dt)
        timetable.until, self.running = time, not timetable.finished
        try:
            while self.running and self.clock < time:
                before = self.clock, self.steps
                self.step()
                if self.running and before == (self.clock, self.steps - 1):
                    raise RuntimeError("step() did not move the clock: call super().step() in it")
        finally:
            timetable.until = math.inf

    def reset_rng(self, rng: Any = None) -> None:
        """Reseed all use of chance, so that copies of one model can go their own ways.

        Without a seed it goes back to the beginning of `model.seed`, on every version of Mesa.
        """
        if rng is not None:
            self._run_seed = self._seeded_by = checks.choose_seed(rng, None)
        seed = self._simulation.recorder.model_vars["seed"][-1] = self._run_seed
        self._reseed_mesa(seed)
        self.scheduler.reseed(int(np.random.default_rng(seed).integers(2**63)))
        if seed == self._first_seed:
            self._restart_first_streams()

    def _restart_first_streams(self) -> None:
        """Give the engines the random numbers that they had when the model was made."""
        _, for_kernels, for_engines, _ = _streams(self._first_seed)
        self._population.state.arrays.stream[:] = new_stream(for_kernels)
        generator = np.random.default_rng(for_engines)
        self.scheduler.engines["python"].reseed(int(generator.integers(2**63)))
        self.scheduler.engines["direct"].restore((generator, 0.0))

    def reset_randomizer(self, seed: int | None = None) -> None:
        """The same as `reset_rng`. Without a seed it takes the model's own again."""
        if isinstance(seed, numbers.Integral):
            seed = int(seed)  # Python's generator refuses NumPy's integers.
        super().reset_randomizer(seed)
        if seed is not None and not (isinstance(seed, int) and seed >= 0):
            seed = self.random.getrandbits(53)  # Mesa takes text and fractions too.
        SwapModel.reset_rng(self, seed)

    # Results

    def to_dataset(self) -> xr.Dataset:
        """The recording so far, labelled by time, species and position."""
        return to_dataset(self._simulation.run())

    def tracks(self) -> pd.DataFrame:
        """The recorded tracks, unwrapped: particle, frame, time, x, y, species and parent."""
        return tracks_table(self._simulation.records())

    # The state

    @property
    def clock(self) -> float:
        """The simulated time. Mesa's own `time` and `steps` count steps."""
        return self._population.state.clock[0]

    @property
    def fill_time(self) -> float:
        """The exact time at which the lattice was first full, or NaN."""
        return self.scheduler.fill_time

    @property
    def occupancy(self) -> np.ndarray:
        """A copy of the lattice, coded like `initial`. Blocked sites are 0."""
        return self._population.state.occupancy().astype(np.int64)

    @Derived
    def clones(self) -> np.ndarray:
        """The `founder_id` of the cell on each site [x, y], or 0 where there is none."""
        return self._population.state.clones()

    @property
    def counts(self) -> dict[str, int]:
        """The number of cells on the lattice, by species."""
        counts = self._population.state.arrays.counts
        return {name: int(counts[code]) for name, code in self._population.codes.items()}

    @property
    def engine_reason(self) -> str:
        """Why `engine` is the one in use."""
        return self.scheduler.reason()

    grid = property(attrgetter("_grid"), doc="The lattice as a Mesa SingleGrid or HexSingleGrid.")
    seed = _given_once("seed", "_run_seed", "The integer that repeats this run.")
    torus = _given_once("torus", "_grid.torus", "Whether opposite edges are joined, or which.")
    lattice = _given_once("lattice", "_population.state.lattice.tiling.name", "The sites' shape.")
    blocked = _given_once("blocked", "_simulation.blocked", "The sites that no cell can enter.")

    # Settings, which may be assigned between steps

    rho = checks.setting("rho", checks.probability, "The swapping probability.")
    ssd_step = checks.setting("ssd_step", checks.positive, "The SSD's interval.", optional=True)
    stop_time = checks.setting("stop_time", checks.number, "When the model stops.", optional=True)
    stop_when_full = checks.setting("stop_when_full", checks.flag, "Whether it stops when full.")

    @property
    def dt(self) -> float:
        """The simulated time in each step."""
        return self._dt

    @dt.setter
    def dt(self, dt: float) -> None:
        self._dt = checks.positive("dt", dt)
        if "_simulation" in vars(self):
            self._simulation.timetable.origin = self.clock

    @property
    def species(self) -> tuple[Species, ...]:
        """The kinds of cell. To change a rate, assign new ones with the same names."""
        return self._population.species

    @species.setter
    def species(self, species: Iterable[Species]) -> None:
        self._population.replace_species(check_species(species))
        self._population.declare_parameters({}, SwapModel)

    @property
    def engine(self) -> str:
        """The name of the engine in use."""
        return self.scheduler.fitting(self.scheduler.requested, thorough=True).name

    @engine.setter
    def engine(self, engine: str) -> None:
        self.scheduler.request(engine)
