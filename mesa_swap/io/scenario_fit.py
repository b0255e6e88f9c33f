"""What a scenario file says about a fit: its `[priors]`, and its `[experiment]`.

All is checked when the file is read. SciPy's statistics are slow to import, so its distributions
are made only when a fit asks for them.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypedDict, cast

from mesa_swap.stepping.overrides import check_no_clash
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

# The distributions that a file may name, each with the meanings of its two numbers.
_DISTRIBUTIONS = {
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sd of the log"),
    "gamma": ("shape", "scale"),
    "beta": ("a", "b"),
    "integers": ("low", "high"),
}
_MAY_START_BELOW_ZERO = ("uniform", "normal", "integers")
_LARGEST_INTEGER = 2**53  # A fit keeps its values as floats.
_MEASUREMENTS = ("count", "confluence", "width", "area", "density", "position")


class Prior(NamedTuple):
    """A prior as the file gives it: `{ distribution = [first, second] }`."""

    distribution: str
    first: float
    second: float

    def frozen(self) -> rv_frozen:
        """Return it as a frozen distribution of SciPy, whose arguments are not always ours."""
        from scipy import stats

        distribution, first, second = self
        match distribution:
            case "uniform":
                return stats.uniform(first, second - first)
            case "loguniform":
                return stats.loguniform(first, second)
            case "normal":
                return stats.norm(first, second)
            case "lognormal":
                return stats.lognorm(second, scale=first)
            case "gamma":
                return stats.gamma(first, scale=second)
            case "beta":
                return stats.beta(first, second)
            case _:
                return stats.randint(int(first), int(second) + 1)


class ExperimentOptions(TypedDict, total=False):
    """The keys of `[experiment]`, which are the keyword arguments of `Experiment`."""

    start_from_data: bool
    field_of_view: dict[str, list[float]]
    species: dict[str, str | list[str]]
    capacity: float
    noise: dict[str, float]


@dataclass(frozen=True)
class FitSettings:
    """The parts of a file that only a fit reads."""

    priors: dict[str, Prior] = field(default_factory=dict)
    experiment: ExperimentOptions = field(default_factory=ExperimentOptions)
    simulations: int | None = None


# [priors]


def read_priors(section: Mapping[str, object], known_names: Collection[str]) -> dict[str, Prior]:
    """Check `[priors]`, and return the prior of each parameter."""
    priors = {}
    for name, entry in _entries(section, known_names):
        if name.endswith(".diffusivity") and name not in known_names:
            as_move_rate = name.removesuffix("diffusivity") + "move_rate"
            if as_move_rate in known_names:
                raise ValueError(f"the prior of {name} needs [units]. Or fit {as_move_rate}")
        checks.known("name under [priors]:", name, known_names)
        if name in priors:
            raise ValueError(f"{name} has two priors")
        priors[name] = _read_prior(name, entry)
    check_no_clash(priors)
    return priors


def _entries(
    table: Mapping[str, object], known_names: Collection[str], prefix: str = ""
) -> Iterator[tuple[str, object]]:
    """Yield each whole name with its entry. TOML reads `A.move_rate` as the key of a table `A`."""
    for key, value in table.items():
        name = prefix + key
        is_whole = name in known_names
        if isinstance(value, dict) and not is_whole and value.keys() - _DISTRIBUTIONS.keys():
            yield from _entries(value, known_names, f"{name}.")
        else:
            yield name, value


def _read_prior(name: str, entry: object) -> Prior:
    if not isinstance(entry, dict) or len(entry) != 1:
        raise ValueError(
            f"the prior of {name} must be one distribution, such as {{ uniform = [0, 1] }}, not "
            f"{entry!r}"
        )
    ((distribution, numbers),) = entry.items()
    checks.known(f"distribution for {name}:", distribution, _DISTRIBUTIONS)
    meanings = _DISTRIBUTIONS[distribution]
    what = f"the prior of {name}, {distribution} = [{', '.join(meanings)}]"
    if not isinstance(numbers, list) or len(numbers) != 2:
        raise ValueError(f"{what}, takes two numbers, not {numbers!r}")

    first_label, second_label = (f"in {what}, {meaning}" for meaning in meanings)
    first = checks.number(first_label, numbers[0], -math.inf)
    second = checks.number(second_label, numbers[1], -math.inf)
    if distribution not in _MAY_START_BELOW_ZERO:
        checks.positive(first_label, first)
    if meanings != ("low", "high"):
        checks.positive(second_label, second)
    elif first >= second:
        raise ValueError(f"{what}, takes its two ends in rising order, not {numbers}")
    if distribution == "integers":
        for label, number in ((first_label, first), (second_label, second)):
            checks.number(label, number, -_LARGEST_INTEGER, _LARGEST_INTEGER)
            checks.whole(label, number, -_LARGEST_INTEGER)
    return Prior(distribution, first, second)


# [experiment]


def read_experiment(section: Mapping[str, object], species: Collection[str]) -> ExperimentOptions:
    """Check the values of `[experiment]`. Whether they suit the data is left to the fit."""
    checks.flag("start_from_data", section.get("start_from_data", False))
    if "capacity" in section:
        checks.positive("capacity", section["capacity"])

    for axis, ends in _table_in(section, "field_of_view", "{ x = [200, 1200] }").items():
        checks.known("axis of field_of_view:", axis, ("x", "y"))
        if not isinstance(ends, list) or len(ends) != 2:
            raise ValueError(f"field_of_view.{axis} must be a pair of lengths, not {ends!r}")
        start, stop = (checks.number(f"field_of_view.{axis}", end) for end in ends)
        if start >= stop:
            raise ValueError(f"field_of_view.{axis} must be a rising pair, not {ends}")

    for chosen in _table_in(section, "species", '{ 1 = "red" }').values():
        for name in chosen if isinstance(chosen, list) else [chosen]:
            checks.known("species under [experiment]:", name, species)

    for measurement, size in _table_in(section, "noise", "{ width = 15 }").items():
        checks.known("measurement under noise:", measurement, _MEASUREMENTS)
        checks.number(f"noise.{measurement}", size)
    return cast(ExperimentOptions, dict(section))


def _table_in(section: Mapping[str, object], key: str, example: str) -> dict[str, object]:
    table = section.get(key, {})
    if not isinstance(table, dict):
        raise ValueError(f"{key} under [experiment] must be like {example}, not {table!r}")
    return table
