"""Saving a running model, and resuming it later, bit for bit.

A checkpoint is an archive (`archive.py`). Each part of a model has its own `snapshot` and
`restore`, and this module puts their snapshots in the header. These are its keys:

| Key | Holds |
| --- | --- |
| `format_version`, `kind`, `versions` | What the file is, and what wrote it |
| `description`, `record`, `agent_reporters` | What a model must be like to be loaded into |
| `ignored` | The names that the user asked to leave out |
| `cells`, `groups`, `schedule` | The agents, their order in Mesa's sets, and Mesa's events |
| `agenda` | Scheduled calls and the model's own events, if it has any (`stored_agenda.py`) |
| `growth` | The size of a lattice that grows, and the insertions so far |
| `state` | The arrays of the lattice |
| `run` | The settings, the generators, the scheduler and the tracker |
| `fields` | The number of steps and the values of each field, if there are any |
| `records`, `other_records` | The recording |
| `model`, `cell_state` | The user's own attributes of the model and of each cell |
| `collector` | The records of the user's own DataCollector, if there is one |
| `classes` | A description of each enum or named tuple that those values need |

The values from `state` to `collector` go through `codec.py`, and so must be decoded in the order in
which they were encoded: the order of this table.
"""

import functools
import json
import warnings
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.bridge import groups, schedule
from mesa_swap.bridge.collecting import records_of
from mesa_swap.fields.field import described_field
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.units import described_units
from mesa_swap.io import stored_agenda
from mesa_swap.io.archive import DamagedFileError, Json, read_archive, write_archive
from mesa_swap.io.codec import Decoder, Encoder, UnstorableError
from mesa_swap.io.old_founders import assign_founders, trace_founders
from mesa_swap.io.stored_fields import outline_of_fields, restore_fields
from mesa_swap.io.value_classes import describe_class, find_class
from mesa_swap.model import SwapModel
from mesa_swap.recording.results import versions
from mesa_swap.scenarios import REPORTERS, SCENARIOS
from mesa_swap.species import Species
from mesa_swap.stepping.growth import Growth
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities.files import PathLike, check_version

# Hexagons and a torus on one axis came with 3, founders with 4, the translated engine with 5, enums
# and named tuples with 6, units with 7, and the agenda, growth and fields with 8.
FORMAT_VERSION = 8

_BUILT_IN_MODELS = {"SwapModel": SwapModel} | {cls.__name__: cls for cls in SCENARIOS.values()}
# The fields of a species that may have changed during the run.
_SPECIES_FIELDS = (
    "move_rate",
    "division_rate",
    "death_rate",
    "adhesion",
    "switch_rates",
    "divides_into",
)
_OUR_CELL_ATTRIBUTES = ("model", "unique_id", "species", "_slot", "_population")


@functools.cache
def _our_model_attributes() -> set[str]:
    """Return the attributes that Mesa and we give a model. Any others are the user's.

    They depend on the version of Mesa, so a tiny model is made and stepped to find them.
    """
    model = SwapModel([[0]], track="all", engine="python")
    model.step()
    # No snapshot has `_first_seed`, so it is stored as if it were the user's.
    return set(vars(model)) - {"_first_seed"}


def save_checkpoint(
    model: SwapModel, path: PathLike, *, overwrite: bool = False, ignore: Iterable[str] = ()
) -> None:
    """Store a model between steps, with its recording.

    Your own attributes of the model and of cells are stored if they are made of numbers, text,
    enums, arrays, tuples (named ones too), lists, sets, deques, dicts, cells, species and random
    generators. The file holds no code, and so no globals or class attributes.

    Args:
        model: The model. Inside its `step`, save on the last line: the rest is not resumed.
        path: The file. It is written whole or not at all.
        overwrite: Whether to replace an existing file.
        ignore: The names of attributes to leave out, because the model that you load into will
            provide them. It may also list "scheduled_calls", "scheduled_events" and
            "datacollector".

    Raises:
        TypeError: If an attribute cannot be stored. The message names it.
        FileExistsError: If the file exists, and `overwrite` is False.

    Examples:
        >>> import tempfile
        >>> from mesa_swap.scenarios import MixingModel
        >>> model = MixingModel(width=10, height=4, dt=5, rng=1)
        >>> model.advance_to(5)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save_checkpoint(model, f"{folder}/run.ckpt")
        ...     resumed = load_checkpoint(f"{folder}/run.ckpt")
        >>> model.advance_to(10)
        >>> resumed.advance_to(10)
        >>> resumed.to_dataset().identical(model.to_dataset())
        True
    """
    _CheckpointWriter(model, set(ignore)).write(path, overwrite)


def load_checkpoint(path: PathLike, model: SwapModel | None = None) -> SwapModel:
    """Resume from a checkpoint. See `save_checkpoint` for an example.

    Args:
        path: The file. Opening it runs no code and imports nothing, so your enums and named tuples
            must be defined or imported by then.
        model: A new model that was made in the same way as the saved one. It is needed if the run
            had classes or reporters of your own. It takes on the stored state.

    Returns:
        The model, which goes on bit for bit as the saved one would have.

    Raises:
        ValueError: If the file is damaged or from a later version, if `model` is needed and is
            missing, or if it does not match the file.
    """
    reader = _CheckpointReader(path)
    try:
        if model is None:
            model = reader.blank_model()
        reader.check_fit(model)
        reader.restore(model)
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise DamagedFileError(f"{path} is damaged: {error!r}") from None
    return model


class _CheckpointWriter:
    """Writes one checkpoint of a model, leaving out the `ignored` names."""

    def __init__(self, model: SwapModel, ignored: set[str]) -> None:
        self._model = model
        self._ignored = ignored
        self._simulation = simulation_of(model)
        self._encoder = Encoder(self._simulation.population)

    def write(self, path: PathLike, overwrite: bool) -> None:
        model = self._model
        simulation = self._simulation
        recorder = simulation.recorder

        simulation.agenda.refuse_within("a checkpoint cannot be saved")
        cells = self._cells()
        agenda, calls = stored_agenda.snapshot(model, stored_agenda.IGNORED_CALLS in self._ignored)
        self._encoder.call_indices = {call: index for index, call in enumerate(calls)}
        steps = schedule.steps_made(model, recorder.records.step)
        mesa_schedule = schedule.snapshot(model, steps)
        run = simulation.snapshot(steps)
        self._refuse_code(has_events=bool(mesa_schedule["events"]))

        header: dict[str, object] = {
            "format_version": FORMAT_VERSION,
            "kind": "checkpoint",
            "versions": versions(),
            "description": json.loads(simulation.describe()),
            "record": recorder.record,
            "agent_reporters": list(recorder.agent_reporters),
            "ignored": sorted(self._ignored),
            "cells": simulation.population.snapshot(),
            "groups": groups.snapshot(model),
            "schedule": mesa_schedule,
            "state": self._encoder.encode(simulation.state.snapshot()),
            "run": self._encoder.encode(run),
        }
        if agenda != stored_agenda.EMPTY:
            header["agenda"] = agenda
        growth = simulation.grower.snapshot()
        if growth is not None:
            header["growth"] = growth
        if simulation.fields.running:
            header["fields"] = self._encoder.encode(simulation.fields.snapshot())
        header["records"], header["other_records"] = self._encode_records(recorder)
        header["model"] = self._encode_named(
            "the model's attribute", vars(model), _our_model_attributes()
        )
        header["cell_state"] = [
            self._encode_named("a cell's attribute", vars(cell), _OUR_CELL_ATTRIBUTES)
            for cell in cells
        ]
        if model.datacollector is not recorder and "datacollector" not in self._ignored:
            header["collector"] = self._encode_records(model.datacollector)
        header["classes"] = [describe_class(cls) for cls in self._encoder.classes]
        write_archive(path, header, self._encoder.arrays, overwrite)

    def _cells(self) -> list[Cell]:
        """Return the agents, or none if they were never made and the arrays hold everything."""
        population = self._simulation.population
        if not population.has_agents and not population.has_state_without_agents:
            return []
        cells = list(self._model.agents)
        for cell in cells:
            if not isinstance(cell, Cell) or type(cell) is not cell.species.cell:
                raise UnstorableError(
                    f"a checkpoint cannot store {cell!r}: no species has its class"
                )
        return cells

    def _refuse_code(self, has_events: bool) -> None:
        """Refuse scheduled events and an unstorable collector, unless they are ignored."""
        collector = self._model.datacollector
        unstorable = []
        if has_events:
            unstorable.append("scheduled_events")
        if records_of(collector) is None or collector.agenttype_reporters:
            unstorable.append("datacollector")
        refused = [name for name in unstorable if name not in self._ignored]
        if refused:
            raise UnstorableError(
                f"a checkpoint cannot store your own {refused[0]}. Pass ignore={refused}, if the "
                "model that you load into will provide that"
            )

    def _encode_records(self, collector: mesa.DataCollector) -> list[dict[str, Json]]:
        """Encode a collector's two sets of records: the model's, and the others."""
        records = records_of(collector)
        assert records is not None  # `_refuse_code` has seen to that.
        return [self._encode_named("the records of", part) for part in records.snapshot()]

    def _encode_named(
        self, what: str, values: Mapping[str, object], ours: Container[str] = ()
    ) -> dict[str, Json]:
        """Encode each value that is neither ignored nor `ours`. An error names `what` it is."""
        encoded = {}
        for name, value in values.items():
            if name in self._ignored or name in ours:
                continue
            try:
                encoded[name] = self._encoder.encode(value)
            except UnstorableError as error:
                raise UnstorableError(
                    f"a checkpoint cannot store {what} {name!r}, which holds {error}. Make it "
                    f"plain data, or pass ignore=[{name!r}]"
                ) from None
        return encoded


class _CheckpointReader:
    """Opens a checkpoint of any version up to today's, and restores a model from it."""

    def __init__(self, path: PathLike) -> None:
        self._header, self._arrays = read_archive(path)
        is_checkpoint = self._header.get("kind") == "checkpoint"
        version = self._header.get("format_version") if is_checkpoint else None
        check_version(path, "a checkpoint", version, FORMAT_VERSION)
        self._agenda = self._header.get("agenda", stored_agenda.EMPTY)

    def blank_model(self) -> SwapModel:
        """Return an empty model of the stored class and size, if it needs no code of the user's."""
        description = self._header["description"]
        users_code = self._users_code()
        if users_code:
            raise ValueError(
                f"the run used {', '.join(users_code)} of your own, and a checkpoint holds no "
                "code. Make a new model as before, and pass it: load_checkpoint(path, model)"
            )
        # A scenario's own `__init__` is skipped, as its arguments are not stored.
        model_class = _BUILT_IN_MODELS[description["model"]]
        model = model_class.__new__(model_class)
        shape = description["width"], description["height"]
        SwapModel.__init__(
            model,
            np.broadcast_to(0, shape),
            [Species(species["name"]) for species in description["species"]],
            torus=description["torus"],
            lattice=Lattice.described(description).tiling.name,
            growth=Growth(**description["growth"]) if "growth" in description else None,
            units=described_units(description),
            fields=[described_field(each, shape) for each in description.get("fields", [])],
            record=self._header["record"],
            reporters={name: REPORTERS[name] for name in description["reporters"]},
        )
        return model

    def _users_code(self) -> list[str]:
        """Name, once each, the things that the run used and that only the user can provide."""
        header = self._header
        description = header["description"]
        names = []
        if description["model"] not in _BUILT_IN_MODELS:
            names.append(description["model"])
        names += header["agent_reporters"]
        names += header["ignored"]
        names += stored_agenda.functions_needed(self._agenda)
        names += [each["cell"] for each in description["species"] if each["cell"] != "Cell"]
        growth = description.get("growth", {})
        names += [f"growth.{axis}" for axis in "xy" if isinstance(growth.get(axis), str)]
        if "collector" in header:
            names.append("a DataCollector")
        names += [name for name in description["reporters"] if name not in REPORTERS]
        return list(dict.fromkeys(names))

    def check_fit(self, model: SwapModel) -> None:
        """Refuse a model that has been stepped, or that was not made as the stored one was."""
        header = self._header
        if model.steps:
            raise ValueError("the model to load into must be new, and this one has been stepped")
        simulation = simulation_of(model)
        recorder = simulation.recorder
        if "collector" in header and model.datacollector is recorder:
            raise ValueError("the run had a DataCollector of your own, and the model has none")
        description = json.loads(simulation.describe())
        given = _outline(description, recorder.record, recorder.agent_reporters)
        stored = _outline(header["description"], header["record"], header["agent_reporters"])
        for key in stored:
            if given[key] != stored[key]:
                raise ValueError(
                    f"the checkpoint has {key} = {stored[key]}, but the model has {given[key]}"
                )
        stored_agenda.check_fit(model, self._agenda)

    def restore(self, model: SwapModel) -> None:
        """Give each part of a model its stored state."""
        header = self._header
        simulation = simulation_of(model)
        classes = [find_class(each, model) for each in header.get("classes", [])]
        decoder = Decoder(simulation.population, self._arrays, classes)

        # The lattice and the cells come first, as the values after them may refer to cells.
        state = decoder.decode(header["state"])
        lacks_founders = "founders" not in state  # It is from before version 4.
        if lacks_founders:
            state["founders"] = trace_founders(state["ids"], state["parents"])
        lattice = simulation.grower.lattice_of(header.get("growth"), float(state["clock"][0]))
        simulation.state.check_snapshot(state, len(model.species), lattice)
        simulation.population.forget_cells()
        simulation.state.restore(state, lattice)
        simulation.grower.restore(header.get("growth"))
        self._restore_species(model)
        cells = simulation.population.restore(header["cells"])
        if "groups" in header:
            groups.restore(model, header["groups"])
        decoder.calls = stored_agenda.restore(model, self._agenda)

        run = decoder.decode(header["run"])
        restore_fields(model, header, decoder)
        records = _decode_named(decoder, header["records"])
        other_records = _decode_named(decoder, header["other_records"])
        model.__dict__.update(_decode_named(decoder, header["model"], _our_model_attributes()))
        for cell, attributes in zip(cells, header["cell_state"], strict=True):
            cell.__dict__.update(_decode_named(decoder, attributes, _OUR_CELL_ATTRIBUTES))
        if lacks_founders:
            assign_founders(cells, state["founders"])

        # In older files, the rejection-free engine has the name "bins".
        run["scheduler"].setdefault("rejection_free", run["scheduler"].get("bins"))
        simulation.restore(run)
        stored_agenda.restore_events(model, self._agenda)
        if "schedule" not in header:
            # Version 1 did not list the events. It was saved with some only if they were ignored.
            may_have_events = "scheduled_events" in header["ignored"]
            header["schedule"] = {"events": None if may_have_events else []}
        schedule.restore(model, header["schedule"])
        self._restore_collector(model, decoder)
        simulation.recorder.records.restore(records, other_records, model.steps)

        if model.clock > 0 and simulation.rules_have_changed():
            warnings.warn("the model's rules differ from those that ran until now", stacklevel=3)

    def _restore_species(self, model: SwapModel) -> None:
        """Give the model's species their stored rates. They keep their classes."""
        stored_species = self._header["description"]["species"]
        restored = []
        for species, stored in zip(model.species, stored_species, strict=True):
            fields = {name: stored[name] for name in _SPECIES_FIELDS}
            restored.append(replace(species, **fields))
        model.species = restored

    def _restore_collector(self, model: SwapModel, decoder: Decoder) -> None:
        """Empty the model's DataCollector, and refill it if it is the user's and was stored."""
        records = records_of(model.datacollector)
        if records is None:
            return
        records.forget()  # What it holds is the new model's start, and no part of this run.
        if "collector" in self._header:
            of_model, others = [_decode_named(decoder, part) for part in self._header["collector"]]
            records.restore(of_model, others, model.steps)


def _outline(
    description: Mapping[str, Any], record: Iterable[str], agent_reporters: Iterable[str]
) -> dict[str, object]:
    """Return what must be the same in a checkpoint and in the model that it is loaded into."""
    return {
        "model": description["model"],
        "width": description["width"],
        "height": description["height"],
        "torus": description["torus"],
        "reporters": description["reporters"],
        "lattice": Lattice.described(description).tiling.name,
        "units": description.get("units"),
        "growth": description.get("growth"),
        "fields": outline_of_fields(description),
        "species": [(species["name"], species["cell"]) for species in description["species"]],
        "events": list(description.get("events", ())),
        "record": list(record),
        "agent_reporters": list(agent_reporters),
    }


def _decode_named(
    decoder: Decoder, encoded: Mapping[str, Json], ours: Container[str] = ()
) -> dict[str, Any]:
    """Decode values by name, and drop those that are `ours` today.

    Even those must be decoded, or the decoder's numbering of objects would go wrong.
    """
    values = {name: decoder.decode(value) for name, value in encoded.items()}
    return {name: value for name, value in values.items() if name not in ours}
