"""Files: results and checkpoints out and back, scenario files, and data from the lab."""

from mesa_swap.io.checkpoint import load_checkpoint, save_checkpoint
from mesa_swap.io.netcdf import load_results, save_results
from mesa_swap.io.scenario_file import read_scenario
from mesa_swap.readers.positions import read_positions
from mesa_swap.readers.profiles import Profiles, read_profiles, read_profiles_by
from mesa_swap.readers.tracks import Tracks, read_tracks, read_tracks_by

__all__ = [
    "Profiles",
    "Tracks",
    "load_checkpoint",
    "load_results",
    "read_positions",
    "read_profiles",
    "read_profiles_by",
    "read_scenario",
    "read_tracks",
    "read_tracks_by",
    "save_checkpoint",
    "save_results",
]
