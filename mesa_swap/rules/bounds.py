"""How fast the compiled engines must draw, given a table and the species that are present.

The `direct` engine draws attempts at a fixed rate that no cell exceeds, and accepts each with the
chance (true rate) / (that bound). The tighter the bound, the fewer draws are wasted.
"""

from typing import NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import CODE_MASK, EMPTY, SEAM, WALL
from mesa_swap.geometry.tiling import opposite
from mesa_swap.rules.lookup import (
    CHANNELS,
    DIVIDE,
    FATE,
    MOVE,
    REACTIONS,
    RateBounds,
    SamplingBounds,
    Tables,
)
from mesa_swap.species import Species, reachable_species

_ALL_CODES = CODE_MASK + 1
_DRAW_RANGE = 2.0**63  # A draw is decided by 63 random bits.
_HIGHEST_DRAW = 2**63 - 1
_NO_THRESHOLD = -1  # The kernel must take its slow path.
_ROUNDING = 1e-9  # Rates that differ by a smaller share than this count as equal.


def sampling_bounds(
    tables: Tables, species: tuple[Species, ...], present: np.ndarray, degree: int
) -> SamplingBounds:
    """The bounds for drawing sites, and those for drawing cells.

    Args:
        tables: The rates. Only the parts that never change are read.
        species: All of the model's species.
        present: [code]: whether any such cell is on the lattice.
        degree: The number of neighbours of a site.
    """
    rates = _PossibleRates(tables, present, degree)
    attempt_rates = [species[code - 1].move_rate for code in rates.codes[1:]]
    for_cells = rates.bounds(rates.moves, max(attempt_rates, default=0.0), shared=False)
    if rates.reads_neighbours:
        return SamplingBounds(for_cells._replace(by_cell=False), for_cells)

    # When sites are drawn, a bond is reached from both of its ends, and either exchanges the same
    # two sites. Giving each end the mean of the two rates keeps their sum, and lowers the bound.
    from_other_end = rates.moves.transpose(1, 0, 2)[:, :, opposite(np.arange(degree))]
    means = (rates.moves + from_other_end) / 2
    return SamplingBounds(rates.bounds(means, float(means.max()), shared=True), for_cells)


class _ReactionRates(NamedTuple):
    """The marks of `lookup.REACTIONS` as rates, each indexed by code."""

    deaths_end: np.ndarray
    fates_end: np.ndarray
    births_end: np.ndarray
    end: np.ndarray


class _PossibleRates:
    """The rates in a table for the species that are present or can come about.

    Attributes:
        codes: `EMPTY`, and then the codes of those species.
        moves: [code, target's code, direction], by places in `codes`: the rate of that move times
            the degree, as a draw picks one of the directions. It is negative if it is not settled.
        other_bound, reads_neighbours, moves_read, asking: As in `RateBounds`.
    """

    def __init__(self, tables: Tables, present: np.ndarray, degree: int) -> None:
        self.codes = _possible_codes(tables, present)
        all_pairs = tables.pairs.reshape(_ALL_CODES, _ALL_CODES, CHANNELS)
        pairs = all_pairs[np.ix_(self.codes, self.codes)]
        self.moves = pairs[:, :, MOVE : MOVE + degree] * degree
        self.reads_neighbours = bool((pairs < 0).any())
        self.moves_read = bool((self.moves < 0).any())

        # Some deaths and divisions succeed whatever the neighbours and the direction are. Both have
        # an empty target.
        with_empty_target = all_pairs[: len(present), EMPTY]
        sure_deaths = with_empty_target[:, FATE].clip(0)
        sure_births = (with_empty_target[:, DIVIDE : DIVIDE + degree].min(axis=1) * degree).clip(0)
        fate_attempts = tables.fate_bounds[:, -1]
        all_attempts = fate_attempts + tables.division_bounds
        self._reactions = _ReactionRates(
            deaths_end=sure_deaths,
            fates_end=fate_attempts,
            births_end=np.where(sure_births > 0, fate_attempts + sure_births, 0.0),
            end=all_attempts,
        )
        self.other_bound = float(all_attempts[self.codes].max())
        has_other_reactions = all_attempts - sure_deaths - sure_births > _ROUNDING * all_attempts
        self.asking = self.reads_neighbours or bool(has_other_reactions[self.codes].any())

    def bounds(self, moves: np.ndarray, move_bound: float, shared: bool) -> RateBounds:
        """The bounds for one way of drawing, in which moves have these rates."""
        total = move_bound + self.other_bound
        last_move = _HIGHEST_DRAW
        if self.other_bound > 0:
            last_move = int(_as_threshold(move_bound, total))
        return RateBounds(
            move_bound=move_bound,
            other_bound=self.other_bound,
            last_move=last_move,
            thresholds=self._move_thresholds(moves, total, by_cell=not shared),
            reactions=self._reaction_thresholds(total),
            reads_neighbours=self.reads_neighbours,
            moves_read=self.moves_read,
            asking=self.asking,
            by_cell=not shared,
            shared=shared,
        )

    def _move_thresholds(self, moves: np.ndarray, total: float, by_cell: bool) -> np.ndarray:
        degree = moves.shape[-1]
        thresholds = np.zeros((_ALL_CODES, _ALL_CODES, degree), np.int64)
        thresholds[np.ix_(self.codes, self.codes)] = _as_threshold(moves.clip(0), total)
        thresholds[self.codes, SEAM] = _NO_THRESHOLD
        if by_cell:
            # An unused slot points into the border. From there, the quick path would take the site
            # that a seam holds for the slot of a cell.
            thresholds[[WALL, SEAM], SEAM] = _NO_THRESHOLD
        return thresholds.ravel()

    def _reaction_thresholds(self, total: float) -> np.ndarray:
        reactions = np.zeros(_ALL_CODES, REACTIONS)
        is_barren = np.ones(_ALL_CODES, bool)
        for mark, rates in self._reactions._asdict().items():
            reactions[mark][: len(rates)] = _as_threshold(rates, total)
            is_barren &= reactions[mark] == 0
        # All draws of a barren code are taken as divisions that fail. That spares the kernel a
        # branch that depends on chance.
        reactions["births_end"][is_barren] = _HIGHEST_DRAW
        reactions["barren"][is_barren] = 1
        return reactions


def _possible_codes(tables: Tables, present: np.ndarray) -> np.ndarray:
    """`EMPTY`, and the codes that are present or can arise by switching and dividing."""
    codes, fates = np.diff(tables.fate_bounds).nonzero()
    new_codes = tables.fates[codes, fates]
    switches = np.zeros((len(present), len(present)), bool)
    switches[codes, new_codes] = new_codes != EMPTY
    possible = reachable_species(present, switches, tables.division_bounds, tables.offspring)
    return np.r_[EMPTY, np.flatnonzero(possible)]


def _as_threshold(rates: float | np.ndarray, total: float) -> np.ndarray:
    """The threshold 2**63 × rate / total, kept within a signed 64-bit integer."""
    if total == 0:
        total = 1
    scaled = rates / total * _DRAW_RANGE
    return np.minimum(scaled, np.nextafter(_DRAW_RANGE, 0)).astype(np.int64)
