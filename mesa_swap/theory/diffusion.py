"""How fast a tagged cell spreads in a uniform crowd without adhesion, on a plane."""

from typing import Any

import numpy as np
from scipy.special import comb, factorial, roots_legendre

# Between two opposite neighbours of a site that is cut out of the square lattice.
_CONDUCTANCE = 1 / (np.pi - 2)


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
    c, r = _within("each density", densities, 1), _within("each rate", rates, np.inf)
    if c.ndim > 1 or (r.ndim and r.shape != c.shape):
        raise ValueError("give one density and one rate for each species")
    if (total := c.sum()) > 1 + 1e-9:
        raise ValueError(f"the densities, one for each species, add up to {total:g}: above 1")
    r, total = np.broadcast_to(r, c.shape), min(total, 1.0)
    return (r * (1 - total) + float(_within("rho", rho, 1)) * (r * total + (r * c).sum())) / 4


def tracer_diffusion(c: Any, rho: Any, rate: float = 1.0) -> Any:
    """The long-time coefficient for equal rates, with m = 1 − c + 2cρ and κ = 1 / (π − 2):

        D_s = (r / 4) [ m − c (1 − c) (1 − 2ρ)² / (c + 2ρ (1 − c) + κ (1 + m)) ]

    It is a variational upper bound, exact at ρ = 1/2, c = 0 and c = 1. `c` and `rho` may be arrays.
    """
    if np.ndim(rate):
        raise ValueError("rate must be one number: the formula holds only for equal rates")
    factor = long_time_factor(_within("c", c, 1), _within("rho", rho, 1))
    return _within("rate", rate, np.inf) / 4 * factor


def long_time_factor(c: Any, rho: Any) -> Any:
    m = 1 - c + 2 * c * rho
    return m - c * (1 - c) * (1 - 2 * rho) ** 2 / (c + 2 * rho * (1 - c) + _CONDUCTANCE * (1 + m))


def ssd_diffusion(c: float, rho: float, step: float, rate: float = 1.0) -> float:
    """What the SSD estimate gives when cells are seen once every `step`, for equal rates.

    It falls from `d_star` at step 0 to `tracer_diffusion`, and rests on the same approximation as
    that: the gap or cell that a step leaves behind walks freely around the tagged cell.
    """
    short, step = float(d_star(c, rho, rate)), float(_within("step", step, np.inf))
    if not step * rate:
        return short
    # In units of r / 4: how fast the disturbance walks, and how fast it crosses the tagged cell.
    walk, cross, time = 2 - c + 2 * c * rho, c + 2 * rho * (1 - c), rate * step / 4
    order, weights = _stehfest()
    s = order * np.log(2) / time
    # Laplace transforms of P(back at e) − P(at −e): on the whole lattice, then around the cell.
    nodes, shares = roots_legendre(200)
    k = (nodes + 1) * np.pi / 2
    excess = s[:, None] + 4 * walk * np.sin(k / 2) ** 2
    free = np.sin(k) ** 2 / np.sqrt(excess * (excess + 4 * walk)) @ shares
    memory = 2 * c * (1 - c) * (1 - 2 * rho) ** 2 / (1 / free + 2 * cross - walk)
    return float(short - rate / 4 * weights @ (memory / order**2) / np.log(2))


def _stehfest(half: int = 6) -> tuple[np.ndarray, np.ndarray]:
    """Gaver and Stehfest's inversion: f(t) = (ln 2 / t) Σ weight × F(order × ln 2 / t)."""
    order, j = np.arange(1, 2 * half + 1), np.arange(1, half + 1)[:, None]
    terms = j ** (half + 1) * comb(half, j) * comb(2 * j, j) * comb(j, order - j) / factorial(half)
    return order, (-1.0) ** (order + half) * terms.sum(axis=0)
