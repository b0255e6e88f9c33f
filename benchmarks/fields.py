"""A field's step against py-pde's, at equal accuracy.

Both solve ∂s/∂t = D ∇²s − k s + q on 200 × 200 sites, where still cells secrete q. Both stop at
every `INTERVAL`, as they would for cells that move. Each takes the longest time step with which
its error at the end is within `TOLERANCE`. The exact solution comes from a cosine transform.

py-pde runs with each of its compiled explicit solvers, and the fastest counts. Its implicit ones
iterate to a fixed point, so they need steps that are just as short. Compiling and factorising are
not timed.
"""

import importlib.util
import math
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.fft import dctn, idctn

from benchmarks.timing import Row, Trial, race, ratio
from mesa_swap import Field, Species, SwapModel

SIDE = 200
DECAY = 0.1
INTERVAL = 0.1
INTERVALS = 20
TOLERANCE = 1e-3  # as a share of the highest value
CASES = {"mild": 10.0, "stiff": 1000.0}  # the diffusivities
# py-pde's solvers, each with the highest rate × time step at which it is stable.
SOLVERS = {"euler": 2.0, "runge-kutta": 2.78}

Solve = Callable[[], np.ndarray]  # runs from time 0, and returns the last values


def against_py_pde(rounds: int) -> Iterator[Row]:
    """The time for an interval. Ours is that of a whole model, with its cells and its agenda."""
    if importlib.util.find_spec("pde") is None:
        print("The fields were not compared, as py-pde is not installed.", file=sys.stderr)
        return
    cells = np.random.default_rng(1).random((SIDE, SIDE)) < 0.1
    for case, diffusivity in CASES.items():
        exact = _exact(cells, diffusivity)
        trials = {"ours": _accurate_trial(partial(_ours, cells, diffusivity), 1, exact)}
        for solver, limit in SOLVERS.items():
            fewest = math.ceil(INTERVAL * (8 * diffusivity + DECAY) / limit)
            prepare = partial(_theirs, cells, diffusivity, solver)
            trials[solver] = _accurate_trial(prepare, fewest, exact)
        best = race(rounds, **trials)
        fastest = min(SOLVERS, key=lambda solver: best[solver])
        what = f"A field's step ÷ py-pde's ({fastest}), {case}: D = {diffusivity:g}"
        yield ratio(what, best["ours"], best[fastest])


def _exact(cells: np.ndarray, diffusivity: float) -> np.ndarray:
    along_an_axis = 2 - 2 * np.cos(np.pi * np.arange(SIDE) / SIDE)
    rates = DECAY + diffusivity * np.add.outer(along_an_axis, along_an_axis)
    return idctn(dctn(cells.astype(float)) * -np.expm1(-rates * INTERVAL * INTERVALS) / rates)


def _accurate_trial(prepare: Callable[[int], Solve], steps: int, exact: np.ndarray) -> Trial:
    """Raise the number of steps in an interval until the solution is accurate, and time that."""
    solve = prepare(steps)
    while not np.abs(solve() - exact).max() <= TOLERANCE * exact.max():
        steps = math.ceil(steps * 1.1)
        solve = prepare(steps)

    def trial() -> float:
        start = time.process_time()
        solve()
        return (time.process_time() - start) / INTERVALS

    return trial


def _ours(cells: np.ndarray, diffusivity: float, steps: int) -> Solve:
    field = Field("s", diffusivity, DECAY, secretion={"A": 1}, step=INTERVAL / steps)
    model = SwapModel(cells, [Species("A", 0)], dt=INTERVAL * INTERVALS, fields=[field], rng=1)

    def solve() -> np.ndarray:
        model.fields["s"] = 0
        model.step()
        return model.fields["s"]

    return solve


def _theirs(cells: np.ndarray, diffusivity: float, solver: str, steps: int) -> Solve:
    import pde

    grid = pde.UnitGrid([SIDE, SIDE])
    constants = {"D": diffusivity, "k": DECAY, "q": pde.ScalarField(grid, cells.astype(float))}
    equation = pde.PDE({"s": "D * laplace(s) - k * s + q"}, bc={"derivative": 0}, consts=constants)
    state = pde.ScalarField(grid)
    method = pde.solvers.base.SolverBase.from_name(solver, pde=equation, backend="numba")
    stepper = method.make_stepper(state, dt=INTERVAL / steps)

    def solve() -> np.ndarray:
        state.data[...] = 0
        for interval in range(INTERVALS):
            stepper(state, interval * INTERVAL, (interval + 1) * INTERVAL)
        return state.data

    return solve
