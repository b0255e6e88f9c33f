"""A cell's life in the arrays, and what rules are told. It follows `bridge.population`."""

from typing import Any

import mesa
import numpy as np

from mesa_swap.agents import FATE_RULES, TRAITS, Cell, SwitchRates, events_of, takes
from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, WALL
from mesa_swap.moves import checked
from mesa_swap.state.arrays import FREED, NEXT_ID, SLOTS, TURNOVER, VACANT, neighbour, position
from mesa_swap.translation.arithmetic import real, whole
from mesa_swap.translation.attributes import class_member, keep_attribute, own_attribute
from mesa_swap.translation.calls import Calls, name_of
from mesa_swap.translation.captures import CapturedObject
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.library.arguments import Anything, Number, OneCell, OwnModel
from mesa_swap.translation.library.containers import collect
from mesa_swap.translation.library.intrinsics import (
    by_case,
    for_each,
    is_unset,
    is_within_a_constructor,
    may_be_sequence,
    nth,
    present,
    require,
    unrolled,
    worked_out,
)
from mesa_swap.translation.memory import (
    cell_in,
    code_of,
    of_known_length,
    slot_of,
    species_with,
    words,
    world,
)
from mesa_swap.translation.registry import Record, default, members, primitive, replaces
from mesa_swap.translation.values import Value, constant
from mesa_swap.translation.world import (
    AGENTS,
    FREE,
    LIVE,
    MADE,
    MOST_TOUCHED,
    PLACED,
    REMOVED,
    TOUCHED,
    WHO,
)
from mesa_swap.utilities.checks import MAX_RATE

RATES = TRAITS[:3]
MOVE_RATE, DIVISION_RATE, DEATH_RATE, SWITCH_RATE, ADHESION = range(5)  # in `world.rates`


def touch(slot: int) -> None:
    """Have the cell's rates read again when the attempt ends."""
    count = world.notes[TOUCHED]
    require(count < MOST_TOUCHED)
    world.touched[count], world.notes[TOUCHED] = slot, count + 1


def is_placed(slot: int) -> bool:
    return world.site_of[slot] != world.nowhere


def cell_at(site: int) -> Any:
    require(not world.starting)  # The later cells do not exist yet.
    word = world.sites[site]
    return cell_in(word >> CODE_BITS) if EMPTY < word & CODE_MASK < WALL else None


def new_slot(code: int, stage: int) -> int:
    if world.book[FREED]:
        world.book[FREED] -= 1
        slot = world.freed[world.book[FREED]]
    else:
        slot = world.book[SLOTS] + 1
        require(slot < world.capacity)
        world.book[SLOTS] = slot
    world.codes[slot], world.stages[slot], world.site_of[slot] = code, stage, world.nowhere
    world.parents[slot] = world.founders[slot] = world.lifted[slot] = 0
    world.winding[slot, 0] = world.winding[slot, 1] = 0
    for column in range(world.column_count):
        words(world.addresses[column])[slot] = 0
    touch(slot)
    return slot


def release(slot: int) -> None:
    """Free a removed cell's slot. If it has an agent, keep its last state for that."""
    if world.awake and world.ids[slot] < world.first_new:
        world.graves[slot] = world.codes[slot]
        for column in range(world.column_count):
            values = words(world.addresses[column])
            values[world.capacity + slot] = values[slot]
    world.ids[slot], world.stages[slot] = 0, FREE
    world.freed[world.book[FREED]] = slot
    world.book[FREED] += 1


def put_on(slot: int, site: int) -> None:
    world.sites[site], world.site_of[slot] = slot << CODE_BITS | world.codes[slot], site
    world.counts[world.codes[slot]] += 1
    world.book[VACANT] -= 1
    world.book[TURNOVER] += 1


def lift(slot: int) -> None:
    if is_placed(slot):
        site = world.site_of[slot]
        world.sites[site], world.site_of[slot], world.lifted[slot] = EMPTY, world.nowhere, site
        world.counts[world.codes[slot]] -= 1
        world.book[VACANT] += 1
        world.book[TURNOVER] += 1
        touch(slot)


def switch(slot: int, code: int) -> None:
    if is_placed(slot):
        world.counts[world.codes[slot]] -= 1
        world.counts[code] += 1
        world.sites[world.site_of[slot]] = slot << CODE_BITS | code
        world.book[TURNOVER] += 1
    world.codes[slot] = code
    touch(slot)


def _set_up(cell: Any, *arguments: Any, **keywords: Any) -> None:
    cell.__init__(*arguments, **keywords)
    require(world.stages[slot_of(cell)] >= LIVE)


def adopt(slot: int) -> Any:
    """Run the `__init__` of a cell that is on the lattice already."""
    cell = cell_in(slot)

    def set_up(kind: Any) -> None:
        require(kind in world.born)
        _set_up(cell, world.model, species_with(world.codes[slot]))

    by_case(set_up, type(cell))
    return cell


def _ready(cell: Any) -> int:
    """Its slot. Before `super().__init__` it has no model, species or place."""
    require(not is_within_a_constructor() or world.stages[slot_of(cell)] >= LIVE)
    return slot_of(cell)


def bounded(value: Any, most: float) -> float:
    require(not isinstance(value, (bool, np.bool_)) and 0 <= value <= most)
    return real(value)


def _is_event_rate(kind: type[Cell], name: str) -> bool:
    return name.endswith("_rate") and name[:-5] in events_of(kind)


def _own_rates(kind: type[Cell]) -> tuple[str, ...]:
    return (*TRAITS, *(f"{name}_rate" for name in events_of(kind)))


def _first_code(kind: type[Cell], *classes: type[Cell]) -> int:
    return classes.index(kind) + 1 if kind in classes else 0


def _has_a_later_constructor(kind: type[Cell]) -> bool:
    later = kind.__mro__[kind.__mro__.index(mesa.Agent) + 1 : -1]
    return any("__init__" in vars(base) for base in later)


def bequest(mother: Any, kind: Any) -> Any:
    """The names and values that a daughter gets. Those of rates may be UNSET."""
    rates = for_each(lambda name: (name, own_attribute(mother, name)), worked_out(_own_rates, kind))
    return rates, for_each(lambda name: (name, getattr(mother, name)), mother.inherits)


def inherit(daughter: Any, rates: Any, others: Any) -> None:
    for name, value in unrolled(rates):
        if not is_unset(value):
            keep_attribute(daughter, name, present(value))
    for name, value in unrolled(others):
        setattr(daughter, name, value)


@primitive
def _is_a_rule(t: Calls, member: Value, name: Value) -> Value:
    """Whether a class's member takes a site, and so is no number or helper of the user's own."""
    if member.type is CapturedObject and t.use(callable, member).known:
        raise Refusal(f"{name_of(member)} is not understood as a rule")
    found = member.detail
    if hasattr(type(found), "__get__"):
        found = found.__get__(None, Cell)
    return constant(callable(found) and takes(found, len(FATE_RULES[name.known]) + 1))


def fate(cell: Any, name: str, *arguments: Any) -> Any:
    """The chance of a death or a switch, as `agents.rule_of` finds it."""

    def ask(member: Any) -> Any:
        if not _is_a_rule(member, name):
            return 1.0
        return member(cell, *arguments)

    return by_case(ask, class_member(cell, name)) if is_unset(own_attribute(cell, name)) else 1.0


@replaces(checked)
def probability(answer: Number, cell: Anything, rule: Anything, move: Anything) -> Any:
    require(0.0 <= answer <= 1.0)
    return answer


class _Parameters(Record):
    def __len__(self) -> int:
        return len(world.parameters)

    def __getitem__(self, name: Anything) -> Any:
        require(name in world.parameters)
        return getattr(world.model, name)

    def get(self, name: Anything, other: Anything = None, /) -> Any:
        return getattr(world.model, name) if name in world.parameters else other


def _from_species(place: int) -> Any:
    return default(lambda cell: world.rates[5 * world.codes[_ready(cell)] + place])


@members(mesa.Agent)
class _Agent:
    random = property(lambda self: self.model.random)
    rng = property(lambda self: self.model.rng)

    def remove(self: OneCell) -> None:
        slot = _ready(self)
        if world.stages[slot] == LIVE:
            require(not world.starting)
            lift(slot)
            world.stages[slot] = REMOVED
            world.notes[AGENTS] -= 1
            if world.listed:
                older, younger = world.older[slot], world.younger[slot]
                world.younger[older], world.older[younger] = younger, older


@members(Cell)
class _Cell:
    def _make(kind: Any, *arguments: Any, **keywords: Any) -> Any:
        code = worked_out(_first_code, kind, *world.classes)
        require(code and not world.starting)
        cell = cell_in(new_slot(code, MADE))
        _set_up(cell, *arguments, **keywords)
        return cell

    def __init__(self: OneCell, model: OwnModel, species: Anything = None) -> None:
        slot, kind = slot_of(self), type(self)
        require(not worked_out(_has_a_later_constructor, kind))
        if world.stages[slot] != PLACED:
            require(world.stages[slot] == MADE)
            require(species is not None or world.classes.count(kind) == 1)
            world.codes[slot] = world.codes[slot] if species is None else code_of(species)
            require(type(self) is kind)
            world.ids[slot] = world.book[NEXT_ID]
            world.book[NEXT_ID] += 1
        world.stages[slot] = LIVE
        world.notes[AGENTS] += 1
        if world.listed:
            world.older[slot], world.younger[slot] = world.older[0], 0
            world.younger[world.older[slot]] = world.older[0] = slot

    def _keep(self: Any, name: str, value: Any) -> None:
        if name == "adhesion":
            keep_attribute(self, name, bounded(value, 1))
        elif name in RATES or worked_out(_is_event_rate, type(self), name):
            keep_attribute(self, name, bounded(value, MAX_RATE))
            touch(slot_of(self))
        elif name == "founder_id":
            require(whole(value) > 0)
            keep_attribute(self, name, value)
            world.founders[slot_of(self)] = whole(value)
        elif may_be_sequence(value):
            keep_attribute(self, name, of_known_length(name, value))
        else:
            keep_attribute(self, name, value)

    def _shared_rate(name: Any) -> float:
        return bounded(getattr(world.model, name), MAX_RATE)

    def _model(self: Any) -> Any:
        _ready(self)
        return world.model

    def _parent(self: Any) -> Any:
        slot = _ready(self)
        parent, mother = world.parents[slot], world.mothers[slot]
        if parent and world.ids[mother] == parent and world.stages[mother] == LIVE:
            return cell_in(mother)
        require(not (parent and world.strays))  # It may be among those off the lattice.
        return None

    def _claim_parent(self: Any, parent: Any) -> None:
        slot, mother = _ready(self), world.latest[WHO]
        require(type(parent) is int and parent > 0 and not (is_placed(slot) or world.lifted[slot]))
        if world.ids[mother] != parent:
            mother = next(
                each for each in range(world.book[SLOTS] + 1) if world.ids[each] == parent
            )
        world.parents[slot], world.mothers[slot] = parent, mother

    def _position(self: Any) -> Any:
        slot = _ready(self)
        return position(world.site_of[slot], world.pitch) if is_placed(slot) else None

    def _go(self: Any, pos: Any) -> None:
        if pos is None:
            lift(_ready(self))
        else:
            self.model.grid.move_agent(self, pos)

    def _species(self: Any) -> Any:
        return species_with(world.codes[_ready(self)])

    def _become(self: Any, species: Any) -> None:
        switch(_ready(self), code_of(species))

    def _switch_rates(self: Any) -> Any:
        own = own_attribute(self, "switch_rates")
        return self.species.switch_rates if is_unset(own) else collect(SwitchRates, present(own))

    def _set_switch_rates(self: Any, rates: Any) -> None:
        by_case(lambda places: _keep_switch_rates(self, rates, places), _small(len(rates)))

    model = property(_model, lambda self, model: require(model is world.model))
    species = property(_species, _become)
    pos = property(_position, _go)
    parent = property(_parent)
    unique_id = property(lambda self: world.ids[_ready(self)])
    parent_id = property(lambda self: world.parents[_ready(self)] or None, _claim_parent)
    founder_id = default(lambda self: world.founders[_ready(self)] or self.unique_id)
    parameters = default(lambda self: _Parameters())
    move_rate, division_rate, death_rate = map(_from_species, range(3))
    adhesion = _from_species(ADHESION)
    switch_rates = property(_switch_rates, _set_switch_rates)


def _small(count: int) -> Any:
    """A tuple of this length, so that the length is known in each case."""
    require(count <= 3)
    return () if count == 0 else (0,) if count == 1 else (0, 1) if count == 2 else (0, 1, 2)


def _keep_switch_rates(cell: Any, rates: Any, places: Any) -> None:
    def entry(place: int) -> Any:
        name, rate = nth(rates.items(), place)
        return species_with(code_of(name)).name, bounded(rate, MAX_RATE)

    keep_attribute(cell, "switch_rates", for_each(entry, places))
    touch(slot_of(cell))


def _around(site: int) -> Any:
    return for_each(lambda way: world.sites[neighbour(world, site, way)] & CODE_MASK, world.ways)


def _species_around(site: int) -> Any:
    return for_each(lambda code: species_with(code) if EMPTY < code < WALL else None, _around(site))


def _count_around(site: int, wanted: int) -> int:
    count = 0
    for code in unrolled(_around(site)):
        count += code == wanted
    return count


class Site(Record):
    _site: int

    directions = property(lambda self: world.directions)
    neighbours = property(lambda self: _species_around(self._site))
    empty_neighbours = property(lambda self: _count_around(self._site, EMPTY))

    @property
    def like_neighbours(self) -> int:
        return _count_around(self._site, world.sites[self._site] & CODE_MASK)


class Move(Site):
    _cell: Any
    _heading: int
    _target: int
    partner: Any

    direction = property(lambda self: nth(world.directions, self._heading))
    target = property(lambda self: None if self.partner is None else self.partner.species)
    target_neighbours = property(lambda self: _species_around(self._target))
    target_pos = property(lambda self: position(self._target, world.pitch))

    def reversed(self) -> Any:
        require(self.partner is not None)
        return Move(self._target, self.partner, self._heading ^ 1, self._site, self._cell)
