"""The PDE that a fit solves: its parameters, its grid, and its profiles at the data's points."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.integrate import odeint

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.mesh import Mesh
from mesa_swap.geometry.tiling import Tiling
from mesa_swap.lab.curves import CurveMaker, densities_at, limited_spline
from mesa_swap.theory import pde
from mesa_swap.theory.system import System
from mesa_swap.utilities import checks

VOLUMES = 120  # The grid is refined until it has at least this many.
MOST_COLUMNS = 1000


@lru_cache(maxsize=4)
def _columns(lattice: Lattice) -> Mesh:
    """A fit solves on the same one for every trial."""
    return Mesh(lattice, 1)


class _Rings:
    """Columns that are bent round a centre, so that faces and volumes grow with the radius."""

    def __init__(self, columns: Mesh, radii: np.ndarray) -> None:
        self._columns, self.at_faces = columns, columns.at_faces
        self._faces, self._volumes = radii[2:-1:2], radii[1::2]

    def gain(self, flux: np.ndarray) -> np.ndarray:
        return self._columns.gain(flux * self._faces) / self._volumes


class Problem:
    """Densities are shares of the capacity, indexed [time, species, x]. No flux passes the ends.

    Args:
        radial: Whether x is the distance from a centre.
        free_capacity: Whether the true capacity, as a multiple of that one, is a parameter.
    """

    def __init__(
        self,
        names: list[str],
        times: np.ndarray,
        x: np.ndarray,
        switches: Iterable[tuple[str, str]],
        divides: Mapping[str, str] | Iterable[str] | None,
        separate: Iterable[str],
        tiling: Tiling,
        radial: bool = False,
        free_capacity: bool = False,
    ) -> None:
        self.radial = radial
        self.names, self.times, self.x, self.tiling = names, times - times[0], x, tiling
        if len(times) < 2 or not 3 <= len(x) <= MOST_COLUMNS // len(names):
            raise ValueError(
                f"a fit needs at least 2 times, and 3 to {MOST_COLUMNS // len(names)} positions; "
                f"these profiles have {len(times)} and {len(x)}"
            )
        self.edges = x[0] - (x[1] - x[0]) / 2, x[-1] + (x[-1] - x[-2]) / 2
        if radial and x[0] < 0:
            raise ValueError(
                f"in a radial fit x is a distance from the centre, and cannot be {x[0]:g}"
            )
        self.edges = max(self.edges[0], 0) if radial else self.edges[0], self.edges[1]
        # A density is the noisier, the fewer sites it is taken over.
        self.noisiness = x.mean() / x.clip(x[1] / 4) if radial else np.ones(len(x))
        self.length = self.edges[1] - self.edges[0]
        refine = -(-VOLUMES // len(x)) | 1  # odd, so that a volume is centred on each point
        spacing = self.length / (refine * len(x))
        self.grid = self.edges[0] + spacing * (np.arange(refine * len(x)) + 0.5)

        def index(name: str) -> int:
            return names.index(checks.known("population", name, names))

        divides = names if divides is None else divides
        into = divides if isinstance(divides, Mapping) else {name: name for name in divides}
        self._offspring = np.array([[index(into.get(name, name))] * 2 for name in names])
        separable = "diffusivity", "division_rate"
        separate = [checks.known("separate parameter", name, separable) for name in separate]
        # Each parameter's kind, and the entries of the System that it sets.
        self.parameters: dict[str, tuple[str, list]] = {}
        for kind, members in (("diffusivity", names), ("division_rate", list(into))):
            apart = {f"{kind}_{name}": [name] for name in members}
            groups = apart if kind in separate else {kind: members}
            self.parameters |= {
                k: (kind, [*map(index, each)]) for k, each in groups.items() if each
            }
        for old, new in (switches := list(switches)):
            if old == new:
                raise ValueError(f"{old!r} cannot switch to itself")
            key = "switch_rate" if len(switches) == 1 else f"switch_rate_{old}_{new}"
            self.parameters[key] = "switch_rate", [index(old), index(new)]
        self.parameters |= {name: (name, []) for name in ["capacity"] * free_capacity + ["rho"]}
        rates = len(names) if "diffusivity" in separate else 1
        self.corrected = len(names) > 1 and rates <= pde.MOST_RATES

    def scale(self, name: str) -> float:
        """A size that is natural for a parameter."""
        kind, duration = self.parameters[name][0], self.times[-1]
        sizes = {"diffusivity": (self.length / 20) ** 2 / duration, "rho": 1.0, "capacity": 2.0}
        return sizes.get(kind, 1 / duration)

    def limit(self, name: str) -> float:
        """A value beyond which the profiles no longer change."""
        return self.scale(name) * {"rho": 1, "diffusivity": 1e4}.get(self.parameters[name][0], 300)

    def least(self, name: str) -> float:
        """Several populations far above the capacity would diffuse backwards."""
        return (0.2 if len(self.names) == 1 else 0.8) * (name == "capacity")

    def system(self, values: Mapping[str, float], width: int) -> System:
        """The model with these values, on a lattice of this many columns."""
        count, spacing = len(self.names), self.length / width / self.tiling.spacing
        move, division, switching = np.zeros(count), np.zeros(count), np.zeros((count, count))
        for name, (kind, where) in self.parameters.items():
            if kind == "diffusivity":
                move[where] = 4 * values[name] / spacing**2
            elif kind == "division_rate":
                division[where] = values[name]
            elif kind == "switch_rate":
                switching[tuple(where)] = values[name]
        none, start = np.zeros(count), np.ones((count, width))
        rates = move, division, none, switching, self._offspring
        lattice = Lattice(width, 2, "y", self.tiling)
        return System(tuple(self.names), start, *rates, none, values["rho"], lattice)

    def change(self, values: Mapping[str, float], width: int) -> Callable[..., np.ndarray]:
        """The rate of change of densities in this many volumes."""
        system = self.system(values, width)
        flux = pde.flux_for(system, self.corrected)
        mesh: Any = _columns(system.lattice)
        if self.radial:
            mesh = _Rings(mesh, np.linspace(*self.edges, 2 * width + 1))
        full = values.get("capacity", 1)
        return lambda density: full * pde.rate_of_change(system, flux, mesh, density / full)

    def spread(
        self, profiles: np.ndarray, onto: np.ndarray, curve: CurveMaker = limited_spline
    ) -> np.ndarray:
        """Each population's profile at other points, on a smooth curve through its own."""
        return np.array([densities_at(onto, self.x, row, self.edges, curve) for row in profiles])

    def solve(
        self, values: Mapping[str, float], first: np.ndarray, curve: CurveMaker = limited_spline
    ) -> np.ndarray:
        """The profiles at all times, from the `first` with its points joined by this `curve`."""
        rate_of_change = self.change(values, len(self.grid))
        start = self.spread(first, self.grid, curve).T

        def change(flat: np.ndarray, _: float) -> np.ndarray:
            density = np.ascontiguousarray(flat.reshape(start.shape).T)
            return rate_of_change(density).T.ravel()

        # With the species of one volume side by side the Jacobian is banded, which LSODA exploits.
        band = {"ml": 2 * len(first) - 1, "mu": 2 * len(first) - 1}
        accuracy = {"rtol": 1e-8, "atol": 1e-9, "mxstep": 20_000}
        flat, report = odeint(
            change, start.ravel(), self.times, full_output=True, **accuracy, **band
        )
        if report["message"] != "Integration successful.":
            raise RuntimeError(f"the PDE has no solution at {dict(values)}: check the capacity")
        fine = flat.reshape(-1, *start.shape).transpose(0, 2, 1)
        return np.array([[np.interp(self.x, self.grid, row) for row in rows] for rows in fine])
