"""Pickling the user's classes, functions and modules by value, as they are now.

`pickle` stores a class or a function as a name to import. But a worker may lack the user's files,
and would miss whatever was assigned since they were imported. cloudpickle can store the code
itself. This module makes it do so for all of the user's code, and fills the gaps in what it keeps.
"""

import functools
import io
import itertools
import sys
import types
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack

import cloudpickle

from mesa_swap.inspection.origins import USERS, namespace_of
from mesa_swap.inspection.recipes import Recipe, counter_recipe
from mesa_swap.sweeps.bindings import VariableBinding, bound
from mesa_swap.sweeps.isolation import CacheParameters, Job, is_cached_function
from mesa_swap.sweeps.seeding import RandomSource, global_generators

# A module is sent with the variables that the job uses, and with these, which imports need.
_MODULE_ATTRIBUTES = ("__file__", "__package__", "__path__")


def users_modules(job: Job) -> list[types.ModuleType]:
    """Return the modules that a job uses and that are the user's own, not a library's."""
    return [module for module in job.modules if job.code.origin(vars(module)) == USERS]


def pickle_by_value(contents: object, job: Job) -> bytes:
    """Pickle `contents`, with the user's code of this job by value. `pickle.loads` opens it."""
    file = io.BytesIO()
    with ExitStack() as cleanup:
        _ByValuePickler(file, job, cleanup).dump(contents)
    return file.getvalue()


class _ByValuePickler(cloudpickle.Pickler):
    """A pickler for one job.

    Args:
        file: Where the pickle is written.
        job: The job, whose fingerprint says which code is the user's.
        cleanup: Takes the steps that undo the changes made for the sake of pickling.
    """

    def __init__(self, file: io.BytesIO, job: Job, cleanup: ExitStack) -> None:
        super().__init__(file)
        self._code = job.code
        self._modules = users_modules(job)
        self._cleanup = cleanup
        # For each variable of a closure, by its `id`, the empty one that is pickled in its place.
        self._closure_variables: dict[int, types.CellType] = defaultdict(types.CellType)
        # cloudpickle would give functions a new dict of globals, apart from their module's.
        for module in self._modules:
            self.globals_ref[id(vars(module))] = _GlobalsOf(module)

    def reducer_override(self, value: object) -> Recipe | types.NotImplementedType:
        """Return how to make a value again, as `__reduce__` does. `pickle` asks for each value."""
        for index, generator in enumerate(global_generators()):
            if value is generator:
                return _global_generator, (index,)
        for module in self._modules:
            if value is module:
                return self._module_recipe(module)
        if type(value) is itertools.count:
            return counter_recipe(value)
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        return self._code_recipe(value)

    def _code_recipe(self, value: object) -> Recipe | types.NotImplementedType:
        """Handle the user's functions and classes, and leave everything else to cloudpickle."""
        if is_cached_function(value) and self._is_users(value):
            return _with_empty_cache, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, types.FunctionType) and self._is_users(value):
            return self._function_recipe(value)
        if isinstance(value, type) and self._is_users(value):
            return self._class_recipe(value)
        return super().reducer_override(value)

    def _is_users(self, code: object) -> bool:
        return self._code.origin(namespace_of(code.__module__)) == USERS

    def _module_recipe(self, module: types.ModuleType) -> Recipe:
        """Make a new module with only the variables that the job uses."""
        namespace = vars(module)
        names = [name for owner, name, _ in self._code.variables.values() if owner is namespace]
        names += _MODULE_ATTRIBUTES
        state = {name: namespace[name] for name in names if name in namespace}
        return types.ModuleType, (module.__name__,), state

    def _function_recipe(self, function: types.FunctionType) -> Recipe | types.NotImplementedType:
        """Change cloudpickle's recipe so that closures which share a variable go on sharing it."""
        self._register_by_value(function.__module__)
        self._hide_undefined_annotations(function)
        recipe = super().reducer_override(function)
        if recipe is NotImplemented:
            return recipe
        constructor, (*arguments, _closure), *rest = recipe
        closure = None
        if function.__closure__:
            closure = tuple(self._closure_variables[id(each)] for each in function.__closure__)
        return constructor, (*arguments, closure), *rest

    def _class_recipe(self, cls: type) -> Recipe | types.NotImplementedType:
        """Change cloudpickle's recipe so that the class always arrives as a new one.

        With its tracking id, it would be written over the class that an earlier sweep sent, and
        a method that has been deleted since would still be there.
        """
        self._register_by_value(cls.__module__)
        recipe = super().reducer_override(cls)
        if recipe is NotImplemented:
            return recipe
        constructor, arguments, *rest = recipe
        # The last two arguments are the tracking id and a spare one.
        return constructor, (*arguments[:-2], None, None), *rest

    def _register_by_value(self, module_name: str) -> None:
        """Have cloudpickle store the code of this module's classes and functions, for now."""
        registered = cloudpickle.list_registry_pickle_by_value()
        if module_name in sys.modules and module_name not in registered:
            module = sys.modules[module_name]
            cloudpickle.register_pickle_by_value(module)
            self._cleanup.callback(cloudpickle.unregister_pickle_by_value, module)

    def _hide_undefined_annotations(self, function: types.FunctionType) -> None:
        """Python 3.14 evaluates annotations when they are first read, as cloudpickle does."""
        try:
            function.__annotations__  # noqa: B018
        except NameError:
            self._cleanup.enter_context(bound([VariableBinding(function, "__annotate__", None)]))


class _GlobalsOf:
    """Unpickles as a module's own namespace, so that its functions see what is assigned there."""

    def __init__(self, module: types.ModuleType) -> None:
        self.module = module

    def __reduce__(self) -> Recipe:
        return vars, (self.module,)


# These two run in the worker, as it unpickles.


def _global_generator(index: int) -> RandomSource:
    """Return the worker's own global generator, which is the one that each run seeds."""
    return global_generators()[index]


def _with_empty_cache(
    function: Callable[..., object], parameters: CacheParameters
) -> Callable[..., object]:
    return functools.lru_cache(**parameters)(function)
