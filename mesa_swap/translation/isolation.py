"""Keeping Ctrl-C and other threads away while a program works on copies of Python's values."""

from collections.abc import Iterator
from contextlib import contextmanager

from mesa_swap.translation.program import ProgramSession
from mesa_swap.utilities.interrupts import HeldSignals
from mesa_swap.utilities.turns import Turn


@contextmanager
def undisturbed() -> Iterator[HeldSignals]:
    """While Python's values are copied, neither Ctrl-C nor another model's thread may break in."""
    with HeldSignals() as signals, Turn(alone=True, while_waiting=signals.run_handlers):
        yield signals


def report_clashes(session: ProgramSession) -> None:
    """Raise if writing back has overwritten what another thread did during the session."""
    if session.clashes:
        names = ", ".join(f"`{name}`" for name in dict.fromkeys(session.clashes))
        raise RuntimeError(
            f"another thread changed {names} while translated rules were changing it too, and its "
            "change is lost. Change it between steps, or use engine='python'"
        )
