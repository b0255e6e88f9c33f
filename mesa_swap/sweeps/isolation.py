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

from mesa_swap.inspection.fingerprint import GENERATORS, Fingerprint
from mesa_swap.model import SwapModel
from mesa_swap.sweeps.bindings import UNSET, Binding, bound, value_of
from mesa_swap.sweeps.copying import (
    Memo,
    Uncopied,
    Value,
    check_sharing,
    deep_copy,
    thorough_copies,
)
from mesa_swap.sweeps.plan import Plan, build

_turn = threading.RLock()  # Threads share those variables, so their runs take turns.


def global_generators() -> tuple[Any, Any]:
    return random.seed.__self__, np.random.mtrand._rand  # type: ignore[attr-defined]


class Job:
    """A plan, with the user's code that its runs need.

    Args:
        modules: The user's modules by name, in a process that was sent them.
    """

    def __init__(self, plan: Plan, modules: Mapping[str, types.ModuleType] | None = None) -> None:
        self.plan, self._sent = plan, dict(modules or {})
        with _turn, bound([(sys.modules, *each) for each in self._sent.items()]):
            self.code = self._fingerprint()
        self.code.check_read("So the runs of a sweep cannot be kept apart, and none is made")
        self._met = [value for value, _ in self.code.met.values()]
        self._generators = [
            (value, zlib.crc32(place.encode()))
            for value, place in self.code.met.values()
            if isinstance(value, GENERATORS) and value not in global_generators()
        ]
        self.modules = [value for value in self._met if isinstance(value, types.ModuleType)]
        self._shared = {id(value): value for value in (*global_generators(), *self.modules)}
        self._uncopied: dict[int, Uncopied] = {}
        with _turn, thorough_copies():
            for value, label in self.code.opaque:
                self._try_to_copy(value, label)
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

    def _try_to_copy(self, value: object, label: str) -> None:
        """Runs share a figure, and what cannot be copied. A copy shows the generators within."""
        if type(value).__module__.startswith("matplotlib"):
            self._shared[id(value)] = value
            return
        memo = Memo(self._shared)
        try:
            deep_copy(value, memo)
        except Exception:
            check_sharing(value, label or "an argument")
            self._shared[id(value)] = value
            return
        originals = memo.get(id(memo), [])  # `deepcopy` lists there all that it has copied.
        assert isinstance(originals, list)
        within = [each for each in originals if isinstance(each, GENERATORS)]
        self._generators += [(each, len(self._generators) + k) for k, each in enumerate(within)]

    def _copy(self, value: Value, label: str, memo: Memo) -> Value:
        """A run's own copy. A value that cannot be copied is shared, and watched for changes."""
        if value is UNSET or id(value) in self._uncopied:
            return value
        try:
            return deep_copy(value, memo)
        except Exception as error:
            self._uncopied[id(value)] = Uncopied(value, label, error, self._shared)
            return value

    def _own_variables(self, memo: Memo, trial: bool) -> list[Binding]:
        """Each of the user's variables, with the value that it has during one run."""
        bindings: list[Binding] = []
        # Logs come last, and are copied only if something else that holds them was.
        for owner, name, log in sorted(self.code.variables.values(), key=lambda each: each[2]):
            value = value_of(owner, name)
            if not log:
                own = self._copy(value, name, memo)
            elif trial:
                own = memo.setdefault(id(value), copy.copy(value))
            else:
                own = memo.get(id(value), value)
            bindings.append((owner, name, own))
        return bindings

    @contextmanager
    def model(
        self, point: Mapping[str, Any], seed: int, trial: bool = False, salt: int = 0
    ) -> Iterator[SwapModel]:
        """The model of one run, which stands alone until the block ends.

        Args:
            trial: Whether this run is only a check, and so should add to none of the user's logs.
            salt: Another gives other numbers from the generators that are not the model's own.
        """
        memo = Memo(self._shared)
        for generator, place in self._generators:
            memo[id(generator)] = _reseeded(generator, [seed, salt, place])
        with _turn, ExitStack() as stack:
            for value in self._met:
                if hasattr(type(value), "cache_clear"):
                    value.cache_clear()
                    stack.callback(value.cache_clear)
            given = {**self.plan.fixed, **point}
            with thorough_copies():
                factory = self._copy(self.plan.factory, "the model", memo)
                arguments = {name: self._copy(value, name, memo) for name, value in given.items()}
                bindings = self._own_variables(memo, trial)
            bindings += [(sys.modules, *each) for each in self._sent.items()]
            bindings += [(owner, name, value_of(owner, name)) for owner, name in self._assignable]
            stack.enter_context(bound(bindings))
            stack.enter_context(_seeded([seed, salt]))
            before = self._fingerprint() if self._looks and not trial else None
            yield build(factory, arguments, seed)
            after = self._fingerprint() if before else None
            stack.close()  # The variables are the user's own again.
            for uncopied in self._uncopied.values():
                uncopied.check_unchanged()
            if before and after:
                self._warn_of_changes(before.parts, after.parts)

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
