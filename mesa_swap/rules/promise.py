"""What a rule promises by being marked `@local`, and the error for a broken promise.

The promise is checked in two ways. `dependencies.py` reads the rule's code for what it might use,
and the probe cells of `probes.py` refuse what it does use.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mesa_swap.inspection.fingerprint import Fingerprint
    from mesa_swap.model import SwapModel

# The attributes of the model that a local rule may not read, each with what it would reveal.
FORBIDDEN = {
    **dict.fromkeys(("clock", "time", "steps", "running", "fill_time", "scheduler"), "the time"),
    **dict.fromkeys(("random", "rng", "seed"), "randomness"),
    **dict.fromkeys(
        ("grid", "agents", "agents_by_type", "agent_types", "occupancy", "counts", "datacollector"),
        "the state of the lattice",
    ),
    **dict.fromkeys(("engine", "engine_reason"), "the choice of engine"),
}

# The attributes of the model that are part of the `Process`, and so may always be read.
SETTINGS = ("rho", "species", "blocked", "torus")

# It ends the message of the error for a rule whose code cannot be read.
UNCHECKED_PROMISE = (
    "So a rule that is marked @local cannot be held to its promise. Remove @local to run it "
    "exactly on the Python engine"
)


def field_reached(fingerprint: Fingerprint, model: SwapModel) -> str | None:
    """Name a field whose array, or a view of it, the fingerprint has met under any name."""
    for name, values in model._simulation.fields.values.items():
        for met, _ in fingerprint.met.values():
            if isinstance(met, np.ndarray) and np.may_share_memory(met, values):
                return f"the field {name!r}"
    return None


class BrokenPromiseError(RuntimeError):
    """A rule marked `@local` depends on something that is not local.

    A local rule may use its arguments, the species and fixed parameters. It may not use the time,
    a position, randomness, the rest of the lattice, or the state of a single cell.

    Examples:
        >>> from mesa_swap import Cell, Species, SwapModel, local
        >>> class Drifter(Cell):
        ...     @local
        ...     def move_probability(self, move):
        ...         return self.pos[0] / 10
        >>> try:
        ...     SwapModel([[1, 0]], [Species("A", cell=Drifter)], rng=1).step()
        ... except BrokenPromiseError as error:
        ...     print(str(error).split(". ")[0])
        Drifter.move_probability is marked @local, but it reads the position `pos`
    """

    @classmethod
    def of(cls, method: str, deed: str) -> BrokenPromiseError:
        """Make the error, with a message that names the cause and the remedies.

        Args:
            method: The rule at fault, such as "Drifter.move_probability".
            deed: What it does, such as "uses randomness".

        Returns:
            The error, for the caller to raise.
        """
        return cls(
            f"{method} is marked @local, but it {deed}. A local rule may use only its "
            "arguments, the species and fixed parameters. Remove @local to run it exactly on the "
            "Python engine; or, for a value that all cells share, declare it in the class's "
            "`parameters` and read it from self.model"
        )
