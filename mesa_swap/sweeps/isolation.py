"""Making each run what it would be alone in a fresh process.

For the length of a run, each variable that the user's code names is bound to a copy of its value,
and every random generator is seeded from the run's seed. Afterwards everything is put back.
Start reading at `Job.model`.
"""

import copy
import sys
import threading
import types
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import NamedTuple, Protocol, TypedDict, TypeGuard

from mesa_swap.inspection.fingerprint import Fingerprint
from mesa_swap.inspection.objects import GENERATORS
from mesa_swap.model import SwapModel
from mesa_swap.sweeps.bindings import UNSET, VariableBinding, bound, current_binding, value_of
from mesa_swap.sweeps.building import build_model
from mesa_swap.sweeps.copying import (
    Copied,
    CopyMemo,
    UncopiedValue,
    check_sharing,
    deep_copy,
    is_from_matplotlib,
    thorough_copies,
)
from mesa_swap.sweeps.plan import Plan, Setting, defaults_of
from mesa_swap.sweeps.seeding import (
    RandomSource,
    global_generators,
    reseeded,
    seeded_global_generators,
)

# The threads of a process share the user's variables, so only one of them may be making a run.
_one_run_at_a_time = threading.RLock()

# A fingerprint is slow, so only the rehearsal and the first run are watched for changes.
_WATCHED_RUNS = 2


class CacheParameters(TypedDict):
    """The arguments of `functools.lru_cache`."""

    maxsize: int | None
    typed: bool


class CachedFunction(Protocol):
    """A function under `functools.cache` or `functools.lru_cache`."""

    __wrapped__: Callable[..., object]
    cache_clear: Callable[[], None]
    cache_parameters: Callable[[], CacheParameters]


def is_cached_function(value: object) -> TypeGuard[CachedFunction]:
    """Tell by the class alone, so that no `__getattr__` of the user's is run."""
    return hasattr(type(value), "cache_clear")


class _HeldGenerator(NamedTuple):
    """A generator that the user's code holds, and a number that sets it apart from the others."""

    generator: RandomSource
    stream: int


class Job:
    """A plan, with the user's code and variables that its runs need.

    Args:
        plan: The runs to make.
        sent_modules: In a worker, the user's modules by name, as the caller sent them. During a
            run they take the place of any in `sys.modules`.

    Attributes:
        plan: The runs to make.
        code: The fingerprint of all the user's code that a run may use.
        modules: Every module that this code uses.

    Raises:
        UnreadableCodeError: If some code cannot be read, so that its variables are not known.
        SharedStateError: If runs would have to share an iterator.
    """

    def __init__(
        self, plan: Plan, sent_modules: Mapping[str, types.ModuleType] | None = None
    ) -> None:
        self.plan = plan
        self._sent_modules = [
            VariableBinding(sys.modules, name, module)
            for name, module in (sent_modules or {}).items()
        ]
        with _one_run_at_a_time, bound(self._sent_modules):
            self.code = self._fingerprint()
        self.code.check_read("So the runs of a sweep cannot be kept apart, and none is made")

        objects = [value for value, _ in self.code.met.values()]
        self.modules = [value for value in objects if isinstance(value, types.ModuleType)]
        self._cached_functions = [value for value in objects if is_cached_function(value)]
        self._generators = _held_generators(self.code)
        self._new_attributes = _attributes_that_runs_may_add(self.code)

        # Both of these are keyed by `id`. What is shared is never copied, and may change.
        self._shared: dict[int, object] = {
            id(value): value for value in (*global_generators(), *self.modules)
        }
        self._uncopied: dict[int, UncopiedValue] = {}
        with _one_run_at_a_time, thorough_copies():
            for value, label in self.code.opaque:
                self._examine_opaque(value, label)
        self._runs_to_watch = _WATCHED_RUNS
        self._accepted = defaults_of(plan.factory)

    @contextmanager
    def model(
        self, setting: Setting, seed: int, *, trial: bool = False, salt: int = 0
    ) -> Iterator[SwapModel]:
        """Make the model of one run, which stays isolated until the block ends.

        Args:
            setting: The values of the varied parameters.
            seed: The run's seed.
            trial: Whether this run is only a check. It then adds to none of the user's logs.
            salt: Another salt gives other numbers from every generator but the model's own.

        Raises:
            SharedStateError: If a value cannot be copied, and the run changed it.
        """
        memo = CopyMemo(self._shared)
        for generator, stream in self._generators:
            memo[id(generator)] = reseeded(generator, [seed, salt, stream])

        with _one_run_at_a_time:
            with self._empty_caches():
                with thorough_copies(check=False):
                    factory = self._copy(self.plan.factory, "the model", memo)
                    arguments = self._copy_arguments(setting, memo)
                    bindings = self._bindings_for_run(memo, trial)

                with bound(bindings), seeded_global_generators([seed, salt]):
                    is_watched = self._runs_to_watch and not trial
                    before = self._fingerprint() if is_watched else None
                    yield build_model(factory, self._accepted, arguments, seed)
                    after = self._fingerprint() if is_watched else None

            # The variables have the user's own values again.
            for uncopied in self._uncopied.values():
                uncopied.check_unchanged()
            if before is not None and after is not None:
                self._warn_of_changes(before, after)

    def _fingerprint(self) -> Fingerprint:
        """Take the fingerprint of the code of all settings, with its variables as they are now."""
        varied = []
        for name, values in self.plan.vary.items():
            varied += [(name, value) for value in values if not isinstance(value, int | float)]
        return self.plan.fingerprint(varied)

    def _examine_opaque(self, value: object, label: str) -> None:
        """Decide how runs get an object that the fingerprint could not look into.

        If it can be copied, a trial copy shows which generators it holds. Otherwise it is shared.
        """
        if is_from_matplotlib(value):
            self._shared[id(value)] = value
            return
        memo = CopyMemo(self._shared)
        try:
            deep_copy(value, memo)
        except Exception:
            check_sharing(value, label or "an argument")
            self._shared[id(value)] = value
            return
        for original in memo.originals():
            if isinstance(original, GENERATORS):
                self._generators.append(_HeldGenerator(original, stream=len(self._generators)))

    @contextmanager
    def _empty_caches(self) -> Iterator[None]:
        """Clear the caches of the user's functions, before the block and after it."""
        with ExitStack() as stack:
            for function in self._cached_functions:
                function.cache_clear()
                stack.callback(function.cache_clear)
            yield

    def _copy(self, value: Copied, label: str, memo: CopyMemo) -> Copied:
        """Return a run's own copy. A value that cannot be copied is shared, and guarded."""
        if value is UNSET or id(value) in self._uncopied:
            return value
        try:
            return deep_copy(value, memo)
        except Exception as error:
            self._uncopied[id(value)] = UncopiedValue(value, label, error, self._shared)
            return value

    def _copy_arguments(self, setting: Setting, memo: CopyMemo) -> dict[str, object]:
        arguments = {**self.plan.fixed, **setting}
        return {name: self._copy(value, name, memo) for name, value in arguments.items()}

    def _bindings_for_run(self, memo: CopyMemo, trial: bool) -> list[VariableBinding]:
        """Return each of the user's variables, with the value that it has during one run."""
        bindings = []
        logs = []  # A log is a list that the user's code only appends to.
        for owner, name, is_log in self.code.variables.values():
            if is_log:
                logs.append(current_binding(owner, name))
            else:
                own_copy = self._copy(value_of(owner, name), name, memo)
                bindings.append(VariableBinding(owner, name, own_copy))

        for owner, name in self.plan.other_code():
            own_copy = self._copy(value_of(owner, name), name, memo)
            bindings.append(VariableBinding(owner, name, own_copy))

        # A real run appends to the user's own log, unless that was copied above as a part of
        # another value. So logs must come last.
        for owner, name, log in logs:
            if trial:
                log_for_run = memo.setdefault(id(log), copy.copy(log))
            else:
                log_for_run = memo.get(id(log), log)
            bindings.append(VariableBinding(owner, name, log_for_run))

        bindings += self._sent_modules
        # These keep their values. They are bound so that what a run assigns is undone.
        bindings += [current_binding(owner, name) for owner, name in self._new_attributes]
        return bindings

    def _warn_of_changes(self, before: Fingerprint, after: Fingerprint) -> None:
        """Warn once if a run changed its copy of a variable: the user may expect to see that."""
        self._runs_to_watch -= 1
        changed = [label for label in after.parts if after.parts[label] != before.parts.get(label)]
        if changed:
            self._runs_to_watch = 0
            warnings.warn(
                f"a run changes {changed[0]}. Each run starts from a copy of it as it is now, and "
                "yours stays as it is. Record results with `reporters`",
                stacklevel=2,
            )


def _held_generators(code: Fingerprint) -> list[_HeldGenerator]:
    """List the generators that the code holds. Each one's stream follows from where it is held."""
    return [
        _HeldGenerator(value, stream=zlib.crc32(place.encode()))
        for value, place in code.met.values()
        if isinstance(value, GENERATORS) and value not in global_generators()
    ]


def _attributes_that_runs_may_add(code: Fingerprint) -> list[tuple[object, str]]:
    """Pair each of the user's classes and modules with each assigned name that it now lacks."""
    attributes: list[tuple[object, str]] = []
    for _, owner, namespace in code.spaces:
        if owner is not None:  # Otherwise the namespace is a library's.
            attributes += [(owner, name) for name in code.assigned - namespace.keys()]
    return attributes
