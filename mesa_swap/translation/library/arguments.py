"""The annotations with which a stand-in states the arguments that it handles.

The translator refuses a call with any other. The differential test reads them too, and holds the
stand-in against the real function over all that they let through.
"""

import enum
import types
from typing import Annotated, Any

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.translation.captures import CapturedObject
from mesa_swap.translation.frames import Closure, Lazy
from mesa_swap.translation.registry import Accepts, Primitive, member
from mesa_swap.translation.values import NUMBERS, WHOLES, Shape


def _is_numbered_label(shape: Shape) -> bool:
    is_enum_of_ints = issubclass(shape.type, enum.Enum) and issubclass(shape.type, int)
    return is_enum_of_ints and not issubclass(shape.type, enum.Flag)


def _is_number(shape: Shape) -> bool:
    return shape.type in NUMBERS or _is_numbered_label(shape)


def _is_whole(shape: Shape) -> bool:
    return shape.type in WHOLES or shape.type is bool or _is_numbered_label(shape)


def _is_list_or_tuple(shape: Shape) -> bool:
    return issubclass(shape.type, list | tuple)


def _is_iterable(shape: Shape) -> bool:
    return shape.type is Lazy or member(shape.type, "__iter__") is not None


def _is_indexed(shape: Shape) -> bool:
    return member(shape.type, "_at") is not None


def _is_function(shape: Shape) -> bool:
    return shape.type in (types.MethodType, Closure, Primitive, CapturedObject) or callable(
        shape.detail
    )


def _is_number_type(shape: Shape) -> bool:
    return isinstance(shape.detail, type) and shape.detail in NUMBERS


def _is_vector(shape: Shape) -> bool:
    return shape.type is np.ndarray and shape.detail[1] == 1


def _is_own_grid(shape: Shape) -> bool:
    """By its identity, as the stand-ins read the lattice that is being simulated."""
    return shape.type is CapturedObject and shape.detail.role == "grid"


def _is_own_model(shape: Shape) -> bool:
    return shape.type is CapturedObject and shape.detail.role == "model"


# `Anything` is for a value that is only tested, compared, stored or passed on to other stand-ins.
Anything = Annotated[Any, Accepts("anything", lambda shape: True)]
Nothing = Annotated[Any, Accepts("None", lambda shape: shape.type is types.NoneType)]
Number = Annotated[Any, Accepts("a number", _is_number)]
Whole = Annotated[Any, Accepts("a whole number", _is_whole)]
NumberType = Annotated[Any, Accepts("a type of number", _is_number_type)]
Slice = Annotated[Any, Accepts("a slice", lambda shape: shape.type is slice)]
Array = Annotated[Any, Accepts("an array", lambda shape: shape.type is np.ndarray)]
Vector = Annotated[Any, Accepts("a 1-dimensional array", _is_vector)]
Tuple = Annotated[Any, Accepts("a tuple", lambda shape: issubclass(shape.type, tuple))]
Listed = Annotated[Any, Accepts("a list or a tuple", _is_list_or_tuple)]
Indexed = Annotated[Any, Accepts("a sequence", _is_indexed)]
Iterable = Annotated[Any, Accepts("something to loop over", _is_iterable)]
Generator = Annotated[Any, Accepts("a generator", lambda shape: shape.type is Lazy)]
Function = Annotated[Any, Accepts("a function", _is_function)]
Position = Annotated[Any, Accepts("a position", lambda s: _is_list_or_tuple(s) or _is_vector(s))]
OneCell = Annotated[Any, Accepts("a cell", lambda shape: shape.type is Cell)]
OwnGrid = Annotated[Any, Accepts("the model's own grid", _is_own_grid)]
OwnModel = Annotated[Any, Accepts("the cells' own model", _is_own_model)]
