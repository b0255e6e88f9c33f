"""What theory predicts for a model. Nothing here runs a simulation.

Start reading at `system.py`, which turns a model or its recording into plain arrays, and then at
`pde.py`, the paper's equations. docs/theory.md states each formula and where it holds.

- `diffusion.py` gives the diffusion coefficients of a tagged cell, and `adhesion.py` the threshold
  for sorting. Both are closed formulas.
- `correlation.py` corrects the coefficients and the PDE for the correlation between steps.
- `mean_field.py` derives equations from a model's own rules, which `terms.py` tabulates.
- `integration.py` solves any of those equations in time, and `cancelling.py` can stop that early.
- `growing.py` carries them through a growing lattice's insertions, which `insertions.py` lists.
- `choice.py` picks the theory that holds for a model, for `compare` and for the page.

The equations are solved in sites, with neighbours 1 apart, and times are the model's. Only the
coefficients that are returned are scaled to a model's `Units`.
"""

from mesa_swap.theory.adhesion import equilibrium_unlike_bonds, separates, separation_threshold
from mesa_swap.theory.diffusion import d_star, long_time_diffusion, ssd_diffusion, tracer_diffusion
from mesa_swap.theory.mean_field import MeanField, solve_mean_field
from mesa_swap.theory.pde import solve_pde
from mesa_swap.theory.system import NoTheoryError

__all__ = [
    "MeanField",
    "NoTheoryError",
    "d_star",
    "equilibrium_unlike_bonds",
    "long_time_diffusion",
    "separates",
    "separation_threshold",
    "solve_mean_field",
    "solve_pde",
    "ssd_diffusion",
    "tracer_diffusion",
]
