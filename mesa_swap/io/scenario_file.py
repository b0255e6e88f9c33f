"""A model described in TOML, so that it can be shared without code."""

import tomllib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.layout import Layout
from mesa_swap.model import SwapModel
from mesa_swap.readers.text import decode, read_bytes
from mesa_swap.species import Species
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike, check_version

FORMAT_VERSION = 1
MOST_BYTES = 1_000_000

_NUMBERS = ("move_rate", "division_rate", "death_rate", "adhesion")
_TOP = ("format_version", "rho", "engine", "stop_time", "stop_when_full", "replicates", "seed")
_TABLES = {
    "lattice": ("width", "height", "torus", "lattice"),
    "recording": ("dt", "record", "track", "ssd_step"),
    "parameters": None,
    "vary": None,
}
_LISTS = {
    "species": ("name", *_NUMBERS, "switch_rates", "divides_into", "cell"),
    "start": ("species", "density", "count", "x", "y", "rest"),
    "blocked": ("x", "y"),
}
_REQUIRED = {"lattice": ("width", "height"), "species": ("name",), "start": ("species",)}
_DEFAULTS = {"rho": 0.5, "dt": 1.0, "engine": "auto", "stop_when_full": False}
_DEFAULTS |= {"torus": False, "lattice": "square"}


class ScenarioFile:
    """Call it to make a model; `ensemble` and `sweep` take it as theirs.

    Keywords replace the file's values: those of the top level, [lattice] and [recording] by their
    own names, and those of a species as "A.move_rate", "A.density" or "A.switch_rates.B".

    Attributes:
        vary, replicates, seed: What the file asks of a sweep.
    """

    def __init__(self, document: Mapping[str, Any], cells: Iterable[type[Cell]] = ()) -> None:
        _check_keys(document)
        self.cells = list(cells)
        self.vary = _flatten(document.get("vary", {}))
        self.replicates, self.seed = document.get("replicates"), document.get("seed")
        of_a_sweep = ("vary", "replicates", "seed")
        self.identity = {k: v for k, v in document.items() if k not in of_a_sweep}
        top = {name: document[name] for name in _TOP[1:5] if name in document}
        self.defaults = {
            **dict.fromkeys((*_TOP[1:5], *_TABLES["recording"], "parameters", "rng")),  # type: ignore[misc]
            **_DEFAULTS,
            **top,
            **document["lattice"],
            **document.get("recording", {}),
        }
        for kind in document["species"]:
            name = kind["name"]
            self.defaults |= {f"{name}.{k}": kind.get(k, getattr(Species, k)) for k in _NUMBERS}
            self.defaults |= _flatten({f"{name}.switch_rates": kind.get("switch_rates", {})})
            fills = [fill for fill in document.get("start", []) if fill["species"] == name]
            if len(fills) == 1:
                key = "count" if "count" in fills[0] else "density"
                self.defaults[f"{name}.{key}"] = fills[0].get(key, 1.0)
        known = [*self.defaults, *simulation_of(self(rng=0)).population.parameters]
        for name in self.vary:
            checks.known("name under [vary]:", name, known)

    @property
    def used_cells(self) -> list[type[Cell]]:
        named = {kind.get("cell") for kind in self.identity["species"]}
        return [cell for cell in self.cells if cell.__name__ in named]

    def __call__(self, **changes: Any) -> SwapModel:
        for name in changes:
            checks.known("parameter", name, self.defaults)
        values, document = self.defaults | changes, self.identity
        layout = blank = Layout(values["width"], values["height"])
        for fill in document.get("start", []):
            name = fill["species"]
            amount = {k: values.get(f"{name}.{k}", fill.get(k)) for k in ("density", "count")}
            if not checks.flag("rest", fill.get("rest", False)):
                layout = layout.fill(name, x=fill.get("x"), y=fill.get("y"), **amount)
            elif "x" in fill or "y" in fill:
                raise ValueError("a [[start]] with rest = true takes no x or y")
            else:
                layout = layout.fill_rest(name, **amount)
        regions = [blank.region(**region) for region in document.get("blocked", [])]
        options = {k: v for k, v in values.items() if "." not in k and k not in ("width", "height")}
        options["parameters"] = document.get("parameters", {}) | (values["parameters"] or {})
        species = [self._species(kind, values) for kind in document["species"]]
        blocked = np.any(regions, 0) if regions else None
        return SwapModel(layout, species, blocked=blocked, **options)

    def _species(self, kind: Mapping[str, Any], values: Mapping[str, Any]) -> Species:
        name, classes = kind["name"], {"Cell": Cell} | {cell.__name__: cell for cell in self.cells}
        if (cell := kind.get("cell", "Cell")) not in classes and not self.cells:
            raise ValueError(
                f"species {name!r} has the cell class {cell!r}. A scenario file runs no code: name "
                "the Python file with --rules, or pass the class in `cells`"
            )
        numbers = {key: values[f"{name}.{key}"] for key in _NUMBERS}
        rates = {to: values[f"{name}.switch_rates.{to}"] for to in kind.get("switch_rates", {})}
        chosen = classes[checks.known("cell class", cell, classes)]
        return Species(
            name, **numbers, cell=chosen, switch_rates=rates, divides_into=kind.get("divides_into")
        )


def read_scenario(path: PathLike, cells: Iterable[type[Cell]] = ()) -> ScenarioFile:
    """Read a scenario file. `cells` are the classes that its species may name."""
    notes: list[str] = []
    text = decode(read_bytes(path, MOST_BYTES), path, notes)
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    try:
        document = tomllib.loads(text)
        check_version("it", "a scenario", document.get("format_version", 1), FORMAT_VERSION)
        return ScenarioFile(document, cells)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{Path(path)}: {error}") from None


def _flatten(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads A.move_rate as a table A; this makes it one name again."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        inner = _flatten(value) if isinstance(value, dict) else None
        flat |= {name: value} if inner is None else {f"{name}.{k}": v for k, v in inner.items()}
    return flat


def _check_keys(document: Mapping[str, Any]) -> None:
    sections: dict[str, Any] = {"the top level": (*_TOP, *_TABLES, *_LISTS), **_TABLES, **_LISTS}

    def check(section: str, table: Any) -> None:
        depth = (section in _TABLES) + 2 * (section in _LISTS)
        where = "[" * depth + section + "]" * depth
        if not isinstance(table, dict):
            raise ValueError(f"{section} must be written as {where}")
        for key in table if sections[section] else ():
            homes = [name for name, keys in sections.items() if key in (keys or ())]
            if homes and section not in homes and key != "species":
                raise ValueError(f"the key {key!r} belongs under {homes[0]}, not under {where}")
            checks.known(f"key under {where}:", key, sections[section])
        for key in _REQUIRED.get(section, ()):
            if key not in table:
                raise ValueError(f"{where} needs the key {key!r}")

    check("the top level", document)
    for section in ("lattice", "species", "start"):
        if section not in document:
            raise ValueError(f"the section {section} is missing")
    for section in document.keys() & _TABLES:
        check(section, document[section])
    for section in document.keys() & _LISTS:
        for table in document[section] if isinstance(document[section], list) else [None]:
            check(section, table)
