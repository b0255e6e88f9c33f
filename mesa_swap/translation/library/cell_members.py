"""The stand-ins for the members of `mesa.Agent` and `Cell`, and how a new cell is set up.

In a translated program a cell is only its slot. When a rule uses a member that `Cell` or `Agent`
defines, such as `self.pos`, the translator walks the member of the same name in this file.
"""

from collections.abc import Mapping
from random import Random

import mesa
import numpy as np

from mesa_swap.agents import FATE_RULES, TRAITS, Cell, events_of, takes
from mesa_swap.attributes import SwitchRates
from mesa_swap.moves import Site, checked
from mesa_swap.species import Species
from mesa_swap.state.arrays import NEXT_ID, NO_SLOT, SLOTS, position
from mesa_swap.translation.arithmetic import real, whole
from mesa_swap.translation.attributes import class_member, keep_attribute, own_attribute
from mesa_swap.translation.calls import Calls
from mesa_swap.translation.captures import CapturedObject
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.library.arguments import Anything, Number, OneCell, OwnModel
from mesa_swap.translation.library.cells import (
    ADHESION,
    DEATH_RATE,
    DIVISION_RATE,
    MOVE_RATE,
    is_placed,
    lift,
    new_slot,
    species_rate,
    switch,
    touch,
)
from mesa_swap.translation.library.containers import collect
from mesa_swap.translation.library.graves import (
    founder_in,
    id_in,
    is_buried,
    parent_in,
    require_current_species,
    require_no_stray,
)
from mesa_swap.translation.library.keeping import inherited
from mesa_swap.translation.library.primitives import (
    at_compile_time,
    by_case,
    for_each,
    is_unset,
    is_within_a_constructor,
    may_be_sequence,
    nth,
    present,
    require,
    unrolled,
)
from mesa_swap.translation.memory import (
    cell_in,
    code_of,
    of_known_length,
    slot_of,
    species_with,
    world,
)
from mesa_swap.translation.naming import name_of
from mesa_swap.translation.registry import Record, default, members, primitive, replaces
from mesa_swap.translation.values import Value, constant
from mesa_swap.translation.world import AGENTS, LIVE, MADE, PLACED, REMOVED, WHO
from mesa_swap.utilities.checks import MAX_RATE

_BASIC_RATES = ("move_rate", "division_rate", "death_rate")

NamedValues = tuple[tuple[str, object], ...]


# Questions about a class. Python answers them during the translation, through `at_compile_time`.


def _is_event_rate(cell_class: type[Cell], name: str) -> bool:
    return name.endswith("_rate") and name.removesuffix("_rate") in events_of(cell_class)


def _traits_of(cell_class: type[Cell]) -> tuple[str, ...]:
    """The names of the rates, and of the adhesion, that a single cell may have of its own."""
    return (*TRAITS, *(f"{name}_rate" for name in events_of(cell_class)))


def _first_code(cell_class: type[Cell], *classes: type[Cell]) -> int:
    """The code of the first species of this class, or 0. `classes` has one for each species."""
    return classes.index(cell_class) + 1 if cell_class in classes else 0


def _has_a_later_constructor(cell_class: type[Cell]) -> bool:
    """Whether `Agent.__init__` would go on to that of a mixin, which the stand-in leaves out."""
    bases = cell_class.__mro__[:-1]  # all but `object`
    after_agent = bases[bases.index(mesa.Agent) + 1 :]
    return any("__init__" in vars(base) for base in after_agent)


# Setting a cell up


def _set_up(cell: OneCell, *arguments: object, **keywords: object) -> None:
    """Run a cell's `__init__`. `is_within_a_constructor` knows this function by its name."""
    cell.__init__(*arguments, **keywords)
    require(world.stages[slot_of(cell)] >= LIVE)  # It must have called `super().__init__`.


def adopt(slot: int) -> Cell:
    """Run the `__init__` of a cell that is on the lattice already, and return the cell."""
    cell = cell_in(slot)

    def set_up(cell_class: type[Cell]) -> None:
        require(cell_class in world.born)
        _set_up(cell, world.model, species_with(world.codes[slot]))

    by_case(set_up, type(cell))
    return cell


def _initialised_slot(cell: Cell) -> int:
    """A cell's slot. Before its `super().__init__` it has no model, species or site to ask for."""
    require(not is_within_a_constructor() or world.stages[slot_of(cell)] >= LIVE)
    return slot_of(cell)


def _code(cell: Cell) -> int:
    slot = _initialised_slot(cell)
    require_current_species(slot)
    return world.codes[slot]


def _parent_id(cell: Cell) -> int | None:
    parent_id = parent_in(_initialised_slot(cell))
    return parent_id if parent_id else None


def heritable_values(mother: Cell, cell_class: type[Cell]) -> tuple[NamedValues, NamedValues]:
    """What a daughter gets: her mother's own traits, perhaps UNSET, and what she `inherits`."""
    trait_names = at_compile_time(_traits_of, cell_class)
    traits = for_each(lambda name: (name, own_attribute(mother, name)), trait_names)
    attributes = for_each(lambda name: (name, inherited(getattr(mother, name))), mother.inherits)
    return traits, attributes


def inherit(daughter: Cell, traits: NamedValues, attributes: NamedValues) -> None:
    """Give a daughter the `heritable_values` of her mother."""
    for name, value in unrolled(traits):
        if not is_unset(value):
            keep_attribute(daughter, name, present(value))
    for name, value in unrolled(attributes):
        setattr(daughter, name, value)


# The answers of rules


@primitive
def _is_a_rule(t: Calls, member: Value, name: Value) -> Value:
    """Whether a class's member takes a site, and so is no number or helper of the user's own."""
    if member.type is CapturedObject and t.use(callable, member).known:
        raise Refusal(f"{name_of(member)} is not understood as a rule")
    found = member.detail
    if hasattr(type(found), "__get__"):
        found = found.__get__(None, Cell)
    argument_count = 1 + len(FATE_RULES[name.known])  # with `self`
    return constant(callable(found) and takes(found, argument_count))


def fate_probability(cell: Cell, rule: str, *arguments: Site | Species) -> float:
    """What the rule for a death or a switch answers, or 1 if `agents.rule_of` would find none."""

    def ask(member: Anything) -> float:
        if not _is_a_rule(member, rule):
            return 1.0
        return member(cell, *arguments)

    if is_unset(own_attribute(cell, rule)):
        return by_case(ask, class_member(cell, rule))
    return 1.0


@replaces(checked)
def probability(answer: Number, cell: Anything, rule: Anything, move: Anything) -> float:
    """A rule's answer. If that is no probability, Python raises the error that names the rule."""
    require(0.0 <= answer <= 1.0)
    return answer


# A cell's own traits


def _bounded(value: float, most: float) -> float:
    """A number from 0 to `most`, as a float. Python refuses any other, and a bool too."""
    require(not isinstance(value, (bool, np.bool_)) and 0 <= value <= most)
    return real(value)


def checked_rate(value: float) -> float:
    """An attribute of the model as the rate of an event. Python raises if it cannot be one."""
    return _bounded(value, MAX_RATE)


def _from_species(cell: Cell, column: int) -> float:
    return species_rate(_code(cell), column)


def _indices_below(count: int) -> tuple[int, ...]:
    """`tuple(range(count))`, with a case for each length, so that the translator knows it."""
    require(count <= 3)
    if count == 0:
        return ()
    if count == 1:
        return (0,)
    if count == 2:
        return (0, 1)
    return (0, 1, 2)


def _keep_switch_rates(cell: Cell, rates: Mapping[str, float], indices: tuple[int, ...]) -> None:
    """Store a cell's own switch rates, as a tuple of pairs of a name and a rate."""

    def checked_pair(index: int) -> tuple[str, float]:
        species, rate = nth(rates.items(), index)
        return species_with(code_of(species)).name, _bounded(rate, MAX_RATE)

    keep_attribute(cell, "switch_rates", for_each(checked_pair, indices))
    touch(slot_of(cell))


class _Parameters(Record):
    """The stand-in for `cell.parameters`, whose values are attributes of the model."""

    def __len__(self) -> int:
        return len(world.parameters)

    def __getitem__(self, name: Anything) -> object:
        require(name in world.parameters)
        return getattr(world.model, name)

    def get(self, name: Anything, other: Anything = None, /) -> object:
        return getattr(world.model, name) if name in world.parameters else other


# `model.agents`, if a rule reads it, is a ring of slots linked by `world.older` and
# `world.younger`. NO_SLOT closes the ring: it is older than the first and younger than the last.


def _append_to_agents(slot: int) -> None:
    world.notes[AGENTS] += 1
    if world.listed:
        youngest = world.older[NO_SLOT]
        world.older[slot] = youngest
        world.younger[slot] = NO_SLOT
        world.younger[youngest] = slot
        world.older[NO_SLOT] = slot


def _remove_from_agents(slot: int) -> None:
    world.notes[AGENTS] -= 1
    if world.listed:
        older = world.older[slot]
        younger = world.younger[slot]
        world.younger[older] = younger
        world.older[younger] = older


@members(mesa.Agent)
class _AgentStandIn:
    @property
    def random(self: OneCell) -> Random:
        return self.model.random

    @property
    def rng(self: OneCell) -> np.random.Generator:
        return self.model.rng

    def remove(self: OneCell) -> None:
        """The cell keeps its slot until the attempt ends, as the rule may go on using it."""
        slot = _initialised_slot(self)
        require_no_stray(slot)
        if world.stages[slot] == LIVE:
            require(not world.starting)
            lift(slot)
            world.stages[slot] = REMOVED
            _remove_from_agents(slot)


@members(Cell)
class _CellStandIn:
    # `translation.attributes` calls the next three by their names. Two of them take no `self`.

    def _make(cell_class: Anything, *arguments: object, **keywords: object) -> Cell:
        """A rule calls a class of cells."""
        code = at_compile_time(_first_code, cell_class, *world.classes)
        require(code and not world.starting)
        cell = cell_in(new_slot(code, MADE))
        _set_up(cell, *arguments, **keywords)
        return cell

    def _shared_rate(name: Anything) -> float:
        """A rule reads the rate of an event, and that rate is a parameter of the model."""
        return checked_rate(getattr(world.model, name))

    def _keep(self: OneCell, name: str, value: Anything) -> None:
        """A rule assigns to an attribute that is no property. This is `Population.assign`."""
        if name == "adhesion":
            keep_attribute(self, name, _bounded(value, 1))
        elif name in _BASIC_RATES or at_compile_time(_is_event_rate, type(self), name):
            keep_attribute(self, name, _bounded(value, MAX_RATE))
            touch(slot_of(self))
        elif name == "founder_id":
            require(whole(value) > 0 and not is_buried(slot_of(self)))
            keep_attribute(self, name, value)
            world.founders[slot_of(self)] = whole(value)
        elif may_be_sequence(value):
            keep_attribute(self, name, of_known_length(name, value))
        else:
            keep_attribute(self, name, value)

    def __init__(self: OneCell, model: OwnModel, species: Anything = None) -> None:
        slot = slot_of(self)
        cell_class = type(self)
        require(not at_compile_time(_has_a_later_constructor, cell_class))
        if world.stages[slot] != PLACED:  # A rule has made it, so it needs a species and an id.
            require(world.stages[slot] == MADE)
            if species is None:
                require(world.classes.count(cell_class) == 1)
            else:
                world.codes[slot] = code_of(species)
            require(type(self) is cell_class)  # A cell's class follows from its code.
            world.ids[slot] = world.book[NEXT_ID]
            world.book[NEXT_ID] += 1
        world.stages[slot] = LIVE
        _append_to_agents(slot)

    # The model, the species and the position

    def _model(self: OneCell) -> mesa.Model:
        _initialised_slot(self)
        return world.model

    model = property(_model, lambda self, model: require(model is world.model))

    @default
    def parameters(self: OneCell) -> _Parameters:
        return _Parameters()

    def _species(self: OneCell) -> Species:
        return species_with(_code(self))

    def _become(self: OneCell, species: Species | str) -> None:
        require_current_species(slot_of(self))
        switch(_initialised_slot(self), code_of(species))

    species = property(_species, _become)

    def _position(self: OneCell) -> tuple[int, int] | None:
        slot = _initialised_slot(self)
        if is_placed(slot):
            return position(world.site_of[slot], world.pitch)
        return None

    def _go(self: OneCell, pos: tuple[int, int] | None) -> None:
        if pos is None:
            lift(_initialised_slot(self))
        else:
            self.model.grid.move_agent(self, pos)

    pos = property(_position, _go)

    # The lineage. In the arrays, 0 stands for no parent and for being one's own founder.

    @property
    def unique_id(self: OneCell) -> int:
        return id_in(_initialised_slot(self))

    @default
    def founder_id(self: OneCell) -> int:
        founder = founder_in(_initialised_slot(self))
        return founder if founder else self.unique_id

    def _parent(self: OneCell) -> Cell | None:
        slot = _initialised_slot(self)
        require(not is_buried(slot))
        parent_id = world.parents[slot]
        mother = world.mothers[slot]  # the slot that the parent had, which may have been reused
        if parent_id and world.ids[mother] == parent_id and world.stages[mother] == LIVE:
            return cell_in(mother)
        require(not (parent_id and world.strays))  # It may be an agent that is off the lattice.
        return None

    parent = property(_parent)

    def _claim_parent(self: OneCell, parent_id: int) -> None:
        """Give a parent to a cell that a rule has made, before it is first placed."""
        slot = _initialised_slot(self)
        require(not is_buried(slot))
        was_placed = is_placed(slot) or world.lifted[slot] != 0
        require(type(parent_id) is int and parent_id > 0 and not was_placed)
        mother = world.latest[WHO]  # It is nearly always the cell whose attempt this is.
        if world.ids[mother] != parent_id:
            slots = range(world.book[SLOTS] + 1)
            mother = next(other for other in slots if world.ids[other] == parent_id)
        world.parents[slot] = parent_id
        world.mothers[slot] = mother

    parent_id = property(_parent_id, _claim_parent)

    # The traits. A `default` gives way to a value that the cell has of its own.

    @default
    def move_rate(self: OneCell) -> float:
        return _from_species(self, MOVE_RATE)

    @default
    def division_rate(self: OneCell) -> float:
        return _from_species(self, DIVISION_RATE)

    @default
    def death_rate(self: OneCell) -> float:
        return _from_species(self, DEATH_RATE)

    @default
    def adhesion(self: OneCell) -> float:
        return _from_species(self, ADHESION)

    def _switch_rates(self: OneCell) -> Mapping[str, float]:
        own = own_attribute(self, "switch_rates")
        if is_unset(own):
            return self.species.switch_rates
        return collect(SwitchRates, present(own))

    def _set_switch_rates(self: OneCell, rates: Mapping[str, float]) -> None:
        def keep(indices: tuple[int, ...]) -> None:
            _keep_switch_rates(self, rates, indices)

        by_case(keep, _indices_below(len(rates)))

    switch_rates = property(_switch_rates, _set_switch_rates)
