"""Sending a job to another process, with the user's code and modules as they are now.

A worker may lack the user's files, or what was assigned since they were imported, so all goes by
value. It then makes the first moves of a run, and must arrive where the caller did.
"""

import functools
import io
import itertools
import pickle
import sys
import types
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import cloudpickle

from mesa_swap.inspection.origins import USERS, namespace_of
from mesa_swap.inspection.recipes import counter_recipe
from mesa_swap.sweeps.bindings import bound
from mesa_swap.sweeps.isolation import Job, global_generators
from mesa_swap.sweeps.plan import end_of
from mesa_swap.translation.source import TREES, trees_of
from mesa_swap.version import __version__

MOVES_IN_A_TRIAL = 3
# Bytecode means something else to another Python, and may crash it.
_VERSIONS = f"mesa_swap {__version__} on Python {sys.version_info.major}.{sys.version_info.minor}"
Trial = tuple[str, int]  # when a run ends, and a checksum of its lattice after a few moves


@dataclass(frozen=True)
class Unlike:
    """A worker's word that its runs would not be the caller's."""

    why: str


def pack(job: Job) -> bytes:
    """The job for a worker, or else the reason why no worker can be trusted with it."""
    settings = range(job.plan.runs // job.plan.replicates)
    trials = _first_trial(job, settings) | _first_trial(job, reversed(settings))
    if not trials:
        return pickle.dumps(Unlike("no trial run begins, so the workers cannot be checked"))
    modules = [module for module in job.modules if job.code.origin(vars(module)) == USERS]
    importable = {m.__name__: m for m in modules if sys.modules.get(m.__name__) is m}
    importable.pop("__main__", None)
    file = io.BytesIO()
    functions = (each for each, _ in job.code.met.values() if isinstance(each, types.FunctionType))
    trees = trees_of(each for each in functions if job.code.origin(each.__globals__) == USERS)
    try:
        with ExitStack() as undo:
            _Packer(file, job, modules, undo).dump((job.plan, importable, trials, trees))
    except Exception as error:
        return pickle.dumps(Unlike(f"your code cannot be sent to a worker ({error})"))
    return pickle.dumps((_VERSIONS, file.getvalue()))


def unpack(parcel: bytes) -> Job | Unlike:
    """The job in a parcel, if this process begins its runs as the sender does."""
    try:
        opened = pickle.loads(parcel)
        if isinstance(opened, Unlike):
            return opened
        versions, contents = opened
        if versions != _VERSIONS:
            return Unlike(f"a worker has {_VERSIONS}, and this process has {versions}")
        plan, modules, trials, trees = pickle.loads(contents)
        job = Job(plan, modules)
        TREES.update(trees)
        own_trials = {setting: _trial(job, setting) for setting in trials}
    except Exception as error:
        return Unlike(f"a worker cannot load your code ({type(error).__name__}: {error})")
    if own_trials != trials:
        return Unlike(
            "a worker begins a run otherwise than this process does. It may have other packages, "
            "files or settings, or your code may draw from a generator that has no seed"
        )
    return job


def _first_trial(job: Job, settings: Iterable[int]) -> dict[int, Trial]:
    """The trial of the first of these settings that begins. To fail alike would prove nothing."""
    for setting in settings:
        try:
            return {setting: _trial(job, setting)}
        except Exception:  # The runs of this setting report the error.
            continue
    return {}


def _trial(job: Job, setting: int) -> Trial:
    """How a run of this setting begins."""
    with (
        warnings.catch_warnings(action="ignore"),
        job.model(job.plan.point(setting), 1, True) as model,
    ):
        end = repr(end_of(model, job.plan.until))
        rates = [k.move_rate + k.division_rate + k.death_rate for k in model.species]
        model.scheduler.begin()
        model.scheduler.advance(min(model.dt, MOVES_IN_A_TRIAL / (max(rates) or 1)))
        model.scheduler.end()
        return end, zlib.crc32(model.scheduler.state.arrays.sites.tobytes())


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
        if type(value) is itertools.count:
            return counter_recipe(value)
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        cached = hasattr(type(value), "cache_clear")
        if cached or isinstance(value, type | types.FunctionType):
            if self._code.origin(namespace_of(value.__module__)) != USERS:
                return super().reducer_override(value)
            if cached:
                return _cached, (value.__wrapped__, value.cache_parameters())
            self._send_by_value(value.__module__)
        if isinstance(value, types.FunctionType):
            self._hide_undefined_annotations(value)
        recipe = super().reducer_override(value)
        if isinstance(value, types.FunctionType) and recipe is not NotImplemented:
            # Functions that share a variable of an enclosing one go on sharing it.
            cells = [self._cells[id(cell)] for cell in value.__closure__ or ()]
            return recipe[0], (*recipe[1][:-1], tuple(cells) or None), *recipe[2:]
        if isinstance(value, type) and recipe is not NotImplemented:
            # Without its tracking id a class arrives new, and not over one from an earlier sweep.
            return recipe[0], (*recipe[1][:-2], None, None), *recipe[2:]
        return recipe

    def _hide_undefined_annotations(self, function: types.FunctionType) -> None:
        """Python 3.14 works out annotations when they are first asked for, as cloudpickle does."""
        try:
            function.__annotations__  # noqa: B018
        except NameError:
            self._undo.enter_context(bound([(function, "__annotate__", None)]))

    def _send_by_value(self, name: str) -> None:
        if name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self._undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])


def _global_generator(index: int) -> Any:
    return global_generators()[index]


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
