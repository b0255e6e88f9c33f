"""The bins by which a translated program draws a cell in proportion to its total rate.

The cells in one bin have rates within a factor of two. Bins are numbered from 1, in the order in
which they are first needed, and are kept in these arrays of the `world`:

- `order` lists the slots bin by bin. Bin b runs from `ends[b - 1]` up to `ends[b]`.
- `bin_of` and `places` give each slot's bin, and its index in `order`.
- `bounds` has for each bin the highest rate that it has held since it was last empty.
- `bin_for` has the bin for each power of two. Its last entry is the number of bins.
"""

from mesa_swap.state.arrays import NO_SLOT
from mesa_swap.translation.arithmetic import foreign
from mesa_swap.translation.library.stream import uniform
from mesa_swap.translation.memory import world
from mesa_swap.translation.world import BINS

NO_BIN = 0  # for a cell that can attempt nothing
LOWEST_POWER = -80  # Rates below 2 to this power share one bin.


def _bin_count() -> int:
    return world.bin_for[BINS]


def pick(point: float) -> tuple[int, float]:
    """Draw a cell from the bin at this point of `world.total`.

    Returns:
        The cell's slot, and a uniform point below its bin's bound. The slot is NO_SLOT if rounding
        has put the point past the last bin.
    """
    for bin_number in range(1, _bin_count() + 1):
        start = world.ends[bin_number - 1]
        size = world.ends[bin_number] - start
        bound = world.bounds[bin_number]
        if point < size * bound:
            slot = world.order[start + int(uniform() * size)]
            return slot, uniform() * bound
        point -= size * bound
    return NO_SLOT, 0.0


def update_total() -> None:
    """Set `world.total` to the rate of draws, in which each cell counts with its bin's bound."""
    total = 0.0
    for bin_number in range(1, _bin_count() + 1):
        size = world.ends[bin_number] - world.ends[bin_number - 1]
        if size == 0:
            world.bounds[bin_number] = 0.0
        total += size * world.bounds[bin_number]
    world.total[0] = total


def set_rate(slot: int, rate: float) -> None:
    """Put a cell in the bin for this total rate. Call `update_total` before the next `pick`."""
    bin_number = NO_BIN
    if rate:
        bin_number = _bin_for(rate)
        world.bounds[bin_number] = max(world.bounds[bin_number], rate)
    if bin_number != world.bin_of[slot]:
        _rebin(slot, world.bin_of[slot], bin_number)


def _bin_for(rate: float) -> int:
    """The bin for a rate above 0. If there is none yet, an empty one is added after the last."""
    power = max(int(foreign("logb", float, rate)) - LOWEST_POWER, 0)
    if world.bin_for[power] == NO_BIN:
        new_bin = _bin_count() + 1
        world.bin_for[power] = new_bin
        world.bin_for[BINS] = new_bin
        world.ends[new_bin] = world.ends[new_bin - 1]
    return world.bin_for[power]


def _rebin(slot: int, old: int, new: int) -> None:
    """Move a cell from one bin to another. Either may be NO_BIN, which acts as one after the last.

    The cell leaves a gap in `order`, which travels to the new bin. In each bin on the way, the cell
    at the far edge moves into the gap, and the boundary then shifts past the gap's new place.
    """
    after_last = _bin_count() + 1
    goal = after_last if new == NO_BIN else new
    if old == NO_BIN:
        current = after_last
        gap = world.ends[after_last - 1]
    else:
        current = old
        gap = world.places[slot]
    while current != goal:
        if current < goal:
            world.ends[current] -= 1
            edge = world.ends[current]
            current += 1
        else:
            current -= 1
            edge = world.ends[current]
            world.ends[current] += 1
        if edge != gap:
            moved = world.order[edge]
            world.order[gap] = moved
            world.places[moved] = gap
            gap = edge
    world.order[gap] = slot
    world.places[slot] = gap
    world.bin_of[slot] = new
