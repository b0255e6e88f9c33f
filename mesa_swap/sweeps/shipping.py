"""Sending a job to another process, with the user's code and modules as they are now.

A worker may lack the user's files, or what was assigned since they were imported, so all goes by
value. It then makes the first moves of a run, and must arrive where the caller did.
"""

import functools
import io
import pickle
import sys
import types
import warnings
import zlib
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import cloudpickle

from mesa_swap.rules.origins import USERS, namespace_of
from mesa_swap.sweeps.isolation import Job, global_generators
from mesa_swap.sweeps.plan import end_of
from mesa_swap.translation.source import TREES, trees_of
from mesa_swap.version import __version__

MOVES_IN_A_TRIAL = 3


@dataclass(frozen=True)
class Unlike:
    """A worker's word that its runs would not be the caller's."""

    why: str


def pack(job: Job) -> bytes:
    modules = [module for module in job.modules if job.code.origin(vars(module)) == USERS]
    importable = {m.__name__: m for m in modules if sys.modules.get(m.__name__) is m}
    importable.pop("__main__", None)
    file, trial = io.BytesIO(), _trial(job)
    functions = (each for each, _ in job.code.met.values() if isinstance(each, types.FunctionType))
    trees = trees_of(each for each in functions if job.code.origin(each.__globals__) == USERS)
    try:
        with ExitStack() as undo:
            _Packer(file, job, modules, undo).dump((job.plan, importable, trial, trees))
    except Exception as error:
        return pickle.dumps(Unlike(f"your code cannot be sent to a worker ({error})"))
    return file.getvalue()


def unpack(parcel: bytes) -> Job | Unlike:
    try:
        if isinstance(sent := pickle.loads(parcel), Unlike):
            return sent
        job = Job(*sent[:2])
        TREES.update(sent[3])
    except Exception as error:
        return Unlike(f"a worker cannot load your code ({type(error).__name__}: {error})")
    if _trial(job) != sent[2]:
        return Unlike(
            "a worker begins a run otherwise than this process does. It may have other packages, "
            "files or settings, or your code may draw from a generator that has no seed"
        )
    return job


def _trial(job: Job) -> list[Any]:
    """How the first and the last setting begin."""
    plan, found = job.plan, [__version__]
    for index in {0, plan.runs // plan.replicates - 1}:
        try:
            with (
                warnings.catch_warnings(action="ignore"),
                job.model(plan.point(index), 1, True) as model,
            ):
                found.append(repr(end_of(model, plan.until)))
                rates = [k.move_rate + k.division_rate + k.death_rate for k in model.species]
                model.scheduler.begin()
                model.scheduler.advance(min(model.dt, MOVES_IN_A_TRIAL / (max(rates) or 1)))
                model.scheduler.end()
                found.append(str(zlib.crc32(model.scheduler.state.arrays.sites.tobytes())))
        except Exception as error:
            found.append(type(error).__name__)
    return found


class _GlobalsOf:
    """Arrives as a module's own namespace, so that its functions see what is assigned there."""

    def __init__(self, module: types.ModuleType) -> None:
        self.module = module

    def __reduce__(self) -> tuple[Any, ...]:
        return vars, (self.module,)


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: Any, job: Job, modules: list[Any], undo: ExitStack) -> None:
        super().__init__(file)
        self._code, self._modules, self._undo = job.code, modules, undo
        self._cells: dict[int, types.CellType] = defaultdict(types.CellType)
        self.globals_ref.update({id(vars(module)): _GlobalsOf(module) for module in modules})

    def reducer_override(self, value: Any) -> Any:
        for index, generator in enumerate(global_generators()):
            if value is generator:
                return _global_generator, (index,)
        if any(value is module for module in self._modules):
            space = vars(value)
            names = [name for owner, name, _ in self._code.variables.values() if owner is space]
            names += ["__file__", "__package__", "__path__"]
            return types.ModuleType, (value.__name__,), {k: space[k] for k in names if k in space}
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        cached = hasattr(type(value), "cache_clear")
        if cached or isinstance(value, type | types.FunctionType):
            if self._code.origin(namespace_of(value.__module__)) != USERS:
                return super().reducer_override(value)
            if cached:
                return _cached, (value.__wrapped__, value.cache_parameters())
            self._send_by_value(value.__module__)
        recipe = super().reducer_override(value)
        if isinstance(value, types.FunctionType) and recipe is not NotImplemented:
            # Functions that share a variable of an enclosing one go on sharing it.
            cells = [self._cells[id(cell)] for cell in value.__closure__ or ()]
            return recipe[0], (*recipe[1][:-1], tuple(cells) or None), *recipe[2:]
        if isinstance(value, type) and recipe is not NotImplemented:
            # Without its tracking id a class arrives new, and not over one from an earlier sweep.
            return recipe[0], (*recipe[1][:-2], None, None), *recipe[2:]
        return recipe

    def _send_by_value(self, name: str) -> None:
        if name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self._undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])


def _global_generator(index: int) -> Any:
    return global_generators()[index]


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
