"""Whether compiling once more will pay, for a model whose code keeps changing.

All is reckoned in attempts, and never in seconds or by what is in a cache. So a seed gives the
same run on any machine.
"""

from collections.abc import Callable
from dataclasses import dataclass

COST = 250_000  # the attempts that the Python engine makes in the time of one translation
MOST_UNPAID = 3  # translations


@dataclass
class Budget:
    """Each translation is a debt, which the attempts that run as machine code pay off.

    Attributes:
        cause: Why the Python engine has to run for a while.
    """

    debt: float = 0
    wait_until: float = 0  # a count of the Python engine's attempts
    next_wait: float = COST
    cause: str = ""

    def note_translation(self) -> None:
        self.debt += COST

    def note_attempts(self, count: float) -> None:
        """`count` is the cells' total rate times the time that has passed."""
        self.debt = max(self.debt - count, 0)

    def can_afford_another(self, attempts_in_a_step: Callable[[], float]) -> bool:
        """It can if the debt is small, or if the coming step alone would pay for it."""
        return self.debt <= (MOST_UNPAID - 1) * COST or attempts_in_a_step() >= COST

    def wait(self, attempts_so_far: int, cause: str) -> None:
        """Leave the run to Python, twice as long each time. Then allow one more translation."""
        self.wait_until = attempts_so_far + self.next_wait
        self.next_wait *= 2
        self.debt = (MOST_UNPAID - 1) * COST
        self.cause = cause

    def is_waiting(self, attempts_so_far: int) -> bool:
        return attempts_so_far < self.wait_until
