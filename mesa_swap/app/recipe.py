"""How the page makes a model from its controls."""

import copy
import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mesa_swap.app import controls
from mesa_swap.app.controls import SEEDS, Control, guess
from mesa_swap.geometry.tiling import TILINGS
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.plan import defaults_of
from mesa_swap.utilities import checks
from mesa_swap.utilities.signatures import signature_of


class Recipe:
    """Args:
    source: A `SwapModel`, of which each run is a copy; or a class, function or scenario file.
    settings: Fixed arguments and controls, as Mesa's `model_params`.
    complete: Whether to add controls for rho, the species, the step, the lattice and the seed.
    hint: A line to show with it.
    """

    def __init__(
        self,
        source: Any,
        settings: Mapping[str, Any] | None = None,
        complete: bool = False,
        hint: str = "",
    ) -> None:
        if not (callable(source) or isinstance(source, SwapModel)):
            raise TypeError(
                f"expected a model, its class, a function or a scenario, not {source!r}"
            )
        self.source, self.hint, self._complete = source, hint, complete
        self._takes = {} if isinstance(source, SwapModel) else defaults_of(source)
        found = {name: controls.from_mesa(name, each) for name, each in (settings or {}).items()}
        self.controls = {name: control for name, control in found.items() if control}
        self.fixed = {name: each for name, each in (settings or {}).items() if not found[name]}

    def with_controls_for(self, model: SwapModel) -> "Recipe":
        """A `complete` recipe with its further controls. A fixed value is where one starts."""
        recipe = copy.copy(self)
        if self._complete:
            found = {
                each.name: each for each in (*self._general(model), *controls.for_rules(model))
            }
            fixed = {name: each for name, each in self.fixed.items() if name not in found}
            last = {name: found.pop(name) for name in ("dt", "lattice", *SEEDS) if name in found}
            first = {name: each for name, each in self.controls.items() if name not in last}
            recipe.controls, recipe.fixed = first | found | last | self.controls, fixed
        return recipe

    def _general(self, model: SwapModel) -> list[Control]:
        takes, lattice = self._takes, simulation_of(model).state.lattice.tiling.name
        found = [guess("rho", "Swapping ρ", model.rho, 1)]
        found += [] if self.controls else controls.for_species(model)
        for name in takes:
            if name.endswith(".density"):
                label = f"Density of {name.removesuffix('.density')}"
                found.append(guess(name, label, float(self.fixed.get(name, takes[name])), 1))
        step = guess("dt", "Time for each step", model.dt, 5 * model.dt)
        found.append(replace(step, low=step.step))
        if "lattice" in takes:
            found.append(Control("lattice", "Lattice", "select", lattice, options=(*TILINGS,)))
        for name in [name for name in SEEDS if name in takes or not takes][:1]:
            chosen = self.fixed.get(name, getattr(self.source, "seed", None))
            found.append(Control(name, "Seed", "seed", chosen if isinstance(chosen, int) else 1))
        return found

    def make(self, values: Mapping[str, Any]) -> SwapModel:
        """What the source does not take is a rule's parameter, or is assigned afterwards."""
        given = self.fixed | dict(values)
        others = {name: value for name, value in given.items() if name not in self._takes}
        if isinstance(self.source, SwapModel):
            model = copy.deepcopy(self.source)
            for seed in [others.pop(name) for name in SEEDS if name in others]:
                if seed != model.seed:
                    model.reset_rng(checks.choose_seed(seed, None))
            return _assigned(model, others)
        if not others or _passes_on_keywords(self.source):
            try:
                return _checked(self.source(**given))
            except TypeError as error:
                if not any(
                    f"unexpected keyword argument {name!r}" in str(error) for name in others
                ):
                    raise
        arguments = {name: value for name, value in given.items() if name not in others}
        model = _checked(self.source(**arguments))
        declared = simulation_of(model).population.parameters
        if "parameters" in self._takes and (
            own := {k: v for k, v in others.items() if k in declared}
        ):
            arguments["parameters"] = {**(arguments.get("parameters") or {}), **own}
            model = self.source(**arguments)  # Its cells' constructors may read them.
        return _assigned(model, others)


def _passes_on_keywords(source: Any) -> bool:
    """A class with `**kwargs` may take some names out of them itself."""
    kinds = (each.kind for each in signature_of(source).parameters.values())
    return not hasattr(source, "defaults") and inspect.Parameter.VAR_KEYWORD in kinds


def _checked(model: Any) -> SwapModel:
    if not isinstance(model, SwapModel):
        raise TypeError(f"the page needs a SwapModel, and was given a {type(model).__name__}")
    return model


def _assigned(model: SwapModel, values: Mapping[str, Any]) -> SwapModel:
    for name, value in values.items():
        if not controls.is_live(model, name, getattr(model, name, None)):
            checks.known("parameter", name, simulation_of(model).population.parameters)
        controls.apply(model, name, value)
    return model
