"""The founders of cells, for checkpoints from before version 4, which did not store them."""

import numpy as np

from mesa_swap.agents import Cell, slot_of

UNKNOWN_FOUNDER = -1


def trace_founders(ids: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """Return the founder of the cell in each slot, as far as its living ancestors show it.

    A founder itself gets 0, and a cell with a dead ancestor gets `UNKNOWN_FOUNDER`.
    """
    founders = np.zeros_like(ids)
    founder_by_id: dict[int, int] = {}
    for slot in np.argsort(ids).tolist():  # A parent has a lower id, so it comes first.
        cell_id = int(ids[slot])
        parent_id = int(parents[slot])
        if cell_id == 0:  # The slot is empty.
            continue
        if parent_id == 0:
            founder_by_id[cell_id] = cell_id
        else:
            founder_by_id[cell_id] = founder_by_id.get(parent_id, UNKNOWN_FOUNDER)
            founders[slot] = founder_by_id[cell_id]
    return founders


def assign_founders(cells: list[Cell], founders: np.ndarray) -> None:
    """Give agents the founders that `trace_founders` found."""
    for cell in cells:
        slot = slot_of(cell)
        if slot:
            founder = int(founders[slot])
        elif cell.parent_id:  # It is off the lattice, so it was not traced.
            founder = UNKNOWN_FOUNDER
        else:
            founder = 0
        cell.__dict__["_founder"] = founder
