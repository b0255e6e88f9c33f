"""The user's **value classes** in a checkpoint: enums, named tuples and subclasses of `str`.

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
    """What a checkpoint stores of a value class.

    Attributes:
        module: The name of the module that defined it.
        name: Its qualified name.
        base: "enum", "named tuple" or "text".
        parts: The members of an enum, with their bits if it is a flag; or the fields of a tuple.
    """

    module: str
    name: str
    base: str
    parts: list[str]


def base_of(cls: type) -> str | None:
    """Return "enum", "named tuple" or "text" for a value class, and None for any other class."""
    if issubclass(cls, enum.Enum):
        return "enum"
    if issubclass(cls, tuple) and _fields_of(cls) is not None:
        return "named tuple"
    if issubclass(cls, str):
        return "text"
    return None


def describe_class(cls: type) -> ClassDescription:
    """Return the description by which `find_class` can find a value class again."""
    return {
        "module": cls.__module__,
        "name": cls.__qualname__,
        "base": base_of(cls) or "",
        "parts": _parts_of(cls),
    }


def find_class(wanted: ClassDescription, model: SwapModel) -> type:
    """Return the class that a description stands for in the model that is being loaded into.

    Raises:
        ValueError: If there is no such class or more than one, or if it has changed.
    """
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


def _fields_of(cls: type) -> list[str] | None:
    """Return the fields of a named tuple, or None. No code of the class is run to get them."""
    fields = inspect.getattr_static(cls, "_fields", None)
    return list(fields) if isinstance(fields, tuple) else None


def _parts_of(cls: type) -> list[str]:
    """Return the `parts` of a class's description."""
    if issubclass(cls, enum.Flag):
        return [f"{name} = {member.value}" for name, member in cls.__members__.items()]
    if issubclass(cls, enum.Enum):
        return list(cls.__members__)
    return _fields_of(cls) or []


def _still_fits(cls: type, stored_parts: list[str]) -> bool:
    """An enum may have gained members. A tuple must have the same fields, in the same order."""
    if issubclass(cls, enum.Enum):
        return set(stored_parts) <= set(_parts_of(cls))
    return stored_parts == _parts_of(cls)


def _candidates(wanted: ClassDescription, model: SwapModel) -> list[type]:
    """Return the classes that fit a description best.

    A class that the model uses comes first, even from another module than the stored one. For a
    script's classes are in `__main__` when it is run, and elsewhere when it is imported. And a
    notebook leaves an old class behind whenever its definition is run again.
    """
    named = [
        cls
        for cls in _subclasses(_BASES[wanted["base"]])
        if cls.__qualname__ == wanted["name"] and base_of(cls) == wanted["base"]
    ]
    used_ids = {id(cls) for cls in _classes_used_by(model)}
    used = [cls for cls in named if id(cls) in used_ids]
    if len(used) == 1:
        return used

    possible = used if used else named
    in_stored_module = [cls for cls in possible if cls.__module__ == wanted["module"]]
    if not in_stored_module:
        return used
    latest_definition = namespace_of(wanted["module"]).get(wanted["name"])
    for cls in in_stored_module:
        if cls is latest_definition:
            return [cls]
    return in_stored_module


def _subclasses(base: type) -> set[type]:
    """Return every class that exists now and inherits from `base`, however indirectly."""
    found: set[type] = set()
    children: list[type] = type.__subclasses__(base)
    for cls in children:
        found |= {cls, *_subclasses(cls)}
    return found


def _classes_used_by(model: SwapModel) -> Iterator[type]:
    """Yield the classes that the model, its cells and their methods hold, or hold a value of."""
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
    """Return the values of the globals that a method names, and of its closure's variables."""
    if not inspect.isfunction(member):
        return []
    named = [member.__globals__.get(name) for name in member.__code__.co_names]
    for variable in member.__closure__ or ():
        try:
            named.append(variable.cell_contents)
        except ValueError:  # It has no value yet, and so holds no class.
            continue
    return named
