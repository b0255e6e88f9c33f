"""What theory predicts. Nothing here runs a simulation."""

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
