"""The cell: a Mesa agent whose methods are the rules of the model.

A cell *attempts* events at its rates. A *rule* is a method that gives the probability that an
attempt succeeds, and a *hook* is a method that is called after one has. To change the model,
subclass `Cell` and override some of them. `@local` lets a rule run from a table, and `@event`
adds a new type of event.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import mesa

from mesa_swap.attributes import Derived, EventRate, FromSpecies
from mesa_swap.moves import Move, Site, checked
from mesa_swap.utilities import checks
from mesa_swap.utilities.signatures import signature_of

if TYPE_CHECKING:
    from mesa_swap.bridge.population import Population
    from mesa_swap.model import SwapModel
    from mesa_swap.species import Species

Method = TypeVar("Method", bound=Callable[..., object])

# The rules that are given a `Move`.
MOVE_RULES = ("detach_probability", "move_probability", "swap_probability", "division_probability")
# The rules for a cell's fate, which is to die or to switch species, with their arguments.
FATE_RULES = {"death_probability": ("site",), "switch_probability": ("site", "species")}
RULES = (*MOVE_RULES, *FATE_RULES)
HOOKS = ("after_move", "after_swap", "after_division", "after_death", "after_switch")
# The attributes that a cell takes from its species, unless it is given its own.
TRAITS = ("move_rate", "division_rate", "death_rate", "adhesion", "switch_rates")


def local(rule: Method) -> Method:
    """Promise that a rule depends only on its arguments, the species and fixed parameters.

    Its answers are then kept in a table that the compiled engines read, and its mean-field
    equation can be derived. If the rule reads a position, the time, a random number or a cell's
    own state, the model raises `BrokenPromiseError`.

    Args:
        rule: One of the `..._probability` methods of a subclass of `Cell`.

    Returns:
        The same method, marked.

    Examples:
        These cells divide only while at least three of the sites around them are empty:

        >>> from mesa_swap import Cell, Species, SwapModel, local
        >>> class Inhibited(Cell):
        ...     @local
        ...     def division_probability(self, move):
        ...         return 1.0 if move.empty_neighbours >= 3 else 0.0
        >>> species = [Species("A", division_rate=1, cell=Inhibited)]
        >>> model = SwapModel([[1, 0], [0, 0]], species, rng=1)  # Every site is in a corner.
        >>> model.advance_to(10)
        >>> model.counts, model.engine
        ({'A': 1}, 'direct')
    """
    # The mark names the function, so that a wrapper which copies attributes promises nothing.
    rule.local = rule  # type: ignore[attr-defined]
    return rule


def event(rate: float) -> Callable[[Method], Method]:
    """Make a method a new type of event, which each cell carries out at random times.

    An event `push` gives cells the attribute `push_rate`, which a cell can set for itself. Name it
    in the class's `parameters` to set it for all cells, or to sweep it.

    On a method `influx` of a subclass of `SwapModel`, it makes an event of the model as a whole.
    Its rate is the parameter `model.influx_rate`, which may be assigned at any time.

    Args:
        rate: How often each cell, or the model, carries it out, per unit time.

    Returns:
        A decorator for a method that takes no argument but `self`.

    Raises:
        ValueError: If the rate is negative, or above 10¹².

    Examples:
        Cells leave the lattice from its last column:

        >>> from mesa_swap import Cell, Species, SwapModel, event
        >>> class Leaving(Cell):
        ...     @event(rate=5)
        ...     def leave(self):
        ...         if self.pos[0] == self.model.grid.width - 1:
        ...             self.remove()
        >>> model = SwapModel([[1], [1], [1]], [Species("A", move_rate=0, cell=Leaving)], rng=1)
        >>> model.advance_to(10)
        >>> model.occupancy.tolist()
        [[1], [1], [0]]
    """
    rate = checks.rate("the rate in @event(rate=...)", rate)

    def mark(method: Method) -> Method:
        method.event_rate = rate  # type: ignore[attr-defined]
        return method

    return mark


class _Plain:
    """A first base that gives cells the memory layout of a plain object.

    A cell that switches species changes its `__class__`, which Python allows only between classes
    of one layout. Mesa 3.5's agents have another layout than a class that begins with a mixin.
    """


class Cell(_Plain, mesa.Agent):
    """A cell. Subclass it and override a rule or a hook to change the model.

    A cell attempts each type of event at a rate, and a rule gives the probability that the attempt
    succeeds. Any override is honoured. Rules marked `@local` run from tables, and most other code
    is translated to machine code.

    The model makes its first cells and all daughters. A cell that you make yourself is off the
    lattice until `model.grid.place_agent` puts it there.

    Args:
        model: The model that the cell belongs to.
        species: A `Species` of the model, or its name. It may be left out if only one fits.

    Attributes:
        species: Assign a `Species` or its name to switch.
        parent_id: The `unique_id` of the cell that divided to make this one, or None.
        move_rate: The species' own, until it is assigned for this cell. Daughters inherit it.
            The same goes for `division_rate`, `death_rate`, `adhesion` and `switch_rates`.
        parameters: A subclass's own parameters with their defaults. They become attributes of the
            model, and can be set and swept like `rho`.
        inherits: The names of further attributes that a daughter gets a copy of. If one holds a
            cell, she refers to that same cell.

    Examples:
        A rule lets this cell hop only to the right, and a hook counts its hops:

        >>> from mesa_swap import Cell, Species, SwapModel
        >>> class Walker(Cell):
        ...     hops = 0
        ...
        ...     def move_probability(self, move):
        ...         dx, dy = move.direction
        ...         return 1.0 if dx > 0 else 0.0
        ...
        ...     def after_move(self, direction):
        ...         self.hops += 1
        >>> model = SwapModel([[1], [0], [0], [0]], [Species("A", cell=Walker)], dt=100, rng=1)
        >>> model.step()
        >>> [(cell.pos, cell.hops) for cell in model.agents]
        [((3, 0), 3)]
    """

    # A member that is added here needs a stand-in in `translation/library/`, if rules may use it.
    model: SwapModel
    species: Species
    parent_id: int | None = None
    parameters: ClassVar[Mapping[str, Any]] = {}
    inherits: ClassVar[tuple[str, ...]] = ()

    move_rate: FromSpecies[float] = FromSpecies()
    division_rate: FromSpecies[float] = FromSpecies()
    death_rate: FromSpecies[float] = FromSpecies()
    adhesion: FromSpecies[float] = FromSpecies()
    switch_rates: FromSpecies[Mapping[str, float]] = FromSpecies()

    # The names of the class's `@event` methods.
    _events: ClassVar[tuple[str, ...]] = ()
    # It keeps the agents in step with the arrays. It is None only before `Cell.__init__`.
    _population: Population = None  # type: ignore[assignment]
    # The cell's row in the arrays, or 0 while it is off the lattice.
    _slot: int = 0
    # The id of its founder, or 0 for a cell that is its own.
    _founder: int = 0
    # The attributes that a subclass assigned before it called `Cell.__init__`.
    _set_early: tuple[str, ...] = ()
    # Its unwrapped position when it last left the lattice, from which its track goes on.
    _lifted_from: tuple[int, int] | None = None

    def __init__(self, model: SwapModel, species: Species | str | None = None) -> None:
        object.__setattr__(self, "_population", model._population)
        self._population.prepare(self, species, self._set_early)
        super().__init__(model)

    # Rules. Each returns a probability from 0 to 1, and is asked before anything changes.

    @local
    def detach_probability(self, move: Move) -> float:
        """Return the probability that this cell breaks its bonds: (1 − adhesion)^n.

        n is the number of neighbours of its own species. The rules for hopping and for swapping
        both use this one.

        Args:
            move: The attempt, as this cell sees it.
        """
        adhesion = self.adhesion
        if not adhesion:
            return 1.0  # A rule that reads no neighbours has a smaller and faster table.
        return (1 - adhesion) ** move.like_neighbours

    @local
    def move_probability(self, move: Move) -> float:
        """Return the probability that this cell hops to an empty site: that of detaching.

        Args:
            move: The attempt. Attempts come at `move_rate`, in a random direction.
        """
        return checked(self.detach_probability(move), self, "detach_probability", move)

    @local
    def swap_probability(self, move: Move) -> float:
        """Return the probability of a swap: rho × P(this cell detaches) × P(its partner does).

        Args:
            move: An attempt to move onto an occupied site. `move.partner` is the cell there.
        """
        partner = move.partner
        partners_move = move.reversed()
        assert partner is not None
        own = self.detach_probability(move)
        other = partner.detach_probability(partners_move)
        if own != 1.0 or other != 1.0:  # This spares two calls in the usual case.
            checked(own, self, "detach_probability", move)
            checked(other, partner, "detach_probability", partners_move)
        return self.model.rho * own * other

    @local
    def division_probability(self, move: Move) -> float:
        """Return the probability that this cell places a daughter on an empty site: 1.

        Args:
            move: The attempt. Attempts come at `division_rate`, in a random direction.
        """
        return 1.0

    @local
    def death_probability(self, site: Site) -> float:
        """Return the probability that this cell dies: 1. Attempts come at `death_rate`.

        Args:
            site: The cell's surroundings.
        """
        return 1.0

    @local
    def switch_probability(self, site: Site, species: Species) -> float:
        """Return the probability that this cell becomes another species: 1.

        Args:
            site: The cell's surroundings.
            species: What it would become. Attempts come at that entry of `switch_rates`.
        """
        return 1.0

    # Hooks. Each is called once the lattice has changed, with `model.clock` at the event.

    def after_move(self, direction: tuple[float, float]) -> None:
        """Act after this cell has hopped to an empty site.

        Args:
            direction: The unit vector (dx, dy) of the hop.
        """

    def after_swap(self, partner: Cell) -> None:
        """Act after a swap. It is called on both cells, first on the one that attempted it.

        Args:
            partner: The other cell.
        """

    def after_division(self, daughter: Cell) -> None:
        """Act after this cell has divided.

        Args:
            daughter: The new cell, which is on the lattice already.
        """

    def after_death(self, pos: tuple[int, int]) -> None:
        """Act after this cell has died, and has left the model.

        Args:
            pos: The site (x, y) on which it died.
        """

    def after_switch(self, previous: Species) -> None:
        """Act after this cell has changed species through `switch_rates`.

        Args:
            previous: The species that it was.
        """

    # The cell's place in the model

    @property
    def pos(self) -> tuple[int, int] | None:
        """The site (x, y), or None off the lattice. Assigning to it moves the cell."""
        return self._population.position(self._slot)

    @pos.setter
    def pos(self, pos: tuple[int, int] | None) -> None:
        if pos is not None:
            self.model.grid.move_agent(self, pos)
        elif self._slot:
            self.model.grid.remove_agent(self)

    @property
    def parent(self) -> Cell | None:
        """The cell that divided to make this one, while it lives."""
        return self._population.by_id.get(self.parent_id or 0)  # No cell has the id 0.

    @Derived
    def founder_id(self) -> int:
        """Its own id, or that of the ancestor that was not born. Assign an id to start a clone."""
        return self._founder or self.unique_id

    def __setattr__(self, name: str, value: object) -> None:
        """Pass assignments to the population, which checks them and tells the engines."""
        if name in ("model", "unique_id", "pos"):  # Mesa's own attributes
            object.__setattr__(self, name, value)
        elif self._population:
            self._population.assign(self, name, value)
        else:  # It is too early for that, so `Cell.__init__` will hand over the names.
            object.__setattr__(self, name, value)
            object.__setattr__(self, "_set_early", (*self._set_early, name))

    def __delattr__(self, name: str) -> None:
        object.__delattr__(self, name)
        if self._population:  # The cell may have gone back to a rate of its species.
            self._population.stale_rates.add(self._slot)

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        cls._events = register_events(cls, EventRate)

    def __repr__(self) -> str:
        if not hasattr(self, "unique_id"):
            return f"<{type(self).__name__}>"
        return f"<{type(self).__name__} {self.unique_id} of {self.species.name!r} at {self.pos}>"


# For the rest of the package. These are no methods, so that the names stay free for subclasses.


def register_events(cls: type, attribute_for: Callable[[str, float], object]) -> tuple[str, ...]:
    """Give each `@event` method of a new class its attribute `<name>_rate`, and list the methods.

    Args:
        cls: A class of cells or of models.
        attribute_for: It makes such an attribute from its name and the rate in the mark.
    """
    rates = {}
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items():
            if callable(member) and hasattr(member, "event_rate"):
                rates[name] = member.event_rate

    own_members = vars(cls)
    for name, rate in rates.items():
        rate_name = f"{name}_rate"
        if rate_name in own_members:
            continue  # The class sets the rate itself.
        # An inherited rate holds, unless this class marks the event anew.
        is_marked_here = hasattr(own_members.get(name), "event_rate")
        if is_marked_here or not hasattr(cls, rate_name):
            setattr(cls, rate_name, attribute_for(rate_name, rate))
    return tuple(rates)


def events_of(cell_class: type[Cell]) -> tuple[str, ...]:
    """Return the names of a class's `@event` methods, inherited ones included."""
    return cell_class._events


def events_of_model(model_class: type[SwapModel]) -> tuple[str, ...]:
    """Return the same for a model's class. The rate of each is a plain attribute `<name>_rate`."""
    return model_class._model_events


def slot_of(cell: Cell) -> int:
    """Return a cell's row in the arrays, or 0 while it is off the lattice."""
    return cell._slot


def rule_of(owner: Cell | type[Cell], name: str) -> Any:
    """Return a member of a cell or of its class, as `getattr` does, but for one case.

    A user's `death_probability` that takes no site is no rule, but a number or a helper of their
    own. The rule of `Cell` is then returned in its place. The same goes for `switch_probability`.
    """
    if name not in FATE_RULES:
        return getattr(owner, name)

    cell = None if isinstance(owner, type) else owner
    cell_class = owner if cell is None else type(cell)

    argument_count = len(FATE_RULES[name])
    if cell is not None and name in vars(cell):
        member = vars(cell)[name]
    else:
        member = getattr(cell_class, name)
        argument_count += 1  # A function on the class takes `self` too.

    if callable(member) and takes(member, argument_count):
        return getattr(owner, name)
    return getattr(Cell, name).__get__(cell, cell_class)


@functools.lru_cache(maxsize=256)
def takes(function: Callable[..., object], arguments: int, *keywords: str) -> bool:
    """Return whether a function accepts this many positional arguments, and these keywords."""
    try:
        signature_of(function).bind(*range(arguments), **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True
