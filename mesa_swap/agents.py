"""The cell: a Mesa agent whose methods are the rules of the model."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import mesa

from mesa_swap.moves import Move, Site, checked
from mesa_swap.utilities import checks
from mesa_swap.utilities.signatures import signature_of

if TYPE_CHECKING:
    from mesa_swap.species import Species

Method = TypeVar("Method", bound=Callable[..., Any])

MOVE_RULES = ("detach_probability", "move_probability", "swap_probability", "division_probability")
FATE_RULES = {"death_probability": ("site",), "switch_probability": ("site", "species")}
RULES = (*MOVE_RULES, *FATE_RULES)
HOOKS = ("after_move", "after_swap", "after_division", "after_death", "after_switch")
TRAITS = ("move_rate", "division_rate", "death_rate", "adhesion", "switch_rates")


def local(rule: Method) -> Method:
    """Promise that a rule depends only on its arguments, the species and fixed parameters.

    Its answers are then kept in a table that the compiled engines read, and its mean-field
    equation can be derived.
    """
    # The mark names the function, so that a wrapper which copies attributes promises nothing.
    rule.local = rule  # type: ignore[attr-defined]
    return rule


def event(rate: float) -> Callable[[Method], Method]:
    """Make a method a new kind of event, which each cell carries out at random times at `rate`.

    An event `push` has the attribute `push_rate`, which a cell can set for itself. Name it in the
    class's `parameters` to set it for all cells, or to sweep it.
    """
    rate = checks.rate("the rate in @event(rate=...)", rate)

    def mark(method: Method) -> Method:
        method.event_rate = rate  # type: ignore[attr-defined]
        return method

    return mark


def events_of(kind: type[Cell]) -> tuple[str, ...]:
    """The names of a class's own kinds of event."""
    return kind._events


def rule_of(owner: Cell | type[Cell], name: str) -> Any:
    """A member of a cell or of its class.

    A user's `death_probability` that takes no site is no rule, but a number or a helper of their
    own. The default then stands in for it, and the same goes for `switch_probability`.
    """
    if name in FATE_RULES:
        kind = owner if isinstance(owner, type) else type(owner)
        own = owner is not kind and name in vars(owner)
        member = vars(owner)[name] if own else getattr(kind, name)
        if not (callable(member) and takes(member, len(FATE_RULES[name]) + (not own))):
            return getattr(Cell, name).__get__(None if owner is kind else owner, kind)
    return getattr(owner, name)


@functools.lru_cache(maxsize=256)
def takes(function: Callable[..., Any], arguments: int, *keywords: str) -> bool:
    try:
        signature_of(function).bind(*range(arguments), **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True


def slot_of(cell: Cell) -> int:
    """Where the arrays hold a cell, or 0 while it is off the lattice."""
    return cell._slot


class SwitchRates(Mapping[str, float]):
    """Rates by the name of a species. It cannot be edited, so that no change goes unnoticed."""

    def __init__(self, rates: Mapping[str, float]) -> None:
        if not isinstance(rates, Mapping):
            raise TypeError(f"switch_rates must map names of species to rates, not {rates!r}")
        self._rates = {
            name: checks.rate(f"the rate of switching to {name!r}", rate)
            for name, rate in rates.items()
        }

    def __getitem__(self, name: str) -> float:
        return self._rates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rates)

    def __len__(self) -> int:
        return len(self._rates)

    def __hash__(self) -> int:
        return hash(frozenset(self._rates.items()))

    def __repr__(self) -> str:
        return repr(self._rates)


class FromSpecies:
    """An attribute that a cell takes from its species until it is given its own."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, cell: Cell | None, owner: type) -> Any:
        return self if cell is None else getattr(cell.species, self.name)


class Derived:
    """Like a property that is only read, but a subclass may keep its own value under the name."""

    def __init__(self, read: Callable[[Any], Any]) -> None:
        self.read, self.__doc__ = read, read.__doc__

    def __get__(self, instance: Any, owner: type) -> Any:
        return self if instance is None else self.read(instance)


class EventRate:
    """An event's rate: the model's parameter of that name if there is one, or else `default`."""

    def __init__(self, name: str, default: float) -> None:
        self.name, self.default = name, default

    def __get__(self, cell: Cell | None, owner: type) -> float:
        if cell is None or self.name not in cell._population.event_parameters:
            return self.default
        return checks.rate(self.name, getattr(cell.model, self.name))


class Parameters(dict[str, Any]):
    """On a class, the defaults that it declares. On a cell, the values that its model has now."""

    def __get__(self, cell: Cell | None, owner: type) -> Mapping[str, Any]:
        if cell is None:
            return self
        names = cell._population.parameters
        return MappingProxyType({name: getattr(cell.model, name) for name in names})


class _Plain:
    """Gives cells the layout of a plain object, without which none could switch to a class that
    has a mixin. Mesa 3.5's agents have another.
    """


class Cell(_Plain, mesa.Agent):
    """A cell. Subclass it and override a rule or a hook to change the model.

    A cell attempts each kind of event at a rate, and a rule gives the chance that the attempt
    succeeds. Any override is honoured; rules marked `@local` keep compiled speed.

    Attributes:
        species: Assign a `Species` or its name to switch.
        parent_id: The `unique_id` of the cell that divided to make this one, or None.
        move_rate: The species' own, until it is assigned for this cell. Daughters inherit it.
            The same goes for `division_rate`, `death_rate`, `adhesion` and `switch_rates`.
        parameters: A subclass's own parameters with their defaults. They become attributes of the
            model, and can be set and swept like `rho`.
        inherits: The names of further attributes that a daughter gets a copy of.
    """

    model: Any  # a SwapModel
    species: Species
    parent_id: int | None = None
    parameters: ClassVar[Mapping[str, Any]] = {}
    inherits: ClassVar[tuple[str, ...]] = ()

    move_rate: Any = FromSpecies()
    division_rate: Any = FromSpecies()
    death_rate: Any = FromSpecies()
    adhesion: Any = FromSpecies()
    switch_rates: Any = FromSpecies()

    _events: ClassVar[tuple[str, ...]] = ()
    _population: Any = None  # `bridge.population.Population`, which keeps the arrays in step
    _slot = 0  # while the cell is off the lattice
    _founder = 0  # for a cell that is its own
    _set_early: tuple[str, ...] = ()
    _lifted_from: tuple[int, int] | None = None

    def __init__(self, model: Any, species: Species | str | None = None) -> None:
        """Make a cell that is not yet on the lattice; `model.grid.place_agent` puts it there."""
        object.__setattr__(self, "_population", model._population)
        self._population.prepare(self, species, self._set_early)
        super().__init__(model)

    # Rules

    @local
    def detach_probability(self, move: Move) -> float:
        """The chance that this cell breaks its bonds: (1 − adhesion)^(like neighbours)."""
        adhesion = self.adhesion
        return (1 - adhesion) ** move.like_neighbours if adhesion else 1.0

    @local
    def move_probability(self, move: Move) -> float:
        """The chance that it hops to an empty site."""
        return checked(self.detach_probability(move), self, "detach_probability", move)

    @local
    def swap_probability(self, move: Move) -> float:
        """The chance that it swaps with the occupant: rho × its detach × the partner's detach."""
        partner, back = move.partner, move.reversed()
        assert partner is not None
        own, other = self.detach_probability(move), partner.detach_probability(back)
        if own != 1.0 or other != 1.0:
            checked(own, self, "detach_probability", move)
            checked(other, partner, "detach_probability", back)
        return self.model.rho * own * other

    @local
    def division_probability(self, move: Move) -> float:
        """The chance that it places a daughter on an empty site."""
        return 1.0

    @local
    def death_probability(self, site: Site) -> float:
        """The chance that it dies. Attempts come at `death_rate`."""
        return 1.0

    @local
    def switch_probability(self, site: Site, species: Species) -> float:
        """The chance that it becomes this species. Attempts come at its `switch_rates`."""
        return 1.0

    # Hooks. Each is called once the lattice has changed, with `model.clock` at the event.

    def after_move(self, direction: tuple[Any, Any]) -> None:
        """This cell has hopped to an empty site."""

    def after_swap(self, partner: Cell) -> None:
        """This cell has swapped. Both cells are told, first the one that attempted it."""

    def after_division(self, daughter: Cell) -> None:
        """This cell has divided."""

    def after_death(self, pos: tuple[int, int]) -> None:
        """This cell has died at `pos`, and has left the model."""

    def after_switch(self, previous: Species) -> None:
        """This cell has changed species through `switch_rates`."""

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
        return self._population.by_id.get(self.parent_id or 0)

    @Derived
    def founder_id(self) -> int:
        """Its own id, or that of the ancestor that was not born. Assign an id to start a clone."""
        return self._founder or self.unique_id

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("model", "unique_id", "pos"):
            object.__setattr__(self, name, value)
        elif self._population:
            self._population.assign(self, name, value)
        else:  # before super().__init__
            object.__setattr__(self, name, value)
            object.__setattr__(self, "_set_early", (*self._set_early, name))

    def __delattr__(self, name: str) -> None:
        object.__delattr__(self, name)
        if self._population:
            self._population.retimed.add(self._slot)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        events = {}
        for base in reversed(cls.__mro__):
            for name, member in vars(base).items():
                if callable(member) and hasattr(member, "event_rate"):
                    events[name] = member.event_rate
        cls._events = tuple(events)
        for name, rate in events.items():
            marked_here = hasattr(vars(cls).get(name), "event_rate")
            if not hasattr(cls, f"{name}_rate") or (
                marked_here and f"{name}_rate" not in vars(cls)
            ):
                setattr(cls, f"{name}_rate", EventRate(f"{name}_rate", rate))

    def __repr__(self) -> str:
        if not hasattr(self, "unique_id"):
            return f"<{type(self).__name__}>"
        return f"<{type(self).__name__} {self.unique_id} of {self.species.name!r} at {self.pos}>"
