"""The arguments that cannot change once a model is made: seed, torus, lattice, blocked, units.

It is a habit in Mesa to write `self.seed = seed` in a subclass's constructor. So these attributes
accept the value that they already have, and refuse any other. A value that is assigned before
`SwapModel.__init__` cannot be checked yet, and waits in the model's `__dict__` until it can.

A subclass may also keep something quite different as its `lattice` or its `units`, such as an array
or a text. That stays in the `__dict__` for good, so code in this package must never read
`model.lattice` or `model.units`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mesa_swap.bridge.grid import SwapGrid
from mesa_swap.bridge.model import MesaModel
from mesa_swap.geometry.lattice import Torus, check_torus
from mesa_swap.geometry.tiling import TILINGS
from mesa_swap.geometry.units import LATTICE_UNITS, Units
from mesa_swap.stepping.simulation import Simulation
from mesa_swap.utilities.checks import Seed

_NAMES = ("seed", "torus", "lattice", "blocked", "units")


class FixedArguments(MesaModel):
    """The base class of `SwapModel` that shows these arguments as attributes."""

    _simulation: Simulation
    _grid: SwapGrid
    _run_seed: int  # what `seed` gives; `reset_rng` may change it
    _seeded_by: Seed  # the argument from which `_run_seed` came

    @property
    def seed(self) -> int:
        """The integer that repeats this run."""
        if "seed" in vars(self):
            return vars(self)["seed"]
        return self._run_seed

    @seed.setter
    def seed(self, seed: Seed) -> None:
        _assign(self, "seed", seed)

    @property
    def torus(self) -> Torus:
        """Whether opposite edges are joined. If x and y differ, it is a pair."""
        if "torus" in vars(self):
            return vars(self)["torus"]
        return self._grid.torus

    @torus.setter
    def torus(self, torus: Torus) -> None:
        _assign(self, "torus", torus)

    @property
    def lattice(self) -> str:
        """The shape of the sites: "square" or "hexagonal"."""
        if "lattice" in vars(self):
            return vars(self)["lattice"]
        return self._population.state.lattice.tiling.name

    @lattice.setter
    def lattice(self, lattice: str) -> None:
        _assign(self, "lattice", lattice)

    @property
    def blocked(self) -> np.ndarray | None:
        """A read-only boolean array [x, y] of the sites that no cell can enter, or None."""
        if "blocked" in vars(self):
            return vars(self)["blocked"]
        return self._simulation.blocked

    @blocked.setter
    def blocked(self, blocked: np.ndarray | None) -> None:
        _assign(self, "blocked", blocked)

    @property
    def units(self) -> Units | None:
        """The size of a site and the names of the units, or None if the model was given none."""
        if "units" in vars(self):
            return vars(self)["units"]
        units = self._simulation.units
        return None if units == LATTICE_UNITS else units

    @units.setter
    def units(self, units: Units | None) -> None:
        _assign(self, "units", units)


def _assign(model: FixedArguments, name: str, value: Any) -> None:
    """Handle `model.<name> = value`.

    Raises:
        AttributeError: If the value differs from the one that the model was made with.
    """
    too_early_to_check = "_simulation" not in model.__dict__
    if too_early_to_check or _is_users_own(model, name, value):
        model.__dict__[name] = value
        return

    for accepted in _accepted_values(model, name):
        if value is accepted or np.array_equal(value, accepted):
            return
    remedy = "pass it to SwapModel.__init__"
    if name == "seed":
        remedy += ", or call reset_rng(seed)"
    raise AttributeError(f"{name} cannot be assigned another value: {remedy}")


def _is_users_own(model: FixedArguments, name: str, value: object) -> bool:
    """Return whether a value only shares its name with one of the arguments."""
    if name == "lattice":
        return not (isinstance(value, str) and value in TILINGS)
    if name == "units":
        return not isinstance(value, Units) and model._simulation.units == LATTICE_UNITS
    return False


def check_early_assignments(model: FixedArguments) -> None:
    """Assign again what a subclass assigned before `SwapModel.__init__`, so that it is checked."""
    for name in _NAMES:
        if name in model.__dict__:
            setattr(model, name, model.__dict__.pop(name))
    class_units = type(model).units
    if isinstance(class_units, Units) and class_units != model._simulation.units:
        raise AttributeError("units on the class have no effect: pass them to SwapModel.__init__")


def _accepted_values(model: FixedArguments, name: str) -> list[Any]:
    """List the argument's present value, and the other ways in which it may have been given."""
    present = getattr(model, name)
    if name == "seed":
        return [present, None, model._seeded_by]
    if name == "torus":
        letters = [axis for axis in ("x", "y") if check_torus(axis) == present]
        return [present, *letters, check_torus(present)]
    return [present]
