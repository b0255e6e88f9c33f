"""What rules may use of the model that changes during a step, and of its property layers.

The model's other attributes, such as `rho` and the user's own, need no stand-ins: they are
captured before each step (see `captures.py`).
"""

from collections.abc import Iterator
from typing import Any

import mesa

from mesa_swap.agents import Cell
from mesa_swap.translation.library.arguments import Anything, Function, OwnModel, Tuple, Whole
from mesa_swap.translation.library.containers import resolve_index
from mesa_swap.translation.library.primitives import has_one_parameter, require, unrolled
from mesa_swap.translation.memory import cell_in, world
from mesa_swap.translation.registry import Record, members
from mesa_swap.translation.world import AGENTS, LIVE
from mesa_swap.utilities.mesa_space import PropertyLayer


class Agents(Record):
    """Stands in for `model.agents`, to count, loop over or index.

    Python does that while the first cells are set up, as the later ones do not exist yet.
    """

    def __len__(self) -> int:
        require(not world.starting)
        return world.notes[AGENTS]

    def __iter__(self) -> Iterator[Cell]:
        """Python does the loop if there are other agents, or if it adds or removes cells."""
        require(world.all_are_listed and not world.starting)
        slot = world.younger[0]  # The ring of cells starts and ends at slot 0.
        count = len(self)
        while slot:
            yield cell_in(slot)
            require(len(self) == count and world.stages[slot] == LIVE)
            slot = world.younger[slot]

    def __getitem__(self, index: Whole) -> Cell:
        wanted = resolve_index(len(self), index)
        return next(cell for number, cell in enumerate(self) if number == wanted)


@members(mesa.Model)
class _ModelProperties:
    """Those of the model that is being simulated. Another model's are refused."""

    @property
    def clock(self: OwnModel) -> float:
        return world.clock[0]

    @property
    def agents(self: OwnModel) -> Agents:
        return Agents()

    @property
    def counts(self: OwnModel) -> dict[str, int]:
        return {name: world.counts[code] for code, name in enumerate(unrolled(world.names), 1)}


@members(PropertyLayer)
class _LayerMethods:
    """The methods of Mesa's `PropertyLayer` that cannot be translated from Mesa's own source."""

    def modify_cell(
        self: Any, position: Tuple, operation: Function, value: Anything = None
    ) -> None:
        """Python raises if an operation of two arguments is given no value."""
        old = self.data[position]
        if has_one_parameter(operation):
            self.data[position] = operation(old)
        else:
            require(value is not None)
            self.data[position] = operation(old, value)
