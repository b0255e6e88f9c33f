"""From what the sampler found, in quantiles, to a `Posterior` in the model's own terms."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mesa_swap.fields.names import rates_of
from mesa_swap.geometry.units import Units
from mesa_swap.inference import predictive_check, verdicts
from mesa_swap.inference.observing.observer import Observer
from mesa_swap.inference.posterior import InferredParameter, Posterior, Simulations
from mesa_swap.inference.priors import Priors
from mesa_swap.inference.region import Region
from mesa_swap.inference.sampler import Purpose, Round, Sampled, interval_of
from mesa_swap.inference.storage import summary_names
from mesa_swap.lab.parameter import Parameter
from mesa_swap.model import SwapModel
from mesa_swap.recording.results import versions
from mesa_swap.stepping.overrides import values_in
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.plan import Setting

_MOST_MISFITS_NAMED = 3
_WELL_RESOLVED = 10  # times the resolution
_LEAST_ADVISED = 3000  # simulations


@dataclass(frozen=True)
class Meanings:
    """What the parameters are in the model, as far as their units go.

    Attributes:
        units: The model's.
        lattice: The name of its lattice.
        species: The names of its species.
        rates: The parameters that are a rate of some species or field.
        move_rates: Those that are a move rate.
        fields: The names of its fields.
    """

    units: Units
    lattice: str
    species: list[str]
    rates: frozenset[str]
    move_rates: frozenset[str]
    fields: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: SwapModel, setting: Setting) -> Meanings:
        """Find where random values ended up in a model, under whichever names they were given."""
        species = [each.name for each in model.species]
        simulation = simulation_of(model)
        fields = simulation.fields.definitions
        values = values_in(model)
        rates_of_fields = rates_of(fields, species)
        rates = set()
        move_rates = set()
        for name, value in setting.items():
            for place, held in values.items():
                is_a_rate = place.endswith("_rate") or ".switch_rates." in place
                has_the_value = (
                    isinstance(held, float) and isinstance(value, float) and held == value
                )
                if (is_a_rate or place in rates_of_fields) and (place == name or has_the_value):
                    rates.add(name)
                    if place.endswith(".move_rate"):
                        move_rates.add(name)
        units = simulation.units
        names = tuple(each.name for each in fields)
        lattice = simulation.state.lattice.tiling.name  # `model.lattice` may be the user's own.
        return cls(units, lattice, species, frozenset(rates), frozenset(move_rates), names)

    def unit_of(self, name: str) -> str:
        """Return the unit of a parameter, or "" if it has none or that is not known."""
        if name.endswith(".diffusivity"):
            return self.units.diffusivity_unit
        if name.endswith(".step") and name.removesuffix(".step") in self.fields:
            return self.units.time
        if name in self.rates and self.units.time:
            return f"per {self.units.time}"
        return ""


def to_posterior(
    sampled: Sampled,
    remarks: list[str],
    priors: Priors,
    observer: Observer,
    meanings: Meanings,
    seed: int,
    notes: list[str],
) -> Posterior:
    """Convert the draws to values, and judge them.

    Args:
        sampled: What the sampler found.
        remarks: That of each simulation.
        priors: The priors.
        observer: It has the data's summaries.
        meanings: What the parameters are.
        seed: The fit's seed.
        notes: Any beside the observer's.
    """
    samples = pd.DataFrame(priors.values_at(sampled.draws), columns=priors.names)
    simulations = _simulations(sampled, remarks, priors)
    parameters = _parameters(sampled, priors, meanings)
    summaries = observer.table()

    misfit = _doubt_of_the_model(sampled, summaries)
    shortcomings = verdicts.shortcomings_of_the_budget(sampled, priors.names)
    doubts = [misfit, verdicts.account_of_failures(simulations)]
    if shortcomings:
        doubts.append(
            f"The simulations were not enough: {'; '.join(shortcomings)}. Try "
            f"{max(2 * len(simulations), _LEAST_ADVISED)} simulations. A fit that is stored in a "
            "folder uses most of those already made again."
        )
    for name, parameter in parameters.items():
        doubts.append(_doubt_of_the_resolution(name, parameter, observer, meanings.units))
        if parameter.doubt:
            doubts.append(f"{name} is {parameter.doubt}. Do not report its value.")
        elif parameter.at_bound:
            doubts.append(
                f"{name} presses against the {parameter.at_bound} bound of its prior, "
                f"{parameter.prior}. If values beyond that are possible, widen the prior."
            )

    return Posterior(
        samples=samples,
        parameters=parameters,
        reproduces_data=not misfit,
        enough_simulations=not shortcomings,
        held_out=len(sampled.covered),
        doubts=[doubt for doubt in doubts if doubt],
        notes=[*observer.notes, *verdicts.notes_on_endings(simulations), *notes],
        summaries=summaries,
        simulations=simulations,
        units=meanings.units,
        seed=seed,
        species=meanings.species,
        versions=versions(),
    )


def _simulations(sampled: Sampled, remarks: list[str], priors: Priors) -> Simulations:
    rounds = sampled.rounds
    values = priors.values_at(np.vstack([each.quantiles for each in rounds]))
    return Simulations(
        parameters=pd.DataFrame(values, columns=priors.names),
        summaries=np.vstack([each.summaries for each in rounds]),
        seeds=np.array([seed for each in rounds for seed in each.seeds]),
        purposes=np.concatenate([_purposes(each, sampled.region) for each in rounds]),
        remarks=np.array(remarks, object),
    )


def _purposes(simulated: Round, last_region: Region) -> np.ndarray:
    """Return what each simulation of a round was used for, in the words of `Simulations`."""
    if simulated.purpose == Purpose.FITTING:
        is_used = simulated.follows_the_prior_in(last_region)
        return np.where(is_used, "fitting", "narrowing").astype(object)
    word = "held out" if simulated.purpose == Purpose.HELD_OUT else "prediction"
    return np.full(len(simulated.seeds), word, object)


def _parameters(
    sampled: Sampled, priors: Priors, meanings: Meanings
) -> dict[str, InferredParameter]:
    medians = priors.values_at(np.median(sampled.draws, axis=0))
    lows, highs = priors.values_at(interval_of(sampled.draws))
    region = priors.values_at(np.array([sampled.region.low, sampled.region.high]))
    reasons = verdicts.reasons_unidentified(sampled, priors.names)
    bounds = verdicts.bounds_pressed(sampled)

    parameters = {}
    for index, name in enumerate(priors.names):
        numbers = [float(each[index]) for each in (medians, lows, highs)]
        diffusivity = None
        if name in meanings.move_rates:
            value, low, high = (
                meanings.units.diffusivity(each, meanings.lattice) for each in numbers
            )
            diffusivity = Parameter(value, low, high, reasons[index])
        covered = sampled.covered[:, index]
        value, low, high = numbers
        parameters[name] = InferredParameter(
            value,
            low,
            high,
            reasons[index],
            unit=meanings.unit_of(name),
            prior=priors.describe(name),
            on_log_scale=priors.is_on_log_scale(name),
            at_bound=bounds[index],
            coverage=float(covered.mean()) if len(covered) else math.nan,
            simulated_range=(float(region[0, index]), float(region[1, index])),
            diffusivity=diffusivity,
        )
    return parameters


def _doubt_of_the_resolution(
    name: str, parameter: InferredParameter, observer: Observer, units: Units
) -> str:
    """Say so if this parameter is a motility that the rounding of positions may account for."""
    diffusivity = parameter if name.endswith(".diffusivity") else parameter.diffusivity
    if diffusivity is None or diffusivity.value >= _WELL_RESOLVED * observer.resolution:
        return ""
    return (
        f"{name} may be too high, as the cells move little more than a site between images. A "
        "small step across the edge of a site counts as a whole hop, which can add "
        f"{observer.resolution:.2g} {units.diffusivity_unit} or more to D. Fit tracks instead, or "
        "images that are further apart in time."
    )


def _doubt_of_the_model(sampled: Sampled, summaries: pd.DataFrame) -> str:
    """Say how the data differ from what the fitted model gives, or return "" if they do not."""
    predictions = sampled.rounds[-1]
    predicted = predictions.summaries[predictions.succeeded]
    if len(predicted) < predictive_check.FEWEST_PREDICTIONS:
        return (
            f"Only {len(predicted)} simulations at the posterior's draws succeeded, so it is not "
            "known whether the fitted model can produce data like these."
        )
    misfits = predictive_check.misfits(summaries, predicted)
    if not misfits and not sampled.has_discrepancy:
        return ""

    sentences = [
        "The fitted model does not produce data like these, so its values may mean little."
    ]
    if misfits:
        names = ", ".join(misfit.name for misfit in misfits[:_MOST_MISFITS_NAMED])
        sentences.append(f"The data stand out in: {names}.")
        worst = misfits[0].worst
        name = summary_names(summaries)[worst]
        sentences.append(_example(name, summaries.observed[worst], predicted[:, worst]))
    if sampled.has_discrepancy:
        sentences.append("The intervals were widened, as if the differences were random errors.")
    sentences.append(
        "Check the start, the units and the priors; allow for errors of measurement; or change "
        "the model."
    )
    return " ".join(sentences)


def _example(name: str, observed: float, predicted: np.ndarray) -> str:
    """Set one summary of the data beside the simulations' values of it."""
    low, high = interval_of(predicted)
    return (
        f"For example, {name} is {observed:.4g} in the data, and {low:.4g} to {high:.4g} "
        "in simulations."
    )
