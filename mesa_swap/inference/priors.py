"""The user's priors: checking them, and converting between their quantiles and their values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Protocol, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from mesa_swap.inference.region import END_OF_A_TAIL
from mesa_swap.sweeps.plan import Setting

MOST_PARAMETERS = 20
_EXAMPLE = "uniform(0, 1) or loguniform(0.1, 10), from scipy.stats"
_FADED = 0.1  # A prior has a tail if its density at the very end is this share of that nearby.


class Distribution(Protocol):
    """What is used of SciPy's frozen distributions, such as `uniform(0, 1)`."""

    dist: stats.rv_continuous | stats.rv_discrete
    args: tuple[float, ...]
    kwds: dict[str, float]

    def ppf(self, quantiles: ArrayLike) -> np.ndarray:
        """Return the values at these quantiles."""

    def pdf(self, values: ArrayLike) -> np.ndarray:
        """Return the density at these values, unless the distribution is discrete."""

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""


class Priors:
    """An independent prior for each parameter.

    Args:
        priors: SciPy's frozen distributions, by the names of the parameters.

    Raises:
        TypeError: If one is no frozen distribution.
        ValueError: If there are none or too many, or one's own arguments are wrong.
    """

    def __init__(self, priors: Mapping[str, Distribution]) -> None:
        if not isinstance(priors, Mapping):
            raise TypeError(
                f"priors must be a dict, such as {{'rho': uniform(0, 1)}}, not {priors!r}"
            )
        if not 1 <= len(priors) <= MOST_PARAMETERS:
            raise ValueError(
                f"there must be priors for 1 to {MOST_PARAMETERS} parameters, not {len(priors)}"
            )
        for name, prior in priors.items():
            _check(name, prior)
        self._priors = dict(priors)
        self.names = list(priors)

    def __len__(self) -> int:
        return len(self.names)

    def values_at(self, quantiles: np.ndarray) -> np.ndarray:
        """Convert quantiles [..., parameter] to values."""
        priors = enumerate(self._priors.values())
        return np.stack([prior.ppf(quantiles[..., index]) for index, prior in priors], axis=-1)

    def setting(self, values: Iterable[float]) -> Setting:
        """Return one value of each parameter by its name. A discrete prior gives an int."""
        setting: Setting = {}
        for (name, prior), value in zip(self._priors.items(), map(float, values), strict=True):
            setting[name] = int(value) if _is_discrete(prior) and value.is_integer() else value
        return setting

    def in_words(self, values: Iterable[float]) -> str:
        """Return one value of each parameter, for a message."""
        return ", ".join(f"{name} = {value:.4g}" for name, value in self.setting(values).items())

    def tails(self) -> np.ndarray:
        """Return whether each prior fades out, as [parameter, (low end, high end)]."""
        return np.array([_tails_of(prior) for prior in self._priors.values()])

    def describe(self, name: str) -> str:
        """Return a prior in words. A `uniform` is given by its ends, which SciPy's is not."""
        prior = self._priors[name]
        if prior.dist.name in ("uniform", "loguniform", "reciprocal", "randint"):
            low, high = prior.support()
            return f"{prior.dist.name} from {low:g} to {high:g}"
        return _as_called(prior)

    def is_on_log_scale(self, name: str) -> bool:
        """Return whether a prior is wide, and more even in its logarithm than in its values."""
        low, median, high = self._priors[name].ppf([0.05, 0.5, 0.95])
        if low <= 0 or high < 10 * low:
            return False
        return bool(abs(np.log(median) - np.log(low * high) / 2) < np.log(high / low) / 10)


def _check(name: object, prior: object) -> None:
    if isinstance(prior, stats.rv_continuous | stats.rv_discrete):
        raise TypeError(
            f"the prior of {name} must be frozen: call it with its arguments, if it has any, as in "
            f"{_EXAMPLE}"
        )
    if not isinstance(getattr(prior, "dist", None), stats.rv_continuous | stats.rv_discrete):
        raise TypeError(
            f"the prior of {name} must be a frozen distribution, such as {_EXAMPLE}, not "
            f"{prior!r}. A value that is known belongs in `fixed`"
        )
    frozen = cast(Distribution, prior)
    for argument in (*frozen.args, *frozen.kwds.values()):
        if np.ndim(argument) or np.asarray(argument).dtype.kind not in "iuf":
            raise ValueError(
                f"each argument of the prior of {name} must be one number, not {argument!r}"
            )
    with np.errstate(all="ignore"):
        low, high = frozen.ppf([END_OF_A_TAIL, 1 - END_OF_A_TAIL])
    if not (np.isfinite(low) and np.isfinite(high) and low < high):
        raise ValueError(
            f"the prior of {name}, {_as_called(frozen)}, gives no range of finite values. SciPy's "
            "uniform takes a start and a width above 0, and loguniform takes rising ends above 0"
        )


def _as_called(prior: Distribution) -> str:
    arguments = [f"{value:g}" for value in prior.args]
    arguments += [f"{name}={value:g}" for name, value in prior.kwds.items()]
    return f"{prior.dist.name}({', '.join(arguments)})"


def _is_discrete(prior: Distribution) -> bool:
    return isinstance(prior.dist, stats.rv_discrete)


def _tails_of(prior: Distribution) -> np.ndarray:
    is_unbounded = np.isinf(prior.support())
    if _is_discrete(prior):
        return is_unbounded
    at_the_ends = prior.pdf(prior.ppf([END_OF_A_TAIL, 1 - END_OF_A_TAIL]))
    nearby = prior.pdf(prior.ppf([0.01, 0.99]))
    return is_unbounded | (at_the_ends < _FADED * nearby)
