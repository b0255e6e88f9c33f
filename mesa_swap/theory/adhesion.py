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

# The value of (1 − p)(1 − q) at the Ising model's critical point.
_CRITICAL_PRODUCT = {SQUARE: 3 - 2 * math.sqrt(2), HEXAGONAL: 1 / 3}
SOLVED_BY = {SQUARE: "Onsager", HEXAGONAL: "Houtappel"}


def _breaking_product(p: float, q: float) -> float:
    """(1 − p)(1 − q), which is all that the equilibrium depends on."""
    adhesions = checks.probability("p", p), checks.probability("q", q)
    if 1 in adhesions:
        raise NoTheoryError("with an adhesion of 1 bonds never break, so there is no equilibrium")
    return (1 - p) * (1 - q)


def separates(
    p: float, q: float, share_a: float = 0.5, density: float = 1.0, lattice: str = "square"
) -> bool:
    """Whether the species separate in the end: (1 − p)(1 − q) < 3 − 2√2, or 1/3 on hexagons.

    Args:
        p: The adhesion of A.
        q: The adhesion of B.
        share_a: The share of the cells that are A. Only 0.5 has a theory.
        density: The share of the sites that hold a cell. Only 1 has a theory.
        lattice: "square" or "hexagonal".

    Raises:
        NoTheoryError: for any other share or density, or an adhesion of 1.

    Examples:
        >>> separates(0.9, 0.7), separates(0.5, 0.5)
        (True, False)
    """
    if share_a != 0.5 or density != 1:
        raise NoTheoryError("the threshold holds only for equal numbers on a full lattice")
    return _breaking_product(p, q) < _CRITICAL_PRODUCT[tiling_named(lattice)]


def separation_threshold(p: float | None = None, lattice: str = "square") -> float:
    """The adhesion q of B above which the species separate.

    Args:
        p: The adhesion of A. By default it is the same as that of B.
        lattice: "square" or "hexagonal".

    Returns:
        The threshold, or 0 if p alone is enough.

    Examples:
        >>> round(separation_threshold(), 3)
        0.586
    """
    critical = _CRITICAL_PRODUCT[tiling_named(lattice)]
    if p is None:
        return 1 - math.sqrt(critical)
    return max(0.0, 1 - critical / _breaking_product(p, 0))


def equilibrium_unlike_bonds(p: float, q: float, lattice: str = "square") -> float:
    """The share of unlike bonds in a mixture that does not separate, from the exact energy.

    Args:
        p: The adhesion of A.
        q: The adhesion of B.
        lattice: "square" or "hexagonal".

    Returns:
        What `measure.unlike_bonds` tends to. It is 1/2 without adhesion.

    Raises:
        NoTheoryError: if these species separate.
    """
    if separates(p, q, lattice=lattice):
        raise NoTheoryError("these species separate, so the share depends on the lattice's size")
    coupling = -math.log(_breaking_product(p, q)) / 4
    if tiling_named(lattice) == HEXAGONAL:
        correlation = _correlation_on_hexagons(coupling)
    else:
        correlation = _correlation_on_squares(coupling)
    return (1 - correlation) / 2


def _correlation_on_squares(coupling: float) -> float:
    """Onsager's correlation of neighbouring spins."""
    if coupling < 5e-5:
        return coupling  # to first order. The closed form loses its digits here.
    tanh = math.tanh(2 * coupling)
    modulus = 2 * math.sinh(2 * coupling) / math.cosh(2 * coupling) ** 2
    # The elliptic integral diverges at the critical point, where its factor is 0.
    elliptic = (2 * tanh**2 - 1) * ellipk(min(modulus**2, 1 - 1e-16))
    return float((1 + 2 / math.pi * elliptic) / (2 * tanh))


def _correlation_on_hexagons(coupling: float) -> float:
    """Houtappel's correlation of neighbouring spins: a third of d ln Z / dK, for each site.

    For each site, ln Z = ln 2 + ½ ⟨ln(a − b cos φ)⟩, where a and b depend on a second angle. The
    mean over φ has a closed form, and that over the second angle is taken numerically.
    """
    cosh = math.cosh(2 * coupling)
    sinh = math.sinh(2 * coupling)

    def at_angle(angle: float) -> float:
        a = cosh**3 + sinh**3 - sinh * math.cos(angle)
        b = 2 * sinh * math.cos(angle / 2)
        # Their derivatives by 2K.
        da = cosh * (3 * sinh * (cosh + sinh) - math.cos(angle))
        db = 2 * cosh * math.cos(angle / 2)
        root = math.sqrt(max((a - b) * (a + b), 1e-16))
        return (da + (a * da - b * db) / root) / (a + root) / 3

    integral, _ = quad(at_angle, 0, math.pi, limit=200)
    return integral / math.pi
