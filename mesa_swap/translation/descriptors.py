"""Python's rules for finding an attribute, followed during translation.

Python searches the classes of an object in their method resolution order. If it finds a *data
descriptor*, such as a property, that wins. Otherwise the object's own value wins, and then the
class's. A function that is found on the class is bound to the object.

Each step through a class is recorded as a guard, so that editing the class outdates the program.
"""

import types
from collections.abc import Callable

import mesa

from mesa_swap.agents import Cell
from mesa_swap.attributes import Derived, EventRate, Parameters
from mesa_swap.inspection.origins import KNOWN, home_of, origin_of
from mesa_swap.species import Species
from mesa_swap.translation.calls import Calls
from mesa_swap.translation.captures import CapturedObject, own
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.memory import class_of
from mesa_swap.translation.naming import name_of
from mesa_swap.translation.obstacles import SCHEDULES_A_CALL
from mesa_swap.translation.registry import Primitive, Record, default, member, unsplit_primitive
from mesa_swap.translation.values import (
    Missing,
    OtherSpecies,
    Transient,
    Value,
    constant,
    group,
    method,
)
from mesa_swap.utilities.mesa_space import SingleGrid

# The properties of the model and the grid that no attempt changes.
_STEADY_PROPERTIES = {
    *("rho", "dt", "species", "grid", "time", "seed", "lattice", "blocked", "stop_time", "units"),
    *("width", "height", "torus", "num_cells", "fields"),
}
# A model may have values of its own under these names, which come before our members.
_SCHEDULING_METHODS = ("call_at", "call_every")
_UNTRANSLATED_BUT_REPLACEABLE = ("grow",)
# A real cell has these in its `__dict__`, and the library has stand-ins for them.
_SET_ON_EACH_CELL = ("model", "species", "unique_id")
READ_HOOKS = ("__getattr__", "__getattribute__")
ATTRIBUTE_HOOKS = (*READ_HOOKS, "__setattr__")
# Translated code would not call the user's own versions of these.
_RESERVED_ON_A_CELL = (
    *_SET_ON_EACH_CELL,
    *ATTRIBUTE_HOOKS,
    *("pos", "parent_id", "__new__", "__del__", "__bool__", "__len__", "__eq__", "__ne__"),
)
_RESERVED_ON_A_SPECIES = ("__bool__", "__len__", "__ne__")


class Steady:
    """The type of a descriptor that is not translated, as no attempt changes its value.

    Python calls it before each step instead. Its shape's detail is the descriptor.
    """


class Untranslated:
    """The type of a member of ours that is refused, unless the instance has a value of that name.

    Its shape's detail is the reason.
    """


@unsplit_primitive
def _schedule_a_call(translator: Calls, /, *arguments: Value, **keywords: Value) -> None:
    """Stand in for `call_at` and `call_every`, which leave the attempt to Python."""
    translator.mark_place(f"{translator.place()}{SCHEDULES_A_CALL}")
    translator.code.hand_over()


# Searching classes


def is_known_class(cls: type) -> bool:
    """Return whether a class is ours, Python's or that of a package that we know, such as Mesa."""
    return origin_of(home_of(cls)) == KNOWN


def definer(translator: Calls, cls: type, name: str, after: type | None = None) -> type | None:
    """Find the first class that defines a name, of those that Python would try, but for `object`.

    Args:
        translator: The translator.
        cls: The class whose method resolution order is searched.
        name: The attribute.
        after: Search only the classes after this one, as `super()` does.
    """
    captures = translator.captures
    bases: tuple[type, ...] = captures.guard(captures.root(cls).then(getattr, "__mro__"))[:-1]
    if after is not None:
        bases = bases[bases.index(after) + 1 :]
    for base in bases:
        if name in captures.guard(captures.root(base).of(_defined_names)):
            return base
    return None


def _defined_names(cls: type) -> tuple[str, ...]:
    # Copying an instance adds `__slotnames__` to its class, which must not outdate the program.
    members = vars(cls)
    if "__slotnames__" in members:
        return tuple([name for name in members if name != "__slotnames__"])
    return tuple(members)


def refuse_overrides(translator: Calls, cls: type, *names: str) -> None:
    """Refuse a class for which the user has defined any of these names."""
    for name in names:
        base = definer(translator, cls, name)
        if base is not None and not is_known_class(base):
            raise Refusal(f"{base.__name__} defines {name}")


def check_cell_class(translator: Calls, cls: type) -> None:
    """Refuse a class of cells that overrides something that translated code does in its own way."""
    refuse_overrides(translator, cls, *_RESERVED_ON_A_CELL)


def check_species_class(translator: Calls, cls: type) -> None:
    """Refuse a class of species that does not act as a label does."""
    refuse_overrides(translator, cls, *_RESERVED_ON_A_SPECIES)


def find_on_class(translator: Calls, cls: type, name: str, after: type | None = None) -> Value:
    """Return a member of a class, not yet bound: its stand-in if it has one, and UNSET for none.

    The arguments are those of `definer`.
    """
    base = definer(translator, cls, name, after)
    if base is None:
        if issubclass(cls, Cell) and name in _SET_ON_EACH_CELL:
            return constant(member(cls, name))
        return constant(Missing.UNSET)

    captures = translator.captures
    origin = captures.root(base).then(own, name)
    found = captures.value(origin)
    is_original = is_known_class(base) and not _is_patched_in(found)
    stand_in = member(cls, name)
    # On a cell `parameters` is a `Parameters`, in any class. Elsewhere that name is just data.
    has_stand_in = is_original and stand_in is not None and name != "parameters"
    if has_stand_in or isinstance(found, Parameters):
        captures.guard(origin)
        return constant(stand_in)
    if is_original and issubclass(cls, mesa.Model | SingleGrid):
        captures.guard(origin)
        why = f"`{name}` of the {cls.__name__} is not understood"
        if name in _SCHEDULING_METHODS:
            return constant(_schedule_a_call)
        if name in _UNTRANSLATED_BUT_REPLACEABLE:
            return group(Untranslated, why)
        if name not in _STEADY_PROPERTIES:
            raise Refusal(why)
        return group(Steady, found)
    if isinstance(found, types.MemberDescriptorType):  # an entry of `__slots__`
        return group(Steady, captures.guard(origin))
    return captures.capture(origin)


def _is_patched_in(found: object) -> bool:
    """Whether a member of a known class is a function or a property from an unknown module."""
    function = getattr(found, "fget", found)
    namespace = getattr(function, "__globals__", None)
    return namespace is not None and origin_of(namespace) != KNOWN


def type_of(translator: Calls, value: Value, /) -> Value:
    """Write `type(value)` for a value of one shape."""
    if value.type is Cell:
        return class_of(translator, value)
    if value.type is Species:
        return constant(type(translator.world.species[value.detail - 1]))
    if value.type is OtherSpecies:
        return constant(type(value.detail.species))
    if value.type is CapturedObject:
        return constant(value.detail.type)
    if issubclass(value.type, Record | Transient) and not translator.frame.is_trusted:
        raise Refusal("the type of this value is not known")
    return constant(value.type)


# Reading and assigning through what was found


def read_attribute(
    translator: Calls, owner: Value, on_class: Value, read_own: Callable[[], Value]
) -> Value:
    """Read an attribute with Python's order of precedence. It is UNSET if it is missing.

    Args:
        translator: The translator.
        owner: The object, in one shape.
        on_class: What `find_on_class` gave.
        read_own: Reads the value in the owner's own `__dict__`, which may be UNSET.
    """

    def read(found: Value) -> Value:
        if _is_data_descriptor(found):
            return bind_to(translator, owner, found)
        own_value = read_own()
        return translator.or_else(own_value, lambda: bind_to(translator, owner, found))

    return translator.split(on_class, read)


def assign_attribute(
    translator: Calls, owner: Value, on_class: Value, value: Value, write_own: Callable[[], object]
) -> None:
    """Assign an attribute: through a property's setter if there is one, or else by `write_own`."""

    def assign(found: Value) -> None:
        if found.type is property and found.detail.fset:
            translator.use(found.detail.fset, owner, value)
        elif _is_data_descriptor(found):
            raise Refusal("this attribute cannot be assigned")
        else:
            write_own()

    translator.split(on_class, assign)


def _is_data_descriptor(found: Value) -> bool:
    if found.type is default or isinstance(found.detail, Derived):
        return False
    return found.type is Steady or hasattr(found.type, "__set__")


def bind_to(translator: Calls, owner: Value, found: Value) -> Value:
    """Write `found.__get__(owner)` for a class's member of one shape. Data is left as it is."""
    found_type, descriptor = found.shape
    if found_type in (types.FunctionType, Primitive):
        return method(found, owner)
    if found_type in (property, default):
        return translator.use(descriptor.fget, owner)
    if found_type is staticmethod:
        return constant(descriptor.__func__)
    if found_type is classmethod:
        return method(constant(descriptor.__func__), type_of(translator, owner))
    if found_type is EventRate:
        return _event_rate(translator, descriptor)
    if found_type is Untranslated:
        raise Refusal(descriptor)
    if found_type is Steady and owner.type is CapturedObject:
        return translator.captures.capture(owner.detail.then(_call_descriptor, descriptor))
    if found_type is Steady or hasattr(found_type, "__get__"):
        raise Refusal(f"{name_of(found)} is not understood")
    return found


def _call_descriptor(owner: object, descriptor: property | types.MemberDescriptorType) -> object:
    return descriptor.__get__(owner, type(owner))


def _event_rate(translator: Calls, rate: EventRate) -> Value:
    """Read the model's parameter for an event's rate if it has one, or else the default."""
    if rate.name in translator.world.facts.event_parameters:
        return translator.use(member(Cell, "_shared_rate"), constant(rate.name))
    captures = translator.captures
    return captures.capture(captures.root(rate).then(getattr, "default"))
