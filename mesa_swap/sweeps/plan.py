"""What a sweep runs: its settings, the seed of each run, and when a run ends."""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mesa_swap.inspection.fingerprint import Fingerprint
from mesa_swap.inspection.origins import namespace_of, package_of
from mesa_swap.io.archive import Json
from mesa_swap.io.scenario_file import ScenarioFile
from mesa_swap.model import SwapModel
from mesa_swap.stepping.overrides import check_no_clash
from mesa_swap.sweeps.values import canonical, canonical_mapping, canonical_text, digest, is_plain
from mesa_swap.utilities.checks import SEED_BITS
from mesa_swap.utilities.signatures import signature_of

# What makes a model: a subclass of `SwapModel`, a function, or a `ScenarioFile`.
Factory = Callable[..., SwapModel]
# One value for each varied parameter.
Setting = dict[str, object]

MOST_RUNS = 10_000_000
SEED_ARGUMENTS = ("rng", "seed")
# These change what is kept of a run and not the run itself, so they play no part in its seed.
_RECORDING_ARGUMENTS = ("record", "track", "reporters", "agent_reporters")


@dataclass(frozen=True)
class Plan:
    """All the runs of a sweep.

    Attributes:
        factory: What makes the model.
        vary: The values of each varied parameter.
        fixed: The arguments that are the same in every run.
        replicates: The number of runs of each setting.
        seed: The sweep's seed, from which those of the runs follow.
        until: The time at which each run ends, or None to leave that to the model.
    """

    factory: Factory
    vary: dict[str, list[object]]
    fixed: dict[str, object]
    replicates: int
    seed: int
    until: float | None

    def __post_init__(self) -> None:
        if not callable(self.factory):
            raise TypeError(
                "the model to run must be a SwapModel, a subclass, a function that makes a model, "
                f"or what `read_scenario` returns, not {self.factory!r}"
            )
        for name in (*self.vary, *self.fixed):
            if not isinstance(name, str):
                raise TypeError(f"the name of a parameter must be text, not {name!r}")
            if name in SEED_ARGUMENTS:
                raise ValueError(
                    f"{name} cannot be set for a run: it follows from the sweep's seed"
                )
            if name in self.vary and name in self.fixed:
                raise ValueError(f"{name} is both varied and fixed")
        check_no_clash([*self.vary, *self.fixed])
        for name, values in self.vary.items():
            distinct = {canonical_text(value) for value in values}
            if len(distinct) < len(values):
                raise ValueError(f"the values of {name} repeat: {values}")
        if self.run_count > MOST_RUNS:
            raise ValueError(f"{self.run_count:,} runs are too many: the limit is {MOST_RUNS:,}")

    @property
    def setting_count(self) -> int:
        """The number of combinations of the varied values. It is 1 if nothing is varied."""
        return math.prod(len(values) for values in self.vary.values())

    @property
    def run_count(self) -> int:
        """The number of runs in the whole sweep."""
        return self.setting_count * self.replicates

    def setting(self, index: int) -> Setting:
        """Return the setting with this index, in the order of `itertools.product`."""
        shape = [len(values) for values in self.vary.values()]
        places = np.unravel_index(index, shape)
        return {name: self.vary[name][place] for name, place in zip(self.vary, places, strict=True)}

    def settings(self) -> Iterator[Setting]:
        """Yield every setting, in the order of their indices."""
        for values in itertools.product(*self.vary.values()):
            yield dict(zip(self.vary, values, strict=True))

    def seeds(self, setting: Setting) -> Iterator[int]:
        """Yield the seed of each replicate of a setting.

        A seed is a hash of the sweep's seed, the run's arguments and its replicate number. So it
        stays the same if values or replicates are added, or if the values come in another order.
        """
        arguments = {**self.fixed, **setting}
        for name in _RECORDING_ARGUMENTS:
            arguments.pop(name, None)
        setting_digest = digest([self.seed, self.without_defaults(arguments)])
        for replicate in range(self.replicates):
            run_digest = hashlib.sha256(setting_digest + str(replicate).encode()).digest()
            first_64_bits = int.from_bytes(run_digest[:8])
            yield first_64_bits >> (64 - SEED_BITS)

    def without_defaults(self, arguments: Mapping[str, object]) -> dict[str, Json]:
        """Return the canonical form of those arguments that differ from their defaults.

        To pass a default is then the same as to leave the argument out.
        """
        defaults = self._simple_defaults
        return {
            name: value
            for name, value in canonical_mapping(arguments).items()
            if name not in defaults or value != defaults[name]
        }

    @cached_property
    def _simple_defaults(self) -> dict[str, Json]:
        """The canonical form of each default that is text, a number, a class or None."""
        return {
            name: canonical(value)
            for name, value in defaults_of(self.factory).items()
            if isinstance(value, str | int | float | type | None)
        }

    def fingerprint(self, varied: Iterable[tuple[str, object]] = ()) -> Fingerprint:
        """Return the fingerprint of the user's code in the factory and in the fixed arguments.

        Args:
            varied: Pairs of a varied parameter's name and a value, whose code is included too.
        """
        factory = self.factory
        fingerprint = Fingerprint(whole_run=True)

        # The factory's package counts as the user's own code, even if it is installed.
        function = factory.func if isinstance(factory, partial) else factory
        module_name = getattr(function, "__module__", None)
        fingerprint.packages.add(package_of(namespace_of(module_name)))

        if self.until is None:
            fingerprint.name("duration")  # `end_of` then reads this attribute of the model.
        # The only code of a scenario file is its classes. The rest is stored in `sweep.json`.
        fingerprint.follow("the model", getattr(factory, "used_cells", factory))

        for name, value in (*sorted(self.fixed.items()), *varied):
            # Plain data is stored in `sweep.json` too, and a default is the same as no argument.
            if is_plain(value) or value is defaults_of(factory).get(name):
                fingerprint.follow("", value)  # Without a label, it adds no part of its own.
            else:
                fingerprint.follow(f"the argument {name}", value)
        return fingerprint

    def other_code(self) -> list[tuple[object, str]]:
        """Return the owner and the name of each further attribute that holds code of the user's.

        Each run gets its own copy of that, as of the factory. A sweep has none.
        """
        return []


def as_lists(vary: Mapping[str, object]) -> dict[str, list[object]]:
    """Check the user's `vary`, and return each parameter's values as a list."""
    lists = {}
    for name, values in vary.items():
        if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
            raise TypeError(f"the values of {name} must be a list, not {values!r}")
        lists[name] = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not lists[name]:
            raise ValueError(f"there are no values of {name} to vary over")
    return lists


def defaults_of(factory: Factory) -> dict[str, object]:
    """Return the arguments that a factory takes by name, each with its default.

    A class whose `__init__` has `**kwargs` also takes the arguments of its base class. A function
    with `**kwargs` is assumed to pass them on to `SwapModel`. An argument without a default has
    the value `inspect.Parameter.empty`.
    """
    if isinstance(factory, ScenarioFile):
        return factory.keywords

    functions = [factory]
    if isinstance(factory, type):
        functions = constructors_of(factory)
    elif isinstance(factory, partial) and isinstance(factory.func, type):
        # Early versions of Python 3.11 would give the signature of the class's `__new__`.
        constructor = constructors_of(factory.func)[0]
        functions = [partial(constructor, None, *factory.args, **factory.keywords)]

    defaults: dict[str, object] = {}
    passes_on_keywords = True
    for function in functions:
        parameters = signature_of(function).parameters.values()
        named = {p.name: p.default for p in parameters if p.kind is not p.VAR_KEYWORD}
        defaults = named | defaults  # A subclass's default replaces that of its base.
        passes_on_keywords = len(named) < len(parameters)
        if not passes_on_keywords:
            break
    if passes_on_keywords:
        defaults = defaults_of(SwapModel) | defaults
    defaults.pop("self", None)
    return defaults


def constructors_of(cls: type) -> list[Factory]:
    """Return the `__init__` of a class and of each of its bases, starting with its own."""
    return [vars(base)["__init__"] for base in cls.__mro__ if "__init__" in vars(base)]


def end_of(model: SwapModel, until: float | None) -> float | None:
    """Return the latest time at which a run ends, or None if it ends when the lattice is full.

    Raises:
        ValueError: If nothing would end the run.
    """
    for end in (until, model.stop_time, getattr(model, "duration", None)):
        if end is not None:
            return end
    if not model.stop_when_full:
        raise ValueError("say how long to run: pass until=, or give the model a stop_time")
    return None


def run_to_end(model: SwapModel, until: float | None) -> None:
    """Run a model to the time that `end_of` gives, or until it stops itself."""
    end = end_of(model, until)
    if end is None:
        model.run_model()
    else:
        model.advance_to(end)
