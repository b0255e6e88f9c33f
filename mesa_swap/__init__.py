"""Exact, compiled simulation of cell migration with swapping on a lattice, for Mesa.

A *cell* is an agent, a *site* is a place on the lattice, and a *species* is a type of cell. A cell
that attempts to move onto an occupied site swaps with its occupant with probability *rho*.

The files at the top of the package are what a modeller uses. Start reading at `model.py`, and
then `agents.py`.

- `model.py` has `SwapModel`, which runs a simulation and gives its results.
- `agents.py` has `Cell`, whose methods are the rules, and the decorators `local` and `event`.
- `attributes.py` has the descriptors behind a cell's rates and parameters.
- `moves.py` has `Move` and `Site`, which tell a rule about an attempt.
- `species.py` has `Species`, which holds the rates of one type of cell.
- `layout.py` has `Layout`, which says where the cells start.
- `scenarios.py` has the paper's four experiments, as ready-made models.
- `scheduler.py` chooses an engine, and runs it.
- `comparison.py` has `compare`, which sets a recording beside its theory.

`sweep` and `ensemble` are in the package `sweeps`, `infer` is in `inference`, and `Field` is in
`fields`.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

from mesa_swap.version import __version__

if TYPE_CHECKING:
    from mesa_swap.agents import Cell, event, local
    from mesa_swap.comparison import Comparison, compare
    from mesa_swap.fields.field import Field
    from mesa_swap.geometry.units import Units
    from mesa_swap.inference import Experiment, Posterior, infer
    from mesa_swap.layout import Layout
    from mesa_swap.model import SwapModel
    from mesa_swap.moves import Move, Site
    from mesa_swap.rules.promise import BrokenPromiseError
    from mesa_swap.scheduler import GillespieScheduler
    from mesa_swap.species import Species
    from mesa_swap.stepping.growth import Growth
    from mesa_swap.sweeps import SweepError, ensemble, from_batch_run, summarise, sweep

__all__ = [
    "BrokenPromiseError",
    "Cell",
    "Comparison",
    "Experiment",
    "Field",
    "GillespieScheduler",
    "Growth",
    "Layout",
    "Move",
    "Posterior",
    "Site",
    "Species",
    "SwapModel",
    "SweepError",
    "Units",
    "__version__",
    "compare",
    "ensemble",
    "event",
    "from_batch_run",
    "infer",
    "local",
    "summarise",
    "sweep",
]

# Mesa, Numba and xarray take seconds to import, so each name is imported when it is first used.
_MODULE_OF = {
    "BrokenPromiseError": "rules.promise",
    "Cell": "agents",
    "Comparison": "comparison",
    "Experiment": "inference",
    "Field": "fields.field",
    "GillespieScheduler": "scheduler",
    "Growth": "stepping.growth",
    "Layout": "layout",
    "Move": "moves",
    "Posterior": "inference",
    "Site": "moves",
    "Species": "species",
    "SwapModel": "model",
    "SweepError": "sweeps",
    "Units": "geometry.units",
    "compare": "comparison",
    "ensemble": "sweeps",
    "event": "agents",
    "from_batch_run": "sweeps",
    "infer": "inference",
    "local": "agents",
    "summarise": "sweeps",
    "sweep": "sweeps",
}


def __getattr__(name: str) -> Any:
    """Import a public name, or a subpackage such as `measure`, on its first use."""
    if name in _MODULE_OF:
        module = importlib.import_module(f"mesa_swap.{_MODULE_OF[name]}")
        value = getattr(module, name)
        globals()[name] = value
        return value
    if name.startswith("_") or not importlib.util.find_spec(f"mesa_swap.{name}"):
        raise AttributeError(f"module 'mesa_swap' has no attribute {name!r}")
    return importlib.import_module(f"mesa_swap.{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
