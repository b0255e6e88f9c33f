"""The translated engine's main loop: Gillespie's direct method, with composition and rejection.

Cells are sorted into bins by their total rates, each within a factor of two (`rate_bins.py`). A
draw picks a cell as if all in its bin had the bin's highest rate, and is void for the share that
the cell lacks. So it takes the same time however many cells there are, and however widely their
rates differ. The cell then makes an attempt (`menu.py`), which may call the user's rules and change
cells (`cells.py`). At the end of the attempt, those cells' rates are read again. A draw may also
fall on one of the model's own events (`model_events.py`), which is an attempt like any other.

A program is the translation of `simulate`, or of `start`, with all that it calls.
"""

import math

from mesa_swap.state.arrays import NO_SLOT, SLOTS, just_filled
from mesa_swap.translation.arithmetic import foreign, real
from mesa_swap.translation.library.cell_members import adopt
from mesa_swap.translation.library.cells import is_placed, release
from mesa_swap.translation.library.graves import are_used_up
from mesa_swap.translation.library.keeping import open_ledgers, put_back
from mesa_swap.translation.library.menu import attempt, menu_of, numbered
from mesa_swap.translation.library.model_events import rate_of_model_events, run_model_event
from mesa_swap.translation.library.primitives import at_compile_time, require, unrolled
from mesa_swap.translation.library.rate_bins import pick, set_rate, update_total
from mesa_swap.translation.library.stream import uniform
from mesa_swap.translation.memory import cell_in, registers, world
from mesa_swap.translation.world import (
    BINS,
    FLOOR,
    FULL_ARENA,
    LIVE,
    REMOVED,
    STARTED,
    TOUCHED,
    WHAT,
    WHO,
)
from mesa_swap.utilities.checks import MAX_RATE

# Work is counted in rounds of loops. An attempt that needs more than this is handed over to
# Python, where Ctrl-C can stop it.
WORK_FOR_ONE = 2**23
WORK_FOR_SORTING = 4 * BINS  # a bound on what it takes to put one cell in its bin
NO_ATTEMPT = -1  # in `world.latest[WHAT]`


def simulate() -> None:
    """Make attempts up to the time `world.until`.

    It returns early once it has spent `world.effort`, when the lists that rules append to must be
    written back, when the graves are used up, or when the lattice has just filled.
    """
    registers.work = 0
    _begin()
    if not world.sorted:
        _sort_all()
    while registers.work < world.effort and world.notes[FLOOR] < world.arena + FULL_ARENA:
        _begin()
        total_rate = world.total[0] + rate_of_model_events()
        time = _time_of_next_draw(total_rate)
        if time > world.until[0]:  # Waiting has no memory, so this draw can simply be forgotten.
            world.clock[0] = world.until[0]
            return
        world.clock[0] = time
        _attempt_at(uniform() * total_rate)
        put_back()
        _settle()
        if just_filled(world) or are_used_up():
            return


def start() -> None:
    """Run the constructors of the first cells, in the order of their ids."""
    registers.work = 0
    while registers.work < world.effort and world.notes[STARTED] < world.book[SLOTS]:
        _begin()
        world.notes[STARTED] += 1
        adopt(world.notes[STARTED])
        put_back()
        world.notes[TOUCHED] = 0  # `simulate` will read the rates of all cells.


def _begin() -> None:
    """Start an attempt. What was done before can no longer be undone."""
    registers.noted = world.journal  # This empties the journal.
    registers.top = world.notes[FLOOR]  # This frees the last attempt's temporary containers.
    registers.limit = registers.work + WORK_FOR_ONE
    world.latest[WHAT] = NO_ATTEMPT
    open_ledgers()


def _time_of_next_draw(total_rate: float) -> float:
    if total_rate == 0.0:
        return math.inf
    return world.clock[0] - foreign("log", float, 1.0 - uniform()) / total_rate


def _attempt_at(point: float) -> None:
    """Make the attempt at this point of the total rate, in which the cells come first."""
    if world.model_events and point >= world.total[0]:
        run_model_event(point - world.total[0])
        return
    slot, point_in_cell = pick(point)
    if slot != NO_SLOT:
        world.latest[WHO] = slot
        attempt(cell_in(slot), point_in_cell)


def _settle() -> None:
    """End an attempt: take in the cells that it has made, removed or given other rates."""
    if world.notes[TOUCHED]:
        for index in range(world.notes[TOUCHED]):
            slot = world.touched[index]
            # Only Python can keep a living cell off the lattice from one attempt to the next.
            require(world.stages[slot] != LIVE or is_placed(slot))
            _sort(slot)
            if world.stages[slot] == REMOVED:
                release(slot)
        world.notes[TOUCHED] = 0
        update_total()
    if world.event_parameters and _note_shared_rates():
        _sort_all()
    rate_of_model_events()  # If this attempt has spoilt one of those rates, Python makes it.


def _note_shared_rates() -> bool:
    """Note the model's parameters that are rates of events. Return whether any has changed."""
    has_changed = False
    for index, name in unrolled(at_compile_time(numbered, world.event_parameters)):
        rate = real(getattr(world.model, name))
        if rate != world.shared[index]:
            has_changed = True
        world.shared[index] = rate
    return has_changed


def _sort_all() -> None:
    """Put every cell in the bin for its rates."""
    _note_shared_rates()
    for slot in range(1, world.book[SLOTS] + 1):
        registers.limit += WORK_FOR_SORTING
        _sort(slot)
    update_total()


def _sort(slot: int) -> None:
    """Read a cell's rates, and put it in the bin for their sum."""
    total_rate = 0.0
    if world.stages[slot] == LIVE:
        for rate, _, _, _ in menu_of(cell_in(slot)):
            require(0 <= rate <= MAX_RATE)
            total_rate += real(rate)
    set_rate(slot, total_rate)
