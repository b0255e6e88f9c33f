"""Stopping a long run and going on later, bit for bit."""

from __future__ import annotations

import functools
import json
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from mesa.space import PropertyLayer

from mesa_swap import collecting, schedule
from mesa_swap.agents import Cell
from mesa_swap.io.archive import DamagedFileError, read_archive, write_archive
from mesa_swap.io.codec import Decoder, Encoder, UnstorableError
from mesa_swap.io.files import PathLike, check_version
from mesa_swap.model import SwapModel
from mesa_swap.recording import describe
from mesa_swap.results import versions
from mesa_swap.scenarios import REPORTERS, SCENARIOS
from mesa_swap.species import Species

FORMAT_VERSION = 2
_BUILT_IN: dict[str, Any] = {"SwapModel": SwapModel} | {k.__name__: k for k in SCENARIOS.values()}
_SETTINGS = ("rho", "dt", "ssd_step", "stop_time", "stop_when_full", "running")
_SPECIES = ("move_rate", "division_rate", "death_rate", "adhesion", "switch_rates", "divides_into")
_OURS_ON_A_CELL = ("model", "unique_id", "species", "_slot")


@functools.cache
def _ours_on_a_model() -> set[str]:
    model = SwapModel([[0]], track="all", engine="python")
    model.step()
    return set(vars(model))


def save_checkpoint(
    model: SwapModel, path: PathLike, *, overwrite: bool = False, ignore: Iterable[str] = ()
) -> None:
    """Store a model between steps, with its recording.

    Your own attributes of the model and of cells are stored if they are made of numbers, text,
    arrays, tuples, lists, sets, deques, dicts, cells, species and random generators. Any other is
    refused by name; list it in `ignore` if the model that you load into will provide it.
    """
    setup, population, ignore = model._setup(), model._population, set(ignore)
    encode = Encoder(population)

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

    cells = list(model.agents) if population.awake else []
    for cell in cells:
        if not isinstance(cell, Cell) or type(cell) is not cell.species.cell:
            raise UnstorableError(f"a checkpoint cannot store {cell!r}: no species has its class")
    tracker, recorder = getattr(model, "_tracker", None), model._recorder
    # Within a subclass's step(), Mesa has counted a step that may not have been made yet.
    steps = model.steps - (model._within_step and recorder._once.step != model.steps)
    agenda = schedule.snapshot(model, steps)
    collector = model.datacollector
    stored = collector is not recorder and "datacollector" not in ignore
    plain = collecting.once_of(collector) and not collector.agenttype_reporters
    extras = ["scheduled_events"] * bool(agenda["events"])
    extras += ["datacollector"] * (stored and not plain)
    if extras := [name for name in extras if name not in ignore]:
        raise UnstorableError(
            f"a checkpoint cannot store your own {extras[0]}. Pass ignore={extras}, if the model "
            "that you load into will provide that"
        )
    header = {
        "format_version": FORMAT_VERSION,
        "kind": "checkpoint",
        "versions": versions(),
        "description": json.loads(describe(model)),
        "record": recorder.record,
        "agent_reporters": list(recorder.agent_reporters),
        "ignored": sorted(ignore),
        "cells": [[c.unique_id, c.species.name, c._slot] for c in cells]
        if population.awake
        else None,
        "groups": model._groups(),
        "schedule": agenda,
        "state": encode(model._state.snapshot()),
        "run": encode(
            {
                "settings": {name: getattr(model, name) for name in _SETTINGS},
                "progress": (model.seed, steps, model._origin, model._start_edits),
                "chance": (model.random.getstate(), model.rng),
                "scheduler": model.scheduler.snapshot(),
                "tracker": tracker and tracker.snapshot(),
                "setup": setup,
                "own_state": sorted(population.own_state),
                "layers": {name: layer.data for name, layer in model.grid.properties.items()},
            }
        ),
        "records": own("the records of", recorder.model_vars),
        "other_records": own("the DataCollector's", collecting.other_records(recorder)),
        "model": own("the model's attribute", model.__dict__, _ours_on_a_model()),
        "cell_state": [own("a cell's attribute", vars(cell), _OURS_ON_A_CELL) for cell in cells],
    }
    if stored:
        header["collector"] = [
            own("the records of", collector.model_vars),
            own("the DataCollector's", collecting.other_records(collector)),
        ]
    write_archive(path, header, encode.arrays, overwrite)


def load_checkpoint(path: PathLike, model: SwapModel | None = None) -> SwapModel:
    """Resume from a checkpoint.

    The file holds no code. If the run had classes or reporters of your own, pass a new `model` that
    was made in the same way: it takes on the stored state, and is returned.
    """
    header, arrays = read_archive(path)
    version = header.get("format_version") if header.get("kind") == "checkpoint" else None
    check_version(path, "a checkpoint", version, FORMAT_VERSION)
    try:
        model = _blank_model(header) if model is None else model
        _check_fit(model, header)
        _restore(model, header, Decoder(model._population, arrays))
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
        record=header["record"],
        reporters={name: REPORTERS[name] for name in stored["reporters"]},
    )
    return model


def _check_fit(model: SwapModel, header: dict[str, Any]) -> None:
    def outline(description: dict[str, Any], record: Any, by_agent: Any) -> dict[str, Any]:
        kinds = [(s["name"], s["cell"]) for s in description["species"]]
        kept = {key: description[key] for key in ("model", "width", "height", "torus", "reporters")}
        return kept | {"species": kinds, "record": list(record), "agent_reporters": list(by_agent)}

    if model.steps:
        raise ValueError("the model to load into must be new, and this one has been stepped")
    recorder = model._recorder
    if "collector" in header and not collecting.once_of(model.datacollector):
        raise ValueError("the run had a DataCollector of your own, and the model has none")
    given = outline(json.loads(describe(model)), recorder.record, recorder.agent_reporters)
    for key, stored in outline(
        header["description"], header["record"], header["agent_reporters"]
    ).items():
        if given[key] != stored:
            raise ValueError(f"the checkpoint has {key} = {stored}, but the model has {given[key]}")


def _restore(model: SwapModel, header: dict[str, Any], decode: Decoder) -> None:
    population, recorder = model._population, model._recorder
    state = decode(header["state"])
    model._state.check_snapshot(state, len(model.species))
    if population.awake:
        model.remove_all_agents()
    model._state.restore(state)
    model.species = [
        replace(kind, **{name: stored[name] for name in _SPECIES})
        for kind, stored in zip(model.species, header["description"]["species"], strict=True)
    ]
    cells = population.restore(header["cells"])
    if "groups" in header:
        model._regroup(header["groups"], [kind.cell for kind in model.species])
    run = decode(header["run"])
    for name in _SETTINGS:
        setattr(model, name, run["settings"][name])
    model._run_seed, steps, model._origin, model._start_edits = run["progress"]
    model._blocked, recorder.setup = run["setup"].blocked, run["setup"]
    model._seeded_by = model.seed
    model._reseed_mesa(model.seed)
    model.random.setstate(run["chance"][0])
    model.rng = run["chance"][1]
    # Version 1 did not list the events. It refused to be saved with any, unless it was told.
    unlisted: Any = {"events": None if "scheduled_events" in header["ignored"] else []}
    schedule.restore(model, steps, header.get("schedule", unlisted))
    if run["tracker"]:
        model._tracker.restore(run["tracker"])
    for name, data in run["layers"].items():
        if name not in model.grid.properties:
            model.grid.add_property_layer(PropertyLayer(name, *data.shape, 0.0, float))
        model.grid.properties[name].data = data
    records, other, attributes, *by_cell = (
        {name: decode(value) for name, value in stored.items()}
        for stored in (
            header["records"],
            header["other_records"],
            header["model"],
            *header["cell_state"],
            *header.get("collector", [{}, {}]),
        )
    )
    *by_cell, own_records, own_other = by_cell
    collecting.restore_records(recorder, records, other, steps)
    recorder._once.step = steps
    model.__dict__.update({k: v for k, v in attributes.items() if k not in _ours_on_a_model()})
    for cell, stored in zip(cells, by_cell, strict=True):
        cell.__dict__.update({k: v for k, v in stored.items() if k not in _OURS_ON_A_CELL})
    population.own_state = set(run["own_state"])
    model.scheduler.restore(run["scheduler"])
    model._settings = model._current_settings()
    if once := collecting.once_of(model.datacollector):
        once.forget()  # What it holds is the new model's start, and no part of this run.
        if "collector" in header:
            collecting.restore_records(model.datacollector, own_records, own_other, steps)
            once.step = steps
    if model.clock > 0 and model._rules_have_changed():
        warnings.warn("the model's rules differ from those that ran until now", stacklevel=3)
