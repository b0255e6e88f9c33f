"""Exact, compiled simulation of cell migration with swapping on a lattice, for Mesa."""

from mesa_swap.agents import Cell, event, local
from mesa_swap.layout import Layout
from mesa_swap.model import SwapModel
from mesa_swap.moves import Move
from mesa_swap.rules.standins import BrokenPromiseError
from mesa_swap.scheduler import GillespieScheduler
from mesa_swap.species import Species
from mesa_swap.version import __version__

__all__ = [
    "BrokenPromiseError",
    "Cell",
    "GillespieScheduler",
    "Layout",
    "Move",
    "Species",
    "SwapModel",
    "__version__",
    "event",
    "local",
]
