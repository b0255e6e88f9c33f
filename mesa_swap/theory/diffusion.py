"""How fast a tagged cell spreads in a uniform crowd without adhesion, on a plane."""

import functools
from typing import Any

import numpy as np
from scipy.special import comb, factorial, roots_legendre

from mesa_swap.geometry.tiling import Tiling, tiling_named
from mesa_swap.theory.correlation import (
    exchange_rates,
    possible,
    tagged,
    tagged_among_equals,
    with_gaps,
)


def _within(name: str, values: Any, high: float) -> np.ndarray:
    array = np.asarray(values, float)
    if not (np.isfinite(array) & (array >= 0) & (array <= high)).all():
        wanted = "between 0 and 1" if high == 1 else "finite and at least 0"
        raise ValueError(f"{name} must be {wanted}, not {values}")
    return array


def d_star(densities: Any, rho: float, rates: Any = 1.0) -> Any:
    """D*_k = [ r_k (1 − c) + ρ (r_k c + Σ_l r_l c_l) ] / 4, which ignores correlation in time.

    `densities` and `rates` are one number, or one for each species; so is the result.
    """
    c, rho, r = _crowd(densities, rho, rates)
    total = min(c.sum(), 1.0)
    return (r * (1 - total) + rho * (r * total + (r * c).sum())) / 4


def _crowd(densities: Any, rho: float, rates: Any) -> tuple[np.ndarray, float, np.ndarray]:
    c, r = _within("each density", densities, 1), _within("each rate", rates, np.inf)
    if c.ndim > 1 or (r.ndim and r.shape != c.shape):
        raise ValueError("give one density and one rate for each species")
    if (total := c.sum()) > 1 + 1e-9:
        raise ValueError(f"the densities, one for each species, add up to {total:g}: above 1")
    return c, float(_within("rho", rho, 1)), np.broadcast_to(r, c.shape)


def long_time_diffusion(
    densities: Any, rho: float, rates: Any = 1.0, lattice: str = "square"
) -> Any:
    """The coefficient by which a cell truly spreads, for any rates. Arguments are as for `d_star`.

    It is an upper bound, mostly within 3 %. It is loose for a fast species in a slow crowd that
    hardly swaps: 39 % too high for rates 1 and 10, at a density of 0.75 and rho = 0.
    """
    (c, rho, r), tiling = _crowd(densities, rho, rates), tiling_named(lattice)
    each = [long_time(c.ravel(), rho, r.ravel(), k, tiling) for k in range(c.size)]
    return np.reshape(each, c.shape)[()]


def long_time(c: np.ndarray, rho: float, rates: np.ndarray, species: int, tiling: Tiling) -> float:
    distinct, group = np.unique(rates, return_inverse=True)
    crowd = possible(with_gaps(np.bincount(group, c)[:, None]))
    return max(tagged(crowd, exchange_rates(distinct, rho), group[species] + 1, tiling)[0] / 4, 0)


def tracer_diffusion(c: Any, rho: Any, rate: float = 1.0, lattice: str = "square") -> Any:
    """`long_time_diffusion` for equal rates, in closed form. `c` and `rho` may be arrays.

        D_s = (r / 4) [ m − c (1 − c) (1 − 2ρ)² / (c + 2ρ (1 − c) + κ (1 + m)) ]

    Here m = 1 − c + 2cρ, and κ is the lattice's. It is exact at ρ = 1/2, c = 0 and c = 1.
    """
    if np.ndim(rate):
        raise ValueError("rate must be one number: for unequal rates, use long_time_diffusion")
    factor = tagged_among_equals(_within("c", c, 1), _within("rho", rho, 1), tiling_named(lattice))
    return _within("rate", rate, np.inf) / 4 * factor


def ssd_diffusion(
    c: float, rho: float, step: float, rate: float = 1.0, lattice: str = "square"
) -> float:
    """What the SSD estimate gives when cells are seen once every `step`, for equal rates.

    It falls from `d_star` at step 0 to `tracer_diffusion`, and rests on the same approximation as
    that: the gap or cell that a step leaves behind walks freely around the tagged cell.
    """
    short, step = float(d_star(c, rho, rate)), float(_within("step", step, np.inf))
    tiling = tiling_named(lattice)
    if not step * rate:
        return short
    # In units of a bond's rate: how fast the disturbance walks, and how fast it crosses the cell.
    walk, cross, time = 2 - c + 2 * c * rho, c + 2 * rho * (1 - c), rate * step / tiling.degree
    order, weights = _stehfest()
    s = order * np.log(2) / time
    # The Laplace transform of the chance that it is back on the same side, less that of the other
    # side: on the whole lattice, as an integral over wave numbers along y; then around the cell.
    nodes, shares = _legendre()
    dx, dy = np.array(tiling.directions).T
    phases = (nodes[:, None] + 1) * np.pi / 2 * dy
    across = np.cos(phases) @ (dx > 0)
    least = s[:, None] + 2 * walk * (np.sin(phases / 2) ** 2).sum(axis=1)
    resistance = (np.sqrt(least) + np.sqrt(least + 4 * walk * across)) ** 2
    free = 8 / tiling.degree * (tiling.spacing * across) ** 2 / resistance @ shares
    memory = 2 * c * (1 - c) * (1 - 2 * rho) ** 2 / (1 / free + 2 * cross - walk)
    return float(short - rate / 4 * weights @ (memory / order**2) / np.log(2))


@functools.cache
def _legendre() -> tuple[np.ndarray, np.ndarray]:
    return roots_legendre(200)


@functools.cache
def _stehfest(half: int = 6) -> tuple[np.ndarray, np.ndarray]:
    """Gaver and Stehfest's inversion: f(t) = (ln 2 / t) Σ weight × F(order × ln 2 / t)."""
    order, j = np.arange(1, 2 * half + 1), np.arange(1, half + 1)[:, None]
    terms = j ** (half + 1) * comb(half, j) * comb(2 * j, j) * comb(j, order - j) / factorial(half)
    return order, (-1.0) ** (order + half) * terms.sum(axis=0)
