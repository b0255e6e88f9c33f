"""From measurements to the model: fits of profiles and tracks, and starts from positions."""

from mesa_swap.lab.fit import ProfileFit, fit_profiles
from mesa_swap.lab.parameter import Parameter
from mesa_swap.lab.positions import Start, start_from_positions
from mesa_swap.lab.swapping import estimate_rho

__all__ = [
    "Parameter",
    "ProfileFit",
    "Start",
    "estimate_rho",
    "fit_profiles",
    "start_from_positions",
]
