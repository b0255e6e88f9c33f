"""Following chosen cells: their unwrapped tracks, and running sums of their squared steps."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.bridge.population import Population
from mesa_swap.state.arrays import TURNOVER
from mesa_swap.state.tracing import SquaredSteps, look, unwrap
from mesa_swap.utilities import checks


@dataclass(frozen=True, eq=False)
class TrackFrame:
    """The tracked cells at one time. Frames share `ids` and `codes` while those stay the same."""

    ids: np.ndarray
    codes: np.ndarray
    positions: np.ndarray  # [cell, axis]: the column and the row, unwrapped
    parents: np.ndarray | None = None  # their ids, or 0; None if no cell has one

    def __deepcopy__(self, memo: Any) -> TrackFrame:
        return self  # Its arrays are read-only.

    def __repr__(self) -> str:
        return f"<positions of {len(self.ids)} cells>"


_STORED = ("chosen_ids", "chosen_codes", "sums", "ids", "last")


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


class Tracker:
    def __init__(self, population: Population, choice: Any, seed: np.random.SeedSequence) -> None:
        self.population, self.state = population, population.state
        self.choice, self.seed = choice, seed
        self.shape = self.state.lattice.shape
        self.sums = np.zeros((len(population.species) + 1, 3))  # [code, (dx², dy², time)]
        self._time = self.state.arrays.clock.copy()  # of the latest look
        self.ids, self.last = np.zeros(0, np.int64), np.zeros((0, 3), np.int32)
        self.choose()

    def choose(self) -> None:
        """Settle which cells, or which species, are followed."""
        state, choice, codes = self.state, self.choice, self.population.codes
        self.chosen_ids: np.ndarray | None = None
        self.chosen_codes: list[int] | None = None
        self._turnover = -1
        if choice is True or (isinstance(choice, str) and choice == "all" and "all" not in codes):
            return
        slots = state.live_slots()
        ids = state.arrays.ids[slots]
        if isinstance(choice, numbers.Real):
            if (count := checks.whole("track", choice, 1)) > len(ids):
                raise ValueError(f"track={count} is more than the {len(ids)} cells on the lattice")
            self.chosen_ids = np.random.default_rng(self.seed).choice(ids, count, replace=False)
        elif isinstance(choice, np.ndarray) and choice.ndim == 2:
            mask = checks.mask("track", choice, self.shape)
            inside = state.lattice.write(np.zeros(state.lattice.size, bool), mask)
            state.locate()
            self.chosen_ids = ids[inside[state.arrays.site_of[slots]]]
        else:
            single = isinstance(choice, str | Cell) or not isinstance(choice, Iterable)
            self.choice = items = [choice] if single else list(choice)
            if all(isinstance(item, Cell | numbers.Integral) for item in items):
                self.chosen_ids = np.array([getattr(i, "unique_id", i) for i in items], np.int64)
                if len(unknown := np.setdiff1d(self.chosen_ids, ids)):
                    raise ValueError(f"track names the id {unknown[0]}, which no cell has")
            else:
                self.chosen_codes = [codes[self.population.resolve(item).name] for item in items]

    def snapshot(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STORED}

    def restore(self, stored: dict[str, Any]) -> None:
        if (
            stored["sums"].shape != self.sums.shape
            or not np.isin(stored["last"][:, 0], range(len(self.sums))).all()
        ):
            raise ValueError("the checkpoint's tracks do not fit its species")
        vars(self).update({name: stored[name] for name in _STORED}, _turnover=-1)
        self._time[:] = self.state.clock

    def _find(self) -> None:
        """Find the chosen cells' slots, if any cell has come, gone or switched."""
        state = self.state
        state.locate()
        if self._turnover == state.book[TURNOVER]:
            return
        slots = state.live_slots()
        if self.chosen_ids is not None:
            slots = slots[np.isin(state.arrays.ids[slots], self.chosen_ids)]
        elif self.chosen_codes is not None:
            slots = slots[np.isin(state.codes_of(slots), self.chosen_codes)]
        ids, last = _frozen(state.arrays.ids[slots]), np.zeros((len(slots), 3), np.int32)
        _, now, before = np.intersect1d(ids, self.ids, assume_unique=True, return_indices=True)
        last[now] = self.last[before]
        self.slots, self.codes = slots.astype(np.int32), _frozen(state.codes_of(slots))
        parents = _frozen(state.arrays.parents[slots])
        self.parents = parents if parents.any() else None
        self.ids, self.last, self._turnover = ids, last, state.book[TURNOVER]
        self._steps: SquaredSteps | None = None

    def frame(self) -> TrackFrame:
        self._find()
        for kind, limit in ((np.int16, 2**15), (np.int64, 2**63)):  # Memory is most of the cost.
            positions = np.empty((len(self.slots), 2), kind)
            if unwrap(self.state.arrays, self.shape, self.slots, positions.ravel()) < limit:
                break
        return TrackFrame(self.ids, self.codes, _frozen(positions), self.parents)

    def restart_steps(self) -> None:
        """Look without counting, so that a move made by hand is no step."""
        self._find()
        self.last[:, 0], self._steps = 0, None
        self.look()

    def steps(self) -> SquaredSteps:
        """What a kernel needs to look, until a cell comes, goes or switches."""
        self._find()
        if self._steps is None:
            tiling, marks = self.state.lattice.tiling, np.full((len(self.slots), 2), -1)
            geometry = self.shape, float(tiling.spacing), float(tiling.stagger)
            tally = np.bincount(self.last[:, 0], minlength=len(self.sums))
            self._steps = SquaredSteps(
                *geometry, self.slots, self.last, marks, tally, self.sums, self._time
            )
        return self._steps

    def look(self) -> None:
        look(self.state.arrays, self.steps())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_steps": None}
