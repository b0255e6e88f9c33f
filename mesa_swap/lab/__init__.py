"""From measurements to the model: fits of profiles and tracks, and starts from positions.

The functions here take what `mesa_swap.io` reads from a lab's files, and give the model's
parameters in the data's own units. Each estimate has a 95 % confidence interval, or says why the
data cannot give it.

Density profiles. Start reading at `fit_profiles` in `fit.py`.

- `problem.py`: the PDE, its parameters and its solution. `curves.py` gives it a smooth start.
- `least_squares.py`: finds the parameters, and judges whether each is identified.
- `uncertainty.py`: the widths of their intervals.
- `fit_notes.py`: warnings about a fit.
- `fitted.py`: the result. `fitted_lattice.py` turns it into a lattice with cells.

Tracks. Start reading at `summarise_tracks` in `tracks.py`.

- `steps.py`: tracks as arrays of steps, and the correlations between steps.
- `persistence.py`, `drift.py` and `long_time.py`: one measurement each, with its test.
- `swapping.py`: the estimate of rho.

The rest:

- `positions.py`: a starting lattice from the positions of cells.
- `conditions.py`: the differences between conditions, from fits or from tracks.
- `parameter.py`: a value with its interval, and its unit. `significance.py`: p-values.
"""

from mesa_swap.lab.conditions import Difference, differences
from mesa_swap.lab.drift import remove_drift
from mesa_swap.lab.fit import fit_profiles
from mesa_swap.lab.fitted import ProfileFit
from mesa_swap.lab.parameter import Parameter
from mesa_swap.lab.positions import Start, start_from_positions
from mesa_swap.lab.swapping import estimate_rho
from mesa_swap.lab.tracks import TrackSummary, summarise_tracks

__all__ = [
    "Difference",
    "Parameter",
    "ProfileFit",
    "Start",
    "TrackSummary",
    "differences",
    "estimate_rho",
    "fit_profiles",
    "remove_drift",
    "start_from_positions",
    "summarise_tracks",
]
