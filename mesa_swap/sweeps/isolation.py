"""Making each run what it would be alone in a fresh process.

For the length of a run, each variable that the user's code names is bound to a copy of its value,
and the generators that all code shares are seeded. Afterwards all is put back.
"""

import copy
import random
import sys
import threading
import types
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from mesa_swap.model import SwapModel
from mesa_swap.rules.fingerprint import ATOMS, GENERATORS, Fingerprint
from mesa_swap.sweeps.plan import Plan, build

_turn = threading.RLock()  # Threads share those variables, so their runs take turns.
_UNSET = object()


def global_generators() -> tuple[Any, Any]:
    return random.seed.__self__, np.random.mtrand._rand  # type: ignore[attr-defined]


class Job:
    """A plan, with the user's code that its runs need.

    Args:
        modules: The user's modules by name, in a process that was sent them.
    """

    def __init__(self, plan: Plan, modules: Mapping[str, types.ModuleType] | None = None) -> None:
        self.plan, self._sent = plan, dict(modules or {})
        with _turn, _bound([(sys.modules, *each) for each in self._sent.items()]):
            self.code = self._fingerprint()
        self._met = [value for value, _ in self.code.met.values()]
        self._generators = [
            (value, zlib.crc32(place.encode()))
            for value, place in self.code.met.values()
            if isinstance(value, GENERATORS) and value not in global_generators()
        ]
        self.modules = [value for value in self._met if isinstance(value, types.ModuleType)]
        self._shared = {id(value): value for value in (*global_generators(), *self.modules)}
        for value in self.code.opaque:
            self._try_to_copy(value)
        self._assignable = [  # what a run might add to the user's classes and modules
            (owner, name)
            for _, owner, space in self.code.spaces
            if owner is not None
            for name in self.code.assigned - space.keys()
        ]
        self._looks = 2  # for changes to variables: after the rehearsal, and after the first run

    def _fingerprint(self) -> Fingerprint:
        values = [(name, value) for name, each in self.plan.vary.items() for value in each]
        return self.plan.fingerprint(
            pair for pair in values if not isinstance(pair[1], int | float)
        )

    def _try_to_copy(self, value: Any) -> None:
        """Runs share a figure, and what cannot be copied. A copy shows the generators within."""
        memo: dict[int, Any] = dict(self._shared)
        if type(value).__module__.startswith("matplotlib") or _copy(value, memo) is value:
            self._shared[id(value)] = value
        within = [each for each in memo.get(id(memo), ()) if isinstance(each, GENERATORS)]
        self._generators += [(each, len(self._generators) + k) for k, each in enumerate(within)]

    @contextmanager
    def model(
        self, point: Mapping[str, Any], seed: int, trial: bool = False, salt: int = 0
    ) -> Iterator[SwapModel]:
        """The model of one run, which stands alone until the block ends.

        Args:
            trial: Whether this run is only a check, and so should add to none of the user's logs.
            salt: Another gives other numbers from the generators that are not the model's own.
        """
        memo: dict[int, Any] = dict(self._shared)
        for generator, place in self._generators:
            memo[id(generator)] = _reseeded(generator, [seed, salt, place])
        with _turn, ExitStack() as stack:
            for value in self._met:
                built_in = isinstance(value, types.BuiltinMethodType)
                if built_in and id(value.__self__) in self.code.met:  # deepcopy leaves these alone.
                    memo[id(value)] = getattr(_copy(value.__self__, memo), value.__name__)
                if hasattr(type(value), "cache_clear"):
                    value.cache_clear()
                    stack.callback(value.cache_clear)
            factory, arguments = _copy(self.plan.factory, memo), {**self.plan.fixed, **point}
            arguments = {name: _copy(value, memo) for name, value in arguments.items()}
            bindings = [(sys.modules, *each) for each in self._sent.items()]
            # Logs come last, and are copied only if something else that holds them was.
            for owner, name, log in sorted(self.code.variables.values(), key=lambda each: each[2]):
                value = _get(owner, name)
                own = memo.get(id(value), value) if log and not trial else _copy(value, memo)
                bindings.append((owner, name, own))
            bindings += [(owner, name, _get(owner, name)) for owner, name in self._assignable]
            stack.enter_context(_bound(bindings))
            stack.enter_context(_seeded([seed, salt]))
            before = self._fingerprint() if self._looks and not trial else None
            yield build(factory, arguments, seed)
            if before:
                self._warn_of_changes(before.parts, self._fingerprint().parts)

    def _warn_of_changes(self, before: dict[str, Any], after: dict[str, Any]) -> None:
        """A program may count on runs to leave something behind for it, or for each other."""
        self._looks -= 1
        if changed := [label for label, parts in after.items() if parts != before.get(label)]:
            self._looks = 0
            warnings.warn(
                f"a run changes {changed[0]}. Each run starts from a copy of it as it is now, and "
                "yours stays as it is. Record results with `reporters`",
                stacklevel=2,
            )


def _copy(value: Any, memo: dict[int, Any]) -> Any:
    if type(value) in ATOMS or value is _UNSET or isinstance(value, staticmethod | classmethod):
        return value
    known = len(memo)
    try:
        return copy.deepcopy(value, memo)
    except Exception:
        while len(memo) > known:  # Drop the half-made copies.
            memo.popitem()
        return value


def _reseeded(generator: Any, entropy: list[int]) -> Any:
    """Copies of one generator would make all replicates alike, so each run's has its own seed."""
    seeds = np.random.SeedSequence(entropy)
    if isinstance(generator, random.Random):
        return type(generator)(seeds.generate_state(4).tobytes())
    if isinstance(generator, np.random.RandomState):
        return np.random.RandomState(seeds.generate_state(4))
    if isinstance(generator, np.random.Generator):
        return np.random.Generator(type(generator.bit_generator)(seeds))
    return type(generator)(seeds)


@contextmanager
def _seeded(entropy: list[int]) -> Iterator[None]:
    states = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    # The key keeps these streams apart from the model's own, which have the same seed.
    words = np.random.SeedSequence(entropy, spawn_key=[2**31]).generate_state(8)
    try:
        random.seed(words[:4].tobytes())
        np.random.seed(words[4:])  # noqa: NPY002
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


def _get(owner: Any, name: str) -> Any:
    if isinstance(owner, dict | type):
        return (owner if isinstance(owner, dict) else vars(owner)).get(name, _UNSET)
    try:
        return getattr(owner, name)
    except ValueError:  # a closure's cell that is not assigned yet
        return _UNSET


def _set(owner: Any, name: str, value: Any) -> None:
    if _get(owner, name) is value:
        return
    if isinstance(owner, dict):
        owner.pop(name) if value is _UNSET else owner.__setitem__(name, value)
    else:
        delattr(owner, name) if value is _UNSET else setattr(owner, name, value)


@contextmanager
def _bound(bindings: list[tuple[Any, str, Any]]) -> Iterator[None]:
    before = [(owner, name, _get(owner, name)) for owner, name, _ in bindings]
    try:
        for binding in bindings:
            _set(*binding)
        yield
    finally:
        for binding in before:
            _set(*binding)
