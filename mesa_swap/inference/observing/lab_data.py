"""The observer of lab data: one run for each replicate, seen as that replicate was.

The summaries of the replicates are averaged, in the data and in each simulation alike. How much the
replicates differ is a summary too.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mesa_swap.geometry.units import amount
from mesa_swap.inference.experiment import Experiment
from mesa_swap.inference.observing.base import Setup
from mesa_swap.inference.observing.observer import MOST_SUMMARIES, Label, ModelMaker, Observer
from mesa_swap.inference.observing.populations import Populations
from mesa_swap.inference.observing.positions import PositionObservation
from mesa_swap.inference.observing.profiles import ProfileObservation
from mesa_swap.inference.observing.replicate import AnyObservation, Replicate
from mesa_swap.inference.observing.tables import (
    TIME_COURSES,
    UNSTATED,
    Measurements,
    as_measurements,
    with_shared_times,
)
from mesa_swap.inference.observing.time_courses import Counts, Wound
from mesa_swap.inference.observing.tracks import TrackObservation
from mesa_swap.inference.observing.view import View
from mesa_swap.model import SwapModel
from mesa_swap.readers import units as spelling
from mesa_swap.sweeps.values import digest
from mesa_swap.utilities import checks

MOST_REPLICATES = 100
# The name under which `Experiment.noise` has the errors of each kind of data.
_NOISE_NAMES = {"profiles": "density", "tracks": "position"} | {name: name for name in TIME_COURSES}


class LabData(Observer):
    """Observes simulations as an experiment was observed.

    Args:
        experiment: The data, and how they were taken.
        model: Any model of the fit, which is only looked at.
    """

    end_time: float

    def __init__(self, experiment: Experiment, model: SwapModel) -> None:
        given = experiment.data if isinstance(experiment.data, list | tuple) else [experiment.data]
        sets = [as_measurements(each) for each in given]
        if not sets:
            raise ValueError("`observed` is empty")
        sets = with_shared_times(sets)
        view = View(model, experiment.field_of_view)
        _check_options(experiment, sets)
        notes = [note for each in sets for note in each.notes] + _check_time_units(sets, view)

        from_data = checks.flag("start_from_data", experiment.start_from_data)
        self._replicates = []
        for observations in _observations_by_replicate(sets, experiment, view, notes):
            replicate = Replicate(observations, view, from_data)
            replicate.check_times(model)
            notes += replicate.notes
            self.resolution = max(self.resolution, *(each.resolution for each in observations))
            self._replicates.append(replicate)
        self.end_time = max(replicate.end_time for replicate in self._replicates)
        if len(self._replicates) > 1:
            notes.append(
                f"Each simulation makes {len(self._replicates)} runs, one for each replicate."
            )
        self.notes = list(dict.fromkeys(notes))

        self._averaging = _Averaging([replicate.labels for replicate in self._replicates])
        self.labels = self._averaging.labels
        if self.end_time == 0:
            raise ValueError("the data show only the start, and have no later time to fit")
        if len(self.labels) > MOST_SUMMARIES:
            raise ValueError(
                f"these data give {len(self.labels):,} summaries, and the limit is "
                f"{MOST_SUMMARIES:,}. Use fewer populations, or replicates that share their times"
            )
        self.observed = self._averaging.of([each.observed for each in self._replicates])
        tables = [(data.kind, data.unit, data.table.to_csv()) for data in sets]
        self._identity = digest([tables, replace(experiment, data=())]).hex()

    def identity(self) -> object:
        """Return a hash of the data and their options."""
        return self._identity

    def simulate(self, make_model: ModelMaker, seed: int) -> np.ndarray:
        """Make a run for each replicate. The first has the simulation's own seed."""
        generator = np.random.default_rng([seed, 0, 1])  # Its numbers are not the model's.
        further_seeds = generator.integers(2**checks.SEED_BITS, size=len(self._replicates) - 1)
        runs = zip(self._replicates, [seed, *further_seeds.tolist()], strict=True)
        return self._averaging.of([each.simulate(make_model, own, generator) for each, own in runs])


class _Averaging:
    """Averages the summaries that have one label, within each replicate and then over replicates.

    Args:
        labels_by_replicate: The label of each summary of each replicate.

    Attributes:
        labels: Those of the averages, and then those of the differences between replicates.
    """

    def __init__(self, labels_by_replicate: Sequence[Sequence[Label]]) -> None:
        numbers: dict[Label, int] = {}
        self._numbers = [
            np.array([numbers.setdefault(label, len(numbers)) for label in labels], int)
            for labels in labels_by_replicate
        ]
        self._counts = np.array(
            [np.bincount(each, minlength=len(numbers)) for each in self._numbers]
        )
        self._replicate_counts = np.count_nonzero(self._counts, axis=0)

        shared = defaultdict(list)
        for label, number in numbers.items():
            if self._replicate_counts[number] > 1:
                name = f"difference between replicates in {label.quantity}"
                shared[Label(name, label.unit, label.species)].append(number)
        self._shared = list(shared.values())
        self.labels = [*numbers, *shared]

    def of(self, summaries: Sequence[np.ndarray]) -> np.ndarray:
        """Return the summaries of the experiment, from those of each replicate."""
        size = self._counts.shape[1]
        sums = [
            np.bincount(numbers, values, size)
            for numbers, values in zip(self._numbers, summaries, strict=True)
        ]
        by_replicate = np.array(sums) / self._counts.clip(min=1)
        means = by_replicate.sum(axis=0) / self._replicate_counts
        squares = ((by_replicate - means) ** 2 * (self._counts > 0)).sum(axis=0)
        variances = squares / (self._replicate_counts - 1).clip(min=1)
        spreads = [np.sqrt(variances[numbers].mean()) for numbers in self._shared]
        return np.concatenate([means, spreads])


@dataclass
class _Culture:
    """The observations of one replicate, which has this label in the first set of data."""

    label: str
    observations: list[AnyObservation] = field(default_factory=list)

    def has(self, setup: Setup) -> bool:
        """Return whether it has this kind of data already, of any of these populations."""
        names = set(setup.populations.names)
        return any(
            each.data.kind == setup.data.kind and names.intersection(each.populations.names)
            for each in self.observations
        )


def _observations_by_replicate(
    sets: list[Measurements], experiment: Experiment, view: View, notes: list[str]
) -> list[list[AnyObservation]]:
    """Gather the observations that were made of each replicate, and add to the notes.

    Different kinds of data go together by the labels of their replicates, and otherwise by their
    order. A further set of the same kind holds further replicates, unless it shows other cells.
    """
    cultures: list[_Culture] = []
    for data in sets:
        setup = _setup(data, experiment, view, notes)
        tables = dict(iter(setup.data.table.groupby("replicate", sort=False)))
        for label, table in tables.items():
            lacking = [each for each in cultures if not each.has(setup)]
            fitting = [each for each in lacking if each.label == label]
            fitting += [each for each in lacking if each.label not in tables]
            if not fitting:
                fitting.append(_Culture(label))
                cultures += fitting
            if len(cultures) > MOST_REPLICATES:
                raise ValueError(f"the data have more than {MOST_REPLICATES} replicates")
            culture = fitting[0]
            if culture.label != label and max(len(cultures), len(tables)) > 1:
                notes.append(
                    f"The replicate {label!r} of the {data.kind} was taken to be the same culture "
                    f"as the replicate {culture.label!r} of the other data."
                )
            culture.observations.append(_observation(table, setup, experiment.capacity))
    return [culture.observations for culture in cultures]


def _setup(data: Measurements, experiment: Experiment, view: View, notes: list[str]) -> Setup:
    """Find the populations of a set of data, and add up the labels that are one population."""
    chosen = {str(label): species for label, species in experiment.species.items()}
    labels = data.table.species.unique()
    if data.kind in ("width", "area") and len(labels) > 1:
        raise ValueError(f"a wound has one {data.kind}, and not one for each population")
    populations = Populations(labels, view.species, chosen)
    if len(populations) < len(labels) and data.kind not in ("tracks", "positions"):
        quantity = _NOISE_NAMES[data.kind]
        data = replace(data, table=populations.added_up(data.table, quantity, notes))
    if populations.unseen():
        unseen = " or ".join(populations.unseen())
        notes.append(f"The data ({data.kind}) show no {unseen}, so those cells count as unseen.")
    noise = experiment.noise.get(_NOISE_NAMES.get(data.kind, ""), 0)
    return Setup(data, view, populations, checks.number("the noise", noise))


def _observation(table: pd.DataFrame, setup: Setup, capacity: float | None) -> AnyObservation:
    kind = setup.data.kind
    if kind == "tracks":
        return TrackObservation(table, setup)
    if kind == "positions":
        return PositionObservation(table, setup)
    if kind == "profiles":
        return ProfileObservation(table, setup, capacity)
    if kind in ("width", "area"):
        return Wound(table, setup)
    return Counts(table, setup)


def _check_options(experiment: Experiment, sets: list[Measurements]) -> None:
    """Refuse an option that would have no effect on these data."""
    for name in ("noise", "species"):
        if not isinstance(getattr(experiment, name), Mapping):
            raise TypeError(f"`{name}` must be a dict, not {getattr(experiment, name)!r}")
    kinds = [data.kind for data in sets]
    noisy = [_NOISE_NAMES[kind] for kind in dict.fromkeys(kinds) if kind in _NOISE_NAMES]
    for name in experiment.noise:
        checks.known("measurement under `noise`:", name, noisy)
    labels = {label or "cells" for data in sets for label in data.table.species.unique()}
    for label in experiment.species:
        checks.known("population of the data under `species`:", str(label), sorted(labels))
    if experiment.capacity is not None and "profiles" not in kinds:
        raise ValueError("`capacity` is for density profiles, and the data have none")


def _check_time_units(sets: list[Measurements], view: View) -> list[str]:
    """Refuse units of time that differ, and return notes on the units that were assumed."""
    units = view.units
    stated = {spelling.standard(data.time_unit) for data in sets} - {UNSTATED}
    if units.time and stated - {spelling.standard(units.time)}:
        raise ValueError(
            f"the data's unit of time is {' and '.join(sorted(stated))}, and the model's is "
            f"{units.time}. Nothing is converted: put both in the same units"
        )
    if len(stated) > 1:
        raise ValueError(f"the data mix the units of time {' and '.join(sorted(stated))}")

    notes = []
    if units.time and any(data.time_unit == UNSTATED for data in sets):
        notes.append(f"Times with no stated unit were taken to be in {units.time}.")
    if not units.time and stated:
        notes.append(f"The model's unit of time was taken to be the data's, {amount(1, *stated)}.")
    has_lengths = [data for data in sets if data.kind not in ("count", "confluence")]
    if any(data.unit == UNSTATED for data in has_lengths):
        notes.append(f"Lengths with no stated unit were taken to be in {units.length}.")
    return notes
