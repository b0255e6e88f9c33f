"""From measurements to the model: fits of profiles and tracks, and starts from positions."""

from mesa_swap.lab.conditions import Difference, differences
from mesa_swap.lab.fit import fit_profiles
from mesa_swap.lab.fitted import ProfileFit
from mesa_swap.lab.parameter import Parameter
from mesa_swap.lab.positions import Start, start_from_positions
from mesa_swap.lab.swapping import estimate_rho
from mesa_swap.lab.tracks import TrackSummary, remove_drift, summarise_tracks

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
