"""The model's own events, which a translated program draws along with the cells' attempts.

Their rates are attributes of the model, which any attempt may assign. So they are read for each
draw. An event that is not translated is drawn all the same, and is then handed over to Python.
"""

from mesa_swap.state.arrays import NO_SLOT
from mesa_swap.translation.library.cell_members import checked_rate
from mesa_swap.translation.library.menu import numbered
from mesa_swap.translation.library.primitives import at_compile_time, require, unrolled
from mesa_swap.translation.memory import world
from mesa_swap.translation.world import SWITCH, WHAT, WHO


def _rate_of(name: str) -> float:
    return checked_rate(getattr(world.model, name + "_rate"))


def rate_of_model_events() -> float:
    """The sum of their rates. If one is no valid rate, the attempt is handed over."""
    total_rate = 0.0
    for name in unrolled(world.model_events):
        total_rate += _rate_of(name)
    return total_rate


def run_model_event(point: float) -> None:
    """Run the event at this point of their rates. If rounding has put it past them, do nothing."""
    first_action = SWITCH + len(world.names) + len(world.events)
    for index, name in unrolled(at_compile_time(numbered, world.model_events)):
        point -= _rate_of(name)
        if point < 0:
            world.latest[WHO] = NO_SLOT
            world.latest[WHAT] = first_action + index
            require(at_compile_time(_is_translated, name, *world.left_to_python))
            was_running = bool(world.model.running)
            getattr(world.model, name)()
            require(world.model.running or not was_running)  # Only Python can end the step here.
            return


def _is_translated(name: str, *left_to_python: str) -> bool:
    return name not in left_to_python
