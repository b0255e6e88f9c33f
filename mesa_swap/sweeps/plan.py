"""What a sweep runs: its settings, the seed of each run, and how one run is made."""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from mesa_swap.inspection.fingerprint import Fingerprint
from mesa_swap.inspection.origins import namespace_of, package_of
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.values import canonical, digest, is_plain
from mesa_swap.utilities import checks
from mesa_swap.utilities.signatures import signature_of

Factory = Callable[..., SwapModel]
MOST_RUNS = 10_000_000
# These change what is kept of a run and not the run, so they play no part in its seed.
_OBSERVING = ("record", "track", "reporters", "agent_reporters")


def defaults_of(factory: Factory) -> dict[str, Any]:
    """The arguments that a model's class, or a function that makes one, takes by name."""
    if hasattr(factory, "defaults"):
        return dict(factory.defaults)
    found: dict[str, Any] = {}
    chain = [factory]
    if isinstance(factory, type):
        chain = [vars(base)["__init__"] for base in factory.__mro__ if "__init__" in vars(base)]
    for function in chain:
        parameters = signature_of(function).parameters.values()
        found = {p.name: p.default for p in parameters if p.kind is not p.VAR_KEYWORD} | found
        if not any(p.kind is p.VAR_KEYWORD for p in parameters):
            break
    else:
        found = defaults_of(SwapModel) | found
    found.pop("self", None)
    return found


def build(factory: Factory, arguments: Mapping[str, Any], seed: int) -> SwapModel:
    """Make one model. Names that it does not take are the parameters that its cells declare."""
    accepted = defaults_of(factory)
    own = {name: value for name, value in arguments.items() if name not in accepted}
    named = {name: value for name, value in arguments.items() if name in accepted}
    if own:
        if "parameters" not in accepted:
            checks.known("parameter", next(iter(own)), accepted)
        named["parameters"] = {**(named.get("parameters") or {}), **own}
    try:
        model = factory(**named, **{"rng" if "rng" in accepted else "seed": seed})
    except checks.UnknownNameError as error:
        if isinstance(name := error.args[1], str) and name in own:
            known = [each for each in accepted if each not in ("rng", "seed", "scenario")]
            raise checks.UnknownNameError("parameter", name, [*error.args[2], *known]) from None
        raise
    if not isinstance(model, SwapModel):
        raise TypeError(f"the model to run must be a SwapModel, not {type(model).__name__}")
    if model.seed != seed:
        raise ValueError("the model ignores its seed: pass `rng` on to SwapModel")
    for name, value in own.items():
        held: Any = getattr(model, name, None)
        replaced = np.isscalar(value) and held is not value and np.any(held != value)
        if replaced or name not in simulation_of(model).population.parameters:
            warnings.warn(
                f"the model does not keep the value given for {name!r}: pass `parameters` on to "
                "SwapModel, and do not assign that attribute afterwards",
                stacklevel=2,
            )
    return model


def end_of(model: SwapModel, until: float | None) -> float | None:
    """When a run ends at the latest; None if it goes on until the model stops itself."""
    for end in (until, model.stop_time, getattr(model, "duration", None)):
        if end is not None:
            return end
    if not model.stop_when_full:
        raise ValueError("say how long to run: pass until=, or give the model a stop_time")
    return None


def run_to_end(model: SwapModel, until: float | None) -> None:
    if (end := end_of(model, until)) is None:
        model.run_model()
    else:
        model.advance_to(end)


@dataclass(frozen=True)
class Plan:
    factory: Factory
    vary: dict[str, list[Any]]
    fixed: dict[str, Any]
    replicates: int
    seed: int
    until: float | None

    def __post_init__(self) -> None:
        for name in (*self.vary, *self.fixed):
            if name in ("rng", "seed"):
                raise ValueError(
                    f"{name} cannot be set for a run: it follows from the sweep's seed"
                )
            if name in self.vary and name in self.fixed:
                raise ValueError(f"{name} is both varied and fixed")
        for name, values in self.vary.items():
            if len({json.dumps(canonical(value)) for value in values}) < len(values):
                raise ValueError(f"the values of {name} repeat: {values}")
        if self.runs > MOST_RUNS:
            raise ValueError(f"{self.runs:,} runs are too many: the limit is {MOST_RUNS:,}")

    @property
    def runs(self) -> int:
        return self.replicates * int(np.prod([len(v) for v in self.vary.values()], dtype=object))

    def point(self, index: int) -> dict[str, Any]:
        places = np.unravel_index(index, [len(values) for values in self.vary.values()])
        return {name: self.vary[name][place] for name, place in zip(self.vary, places, strict=True)}

    def points(self) -> Iterator[dict[str, Any]]:
        return map(self.point, range(self.runs // self.replicates))

    @cached_property
    def _defaults(self) -> dict[str, Any]:
        plain, defaults = str | int | float | type | None, defaults_of(self.factory)
        return {k: canonical(value) for k, value in defaults.items() if isinstance(value, plain)}

    def telling(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """These arguments without those that are at their defaults."""
        given = canonical(arguments)
        return {k: value for k, value in given.items() if value != self._defaults.get(k, ...)}

    def fingerprint(self, values: Iterable[tuple[str, Any]] = ()) -> Fingerprint:
        """The user's code in the model, the fixed arguments, and these varied ones."""
        found, factory = Fingerprint(whole_run=True), self.factory
        maker = factory.func if isinstance(factory, partial) else factory
        found.packages.add(package_of(namespace_of(getattr(maker, "__module__", None))))
        if self.until is None:
            found.name("duration")
        # Of a scenario file, all but its classes is among the sweep's settings.
        found.follow("the model", factory.used_cells if hasattr(factory, "used_cells") else factory)
        for name, value in (*sorted(self.fixed.items()), *values):
            # So is plain data, and a default is as good as no value.
            told = is_plain(value) or value is defaults_of(factory).get(name)
            found.follow("" if told else f"the argument {name}", value)
        return found

    def seeds(self, point: Mapping[str, Any]) -> Iterator[int]:
        """A run's seed is a hash of the sweep's seed, the run's parameters and its number."""
        arguments = {k: v for k, v in {**self.fixed, **point}.items() if k not in _OBSERVING}
        stem = digest([self.seed, self.telling(arguments)])
        for replicate in range(self.replicates):
            bits = hashlib.sha256(stem + str(replicate).encode()).digest()
            yield int.from_bytes(bits[:8]) >> 11


def listed(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    lists = {}
    for name, values in vary.items():
        if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
            raise TypeError(f"the values of {name} must be a list, not {values!r}")
        lists[name] = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not lists[name]:
            raise ValueError(f"there are no values of {name} to vary over")
    return lists
