"""Exact, compiled simulation of cell migration with swapping on a lattice, for Mesa."""

import importlib
from typing import TYPE_CHECKING, Any

from mesa_swap.agents import Cell, event, local
from mesa_swap.layout import Layout
from mesa_swap.model import SwapModel
from mesa_swap.moves import Move
from mesa_swap.rules.standins import BrokenPromiseError
from mesa_swap.scheduler import GillespieScheduler
from mesa_swap.species import Species
from mesa_swap.version import __version__

if TYPE_CHECKING:
    from mesa_swap.comparison import Comparison, compare
    from mesa_swap.sweeps import SweepError, ensemble, from_batch_run, summarise, sweep

# These bring in xarray and SciPy's solvers, so they are imported when first used.
_LATER = {
    **dict.fromkeys(("Comparison", "compare"), "comparison"),
    **dict.fromkeys(("SweepError", "ensemble", "from_batch_run", "summarise", "sweep"), "sweeps"),
}

__all__ = [
    "BrokenPromiseError",
    "Cell",
    "Comparison",
    "GillespieScheduler",
    "Layout",
    "Move",
    "Species",
    "SwapModel",
    "SweepError",
    "__version__",
    "compare",
    "ensemble",
    "event",
    "from_batch_run",
    "local",
    "summarise",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _LATER:
        raise AttributeError(f"module 'mesa_swap' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mesa_swap.{_LATER[name]}"), name)
