"""Making a model's lattice grow: when its `Growth` says so, or by hand with `model.grow`.

At each insertion the state gets a new lattice and new arrays, in which each cell keeps its slot.
`Grower._insert` lists all the parts that must then follow.
"""

from __future__ import annotations

import json
import math
from collections import deque
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol, TypedDict

import numpy as np

from mesa_swap.geometry.insertion import AXES, Insertion
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.recording.sizes import check_names_are_free
from mesa_swap.stepping.agenda import Appointment
from mesa_swap.stepping.growth import INSERTS, ByFunction, ByRate, Growth, timings_of
from mesa_swap.stepping.timetable import ROUNDING_TOLERANCE
from mesa_swap.utilities import checks
from mesa_swap.utilities.interrupts import HeldSignals

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel
    from mesa_swap.stepping.simulation import Simulation

_SPAWN_KEY = 1000  # It sets the gaps' random numbers apart from those in `seeding.Seeds`.
_BY_HAND = "model.grow"  # what a description has in place of a rate, after growth by hand


class Follower(Protocol):
    """Something with a value for each site, which must grow with the lattice."""

    def follow_insertion(self, insertion: Insertion) -> None:
        """Replace its arrays. The state has grown already. It must not raise."""


class GrowthSnapshot(TypedDict):
    """What a checkpoint stores, under these keys."""

    shape: list[int]  # the width and the height now
    made: list[int]  # the insertions that the `Growth` has made along x and along y


class Grower(Appointment):
    """Makes the insertions of one model. It is on the agenda only in a step that has any.

    Args:
        simulation: The model's parts.
        growth: The model's `Growth`, or None if it can grow only by hand.
        argument: What the model was given, before a sweep replaced it by `growth`.

    Attributes:
        growth: As above.
        first_lattice: The lattice at time 0.
        followers: What must follow each insertion, beside the parts that every model has.

    Raises:
        ValueError: If there is a `growth` that does not suit the lattice.
    """

    def __init__(
        self, simulation: Simulation, growth: Growth | None, argument: Growth | None
    ) -> None:
        self._simulation = simulation
        self._argument = argument
        self.growth = growth
        self.first_lattice: Lattice = simulation.state.lattice
        self.followers: list[Follower] = []
        self.time = math.inf
        self._made = [0, 0]
        self._due: deque[tuple[float, int]] = deque()  # the times and the axes, in this step
        self._checked_stop_time: float | None = None
        self._timings: list[ByRate | ByFunction] = []
        on_the_class = getattr(type(simulation.model), "growth", None)
        if growth is None and argument is None and isinstance(on_the_class, Growth):
            raise AttributeError("growth on the class has no effect: pass it to SwapModel.__init__")
        if growth is not None:
            self._check_can_grow()
            self._timings = timings_of(growth, self.first_lattice.shape)

    def _check_can_grow(self) -> None:
        if self.first_lattice.tiling.stagger:
            raise ValueError(
                "a lattice of hexagons cannot grow, as a shift by one site would change the "
                "neighbours of every cell that it carries. Use squares"
            )
        blocked = self._simulation.blocked
        if blocked is not None and blocked.any():
            raise ValueError(
                "a lattice with blocked sites cannot grow, as insertions would tear its walls"
            )

    # Looking ahead

    def shape_at(self, time: float) -> tuple[int, int]:
        """Return the width and the height that the `Growth` will have made by this time.

        Raises:
            ValueError: If that is past the size limit, or a function is at fault on the way.
        """
        lattice = self._simulation.state.lattice
        if self.growth is None:
            return lattice.shape
        along_x, along_y = self._counts_due_by(time)
        return self._larger(along_x, along_y, time).shape

    def _counts_due_by(self, time: float) -> list[int]:
        """Return how many more insertions are due along each axis."""
        clock = self._simulation.state.clock[0]
        return [
            max(timing.count_by(max(time, clock), clock) - made, 0)
            for timing, made in zip(self._timings, self._made, strict=True)
        ]

    def _larger(self, along_x: int, along_y: int, time: float) -> Lattice:
        """Return the lattice with so many more columns and rows, which it is to have by a time."""
        old = self._simulation.state.lattice
        try:
            return Lattice(old.width + along_x, old.height + along_y, old.torus, old.tiling)
        except ValueError as error:
            raise ValueError(f"the lattice would grow too far by time {time:g}: {error}") from None

    # Within a step

    def begin_step(self, end: float) -> None:
        """Put the insertions of a step on the agenda, or refuse the step before it changes a thing.

        Raises:
            ValueError: If the lattice or its recording would grow too large in this step or by
                `stop_time`, or if a function is at fault.
        """
        simulation = self._simulation
        assigned = vars(simulation.model).get("growth")  # A subclass may keep its argument there.
        if isinstance(assigned, Growth) and assigned not in (self.growth, self._argument):
            raise AttributeError("assigning growth has no effect: pass it to SwapModel.__init__")
        if self.growth is None:
            return
        self._check_up_to_stop_time()
        counts = self._counts_due_by(end)
        if not any(counts):
            return
        along_x, along_y = counts
        simulation.recorder.check_room(1, self._larger(along_x, along_y, end).shape)

        clock = simulation.state.clock[0]
        due = []
        for axis, timing in enumerate(self._timings):
            first = self._made[axis] + 1
            for number in range(first, first + counts[axis]):
                due.append((timing.time_of(number, clock, max(end, clock)), axis))
        self._due = deque(sorted(due))
        self.time, _ = self._due[0]
        if self not in simulation.agenda.appointments:
            # As the first, it comes before whatever else is due at the same time.
            simulation.agenda.appointments.insert(0, self)

    def _check_up_to_stop_time(self) -> None:
        """Look ahead once for each `stop_time`. `advance_to` looks ahead to its own end."""
        simulation = self._simulation
        model = simulation.model
        stop_time = model.stop_time
        if stop_time is None or stop_time == self._checked_stop_time:
            return
        if not model.stop_when_full and simulation.timetable.until == math.inf:
            steps = (stop_time - model.clock) / model.dt
            simulation.recorder.check_room(steps, self.shape_at(stop_time))
            self._checked_stop_time = stop_time

    def keep(self, model: SwapModel) -> None:
        """Make the insertion that is due."""
        assert self.growth is not None
        _, axis = self._due[0]
        self._catch_up()
        with HeldSignals():
            self._insert(axis, self.growth.insert)
            self._made[axis] += 1
            self._due.popleft()
            self.time = self._due[0][0] if self._due else math.inf

    def end_step(self) -> None:
        """Leave the agenda. If the step was cut short, the next one finds what is still due."""
        self.time = math.inf
        if self in self._simulation.agenda.appointments:
            self._simulation.agenda.appointments.remove(self)

    # By hand

    def grow_by_hand(self, model: SwapModel, axis_name: str, insert: str | None) -> None:
        """Do what `SwapModel.grow` describes. `model` is the object on which that was called."""
        simulation = self._simulation
        axis = AXES.index(checks.known("axis", axis_name, AXES))
        if insert is None:
            insert = "rows" if self.growth is None else self.growth.insert
        checks.known("way to insert", insert, INSERTS)
        self._check_can_grow()
        if self.growth is not None and isinstance(self._timings[axis], ByFunction):
            raise ValueError(
                f"the lattice cannot grow by hand along {axis_name}, as the function "
                f"growth.{axis_name} gives its length"
            )
        is_in_a_cells_method = (
            simulation.scheduler.is_advancing
            or simulation.population.is_syncing
            or model is not simulation.model  # A local rule has only a proxy of the model.
            or not hasattr(simulation, "recorder")  # The first cells are being made.
        )
        if is_in_a_cells_method:
            raise RuntimeError(
                "model.grow cannot be called from a cell's method, as the attempt that is under "
                "way would lose its sites. Call it between steps, from an event of the model, or "
                "through model.call_at"
            )

        check_names_are_free(simulation.recorder.own_reporters)
        self._catch_up()
        with HeldSignals():
            self._insert(axis, insert)
            simulation.state.edits += 1
            if simulation.state.clock[0] == 0:  # It belongs to the start, as any edit does then.
                self.first_lattice = simulation.state.lattice
            else:
                self._note_growth_by_hand(axis_name, insert)

    def _note_growth_by_hand(self, axis_name: str, insert: str) -> None:
        """Mark the recording as one that has grown, and that no theory describes."""
        recorder = self._simulation.recorder
        description = json.loads(recorder.setup.description)
        if self.growth is None:
            growth = description.setdefault("growth", {"x": 0.0, "y": 0.0, "insert": insert})
            growth[axis_name] = _BY_HAND
        recorder.setup = replace(
            recorder.setup, description=json.dumps(description), disturbed=True
        )

    # One insertion

    def _catch_up(self) -> None:
        """Have all that translated code has done written back, while the old arrays still hold."""
        self._simulation.scheduler.translated.reset()
        self._simulation.population.sync()

    def _insert(self, axis: int, insert: str) -> None:
        """Make one insertion. Signals must be held, so that Ctrl-C cannot leave half of it."""
        simulation = self._simulation
        state = simulation.state
        recorder = simulation.recorder
        grid = simulation.model._grid

        # Whatever can fail comes first.
        lattice = self._larger(1 - axis, axis, state.clock[0])
        insertion = Insertion.draw(
            state.lattice.shape, axis, insert == "columns", self._generator()
        )
        layers = grid.layers_after(insertion)

        if recorder.tracker:
            recorder.tracker.carry(insertion)
        old_capacity = len(state.site_of)
        state.grow(lattice, insertion)
        simulation.population.make_room(old_capacity)
        grid.restore(layers)
        recorder.setup = replace(recorder.setup, shape=lattice.shape)
        self._notice_new_lattice()
        for follower in self.followers:
            follower.follow_insertion(insertion)

    def _generator(self) -> np.random.Generator:
        """Return the random numbers for the next insertion.

        They follow from the seed and the size alone. So the gaps do not depend on the engine or on
        `dt`, and a checkpoint need not store a generator.
        """
        simulation = self._simulation
        spawn_key = (_SPAWN_KEY, *simulation.state.lattice.shape)
        seed = np.random.SeedSequence(simulation.model._run_seed, spawn_key=spawn_key)
        return np.random.default_rng(seed)

    def _notice_new_lattice(self) -> None:
        """Have each part drop what it has worked out from the old lattice."""
        simulation = self._simulation
        if simulation.blocked is not None:  # It marks no site.
            simulation.blocked = np.broadcast_to(False, simulation.state.lattice.shape)
        simulation.model._grid.notice_growth()
        for engine in simulation.scheduler.engines.values():
            engine.notice_growth()

    # Checkpoints

    def snapshot(self) -> GrowthSnapshot | None:
        """Return what a checkpoint stores, or None if the lattice is the first and stays so."""
        lattice = self._simulation.state.lattice
        if self.growth is None and lattice == self.first_lattice:
            return None
        return {"shape": list(lattice.shape), "made": list(self._made)}

    def lattice_of(self, stored: GrowthSnapshot | None, clock: float) -> Lattice:
        """Return the lattice of a `snapshot` that was taken at this time.

        Raises:
            ValueError: If this model's functions would not have made it.
        """
        first = self.first_lattice
        if stored is None:
            return first
        self._check_can_grow()
        for name, timing, made in zip(AXES, self._timings, stored["made"], strict=False):
            # A step may have been cut short just before an insertion.
            just_before = timing.count_by(clock * (1 - ROUNDING_TOLERANCE), 0)
            if not just_before <= made <= timing.count_by(clock, 0):
                raise ValueError(
                    f"the checkpoint's lattice has grown by {made} sites along {name}, which the "
                    f"model's growth.{name} does not give for time {clock:g}"
                )
        width, height = stored["shape"]
        return Lattice(width, height, first.torus, first.tiling)

    def restore(self, stored: GrowthSnapshot | None) -> None:
        """Take on a `snapshot`, after the state has taken on its own."""
        if stored is not None:
            self._made = [checks.whole("a count of insertions", each) for each in stored["made"]]
            self._notice_new_lattice()
