"""The Markov process that a model samples, as a value."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.species import Species


@dataclass(frozen=True)
class Process:
    """Rules, recordings and checkpoints are given one. Unequal ones mean that something changed.

    Attributes:
        rules: Whose they are: "default", "local" (the user's, all marked) or "python".
        parameters: The values of those that the cells' classes declare.
    """

    lattice: Lattice
    species: tuple[Species, ...]
    rho: float
    rules: str
    blocked: np.ndarray | None = field(compare=False)  # fixed for the model's life
    parameters: dict[str, Any] = field(compare=False)
    _values: str = field(init=False)  # Parameters may be changed in place, so their text counts.

    def __post_init__(self) -> None:
        object.__setattr__(self, "_values", repr(self.parameters))

    def describe(self) -> dict[str, Any]:
        """As results and checkpoints store it."""
        return {
            **self.lattice.describe(),
            "rho": self.rho,
            "species": [{f.name: getattr(k, f.name) for f in fields(k)} for k in self.species],
            "parameters": self.parameters,
            "rules": self.rules,
        }
