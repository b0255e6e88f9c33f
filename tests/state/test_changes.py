"""What has to be written twice gives the same, and no kernel can be loaded from a stale cache."""

import ast
import copy
import math
from pathlib import Path

import numba
import numpy as np
import pytest

import mesa_swap
from mesa_swap import Cell, Species, SwapModel, event
from mesa_swap.geometry.lattice import WALL, Lattice
from mesa_swap.geometry.tiling import TILINGS
from mesa_swap.state import compiled
from mesa_swap.state.arrays import VACANT, WATCH_FULL, exchange, just_filled, neighbour
from mesa_swap.state.base import State
from mesa_swap.stepping.simulation import simulation_of


@numba.njit
def compiled_move(arrays, site, direction):
    """Return the target."""
    target = neighbour(arrays, site, direction)
    if arrays.sites[target] != WALL:
        exchange(arrays, site, direction, target)
    return target


def python_move(state, site, direction):
    """Return the target."""
    target = state.neighbour(site, direction)
    if state.sites[target] != WALL:
        state.exchange(site, target)
        state.wind(site, direction, target)
    return target


def random_state(lattice):
    occupancy = np.random.default_rng(1).integers(0, 3, lattice.shape)
    return State(lattice, occupancy, None, np.random.SeedSequence(1))


@pytest.mark.slow
@pytest.mark.parametrize("torus", [False, True, "x", "y"])
def test_a_move_in_python_changes_the_arrays_as_a_compiled_one_does(lattice, torus):
    in_python = random_state(Lattice(4, 3, torus, TILINGS[lattice]))
    in_kernel = copy.deepcopy(in_python)
    chance = np.random.default_rng(2)
    for _ in range(300):
        site = in_python.site_of[int(chance.choice(in_python.live_slots()))]
        direction = int(chance.integers(TILINGS[lattice].degree))
        target = python_move(in_python, site, direction)
        assert compiled_move(in_kernel.arrays, site, direction) == target
    for ours, theirs in zip(in_python.arrays, in_kernel.arrays, strict=True):
        assert np.array_equal(ours, theirs)
    has_wound = in_python.arrays.winding.any(axis=0)
    assert tuple(has_wound) == in_python.lattice.joined


@pytest.mark.parametrize("vacant", [0, 1])
@pytest.mark.parametrize("watching", [0, 1])
def test_python_and_kernels_agree_on_when_the_lattice_has_just_filled(vacant, watching):
    state = random_state(Lattice(2, 2))
    state.book[VACANT] = vacant
    state.book[WATCH_FULL] = watching
    assert state.just_filled == just_filled.py_func(state.arrays) == (watching > vacant)


class Timed(Cell):
    @event(rate=1)
    def tick(self):
        self.model.times.append(self.model.clock)


@pytest.mark.slow
def test_a_translated_program_draws_the_numbers_of_numpys_sfc64():
    model = SwapModel([[1]], [Species("A", 0, cell=Timed)], dt=50, engine="translated", rng=1)
    model.times = []
    generator = np.random.SFC64()
    start = generator.state
    start["state"]["state"] = simulation_of(model).state.arrays.stream.copy()
    generator.state = start
    model.step()

    # An attempt takes six: for its time, bin, cell, action, direction and success.
    uniforms = np.random.Generator(generator).random((len(model.times), 6))
    waits = [-math.log(1 - uniform) for uniform in uniforms[:, 0]]
    assert len(waits) > 20
    np.testing.assert_allclose(model.times, np.cumsum(waits), rtol=1e-12)


def compiles_anything(source):
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module == compiled.__name__:
            return True
    return False


@pytest.mark.slow
def test_the_checksum_of_the_cache_covers_every_file_with_compiled_code():
    sources = Path(mesa_swap.__file__).parent.rglob("*.py")
    with_compiled_code = set(filter(compiles_anything, sources))
    assert len(with_compiled_code) > 5
    assert with_compiled_code <= set(compiled._SOURCES)
