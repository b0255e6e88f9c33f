"""The share of a checkpoint that holds a model's settings, its progress and its generators.

`io/checkpoint.py` stores the state, the cells and the records separately.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from mesa_swap.recording.setup import Setup
from mesa_swap.recording.tracker import TrackerSnapshot

if TYPE_CHECKING:
    from mesa_swap.stepping.simulation import Simulation

_SETTINGS = ("dt", "ssd_step", "stop_time", "stop_when_full", "rho", "running")


class SimulationSnapshot(TypedDict):
    """The keys, and the order within each tuple, are part of the stored format."""

    settings: dict[str, float | bool | None]
    progress: tuple[int, int, float, int]  # seed, steps, origin of the timetable, edits at start
    chance: tuple[tuple[object, ...], np.random.Generator]  # `model.random`'s state; `model.rng`
    setup: Setup
    scheduler: dict[str, Any]
    tracker: TrackerSnapshot | None
    own_state: list[str]  # the attributes that have been set on single cells
    layers: Any  # what the grid's own `snapshot` gives


def take_snapshot(simulation: Simulation, steps: int) -> SimulationSnapshot:
    """Return what is needed to go on from here, after this many steps."""
    model = simulation.model
    tracker = simulation.recorder.tracker
    origin = simulation.timetable.origin
    return {
        "settings": {name: getattr(model, name) for name in _SETTINGS},
        "progress": (model.seed, steps, origin, simulation.monitor.edits_at_start),
        "chance": (model.random.getstate(), model.rng),
        "setup": simulation.setup(),
        "scheduler": simulation.scheduler.snapshot(),
        "tracker": tracker.snapshot() if tracker else None,
        "own_state": sorted(simulation.population.own_state),
        "layers": model.grid.snapshot(),
    }


def restore_snapshot(simulation: Simulation, stored: SimulationSnapshot) -> None:
    """Bring a new model to a snapshot. Its state and its cells must be restored first."""
    model = simulation.model
    for name in _SETTINGS:
        setattr(model, name, stored["settings"][name])

    seed, steps, origin, edits_at_start = stored["progress"]
    model.steps = steps
    simulation.timetable.origin = origin
    simulation.monitor.edits_at_start = edits_at_start

    # The model takes the seed as its own, but each generator goes on from where it was.
    kernels_stream = simulation.state.arrays.stream.copy()
    model.reset_rng(seed)
    simulation.state.arrays.stream[:] = kernels_stream
    model.random.setstate(stored["chance"][0])
    model.rng = stored["chance"][1]

    if stored["setup"].shape is None or stored["setup"].blocked is None:
        simulation.blocked = stored["setup"].blocked
    else:  # A lattice that has grown has no blocked site.
        simulation.blocked = np.broadcast_to(False, simulation.state.lattice.shape)
    simulation.recorder.setup = stored["setup"]
    if simulation.recorder.tracker:
        if stored["tracker"] is None:
            raise KeyError("tracker")  # `load_checkpoint` reports this as a damaged file.
        simulation.recorder.tracker.restore(stored["tracker"])
    # The set is changed in place, as the rules' cache holds it too.
    simulation.population.own_state.clear()
    simulation.population.own_state.update(stored["own_state"])
    model.grid.restore(stored["layers"])
    simulation.scheduler.restore(stored["scheduler"])
    simulation.monitor.process_at_start = simulation.process()
