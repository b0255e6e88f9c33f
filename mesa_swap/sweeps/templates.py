"""A model as the template of a sweep.

Copies of a model would all have its one random start, its tracked cells, and whatever its cells'
constructors drew. So a template is not copied. It stands for its class and the arguments that it
was made with, and each run is a new model. That is right only if the template is still what those
arguments give. To check this, it is made again with its own seed, and the two are compared.
"""

import hashlib
import inspect
import io
import pickle
import types
from collections.abc import Collection, Mapping

import mesa

from mesa_swap.bridge import schedule
from mesa_swap.bridge.population import Population
from mesa_swap.inspection.objects import GENERATORS
from mesa_swap.model import SwapModel
from mesa_swap.stepping.overrides import values_in
from mesa_swap.stepping.simulation import Simulation, simulation_of
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import SEED_ARGUMENTS, Plan, constructors_of
from mesa_swap.utilities.mesa_space import SingleGrid
from mesa_swap.utilities.signatures import signature_of

_SETTINGS = ("dt", "ssd_step", "stop_time", "stop_when_full", "running")
# A value that refers to one of these is compared without it.
_NOT_COMPARED = (mesa.Model, SingleGrid, Population, Simulation, mesa.DataCollector, *GENERATORS)
_PICKLE_PROTOCOL = 4  # A later one tells a read-only array from its copy.
_USE_A_FUNCTION = "give the sweep a function that takes `rng` and makes the model"


def class_and_arguments(
    template: SwapModel, varied: Collection[str], fixed: Mapping[str, object]
) -> tuple[type[SwapModel], dict[str, object]]:
    """Return the class and the fixed arguments of the sweep that a template stands for.

    Args:
        template: The model, which is left as it is.
        varied: The names that the sweep varies.
        fixed: The sweep's own fixed values, which replace the template's.

    Raises:
        ValueError: If the template has been stepped or changed, or cannot be made again.
    """
    arguments = _arguments_of(template)
    _check_unchanged(template, arguments)

    kept = {name: value for name, value in arguments.items() if name not in varied}
    combined = {**kept, **fixed}
    own_parameters = kept.get("parameters")
    new_parameters = fixed.get("parameters")
    if isinstance(own_parameters, Mapping) and isinstance(new_parameters, Mapping):
        combined["parameters"] = {**own_parameters, **new_parameters}
    return type(template), combined


def _arguments_of(template: SwapModel) -> dict[str, object]:
    """Return the arguments that a model was made with, by name, and without its seed."""
    if template.steps or template.clock > 0:
        raise ValueError(
            f"this model has run to time {template.clock:g}, and a template must not have been "
            f"stepped. Make a new one, or {_USE_A_FUNCTION}"
        )
    call = template._made_with
    if call is None:
        raise ValueError(
            "this model no longer has the arguments that it was made with, as happens when it is "
            f"pickled, so it cannot be a template. Make a new one, or {_USE_A_FUNCTION}"
        )
    names = _positional_names(type(template))
    if len(call.arguments) > len(names):
        raise ValueError(
            f"{type(template).__name__} was given arguments that have no names, so this model "
            f"cannot be a template. Instead, {_USE_A_FUNCTION}"
        )
    arguments = dict(zip(names, call.arguments, strict=False)) | call.keywords
    if arguments.get("scenario") is not None:
        raise ValueError(
            "this model cannot be a template, as a Mesa scenario belongs to one model only. "
            f"Instead, {_USE_A_FUNCTION}"
        )
    return {name: value for name, value in arguments.items() if name not in SEED_ARGUMENTS}


def _positional_names(cls: type) -> list[str]:
    """Name a class's positional arguments. Those in `*args` are taken to be its base class's."""
    names = []
    for constructor in constructors_of(cls):
        _self, *parameters = signature_of(constructor).parameters.values()
        names += [p.name for p in parameters if p.kind is inspect.Parameter.POSITIONAL_OR_KEYWORD]
        passes_on = any(p.kind is inspect.Parameter.VAR_POSITIONAL for p in parameters)
        if not passes_on:
            break
    return names


def _check_unchanged(template: SwapModel, arguments: dict[str, object]) -> None:
    """Refuse a template unless its arguments and its seed make the same model again."""
    # Until they are asked for, a model may have no agents. None of them can have been edited then.
    with_agents = simulation_of(template).population.has_agents
    present = _digests(template, with_agents)

    # The model is made in isolation, as its constructor may change an argument or a global.
    job = Job(Plan(type(template), {}, arguments, replicates=1, seed=0, until=None))
    with job.model({}, template._first_seed, trial=True) as model:
        made_again = _digests(model, with_agents)

    for part in present | made_again:
        if present.get(part) != made_again.get(part):
            raise ValueError(
                f"this model cannot be a template, as its arguments and seed do not give {part} "
                "again. Either you changed the model after making it, or it draws random numbers "
                "that do not come from `model.rng` or `model.random`. Put changed values in "
                f"`fixed`, or {_USE_A_FUNCTION}"
            )


def _digests(model: SwapModel, with_agents: bool) -> dict[str, bytes]:
    """Return a hash of each part of a model that a user can change, by its name in a message."""
    digests = {}
    for part, value in _parts_of(model, with_agents).items():
        try:
            digests[part] = _digest(value)
        except Exception as error:
            raise ValueError(
                f"this model cannot be a template, as {part} cannot be checked for changes "
                f"({type(error).__name__}: {error}). Instead, {_USE_A_FUNCTION}"
            ) from error
    return digests


def _parts_of(model: SwapModel, with_agents: bool) -> dict[str, object]:
    simulation = simulation_of(model)
    recorder = simulation.recorder
    collector = model.datacollector

    settings = values_in(model) | {name: getattr(model, name) for name in _SETTINGS}
    parts = {f"its {name}": value for name, value in settings.items()}
    parts["its species"] = [(each.cell, each.divides_into) for each in model.species]
    parts["its engine"] = model.scheduler.requested, model.scheduler.should_stop
    parts["its cells"] = model.occupancy, model.clones
    parts["its fields"] = dict(simulation.fields.values)
    parts["its property layers"] = model.grid.snapshot()
    parts["its scheduled events"] = schedule.snapshot(model, model.steps)
    parts["its scheduled calls"] = simulation.calls.pending()
    parts["its step"] = model.step
    parts["what it records"] = (
        collector is recorder,
        list(collector.model_reporters),
        list(collector.agent_reporters),
        list(collector.tables),
    )

    ours = vars(SwapModel([[0]], rng=0))
    for name, value in vars(model).items():
        if name not in ours:
            parts[f"its attribute {name}"] = value
    if with_agents:
        parts["the attributes of its cells"] = [
            (type(agent), sorted(vars(agent).items())) for agent in model.agents
        ]
    return parts


def _digest(value: object) -> bytes:
    file = io.BytesIO()
    _ComparingPickler(file, _PICKLE_PROTOCOL).dump(value)
    return hashlib.sha256(file.getvalue()).digest()


class _ComparingPickler(pickle.Pickler):
    """Writes equal bytes for the values of two models that are alike. They are never loaded."""

    def persistent_id(self, value: object) -> object:
        """Return what stands for a value, or None to pickle it as usual."""
        if isinstance(value, _NOT_COMPARED):
            return id(type(value))
        if isinstance(value, mesa.Agent):
            return value.unique_id
        if isinstance(value, type | types.ModuleType):
            return id(value)
        if isinstance(value, types.FunctionType):  # A constructor makes its lambdas anew.
            enclosed = [variable.cell_contents for variable in value.__closure__ or ()]
            return id(value.__code__), value.__defaults__, enclosed
        if isinstance(value, set | frozenset):  # Its order may depend on addresses in memory.
            return sorted(_digest(item) for item in value)
        return None
