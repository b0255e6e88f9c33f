"""Stand-ins for a `CapturedObject`: the model, the grid, or another object of the user's.

Such an object is not in the program at all. Its shape's detail is its `Origin`, the way to it from
the model, a class or a module. Reading an attribute or an item extends that way, until it leads to
data, which the program loads from its table. So `self.model.drug.dose` costs one load.

A dict, list or tuple is captured in this way only if it holds more than data, such as functions.
`model.fields` is read like such a dict, so each field is one array among the inputs.
"""

from functools import partial

from mesa_swap.fields.running import Fields
from mesa_swap.species import Species
from mesa_swap.translation import operators
from mesa_swap.translation.calls import Calls
from mesa_swap.translation.captures import CapturedObject, Origin, own
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.descriptors import (
    ATTRIBUTE_HOOKS,
    READ_HOOKS,
    assign_attribute,
    bind_to,
    definer,
    find_on_class,
    read_attribute,
    refuse_overrides,
    type_of,
)
from mesa_swap.translation.naming import name_of
from mesa_swap.translation.registry import member, members, primitive, unsplit_primitive
from mesa_swap.translation.values import (
    LONGEST_TUPLE,
    NONE,
    UNSET,
    Value,
    constant,
    number,
    tuple_of,
)

_MAPPINGS = (dict, Fields)


@members(CapturedObject)
class _CapturedObjectPrimitives:
    @staticmethod
    @primitive
    def _look_up(translator: Calls, owner: Value, name: Value) -> Value:
        origin: Origin = owner.detail
        attribute: str = name.known
        if attribute == "__class__":
            return type_of(translator, owner)
        if attribute == "get" and origin.type in _MAPPINGS:
            return translator.library_member(owner, "get")
        if attribute.startswith("__") or origin.type in (*_MAPPINGS, list, tuple):
            raise Refusal(f"`{attribute}` is not understood here, in {name_of(owner)}")
        refuse_overrides(translator, origin.type, *READ_HOOKS)
        on_class = find_on_class(translator, origin.type, attribute)
        read_own = partial(translator.captures.capture, origin.then(own, attribute))
        return read_attribute(translator, owner, on_class, read_own)

    @staticmethod
    @unsplit_primitive
    def _assign(translator: Calls, owner: Value, name: Value, value: Value) -> None:
        origin: Origin = owner.detail
        refuse_overrides(translator, origin.type, *ATTRIBUTE_HOOKS)
        if not hasattr(translator.captures.value(origin), "__dict__"):
            raise Refusal("this attribute cannot be assigned")
        on_class = find_on_class(translator, origin.type, name.known)
        write_own = partial(_assign_own_attribute, translator, origin.then(own, name.known), value)
        assign_attribute(translator, owner, on_class, value, write_own)

    @staticmethod
    @primitive
    def __call__(translator: Calls, owner: Value, /, *arguments: Value, **keywords: Value) -> Value:
        found = translator.present(find_on_class(translator, owner.detail.type, "__call__"))
        return translator.call(bind_to(translator, owner, found), arguments, keywords)

    @staticmethod
    @primitive
    def __bool__(translator: Calls, owner: Value) -> Value:
        for name in ("__bool__", "__len__"):
            if definer(translator, owner.detail.type, name) is not None:
                raise Refusal(f"the truth of {name_of(owner)} is not understood")
        return constant(True)

    # Containers

    @staticmethod
    @primitive
    def __getitem__(translator: Calls, owner: Value, key: Value) -> Value:
        origin: Origin = owner.detail
        if origin is translator.captures.grid:
            found = find_on_class(translator, origin.type, "__getitem__")
            return translator.call(bind_to(translator, owner, found), [key])
        if origin.type in _MAPPINGS or _is_constant_index(key):
            return translator.present(_entry(translator, owner, key))
        return translator.method(_as_tuple(translator, owner), "__getitem__", key)

    @staticmethod
    @primitive
    def __iter__(translator: Calls, owner: Value) -> Value:
        return _as_tuple(translator, owner)

    @staticmethod
    @primitive
    def __len__(translator: Calls, owner: Value) -> Value:
        return constant(len(_as_tuple(translator, owner).children))

    @staticmethod
    @primitive
    def get(translator: Calls, owner: Value, key: Value, default: Value = NONE, /) -> Value:
        return translator.or_else(_entry(translator, owner, key), lambda: default)

    @staticmethod
    @primitive
    def __contains__(translator: Calls, owner: Value, key: Value) -> Value:
        if owner.detail.type not in _MAPPINGS:
            raise Refusal(f"`in` is not understood on {name_of(owner)}")
        is_missing = translator.has(_entry(translator, owner, key), UNSET)
        return number(bool, operators.negate(translator, is_missing))


def _assign_own_attribute(translator: Calls, origin: Origin, value: Value) -> None:
    """Assign to an entry of a captured object's `__dict__`."""
    changes_in_place = any(member(shape.type, "_change") for shape in value.parts)
    if value.is_plain or not changes_in_place:
        translator.captures.change(origin, value)
        return
    # `model.field *= 0.9` changes the array, and then assigns that same array, which needs no code.
    old = translator.captures.capture(origin)
    if old.parts.keys() != value.parts.keys():
        raise Refusal("an array or a list can be changed in place, and not replaced")
    is_same_memory = operators.equal(translator, tuple_of(*old.children), tuple_of(*value.children))
    translator.code.require(translator.truth(is_same_memory))


def _is_constant_index(key: Value) -> bool:
    return key.is_known and key.type is int


def _as_tuple(translator: Calls, container: Value) -> Value:
    """Capture each item of a short list or tuple, and return them as a tuple of known length."""
    captures = translator.captures
    origin: Origin = container.detail
    if origin.type in (list, tuple):
        count = captures.guard(origin.of(len))
        if count <= LONGEST_TUPLE:
            return tuple_of(*(captures.capture(origin.item(index)) for index in range(count)))
    raise Refusal(f"this use of {name_of(container)} is not understood")


def _entry(translator: Calls, container: Value, key: Value) -> Value:
    """Capture `container[key]`, which is UNSET if it is missing. The key must be known now."""
    origin: Origin = container.detail
    if origin.type in _MAPPINGS:
        is_understood = key.is_known or key.type is Species
    else:
        is_understood = origin.type in (list, tuple) and _is_constant_index(key)
    if not is_understood:
        raise Refusal(f"this index is not understood on {name_of(container)}")
    if key.type is not Species:
        return translator.captures.capture(origin.item(key.known))

    # As a key, a species stands for its name, unless its class compares in a way of its own.
    facts = translator.world.facts
    index = key.detail - 1
    refuse_overrides(translator, facts.kinds_of_species[index], "__eq__", "__hash__")
    return translator.captures.capture(origin.item(facts.names[index]))
