"""The rate table of one set of local rules, which is filled as neighbourhoods are met.

`RateTable.__init__` settles the rates that depend on no neighbour, and `RateTable.fill` adds each
of the others when a kernel first needs it. `lookup.py` describes the arrays that hold them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import CODE_MASK, EMPTY, SEAM, WALL
from mesa_swap.geometry.tiling import opposite
from mesa_swap.rules import lookup
from mesa_swap.rules.bounds import sampling_bounds
from mesa_swap.rules.dense import NO_DENSE, PartsRead, blank_dense
from mesa_swap.rules.lookup import (
    DIVIDE,
    FATE,
    LOOK_FURTHER,
    MOVE,
    OWN_SHIFT,
    SamplingBounds,
    Tables,
    describe_codes,
    pair_index,
)
from mesa_swap.rules.probes import HERE, THERE, Answer, ProbeCells, Question
from mesa_swap.rules.promise import BrokenPromiseError
from mesa_swap.species import Species, offspring_of

FIRST_SIZE = 1024  # of the hash table
MOST_ENTRIES = 2**20  # 50 MB. A hash table that reaches this is emptied, and fills again.
MOST_REMEMBERED = 4096  # questions, with their answers

_GROWTH_FACTOR = 4
# A hash table grows when this share of it is used. A small one is kept sparser, because each
# collision costs a mispredicted branch.
_MOST_LOAD = 1 / 2
_MOST_LOAD_IF_SMALL = 1 / 8
_SMALL_ENTRIES = 4096
_MOST_BOUNDS_KEPT = 4


class AttemptRate(NamedTuple):
    """The rate at which a cell attempts one channel, if its target has this code."""

    code: int
    target: int
    channel: int
    rate: float


def attempts(species: tuple[Species, ...], degree: int) -> Iterator[AttemptRate]:
    """All that cells attempt at a rate above 0: moves, divisions, death and switches."""
    codes = _codes_by_name(species)
    for code, own in enumerate(species, 1):
        move_rate = own.move_rate / degree
        if move_rate > 0:
            for channel in range(MOVE, MOVE + degree):
                for target in (EMPTY, *codes.values()):
                    yield AttemptRate(code, target, channel, move_rate)

        division_rate = own.division_rate / degree
        if division_rate > 0:
            for channel in range(DIVIDE, DIVIDE + degree):
                yield AttemptRate(code, EMPTY, channel, division_rate)

        for target, rate in _fates_of(own, codes):
            yield AttemptRate(code, target, FATE, rate)


def description(own: int, neighbours: np.ndarray) -> np.ndarray:
    """`lookup.describe_codes` for many sites at once, given the codes [direction, site]."""
    codes = np.asarray(neighbours, np.int64)
    seen = np.where(codes == WALL, EMPTY, codes)
    like = np.count_nonzero(seen == own, axis=0)
    empty = np.count_nonzero(codes == EMPTY, axis=0)
    return lookup.pack(own, seen, like, empty)


class RateTable:
    """The rates for one set of rules and parameters. All models that have those can share it.

    A table keeps no model alive, so each method that asks the rules is given the probe cells.

    Attributes:
        species: The species that it was made for.
        degree: The number of neighbours of a site.
        tables: The arrays that kernels read.
        dense: The dense copy of the rates of moves.
        entries: How many entries of the hash table are used.
        remembered: The first questions that were put to the rules, with their answers.
        signature: What `signature.signature` gave for these rules, once it has been needed.
    """

    def __init__(self, probes: ProbeCells) -> None:
        self.species = probes.process.species
        self.degree = probes.tiling.degree
        self.tables = _blank_tables(self.species)
        self.dense = NO_DENSE
        self.entries = 0
        self.remembered: list[tuple[Question, Answer]] = []
        self.signature: str | None = None
        self._read_by_moves = np.zeros(2, np.int64)  # for each side, the union of the moves' masks
        self._bounds: dict[bytes, SamplingBounds] = {}  # by the species that are present
        self._attempt_rates: dict[tuple[int, int, int], float] = {}

        for code, target, channel, rate in attempts(self.species, self.degree):
            self._attempt_rates[code, target, channel] = rate
            self._fill_pair(probes, code, target, channel)

    # Filling

    def _fill_pair(self, probes: ProbeCells, code: int, target: int, channel: int) -> None:
        """Ask about a cell and its target alone. If the rule reads no further, that settles it."""
        question = _question_without_neighbours(code, target, channel, self.degree)
        chance = _chance_if_constant(probes, question)
        self._remember(question, probes.answer(question))

        rate = LOOK_FURTHER
        if chance is not None:
            rate = self._attempt_rates[code, target, channel] * chance
        self.tables.pairs[pair_index(code, target, channel)] = rate
        self.tables.pairs[pair_index(code, SEAM, channel)] = LOOK_FURTHER

    def fill(self, probes: ProbeCells) -> None:
        """Ask the question that a kernel has left in `tables.missed`, and store the rate."""
        question = Question(*self.tables.missed.tolist())
        channel, here, there = question
        chance = probes.ask(channel, here, there)
        self._remember(question, Answer(chance, probes.masks[HERE], probes.masks[THERE]))

        code = here >> OWN_SHIFT
        target = there >> OWN_SHIFT
        rate = self._attempt_rates[code, target, channel] * chance
        if self._is_crowded():
            self._make_room()

        # Older entries stay true when a mask widens: they did not depend on the bits that it gains.
        masks = self.tables.masks[pair_index(code, target, channel)]
        masks |= probes.masks
        is_move = channel < DIVIDE
        if is_move and (masks & ~self._read_by_moves).any():
            self._read_by_moves |= masks
            self._lay_out_dense()

        key = lookup.key_of(channel, here & int(masks[HERE]), there & int(masks[THERE]))
        lookup.insert(self.tables.keys, self.tables.rates, np.array([key]), np.array([rate]))
        self.entries += 1

    def _is_crowded(self) -> bool:
        most_load = _MOST_LOAD_IF_SMALL if self.entries < _SMALL_ENTRIES else _MOST_LOAD
        return self.entries >= most_load * len(self.tables.rates)

    def _make_room(self) -> None:
        """Move to a larger hash table, or start again with an empty one at `MOST_ENTRIES`."""
        old = self.tables
        largest_size = int(MOST_ENTRIES / _MOST_LOAD)
        keys, rates = _empty_hash_table(min(_GROWTH_FACTOR * len(old.rates), largest_size))
        if self.entries < MOST_ENTRIES:
            used = old.rates >= 0
            lookup.insert(keys, rates, old.keys[used], old.rates[used])
        else:
            self.entries = 0
        self.tables = old._replace(keys=keys, rates=rates)

    def _lay_out_dense(self) -> None:
        """Start a new dense table, which tells apart all that the moves have read so far."""
        code_count = len(self.species) + 1
        attempted = np.zeros((code_count, code_count, self.degree), bool)
        for code, species in enumerate(self.species, 1):
            attempted[code] = species.move_rate > 0
        read = [_parts_in(mask) for mask in self._read_by_moves.tolist()]
        self.dense = blank_dense(attempted, read)

    # Checking that it is still true

    def _remember(self, question: Question, answer: Answer) -> None:
        if len(self.remembered) < MOST_REMEMBERED:
            self.remembered.append((question, answer))

    @property
    def remembers_all(self) -> bool:
        """Whether every rate in the table comes from a question that it remembers."""
        return len(self.remembered) < MOST_REMEMBERED

    def agrees(self, probes: ProbeCells, sample_size: int = MOST_REMEMBERED, turn: int = 0) -> bool:
        """Whether these rules answer the remembered questions as the table's own did.

        Args:
            probes: The cells to ask.
            sample_size: About how many of the questions to ask. By default it asks all.
            turn: Which of the evenly spaced samples to take. Successive turns cover all questions.
        """
        stride = max(len(self.remembered) // sample_size, 1)
        sample = self.remembered[turn % stride :: stride]
        return all(probes.answer(question) == answer for question, answer in sample)

    # Bounds

    def bounds(self, counts: np.ndarray) -> SamplingBounds:
        """The bounds on the rates, given the number of cells with each code.

        A species that is absent and cannot come about does not slow down the others.
        """
        present = counts[: len(self.species) + 1] > 0
        key = present.tobytes()
        if key not in self._bounds:
            if len(self._bounds) >= _MOST_BOUNDS_KEPT:
                self._bounds.clear()
            self._bounds[key] = sampling_bounds(self.tables, self.species, present, self.degree)
        return self._bounds[key]


def _question_without_neighbours(code: int, target: int, channel: int, degree: int) -> Question:
    """The question about a cell and its target, with no other cell near."""
    around_cell = [EMPTY] * degree
    if channel == FATE:
        return Question(channel, describe_codes(code, around_cell), target << OWN_SHIFT)
    around_target = [EMPTY] * degree
    direction = lookup.direction_of(channel)
    around_cell[direction] = target
    around_target[opposite(direction)] = code
    here = describe_codes(code, around_cell)
    there = describe_codes(target, around_target)
    return Question(channel, here, there)


def _chance_if_constant(probes: ProbeCells, question: Question) -> float | None:
    """The rule's answer if it reads no neighbour, and so holds everywhere; otherwise None."""
    try:
        chance = probes.ask(*question)
        second_chance = probes.ask(*question)
    except BrokenPromiseError:
        raise
    except Exception:  # It is raised again if the simulation really meets such a case.
        return None
    if chance != second_chance:
        cell_class = probes.process.species[(question.here >> OWN_SHIFT) - 1].cell
        rule = f"A rule of {cell_class.__name__}"
        raise BrokenPromiseError.of(rule, "gave two answers to one question")
    reads_only_the_codes = probes.masks == [lookup.OWN_BITS, lookup.OWN_BITS]
    return chance if reads_only_the_codes else None


def _parts_in(mask: int) -> PartsRead:
    return PartsRead(
        neighbours=bool(mask & lookup.NEIGHBOUR_BITS),
        like_neighbours=bool(mask & lookup.LIKE_BITS),
        empty_neighbours=bool(mask & lookup.EMPTY_BITS),
    )


def _blank_tables(species: tuple[Species, ...]) -> Tables:
    """The arrays with all that the species determine, and no answer of any rule."""
    codes = _codes_by_name(species)
    code_count = len(species) + 1
    most_fates = 1 + max(len(each.switch_rates) for each in species)

    division_bounds = np.zeros(code_count)
    offspring = np.zeros((code_count, 2), np.int64)
    fates = np.zeros((code_count, most_fates), np.int64)
    fate_bounds = np.zeros((code_count, most_fates + 1))
    for code, own in enumerate(species, 1):
        division_bounds[code] = own.division_rate
        offspring[code] = [codes[name] for name in offspring_of(own.name, own.divides_into)]
        for fate, (new_code, rate) in enumerate(_fates_of(own, codes)):
            fates[code, fate] = new_code
            fate_bounds[code, fate + 1 :] += rate

    keys, rates = _empty_hash_table(FIRST_SIZE)
    return Tables(
        pairs=np.zeros(pair_index(CODE_MASK + 1, 0, 0)),  # Kernels draw walls and seams too.
        masks=np.zeros((pair_index(code_count, 0, 0), 2), np.int64),
        keys=keys,
        rates=rates,
        missed=np.zeros(len(Question._fields), np.int64),
        division_bounds=division_bounds,
        offspring=offspring,
        fates=fates,
        fate_bounds=fate_bounds,
    )


def _empty_hash_table(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Its keys and its rates."""
    return np.zeros((size, 2), np.uint64), np.full(size, lookup.NOT_KNOWN)


def _codes_by_name(species: tuple[Species, ...]) -> dict[str, int]:
    return {each.name: code for code, each in enumerate(species, 1)}


def _fates_of(species: Species, codes: dict[str, int]) -> list[tuple[int, float]]:
    """The new code and the rate of each fate that is attempted, by code. Death comes first."""
    switches = sorted((codes[name], rate) for name, rate in species.switch_rates.items())
    fates = [(EMPTY, species.death_rate), *switches]
    return [(new_code, rate) for new_code, rate in fates if rate > 0]
