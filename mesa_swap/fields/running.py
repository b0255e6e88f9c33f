"""The fields of a running model: their values, and the choice of how to step each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Protocol

import numpy as np

from mesa_swap.fields.explicit import ExplicitSolver, sub_steps_needed
from mesa_swap.fields.field import Field, check_values, refuse_bad_values
from mesa_swap.fields.terms import Terms
from mesa_swap.geometry.insertion import Insertion
from mesa_swap.state.base import State
from mesa_swap.utilities import checks, memory

# About as many sub-steps as take the time of one sparse solve, and of one factorisation.
_SUB_STEPS_IN_A_SOLVE = 100
_SUB_STEPS_IN_A_FACTORISATION = 3000
_BYTES_PER_SITE = 200  # for the terms, and the arrays of explicit steps


class _Solver(Protocol):
    def stepped(self, values: np.ndarray, state: State) -> np.ndarray:
        """Return the values [x, y] after an update, with the cells as they are in the state."""


class RunningField:
    """One field of one model.

    Args:
        field: Its definition.
        state: The model's lattice and cells.
        codes: The code of each species, by name.
        site_size: The distance between neighbouring sites, in the unit of the diffusivity.

    Attributes:
        field: Its definition.
        values: The array [x, y] that users see. It is replaced only if the lattice changes size.
        steps: The number of steps that it has taken.
    """

    def __init__(
        self, field: Field, state: State, codes: Mapping[str, int], site_size: float
    ) -> None:
        self.field = field
        self.steps = 0
        self._state = state
        self._codes = codes
        self._site_size = site_size
        self._prepared: tuple[Terms, _Solver] | None = None

        width, height = state.lattice.shape
        size = _BYTES_PER_SITE * width * height
        memory.check_fits(f"the field {field.name!r}", size, "Use fewer sites.")
        self.values = np.zeros((width, height))
        self.assign(field.initial, f"initial of field {field.name!r}")

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_prepared": None}  # SciPy's factors cannot be pickled.

    def __setstate__(self, stored: dict[str, object]) -> None:
        vars(self).update(stored)
        if not self.values.flags.writeable:  # Some picklers hand back read-only arrays.
            self.values = self.values.copy()

    def assign(self, values: object, what: str) -> None:
        """Check a number or an array [x, y], and copy it in. An error calls it `what`."""
        checked = check_values(what, values)
        if np.ndim(checked) and np.shape(checked) != self.values.shape:
            raise ValueError(
                f"{what} has shape {np.shape(checked)}, but the lattice [x, y] has "
                f"{self.values.shape}"
            )
        terms, _ = self._terms_and_solver()
        self.values[...] = np.where(terms.blocked, 0, checked)

    def update(self) -> None:
        """Take one step, or find the steady state, with the cells where they are now.

        Raises:
            ValueError: If a bad value has been written, or there is no steady state. The values
                are then left as they are.
        """
        name = self.field.name
        refuse_bad_values(f"the value that was written to the field {name!r}", self.values)
        terms, solver = self._terms_and_solver()
        if terms.has_blocked_sites:
            self.values[terms.blocked] = 0
        updated = solver.stepped(self.values, self._state)
        if not np.isfinite(updated.max()):
            raise OverflowError(f"the field {name!r} has grown too large: give it other units")
        self.values[...] = updated

    def follow_insertion(self, insertion: Insertion) -> None:
        """Grow as the state has done, and keep the total."""
        self.values = insertion.shared(self.values)
        self._prepared = None

    def restore(self, steps: int, values: np.ndarray) -> None:
        """Go on from a checkpoint, whose lattice the state has taken on already."""
        shape = self._state.lattice.shape
        if values.dtype != np.float64 or values.shape != shape:
            raise ValueError(f"the checkpoint's field {self.field.name!r} does not fit the lattice")
        self.steps = steps
        self._prepared = None  # Other sites may be blocked.
        if self.values.shape != shape:
            self.values = np.empty(shape)
        self.values[...] = values

    def _terms_and_solver(self) -> tuple[Terms, _Solver]:
        if self._prepared is None:
            terms = Terms(self.field, self._state, self._codes, self._site_size)
            self._prepared = terms, _solver_for(self.field, terms)
        return self._prepared


def _solver_for(field: Field, terms: Terms) -> _Solver:
    """Return the faster solver. The arguments alone decide, so that a seed repeats a run."""
    needs_new_factors = any(field.uptake.values())  # at each step, as the cells move
    most = _SUB_STEPS_IN_A_FACTORISATION if needs_new_factors else _SUB_STEPS_IN_A_SOLVE
    if not field.steady and sub_steps_needed(terms, field.step) <= most:
        return ExplicitSolver(terms, field.step)

    from mesa_swap.fields.implicit import ImplicitSolver  # here, as SciPy is slow to import

    return ImplicitSolver(terms, field)


class Fields(Mapping[str, np.ndarray]):
    """A model's `fields`: the values of each, by name, as an array [x, y] that may be written.

    Assigning a number or an array to a name copies it into that field's array.
    """

    def __init__(self, running: Iterable[RunningField]) -> None:
        self._running = {each.field.name: each for each in running}

    def __getitem__(self, name: str) -> np.ndarray:
        return self._named(name).values

    def __setitem__(self, name: str, values: float | np.ndarray) -> None:
        self._named(name).assign(values, f"the value for the field {name!r}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._running)

    def __len__(self) -> int:
        return len(self._running)

    def __repr__(self) -> str:
        return f"<fields: {', '.join(self) or 'none'}>"

    def _named(self, name: str) -> RunningField:
        if name not in self._running:
            raise KeyError(str(checks.UnknownNameError("field", name, list(self))))
        return self._running[name]
