"""A model described in TOML, so that it can be shared without code.

`docs/scenario-files.md` lists the sections, and `examples/scratch.toml` is an example.
"""

from __future__ import annotations

import copy
import tomllib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.fields.field import Field
from mesa_swap.fields.names import changed_field
from mesa_swap.geometry.units import Units, check_units
from mesa_swap.io import scenario_tissue as tissue
from mesa_swap.io.scenario_fit import ExperimentOptions, FitSettings, read_experiment, read_priors
from mesa_swap.layout import Layout
from mesa_swap.model import SwapModel
from mesa_swap.readers.text import decode, read_bytes
from mesa_swap.species import SPECIES_NUMBERS, Species
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike, check_version

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

FORMAT_VERSION = 1
MOST_BYTES = 1_000_000

_TOP_LEVEL_ARGUMENTS = ("rho", "engine", "stop_time", "stop_when_full")
_SWEEP_KEYS = ("vary", "replicates", "seed")
_FIT_KEYS = ("priors", "experiment", "simulations")
# The arguments of `SwapModel` that a scenario takes, with their values if the file gives none.
_MODEL_DEFAULTS = {
    "rho": 0.5,
    "engine": "auto",
    "stop_time": None,
    "stop_when_full": False,
    "dt": 1.0,
    "record": None,
    "track": None,
    "ssd_step": None,
    "parameters": None,
    "rng": None,
    "torus": False,
    "lattice": "square",
}


def read_scenario(path: PathLike, cells: Iterable[type[Cell]] = ()) -> ScenarioFile:
    """Read a scenario file. Opening it runs no code.

    Args:
        path: A TOML file of up to 1 MB, in UTF-8, UTF-16 or Windows-1252.
        cells: The classes that its species may name, as `cell = "Drifter"`.

    Returns:
        An object to call for a model, or to give to `ensemble`, `sweep` or `infer` as theirs.
        Keywords replace the file's values.

    Raises:
        ValueError: If the file has a mistake. For a mistyped key, it names the nearest right one.

    Examples:
        >>> import pathlib, tempfile
        >>> text = '''
        ... lattice = { width = 10, height = 4 }
        ... species = [{ name = "A", move_rate = 2 }]
        ... start = [{ species = "A", count = 5 }]
        ... '''
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "model.toml")
        ...     _ = path.write_text(text)
        ...     scenario = read_scenario(path)
        >>> scenario(rng=1).counts
        {'A': 5}
        >>> scenario(rng=1, **{"A.count": 8}).counts
        {'A': 8}
    """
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


class ScenarioFile:
    """A model as a file describes it. Call it to make one; `ensemble` and `sweep` take it too.

    Keywords replace the file's values: those of the top level, [lattice] and [recording] by their
    own names, and those of a species as "A.move_rate", "A.density" or "A.switch_rates.B". A
    species that has a `diffusivity` in place of a `move_rate` takes "A.diffusivity". Those of
    growth and fields are "growth.x", "oxygen.decay" and the like, in the file's own units.

    A file with no [[start]] is for `infer`, which then starts from the data. Its model is empty.

    Args:
        document: The file, as `tomllib` reads it.
        cells: The classes that its species may name.

    Attributes:
        vary: The values that the file asks a sweep to vary.
        replicates: The number of runs that it asks for, or None.
        seed: The seed that it asks for, or None.
        identity: The parts of the file that describe the model. A sweep's folder stores them, to
            notice a change.
        defaults: The `keywords`, but for those of growth and fields.
    """

    # Only a file that says something about a fit has its own: see the next comment.
    _fit = FitSettings()

    # These attributes enter the fingerprint of any function that holds a scenario. So to rename
    # one, or to add one, would make the folders of such sweeps unusable.
    def __init__(self, document: Mapping[str, Any], cells: Iterable[type[Cell]] = ()) -> None:
        _check_document(document)
        self.cells = list(cells)
        self.vary = _flatten(document.get("vary", {}))
        self.replicates: int | None = document.get("replicates")
        self.seed: int | None = document.get("seed")
        self.identity = {
            key: value for key, value in document.items() if key not in (*_SWEEP_KEYS, *_FIT_KEYS)
        }
        self.defaults = self._read_defaults()

        model = self(rng=0)  # This reports a wrong value now, and shows the cells' parameters.
        known = [*self.keywords, *simulation_of(model).population.parameters]
        for name in self.vary:
            checks.known("name under [vary]:", name, known)
        if any(key in document for key in _FIT_KEYS):
            self._fit = self._read_fit(document, model)

    @property
    def keywords(self) -> dict[str, object]:
        """Each keyword that a call takes, with the file's value."""
        # A file without [growth] takes "growth.x" too. Otherwise a sweep would give that name
        # straight to the model, for which it counts sites.
        of_growth = tissue.growth_keywords(self.identity.get("growth", {}))
        species = [table["name"] for table in self.identity["species"]]
        return self.defaults | of_growth | tissue.field_keywords(self._fields(), species)

    @property
    def priors(self) -> dict[str, rv_frozen]:
        """Those of [priors], as the frozen distributions of SciPy that `infer` takes."""
        return {name: prior.frozen() for name, prior in self._fit.priors.items()}

    @property
    def experiment(self) -> ExperimentOptions:
        """The keys of [experiment], for `Experiment(data, **scenario.experiment)`."""
        return copy.deepcopy(self._fit.experiment)

    @property
    def simulations(self) -> int | None:
        """The budget of simulations that the file asks for, or None."""
        return self._fit.simulations

    @property
    def used_cells(self) -> list[type[Cell]]:
        """Those of the given classes that a species names."""
        names = {table.get("cell") for table in self.identity["species"]}
        return [cell for cell in self.cells if cell.__name__ in names]

    def __call__(self, **changes: object) -> SwapModel:
        """Make a model, with these values in place of the file's."""
        keywords = self.keywords
        for name in changes:
            checks.known("parameter", name, keywords)
        values: dict[str, Any] = keywords | changes

        empty = Layout(values["width"], values["height"])
        layout = self._fill(empty, values)
        regions = [empty.region(**table) for table in self.identity.get("blocked", [])]
        blocked = np.any(regions, axis=0) if regions else None

        arguments = {name: values[name] for name in _MODEL_DEFAULTS}
        if "start" not in self.identity:  # There are no cells to choose, and a fit tracks its own.
            arguments["track"] = None
        changed_parameters = arguments["parameters"] or {}
        arguments["parameters"] = self.identity.get("parameters", {}) | changed_parameters
        species = self._species(values)
        units = self._units()
        shape = (layout.width, layout.height)
        arguments["growth"] = tissue.growth_from(values, shape, check_units(units))
        arguments["fields"] = [changed_field(field, changes) for field in self._fields()]
        return SwapModel(layout, species, blocked=blocked, units=units, **arguments)

    def check_start(self) -> None:
        """Refuse to be run outside a fit if the file leaves its start to the data."""
        if "start" not in self.identity:
            raise ValueError(
                "the scenario file has no [[start]], so its lattice would be empty. Only a fit can "
                "do without a start, as `infer` takes one from the data"
            )

    def _read_fit(self, document: Mapping[str, Any], model: SwapModel) -> FitSettings:
        species = [each.name for each in model.species]
        experiment = read_experiment(document.get("experiment", {}), species)
        if "start" not in document and experiment.get("start_from_data") is False:
            raise ValueError("with start_from_data = false, the file needs a [[start]]")
        priors = read_priors(document.get("priors", {}), self._names_for_priors(model))
        simulations = document.get("simulations")
        if simulations is not None:
            simulations = checks.whole("simulations", simulations, 1)
        return FitSettings(priors, experiment, simulations)

    def _names_for_priors(self, model: SwapModel) -> list[str]:
        """List the model's numbers. A fit can also set those that the file does not give."""
        names = ["rho", *simulation_of(model).population.parameters]
        for species in model.species:
            keys = list(SPECIES_NUMBERS)
            if "units" in self.identity:
                keys.append("diffusivity")
            if self.defaults.keys() & {f"{species.name}.density", f"{species.name}.count"}:
                keys += ["density", "count"]
            others = [other.name for other in model.species if other is not species]
            keys += [f"switch_rates.{other}" for other in others]
            names += [f"{species.name}.{key}" for key in keys]
        names += [f"growth.{key}" for key in tissue.GROWTH_NUMBERS]
        names += tissue.field_keywords(self._fields(), [each.name for each in model.species])
        return names

    def _fields(self) -> list[Field]:
        return [Field(**table) for table in self.identity.get("fields", [])]

    def _units(self) -> Units | None:
        table = self.identity.get("units")
        return None if table is None else Units(**table)

    def _read_defaults(self) -> dict[str, object]:
        document = self.identity
        defaults: dict[str, object] = dict(_MODEL_DEFAULTS)
        defaults |= {name: document[name] for name in _TOP_LEVEL_ARGUMENTS if name in document}
        defaults |= document["lattice"]
        defaults |= document.get("recording", {})
        for table in document["species"]:
            name = table["name"]
            for key, value in _numbers_of(table).items():
                defaults[f"{name}.{key}"] = value
            defaults |= _flatten({f"{name}.switch_rates": table.get("switch_rates", {})})
            # With several [[start]] tables for a species, "A.density" would be ambiguous.
            starts = [start for start in document.get("start", []) if start["species"] == name]
            if len(starts) == 1:
                key = "count" if "count" in starts[0] else "density"
                defaults[f"{name}.{key}"] = starts[0].get(key, 1.0)
        return defaults

    def _fill(self, layout: Layout, values: Mapping[str, Any]) -> Layout:
        """Return the layout with the cells of each [[start]] table added."""
        for start in self.identity.get("start", []):
            name = start["species"]
            density = values.get(f"{name}.density", start.get("density"))
            count = values.get(f"{name}.count", start.get("count"))
            if checks.flag("rest", start.get("rest", False)):
                if "x" in start or "y" in start:
                    raise ValueError("a [[start]] with rest = true takes no x or y")
                layout = layout.fill_rest(name, density, count=count)
            else:
                layout = layout.fill(name, density, count=count, x=start.get("x"), y=start.get("y"))
        return layout

    def _species(self, values: Mapping[str, Any]) -> list[Species]:
        """Return a `Species` for each [[species]] table."""
        species = []
        for table in self.identity["species"]:
            name = table["name"]
            numbers = {key: values[f"{name}.{key}"] for key in _numbers_of(table)}
            if "diffusivity" in numbers:
                units = check_units(self._units())
                numbers["move_rate"] = units.move_rate(
                    numbers.pop("diffusivity"), values["lattice"]
                )
            switch_rates = {
                target: values[f"{name}.switch_rates.{target}"]
                for target in table.get("switch_rates", {})
            }
            species.append(
                Species(
                    name,
                    **numbers,
                    cell=self._cell_class(name, table.get("cell", "Cell")),
                    switch_rates=switch_rates,
                    divides_into=table.get("divides_into"),
                )
            )
        return species

    def _cell_class(self, species_name: str, class_name: str) -> type[Cell]:
        classes = {"Cell": Cell} | {cell.__name__: cell for cell in self.cells}
        if class_name not in classes and not self.cells:
            raise ValueError(
                f"species {species_name!r} has the cell class {class_name!r}. A scenario file runs "
                "no code: name the Python file with --rules, or pass the class in `cells`"
            )
        return classes[checks.known("cell class", class_name, classes)]


def _numbers_of(table: Mapping[str, object]) -> dict[str, object]:
    """Return the numbers of a [[species]] table, with the defaults of those that it leaves out."""
    numbers = {key: table.get(key, getattr(Species, key)) for key in SPECIES_NUMBERS}
    if "diffusivity" in table:
        if "move_rate" in table:
            raise ValueError(f"give {table['name']!r} a move_rate or a diffusivity, not both")
        del numbers["move_rate"]
        numbers["diffusivity"] = table["diffusivity"]
    return numbers


def _flatten(table: Mapping[str, object]) -> dict[str, object]:
    """Join nested keys with dots. TOML reads `A.move_rate` as the key of a table `A`."""
    flat: dict[str, object] = {}
    for name, value in table.items():
        if isinstance(value, dict):
            for inner_name, inner_value in _flatten(value).items():
                flat[f"{name}.{inner_name}"] = inner_value
        else:
            flat[name] = value
    return flat


# Checking the keys of a file


@dataclass(frozen=True)
class _Section:
    """One section of a scenario file.

    Attributes:
        name: Its name.
        heading: How it is written: [name] for one table, and [[name]] for a list of tables.
        keys: The keys that it may have, or None if it may have any.
        required: The keys that it must have.
    """

    name: str
    heading: str
    keys: tuple[str, ...] | None
    required: tuple[str, ...] = ()


_SINGLE_SECTIONS = (
    _Section("lattice", "[lattice]", ("width", "height", "torus", "lattice"), ("width", "height")),
    _Section("units", "[units]", ("site", "length", "time"), ("site",)),
    _Section("growth", "[growth]", tissue.GROWTH_KEYS),
    _Section("recording", "[recording]", ("dt", "record", "track", "ssd_step")),
    _Section("parameters", "[parameters]", None),
    _Section("vary", "[vary]", None),
    _Section("priors", "[priors]", None),
    _Section("experiment", "[experiment]", tuple(ExperimentOptions.__annotations__)),
)
_REPEATED_SECTIONS = (
    _Section(
        "species",
        "[[species]]",
        ("name", *SPECIES_NUMBERS, "diffusivity", "switch_rates", "divides_into", "cell"),
        ("name",),
    ),
    _Section("start", "[[start]]", ("species", "density", "count", "x", "y", "rest"), ("species",)),
    _Section("blocked", "[[blocked]]", ("x", "y")),
    _Section("fields", "[[fields]]", tissue.FIELD_KEYS, ("name",)),
)
_SECTION_NAMES = [section.name for section in (*_SINGLE_SECTIONS, *_REPEATED_SECTIONS)]
_TOP_LEVEL = _Section(
    "the top level",
    "the top level",
    ("format_version", *_TOP_LEVEL_ARGUMENTS, "replicates", "seed", "simulations", *_SECTION_NAMES),
)
_REQUIRED_SECTIONS = ("lattice", "species")


def _check_document(document: Mapping[str, object]) -> None:
    """Refuse a section or a key that is missing, unknown or in the wrong place."""
    _check_table(_TOP_LEVEL, document)
    for name in _REQUIRED_SECTIONS:
        if name not in document:
            raise ValueError(f"the section {name} is missing")
    for section in _SINGLE_SECTIONS:
        if section.name in document:
            _check_table(section, document[section.name])
    for section in _REPEATED_SECTIONS:
        tables = document.get(section.name, [])
        if not isinstance(tables, list):
            raise ValueError(f"{section.name} must be written as {section.heading}")
        for table in tables:
            _check_table(section, table)


def _check_table(section: _Section, table: object) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"{section.name} must be written as {section.heading}")
    if section.keys is not None:
        for key in table:
            if key not in section.keys:
                _refuse_misplaced(key, section)
            checks.known(f"key under {section.heading}:", key, section.keys)
    for key in section.required:
        if key not in table:
            raise ValueError(f"{section.heading} needs the key {key!r}")


def _refuse_misplaced(key: str, section: _Section) -> None:
    """If a key that this section does not take belongs to another, say which."""
    if key == "species":  # It is both a section and a key of [[start]], so a guess could mislead.
        return
    sections = (_TOP_LEVEL, *_SINGLE_SECTIONS, *_REPEATED_SECTIONS)
    homes = [other.name for other in sections if key in (other.keys or ())]
    if homes:
        raise ValueError(
            f"the key {key!r} belongs under {' or '.join(homes)}, not under {section.heading}"
        )
