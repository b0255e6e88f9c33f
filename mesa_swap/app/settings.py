"""A model's settings: the controls that suit them, and changing them in a running model.

A setting is one of the model's own, such as "rho"; a parameter of its rules; or a trait of one of
its species, which is named like "A.move_rate" or "A.switch_rates.B". "A.diffusivity" is
another way to give the move rate.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from mesa_swap.app.controls import Control, FlagControl, SliderControl
from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.viz.content import with_unit

_MODEL_SETTINGS = ("rho", "dt", "ssd_step", "stop_time", "stop_when_full", "engine")
# A species' traits that are numbers, and where the slider of each usually ends
_TRAIT_HIGHS = {"move_rate": 4.0, "division_rate": 0.1, "death_rate": 0.1, "adhesion": 1.0}
_HIGH_FOR_ZERO_SWITCH_RATE = 0.1
_FEW_SPECIES = 4  # So many can have a slider for every trait without crowding the page.
_HEADROOM = 4  # A guessed slider ends at this multiple of its value.
_LEAST_POSITIONS = 40  # along a slider for a float


# Controls that suit a model


def guess_slider(name: str, label: str, value: float, high: float | None = None) -> SliderControl:
    """A slider with room on both sides of a value.

    Args:
        name: The setting.
        label: What the page calls it.
        value: Its present value. An int gets a slider that moves in steps of 1.
        high: Where the slider ends, unless the value lies beyond.
    """
    whole = isinstance(value, int)
    if high is None or value > high:
        looks_like_a_probability = not whole and 0 <= value <= 1
        high = 1 if looks_like_a_probability else _HEADROOM * abs(value)
    if whole:
        high = max(high, _HEADROOM)  # Otherwise 0 would have no room.
        step = 1
    else:
        step = 10 ** math.floor(math.log10(high / _LEAST_POSITIONS))
    low = -high if value < 0 else 0
    return SliderControl(name, label, value, low, high, step)


def fraction_slider(name: str, label: str, value: float) -> SliderControl:
    """A slider for a probability or a density, which takes only numbers from 0 to 1."""
    return replace(guess_slider(name, label, value, high=1), range_is_a_limit=True)


def controls_for_species(model: SwapModel, arguments: Mapping[str, Any]) -> list[Control]:
    """Sliders for the traits of each species. Of many species, only for those that are not 0.

    Args:
        model: The model whose species they are.
        arguments: Those that it was made with. If they give a species' diffusivity, that gets the
            slider in place of the move rate.
    """
    controls: list[Control] = []
    for species in model.species:
        for trait, high in _TRAIT_HIGHS.items():
            value = getattr(species, trait)
            if value == 0 and len(model.species) > _FEW_SPECIES:
                continue
            name = f"{species.name}.{trait}"
            label = f"{trait.replace('_', ' ').capitalize()} of {species.name}"
            diffusivity = arguments.get(f"{species.name}.diffusivity")
            if trait == "adhesion":
                controls.append(fraction_slider(name, label, value))
            elif trait == "move_rate" and diffusivity is not None:
                controls.append(_diffusivity_slider(model, species.name, float(diffusivity)))
            else:
                controls.append(_rate_slider(model, name, label, value, high))
        for target, rate in species.switch_rates.items():
            name = f"{species.name}.switch_rates.{target}"
            label = f"Switching of {species.name} to {target}"
            high = _HEADROOM * rate if rate > 0 else _HIGH_FOR_ZERO_SWITCH_RATE
            controls.append(_rate_slider(model, name, label, rate, high))
    return controls


def _rate_slider(model: SwapModel, name: str, label: str, rate: float, high: float) -> Control:
    time_unit = units_of(model).time
    if not time_unit:
        return guess_slider(name, label, rate, high)
    if rate > 0:  # The usual end would not suit every unit of time.
        high = _HEADROOM * rate
    return guess_slider(name, with_unit(label, f"1/{time_unit}"), rate, high)


def _diffusivity_slider(model: SwapModel, species_name: str, diffusivity: float) -> Control:
    units = units_of(model)
    label = with_unit(f"Diffusivity of {species_name}", units.diffusivity_unit)
    high = _HEADROOM * diffusivity or units.diffusivity(_TRAIT_HIGHS["move_rate"])
    return guess_slider(f"{species_name}.diffusivity", label, diffusivity, high)


def controls_for_rules(model: SwapModel) -> list[Control]:
    """Controls for the rules' plain numbers and booleans, and the rates of the model's events."""
    process = simulation_of(model).process()
    controls = controls_for_values(process.parameters)
    for event, rate in process.events.items():
        name = f"{event}_rate"
        controls.append(_rate_slider(model, name, name, float(rate), high=_HEADROOM * rate or 1))
    return controls


def controls_for_values(values: Mapping[str, object]) -> list[Control]:
    """A control for each of these that is a plain, finite number or a boolean."""
    controls: list[Control] = []
    for name, value in values.items():
        if type(value) is bool:
            controls.append(FlagControl(name, name, value))
        elif type(value) is int or (type(value) is float and math.isfinite(value)):
            controls.append(guess_slider(name, name, value))
    return controls


# Changing a running model


class _SpeciesTrait(NamedTuple):
    """What a name such as "A.move_rate" or "A.switch_rates.B" stands for."""

    species_index: int
    attribute: str
    switch_target: str  # the "B" of a switch rate, and otherwise ""


def _find_trait(model: SwapModel, name: str) -> _SpeciesTrait | None:
    for index, species in enumerate(model.species):
        prefix = f"{species.name}."
        if not name.startswith(prefix):
            continue
        attribute, _, target = name.removeprefix(prefix).partition(".")
        is_number = attribute in (*_TRAIT_HIGHS, "diffusivity") and not target
        is_switch_rate = attribute == "switch_rates" and target in model.counts
        if is_number or is_switch_rate:
            return _SpeciesTrait(index, attribute, target)
    return None


def is_live(model: SwapModel, name: str, value: object) -> bool:
    """Whether an argument with which a model was made can be changed while it runs.

    The model must have kept the value as it was given. If its constructor made something else of
    it, then to assign a new one would not do what passing that one does.
    """
    if _find_trait(model, name):
        return True
    if name == "engine":  # It reads as the engine in use, which for "auto" is another name.
        return True
    return _can_be_assigned(model, name) and bool(getattr(model, name) == value)


def _can_be_assigned(model: SwapModel, name: str) -> bool:
    """Whether this is a setting of any model, a rule's parameter, or a subclass's own property."""
    if name in _MODEL_SETTINGS or name in simulation_of(model).population.parameters:
        return True
    member = getattr(type(model), name, None)
    has_setter = isinstance(member, property) and member.fset is not None
    return has_setter and not hasattr(SwapModel, name)


def value_of(model: SwapModel, name: str) -> object:
    """The present value of a setting."""
    if name == "engine":  # `model.engine` is the one in use, and raises if none fits.
        return model.scheduler.requested
    trait = _find_trait(model, name)
    if trait is None:
        return getattr(model, name)
    species = model.species[trait.species_index]
    if trait.switch_target:
        return species.switch_rates.get(trait.switch_target, 0.0)
    if trait.attribute == "diffusivity":
        lattice = simulation_of(model).state.lattice.tiling.name
        return units_of(model).diffusivity(species.move_rate, lattice)
    return getattr(species, trait.attribute)


def assign(model: SwapModel, name: str, value: Any) -> None:
    """Give a setting of a model a new value, which the model checks."""
    trait = _find_trait(model, name)
    if trait is None:
        setattr(model, name, value)
        return
    all_species = list(model.species)
    species = all_species[trait.species_index]
    change: dict[str, Any]
    if trait.switch_target:
        change = {"switch_rates": {**species.switch_rates, trait.switch_target: value}}
    elif trait.attribute == "diffusivity":
        lattice = simulation_of(model).state.lattice.tiling.name
        change = {"move_rate": units_of(model).move_rate(value, lattice)}
    else:
        change = {trait.attribute: value}
    all_species[trait.species_index] = replace(species, **change)
    model.species = all_species
