"""Whether compiling once more will pay, for a model whose code keeps changing.

Costs are counted in attempts, and never in seconds or by what is in a cache. So a seed gives the
same run on any machine.
"""

from collections.abc import Callable
from dataclasses import dataclass

COST = 250_000  # the attempts that the Python engine makes in the time of one translation
MOST_UNPAID = 3  # translations
_MOST_DEBT_BEFORE_TRANSLATING = (MOST_UNPAID - 1) * COST


@dataclass
class Budget:
    """Each translation is a debt, which the attempts that run as machine code pay off.

    When the debt is too large, the Python engine runs for a while, with exponential backoff.

    Attributes:
        debt: The cost of translations that is not yet paid off, in attempts.
        wait_until: The count of the model's attempts at which the present wait ends.
        next_wait: The length of the next wait, in attempts.
        cause: Why the Python engine has to run for a while.
    """

    debt: float = 0
    wait_until: float = 0
    next_wait: float = COST
    cause: str = ""

    def note_translation(self) -> None:
        """Add the cost of one translation to the debt."""
        self.debt += COST

    def note_attempts(self, count: float) -> None:
        """Pay off some debt. `count` is the cells' total rate times the time that has passed."""
        self.debt = max(self.debt - count, 0)

    def can_afford_another(self, attempts_in_a_step: Callable[[], float]) -> bool:
        """Whether the debt is small, or the coming step alone would pay for a translation."""
        return self.debt <= _MOST_DEBT_BEFORE_TRANSLATING or attempts_in_a_step() >= COST

    def wait(self, attempts_so_far: int, cause: str) -> None:
        """Leave the run to Python, twice as long each time. Then allow one more translation."""
        self.wait_until = attempts_so_far + self.next_wait
        self.next_wait *= 2
        self.debt = _MOST_DEBT_BEFORE_TRANSLATING
        self.cause = cause

    def is_waiting(self, attempts_so_far: int) -> bool:
        """Whether the run is still left to Python."""
        return attempts_so_far < self.wait_until
