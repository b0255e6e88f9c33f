"""Files: results and checkpoints out and back, scenario files, and data from the lab."""

from mesa_swap.io.checkpoint import load_checkpoint, save_checkpoint
from mesa_swap.io.netcdf import load_results, save_results
from mesa_swap.io.scenario_file import read_scenario

__all__ = ["load_checkpoint", "load_results", "read_scenario", "save_checkpoint", "save_results"]
