"""The page's controls: from Mesa's descriptions or from a model, checked, and put into effect."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mesa.visualization import Slider

from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks

SEEDS = ("rng", "seed")
_KINDS = {"SliderInt": "slider", "SliderFloat": "slider", "Select": "select"}
_KINDS |= {"Checkbox": "flag", "InputText": "text"}
_SETTINGS = ("rho", "dt", "ssd_step", "stop_time", "stop_when_full", "engine")
_TRAITS = {"move_rate": 4.0, "division_rate": 0.1, "death_rate": 0.1, "adhesion": 1.0}


@dataclass(frozen=True)
class Control:
    """Attributes:
    kind: "slider", "select", "flag", "text" or "seed".
    guessed: Whether a slider's range is only our guess, so that any number may be typed.
    """

    name: str
    label: str
    kind: str
    value: Any
    low: float = 0
    high: float = 1
    step: float = 1
    whole: bool = False
    guessed: bool = False
    options: tuple[Any, ...] = ()

    def text(self, value: Any) -> str:
        """A value as the browser and the address have it."""
        if self.kind == "flag":
            return str(bool(value)).lower()
        if self.kind == "slider":
            return repr(float(value)).removesuffix(".0")
        return "" if value is None else str(getattr(value, "__name__", value))

    def parse(self, text: str) -> Any:
        """The value that some text stands for, if this control can have it."""
        if self.kind in ("select", "flag"):
            options = {self.text(each): each for each in self.options or (False, True)}
            return options[checks.known(f"value of {self.label}:", text[:80], options)]
        if self.kind == "seed":
            return checks.choose_seed(text[:80], None) if text.strip() else None
        if self.kind == "text":
            return text
        value: Any = text[:80]
        with contextlib.suppress(ValueError):
            value = float(value)
        value = checks.number(
            self.label, value, *((-math.inf,) if self.guessed else (self.low, self.high))
        )
        if self.whole and not self.guessed:
            return checks.whole(self.label, value, int(self.low))
        return int(value) if self.whole and value.is_integer() else value

    def starting_at(self, value: Any) -> "Control":
        if self.kind != "slider":
            return replace(self, value=value)
        return replace(self, value=value, low=min(self.low, value), high=max(self.high, value))


def from_mesa(name: str, given: Any) -> Control | None:
    """The control that an entry of `model_params` describes, if it is no fixed value."""
    if isinstance(given, Control):
        return given
    if isinstance(given, Slider):
        given = vars(given) | {"type": "SliderFloat" if given.is_float_slider else "SliderInt"}
    if not (isinstance(given, dict) and "type" in given):
        return None
    kind = _KINDS[checks.known("type of control", given["type"], _KINDS)]
    whole = given["type"] == "SliderInt"
    return Control(
        name,
        given.get("label") or name,
        "seed" if name in SEEDS and kind == "text" else kind,
        given.get("value"),
        *(given.get("min") or 0, given.get("max", 10), given.get("step") or (1 if whole else 0.1)),
        whole=whole,
        options=tuple(given.get("values") or ()),
    )


def guess(name: str, label: str, value: Any, high: float | None = None) -> Control:
    """A slider with room on both sides of a value. A `high` of 1 is a true limit."""
    if isinstance(value, bool):
        return Control(name, label, "flag", value)
    whole = isinstance(value, int)
    top = high if high and value <= high else 1 if 0 <= value <= 1 and not whole else 4 * abs(value)
    top = max(top, 4 * whole)
    step = 1 if whole else 10 ** math.floor(math.log10(top / 40))
    return Control(name, label, "slider", value, -top * (value < 0), top, step, whole, high != 1)


def for_species(model: SwapModel) -> list[Control]:
    """With many species, only the rates that they have."""
    controls = []
    for kind in model.species:
        for trait, high in _TRAITS.items():
            if (value := getattr(kind, trait)) or len(model.species) <= 4:
                label = f"{trait.replace('_', ' ').capitalize()} of {kind.name}"
                controls.append(guess(f"{kind.name}.{trait}", label, value, high))
        for other, rate in kind.switch_rates.items():
            name = f"{kind.name}.switch_rates.{other}"
            controls.append(
                guess(name, f"Switching of {kind.name} to {other}", rate, 4 * rate or 0.1)
            )
    return controls


def for_rules(model: SwapModel) -> list[Control]:
    values = simulation_of(model).process().parameters.items()
    return [guess(name, name, value) for name, value in values if type(value) in (bool, int, float)]


def _trait(model: SwapModel, name: str) -> tuple[int, str, str | None] | None:
    """For "A.move_rate" or "A.switch_rates.B": the species' place, the trait, and "B"."""
    for place, kind in enumerate(model.species):
        if name.startswith(f"{kind.name}."):
            trait, _, other = name.removeprefix(f"{kind.name}.").partition(".")
            if (trait in _TRAITS and not other) or (
                trait == "switch_rates" and other in model.counts
            ):
                return place, trait, other or None
    return None


def is_live(model: SwapModel, name: str, value: Any) -> bool:
    """Whether the argument that made a model can be changed in it. It must have kept the value."""
    if _trait(model, name):
        return True
    member = getattr(type(model), name, None)
    assignable = isinstance(member, property) and member.fset and not hasattr(SwapModel, name)
    ours = name in _SETTINGS or name in simulation_of(model).population.parameters
    return bool(ours or assignable) and (name == "engine" or getattr(model, name) == value)


def apply(model: SwapModel, name: str, value: Any) -> None:
    if not (found := _trait(model, name)):
        return setattr(model, name, value)
    (place, trait, other), species = found, list(model.species)
    change: Mapping[str, Any] = {
        trait: {**species[place].switch_rates, other: value} if other else value
    }
    species[place] = replace(species[place], **change)
    model.species = species
