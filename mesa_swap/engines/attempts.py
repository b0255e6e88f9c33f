"""One draw of `direct`: what it aims at, and what comes of it."""

import numpy as np

from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL
from mesa_swap.rules import lookup
from mesa_swap.rules.dense import Dense, entry
from mesa_swap.rules.lookup import DIVIDE, FATE, MOVE, OWN_SHIFT, RateBounds, Tables, pair_rate
from mesa_swap.state.arrays import (
    Arrays,
    backwards,
    change,
    code_at,
    degree,
    exchange,
    neighbour,
    word_at,
)
from mesa_swap.state.compiled import at, inline, signed, split

FAILED, SUCCEEDED, UNKNOWN = 0, 1, -1
Aim = tuple[int, int, int, int]


@inline
def move(arrays: Arrays, tables: Tables, dense: Dense, pace: RateBounds, aim: Aim) -> int:
    """Attempt any move: one that crosses the seam too, or that a table may lack."""
    _, site, direction, rest = aim
    if code_at(arrays, site) >= WALL:
        return FAILED
    target = neighbour(arrays, site, direction)
    code, other = code_at(arrays, site), code_at(arrays, target)
    rate = pair_rate(tables, code, other, MOVE + direction)
    if rate < 0:
        here, there = lookup.describe(arrays, site), lookup.describe(arrays, target)
        rate = lookup.look_up(tables, MOVE + direction, here, there)
    if len(dense.rates) and other != WALL:
        dense.rates[entry(arrays, dense, site, direction, target)] = rate
    if pace.shared:
        rate = (rate + pair_rate(tables, other, code, MOVE + backwards(direction))) / 2
    if rest * _scale(arrays, pace) >= rate:
        return UNKNOWN if rate < 0 else FAILED
    exchange(arrays, site, direction, target)
    return SUCCEEDED


@inline
def _react(arrays: Arrays, tables: Tables, site: int, direction: int, chosen: float) -> int:
    """Attempt to die, switch or divide: `chosen` runs through the rates of those attempts."""
    code, fate, target = code_at(arrays, site), 0, neighbour(arrays, site, direction)
    if chosen < lookup.fate_bound(tables, code):
        while chosen >= tables.fate_bounds[at(code), at(fate + 1)]:
            fate += 1
        chosen -= tables.fate_bounds[at(code), at(fate)]
        channel, other = FATE, tables.fates[at(code), at(fate)]
    else:
        chosen = (chosen - lookup.fate_bound(tables, code)) / degree(arrays)
        channel, other = DIVIDE + direction, code_at(arrays, target)
    rate = pair_rate(tables, code, other, channel)
    if rate < 0:
        there = other << OWN_SHIFT if channel == FATE else lookup.describe(arrays, target)
        rate = lookup.look_up(tables, channel, lookup.describe(arrays, site), there)
    if chosen >= rate:
        return UNKNOWN if rate < 0 else FAILED
    if channel == FATE:
        change(arrays, site, other)
    else:
        lookup.give_birth(arrays, tables, site, direction, target)
    return SUCCEEDED


@inline
def take_aim(arrays: Arrays, by_cell: bool, first: int, choices: int, bits: np.uint64) -> Aim:
    """The slot, site and direction of a draw, and 63 more bits that say what is attempted."""
    ways = degree(arrays)
    pick, rest = split(bits, choices * ways)
    index, direction = signed(at(pick) // at(ways)), signed(at(pick) % at(ways))
    site = signed(arrays.site_of[at(index + 1)]) if by_cell else first + index
    return index + 1, site, direction, signed(rest >> np.uint64(1))


@inline
def _scale(arrays: Arrays, pace: RateBounds) -> float:
    """From those 63 bits to a rate in one direction."""
    return (pace.move_bound + pace.other_bound) / degree(arrays) * 2.0**-63


@inline
def quick_move(
    arrays: Arrays, dense: Dense | None, pace: RateBounds, by_cell: bool, aim: Aim
) -> int:
    """`move` where a dense table settles it. A branch on success would often be guessed wrong."""
    slot, site, direction, rest = aim
    target = site + arrays.offsets[at(direction)]
    mover, other = word_at(arrays, site), word_at(arrays, target)
    if dense is not None:
        if other & CODE_MASK >= WALL:
            return UNKNOWN if other & CODE_MASK == SEAM else FAILED
        rate = dense.rates[entry(arrays, dense, site, direction, target)]
        settled, accepted = rate >= 0, signed(rest * _scale(arrays, pace) < rate)
    else:
        pair = (mover & CODE_MASK) << CODE_BITS | other & CODE_MASK
        threshold = pace.thresholds[at(pair * degree(arrays) + direction)]
        settled, accepted = threshold >= 0, signed(rest < threshold)
    if not settled:
        return UNKNOWN
    difference = (mover ^ other) * accepted
    arrays.sites[at(site)], arrays.sites[at(target)] = mover ^ difference, other ^ difference
    if by_cell:
        step = (site ^ target) * accepted
        arrays.site_of[at(slot)] = site ^ step
        arrays.site_of[at(other >> CODE_BITS)] = target ^ step
    return accepted


@inline
def quick_reaction(arrays: Arrays, tables: Tables, pace: RateBounds, asking: bool, aim: Aim) -> int:
    """`_react`, which is spared for the deaths and divisions that the code settles."""
    _, site, direction, rest = aim
    marks, rest = pace.reactions[at(code_at(arrays, site))], rest - pace.last_move
    if rest < marks.deaths_end:
        change(arrays, site, EMPTY)
        return SUCCEEDED
    if marks.fates_end <= rest < marks.births_end:
        target = neighbour(arrays, site, direction)
        if word_at(arrays, target) | marks.barren:
            return FAILED
        lookup.give_birth(arrays, tables, site, direction, target)
        return SUCCEEDED
    if rest >= marks.end:
        return FAILED
    chosen = rest * _scale(arrays, pace) * degree(arrays)
    return _react(arrays, tables, site, direction, chosen) if asking else UNKNOWN
