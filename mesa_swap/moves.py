"""What a rule is told about an attempt: a `Site` for a death or a switch, and a `Move` otherwise.

These classes only say what a rule may read. Each way of running the rules supplies the values:
`engines/live_move.py` from the lattice, `rules/` from the questions with which it fills a table,
and `translation/library/` in machine code.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mesa_swap.agents import Cell
    from mesa_swap.species import Species

# The species on each of the sites around a cell, or None where there is no cell.
Neighbours = tuple["Species | None", ...]


class Site:
    """A cell's surroundings, as the rules for dying and switching see them.

    The engines make these, and pass them to `death_probability` and `switch_probability`.
    """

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

    It has all that a `Site` has, for the site that the cell is on. The *target* is the neighbouring
    site that the attempt aims at. The engines make these, and pass them to the rules.

    Attributes:
        partner: The cell on the target site, or None.
    """

    __slots__ = ()
    _heading: int  # the index of `direction` in `directions`
    partner: Cell | None = None

    @property
    def direction(self) -> tuple[float, float]:
        """The unit vector (dx, dy) from the cell to the target site, in true distance."""
        return self.directions[self._heading]

    @property
    def target(self) -> Species | None:
        """The species on the target site, or None if it is empty."""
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
        """Return the same swap as the partner sees it.

        Raises:
            ValueError: If the target site is empty.
        """
        raise NotImplementedError

    def __repr__(self) -> str:
        return (
            f"Move(direction={self.direction}, target={_name(self.target)!r}, "
            f"neighbours={_names(self.neighbours)}, "
            f"target_neighbours={_names(self.target_neighbours)})"
        )


def _name(species: Species | None) -> str | None:
    return species.name if species else None


def _names(neighbours: Neighbours) -> tuple[str | None, ...]:
    return tuple(_name(species) for species in neighbours)


def checked(answer: float, cell: Cell, rule: str, move: Site) -> float:
    """Return a rule's answer, or raise a ValueError if it is no probability.

    Args:
        answer: What the rule returned.
        cell: The cell that was asked. This and the rest are for the error's message.
        rule: The name of the rule.
        move: What the rule was asked about.
    """
    try:
        if 0.0 <= answer <= 1.0:
            return answer
    except (TypeError, ValueError):  # It is no number, but perhaps None or an array.
        pass
    raise ValueError(
        f"{type(cell).__name__}.{rule} returned {answer!r}, which is not a probability from 0 to "
        f"1, for a cell of species {cell.species.name!r} and {move!r}"
    )
