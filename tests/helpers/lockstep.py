"""Run a model on the translated engine, and have Python make the very same attempts on a twin."""

import enum
import math
from collections import deque

import numpy as np
import pytest

from mesa_swap import Cell, Species, SwapModel
from mesa_swap.agents import slot_of
from mesa_swap.engines import translated as translated_engine
from mesa_swap.engines.python import PythonEngine
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.translation.program import ProgramSession
from mesa_swap.translation.world import MODEL_EVENT

OURS_ON_A_CELL = {"model", "_slot", "_population", "_lifted_from", "_set_early", "_founder"}


class Near(float):
    """NumPy's functions and C's may differ in the last bit."""

    def __eq__(self, other):
        return math.isclose(self, other, rel_tol=1e-9) or (math.isnan(self) and math.isnan(other))

    __hash__ = None


def plain(value):
    """A value with its type, so that 1 and 1.0 differ."""
    if isinstance(value, np.ndarray):
        return value.dtype, [plain(each) for each in value.tolist()]
    if isinstance(value, float | np.floating):
        return type(value), Near(value)
    if isinstance(value, list | tuple):
        return type(value), [plain(each) for each in value]
    if isinstance(value, deque):
        return deque, value.maxlen, [plain(each) for each in value]
    if isinstance(value, Cell):  # `kept_cells` has its state.
        return Cell, value.unique_id
    if isinstance(value, Species):
        return Species, value.name
    if hasattr(value, "items"):
        return type(value), [plain(each) for each in value.items()]
    if hasattr(value, "data") and not isinstance(value, np.generic):
        return plain(value.data)
    if hasattr(value, "__dict__") and not isinstance(value, enum.Enum):
        return type(value), plain(vars(value))
    return type(value), value


def state_of(cell):
    own = {name: plain(value) for name, value in vars(cell).items() if name not in OURS_ON_A_CELL}
    return type(cell), cell.pos, cell.founder_id, own


def kept_cells(model):
    """The state of each agent that attributes lead to, dead or alive. Two with one id both show."""
    found, values = {}, [value for cell in model.agents for value in vars(cell).values()]
    while values:
        value = values.pop()
        if isinstance(value, tuple):
            values.extend(value)
        elif isinstance(value, Cell) and id(value) not in found:
            found[id(value)] = value
            values.extend(vars(value).values())
    cells = sorted(found.values(), key=lambda cell: cell.unique_id)
    return [(cell in model.agents, state_of(cell)) for cell in cells]


def everything(model):
    state, ours = simulation_of(model).state, vars(SwapModel([[0]]))
    return {
        "lattice": (model.occupancy.tolist(), model.clones.tolist(), model.counts),
        "cells": [state_of(cell) for cell in model.agents],
        "kept": kept_cells(model),
        "tracks": [state.unwrapped(slot_of(cell)) for cell in model.agents if cell.pos],
        "model": {k: plain(v) for k, v in vars(model).items() if k not in ours and k[0] != "_"},
        "layers": plain(model.grid.properties),
        "fields": plain(simulation_of(model).fields.values),
        "chance": (model.random.getstate(), model.rng.bit_generator.state),
    }


def run_alike(make, steps=2, has_agents=False, handed_over=0, between=lambda model: None):
    """`make` takes `engine`. Returns the translated model.

    `handed_over` is how many attempts Python may make in place of machine code. With None, steps
    may raise, and Python may make the attempts that do, but no others.
    """
    errors = 0
    ours, twin, attempts, places = make(engine="translated"), make(engine="python"), deque(), []
    python = twin.scheduler.engine
    cells = simulation_of(twin).population.by_id
    run = ProgramSession.run

    def one_attempt(session, until, effort):
        ids = session.world.arrays.ids.copy()
        place = run(session, until, effort)
        places.extend([place] if place else [])
        if attempt := session.world.latest_attempt():
            attempts.append((ours.clock, ids[attempt[0]], *attempt[1:]))
        return place

    def replay(until, effort):
        python.population.make_agents()
        python.state.locate()
        while attempts and attempts[0][0] <= until:
            python.state.clock[0], identity, action, name, draws = attempts.popleft()
            if action == MODEL_EVENT:
                simulation_of(twin).model_events.hand_over(name)
            else:
                python.attempt(slot_of(cells[identity]), action, name, draws)
            if simulation_of(twin).agenda.next_time() < until:
                return
        python.state.clock[0] = until

    python.run = replay
    held = [list(each.agents) if has_agents else [] for each in (ours, twin)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(translated_engine, "ROUNDS", 1)
        patch.setattr(translated_engine, "MOST_HANDED_OVER", math.inf)
        patch.setattr(ProgramSession, "run", one_attempt)
        patch.setattr(PythonEngine, "draws_model_events", True)  # It replays those too.
        for _ in range(steps):
            outcomes = [outcome(each.step) for each in (ours, twin)]
            assert outcomes[0] == outcomes[1], outcomes
            assert not attempts
            assert handed_over is None or not outcomes[0], outcomes
            errors += outcomes[0] is not None
            between(ours), between(twin)
    first, second = everything(ours), everything(twin)
    for name in first:
        assert first[name] == second[name], (name, difference(first[name], second[name]))
    assert [*map(state_of, held[0])] == [*map(state_of, held[1])]
    assert len(places) == (errors if handed_over is None else handed_over), (
        f"Python made {len(places)} attempts: {places[:3]}"
    )
    return ours


def difference(first, second):
    if isinstance(first, dict):
        first, second = sorted(first.items()), sorted(second.items())
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        pairs = (
            difference(*pair) for pair in zip(first, second, strict=False) if pair[0] != pair[1]
        )
        return next(pairs, (len(first), len(second)))
    return first, second


def outcome(call):
    try:
        call()
    except Exception as error:
        return type(error), str(error)


def colony(
    *kinds,
    side=6,
    rates=(1, 0.4, 0.15),
    switching=0.2,
    extras=lambda model: None,
    model_class=SwapModel,
    **options,
):
    """For `run_alike`: species A and B of these classes, which move, divide, die and switch."""

    def make(engine, **more):
        first, second = (*kinds, *kinds, Cell, Cell)[:2]
        species = [
            Species("A", *rates, 0.3, first, {"B": switching}),
            Species("B", *rates, 0, second, {"A": switching}, ("B", "A")),
        ]
        start = np.random.default_rng(1).integers(0, 3, (side, side - 1))
        model = model_class(
            start, species, **({"rng": 1, "dt": 2, "engine": engine} | options | more)
        )
        extras(model)
        return model

    return make
