"""The equilibrium of two adhering species, in equal numbers on a large full torus.

A state's weight is (1 − p)^(−AA bonds) (1 − q)^(−BB bonds): the Ising model at fixed magnetisation,
with coupling K = −ln[(1 − p)(1 − q)] / 4. Near the threshold, and deep beyond it, a run can take
very long to get there.
"""

import math

from scipy.integrate import quad
from scipy.special import ellipk

from mesa_swap.geometry.tiling import HEXAGONAL, SQUARE, tiling_named
from mesa_swap.theory.system import NoTheoryError
from mesa_swap.utilities import checks

_CRITICAL = {SQUARE: 3 - 2 * math.sqrt(2), HEXAGONAL: 1 / 3}
SOLVED_BY = {SQUARE: "Onsager", HEXAGONAL: "Houtappel"}


def _looseness(p: float, q: float) -> float:
    if 1 in (checks.probability("p", p), checks.probability("q", q)):
        raise NoTheoryError("with an adhesion of 1 bonds never break, so there is no equilibrium")
    return (1 - p) * (1 - q)


def separates(
    p: float, q: float, share_a: float = 0.5, density: float = 1.0, lattice: str = "square"
) -> bool:
    """Whether the species separate in the end: (1 − p)(1 − q) < 3 − 2√2, or 1/3 on hexagons."""
    if share_a != 0.5 or density != 1:
        raise NoTheoryError("the threshold holds only for equal numbers on a full lattice")
    return _looseness(p, q) < _CRITICAL[tiling_named(lattice)]


def separation_threshold(p: float | None = None, lattice: str = "square") -> float:
    """The q above which the species separate, or 0 if p is enough. Without p, that for p = q."""
    critical = _CRITICAL[tiling_named(lattice)]
    if p is None:
        return 1 - math.sqrt(critical)
    return max(0.0, 1 - critical / _looseness(p, 0))


def equilibrium_unlike_bonds(p: float, q: float, lattice: str = "square") -> float:
    """The share of unlike bonds in a mixture that does not separate, from the exact energy."""
    if separates(p, q, lattice=lattice):
        raise NoTheoryError("these species separate, so the share depends on the lattice's size")
    twice = -math.log(_looseness(p, q)) / 2
    if tiling_named(lattice) == HEXAGONAL:
        return (1 - quad(_on_hexagons, 0, math.pi, (twice,), limit=200)[0] / math.pi) / 2
    if twice < 1e-4:  # The closed form cancels here; the correlation is K to first order.
        return (1 - twice / 2) / 2
    modulus = 2 * math.sinh(twice) / math.cosh(twice) ** 2
    elliptic = (2 * math.tanh(twice) ** 2 - 1) * ellipk(min(modulus**2, 1 - 1e-16))
    correlation = (1 + 2 / math.pi * elliptic) / (2 * math.tanh(twice))
    return float(1 - correlation) / 2


def _on_hexagons(angle: float, twice: float) -> float:
    """The mean of this over the angle is the correlation of neighbours: a third of d ln Z / dK.

    For each site, ln Z = ln 2 + ½ ⟨ln(a − b cos φ)⟩, and the mean over φ has a closed form.
    """
    cosh, sinh = math.cosh(twice), math.sinh(twice)
    a, b = cosh**3 + sinh**3 - sinh * math.cos(angle), 2 * sinh * math.cos(angle / 2)
    da, db = cosh * (3 * sinh * (cosh + sinh) - math.cos(angle)), 2 * cosh * math.cos(angle / 2)
    root = math.sqrt(max((a - b) * (a + b), 1e-16))
    return (da + (a * da - b * db) / root) / (a + root) / 3
