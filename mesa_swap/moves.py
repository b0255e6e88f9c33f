"""What a rule is told about an attempt."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mesa_swap.agents import Cell
    from mesa_swap.species import Species

Neighbours = tuple["Species | None", ...]


class Site:
    """A cell's surroundings, as the rules for dying and switching see them."""

    __slots__ = ()

    @property
    def directions(self) -> tuple[tuple[float, float], ...]:
        """The unit vectors to all neighbours: on squares +x, −x, +y and −y."""
        raise NotImplementedError

    @property
    def neighbours(self) -> Neighbours:
        """The species around the cell, in the order of `directions`; None if there is no cell."""
        raise NotImplementedError

    @property
    def like_neighbours(self) -> int:
        """How many of `neighbours` are of the cell's own species."""
        raise NotImplementedError

    @property
    def empty_neighbours(self) -> int:
        """How many of the sites around it are empty. Walls and blocked sites are not."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"Site(neighbours={_names(self.neighbours)})"


class Move(Site):
    """An attempt to move or divide, as the cell that is asked sees it, before anything changes.

    Attributes:
        partner: The cell on the target site, or None.
    """

    __slots__ = ()
    _heading: int
    partner: Cell | None = None

    @property
    def direction(self) -> tuple[float, float]:
        """The unit vector (dx, dy) from the cell to the target site, in true distance."""
        return self.directions[self._heading]

    @property
    def target(self) -> Species | None:
        """The species on the target site."""
        return None if self.partner is None else self.partner.species

    @property
    def target_neighbours(self) -> Neighbours:
        """The `neighbours` of the target site, so the cell itself is among them."""
        raise NotImplementedError

    @property
    def target_pos(self) -> tuple[int, int]:
        """The target site's (x, y). A local rule may not read it."""
        raise NotImplementedError

    def reversed(self) -> Move:
        """A swap as the partner sees it."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return (
            f"Move(direction={self.direction}, target={_names((self.target,))[0]!r}, "
            f"neighbours={_names(self.neighbours)}, "
            f"target_neighbours={_names(self.target_neighbours)})"
        )


def _names(neighbours: Neighbours) -> tuple[str | None, ...]:
    return tuple(species.name if species else None for species in neighbours)


def checked(answer: float, cell: Cell, rule: str, move: Site) -> float:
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
