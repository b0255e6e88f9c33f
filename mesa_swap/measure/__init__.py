"""Measurements on recordings, lattices and tables of tracks, whether simulated or from the lab."""

from mesa_swap.measure.estimate import Estimate, mean
from mesa_swap.measure.patterns import clone_sizes, cluster_sizes, pair_correlation, unlike_bonds
from mesa_swap.measure.points import track_table
from mesa_swap.measure.replicates import fill_time, over_replicates, profiles
from mesa_swap.measure.tracks import d_star, long_time_diffusion, msd

__all__ = [
    "Estimate",
    "clone_sizes",
    "cluster_sizes",
    "d_star",
    "fill_time",
    "long_time_diffusion",
    "mean",
    "msd",
    "over_replicates",
    "pair_correlation",
    "profiles",
    "track_table",
    "unlike_bonds",
]
