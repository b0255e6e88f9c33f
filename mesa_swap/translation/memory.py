"""The primitives with which the library reads and writes memory. None of them checks an index."""

from functools import partial
from typing import Any

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.species import Species
from mesa_swap.translation.arithmetic import convert, required_number
from mesa_swap.translation.calls import Calls, name_of
from mesa_swap.translation.code import Operand, Refusal
from mesa_swap.translation.frames import is_transient
from mesa_swap.translation.registry import Primitive, members, primitive, whole_primitive
from mesa_swap.translation.values import (
    FLAGS,
    FLOATS,
    TRUE,
    Items,
    Path,
    Shape,
    Value,
    constant,
    group,
    number,
    tuple_of,
)
from mesa_swap.translation.world import FLEETING, Facts

# Single numbers


def _stored_as(dtype: Any) -> str:
    if dtype in FLOATS:
        return "float" if dtype is np.float32 else "double"
    return f"i{8 * np.dtype(dtype).itemsize}"


def _peek(t: Calls, pointer: str, dtype: Any) -> Operand:
    stored = _stored_as(dtype)
    operand = t.code.get(f"load {stored}, ptr {{}}", pointer)
    if dtype in FLAGS:
        return t.code.test("icmp ne i8 {}, 0", operand)
    if stored == "float":
        return t.code.get("fpext float {} to double", operand)
    widen = "zext" if np.dtype(dtype).kind == "u" else "sext"
    narrow = stored not in ("i64", "double")
    return t.code.get(f"{widen} {stored} {{}} to i64", operand) if narrow else operand


def _poke(t: Calls, pointer: str, dtype: Any, operand: Operand, lasting: bool) -> None:
    stored = _stored_as(dtype)
    if stored == "float":
        operand = t.code.get("fptrunc double {} to float", operand)
    elif stored not in ("i64", "double"):
        operand = t.code.get(f"trunc i64 {{}} to {stored}", operand)
    t.write(stored, operand, pointer, lasting)


@primitive
def peek(t: Calls, address: Value, dtype: Value) -> Value:
    return number(dtype.detail, _peek(t, t.code.pointer(address.payload), dtype.detail))


@primitive
def poke(t: Calls, address: Value, dtype: Value, value: Value) -> None:
    operand = convert(t, required_number(t, value), dtype.detail)
    _poke(t, t.code.pointer(address.payload), dtype.detail, operand, lasting=True)


@primitive
def copy(t: Calls, target: Value, source: Value, size: Value) -> None:
    pointers = (t.code.pointer(each.payload) for each in (target, source))
    t.code.do(
        "call void @llvm.memcpy.p0.p0.i64(ptr {}, ptr {}, i64 {}, i1 0)", *pointers, size.payload
    )


class Raw:
    """The shape of one of our own arrays: its dtype, and whether writing to it can be undone."""


def _element(t: Calls, raw: Value, index: Value) -> str:
    if index.shape.is_tuple:  # a cell's winding round an axis
        row, axis = (each.payload for each in index.payload)
        index = number(int, t.code.get("add i64 {}, {}", t.code.get("shl i64 {}, 1", row), axis))
    base, stored = t.code.pointer(raw.payload[0].payload), _stored_as(raw.detail[0])
    return t.code.get(f"getelementptr {stored}, ptr {{}}, i64 {{}}", base, index.payload)


@members(Raw)
class _Raw:
    @primitive
    def __getitem__(t: Any, raw: Value, index: Value) -> Value:
        dtype = raw.detail[0]
        return number(float if dtype in FLOATS else int, _peek(t, _element(t, raw, index), dtype))

    @primitive
    def __setitem__(t: Any, raw: Value, index: Value, value: Value) -> None:
        dtype, lasting = raw.detail
        operand = convert(t, value, float if dtype in FLOATS else int)
        _poke(t, _element(t, raw, index), dtype, operand, lasting)


@primitive
def words(t: Calls, address: Value, lasting: Value = TRUE) -> Value:
    return group(Raw, (np.int64, lasting.known), address)


@primitive
def half_words(t: Calls, address: Value) -> Value:
    return group(Raw, (np.uint32, True), address)


# The world and the registers


class _World:
    """What `world.World` has, and its facts as constants."""

    @primitive
    def _look_up(t: Any, _: Value, name: Value) -> Value:
        return of_world(t, name.known)


def of_world(t: Calls, name: str) -> Value:
    if hasattr(Facts, name):
        return constant(getattr(t.world.facts, name))
    if name == "model":
        return t.outside.thing(t.outside.model)
    word, array = number(int, t.given(name)), getattr(t.world, name)
    if not isinstance(array, np.ndarray):
        return word
    return group(Raw, (array.dtype.type, name not in FLEETING), word)


class _Registers:
    """The counters that `program.PRELUDE` declares."""

    @primitive
    def _look_up(t: Any, _: Value, name: Value) -> Value:
        return number(int, t.code.get(f"load i64, ptr @{name.known}"))

    @primitive
    def _assign(t: Any, _: Value, name: Value, value: Value) -> None:
        t.code.do(f"store i64 {{}}, ptr @{name.known}", value.payload)


world: Any = members(_World)(_World)()
registers: Any = members(_Registers)(_Registers)()

# Cells


@primitive
def cell_in(t: Calls, slot: Value) -> Value:
    return group(Cell, None, slot)


@primitive
def slot_of(t: Calls, cell: Value) -> Value:
    t.code.require(cell.shape != constant(None).shape)
    if cell.type is not Cell:
        raise Refusal(f"a cell is needed, and this is {name_of(cell)}")
    return cell.payload[0]


@primitive
def species_with(t: Calls, code: Value) -> Value:
    codes = range(1, len(t.world.species) + 1)
    return Value({Shape(Species, each): () for each in codes}, code.payload)


@primitive
def code_of(t: Calls, species: Value) -> Value:
    """That of a species or of its name."""
    if species.type is Species:
        return constant(species.detail)
    t.code.require(species.is_known and species.known in t.world.facts.names)
    return constant(t.world.facts.names.index(species.known) + 1)


def class_of(t: Calls, cell: Value) -> Value:
    branches = {kind: partial(constant, kind) for kind in t.world.facts.classes}
    if len(branches) == 1:
        return constant(*branches)
    code = t.method(of_world(t, "codes"), "__getitem__", cell.payload[0]).payload
    return t.switch(code, {k: branches[kind] for k, kind in enumerate(t.world.facts.classes, 1)})


def _column(t: Any, cell: Value, name: str, path: Path) -> str:
    base = t.code.pointer(t.given((name, path)))
    return t.code.get("getelementptr i64, ptr {}, i64 {}", base, cell.payload[0].payload)


def own_value(t: Any, cell: Value, name: Value) -> Value:
    """What is in a cell's `__dict__` under this name, or UNSET."""
    return t.load(t.column(name.known), partial(_column, t, cell, name.known))


@primitive
def of_known_length(t: Any, name: Value, value: Value) -> Value:
    """A tuple that was made from a list, with one of the lengths that this attribute has had."""
    if value.type is not tuple or value.shape.is_tuple:
        return value
    lengths = {2, *(shape.detail for shape in t.column(name.known).shapes if shape.is_tuple)}
    cases = {
        count: lambda count=count: tuple_of(*t.spread(value, count)) for count in sorted(lengths)
    }
    return t.switch(t.method(value, "__len__").payload, cases)


def store_own(t: Any, cell: Value, name: Value, value: Value) -> None:
    if not value.is_plain:
        raise Refusal("a cell can keep only a number, a flag, a label or a position")
    t.admit(kind := t.column(name.known), value)
    t.store(kind, value, partial(_column, t, cell, name.known), lasting=True)
    t.assigned.add(name.known)


# Lists, sets, dicts and tuples. Each is three words: length, capacity, and where its items are.


def _header(t: Calls, values: Value, index: int) -> str:
    address = t.code.pointer(values.payload[0].payload)
    return t.code.get("getelementptr i64, ptr {}, i64 {}", address, index)


def _pointers(t: Calls, values: Value, index: Value) -> Any:
    leaves = list(values.detail.leaves(t.tags))
    first = t.code.get("mul i64 {}, {}", index.payload, len(leaves))
    base = t.code.pointer(t.code.get("load i64, ptr {}", _header(t, values, 2)))
    item = t.code.get("getelementptr i64, ptr {}, i64 {}", base, first)
    return lambda path: t.code.get("getelementptr i64, ptr {}, i64 {}", item, leaves.index(path))


@primitive
def length(t: Calls, values: Value) -> Value:
    if values.shape.is_tuple:
        return constant(values.detail)
    values.detail.read = True
    return number(int, t.code.get("load i64, ptr {}", _header(t, values, 0)))


@primitive
def item(t: Calls, values: Value, index: Value) -> Value:
    if not values.shape.is_tuple:
        return t.load(values.detail, _pointers(t, values, index))
    t.code.require(0 <= index.known < values.detail if index.is_known else values.detail)
    if index.is_known:
        return values.payload[index.known]
    cases = {place: lambda each=each: each for place, each in enumerate(values.payload)}
    return t.switch(index.payload, cases)  # type: ignore[arg-type]


@whole_primitive
def expect(t: Calls, values: Value, value: Value) -> Value:
    """Let a container's items be of this kind too. Return the bytes that each then takes."""
    items: Items = values.detail
    if items.outside and not value.is_plain:
        raise Refusal("only numbers, flags, labels and positions can outlast an attempt")
    if is_transient(value):
        raise Refusal("a container cannot hold a lambda or a generator")
    t.admit(items, value)
    items.used = True
    return constant(8 * len(list(items.leaves(t.tags))))


@whole_primitive
def put(t: Calls, values: Value, index: Value, value: Value) -> None:
    expect.write(t, values, value)
    header.write(t, values)
    t.store(values.detail, value, _pointers(t, values, index), values.detail.outside)


@primitive
def header(t: Calls, values: Value) -> Value:
    """A container's three words, to be changed."""
    if values.detail.nested:
        raise Refusal("a container within another cannot be changed")
    values.detail.written = True
    return group(Raw, (np.int64, values.detail.outside), values.payload[0])


@primitive
def lasts(t: Calls, values: Value) -> Value:
    return constant(values.detail.outside)


@primitive
def empty(t: Calls, kind: Value) -> Value:
    return t.container(kind.detail)


# NumPy's arrays


@primitive
def parts_of(t: Calls, value: Value) -> Value:
    """What an array, a slice or a random generator is made of."""
    return tuple_of(*value.payload)


@primitive
def traits_of(t: Calls, array: Value) -> Value:
    """Its dtype, its number of dimensions, and whether it can be written."""
    return constant(array.detail)


def _array(t: Calls, dtype: Value, writable: Value, *parts: Value) -> Value:
    return group(np.ndarray, (dtype.detail, parts[1].detail, writable.known), *parts)


array_at: Any = Primitive(_array, whole=True)
