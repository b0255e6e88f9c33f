"""The lattice equations of any model whose rules are local.

    d⟨u⟩/dt = Σ over events of (the change it makes) × (its rate, averaged over the neighbourhood)

The average treats the sites that a rule can see as independent. That is an approximation.
"""

import functools
import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mesa_swap.engines.lookup import DIVIDE, OWN_BITS, channels, direction_of
from mesa_swap.model import SwapModel
from mesa_swap.rules.table import QUESTIONNAIRE, attempt_rate, description
from mesa_swap.simulation import simulation_of
from mesa_swap.species import Species
from mesa_swap.theory.integration import check_size, check_times, integrate
from mesa_swap.theory.system import NoTheoryError, System, setup_of
from mesa_swap.tiling import opposite

MOST_QUESTIONS = 1_000_000
MOST_SPECIES_SEEN = {"square": 20, "hexagonal": 5}


class _Term(NamedTuple):
    """One kind of event. Its rate is `constant`, or else a sum of products of three factors.

    Product j is `here[:, j]` and `there[:, j]`, by the configurations of the three neighbours that
    each of the two sites has to itself, if the neighbours that they share are in `common[j]`.
    """

    channel: int
    code: int
    target: int
    constant: float
    here: Any = None
    there: Any = None
    common: Any = None


class MeanField:
    """The equations that a model's rules imply.

    Args:
        source: A `SwapModel` or its recording.
        model: For a recording made with rules of your own, a model that has those rules.
    """

    def __init__(self, source: Any, model: SwapModel | None = None) -> None:
        self.system = system = System.of(source)
        if system.rules == "python":
            raise NoTheoryError(
                "the mean field needs rules that are all @local, with no hooks, events or "
                "per-cell values"
            )
        model = source if isinstance(source, SwapModel) else _model_for(source, model)
        simulation = simulation_of(model)
        self._species, self._questions, self._tiling = model.species, 0, system.lattice.tiling
        self._degree = degree = self._tiling.degree
        self._shared = [self._tiling.shared(direction) for direction in range(degree)]
        self._apart = [
            sorted({*range(degree)} - {direction, *dict(shared)})
            for direction, shared in enumerate(self._shared)
        ]
        self._stand_ins = simulation.rules.stand_ins(simulation.process())
        codes = (np.flatnonzero(system.present) + 1).tolist()
        self._codes = [0, *codes]
        terms = (
            self._tabulate(channel, code, target)
            for code, channel in itertools.product(codes, channels(degree))
            for target in (self._codes if channel < DIVIDE else [0])
            if target != code and attempt_rate(model.species[code - 1], channel, degree)
        )
        self._terms = [term for term in terms if term.constant or term.here is not None]
        self._reads_neighbours = any(term.here is not None for term in self._terms)
        around = itertools.compress(system.lattice.shape, system.lattice.joined)
        if self._reads_neighbours and {2, 3} & set(around):
            raise NoTheoryError("on a torus 2 or 3 sites across, a rule sees the same site twice")

    def _tabulate(self, channel: int, code: int, target: int) -> _Term:
        """Ask the rule about each neighbourhood that it can tell apart."""
        attempts = attempt_rate(self._species[code - 1], channel, self._degree)
        masks, codes = [OWN_BITS, OWN_BITS], [0]
        while True:
            here, there = self._neighbourhoods(channel, code, target, codes)
            blocks, read = self._ask(channel, here, there, masks)
            if read == masks:
                break
            if len(self._codes) - 1 > (most := MOST_SPECIES_SEEN[self._tiling.name]):
                raise NoTheoryError(
                    f"for rules that read neighbours, the mean field's limit is {most} species on "
                    f"a {self._tiling.name} lattice"
                )
            masks, codes = read, self._codes
        if len({chance for chances, _, _ in blocks for chance in np.unique(chances)}) == 1:
            return _Term(channel, code, target, attempts * blocks[0][0][0, 0])
        lefts, rights, common = [], [], []
        for index, (chances, rows, columns) in enumerate(blocks):
            # Rules are mostly products of a factor for each site, so few singular values are not 0.
            left, values, right = np.linalg.svd(attempts * chances, full_matrices=False)
            kept = values > 1e-14 * values[0]
            lefts.append((left * values)[rows][:, kept])
            rights.append(right.T[columns][:, kept])
            common += [index] * np.count_nonzero(kept)
        return _Term(channel, code, target, 0, np.hstack(lefts), np.hstack(rights), common)

    def _neighbourhoods(self, channel: int, code: int, target: int, codes: list[int]) -> list[Any]:
        """Descriptions of each site, by the configurations of its [shared, own] neighbours."""
        direction, sides = direction_of(channel), []
        others = np.array([*itertools.product(codes, repeat=self._degree - 1)]).T
        ends = (code, target, direction), (target, code, opposite(direction))
        for side, (own, other, way) in enumerate(ends):
            around = np.full((self._degree, others.shape[1]), other)
            around[[pair[side] for pair in self._shared[direction]] + self._apart[way]] = others
            sides.append(description(own, around).reshape(-1, len(codes) ** len(self._apart[way])))
        return sides

    def _ask(self, channel: int, here: Any, there: Any, masks: list[int]) -> tuple[Any, list[int]]:
        """The chances for each configuration of the shared sites, and what the rule has read.

        Each block of chances comes with the row and the column for each description.
        """
        blocks, read, known = [], masks, {}
        for sides in zip(here, there, strict=True):
            (ours, first, rows), (theirs, second, columns) = (
                np.unique(side & mask, return_index=True, return_inverse=True)
                for side, mask in zip(sides, masks, strict=True)
            )
            if (key := (ours.tobytes(), theirs.tobytes())) not in known:
                self._questions += len(first) * len(second)
                if self._questions > MOST_QUESTIONS:
                    raise NoTheoryError(
                        f"these rules tell more than {MOST_QUESTIONS:,} neighbourhoods apart, "
                        "which is the mean field's limit"
                    )
                chances = known[key] = np.zeros((len(first), len(second)))
                for i, j in np.ndindex(chances.shape):
                    question = channel, int(sides[0][first[i]]), int(sides[1][second[j]])
                    chances[i, j] = self._stand_ins.ask(*question)
                    read = [a | b for a, b in zip(read, self._stand_ins.masks, strict=True)]
            blocks.append((known[key], rows, columns))
        return blocks, read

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
        if self._reads_neighbours:
            looks = holds[self._codes]  # To a rule, a wall looks empty.
            looks[0] = 1 - density.sum(axis=0)
            wall = np.eye(len(looks), 1)
            around = [beyond(looks, direction, wall) for direction in ways]
            apart = [_joint([around[way] for way in each]) for each in self._apart]
            certain = np.ones_like(looks[:1])
            shared = [_joint([certain, *(around[way] for way, _ in each)]) for each in self._shared]
        change = np.zeros_like(holds)
        for direction in ways:
            ahead, at_target = beyond(holds, direction, 0), np.zeros_like(holds)
            for term in self._terms:
                if direction_of(term.channel) != direction:
                    continue
                rate: Any = term.constant
                if term.here is not None:
                    here = np.tensordot(term.here.T, apart[direction], 1)
                    there = np.tensordot(term.there.T, apart[opposite(direction)], 1)
                    here *= shared[direction][term.common]
                    rate = (here * beyond(there, direction, 0)).sum(axis=0)
                flux = rate * holds[term.code] * ahead[term.target]
                stays, arrives = term.target, term.code
                if term.channel >= DIVIDE:
                    stays = arrives = system.offspring[term.code - 1] + 1
                change[term.code] -= flux
                change[stays] += flux
                at_target[term.target] -= flux
                at_target[arrives] += flux
            change += beyond(at_target, opposite(direction), 0)
        return change[1:] + system.fates(density)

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
