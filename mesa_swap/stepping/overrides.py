"""Setting a model's parameters by name, such as "A.move_rate", whatever code makes the model.

The names are those of scenario files: "rho", "engine", the numbers of species, of fields and of
growth, the rates of the model's own events, and the parameters that cell classes declare.
There are also "growth", and "initial", by which a fit starts from its data. A user's
function or subclass does not take them, and to assign them later would be too late, as the cells'
constructors and the rest of that function have run by then. So they replace the arguments of
`SwapModel.__init__`, which asks for them with `overridden`:

    overrides = Overrides({"A.move_rate": 2})
    with overrides.in_force():
        model = make_model(rng=1)
    overrides.check_kept(model)
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mesa_swap.fields import names as field_names
from mesa_swap.fields.field import Field, check_fields
from mesa_swap.geometry.units import Units, check_units
from mesa_swap.layout import Layout
from mesa_swap.rules.classes import cell_classes
from mesa_swap.rules.parameters import declared_parameters, with_rates_of_events
from mesa_swap.species import SPECIES_NUMBERS, Species
from mesa_swap.stepping.growth import Growth, check_growth
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from mesa_swap.model import SwapModel

# The two names of each pair set the same thing.
_ALTERNATIVES = (("move_rate", "diffusivity"), ("density", "count"))
_GROWTH_NAMES = ("growth.x", "growth.y")
_REMEDY = "Make it an argument of your function or class instead"

_in_force: ContextVar[Overrides | None] = ContextVar("overrides", default=None)


class Arguments(NamedTuple):
    """The arguments of `SwapModel.__init__` that overrides can change."""

    initial: Layout | ArrayLike | None
    species: tuple[Species, ...]
    rho: float
    parameters: Mapping[str, object] | None
    engine: str
    fields: tuple[Field, ...]
    growth: Growth | None


def overridden(model: SwapModel, given: Arguments, units: Units | None, lattice: str) -> Arguments:
    """Return the arguments for a new model: the given ones, changed by any overrides in force."""
    overrides = _in_force.get()
    if overrides is None:
        return given
    return overrides.apply(model, given, units, lattice)


class Overrides:
    """Values that take the place of those that some code gives to `SwapModel`.

    Args:
        values: The values, by name. Each is checked by the part of the model that receives it.

    Attributes:
        values: The same.
        known_names: The names that the model could have taken, once it is being made.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.values = dict(values)
        self.known_names: list[str] = []
        self._model: SwapModel | None = None
        self._expected: dict[str, object] = {}

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Apply the values to the model that this thread makes within the block."""
        token = _in_force.set(self)
        try:
            yield
        finally:
            _in_force.reset(token)

    def apply(
        self, model: SwapModel, given: Arguments, units: Units | None, lattice: str
    ) -> Arguments:
        """Return a new model's arguments, with the values in place of the given ones.

        Raises:
            ValueError: If a name is unknown or cannot be set, or if this is a second model.
        """
        declared = declared_parameters(cell_classes(given.species))
        declared = with_rates_of_events(declared, type(model))
        of_species = _names_of(given.species, units is not None)
        of_fields = field_names.names_of(given.fields, [each.name for each in given.species])
        self.known_names = ["rho", "engine", *declared, *of_species, *of_fields, *_GROWTH_NAMES]
        if not self.values:
            return given
        if self._model is not None:
            raise ValueError(
                f"{self._first_name} cannot be set, as your code makes more than one model and "
                f"either might be meant. {_REMEDY}"
            )
        self._model = model
        self._check_names(given.species, units)

        parameters = {name: value for name, value in self.values.items() if name in declared}
        initial = given.initial
        if "initial" not in declared:  # Otherwise the name means the cells' parameter.
            initial = self.values.get("initial", initial)
        growth = given.growth
        if "growth" not in declared:  # The same holds for this name.
            growth = check_growth(self.values.get("growth", growth))
        fields = given.fields
        if "fields" in self.values and "fields" not in declared:
            fields = check_fields(self.values["fields"], [each.name for each in given.species])
        changed = Arguments(
            self._changed_start(initial, given.species),
            tuple(self._changed_species(each, units, lattice) for each in given.species),
            self.values.get("rho", given.rho),
            {**(given.parameters or {}), **parameters},
            self.values.get("engine", given.engine),
            tuple(field_names.changed_field(each, self.values) for each in fields),
            self._changed_growth(growth),
        )
        self._expected = _numbers_of(changed.species) | {"rho": changed.rho} | parameters
        self._expected["engine"] = changed.engine
        self._expected |= field_names.numbers_of(changed.fields)
        return changed

    def check_kept(self, model: SwapModel) -> None:
        """Refuse a model that never took the values, or whose maker has replaced one since."""
        if not self.values:
            return
        if model is not self._model:
            raise ValueError(
                f"{self._first_name} cannot be set, as your code returns a copy of a model and "
                f"not a new one. {_REMEDY}"
            )
        held = values_in(model) | {"engine": model.scheduler.requested}
        for name in self.values:
            stored_name = stored_name_of(name, held)
            if stored_name not in self._expected:  # The start leaves no value to compare.
                continue
            if not _is_same(held.get(stored_name), self._expected[stored_name]):
                raise ValueError(
                    f"{name} cannot be set, as your code assigns it another value after "
                    f"SwapModel.__init__. {_REMEDY}"
                )

    @property
    def _first_name(self) -> str:
        return next(iter(self.values))

    def _check_names(self, species: tuple[Species, ...], units: Units | None) -> None:
        for each in species:
            if units is None and f"{each.name}.diffusivity" in self.values:
                raise ValueError(
                    f"{each.name}.diffusivity needs a model with units: give it "
                    f"units=Units(...), or set {each.name}.move_rate"
                )
        rates_of_switching = _switching_names(species)
        for name in self.values:
            if name not in rates_of_switching and name not in ("initial", "growth", "fields"):
                checks.known("parameter", name, [*self.known_names, *rates_of_switching])

    def _changed_species(self, species: Species, units: Units | None, lattice: str) -> Species:
        prefix = f"{species.name}."
        changes = {
            field: self.values[prefix + field]
            for field in SPECIES_NUMBERS
            if prefix + field in self.values
        }
        if prefix + "diffusivity" in self.values:
            diffusivity = self.values[prefix + "diffusivity"]
            changes["move_rate"] = check_units(units).move_rate(diffusivity, lattice)

        switching = prefix + "switch_rates."
        switch_rates = {
            name.removeprefix(switching): rate
            for name, rate in self.values.items()
            if name.startswith(switching)
        }
        if switch_rates:
            changes["switch_rates"] = {**species.switch_rates, **switch_rates}
        return replace(species, **changes) if changes else species

    def _changed_growth(self, growth: Growth | None) -> Growth | None:
        changes = {
            name.removeprefix("growth."): self.values[name]
            for name in _GROWTH_NAMES
            if name in self.values
        }
        return replace(growth or Growth(), **changes) if changes else growth

    def _changed_start(
        self, initial: Layout | ArrayLike | None, species: tuple[Species, ...]
    ) -> Layout | ArrayLike | None:
        """Return the layout with the same regions, and the new densities and counts in them."""
        changed_species = []
        for each in species:
            for name in (f"{each.name}.density", f"{each.name}.count"):
                if name in self.values:
                    _check_one_region(initial, each.name, name)
                    changed_species.append(each.name)
        if not changed_species:
            return initial

        assert isinstance(initial, Layout)
        layout = Layout(initial.width, initial.height)
        for fill in initial._fills:
            if fill.species in changed_species:
                density = self.values.get(f"{fill.species}.density")
                count = self.values.get(f"{fill.species}.count")
                if density is None and count is None:  # `fill` would take that for a density of 1.
                    raise TypeError(f"the density or count of {fill.species!r} cannot be None")
            else:
                density = fill.density if fill.count is None else None
                count = fill.count
            layout = layout.fill(fill.species, density, count=count, where=fill.region)
        return layout


def check_no_clash(names: Collection[str]) -> None:
    """Refuse two names that set the same thing, such as "A.density" and "A.count"."""
    for name in names:
        species, dot, field = name.rpartition(".")
        for first, second in _ALTERNATIVES:
            if dot and field == first and f"{species}.{second}" in names:
                raise ValueError(f"give {name} or {species}.{second}, not both")


def stored_name_of(name: str, held: Collection[str]) -> str:
    """Return which of the names from `values_in`, which are `held`, has what this name sets."""
    if name.endswith(".diffusivity") and name not in held:  # A field's is held as it is.
        return name.removesuffix("diffusivity") + "move_rate"
    return name


def values_in(model: SwapModel) -> dict[str, object]:
    """Return a model's rho, its parameters, and the numbers of its species, fields and growth."""
    parameters = {name: getattr(model, name) for name in model._population.parameters}
    of_fields = field_names.numbers_of(model._simulation.fields.definitions)
    growth = model._simulation.grower.growth
    of_growth = {} if growth is None else {"growth.x": growth.x, "growth.y": growth.y}
    return _numbers_of(model.species) | of_fields | of_growth | {"rho": model.rho} | parameters


def _numbers_of(species: tuple[Species, ...]) -> dict[str, object]:
    numbers: dict[str, object] = {}
    for each in species:
        for field in SPECIES_NUMBERS:
            numbers[f"{each.name}.{field}"] = getattr(each, field)
        for target, rate in each.switch_rates.items():
            numbers[f"{each.name}.switch_rates.{target}"] = rate
    return numbers


def _names_of(species: tuple[Species, ...], has_units: bool) -> list[str]:
    """List the names of these species' numbers, but for their rates of switching."""
    fields = [*SPECIES_NUMBERS, "density", "count"]
    if has_units:
        fields.append("diffusivity")
    return [f"{each.name}.{field}" for each in species for field in fields]


def _switching_names(species: tuple[Species, ...]) -> list[str]:
    return [
        f"{source.name}.switch_rates.{target.name}"
        for source in species
        for target in species
        if target is not source
    ]


def _check_one_region(initial: object, species: str, name: str) -> None:
    """Refuse a density or a count unless it is clear which region it is for."""
    if not isinstance(initial, Layout):
        raise ValueError(f"{name} cannot be set, as the model is given no Layout. {_REMEDY}")
    regions = sum(fill.species == species for fill in initial._fills)
    if regions != 1:
        raise ValueError(
            f"{name} cannot be set, as the layout fills {regions} regions with {species!r} and "
            f"not exactly one. {_REMEDY}"
        )


def _is_same(held: object, expected: object) -> bool:
    """Compare two values of a parameter, which may be arrays."""
    return held is expected or np.array_equal(np.asarray(held), np.asarray(expected))
