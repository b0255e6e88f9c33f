"""The model's grid, as rules use it. It follows `bridge.grid` and Mesa's own grids.

A *position* is the user's pair (x, y), and a *site* is its index in `world.sites`. The word there
holds the slot of the cell on it and the code of its species. Wherever the grid would raise, as
for a position outside it or a site that is taken, the attempt is left to Python.
"""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.geometry.lattice import CODE_BITS, EMPTY, site_at
from mesa_swap.state.arrays import VACANT, position
from mesa_swap.translation.arithmetic import whole
from mesa_swap.translation.library.arguments import (
    Indexed,
    Listed,
    Nothing,
    Number,
    OneCell,
    OwnGrid,
    Position,
    Whole,
)
from mesa_swap.translation.library.cells import cell_at, is_placed, lift, put_on, touch
from mesa_swap.translation.library.containers import push, resolve_index
from mesa_swap.translation.library.primitives import by_case, nth, require, unrolled
from mesa_swap.translation.memory import cell_in, empty, put, slot_of, world
from mesa_swap.translation.registry import Record, members
from mesa_swap.translation.world import LIVE
from mesa_swap.utilities.mesa_space import HexSingleGrid, SingleGrid

_LARGEST_RADIUS = 1000  # of a neighbourhood
_DIRECTION_TOLERANCE = 1e-6  # the squared distance within which two unit vectors are the same
_TRIES_FOR_AN_EMPTY_SITE = 50  # as in `bridge.grid`, so that the random draws are the same

_Flag: TypeAlias = Number | Nothing
_XY = tuple[int, int]

# Positions and sites


def _is_inside(x: int, y: int) -> bool:
    return 0 <= x < world.width and 0 <= y < world.height


def _wrapped(x: int, y: int, wraps_x: bool, wraps_y: bool) -> _XY:
    """Bring a position round those axes that are periodic. It may still be outside."""
    if _is_inside(x, y):
        return x, y
    wrapped_x = x % world.width if wraps_x else x
    wrapped_y = y % world.height if wraps_y else y
    return wrapped_x, wrapped_y


def _on_grid(pos: Sequence[int]) -> _XY:
    """Return the user's position as plain ints inside the grid, as `torus_adj` does."""
    x, y = pos
    require(not isinstance(x, bool) and not isinstance(y, bool))
    x, y = _wrapped(whole(x), whole(y), world.wraps_x, world.wraps_y)
    require(_is_inside(x, y))
    return x, y


def _site_of(pos: Sequence[int]) -> int:
    x, y = _on_grid(pos)
    return site_at(x, y, world.pitch)


# Moving cells


def _slot_of_live(cell: Cell) -> int:
    """Only Python moves a cell that is not set up or is removed, and any before the run starts."""
    slot = slot_of(cell)
    require(world.stages[slot] == LIVE and not world.starting)
    return slot


def _crossings(old_minus_new: float, length: int) -> int:
    """Return how often the shortest way crosses a periodic boundary upwards: 1, 0 or −1."""
    if 2 * old_minus_new > length:
        return 1
    if 2 * old_minus_new < -length:
        return -1
    return 0


def _continue_track(slot: int, old_site: int, new_site: int) -> None:
    """Update a cell's winding numbers, so that its unwrapped track takes the shortest way."""
    if not (world.joined_x or world.joined_y):
        return
    old_x, old_y = position(old_site, world.pitch)
    new_x, new_y = position(new_site, world.pitch)
    if world.joined_x:
        world.winding[slot, 0] += _crossings(old_x - new_x, world.width)
    if world.joined_y:
        stagger = ((old_x & 1) - (new_x & 1)) * world.stagger  # Odd columns of hexagons lie lower.
        world.winding[slot, 1] += _crossings(old_y - new_y - stagger, world.height)


def _carry(word: int, old_site: int, new_site: int) -> None:
    """Put the cell with this word on a new site. The caller sees to the old site."""
    slot = word >> CODE_BITS
    world.sites[new_site] = word
    world.site_of[slot] = new_site
    _continue_track(slot, old_site, new_site)


def _place(slot: int, site: int) -> None:
    """Put a cell on the lattice that is new, or was taken off it."""
    require(world.sites[site] == EMPTY and not is_placed(slot))
    if world.parents[slot] and not world.founders[slot]:
        _inherit_founder(slot)
    put_on(slot, site)
    touch(slot)
    if world.lifted[slot]:
        _continue_track(slot, world.lifted[slot], site)


def _inherit_founder(slot: int) -> None:
    mother = cell_in(slot).parent
    if mother:
        founder = world.founders[slot_of(mother)]  # 0 if she is the founder herself
        world.founders[slot] = mother.unique_id if founder == 0 else founder


def _random_empty_position(grid: SingleGrid, cell: Cell) -> _XY:
    """Try sites at random, and list the empty ones only if the lattice seems nearly full."""
    for _ in range(_TRIES_FOR_AN_EMPTY_SITE):
        pos = (cell.random.randrange(world.width), cell.random.randrange(world.height))
        if grid.is_cell_empty(pos):
            return pos

    empty_positions = []
    for x in range(world.width):
        for y in range(world.height):
            if grid.is_cell_empty((x, y)):
                empty_positions.append((x, y))
    return cell.random.choice(empty_positions)


# Neighbourhoods


def _offsets_in_column(x: int, dx: int, moore: bool, radius: int) -> range:
    """Return the steps in y that stay within the radius, in the column `dx` away from column x."""
    if world.stagger:  # hexagons
        lowest = ((abs(dx) + 1 - (x & 1)) >> 1) - radius
        return range(lowest, lowest + 2 * radius + 1 - abs(dx))
    reach = radius if moore else radius - abs(dx)
    return range(-reach, reach + 1)


def _positions_within(pos: _XY, moore: bool, include_center: bool, radius: int) -> Iterator[_XY]:
    """Yield them in Mesa's order for squares. Round a small torus, one may come more than once."""
    x, y = _on_grid(pos)
    reach = whole(radius)
    require(isinstance(pos, tuple) and (x, y) == pos and 0 <= reach <= _LARGEST_RADIUS)
    for number in unrolled((pos[0], pos[1], radius)):
        require(not isinstance(number, (np.unsignedinteger, np.int8)))  # Mesa's sums would wrap.

    for dx in range(-reach, reach + 1):
        for dy in _offsets_in_column(x, dx, moore, reach):
            near_x, near_y = _wrapped(x + dx, y + dy, world.wraps_x, world.wraps_y)
            if _is_inside(near_x, near_y) and (include_center or near_x != x or near_y != y):
                yield near_x, near_y


def _neighbourhood(pos: _XY, moore: bool, include_center: bool, radius: int) -> tuple[_XY, ...]:
    """Return the distinct positions within a radius, in Mesa's order."""
    diameter = 2 * radius + 1
    laps_in_x = world.wraps_x and diameter > world.width
    laps_in_y = world.wraps_y and diameter > world.height
    may_repeat = laps_in_x or laps_in_y

    positions = empty(tuple)
    for near in _positions_within(pos, moore, include_center, radius):
        if not (may_repeat and near in positions):
            push(positions, near)
    if world.stagger:  # Mesa sorts those of hexagons.
        _sort_positions(positions)
    return positions


def _sort_positions(positions: tuple[_XY, ...]) -> None:
    """Sort by x and then y, which is the order of their sites. It is an insertion sort."""
    for first_unsorted in range(len(positions)):
        x, y = nth(positions, first_unsorted)
        gap = first_unsorted
        while gap > 0 and _site_of(nth(positions, gap - 1)) > site_at(x, y, world.pitch):
            put(positions, gap, nth(positions, gap - 1))
            gap -= 1
        put(positions, gap, (x, y))


def _occupants(positions: Sequence[_XY]) -> Iterator[Cell]:
    """Yield the cells at these positions. As in Mesa, a negative index counts from the end."""
    for x, y in positions:
        column = resolve_index(world.width, x)
        row = resolve_index(world.height, y)
        cell = cell_at(site_at(column, row, world.pitch))
        if cell is not None:
            yield cell


# The stand-ins


class _Column(Record):
    """Stands in for `grid[x]`, so that `grid[x][y]` works."""

    _x: int

    def __len__(self) -> int:
        return world.height

    def __getitem__(self, y: Whole) -> Cell | None:
        return cell_at(site_at(self._x, resolve_index(world.height, y), world.pitch))


def _column_or_cell(index: int | Sequence[int]) -> _Column | Cell | None:
    if isinstance(index, int):
        return _Column(resolve_index(world.width, index))
    return cell_at(_site_of(index))


@members(SingleGrid)
class _GridMethods:
    """The methods of the model's own grid. Those of any other grid are refused."""

    @property
    def directions(self: OwnGrid) -> tuple[tuple[float, float], ...]:
        return world.directions

    def centre(self: OwnGrid, pos: Position) -> tuple[float, float]:
        x, y = pos
        return x * world.spacing, y - (x % 2) * world.stagger

    def beside(self: OwnGrid, pos: Position, direction: Position) -> _XY | None:
        """`beside`. Python raises for a direction that the lattice does not have."""
        x, y = _on_grid(pos)
        wanted_x, wanted_y = direction
        for way in range(len(world.ways)):
            unit_x, unit_y = nth(world.directions, way)
            miss_x = unit_x - wanted_x
            miss_y = unit_y - wanted_y
            if miss_x * miss_x + miss_y * miss_y < _DIRECTION_TOLERANCE:
                steps_from_this_column = nth(world.steps, x & 1)
                dx, dy = nth(steps_from_this_column, way)
                next_x, next_y = _wrapped(x + dx, y + dy, world.joined_x, world.joined_y)
                return (next_x, next_y) if _is_inside(next_x, next_y) else None
        require(False)
        return None

    def out_of_bounds(self: OwnGrid, pos: Position) -> bool:
        x, y = pos
        return x < 0 or x >= world.width or y < 0 or y >= world.height

    def torus_adj(self: OwnGrid, pos: Position) -> Sequence[int]:
        return _on_grid(pos) if self.out_of_bounds(pos) else pos

    def __getitem__(self: OwnGrid, index: Whole | Position) -> _Column | Cell | None:
        """`grid[x, y]` and `grid[x]`. Slices are refused."""
        return by_case(_column_or_cell, index)

    def is_cell_empty(self: OwnGrid, pos: Position) -> bool:
        return world.sites[_site_of(pos)] == EMPTY

    def exists_empty_cells(self: OwnGrid) -> bool:
        return world.book[VACANT] > 0

    def get_neighborhood(
        self: OwnGrid, pos: Position, moore: _Flag, include_center: _Flag = False, radius: Whole = 1
    ) -> tuple[_XY, ...]:
        """`get_neighborhood` of a tuple inside the grid. Any other position is left to Python."""
        return _neighbourhood(pos, moore, include_center, radius)

    def iter_neighborhood(
        self: OwnGrid, pos: Position, moore: _Flag, include_center: _Flag = False, radius: Whole = 1
    ) -> Iterator[_XY]:
        yield from self.get_neighborhood(pos, moore, include_center, radius)

    def iter_neighbors(
        self: OwnGrid, pos: Position, moore: _Flag, include_center: _Flag = False, radius: Whole = 1
    ) -> Iterator[Cell]:
        return _occupants(self.get_neighborhood(pos, moore, include_center, radius))

    def get_neighbors(
        self: OwnGrid, pos: Position, moore: _Flag, include_center: _Flag = False, radius: Whole = 1
    ) -> list[Cell]:
        return list(self.iter_neighbors(pos, moore, include_center, radius))

    def iter_cell_list_contents(self: OwnGrid, cell_list: Indexed, /) -> Iterator[Cell]:
        """The cells at some positions. As in Mesa, it takes a single position too."""
        is_one_position = len(cell_list) == 2 and not isinstance(cell_list[0], tuple)
        return _occupants([cell_list] if is_one_position else cell_list)

    def get_cell_list_contents(self: OwnGrid, cell_list: Indexed, /) -> list[Cell]:
        return list(self.iter_cell_list_contents(cell_list))

    def place_agent(self: OwnGrid, agent: OneCell, pos: Position) -> None:
        _place(_slot_of_live(agent), _site_of(pos))

    def remove_agent(self: OwnGrid, agent: OneCell) -> None:
        """`remove_agent`. If the cell is not put back or removed, Python redoes the attempt."""
        require(not world.starting)
        lift(slot_of(agent))

    def move_agent(self: OwnGrid, agent: OneCell, pos: Position) -> None:
        slot = _slot_of_live(agent)
        new_site = _site_of(pos)
        if not is_placed(slot):
            _place(slot, new_site)
            return
        old_site = world.site_of[slot]
        if old_site != new_site:
            require(world.sites[new_site] == EMPTY)
            _carry(world.sites[old_site], old_site, new_site)
            world.sites[old_site] = EMPTY

    def swap_pos(self: OwnGrid, agent_a: OneCell, agent_b: OneCell) -> None:
        slot_a = _slot_of_live(agent_a)
        slot_b = _slot_of_live(agent_b)
        require(is_placed(slot_a) and is_placed(slot_b))
        site_a, site_b = world.site_of[slot_a], world.site_of[slot_b]
        word_a, word_b = world.sites[site_a], world.sites[site_b]
        _carry(word_a, site_a, site_b)
        _carry(word_b, site_b, site_a)

    def move_to_empty(self: OwnGrid, agent: OneCell) -> None:
        require(self.exists_empty_cells())
        self.move_agent(agent, _random_empty_position(self, agent))

    def move_agent_to_one_of(self: OwnGrid, agent: OneCell, pos: Listed) -> None:
        """`move_agent_to_one_of`, at random. `selection` and `handle_empty` are refused."""
        if pos:
            self.move_agent(agent, agent.random.choice(pos))


@members(HexSingleGrid)
class _HexGridMethods:
    """The methods that differ on hexagons, where Mesa's take no argument `moore`."""

    def get_neighborhood(
        self: OwnGrid, pos: Position, include_center: _Flag = False, radius: Whole = 1
    ) -> tuple[_XY, ...]:
        return _neighbourhood(pos, moore=False, include_center=include_center, radius=radius)

    def iter_neighborhood(
        self: OwnGrid, pos: Position, include_center: _Flag = False, radius: Whole = 1
    ) -> Iterator[_XY]:
        yield from self.get_neighborhood(pos, include_center, radius)

    def iter_neighbors(
        self: OwnGrid, pos: Position, include_center: _Flag = False, radius: Whole = 1
    ) -> Iterator[Cell]:
        return _occupants(self.get_neighborhood(pos, include_center, radius))

    def get_neighbors(
        self: OwnGrid, pos: Position, include_center: _Flag = False, radius: Whole = 1
    ) -> list[Cell]:
        return list(self.iter_neighbors(pos, include_center, radius))
