"""What a rule is told about an attempt."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mesa_swap.agents import Cell
    from mesa_swap.species import Species

Neighbours = tuple["Species | None", ...]


class Move:
    """An attempt to move or divide, as the cell that is asked sees it, before anything changes.

    Attributes:
        partner: The cell on the target site, or None.
    """

    __slots__ = ("_heading", "partner")
    _heading: int
    partner: Cell | None

    @property
    def directions(self) -> tuple[tuple[float, float], ...]:
        """The unit vectors to all neighbours: on squares +x, −x, +y and −y."""
        raise NotImplementedError

    @property
    def direction(self) -> tuple[float, float]:
        """The unit vector (dx, dy) from the cell to the target site, in true distance."""
        return self.directions[self._heading]

    @property
    def target(self) -> Species | None:
        """The species on the target site."""
        return None if self.partner is None else self.partner.species

    @property
    def neighbours(self) -> Neighbours:
        """The species around the cell, in the order of `directions`; None if there is no cell."""
        raise NotImplementedError

    @property
    def target_neighbours(self) -> Neighbours:
        """The same around the target site, so the cell itself is among them."""
        raise NotImplementedError

    @property
    def like_neighbours(self) -> int:
        """How many of `neighbours` are of the cell's own species."""
        raise NotImplementedError

    @property
    def target_pos(self) -> tuple[int, int]:
        """The target site's (x, y). A local rule may not read it."""
        raise NotImplementedError

    def reversed(self) -> Move:
        """A swap as the partner sees it."""
        raise NotImplementedError

    def __repr__(self) -> str:
        def name(species: Species | None) -> str | None:
            return species.name if species else None

        return (
            f"Move(direction={self.direction}, target={name(self.target)!r}, "
            f"neighbours={tuple(map(name, self.neighbours))}, "
            f"target_neighbours={tuple(map(name, self.target_neighbours))})"
        )


def checked(answer: float, cell: Cell, rule: str, move: Move) -> float:
    """Refuse a rule's answer if it is no probability."""
    try:
        if 0.0 <= answer <= 1.0:
            return answer
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{type(cell).__name__}.{rule} returned {answer!r}, which is not a probability from 0 to "
        f"1, for a cell of species {cell.species.name!r} and {move!r}"
    )
