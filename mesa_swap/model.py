"""The model: cells that hop, swap, divide and die on a lattice, in continuous time.

`SwapModel` is what users and Mesa see. It checks its arguments, builds the parts that do the work,
and shows their state as attributes. To follow a step further, read `stepping/simulation.py`.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mesa_swap.agents import register_events
from mesa_swap.attributes import Derived
from mesa_swap.bridge.grid import SwapGrid, grid_for
from mesa_swap.bridge.population import Population
from mesa_swap.fields.field import Field, check_fields
from mesa_swap.fields.running import Fields
from mesa_swap.geometry.lattice import Lattice, Torus
from mesa_swap.geometry.tiling import tiling_named
from mesa_swap.geometry.units import LATTICE_UNITS, Units, check_units
from mesa_swap.recording.recorder import Recorder, Reporters
from mesa_swap.recording.results import to_dataset
from mesa_swap.recording.tracker import TrackChoice
from mesa_swap.recording.tracks import tracks_table
from mesa_swap.rules import classes
from mesa_swap.scheduler import GillespieScheduler
from mesa_swap.species import Species, check_species
from mesa_swap.state.base import State
from mesa_swap.stepping import advancing, calls, fixed_arguments, overrides, seeding
from mesa_swap.stepping.calls import ScheduledCall
from mesa_swap.stepping.fixed_arguments import FixedArguments
from mesa_swap.stepping.grower import Grower
from mesa_swap.stepping.growth import Growth, check_growth
from mesa_swap.stepping.simulation import Simulation
from mesa_swap.stepping.start import lay_out
from mesa_swap.utilities import checks
from mesa_swap.utilities.checks import Seed

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike

    from mesa_swap.layout import Layout


class SwapModel(FixedArguments):
    """Cell migration with swapping, simulated exactly.

    Each site holds at most one cell. A cell attempts to move, divide, die and switch species at
    the rates of its `Species`. If it attempts to move onto an occupied site, the two cells swap
    with probability `rho`. Rates and times may be in any one unit of time, which `units` can name.

    `rho`, `species`, `dt`, `engine`, `ssd_step`, `stop_time` and `stop_when_full` may be assigned
    between steps. `seed`, `torus`, `lattice`, `blocked` and `units` cannot be changed.

    Args:
        initial: A `Layout`, or integers indexed [x, y]: 0 is empty and k is `species[k - 1]`.
            By default the species share half of a 50 by 50 lattice.
        species: The types of cell. By default they are "A" and "B", which move at rate 1.
        rho: The probability that an attempt onto an occupied site swaps the two cells.
        torus: Whether opposite edges are joined. Otherwise they are walls. A pair says it for x
            and for y; "y" is short for (False, True), and "x" for (True, False).
        dt: The simulated time in each `step()`, and so between records.
        engine: "auto", "python", "translated", "direct" or "rejection_free". All are exact.
        rng: The seed. Without one, a fresh seed is drawn and kept in `model.seed`.
        seed: The same as `rng`; Mesa's versions differ in which they pass.
        lattice: "square" or "hexagonal". A hexagonal torus needs an even width.
        blocked: A boolean array [x, y] of the sites that no cell can enter.
        growth: How the lattice grows. It must be of squares, with no blocked site.
        units: The size of a site and the names of the units, so that results are in µm and hours
            or the like. They do not change the run.
        fields: Chemicals that diffuse on the lattice, each a `Field`.
        parameters: Values for the parameters that the cells' classes declare, and for the rates
            of the model's own events.
        stop_time: The time at which the model stops.
        stop_when_full: Whether it stops at the moment when no site is empty.
        record: What to record beside the clock and the counts: any of "profile" (the default),
            "occupancy", "clones", "fields", "tracks" and "ssd" (the sum of squared displacements),
            in a list or in one string with commas.
        track: The cells that "tracks" and "ssd" follow: "all" or names of species, which take in
            daughters; or a number of cells at random, a boolean array [x, y] of starting sites,
            or a list of ids. Tracks are stored unless `record` names "ssd" without "tracks".
        ssd_step: The time over which "ssd" measures each displacement, if shorter than `dt`.
        reporters: Mesa model reporters of your own.
        agent_reporters: Mesa agent reporters, which cost Python work for each cell.
        scenario: Passed by Mesa 3.5's page to a constructor that takes `**kwargs`.

    Raises:
        TypeError: If an argument has the wrong type.
        ValueError: If an argument is out of range, or `engine` cannot run the cells' rules.

    Examples:
        A block of A spreads into B, which moves twice as fast:

        >>> from mesa_swap import Layout, Species, SwapModel
        >>> layout = Layout(20, 5).fill("A", x=(8, 12)).fill_rest("B", count=40)
        >>> species = [Species("A"), Species("B", move_rate=2)]
        >>> model = SwapModel(layout, species, rho=0.5, dt=10, rng=1)
        >>> model.step()
        >>> model.clock, model.counts
        (10.0, {'A': 20, 'B': 40})
        >>> model.advance_to(25)
        >>> model.to_dataset().time.values.tolist()
        [0.0, 10.0, 20.0, 25.0]
    """

    scheduler: GillespieScheduler
    running: bool
    steps: int
    _first_seed: int  # the seed with which the model was made
    _model_events: ClassVar[tuple[str, ...]] = ()  # the names of the class's `@event` methods

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        events = register_events(cls, lambda name, rate: rate)
        if events:  # Otherwise `watchers.py` would take the attribute for an override.
            cls._model_events = events

    def __init__(
        self,
        initial: Layout | ArrayLike | None = None,
        species: Iterable[Species] | None = None,
        rho: float = 0.5,
        torus: Torus = False,
        dt: float = 1.0,
        engine: str = "auto",
        rng: Seed = None,
        *,
        seed: Seed = None,
        lattice: str = "square",
        blocked: np.ndarray | None = None,
        growth: Growth | None = None,
        units: Units | None = None,
        fields: Iterable[Field] | None = None,
        parameters: Mapping[str, object] | None = None,
        stop_time: float | None = None,
        stop_when_full: bool = False,
        record: str | Iterable[str] | None = None,
        track: TrackChoice | None = None,
        ssd_step: float | None = None,
        reporters: Reporters | None = None,
        agent_reporters: Reporters | None = None,
        scenario: object = None,
    ) -> None:
        # The seed
        if rng is None and seed is None:
            rng = getattr(scenario, "rng", None)
        self._run_seed = self._first_seed = checks.choose_seed(rng, seed)
        self._seeded_by = seed if rng is None else rng
        super().__init__(self._run_seed, scenario)
        seeds = seeding.split_seed(self._run_seed)

        # The lattice, with the first cells on it
        if species is None:
            species = [Species("A"), Species("B")]
        species = check_species(species)
        fields = check_fields(fields, [each.name for each in species])
        growth = check_growth(growth)
        given = overrides.Arguments(initial, species, rho, parameters, engine, fields, growth)
        arguments = overrides.overridden(self, given, units, lattice)
        initial, species, rho, parameters, engine, fields, growth = arguments
        start = lay_out(initial, [each.name for each in species], blocked, seeds.start)
        width, height = start.occupancy.shape
        geometry = Lattice(width, height, torus, tiling_named(lattice))
        state = State(geometry, start.occupancy, start.blocked, seeds.kernels)

        # The parts that work on that state
        self._population = Population(self, state, species)
        need = self._need_for_python()
        simulation = Simulation(self._population, start.blocked, check_units(units), need)
        self._simulation = simulation
        simulation.grower = Grower(simulation, growth, given.growth)
        simulation.fields.start(fields)
        self._grid = grid_for(self._population)
        self.scheduler = simulation.scheduler = GillespieScheduler(self, engine, seeds.engines)
        simulation.fill_agenda(seeds.events)

        # The settings come before the cells' constructors, which may read them.
        fixed_arguments.check_early_assignments(self)
        self.rho = rho
        self.dt = dt
        self.ssd_step = ssd_step
        self.stop_time = stop_time
        self.stop_when_full = stop_when_full
        self._population.declare_parameters(parameters or {}, SwapModel)
        if any(classes.has_a_constructor(each.cell) for each in species):
            self.scheduler.set_up_cells()
        self.scheduler.request(engine)

        # The record of time 0
        simulation.recorder = Recorder(
            self._population,
            record,
            track,
            seeds.tracks,
            reporters or {},
            agent_reporters or {},
            has_units=simulation.units != LATTICE_UNITS,
            fields=simulation.fields.values,
        )
        if ssd_step is not None and "ssd" not in simulation.recorder.record:
            raise ValueError("ssd_step has no effect unless record includes 'ssd'")
        # A subclass may have assigned its own collector already.
        self.datacollector = vars(self).get("datacollector", simulation.recorder)
        # If a constructor has moved or removed cells, the layout's mean no longer holds.
        simulation.monitor.record_first(None if state.edits else start.mean)
        self.running = not simulation.timetable.finished

    # Running

    def step(self) -> None:
        """Advance by `dt`, or less if the model stops, and record once.

        After an exception in a rule, or Ctrl-C, the next call finishes the interrupted step.
        """
        self._refuse_nested_step()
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
        """Step up to a simulated time, or until the model stops. The last step may be shorter.

        Args:
            time: The value that `clock` is to reach.

        Raises:
            ValueError: If `time` has passed, or the lattice or the recording would grow too large.
            RuntimeError: If a subclass's `step` does not call `super().step()`.
        """
        self._refuse_nested_step()
        advancing.advance(self, advancing.reachable(self, time), SwapModel, _OUR_STEP)

    def _refuse_nested_step(self) -> None:
        self._simulation.agenda.refuse_within("the model cannot be stepped")

    def call_at(self, time: float, function: Callable[..., object]) -> ScheduledCall:
        """Have `function(model)` called at exactly this simulated time, whatever `dt` is.

        Args:
            time: A value of `clock` that has not passed.
            function: It may do what you can between steps. A method need not take the model.

        Returns:
            The call, which has a method `cancel`.
        """
        return calls.call_at(self, time, function)

    def call_every(self, interval: float, function: Callable[..., object]) -> ScheduledCall:
        """Have `function(model)` called again and again, for the first time after one interval.

        Args:
            interval: The simulated time between calls.
            function: As for `call_at`.

        Returns:
            The calls, which have a method `cancel`.
        """
        return calls.call_every(self, interval, function)

    def grow(self, axis: str, insert: str | None = None) -> None:
        """Make one insertion now: each row gains an empty site, or each column does.

        Args:
            axis: "x" adds one to the width, and "y" to the height.
            insert: "rows" or "columns", as in `Growth`. By default the model's own, or else "rows".

        Raises:
            ValueError: If the lattice cannot grow, or a function gives its length along this axis.
            RuntimeError: If a cell's method calls it.
        """
        self._simulation.grower.grow_by_hand(self, axis, insert)

    def reset_rng(self, rng: Seed = None) -> None:
        """Reseed the engines, `model.random` and `model.rng`.

        A copy of a model continues with the same random numbers as the original. Call this with a
        new seed to make it diverge.

        Args:
            rng: The new seed. Without one, the random numbers go back to the beginning of
                `model.seed`, on every version of Mesa.
        """
        if rng is not None:
            self._run_seed = self._seeded_by = checks.choose_seed(rng, None)
        seed = self._run_seed
        self._simulation.recorder.model_vars["seed"][-1] = seed
        self._reseed_mesa(seed)
        seeding.reseed_engines(self.scheduler, seed, is_first_seed=seed == self._first_seed)
        if self._simulation.model_events:
            self._simulation.model_events.reseed(seeding.split_seed(seed).events)

    def reset_randomizer(self, seed: int | None = None) -> None:
        """Reseed as `reset_rng` does, under Mesa's other name for it.

        Args:
            seed: The new seed. Without one, the model's own is taken again.
        """
        if isinstance(seed, numbers.Integral):
            seed = int(seed)  # Python's generator refuses NumPy's integers.
        super().reset_randomizer(seed)
        if seed is not None and not (isinstance(seed, int) and seed >= 0):
            seed = self.random.getrandbits(checks.SEED_BITS)  # Mesa takes text and fractions too.
        SwapModel.reset_rng(self, seed)  # A subclass's `reset_rng` might call this method.

    # Results

    def to_dataset(self) -> xr.Dataset:
        """Return the recording so far, labelled by time, species and position.

        Returns:
            A Dataset with `count[time, species]`, the arrays that `record` asked for, and those of
            your `reporters`. `profile[time, species, x]` is the share of each column's sites that
            a species occupies.
        """
        return to_dataset(self._simulation.results())

    def tracks(self) -> pd.DataFrame:
        """Return the recorded tracks, with a row for each tracked cell at each time.

        Returns:
            A table of particle, frame, time, x, y, species and parent. x and y are unwrapped on a
            torus. They are in the model's `units`; without those, neighbouring sites are 1 apart.

        Raises:
            ValueError: If the model was made without `track`.
        """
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
    def grid(self) -> SwapGrid:
        """The lattice as a Mesa SingleGrid or HexSingleGrid."""
        return self._grid

    @property
    def occupancy(self) -> np.ndarray:
        """A copy of the lattice [x, y], coded like `initial`. Blocked sites are 0."""
        return self._population.state.occupancy().astype(np.int64)

    @Derived
    def clones(self) -> np.ndarray:
        """The `founder_id` of the cell on each site [x, y], or 0 where there is none."""
        return self._population.state.clones()

    @Derived
    def fields(self) -> Fields:
        """The values of each field, by name: an array [x, y] that you may read and write."""
        return self._simulation.fields.values

    @property
    def counts(self) -> dict[str, int]:
        """The number of cells on the lattice, by species."""
        counts = self._population.state.arrays.counts
        return {name: int(counts[code]) for name, code in self._population.codes.items()}

    @property
    def engine_reason(self) -> str:
        """Why `engine` is the one in use."""
        return self.scheduler.reason()

    # Settings, which may be assigned between steps

    @property
    def rho(self) -> float:
        """The swapping probability."""
        return self._rho

    @rho.setter
    def rho(self, rho: float) -> None:
        self._rho: float = checks.probability("rho", rho)

    @property
    def species(self) -> tuple[Species, ...]:
        """The types of cell. To change a rate, assign new ones with the same names."""
        return self._population.species

    @species.setter
    def species(self, species: Iterable[Species]) -> None:
        self._population.replace_species(check_species(species))
        self._population.declare_parameters({}, SwapModel)

    @property
    def dt(self) -> float:
        """The simulated time in each step."""
        return self._dt

    @dt.setter
    def dt(self, dt: float) -> None:
        self._dt: float = checks.positive("dt", dt)
        if "_simulation" in vars(self):  # A subclass may assign it before `__init__`.
            self._simulation.timetable.origin = self.clock

    @property
    def engine(self) -> str:
        """The name of the engine in use. Assign a name, or "auto", to ask for another."""
        return self.scheduler.fitting(self.scheduler.requested, thorough=True).name

    @engine.setter
    def engine(self, engine: str) -> None:
        self.scheduler.request(engine)

    @property
    def ssd_step(self) -> float | None:
        """The time over which "ssd" measures each displacement, or None for `dt`."""
        return self._ssd_step

    @ssd_step.setter
    def ssd_step(self, step: float | None) -> None:
        self._ssd_step: float | None = None if step is None else checks.positive("ssd_step", step)

    @property
    def stop_time(self) -> float | None:
        """The simulated time at which the model stops, or None."""
        return self._stop_time

    @stop_time.setter
    def stop_time(self, time: float | None) -> None:
        self._stop_time: float | None = None if time is None else checks.number("stop_time", time)

    @property
    def stop_when_full(self) -> bool:
        """Whether the model stops at the moment when no site is empty."""
        return self._stop_when_full

    @stop_when_full.setter
    def stop_when_full(self, stop: bool) -> None:
        self._stop_when_full: bool = checks.flag("stop_when_full", stop)


_OUR_STEP = SwapModel.step  # taken at import, so that a patch is noticed
