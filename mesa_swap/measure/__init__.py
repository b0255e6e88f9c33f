"""Measurements on recordings, lattices and tables of tracks, whether simulated or from the lab.

Nothing here runs a simulation or knows a theory. Most functions return an `Estimate`, which is a
value with its standard error, so start reading at `estimate.py`.

- `replicates.py` averages over the runs in a recording.
- `patterns.py` measures one lattice: bonds, clusters, clones and pair correlations.
- `tracks.py` measures diffusion. It works on `Points` (`points.py`), the sorted arrays of a table
  of tracks. `track_tables.py` makes that table from a recording.
- `labels.py` checks that a recording has not been relabelled in a way that would spoil a result.
- `growing.py` allows for a lattice that grew: for the sites that it lacked, and for carried cells.
- `units.py` tells which units a model or a result is in.
"""

from mesa_swap.measure.estimate import Estimate, mean
from mesa_swap.measure.patterns import clone_sizes, cluster_sizes, pair_correlation, unlike_bonds
from mesa_swap.measure.replicates import fill_time, over_replicates, profiles
from mesa_swap.measure.track_tables import track_table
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
