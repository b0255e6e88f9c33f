"""How fast the compiled engines must draw, given a table and the species that are present."""

from typing import Any

import numpy as np

from mesa_swap.geometry.lattice import CODE_MASK, EMPTY, SEAM, WALL
from mesa_swap.geometry.tiling import opposite
from mesa_swap.rules.lookup import CHANNELS, DIVIDE, FATE, REACTIONS, RateBounds, Tables
from mesa_swap.species import Species, can_come_about

CODES = CODE_MASK + 1


def paces_for(
    tables: Tables, species: tuple[Species, ...], present: np.ndarray, degree: int
) -> tuple[RateBounds, RateBounds]:
    """The pace for drawing sites, and that for drawing cells. `present` is indexed by code."""
    switching, (rows, fates) = np.zeros((len(present),) * 2), np.diff(tables.fate_bounds).nonzero()
    switching[rows, tables.fates[rows, fates]] = tables.fates[rows, fates] != EMPTY
    present = can_come_about(present, switching, tables.division_bounds, tables.offspring)
    codes = np.r_[EMPTY, np.flatnonzero(present)]
    attempts = max((species[code - 1].move_rate for code in codes[1:]), default=0.0)
    fates_end = tables.fate_bounds[:, -1]
    all_end = fates_end + tables.division_bounds
    other = float(all_end[codes].max())
    by_codes = tables.pairs.reshape(CODES, CODES, CHANNELS)
    pairs, alone = by_codes[np.ix_(codes, codes)], by_codes[: len(present), EMPTY]
    moves, reads_neighbours = pairs[:, :, :degree] * degree, bool((pairs < 0).any())
    moves_read = bool((moves < 0).any())
    births = alone[:, DIVIDE : DIVIDE + degree].min(axis=1) * degree
    deaths = alone[:, FATE].clip(0)
    ends = np.stack([deaths, fates_end, (fates_end + births) * (births > 0), all_end], axis=1)
    unsure = all_end - deaths - births.clip(0) > 1e-9 * all_end
    asking = reads_neighbours or bool(unsure[codes].any())

    def pace(rates: np.ndarray, bound: float, shared: bool) -> RateBounds:
        def share(rate: Any) -> Any:
            scaled = rate / (bound + other or 1) * 2.0**63
            return np.minimum(scaled, np.nextafter(2.0**63, 0)).astype(np.int64)

        thresholds = np.zeros((CODES, CODES, degree), np.int64)
        thresholds[np.ix_(codes, codes)] = share(rates.clip(0))
        thresholds[codes if shared else [*codes, WALL, SEAM], SEAM] = -1
        last_move = int(share(bound)) if other else 2**63 - 1
        reactions = np.zeros((CODES, ends.shape[1] + 1), np.int64)
        reactions[: len(ends), :-1] = share(ends)
        reactions[~reactions.any(axis=1)] = 0, 0, 2**63 - 1, 0, 1
        shares = last_move, thresholds.ravel(), reactions.view(REACTIONS).ravel()
        return RateBounds(
            bound, other, *shares, reads_neighbours, moves_read, asking, not shared, shared
        )

    by_cell = pace(moves, attempts, shared=False)
    if reads_neighbours:
        return by_cell._replace(by_cell=False), by_cell
    halves = (moves + moves.transpose(1, 0, 2)[:, :, opposite(np.arange(degree))]) / 2
    return pace(halves, float(halves.max()), shared=True), by_cell
