"""The lattice equations of any model whose rules are local.

    d⟨u⟩/dt = Σ over events of (the change it makes) × (its rate, averaged over the neighbourhood)

The average treats the sites that a rule can see as independent. That is an approximation.
"""

import functools
import itertools
import warnings
from typing import Any

import numpy as np
import xarray as xr

from mesa_swap.geometry.lattice import EMPTY
from mesa_swap.geometry.tiling import opposite
from mesa_swap.model import SwapModel
from mesa_swap.rules.lookup import DIVIDE, FATE, direction_of
from mesa_swap.rules.signature import QUESTIONNAIRE
from mesa_swap.rules.standins import StandIns
from mesa_swap.species import Species
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.theory.cancelling import stop_if_cancelled
from mesa_swap.theory.integration import check_size, check_times, integrate
from mesa_swap.theory.system import NoTheoryError, System, setup_of
from mesa_swap.theory.terms import Term, Terms


class MeanField:
    """The equations that a model's rules imply.

    Args:
        source: A `SwapModel` or its recording.
        model: For a recording made with rules of your own, a model that has those rules.
        stand_ins: The cells to ask about the rules, in place of `model`. With them, the equations
            can be derived in another thread than the one that steps the model.
    """

    def __init__(
        self, source: Any, model: SwapModel | None = None, *, stand_ins: StandIns | None = None
    ) -> None:
        self.system = system = System.of(source)
        if system.rules == "python":
            raise NoTheoryError(
                "the mean field needs rules that are all @local, with no hooks, events or "
                "per-cell values"
            )
        if not isinstance(source, System):
            model = source if isinstance(source, SwapModel) else _model_for(source, model)
        if stand_ins is None:
            simulation = simulation_of(model)
            stand_ins = simulation.rules.stand_ins(simulation.process())
        self._degree = system.lattice.tiling.degree
        self._codes = [EMPTY, *(np.flatnonzero(system.present) + 1).tolist()]
        self._terms = Terms(stand_ins, self._codes)
        self._reads_neighbours = any(term.here is not None for term in self._terms)
        around = itertools.compress(system.lattice.shape, system.lattice.joined)
        far = any(term.here is not None and term.channel != FATE for term in self._terms)
        if self._reads_neighbours and {2, 2 + far} & set(around):
            raise NoTheoryError("on a torus 2 or 3 sites across, a rule sees the same site twice")

    def rate_of_change(self, density: np.ndarray) -> np.ndarray:
        """d(density)/dt for densities [species, x, y], or [species, x] with all rows alike."""
        system, density = self.system, np.asarray(density, float)
        shape = len(system.names), system.width, system.height
        if density.shape == shape:
            return self._change(density)
        if density.shape != shape[:2]:
            raise ValueError(f"density must have shape {shape} or {shape[:2]}, not {density.shape}")
        if system.blocked is not None:
            raise NoTheoryError("with blocked sites the rows differ: use dimensions=2")
        weights = self._row_weights()
        return self._change(np.repeat(density[:, :, None], len(weights), axis=2)) @ weights

    def _row_weights(self) -> np.ndarray:
        """Only the two rows next to each wall differ from the rest, so five can stand for all."""
        height = self.system.height
        if self.system.lattice.joined[1]:
            return np.ones(1)
        return (np.ones(height) if height <= 5 else np.array([1, 1, height - 4, 1, 1])) / height

    def keeps_rows_alike(self) -> bool:
        """Whether column profiles are enough: rows start alike, and no rule tells walls apart."""
        system = self.system
        if system.blocked is not None or system.start.ndim == 3:
            return False
        probe = np.random.default_rng(0).random(system.start.shape)
        columns = system.present[:, None] * probe / len(system.names)
        change = self._change(np.repeat(columns[:, :, None], len(self._row_weights()), axis=2))
        return bool(np.ptp(change, axis=2).max() <= 1e-11 * np.abs(change).max())

    def _change(self, density: np.ndarray) -> np.ndarray:
        system, beyond, ways = self.system, self.system.lattice.beyond, range(self._degree)
        room = 1.0 if system.blocked is None else ~system.blocked
        holds = np.concatenate([(room - density.sum(axis=0))[None], density])

        @functools.cache
        def around(sees_walls: bool) -> list[np.ndarray]:
            """In each direction, the chance of each code that a rule tells apart."""
            looks = np.concatenate([holds[self._codes], np.ones_like(holds[:1]) - room])
            if not sees_walls:
                looks = np.concatenate([looks[:1] + looks[-1:], looks[1:-1]])
            wall = np.eye(len(looks))[:, -1 if sees_walls else 0, None]
            return [beyond(looks, direction, wall) for direction in ways]

        @functools.cache
        def joint(sees_walls: bool, *directions: int) -> np.ndarray:
            return _joint([around(sees_walls)[direction] for direction in directions])

        def mean_rate(term: Term) -> Any:
            if term.here is None:
                return term.constant
            walls, direction, half = term.sees_walls, direction_of(term.channel), len(ways) // 2
            sides: Any = self._terms.apart[direction], self._terms.apart[opposite(direction)]
            here, there = (
                np.tensordot(factor.T, joint(walls, *side), 1)
                for factor, side in zip(
                    (term.here, term.there),
                    (ways[:half], ways[half:]) if term.channel == FATE else sides,
                    strict=True,
                )
            )
            if term.channel != FATE:
                there = beyond(there, direction, 0)
                if shared := dict(self._terms.shared[direction]):
                    there *= joint(walls, *shared)[term.common]
            return (here * there).sum(axis=0)

        change = np.zeros_like(holds)
        ahead = [beyond(holds, direction, 0) for direction in ways]
        at_target = np.zeros((len(ways), *holds.shape))
        for term in self._terms:
            stop_if_cancelled()
            flux, stays = mean_rate(term) * holds[term.code], term.target
            if term.channel != FATE:
                direction, arrives = direction_of(term.channel), term.code
                flux *= ahead[direction][term.target]
                if term.channel >= DIVIDE:
                    stays, arrives = system.offspring[term.code - 1] + 1
                at_target[direction, term.target] -= flux
                at_target[direction, arrives] += flux
            change[term.code] -= flux
            change[stays] += flux
        for direction in ways:
            change += beyond(at_target[direction], opposite(direction), 0)
        return change[1:]

    def evolve(self, start: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The densities at these times, from `start` at time 0."""
        system, dimensions = self.system, start.ndim - 1
        for_a_site = len(self._codes) ** 3 if self._reads_neighbours else len(start)
        check_size(start[0].size * for_a_site)
        rates = system.move * dimensions + system.division + system.death
        fastest = 2 * (rates + system.switching.sum(axis=1)).max()
        return integrate(self.rate_of_change, start, times, fastest, reach=2)


def solve_mean_field(
    source: Any, times: Any, *, dimensions: int | None = None, model: SwapModel | None = None
) -> xr.DataArray:
    """The mean density by time, species and position, from the equations of a model's own rules.

    `dimensions` is as for `solve_pde`, but blocked sites need 2. `source` and `model` are as for
    `MeanField`.
    """
    equations, times = MeanField(source, model), check_times(times)
    system = equations.system
    alike = system.blocked is not None or equations.keeps_rows_alike()  # Blocked sites refuse.
    solved = system.dimensions_for(dimensions, alike)
    density = equations.evolve(system.density(solved), times)
    return system.label(times, density, columns=dimensions is None)


def _joint(sites: list[np.ndarray]) -> np.ndarray:
    """The chance of each configuration of these independent sites."""
    return functools.reduce(lambda a, b: (a[:, None] * b).reshape(-1, *b.shape[1:]), sites)


def _model_for(recording: xr.Dataset, model: SwapModel | None) -> SwapModel:
    """A model with the rules that made this recording."""
    recorded: dict[str, Any] = {"lattice": "square"} | setup_of(recording)[0]
    if model is None:
        if recorded["rules"] != "default":
            raise NoTheoryError("a recording holds no code: pass a model with its rules, as model=")
        ours = Species.__dataclass_fields__.keys() - {"cell"}  # A subclass may have more.
        species = [Species(**{name: kind[name] for name in ours}) for kind in recorded["species"]]
        return SwapModel([[0]], species, recorded["rho"], lattice=recorded["lattice"])
    given: dict[str, Any] = {"lattice": "square"} | setup_of(model)[0]
    for key in ("lattice", "species", "rho", "parameters", "rules"):
        if given[key] != recorded[key]:
            raise ValueError(f"the model has {key} = {given[key]}, the recording {recorded[key]}")
    then, now = recorded.get("fingerprint") or {}, given.get("fingerprint") or {}
    if given["disturbed"] or (then and then["answers"] != now.get("answers")):
        raise ValueError(
            "the model is not as it was when the recording was made: its rules, or a value that "
            "they read, have changed. Restore them, or run it again"
        )
    if now and not (now["code"] and now["code"] == then.get("code")):
        checked = f"they answer {QUESTIONNAIRE} questions alike" if then else "it does not say"
        warnings.warn(
            f"the model's rules may not be those that made the recording: {checked}"
            + ", but their code is not known to be the same" * bool(then),
            stacklevel=4,
        )
    return model
