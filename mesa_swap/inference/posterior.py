"""The result of `infer`: the draws, the intervals, and how far they can be trusted."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mesa_swap.geometry.units import Units
from mesa_swap.lab.parameter import Parameter

# What is noted of a simulation that is kept. One that failed has the text of its error instead.
EXTINCT = "extinct"
STOPPED_EARLY = "stopped early"


class DoubtWarning(UserWarning):
    """A reason to distrust a fit. It is also among the posterior's `doubts`."""


@dataclass(frozen=True, kw_only=True)
class InferredParameter(Parameter):
    """A parameter's posterior median, with its 95 % credible interval.

    It has `value`, `low`, `high`, `identified` and `doubt`, as any `lab.Parameter` has.

    Attributes:
        unit: Its unit, or "" if it has none or that is not known.
        prior: Its prior, in words.
        on_log_scale: Whether the prior spreads evenly over several powers of ten.
        at_bound: "lower" or "upper" if the posterior presses against that end of the prior, and
            otherwise "".
        coverage: The share of the held-out simulations whose interval held their true value. It
            should be about 0.95.
        simulated_range: The range to which the rounds narrowed its prior.
        diffusivity: If it is a move rate, the D of a lone cell at that rate.
    """

    unit: str
    prior: str
    on_log_scale: bool
    at_bound: str
    coverage: float
    simulated_range: tuple[float, float]
    diffusivity: Parameter | None


@dataclass(frozen=True, eq=False)
class Simulations:
    """Every simulation of a fit, in the order of their making.

    Attributes:
        parameters: A row for each simulation, and a column for each parameter.
        summaries: As [simulation, summary]. Those of a failed simulation are NaN.
        seeds: The seed of each. With one replicate, it is the model's `rng`.
        purposes: "fitting" for those that the draws come from, and "held out" for those that
            measure the coverage. Both follow the priors within each `simulated_range`. "narrowing"
            for those that only served to find these ranges, and "prediction" for those that were
            made at the posterior's draws.
        remarks: "", "extinct" or "stopped early"; or, for a failed simulation, its error.
    """

    parameters: pd.DataFrame
    summaries: np.ndarray
    seeds: np.ndarray
    purposes: np.ndarray
    remarks: np.ndarray

    def __len__(self) -> int:
        return len(self.seeds)

    @property
    def failed(self) -> np.ndarray:
        """Whether each simulation failed to give its summaries."""
        return np.isnan(self.summaries[:, 0])

    @property
    def extinct(self) -> np.ndarray:
        """Whether each simulation ended with no cells. These are kept, like any other."""
        return self.remarks == EXTINCT


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """What data say about a model's parameters. Print it to see all that was found.

    Attributes:
        samples: Equally weighted draws, with a column for each parameter.
        parameters: The median and the interval of each, by name, and what limits it.
        reproduces_data: Whether the fitted model gives data like the observed ones. If it does not,
            its parameters may mean little.
        enough_simulations: Whether the intervals have settled, and their coverage is as it should
            be.
        held_out: The number of simulations on which the coverage was measured.
        doubts: Each reason to distrust the result, with its remedy. Each is a `DoubtWarning` too.
        notes: What was assumed, and how the simulations were observed.
        summaries: A row for each summary: its `quantity`, `species`, `time`, `position` and `unit`,
            and its `observed` value. The position is a place or, for tracks, a lag in time. A
            species that does not apply is "", and such a time or position is NaN.
        simulations: The parameters and summaries of every simulation.
        units: Those of the model. Without any, lengths are in sites.
        seed: The seed that repeats the fit.
        species: The names of the model's species, whose order gives them their colours in plots.
        versions: Those of the packages that made it.
    """

    samples: pd.DataFrame
    parameters: dict[str, InferredParameter]
    reproduces_data: bool
    enough_simulations: bool
    held_out: int
    doubts: list[str]
    notes: list[str]
    summaries: pd.DataFrame
    simulations: Simulations
    units: Units
    seed: int
    species: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def predicted(self) -> np.ndarray:
        """The summaries of the simulations at the posterior's draws, as [simulation, summary]."""
        simulations = self.simulations
        return simulations.summaries[(simulations.purposes == "prediction") & ~simulations.failed]

    @property
    def intervals(self) -> pd.DataFrame:
        """A table with a row for each parameter. A move rate has its D in the last columns."""
        rows = {name: self._row_of(parameter) for name, parameter in self.parameters.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")

    def _row_of(self, parameter: InferredParameter) -> dict[str, object]:
        diffusivity = parameter.diffusivity or Parameter(math.nan, math.nan, math.nan)
        return {
            "value": parameter.value,
            "low": parameter.low,
            "high": parameter.high,
            "unit": parameter.unit,
            "identified": parameter.identified,
            "at_bound": parameter.at_bound,
            "coverage": parameter.coverage,
            "prior": parameter.prior,
            "D": diffusivity.value,
            "D_low": diffusivity.low,
            "D_high": diffusivity.high,
            "D_unit": self.units.diffusivity_unit if parameter.diffusivity else "",
        }

    def __repr__(self) -> str:
        lines = []
        for name, parameter in self.parameters.items():
            lines.append(f"{name}: {parameter.text(parameter.unit)}")
            if parameter.diffusivity is not None:
                lines.append(f"  D: {parameter.diffusivity.text(self.units.diffusivity_unit)}")
        lines += ["", *self._checks()]
        lines += [f"Doubt: {doubt}" for doubt in self.doubts]
        lines += [f"Note: {note}" for note in self.notes]
        return "\n".join(lines)

    def _checks(self) -> list[str]:
        """Return a line for each check, whether or not it was passed."""
        simulations = self.simulations
        priors = [f"{name} {each.prior}" for name, each in self.parameters.items()]
        coverage = [f"{name} {100 * each.coverage:.0f} %" for name, each in self.parameters.items()]
        at_bound = [name for name, each in self.parameters.items() if each.at_bound]
        return [
            f"Priors: {'; '.join(priors)}",
            f"Pressing against a prior's bound: {', '.join(at_bound) or 'none'}",
            f"The fitted model gives data like these: {_yes_or_no(self.reproduces_data)}",
            f"Enough simulations: {_yes_or_no(self.enough_simulations)} ({len(simulations):,}, of "
            f"which {simulations.failed.sum():,} failed and {simulations.extinct.sum():,} ended "
            "extinct)",
            f"Coverage of the 95 % intervals, on {self.held_out} held-out simulations: "
            f"{', '.join(coverage)}",
        ]


def _yes_or_no(answer: bool) -> str:
    return "yes" if answer else "NO"
