"""Exact, compiled simulation of cell migration with swapping on a lattice, for Mesa."""

import importlib.util
from typing import TYPE_CHECKING, Any

from mesa_swap.version import __version__

if TYPE_CHECKING:
    from mesa_swap.agents import Cell, event, local
    from mesa_swap.comparison import Comparison, compare
    from mesa_swap.layout import Layout
    from mesa_swap.model import SwapModel
    from mesa_swap.moves import Move, Site
    from mesa_swap.rules.standins import BrokenPromiseError
    from mesa_swap.scheduler import GillespieScheduler
    from mesa_swap.species import Species
    from mesa_swap.sweeps import SweepError, ensemble, from_batch_run, summarise, sweep

__all__ = [
    "BrokenPromiseError",
    "Cell",
    "Comparison",
    "GillespieScheduler",
    "Layout",
    "Move",
    "Site",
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

# Mesa, Numba and xarray take seconds to import, so a name is looked for when it is first used.
_HOMES = "agents species moves layout rules.standins scheduler model sweeps comparison"


def __getattr__(name: str) -> Any:
    for home in _HOMES.split() if name in __all__ else ():
        if found := vars(importlib.import_module(f"mesa_swap.{home}")).get(name):
            return globals().setdefault(name, found)
    if name.startswith("_") or not importlib.util.find_spec(f"mesa_swap.{name}"):
        raise AttributeError(f"module 'mesa_swap' has no attribute {name!r}")
    return importlib.import_module(f"mesa_swap.{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
