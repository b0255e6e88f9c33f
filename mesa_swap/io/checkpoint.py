"""Stopping a long run and going on later, bit for bit."""

import functools
import json
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mesa_swap.agents import Cell, slot_of
from mesa_swap.bridge import groups, schedule
from mesa_swap.bridge.collecting import records_of
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.io.archive import DamagedFileError, read_archive, write_archive
from mesa_swap.io.codec import Decoder, Encoder, UnstorableError
from mesa_swap.io.value_classes import describe_class, find_class
from mesa_swap.model import SwapModel
from mesa_swap.recording.results import versions
from mesa_swap.scenarios import REPORTERS, SCENARIOS
from mesa_swap.species import Species
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities.files import PathLike, check_version

# Hexagons and a torus on one axis came with 3, founders with 4, the translated engine with 5, and
# enums and named tuples with 6.
FORMAT_VERSION = 6
_BUILT_IN: dict[str, Any] = {"SwapModel": SwapModel} | {k.__name__: k for k in SCENARIOS.values()}
_SPECIES = ("move_rate", "division_rate", "death_rate", "adhesion", "switch_rates", "divides_into")
UNKNOWN_FOUNDER = -1
_OURS_ON_A_CELL = ("model", "unique_id", "species", "_slot", "_population")


@functools.cache
def _ours_on_a_model() -> set[str]:
    model = SwapModel([[0]], track="all", engine="python")
    model.step()
    return set(vars(model)) - {"_first_seed"}  # No other part stores that.


def save_checkpoint(
    model: SwapModel, path: PathLike, *, overwrite: bool = False, ignore: Iterable[str] = ()
) -> None:
    """Store a model between steps, with its recording.

    Your own attributes of the model and of cells are stored if they are made of numbers, text,
    enums, arrays, tuples (named ones too), lists, sets, deques, dicts, cells, species and random
    generators. Any other is refused by name; list it in `ignore` if the model that you load into
    will provide it.
    """
    parts, ignore = simulation_of(model), set(ignore)
    recorder, encode = parts.recorder, Encoder(parts.population)

    def own(where: str, attributes: dict[str, Any], ours: Iterable[str] = ()) -> dict[str, Any]:
        encoded = {}
        for name, value in attributes.items():
            try:
                if name not in ignore and name not in ours:
                    encoded[name] = encode(value)
            except UnstorableError as error:
                raise UnstorableError(
                    f"a checkpoint cannot store {where} {name!r}, which holds {error}. Make it "
                    f"plain data, or pass ignore=[{name!r}]"
                ) from None
        return encoded

    def records(collector: Any) -> list[dict[str, Any]]:
        return [own("the records of", part) for part in records_of(collector).snapshot()]

    cells = (
        list(model.agents) if parts.population.awake or parts.population.has_dormant_state else []
    )
    for cell in cells:
        if not isinstance(cell, Cell) or type(cell) is not cell.species.cell:
            raise UnstorableError(f"a checkpoint cannot store {cell!r}: no species has its class")
    steps, collector = schedule.steps_made(model, recorder.records.step), model.datacollector
    agenda, run = schedule.snapshot(model, steps), parts.snapshot(steps)
    extras = ["scheduled_events"] * bool(agenda["events"])
    extras += ["datacollector"] * bool(not records_of(collector) or collector.agenttype_reporters)
    if extras := [name for name in extras if name not in ignore]:
        raise UnstorableError(
            f"a checkpoint cannot store your own {extras[0]}. Pass ignore={extras}, if the model "
            "that you load into will provide that"
        )
    header = {
        "format_version": FORMAT_VERSION,
        "kind": "checkpoint",
        "versions": versions(),
        "description": json.loads(parts.describe()),
        "record": recorder.record,
        "agent_reporters": list(recorder.agent_reporters),
        "ignored": sorted(ignore),
        "cells": parts.population.snapshot(),
        "groups": groups.snapshot(model),
        "schedule": agenda,
        "state": encode(parts.state.snapshot()),
        "run": encode(run),
        **dict(zip(("records", "other_records"), records(recorder), strict=True)),
        "model": own("the model's attribute", model.__dict__, _ours_on_a_model()),
        "cell_state": [own("a cell's attribute", vars(cell), _OURS_ON_A_CELL) for cell in cells],
    }
    if collector is not recorder and "datacollector" not in ignore:
        header["collector"] = records(collector)
    header["classes"] = [describe_class(kind) for kind in encode.classes]
    write_archive(path, header, encode.arrays, overwrite)


def load_checkpoint(path: PathLike, model: SwapModel | None = None) -> SwapModel:
    """Resume from a checkpoint.

    The file holds no code. If the run had classes or reporters of your own, pass a new `model` that
    was made in the same way: it takes on the stored state, and is returned. Your enums and
    named tuples must be defined or imported by then.
    """
    header, arrays = read_archive(path)
    version = header.get("format_version") if header.get("kind") == "checkpoint" else None
    check_version(path, "a checkpoint", version, FORMAT_VERSION)
    try:
        model = _blank_model(header) if model is None else model
        _check_fit(model, header)
        classes = [find_class(each, model) for each in header.get("classes", [])]
        _restore(model, header, Decoder(simulation_of(model).population, arrays, classes))
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise DamagedFileError(f"{path} is damaged: {error!r}") from None
    return model


def _blank_model(header: dict[str, Any]) -> SwapModel:
    stored = header["description"]
    kind = _BUILT_IN.get(stored["model"])
    own = [stored["model"]] * (kind is None) + header["agent_reporters"] + header["ignored"]
    own += [species["cell"] for species in stored["species"] if species["cell"] != "Cell"]
    own += ["a DataCollector"] * ("collector" in header)
    own += [name for name in stored["reporters"] if name not in REPORTERS]
    if own or kind is None:
        raise ValueError(
            f"the run used {', '.join(dict.fromkeys(own))} of your own, and a checkpoint holds no "
            "code. Make a new model as before, and pass it: load_checkpoint(path, model)"
        )
    model = kind.__new__(kind)
    SwapModel.__init__(
        model,
        np.broadcast_to(0, (stored["width"], stored["height"])),
        [Species(species["name"]) for species in stored["species"]],
        torus=stored["torus"],
        lattice=Lattice.described(stored).tiling.name,
        record=header["record"],
        reporters={name: REPORTERS[name] for name in stored["reporters"]},
    )
    return model


def _check_fit(model: SwapModel, header: dict[str, Any]) -> None:
    def outline(description: dict[str, Any], record: Any, by_agent: Any) -> dict[str, Any]:
        kinds = [(s["name"], s["cell"]) for s in description["species"]]
        kept = {key: description[key] for key in ("model", "width", "height", "torus", "reporters")}
        kept["lattice"] = Lattice.described(description).tiling.name
        return kept | {"species": kinds, "record": list(record), "agent_reporters": list(by_agent)}

    if model.steps:
        raise ValueError("the model to load into must be new, and this one has been stepped")
    recorder = (parts := simulation_of(model)).recorder
    if "collector" in header and model.datacollector is recorder:
        raise ValueError("the run had a DataCollector of your own, and the model has none")
    given = outline(json.loads(parts.describe()), recorder.record, recorder.agent_reporters)
    for key, stored in outline(
        header["description"], header["record"], header["agent_reporters"]
    ).items():
        if given[key] != stored:
            raise ValueError(f"the checkpoint has {key} = {stored}, but the model has {given[key]}")


def _restore(model: SwapModel, header: dict[str, Any], decode: Decoder) -> None:
    """Each part takes on its own state. Values are decoded in the order of their encoding."""

    def decoded(stored: dict[str, Any], ours: Iterable[str] = ()) -> dict[str, Any]:
        values = {name: decode(value) for name, value in stored.items()}
        return {name: value for name, value in values.items() if name not in ours}

    parts, state = simulation_of(model), decode(header["state"])
    if unlisted_founders := "founders" not in state:
        state["founders"] = _founders(state["ids"], state["parents"])
    parts.state.check_snapshot(state, len(model.species))
    parts.population.forget_cells()
    parts.state.restore(state)
    model.species = [
        replace(kind, **{name: stored[name] for name in _SPECIES})
        for kind, stored in zip(model.species, header["description"]["species"], strict=True)
    ]
    cells = parts.population.restore(header["cells"])
    if "groups" in header:
        groups.restore(model, header["groups"])
    run = decode(header["run"])
    records = decoded(header["records"]), decoded(header["other_records"])
    model.__dict__.update(decoded(header["model"], _ours_on_a_model()))
    for cell, stored in zip(cells, header["cell_state"], strict=True):
        cell.__dict__.update(decoded(stored, _OURS_ON_A_CELL))
    for cell in cells if unlisted_founders else ():
        unknown = UNKNOWN_FOUNDER * bool(cell.parent_id)
        slot = slot_of(cell)
        cell.__dict__["_founder"] = int(state["founders"][slot]) if slot else unknown
    run["scheduler"].setdefault("rejection_free", run["scheduler"].get("bins"))  # its older name
    parts.restore(run)
    # Version 1 did not list the events. It refused to be saved with any, unless it was told.
    unlisted: Any = {"events": None if "scheduled_events" in header["ignored"] else []}
    schedule.restore(model, header.get("schedule", unlisted))
    if own := records_of(model.datacollector):
        own.forget()  # What it holds is the new model's start, and no part of this run.
        if "collector" in header:
            own.restore(*map(decoded, header["collector"]), model.steps)
    parts.recorder.records.restore(*records, model.steps)
    if model.clock > 0 and parts.rules_have_changed():
        warnings.warn("the model's rules differ from those that ran until now", stacklevel=3)


def _founders(ids: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """For a checkpoint that lists none: they can be traced as far as the ancestors live."""
    founders, known = np.zeros_like(ids), dict[int, int]()
    for slot in np.argsort(ids)[np.count_nonzero(ids == 0) :].tolist():
        if parent := int(parents[slot]):
            founders[slot] = known.get(parent, UNKNOWN_FOUNDER)
        known[int(ids[slot])] = int(founders[slot] or ids[slot])
    return founders
