"""The `Site` and the `Move` that a translated program hands to a rule.

They do what `engines.live_move` does in Python. Each is a `Record`: it is made from its annotated
fields, in their order, and is never more than a few numbers in the machine code. What each property
means is documented in `mesa_swap.moves`.
"""

from mesa_swap.agents import Cell
from mesa_swap.geometry.lattice import EMPTY, WALL
from mesa_swap.geometry.tiling import opposite
from mesa_swap.moves import Move, Neighbours, Site
from mesa_swap.species import Species
from mesa_swap.state.arrays import code_at, neighbour, position
from mesa_swap.translation.library.primitives import for_each, nth, require, unrolled
from mesa_swap.translation.memory import species_with, world
from mesa_swap.translation.registry import Record


def _codes_around(site: int) -> tuple[int, ...]:
    return for_each(lambda direction: code_at(world, neighbour(world, site, direction)), world.ways)


def _species_or_none(code: int) -> Species | None:
    return species_with(code) if EMPTY < code < WALL else None


def _species_around(site: int) -> Neighbours:
    return for_each(_species_or_none, _codes_around(site))


def _count_around(site: int, wanted: int) -> int:
    """The number of neighbours with this code."""
    count = 0
    for code in unrolled(_codes_around(site)):
        if code == wanted:
            count += 1
    return count


class TranslatedSite(Record, Site):
    """The surroundings of the cell on a site."""

    _site: int

    @property
    def directions(self) -> tuple[tuple[float, float], ...]:
        """The unit vectors to all neighbours."""
        return world.directions

    @property
    def neighbours(self) -> Neighbours:
        """The species around the cell, with None where there is no cell."""
        return _species_around(self._site)

    @property
    def like_neighbours(self) -> int:
        """How many neighbours are of the cell's own species."""
        return _count_around(self._site, code_at(world, self._site))

    @property
    def empty_neighbours(self) -> int:
        """How many of the sites around the cell are empty."""
        return _count_around(self._site, EMPTY)


class TranslatedMove(TranslatedSite, Move):
    """An attempt to move or divide. Its fields are the site, and then the four below."""

    _cell: Cell
    _heading: int
    _target: int
    partner: Cell | None

    @property
    def direction(self) -> tuple[float, float]:
        """The unit vector from the cell to the target site."""
        return nth(world.directions, self._heading)

    @property
    def target(self) -> Species | None:
        """The species on the target site."""
        return None if self.partner is None else self.partner.species

    @property
    def target_neighbours(self) -> Neighbours:
        """The species around the target site."""
        return _species_around(self._target)

    @property
    def target_pos(self) -> tuple[int, int]:
        """The target site's (x, y)."""
        return position(self._target, world.pitch)

    def reversed(self) -> Move:
        """The same swap as the partner sees it."""
        require(self.partner is not None)
        back = opposite(self._heading)
        return TranslatedMove(self._target, self.partner, back, self._site, self._cell)


# An obstacle names a value by its class, and users know these two as `Site` and `Move`.
TranslatedSite.__name__ = Site.__name__
TranslatedMove.__name__ = Move.__name__
