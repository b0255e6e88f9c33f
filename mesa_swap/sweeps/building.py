"""Making the model of one run from its arguments and its seed, and saying why that fails."""

import difflib
import inspect
import warnings
from collections.abc import Container, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from mesa_swap.fields.field import NotFieldsError
from mesa_swap.model import SwapModel
from mesa_swap.stepping.growth import NotAGrowthError
from mesa_swap.stepping.overrides import Overrides
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.plan import SEED_ARGUMENTS, Factory, defaults_of
from mesa_swap.utilities import checks
from mesa_swap.utilities.signatures import signature_of

_REQUIRED = inspect.Parameter.empty
# The arguments of `SwapModel` that `Overrides` takes by name.
_SETTINGS = ("rho", "engine", "initial")
# Cells may have parameters with these arguments' names, which `Overrides` knows of. Each error says
# that a value is not meant for the argument.
_NOT_OURS = {"growth": NotAGrowthError, "fields": NotFieldsError}


class SplitArguments(NamedTuple):
    """A run's arguments, by the way in which they reach the model.

    Attributes:
        keywords: Those that the factory takes by name.
        cell_parameters: Those that go into the factory's argument `parameters`, if it has one.
        overrides: All others, which replace what the factory gives to `SwapModel`.
    """

    keywords: dict[str, object]
    cell_parameters: dict[str, object]
    overrides: dict[str, object]


def split_arguments(accepted: Container[str], arguments: Mapping[str, object]) -> SplitArguments:
    """Decide how each argument reaches the model. The names that the factory takes come first."""
    split = SplitArguments({}, {}, {})
    for name, value in arguments.items():
        if name in accepted:
            split.keywords[name] = value
        elif "parameters" in accepted and name not in _SETTINGS and "." not in name:
            split.cell_parameters[name] = value
        else:
            split.overrides[name] = value
    return split


def build_model(
    factory: Factory, accepted: Mapping[str, object], arguments: Mapping[str, object], seed: int
) -> SwapModel:
    """Make the model of one run.

    Args:
        factory: What makes the model.
        accepted: What `defaults_of` gives for it, which is too slow to find for each run.
        arguments: Values by name: the factory's own arguments, and any that `Overrides` takes.
        seed: The run's seed.

    Raises:
        TypeError: If the factory takes no seed, or makes no `SwapModel`.
        ValueError: If a name is unknown or cannot be set, or if the model ignores its seed.
    """
    seed_name = _seed_argument(factory, accepted)
    return _build(factory, split_arguments(accepted, arguments), seed_name, seed)


def _build(factory: Factory, split: SplitArguments, seed_name: str, seed: int) -> SwapModel:
    _, cell_parameters, overridden = split
    keywords = split.keywords | {seed_name: seed}
    if cell_parameters:
        keywords["parameters"] = _merged(keywords.get("parameters"), cell_parameters)

    overrides = Overrides(overridden)
    rerouted = None
    try:
        with overrides.in_force():
            model = factory(**keywords)
    except checks.UnknownNameError as error:
        _, name, choices = error.args
        if isinstance(name, str) and name in cell_parameters | overridden:
            raise _unknown_name(factory, name, [*choices, *overrides.known_names]) from None
        raise
    except (TypeError, AttributeError) as error:
        rerouted = _rerouted(split, error)
        if rerouted is None:
            _add_hint(error, factory, keywords, [*cell_parameters, *overridden])
            raise
    # Within `except`, Python 3.11 would report a second repeated keyword as a KeyError.
    if rerouted is not None:
        return _build(factory, rerouted, seed_name, seed)

    if not isinstance(model, SwapModel):
        raise TypeError(f"the model to run must be a SwapModel, not {type(model).__name__}")
    _check_seed(model, factory, seed)
    overrides.check_kept(model)
    for name, value in cell_parameters.items():
        _warn_unless_kept(model, name, value)
    if "rho" in keywords:
        _warn_if_rho_is_dropped(model, factory, keywords["rho"])
    return model


def _rerouted(split: SplitArguments, error: Exception) -> SplitArguments | None:
    """If the factory passes on its own value of a setting, or `parameters`, return overrides.

    No signature shows that, as in `SwapModel(layout, rho=0.3, **kwargs)`. Only the error does.
    """
    keywords, cell_parameters, overrides = split
    for setting in (*_SETTINGS, *_NOT_OURS):
        is_not_ours = isinstance(error, _NOT_OURS.get(setting, ()))
        if setting in keywords and (is_not_ours or _is_given_twice(setting, error)):
            others = {name: value for name, value in keywords.items() if name != setting}
            return SplitArguments(others, cell_parameters, overrides | {setting: keywords[setting]})
    if cell_parameters and _is_given_twice("parameters", error):
        return SplitArguments(keywords, {}, overrides | cell_parameters)
    return None


def _is_given_twice(name: str, error: Exception) -> bool:
    """Return whether this is Python's complaint of two values for an argument."""
    return "got multiple values for" in str(error) and str(error).endswith(repr(name))


# The seed


def _seed_argument(factory: Factory, accepted: Mapping[str, object]) -> str:
    """Return the name under which a factory takes its seed."""
    if accepted.get("seed") is _REQUIRED:  # Its `**kwargs` may make it seem to take `rng` too.
        return "seed"
    for name in SEED_ARGUMENTS:
        if name in accepted:
            return name
    raise TypeError(
        f"{_name_of(factory)} needs an argument `rng`, by which each run gets its own seed. "
        f"Add it, and pass it on:\n{_how_to_take_rng(factory)}"
    )


def _check_seed(model: SwapModel, factory: Factory, seed: int) -> None:
    """Refuse a model that does not have the run's seed."""
    if model.seed == seed:
        return
    if model._seeded_by is None:
        consequence = "It draws a fresh one, so its runs could not be repeated"
    else:
        consequence = "It uses another, so its replicates could all be the same run"
    raise ValueError(
        f"{_name_of(factory)} ignores its seed. {consequence}. Pass `rng` on unchanged, and "
        f"draw any numbers of your own from a separate generator:\n{_how_to_take_rng(factory)}"
    )


def _how_to_take_rng(factory: Factory) -> str:
    """Return the two lines of the user's code that must name `rng`."""
    function = factory.func if isinstance(factory, partial) else factory
    if isinstance(function, type):
        return "    def __init__(self, ..., rng=None):\n        super().__init__(..., rng=rng)"
    name = getattr(function, "__name__", "__call__")
    if name == "<lambda>":
        return "    lambda ..., rng: SwapModel(..., rng=rng)"
    return f"    def {name}(..., rng=None):\n        return SwapModel(..., rng=rng)"


def _name_of(factory: Factory) -> str:
    function = factory.func if isinstance(factory, partial) else factory
    name = getattr(function, "__name__", type(function).__name__)
    return "the lambda" if name == "<lambda>" else name


# Wrong names


def _unknown_name(factory: Factory, name: str, known_names: list[str]) -> ValueError:
    """Return the error for a name that neither the factory nor its model takes."""
    if name in defaults_of(SwapModel):
        return ValueError(
            f"{name} is an argument of SwapModel that {_name_of(factory)} does not take. "
            "Add it to your own arguments, and pass it on"
        )
    own = [each for each in defaults_of(factory) if each not in (*SEED_ARGUMENTS, "scenario")]
    return checks.UnknownNameError("parameter", name, list(dict.fromkeys([*own, *known_names])))


def _add_hint(
    error: Exception, factory: Factory, keywords: Mapping[str, object], other_names: list[str]
) -> None:
    """Add a note to those of Python's own errors that come from how a sweep calls a factory."""
    message = str(error)
    accepted = defaults_of(factory)
    seed = keywords[_seed_argument(factory, accepted)]
    if isinstance(error, AttributeError) and error.obj is seed:
        error.add_note(
            "`rng` is a whole number. To draw from it, use numpy.random.default_rng(rng), and "
            "pass `rng` itself on to SwapModel."
        )
    for name in keywords:
        if _is_given_twice(name, error):
            error.add_note(
                f"{_name_of(factory)} passes on a value of its own for {name}, as well as the "
                f"sweep's. Make {name} one of its arguments."
            )
    for name, default in accepted.items():
        if default is _REQUIRED and "missing" in message and repr(name) in message:
            nearest = difflib.get_close_matches(name, other_names, n=1)
            if nearest:
                error.add_note(f"You gave {nearest[0]!r}. Did you mean {name!r}?")
            else:
                error.add_note(f"Give {name} a value, in `vary` or in `fixed`.")


# Values that a factory should pass on


def _merged(given: object, cell_parameters: dict[str, object]) -> dict[str, object]:
    """Return the argument `parameters`, which the user may have given too, with these added."""
    if not given:
        return dict(cell_parameters)
    if not isinstance(given, Mapping):
        raise TypeError(f"{type(given).__name__!r} object is not a mapping")
    return {**given, **cell_parameters}


def _warn_unless_kept(model: SwapModel, name: str, value: object) -> None:
    """Warn if the model dropped a cell parameter, as the sweep would then vary nothing."""
    held = getattr(model, name, None)
    was_replaced = np.isscalar(value) and held is not value and np.any(held != value)
    if was_replaced or name not in simulation_of(model).population.parameters:
        warnings.warn(
            f"the model does not keep the value given for {name!r}: pass `parameters` on to "
            "SwapModel, and do not assign that attribute afterwards",
            stacklevel=3,
        )


def _warn_if_rho_is_dropped(model: SwapModel, factory: Factory, rho: object) -> None:
    """Warn if `rho` was lost in `**kwargs`. A factory that names it may use it in any way."""
    if model.rho != rho and "rho" not in signature_of(factory).parameters:
        warnings.warn(
            "the model does not keep the value given for 'rho': pass `**kwargs` on to SwapModel, "
            "and do not assign that attribute afterwards",
            stacklevel=3,
        )
