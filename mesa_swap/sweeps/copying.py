"""Copying the user's values for a run, and guarding those that cannot be copied."""

import copy
import io
import itertools
import sys
import threading
import types
import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import TypeVar

from mesa_swap.inspection.fingerprint import ATOMS, GENERATORS, Fingerprint
from mesa_swap.inspection.recipes import counter_recipe
from mesa_swap.sweeps.bindings import Binding, bound

Value = TypeVar("Value")
_LOCKS = type(threading.Lock()), type(threading.RLock())
_LABEL = "the value"
_MAKE_IT_INSIDE = "Make it inside the model, or inside the function that makes the model"


class SharedStateError(RuntimeError):
    """One run would see what another left behind."""


class Memo(dict[int, object]):
    """The copies for one run, by the `id` of their originals, as `copy.deepcopy` keeps them."""


def deep_copy(value: Value, memo: Memo) -> Value:
    """Call this within `thorough_copies`. If it fails, `memo` is left as it was."""
    if type(value) in ATOMS:
        return value
    if isinstance(value, staticmethod | classmethod):  # `deepcopy` cannot look inside these.
        wrapped = deep_copy(value.__func__, memo)
        if wrapped is value.__func__:
            return value
        return type(value)(wrapped)
    known = len(memo)
    try:
        return copy.deepcopy(value, memo)
    except Exception:
        while len(memo) > known:  # Drop the half-made copies.
            memo.popitem()
        raise


@contextmanager
def thorough_copies() -> Iterator[None]:
    """Let `deep_copy` copy built-in methods and counters, however deep they lie.

    `copy.deepcopy` leaves a method such as `generator.random` bound to the original generator,
    and has no public way to change that. So its own tables are changed for the length of the
    block. Copies that are not made with a `Memo`, as in another thread, come out as ever.
    """
    tables = vars(copy)
    copiers = {types.BuiltinMethodType: _copy_method, itertools.count: _copy_counter}
    changes: list[Binding] = []
    if "_deepcopy_dispatch" in tables:
        changes.append((tables, "_deepcopy_dispatch", tables["_deepcopy_dispatch"] | copiers))
    if "_atomic_types" in tables:  # Python 3.14 returns these before it looks for a copier.
        others = tables["_atomic_types"] - {types.BuiltinMethodType}
        changes.append((tables, "_atomic_types", others))
    with bound(changes):
        method = bytearray().append
        if copy.deepcopy(method, Memo()) is method:
            raise SharedStateError(
                "this Python cannot give each run a copy of your values. mesa_swap supports "
                "Python 3.11 to 3.14"
            )
        yield


def _copy_method(method: types.BuiltinMethodType, memo: dict[int, object]) -> object:
    owner = method.__self__
    if not isinstance(memo, Memo) or owner is None or isinstance(owner, types.ModuleType | type):
        return method
    if _is_harmless(owner):  # Such as `log.write`, which would keep its holder from being copied.
        return method
    return getattr(copy.deepcopy(owner, memo), method.__name__)


def _copy_counter(counter: Iterator[float], memo: dict[int, object]) -> object:
    make, arguments = counter_recipe(counter)
    return make(*arguments)


def _is_harmless(value: object) -> bool:
    """Whether runs can share this without one of them changing the results of the next."""
    if value is sys.stdout or value is sys.stderr:
        return True
    if isinstance(value, io.IOBase):
        return value.closed or not value.readable()
    return isinstance(value, _LOCKS) or type(value).__module__.startswith("matplotlib")


def check_sharing(value: object, label: str) -> None:
    """Refuse, or warn of, an object that can be neither copied nor looked into."""
    if _is_harmless(value):
        return
    what = f"{label} holds a {type(value).__name__}, which cannot be copied"
    if isinstance(value, Iterator) and not isinstance(value, io.IOBase):
        raise SharedStateError(
            f"{what}, so each run would go on where the last one stopped. {_MAKE_IT_INSIDE}"
        )
    warnings.warn(
        f"{what}, so the runs share it. If a run changes it, later runs may come out otherwise. "
        f"{_MAKE_IT_INSIDE}",
        stacklevel=2,
    )


class Uncopied:
    """A value that runs share because it could not be copied. No run may change it.

    Args:
        error: What copying it raised.
        shared: The `id` of each object that runs are meant to share, such as `random`'s generator.
    """

    def __init__(self, value: object, label: str, error: Exception, shared: Container[int]) -> None:
        self._value = value
        self._problem = f"{label} cannot be copied for each run ({type(error).__name__}: {error})"
        self._before = self._look()
        for held, place in self._before.met.values():
            is_its_own = place.startswith(f"{_LABEL}#") and id(held) not in shared
            if is_its_own and isinstance(held, GENERATORS):
                raise SharedStateError(
                    f"{self._problem}, so its generator cannot be seeded. {_MAKE_IT_INSIDE}"
                )

    def _look(self) -> Fingerprint:
        found = Fingerprint(whole_run=True)
        found.follow(_LABEL, self._value)
        return found

    def check_unchanged(self) -> None:
        """Call this after a run, once the user's variables are put back."""
        if self._look().parts != self._before.parts:
            raise SharedStateError(f"{self._problem}, and a run has changed it. {_MAKE_IT_INSIDE}")
