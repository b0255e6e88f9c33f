"""The user's classes whose values a checkpoint can hold: enums, named tuples and kinds of text.

A file only describes such a class. Loading looks for it among the classes that are defined
already, so nothing that a file names is imported, and no constructor is called.
"""

import enum
import inspect
from collections.abc import Iterator
from typing import TypedDict

from mesa_swap.inspection.origins import namespace_of
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of

_BASES: dict[str, type] = {"enum": enum.Enum, "named tuple": tuple, "text": str}


class ClassDescription(TypedDict):
    """Attributes:
    base: "enum", "named tuple" or "text".
    parts: The members of an enum, with their bits if it is a flag; or the fields of a tuple.
    """

    module: str
    name: str
    base: str
    parts: list[str]


def base_of(kind: type) -> str | None:
    """Which sort of value class this is, or None if it is none."""
    if issubclass(kind, enum.Enum):
        return "enum"
    if issubclass(kind, tuple) and _fields_of(kind) is not None:
        return "named tuple"
    if issubclass(kind, str):
        return "text"
    return None


def describe_class(kind: type) -> ClassDescription:
    """What a file stores of a value class."""
    return {
        "module": kind.__module__,
        "name": kind.__qualname__,
        "base": base_of(kind) or "",
        "parts": _parts_of(kind),
    }


def find_class(wanted: ClassDescription, model: SwapModel) -> type:
    """The class that this description stands for in the model that is being loaded into."""
    label = f"the {wanted['base']} class {wanted['name']} of the module {wanted['module']}"
    candidates = _candidates(wanted, model)
    if not candidates:
        raise ValueError(
            f"the checkpoint holds values of {label}, and loading imports nothing. Import or "
            "define that class first"
        )
    if len(candidates) > 1:
        raise ValueError(
            f"the checkpoint holds values of {label}, and {len(candidates)} classes have that "
            "name. Define it once, at the top level of a module"
        )
    (found,) = candidates
    if not _still_fits(found, wanted["parts"]):
        raise ValueError(
            f"{label} had {wanted['parts']} when the checkpoint was saved, and now has "
            f"{_parts_of(found)}. Define it as it was"
        )
    return found


def _fields_of(kind: type) -> list[str] | None:
    fields = inspect.getattr_static(kind, "_fields", None)
    return list(fields) if isinstance(fields, tuple) else None


def _parts_of(kind: type) -> list[str]:
    if issubclass(kind, enum.Flag):
        return [f"{name} = {member.value}" for name, member in kind.__members__.items()]
    if issubclass(kind, enum.Enum):
        return list(kind.__members__)
    return _fields_of(kind) or []


def _still_fits(kind: type, stored_parts: list[str]) -> bool:
    """An enum may have gained members. A tuple must have the same fields, in the same order."""
    if issubclass(kind, enum.Enum):
        return set(stored_parts) <= set(_parts_of(kind))
    return stored_parts == _parts_of(kind)


def _candidates(wanted: ClassDescription, model: SwapModel) -> list[type]:
    """A class that the model uses comes first, even from another module than the stored one.

    A script's classes are in `__main__` when it is run, and elsewhere when it is imported. And a
    notebook leaves an old class behind whenever its cell is run again.
    """
    named = [
        kind
        for kind in _subclasses(_BASES[wanted["base"]])
        if kind.__qualname__ == wanted["name"] and base_of(kind) == wanted["base"]
    ]
    used_ids = {id(kind) for kind in _classes_used_by(model)}
    used = [kind for kind in named if id(kind) in used_ids]
    if len(used) == 1:
        return used
    in_module = [kind for kind in used or named if kind.__module__ == wanted["module"]]
    current = namespace_of(wanted["module"]).get(wanted["name"])
    return [kind for kind in in_module if kind is current] or in_module or used


def _subclasses(base: type) -> set[type]:
    found: set[type] = set()
    children: list[type] = type.__subclasses__(base)
    for kind in children:
        found |= {kind, *_subclasses(kind)}
    return found


def _classes_used_by(model: SwapModel) -> Iterator[type]:
    """Those that the model, its cells and their methods hold or name, or hold a value of."""
    values = list(vars(model).values())
    for cell in simulation_of(model).population.by_id.values():
        values += vars(cell).values()
    for owner in (type(model), *(species.cell for species in model.species)):
        for base in owner.__mro__:
            for member in vars(base).values():
                values += [member, *_named_by(member)]
    for value in values:
        yield value if isinstance(value, type) else type(value)


def _named_by(member: object) -> list[object]:
    """The globals that a method names, and the variables that it has closed over."""
    if not inspect.isfunction(member):
        return []
    named = [member.__globals__.get(name) for name in member.__code__.co_names]
    for variable in member.__closure__ or ():
        try:
            named.append(variable.cell_contents)
        except ValueError:  # It has no value yet, and so holds no class.
            continue
    return named
