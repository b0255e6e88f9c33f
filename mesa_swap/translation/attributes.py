"""Attributes of cells, the model and other objects, looked up as Python does."""

import enum
import types
from collections.abc import Callable
from functools import partial
from typing import Any

import mesa

from mesa_swap.agents import Cell, EventRate, Parameters
from mesa_swap.inspection.origins import KNOWN, home_of, origin_of
from mesa_swap.species import Species
from mesa_swap.translation import operators
from mesa_swap.translation.calls import Calls, name_of
from mesa_swap.translation.captures import CapturedObject, own
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.memory import class_of, own_value, store_own
from mesa_swap.translation.registry import (
    Primitive,
    Record,
    default,
    member,
    members,
    primitive,
    replaces,
    whole_primitive,
)
from mesa_swap.translation.values import (
    LONGEST_TUPLE,
    UNSET,
    Missing,
    OtherSpecies,
    Transient,
    Value,
    constant,
    group,
    method,
    number,
    tuple_of,
    without_operators,
)
from mesa_swap.utilities.mesa_space import SingleGrid

# The properties of the model and the grid that no attempt changes.
_STEADY = {"rho", "dt", "species", "grid", "time", "seed", "lattice", "blocked", "stop_time"}
_STEADY |= {"width", "height", "torus", "num_cells"}
_NOT_ON_THE_CLASS = ("model", "species", "unique_id")
_INTERNAL = {name for name in vars(Cell) if name.startswith("_")} - {"__init__"}
_INTERCEPTS = ("__getattr__", "__getattribute__", "__setattr__")
_RESERVED_ON_A_CELL = (*_NOT_ON_THE_CLASS, *_INTERCEPTS, "pos", "parent_id", "__new__", "__del__")


class Steady:
    """The shape of a descriptor whose value is fetched for each step."""


def _through(owner: Any, descriptor: Any) -> Any:
    return descriptor.__get__(owner, type(owner))


def _is_data_descriptor(found: Value) -> bool:
    return found.type is Steady or (hasattr(found.type, "__set__") and found.type is not default)


def _names(kind: type) -> tuple[str, ...]:
    return tuple(name for name in vars(kind) if name != "__slotnames__")  # Copying adds that.


def _is_ours(kind: type) -> bool:
    return origin_of(home_of(kind)) == KNOWN


def definer(t: Calls, kind: type, name: str, after: type | None = None) -> Any:
    """The first class that defines a name, of those that Python would try."""
    outside = t.outside
    bases = outside.fixed(outside.root(kind).then(getattr, "__mro__"))[:-1]
    for base in bases[bases.index(after) + 1 if after else 0 :]:
        if name in outside.fixed(outside.root(base).of(_names)):
            return base
    return None


def refuse_overrides(t: Calls, kind: type, *names: str) -> None:
    for name in names:
        if (base := definer(t, kind, name)) and not _is_ours(base):
            raise Refusal(f"{base.__name__} defines {name}")


def check_cell_class(t: Calls, kind: type) -> None:
    refuse_overrides(t, kind, *_RESERVED_ON_A_CELL, "__bool__", "__len__", "__eq__", "__ne__")


def check_species_class(t: Calls, kind: type) -> None:
    refuse_overrides(t, kind, "__bool__", "__len__", "__ne__")


def inherited(t: Calls, kind: type, name: str, after: type | None = None) -> Value:
    """A member of a class, or the library's stand-in for it. It may be UNSET."""
    if not (base := definer(t, kind, name, after)):
        ours = issubclass(kind, Cell) and name in _NOT_ON_THE_CLASS
        return constant(member(kind, name) if ours else Missing.UNSET)
    origin = t.outside.root(base).then(own, name)
    value = t.outside.value(origin)
    scope = getattr(getattr(value, "fget", value), "__globals__", None)
    ours = _is_ours(base) and (scope is None or origin_of(scope) == KNOWN)
    if isinstance(value, Parameters) or (ours and name != "parameters" and member(kind, name)):
        t.outside.fixed(origin)
        return constant(member(kind, name))
    if ours and issubclass(kind, mesa.Model | SingleGrid):
        if name not in _STEADY:
            raise Refusal(f"`{name}` of the {kind.__name__} is not understood")
        return group(Steady, t.outside.fixed(origin))
    if isinstance(value, types.MemberDescriptorType):
        return group(Steady, t.outside.fixed(origin))
    return t.outside.see(origin)


def _resolve(t: Calls, owner: Value, found: Value, instances: Callable[[], Value]) -> Value:
    """A property comes first, then the instance's own value, and then the class's."""

    def of(one: Value) -> Value:
        if _is_data_descriptor(one):
            return _bound(t, owner, one)
        return t.or_else(instances(), lambda: _bound(t, owner, one))

    return t.split(found, of)


def _bound(t: Calls, owner: Value, found: Value) -> Value:
    kind, detail = found.shape
    if kind in (types.FunctionType, Primitive):
        return method(found, owner)
    if kind in (property, default):
        return t.use(detail.fget, owner)
    if kind is Steady and owner.type is CapturedObject:
        return t.outside.see(owner.detail.then(_through, detail))
    if kind in (staticmethod, classmethod):
        function = constant(detail.__func__)
        return function if kind is staticmethod else method(function, type_of(t, owner))
    if kind is EventRate:
        if detail.name in t.world.facts.event_parameters:
            return t.use(member(Cell, "_shared_rate"), constant(detail.name))
        return t.outside.see(t.outside.root(detail).then(getattr, "default"))
    if kind is Steady or hasattr(kind, "__get__"):
        raise Refusal(f"{name_of(found)} is not understood")
    return found


def _set(t: Calls, owner: Value, found: Value, value: Value, plainly: Callable[[], Any]) -> None:
    def of(one: Value) -> None:
        if one.type is property and one.detail.fset:
            t.use(one.detail.fset, owner, value)
        elif _is_data_descriptor(one):
            raise Refusal("this attribute cannot be assigned")
        else:
            plainly()

    t.split(found, of)


def type_of(t: Calls, value: Value) -> Value:
    if value.type is Cell:
        return class_of(t, value)
    if value.type is Species:
        return constant(type(t.world.species[value.detail - 1]))
    if value.type is OtherSpecies:
        return constant(type(value.detail.species))
    if issubclass(value.type, Record | Transient) and not t.frame.trusted:
        raise Refusal("the type of this value is not known")
    return constant(value.detail.type if value.type is CapturedObject else value.type)


replaces(type)(Primitive(type_of))


def _of_cell(t: Calls, cell: Value, name: str, after: type | None = None) -> Value:
    if name in _INTERNAL or name == "__dict__":
        raise Refusal(f"`{name}` of a cell is not understood")

    def find(kind: Value) -> Value:
        t.code.require(after is None or issubclass(kind.detail, after))
        return inherited(t, kind.detail, name, after)

    return t.split(class_of(t, cell), find)


@members(Cell)
class _Cell:
    @whole_primitive
    def _look_up(t: Any, cell: Value, name: Value) -> Value:
        if name.known == "__class__":
            return class_of(t, cell)
        return _resolve(t, cell, _of_cell(t, cell, name.known), partial(own_value, t, cell, name))

    @whole_primitive
    def _assign(t: Any, cell: Value, name: Value, value: Value) -> None:
        if name.known == "__class__":
            raise Refusal("this attribute cannot be assigned")
        keep = partial(t.use, member(Cell, "_keep"), cell, name, value)
        _set(t, cell, _of_cell(t, cell, name.known), value, keep)


own_attribute: Any = Primitive(own_value, whole=True)
keep_attribute: Any = Primitive(store_own, whole=True)


@primitive
def class_member(t: Calls, cell: Value, name: Value) -> Value:
    return _of_cell(t, cell, name.known)


@members(CapturedObject)
class _Thing:
    @primitive
    def _look_up(t: Any, thing: Value, name: Value) -> Value:
        origin = thing.detail
        if name.known == "__class__":
            return type_of(t, thing)
        if name.known.startswith("__") or origin.type in (dict, list, tuple):
            if name.known == "get" and origin.type is dict:
                return t.special(thing, "get")
            raise Refusal(f"`{name.known}` is not understood here, in {name_of(thing)}")
        refuse_overrides(t, origin.type, *_INTERCEPTS[:2])
        found = inherited(t, origin.type, name.known)
        return _resolve(t, thing, found, partial(t.outside.see, origin.then(own, name.known)))

    @whole_primitive
    def _assign(t: Any, thing: Value, name: Value, value: Value) -> None:
        origin = thing.detail
        refuse_overrides(t, origin.type, *_INTERCEPTS)
        if not hasattr(t.outside.value(origin), "__dict__"):
            raise Refusal("this attribute cannot be assigned")

        def change() -> None:
            if value.is_plain or not any(member(s.type, "_change") for s in value.parts):
                return t.outside.change(origin.then(own, name.known), value)
            old = t.outside.see(origin.then(own, name.known))  # as in `model.field *= 0.9`
            if old.parts.keys() != value.parts.keys():
                raise Refusal("an array or a list can be changed in place, and not replaced")
            t.code.require(
                t.truth(operators.equal(t, *(tuple_of(*v.payload) for v in (old, value))))
            )

        _set(t, thing, inherited(t, origin.type, name.known), value, change)

    @primitive
    def __call__(t: Any, thing: Value, *arguments: Value, **keywords: Value) -> Value:
        found = t.present(inherited(t, thing.detail.type, "__call__"))
        return t.call(_bound(t, thing, found), arguments, keywords)

    @primitive
    def __getitem__(t: Any, thing: Value, key: Value) -> Value:
        if thing.detail is t.outside.grid:
            return t.call(_bound(t, thing, inherited(t, thing.detail.type, "__getitem__")), [key])
        if thing.detail.type is not dict and not (key.is_known and key.type is int):
            return t.method(_entries(t, thing), "__getitem__", key)
        return t.present(_entry(t, thing, key))

    @primitive
    def __iter__(t: Any, thing: Value) -> Value:
        return _entries(t, thing)

    @primitive
    def __len__(t: Any, thing: Value) -> Value:
        return constant(_entries(t, thing).detail)

    @primitive
    def get(t: Any, thing: Value, key: Value, other: Value = constant(None)) -> Value:  # noqa: B008
        return t.or_else(_entry(t, thing, key), lambda: other)

    @primitive
    def __contains__(t: Any, thing: Value, key: Value) -> Value:
        if thing.detail.type is not dict:
            raise Refusal(f"`in` is not understood on {name_of(thing)}")
        return number(bool, operators.negate(t, t.has(_entry(t, thing, key), UNSET)))

    @primitive
    def __bool__(t: Any, thing: Value) -> Value:
        if any(definer(t, thing.detail.type, name) for name in ("__bool__", "__len__")):
            raise Refusal(f"the truth of {name_of(thing)} is not understood")
        return constant(True)


def _entries(t: Calls, thing: Value) -> Value:
    """A short list of objects, as a tuple."""
    origin = thing.detail
    if origin.type not in (list, tuple) or t.outside.fixed(origin.of(len)) > LONGEST_TUPLE:
        raise Refusal(f"this use of {name_of(thing)} is not understood")
    return tuple_of(
        *(t.outside.see(origin.item(k)) for k in range(t.outside.fixed(origin.of(len))))
    )


def _entry(t: Calls, thing: Value, key: Value) -> Value:
    if thing.detail.type is dict:
        is_understood = key.is_known or key.type is Species
    else:
        is_understood = thing.detail.type in (list, tuple) and key.is_known and key.type is int
    if not is_understood:
        raise Refusal(f"this index is not understood on {name_of(thing)}")
    if key.type is not Species:
        return t.outside.see(thing.detail.item(key.known))
    # As a key, a species stands for its name, unless its class compares in a way of its own.
    refuse_overrides(t, t.world.facts.kinds_of_species[key.detail - 1], "__eq__", "__hash__")
    return t.outside.see(thing.detail.item(t.world.facts.names[key.detail - 1]))


@members(Species)
class _Species:
    @primitive
    def _look_up(t: Any, species: Value, name: Value) -> Value:
        if name.known == "name":
            return constant(t.world.facts.names[species.detail - 1])
        origin = t.outside.world.then(getattr, "species").item(species.detail - 1)
        return t.look_up(t.outside.thing(origin), name.known)


@members(OtherSpecies)
class _OtherSpecies:
    @primitive
    def _look_up(t: Any, label: Value, name: Value) -> Value:
        return t.look_up(t.outside.thing(t.outside.root(label.detail.species)), name.known)

    @primitive
    def __bool__(t: Any, label: Value) -> Value:
        check_species_class(t, type(label.detail.species))
        return constant(True)


@members(enum.Enum)
class _Enum:
    @primitive
    def _look_up(t: Any, label: Value, name: Value) -> Value:
        origin = t.outside.root(label.detail)
        if name.known in ("name", "value"):
            return t.outside.see(origin.then(getattr, name.known))
        found = inherited(t, label.type, name.known)
        return _resolve(t, label, found, partial(t.outside.see, origin.then(own, name.known)))


@members(types.ModuleType)
class _Module:
    @primitive
    def _look_up(t: Any, module: Value, name: Value) -> Value:
        scope = vars(module.detail)
        if t.frame.trusted:
            return constant(getattr(module.detail, name.known))
        if origin_of(scope) == KNOWN:
            return t.outside.see(t.outside.root(module.detail).then(getattr, name.known))
        return t.outside.see(t.outside.root(scope).item(name.known))


@members(type)
class _Class:
    @primitive
    def _look_up(t: Any, kind: Value, name: Value) -> Value:
        if name.known == "__name__":
            return constant(kind.detail.__name__)
        if isinstance(kind.detail, enum.EnumType) and name.known in kind.detail.__members__:
            return constant(without_operators(kind.detail)[name.known])

        def unbound(found: Value) -> Value:
            if found.type in (staticmethod, classmethod):
                function = constant(found.detail.__func__)
                return function if found.type is staticmethod else method(function, kind)
            if found.type is not types.FunctionType and hasattr(found.type, "__get__"):
                raise Refusal(f"{name_of(found)} is not understood on a class")
            return found

        if name.known.startswith("__") and name.known != "__init__":
            raise Refusal(f"`{name.known}` of a class is not understood")
        if member(kind.detail, name.known) and not issubclass(kind.detail, mesa.Agent):
            base = definer(t, kind.detail, name.known)
            if base and _is_ours(base):  # Its stand-in could then be given any object as `self`.
                raise Refusal(f"`{name.known}` is understood on an object, and not on its class")
        return t.split(inherited(t, kind.detail, name.known), unbound)

    @whole_primitive
    def _assign(t: Any, kind: Value, name: Value, value: Value) -> None:
        if definer(t, kind.detail, name.known) is not kind.detail or name.known.endswith("_rate"):
            raise Refusal("only a class's own attribute can be assigned, and no rate")
        t.outside.change(t.outside.root(kind.detail).then(own, name.known), value)

    @whole_primitive
    def __call__(t: Any, kind: Value, *arguments: Value, **keywords: Value) -> Value:
        made = kind.detail
        if issubclass(made, Record):
            return group(made, None, *arguments)
        if issubclass(made, Cell):
            return t.call(constant(member(Cell, "_make")), [kind, *arguments], keywords)
        if issubclass(made, enum.Enum) and len(arguments) == 1:
            return t.method(kind, "_with_value", *arguments)
        fields = getattr(made, "_fields", None) if issubclass(made, tuple) else None
        named = [keywords[name] for name in (fields or ())[len(arguments) :] if name in keywords]
        if fields and len(arguments) + len(named) == len(fields) == len(arguments) + len(keywords):
            return group(without_operators(made), len(fields), *arguments, *named)
        raise Refusal(f"making a {made.__name__} is not understood")


@replaces(super)
@whole_primitive
def _super(t: Calls, after: Value | None = None, owner: Value | None = None) -> Value:
    if not (after and owner):
        after, owner = t.global_name("__class__"), t.frame.first
    return group(super, after.detail, owner)  # type: ignore[arg-type]


@members(super)
class _Super:
    @primitive
    def _look_up(t: Any, proxy: Value, name: Value) -> Value:
        def of(owner: Value) -> Value:
            if owner.type is Cell:
                found = _of_cell(t, owner, name.known, proxy.detail)
            elif owner.type is CapturedObject:
                found = inherited(t, owner.detail.type, name.known, proxy.detail)
            else:
                raise Refusal("super() is not understood here")
            return t.split(found, partial(_bound, t, owner))

        return t.split(proxy.payload[0], of)


@members(tuple)
class _Tuple:
    @whole_primitive
    def _look_up(t: Any, values: Value, name: Value) -> Value:
        if name.known in (fields := getattr(values.type, "_fields", ())):
            return values.payload[fields.index(name.known)]
        return t.special(values, name.known)


@primitive
def generator_member(t: Calls, generator: Value, name: Value) -> Value:
    """The library's, or else that of the standard library, which is Python too."""
    if found := member(generator.type, name.known):
        return _bound(t, generator, constant(found))
    return _bound(t, generator, t.present(inherited(t, generator.type, name.known)))
