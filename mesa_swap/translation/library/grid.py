"""The grid and the model, as rules use them. It follows `bridge.grid` and Mesa's own grids."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import mesa
import numpy as np

from mesa_swap.geometry.lattice import CODE_BITS, EMPTY, site_at
from mesa_swap.state.arrays import VACANT, position
from mesa_swap.translation.arithmetic import whole
from mesa_swap.translation.library.arguments import (
    Anything,
    Function,
    Indexed,
    Listed,
    Nothing,
    Number,
    OneCell,
    OwnGrid,
    OwnModel,
    Position,
    Tuple,
    Whole,
)
from mesa_swap.translation.library.cells import cell_at, is_placed, lift, put_on, touch
from mesa_swap.translation.library.containers import place_in, push
from mesa_swap.translation.library.intrinsics import (
    by_case,
    has_one_parameter,
    nth,
    require,
    unrolled,
)
from mesa_swap.translation.memory import cell_in, empty, put, slot_of, world
from mesa_swap.translation.registry import Record, members
from mesa_swap.translation.world import AGENTS, LIVE
from mesa_swap.utilities.mesa_space import HexSingleGrid, PropertyLayer, SingleGrid

LARGEST_RADIUS = 1000
Flag: TypeAlias = Number | Nothing


def _inside(x: int, y: int) -> bool:
    return 0 <= x < world.width and 0 <= y < world.height


def _wrapped(x: int, y: int, in_x: int, in_y: int) -> tuple[int, int]:
    if _inside(x, y):
        return x, y
    return x % world.width if in_x else x, y % world.height if in_y else y


def _adjusted(pos: Any) -> tuple[int, int]:
    x, y = pos
    require(not isinstance(x, bool) and not isinstance(y, bool))
    x, y = _wrapped(whole(x), whole(y), world.wraps_x, world.wraps_y)
    require(_inside(x, y))
    return x, y


def _site(pos: Any) -> int:
    return site_at(*_adjusted(pos), world.pitch)


def _own(cell: Any) -> int:
    require(world.stages[slot_of(cell)] == LIVE and not world.starting)
    return slot_of(cell)


def _turns(change: float, length: int) -> int:
    return (2 * change > length) - (2 * change < -length)


def _follow(slot: int, before: int, site: int) -> None:
    """Continue a cell's track by the shortest way."""
    if world.joined_x or world.joined_y:
        (x, y), (u, v) = position(before, world.pitch), position(site, world.pitch)
        world.winding[slot, 0] += world.joined_x * _turns(x - u, world.width)
        rise = y - v - ((x & 1) - (u & 1)) * world.stagger
        world.winding[slot, 1] += world.joined_y * _turns(rise, world.height)


def _carry(word: int, before: int, site: int) -> None:
    world.sites[site], world.site_of[word >> CODE_BITS] = word, site
    _follow(word >> CODE_BITS, before, site)


def _place(slot: int, site: int) -> None:
    require(world.sites[site] == EMPTY and not is_placed(slot))
    if world.parents[slot] and not world.founders[slot] and (mother := cell_in(slot).parent):
        world.founders[slot] = world.founders[slot_of(mother)] or mother.unique_id
    put_on(slot, site)
    touch(slot)
    if world.lifted[slot]:
        _follow(slot, world.lifted[slot], site)


def _rows(x: int, dx: int, moore: Any, radius: int) -> Any:
    """The steps in y that stay within the radius, in the column `dx` away."""
    if world.stagger:
        low = ((abs(dx) + 1 - (x & 1)) >> 1) - radius
        return range(low, low + 2 * radius + 1 - abs(dx))
    reach = radius if moore else radius - abs(dx)
    return range(-reach, reach + 1)


def _neighbourhood(pos: Any, moore: Any, include_center: Any, radius: Any) -> Iterator[Any]:
    """In Mesa's order for squares. Round a small torus, a site may come more than once."""
    (x, y), reach = _adjusted(pos), whole(radius)
    require(isinstance(pos, tuple) and (x, y) == pos and 0 <= reach <= LARGEST_RADIUS)
    for number in unrolled((pos[0], pos[1], radius)):
        require(not isinstance(number, (np.unsignedinteger, np.int8)))  # Mesa's sums would wrap.
    for dx in range(-reach, reach + 1):
        for dy in _rows(x, dx, moore, reach):
            u, v = _wrapped(x + dx, y + dy, world.wraps_x, world.wraps_y)
            if _inside(u, v) and (include_center or u != x or v != y):
                yield u, v


def _sites_near(pos: Any, moore: Any, include_center: Any, radius: Any) -> Any:
    span, sites = 2 * radius + 1, empty(tuple)
    twice = (world.wraps_x and span > world.width) or (world.wraps_y and span > world.height)
    for site in _neighbourhood(pos, moore, include_center, radius):
        if not (twice and site in sites):
            push(sites, site)
    for last in range(len(sites) if world.stagger else 0):  # Mesa sorts those of hexagons.
        (x, y), place = nth(sites, last), last
        while place and _site(nth(sites, place - 1)) > site_at(x, y, world.pitch):
            put(sites, place, nth(sites, place - 1))
            place -= 1
        put(sites, place, (x, y))
    return sites


def _occupants(sites: Any) -> Iterator[Any]:
    for x, y in sites:
        site = site_at(place_in(world.width, x), place_in(world.height, y), world.pitch)
        if (cell := cell_at(site)) is not None:
            yield cell


class _Column(Record):
    _x: int

    def __len__(self) -> int:
        return world.height

    def __getitem__(self, y: Whole) -> Any:
        return cell_at(site_at(self._x, place_in(world.height, y), world.pitch))


def _entry(index: Any) -> Any:
    return (
        _Column(place_in(world.width, index)) if isinstance(index, int) else cell_at(_site(index))
    )


@members(SingleGrid)
class _Grid:
    @property
    def directions(self: OwnGrid) -> Any:
        return world.directions

    def centre(self: OwnGrid, pos: Position) -> Any:
        x, y = pos
        return x * world.spacing, y - x % 2 * world.stagger

    def beside(self: OwnGrid, pos: Position, direction: Position) -> Any:
        (x, y), (dx, dy) = _adjusted(pos), direction
        for way in range(len(world.ways)):
            u, v = nth(world.directions, way)
            if (u - dx) * (u - dx) + (v - dy) * (v - dy) < 1e-6:
                step = nth(nth(world.steps, x & 1), way)
                x, y = _wrapped(x + step[0], y + step[1], world.joined_x, world.joined_y)
                return (x, y) if _inside(x, y) else None
        require(False)

    def out_of_bounds(self: OwnGrid, pos: Position) -> Any:
        x, y = pos
        return x < 0 or x >= world.width or y < 0 or y >= world.height

    def torus_adj(self: OwnGrid, pos: Position) -> Any:
        return _adjusted(pos) if self.out_of_bounds(pos) else pos

    def __getitem__(self: OwnGrid, index: Whole | Position) -> Any:
        return by_case(_entry, index)

    def is_cell_empty(self: OwnGrid, pos: Position) -> bool:
        return world.sites[_site(pos)] == EMPTY

    def exists_empty_cells(self: OwnGrid) -> bool:
        return world.book[VACANT] > 0

    def get_neighborhood(
        self: OwnGrid,
        pos: Position,
        moore: Flag,
        include_center: Flag = False,
        radius: Whole = 1,
    ) -> Any:
        return _sites_near(pos, moore, include_center, radius)

    def iter_neighborhood(
        self: OwnGrid, pos: Position, moore: Flag, include_center: Flag = False, radius: Whole = 1
    ) -> Iterator[Any]:
        yield from self.get_neighborhood(pos, moore, include_center, radius)

    def iter_neighbors(
        self: OwnGrid, pos: Position, moore: Flag, include_center: Flag = False, radius: Whole = 1
    ) -> Iterator[Any]:
        return _occupants(self.get_neighborhood(pos, moore, include_center, radius))

    def get_neighbors(
        self: OwnGrid, pos: Position, moore: Flag, include_center: Flag = False, radius: Whole = 1
    ) -> Any:
        return list(self.iter_neighbors(pos, moore, include_center, radius))

    def iter_cell_list_contents(self: OwnGrid, cell_list: Indexed, /) -> Any:
        single = len(cell_list) == 2 and not isinstance(cell_list[0], tuple)
        return _occupants([cell_list] if single else cell_list)

    def get_cell_list_contents(self: OwnGrid, cell_list: Indexed, /) -> Any:
        return list(self.iter_cell_list_contents(cell_list))

    def place_agent(self: OwnGrid, agent: OneCell, pos: Position) -> None:
        _place(_own(agent), _site(pos))

    def remove_agent(self: OwnGrid, agent: OneCell) -> None:
        require(not world.starting)
        lift(slot_of(agent))

    def move_agent(self: OwnGrid, agent: OneCell, pos: Position) -> None:
        slot, site = _own(agent), _site(pos)
        if not is_placed(slot):
            _place(slot, site)
        elif (before := world.site_of[slot]) != site:
            require(world.sites[site] == EMPTY)
            _carry(world.sites[before], before, site)
            world.sites[before] = EMPTY

    def swap_pos(self: OwnGrid, agent_a: OneCell, agent_b: OneCell) -> None:
        first, second = _own(agent_a), _own(agent_b)
        require(is_placed(first) and is_placed(second))
        here, there = world.site_of[first], world.site_of[second]
        own, other = world.sites[here], world.sites[there]
        _carry(own, here, there)
        _carry(other, there, here)

    def move_to_empty(self: OwnGrid, agent: OneCell) -> None:
        require(self.exists_empty_cells())
        for _ in range(50):
            pos = agent.random.randrange(world.width), agent.random.randrange(world.height)
            if self.is_cell_empty(pos):
                break
        else:
            sites = ((x, y) for x in range(world.width) for y in range(world.height))
            pos = agent.random.choice([site for site in sites if self.is_cell_empty(site)])
        self.move_agent(agent, pos)

    def move_agent_to_one_of(self: OwnGrid, agent: OneCell, pos: Listed) -> None:
        if pos:
            self.move_agent(agent, agent.random.choice(pos))


@members(HexSingleGrid)
class _HexGrid:
    def get_neighborhood(
        self: OwnGrid, pos: Position, include_center: Flag = False, radius: Whole = 1
    ) -> Any:
        return _sites_near(pos, False, include_center, radius)

    def iter_neighborhood(
        self: OwnGrid, pos: Position, include_center: Flag = False, radius: Whole = 1
    ) -> Iterator[Any]:
        yield from self.get_neighborhood(pos, include_center, radius)

    def iter_neighbors(
        self: OwnGrid, pos: Position, include_center: Flag = False, radius: Whole = 1
    ) -> Iterator[Any]:
        return _occupants(self.get_neighborhood(pos, include_center, radius))

    def get_neighbors(
        self: OwnGrid, pos: Position, include_center: Flag = False, radius: Whole = 1
    ) -> Any:
        return list(self.iter_neighbors(pos, include_center, radius))


class Agents(Record):
    def __len__(self) -> int:
        require(not world.starting)
        return world.notes[AGENTS]

    def __iter__(self) -> Iterator[Any]:
        require(world.all_are_listed and not world.starting)
        slot, count = world.younger[0], len(self)
        while slot:
            yield cell_in(slot)
            require(len(self) == count and world.stages[slot] == LIVE)
            slot = world.younger[slot]

    def __getitem__(self, index: Whole) -> Any:
        wanted = place_in(len(self), index)
        return next(cell for place, cell in enumerate(self) if place == wanted)


@members(PropertyLayer)
class _Layer:
    def modify_cell(
        self: Any, position: Tuple, operation: Function, value: Anything = None
    ) -> None:
        old = self.data[position]
        if has_one_parameter(operation):
            self.data[position] = operation(old)
        else:
            require(value is not None)
            self.data[position] = operation(old, value)


@members(mesa.Model)
class _Model:
    @property
    def clock(self: OwnModel) -> float:
        return world.clock[0]

    @property
    def agents(self: OwnModel) -> Any:
        return Agents()

    @property
    def counts(self: OwnModel) -> Any:
        return {name: world.counts[code] for code, name in enumerate(unrolled(world.names), 1)}
