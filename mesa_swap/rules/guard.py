"""The model as a probe cell sees it: parameters can be read, and the state of the run cannot."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

from mesa_swap.attributes import Derived
from mesa_swap.inspection.fingerprint import ATOMS, Fingerprint
from mesa_swap.rules.classes import package_of_class
from mesa_swap.rules.promise import FORBIDDEN, SETTINGS, UNCHECKED_PROMISE, field_reached

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel


class ModelGuard:
    """Stands between local rules and the model, and refuses whatever breaks their promise.

    Args:
        model: The real model.
        rho: What rules read as `model.rho`.
        refuse: Raises the `BrokenPromiseError`, given what the rule did.

    Attributes:
        proxy: What a probe cell has as its `model`. Every use of its attributes comes here.
    """

    def __init__(self, model: SwapModel, rho: float, refuse: Callable[[str], NoReturn]) -> None:
        self._model = model
        self._rho = rho
        self.refuse = refuse
        self._harmless = {*SETTINGS, "__dict__"}  # the attributes that need no further check
        model_class: type = type(model)
        self.proxy: object = object.__new__(_proxy_class_for(model_class))
        object.__setattr__(self.proxy, "guard", self)

    def read(self, name: str) -> object:
        """An attribute of the model, if a local rule may have it."""
        model = self._model
        model_class = type(model)
        if name == "rho":
            return self._rho
        if name == "__class__":  # So that `isinstance` takes the proxy for the model.
            return model_class
        if name in FORBIDDEN:
            self.refuse(f"reads {FORBIDDEN[name]}, through `model.{name}`")

        is_on_instance = name in vars(model)
        member = vars(model)[name] if is_on_instance else class_member(model_class, name)
        self._check_is_local(name, member)
        if is_on_instance or name in SETTINGS or is_stored(model_class, name, member):
            return getattr(model, name)
        return self._read_through_proxy(name, member)

    def _check_is_local(self, name: str, member: object) -> None:
        """Refuse a value or a method that leads to the lattice, the time or randomness."""
        if isinstance(member, Derived):
            self.refuse(f"reads the state of the lattice, through `model.{name}`")
        if type(member) in ATOMS or name in self._harmless:
            return
        fingerprint = Fingerprint(whole_run=False)
        fingerprint.follow(name, member)
        fingerprint.check_read(UNCHECKED_PROMISE)
        if fingerprint.impurities:
            self.refuse(f"uses {fingerprint.impurities[0].source}")
        field = field_reached(fingerprint, self._model)
        if field:
            self.refuse(f"reads {field}, through `model.{name}`")
        self._harmless.add(name)

    def _read_through_proxy(self, name: str, member: object) -> object:
        """A member of the model's class. Its code gets the proxy as `self`, so it is guarded."""
        model_class = type(self._model)
        if isinstance(member, functools.cached_property):
            return member.func(self.proxy)
        bind = getattr(type(member), "__get__", None)
        if bind is not None:  # a method or a property
            return bind(member, self.proxy, model_class)
        if not hasattr(model_class, name):
            fallback = class_member(model_class, "__getattr__")
            if callable(fallback):
                return fallback(self.proxy, name)
        return getattr(self._model, name)


def class_member(cls: type, name: str) -> object:
    """What the class, or its nearest base, defines under this name, unbound; or None."""
    for base in cls.__mro__:
        if name in base.__dict__:
            return base.__dict__[name]
    return None


def is_stored(model_class: type, name: str, member: object) -> bool:
    """Whether a member of a model's class gives a value without running the user's code.

    Slots do, and so do the properties of Mesa and of this package.
    """
    if isinstance(member, property):
        owner = next(base for base in model_class.__mro__ if name in vars(base))
        return package_of_class(owner) in ("mesa", "mesa_swap")
    return inspect.isgetsetdescriptor(member) or inspect.ismemberdescriptor(member)


@functools.lru_cache(maxsize=16)
def _proxy_class_for(model_class: type) -> type:
    """The class of a proxy. It has the model's name and class attributes, for `type(model)`."""

    class ModelProxyType(type):
        def __getattr__(cls, name: str) -> object:
            return getattr(model_class, name)

    class ModelProxy(metaclass=ModelProxyType):
        def __getattribute__(self, name: str) -> object:
            return object.__getattribute__(self, "guard").read(name)

        def __setattr__(self, name: str, value: object) -> None:
            object.__getattribute__(self, "guard").refuse(f"sets `model.{name}`")

    ModelProxy.__name__ = model_class.__name__
    return ModelProxy
