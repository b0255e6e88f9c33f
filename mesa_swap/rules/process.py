"""The Markov process that a model samples, as a value."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.species import Species


@dataclass(frozen=True)
class Process:
    """The settings that determine a model's dynamics, at one moment.

    Rate tables, recordings and checkpoints are given one. If two of a model's processes are not
    equal, a setting was changed between them.

    Attributes:
        lattice: The size at time 0, the edges and the tiling.
        species: The species, in the order of their codes.
        rho: The swapping probability.
        rules: "default" for the package's own rules; "local" if some are the user's and a table
            can hold them all; or "python" if no table can.
        blocked: [x, y]: the sites that no cell can enter. They are fixed for the model's life.
        parameters: The values of the parameters that the cell classes declare.
        events: The rate of each of the model's own events.
    """

    lattice: Lattice
    species: tuple[Species, ...]
    rho: float
    rules: str
    blocked: np.ndarray | None = field(compare=False)
    parameters: dict[str, object] = field(compare=False)
    events: dict[str, float] = field(default_factory=dict, hash=False)
    # A parameter may be changed in place, so processes compare the text that it had at the time.
    _parameters_text: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_parameters_text", repr(self.parameters))

    def describe(self) -> dict[str, Any]:
        """The process as results and checkpoints store it."""
        description: dict[str, object] = {
            **self.lattice.describe(),
            "rho": self.rho,
            "species": [_fields_of(species) for species in self.species],
            "parameters": self.parameters,
            "rules": self.rules,
        }
        if self.events:
            description["events"] = self.events
        return description


def _fields_of(species: Species) -> dict[str, object]:
    return {each.name: getattr(species, each.name) for each in fields(species)}
