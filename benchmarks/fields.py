"""A field's step against py-pde's, at equal accuracy.

Both solve ∂s/∂t = D ∇²s − k s + q on 200 × 200 sites, where still cells secrete q. Both stop at
every `INTERVAL`, as they would for cells that move. Each takes the longest time step with which
its error at the end is within `TOLERANCE`. The exact solution comes from a cosine transform.

py-pde runs its compiled Euler solver, which needs the fewest Laplacians here. To be stable,
Adams–Bashforth needs twice as many as Euler, and Runge–Kutta nearly three times. Its implicit
solvers iterate to a fixed point, so they need short steps too. Compiling and factorising are not
timed.
"""

import importlib.util
import math
import sys
import time
from collections.abc import Callable, Iterator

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

Solve = Callable[[], np.ndarray]  # runs from time 0, and returns the last values


def against_py_pde(rounds: int) -> Iterator[Row]:
    """The time for an interval. Ours is that of a whole model, with its cells and its agenda."""
    if importlib.util.find_spec("pde") is None:
        print("The fields were not compared, as py-pde is not installed.", file=sys.stderr)
        return
    cells = np.random.default_rng(1).random((SIDE, SIDE)) < 0.1
    for case, diffusivity in CASES.items():
        exact = _by_transform(cells, diffusivity, None)
        our_steps = 1
        while not _is_accurate(_ours(cells, diffusivity, our_steps)(), exact):
            our_steps += 1
        # py-pde would compile for each time step that is tried, so its result is foretold.
        their_steps = math.ceil(INTERVAL * (8 * diffusivity + DECAY) / 2)  # the fewest stable
        while not _is_accurate(_by_transform(cells, diffusivity, their_steps), exact):
            their_steps += 1
        best = race(
            rounds,
            ours=_trial(_ours(cells, diffusivity, our_steps), exact),
            theirs=_trial(_theirs(cells, diffusivity, their_steps), exact),
        )
        what = f"A field's step ÷ py-pde's, {case}: D = {diffusivity:g}"
        yield ratio(what, best["ours"], best["theirs"])


def _by_transform(cells: np.ndarray, diffusivity: float, steps: int | None) -> np.ndarray:
    """The last values: exact, or by Euler's method with so many steps in each interval."""
    along_an_axis = 2 - 2 * np.cos(np.pi * np.arange(SIDE) / SIDE)
    rates = DECAY + diffusivity * np.add.outer(along_an_axis, along_an_axis)
    if steps is None:
        remaining = np.exp(-rates * INTERVAL * INTERVALS)
    else:
        remaining = (1 - rates * INTERVAL / steps) ** (steps * INTERVALS)
    return idctn(dctn(cells.astype(float)) * (1 - remaining) / rates)


def _is_accurate(values: np.ndarray, exact: np.ndarray) -> bool:
    return bool(np.abs(values - exact).max() <= TOLERANCE * exact.max())


def _trial(solve: Solve, exact: np.ndarray) -> Trial:
    """Solve once, which compiles and is checked. Return a trial that times one interval."""
    if not _is_accurate(solve(), exact):
        raise RuntimeError("a solver is less accurate than was foretold")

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


def _theirs(cells: np.ndarray, diffusivity: float, steps: int) -> Solve:
    import pde

    grid = pde.UnitGrid([SIDE, SIDE])
    constants = {"D": diffusivity, "k": DECAY, "q": pde.ScalarField(grid, cells.astype(float))}
    equation = pde.PDE(
        {"s": "D * laplace(s) - k * s + q"},
        bc={"derivative": 0},
        consts=constants,  # type: ignore[arg-type]  # Its annotation leaves out fields.
    )
    state = pde.ScalarField(grid)
    method = pde.solvers.EulerSolver(equation, backend="numba")
    stepper = method.make_stepper(state, dt=INTERVAL / steps)

    def solve() -> np.ndarray:
        state.data[...] = 0
        for interval in range(INTERVALS):
            stepper(state, interval * INTERVAL, (interval + 1) * INTERVAL)
        return state.data

    return solve
