"""The PDE that a fit solves: its parameters, its grid, and its profiles at the data's points."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.mesh import Mesh
from mesa_swap.geometry.tiling import Tiling
from mesa_swap.lab.curves import CurveMaker, densities_at, limited_spline
from mesa_swap.theory import pde
from mesa_swap.theory.system import System
from mesa_swap.utilities import checks

_FEWEST_VOLUMES = 120  # The grid is refined until it has at least this many.
_MOST_POSITIONS = 1000  # Summed over the species.
_SEPARABLE = ("diffusivity", "division_rate")


class ParameterTarget(NamedTuple):
    """What a parameter of the fit sets in the model.

    Attributes:
        quantity: "diffusivity", "division_rate", "switch_rate", "capacity" or "rho".
        species: The indices of the species that share it. For a switch: [from, to].
    """

    quantity: str
    species: list[int]


class ProfileProblem:
    """The PDE for one set of profiles, ready to be solved for any values of its parameters.

    Densities are shares of the capacity, indexed [time, species, x]. Lengths and times are in the
    data's units. No flux passes the edges.

    Args:
        names: The names of the species.
        times: The times of the profiles.
        x: Their positions, in rising order.
        switches: As for `fit_profiles`, and so are `divides` and `separate`.
        tiling: The lattice whose PDE is solved.
        radial: Whether x is the distance from a centre.
        free_capacity: Whether the true capacity is a parameter. It is then a multiple of the one
            by which the densities were divided.

    Attributes:
        times: The times since the first profile.
        edges: The two ends of the domain, half a spacing beyond the outer positions.
        length: The distance between the edges.
        grid: The centres of the finite volumes on which the PDE is solved.
        noisiness: The relative variance of a density at each x.
        parameters: For each parameter's name, what it sets.
        corrected: Whether the PDE is the corrected one, and not the paper's.
    """

    def __init__(
        self,
        names: list[str],
        times: np.ndarray,
        x: np.ndarray,
        *,
        switches: list[tuple[str, str]],
        divides: Mapping[str, str] | list[str] | None,
        separate: list[str],
        tiling: Tiling,
        radial: bool,
        free_capacity: bool,
    ) -> None:
        _check_points(times, x, len(names), radial)
        self.names = names
        self.times = times - times[0]
        self.x = x
        self.tiling = tiling
        self.radial = radial
        self.edges = _edges_around(x, radial)
        self.length = self.edges[1] - self.edges[0]
        self.grid = self._fine_grid()
        self.noisiness = _noisiness(x, radial)

        divides_into = _divides_into(divides, names)
        offspring = [self._index_of(divides_into.get(name, name)) for name in names]
        self._offspring = np.column_stack([offspring, offspring])  # The mother and the daughter.
        for quantity in separate:
            checks.known("separate parameter", quantity, _SEPARABLE)

        self.parameters: dict[str, ParameterTarget] = {}
        self._add_rates("diffusivity", names, separate)
        self._add_rates("division_rate", list(divides_into), separate)
        self._add_switches(switches)
        if free_capacity:
            self.parameters["capacity"] = ParameterTarget("capacity", [])
        self.parameters["rho"] = ParameterTarget("rho", [])

        move_rate_count = len(names) if "diffusivity" in separate else 1
        self.corrected = len(names) > 1 and move_rate_count <= pde.MOST_RATES

    def _fine_grid(self) -> np.ndarray:
        volumes_per_point = math.ceil(_FEWEST_VOLUMES / len(self.x))
        if volumes_per_point % 2 == 0:
            volumes_per_point += 1  # With an odd number, a volume is centred on each point.
        volume_count = volumes_per_point * len(self.x)
        spacing = self.length / volume_count
        return self.edges[0] + spacing * (np.arange(volume_count) + 0.5)

    # The parameters

    def _index_of(self, name: str) -> int:
        return self.names.index(checks.known("population", name, self.names))

    def _add_rates(self, quantity: str, names: list[str], separate: list[str]) -> None:
        """Add one parameter that these species share, or else one for each."""
        indices = [self._index_of(name) for name in names]
        if quantity in separate:
            for name, index in zip(names, indices, strict=True):
                self.parameters[f"{quantity}_{name}"] = ParameterTarget(quantity, [index])
        elif indices:
            self.parameters[quantity] = ParameterTarget(quantity, indices)

    def _add_switches(self, switches: list[tuple[str, str]]) -> None:
        for old, new in switches:
            if old == new:
                raise ValueError(f"{old!r} cannot switch to itself")
            name = "switch_rate" if len(switches) == 1 else f"switch_rate_{old}_{new}"
            ends = [self._index_of(old), self._index_of(new)]
            self.parameters[name] = ParameterTarget("switch_rate", ends)

    def quantity_of(self, name: str) -> str:
        """What a parameter is a value of: "diffusivity" for "diffusivity_red"."""
        return self.parameters[name].quantity

    def scale(self, name: str) -> float:
        """A typical size of a parameter, by which the optimiser divides it."""
        duration = self.times[-1]
        match self.quantity_of(name):
            case "diffusivity":  # It spreads cells over about a twentieth of the domain.
                return (self.length / 20) ** 2 / duration
            case "rho":
                return 1.0
            case "capacity":
                return 2.0
            case _:  # A rate: one event for each cell in the whole experiment.
                return 1 / duration

    def upper_bound(self, name: str) -> float:
        """The largest value to try. Beyond it the profiles no longer change."""
        match self.quantity_of(name):
            case "rho":
                return 1.0
            case "diffusivity":
                return self.scale(name) * 1e4
            case _:
                return self.scale(name) * 300

    def lower_bound(self, name: str) -> float:
        """The smallest value to try."""
        if name != "capacity":
            return 0.0
        if len(self.names) == 1:
            return 0.2
        return 0.8  # Several species far above the capacity would diffuse backwards.

    # The equation

    def system(self, values: Mapping[str, float], width: int) -> System:
        """The model with these values, on a lattice whose `width` columns span the domain."""
        count = len(self.names)
        site_size = self.length / width / self.tiling.spacing
        move = np.zeros(count)
        division = np.zeros(count)
        switching = np.zeros((count, count))
        for name, (quantity, species) in self.parameters.items():
            if quantity == "diffusivity":
                move[species] = values[name] / self.tiling.diffusivity / site_size**2
            elif quantity == "division_rate":
                division[species] = values[name]
            elif quantity == "switch_rate":
                old, new = species
                switching[old, new] = values[name]
        return System(
            names=tuple(self.names),
            start=np.ones((count, width)),  # It only marks each species as present.
            move=move,
            division=division,
            death=np.zeros(count),
            switching=switching,
            offspring=self._offspring,
            adhesion=np.zeros(count),
            rho=values["rho"],
            lattice=Lattice(width, 2, "y", self.tiling),
        )

    def right_hand_side(
        self, values: Mapping[str, float], width: int
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The function that gives ∂u/∂t from densities u [species, x] in `width` volumes."""
        system = self.system(values, width)
        flux = pde.flux_for(system, self.corrected)
        mesh = _mesh_for(system.lattice, self.edges, self.radial)
        capacity = values.get("capacity", 1)

        def rate_of_change(density: np.ndarray) -> np.ndarray:
            return capacity * pde.rate_of_change(system, flux, mesh, density / capacity)

        return rate_of_change

    def interpolate(
        self, profiles: np.ndarray, places: np.ndarray, curve: CurveMaker = limited_spline
    ) -> np.ndarray:
        """Profiles [species, x] at other places, each on a smooth curve through its points."""
        return np.array([densities_at(places, self.x, row, self.edges, curve) for row in profiles])

    def solve(
        self, values: Mapping[str, float], first: np.ndarray, curve: CurveMaker = limited_spline
    ) -> np.ndarray:
        """The profiles at all times, from the `first` with its points joined by this `curve`."""
        rate_of_change = self.right_hand_side(values, len(self.grid))
        # The solver's vector is in the order [x, species]. With the species of one volume side by
        # side, the Jacobian is banded, which LSODA exploits.
        start = self.interpolate(first, self.grid, curve).T
        bandwidth = 2 * len(first) - 1

        def flat_rate_of_change(flat: np.ndarray, _time: float) -> np.ndarray:
            density = np.ascontiguousarray(flat.reshape(start.shape).T)
            return rate_of_change(density).T.ravel()

        solution, report = odeint(
            flat_rate_of_change,
            start.ravel(),
            self.times,
            full_output=True,
            rtol=1e-8,
            atol=1e-9,
            mxstep=20_000,
            ml=bandwidth,
            mu=bandwidth,
        )
        if report["message"] != "Integration successful.":
            raise RuntimeError(f"the PDE has no solution at {dict(values)}: check the capacity")
        on_grid = solution.reshape(-1, *start.shape).transpose(0, 2, 1)
        return np.array([self._at_data_points(profiles) for profiles in on_grid])

    def _at_data_points(self, profiles: np.ndarray) -> list[np.ndarray]:
        return [np.interp(self.x, self.grid, profile) for profile in profiles]


def _check_points(times: np.ndarray, x: np.ndarray, species_count: int, radial: bool) -> None:
    most_positions = _MOST_POSITIONS // species_count
    if len(times) < 2 or not 3 <= len(x) <= most_positions:
        raise ValueError(
            f"a fit needs at least 2 times, and 3 to {most_positions} positions; "
            f"these profiles have {len(times)} and {len(x)}"
        )
    if radial and x[0] < 0:
        raise ValueError(f"in a radial fit x is a distance from the centre, and cannot be {x[0]:g}")


def _edges_around(x: np.ndarray, radial: bool) -> tuple[float, float]:
    low = x[0] - (x[1] - x[0]) / 2
    high = x[-1] + (x[-1] - x[-2]) / 2
    if radial:
        low = max(low, 0)
    return low, high


def _noisiness(x: np.ndarray, radial: bool) -> np.ndarray:
    """A density's variance falls with the area that it is taken over. For a ring that is ∝ x."""
    if not radial:
        return np.ones(len(x))
    # The disc at the centre has the area of a ring at a quarter of the spacing.
    return x.mean() / x.clip(min=x[1] / 4)


def _divides_into(
    divides: Mapping[str, str] | Iterable[str] | None, names: list[str]
) -> Mapping[str, str]:
    """For each species that divides, the species of its two offspring."""
    if divides is None:
        return {name: name for name in names}
    if isinstance(divides, Mapping):
        return divides
    return {name: name for name in divides}


class _RingMesh(Mesh):
    """Columns that are bent round a centre: ∇·J = (1/r) ∂(r J)/∂r."""

    def __init__(self, lattice: Lattice, edges: tuple[float, float]) -> None:
        super().__init__(lattice, 1)
        radii = np.linspace(*edges, 2 * lattice.width + 1)  # Faces and centres, in turn.
        self._inner_face_radii = radii[2:-1:2]
        self._centre_radii = radii[1::2]

    def gain(self, flux: np.ndarray) -> np.ndarray:
        return super().gain(flux * self._inner_face_radii) / self._centre_radii


@lru_cache(maxsize=4)
def _mesh_for(lattice: Lattice, edges: tuple[float, float], radial: bool) -> Mesh:
    """The finite volumes. They are cached, as a fit solves on the same ones in every trial."""
    if radial:
        return _RingMesh(lattice, edges)
    return Mesh(lattice, 1)
