"""The rate table of one set of local rules, which is filled as neighbourhoods are met.

`RateTable.__init__` settles the rates that depend on no neighbour, and `RateTable.fill` adds each
of the others when a kernel first needs it. `lookup.py` describes the arrays that hold them.

A rate is that of the attempts, which the species sets, times a chance, which the rule gives. The
table keeps the chances too, so `RateTable.for_other_rates` can make a table for new rates of
attempts by multiplying again.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import EMPTY, SEAM, WALL
from mesa_swap.geometry.tiling import opposite
from mesa_swap.rules import lookup
from mesa_swap.rules.attempts import arrays_of, attempt_rates_of, attempts
from mesa_swap.rules.bounds import sampling_bounds
from mesa_swap.rules.dense import NO_DENSE, PartsRead, blank_dense, without_rates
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
from mesa_swap.rules.probes import HERE, RULE_RAISED, THERE, Answer, ProbeCells, Question
from mesa_swap.rules.promise import BrokenPromiseError
from mesa_swap.species import Species

FIRST_SIZE = 1024  # of the hash table
MOST_ENTRIES = 2**20  # 50 MB. A hash table that reaches this is emptied, and fills again.
MOST_REMEMBERED = 4096  # questions, with their answers
# A table that has been asked more is not reused for other rates. A short run meets few of so many
# neighbourhoods, so to check them all would take longer than to start afresh.
MOST_REUSED = 1024

_GROWTH_FACTOR = 4
# A hash table grows when this share of it is used. A small one is kept sparser, because each
# collision costs a mispredicted branch.
_MOST_LOAD = 1 / 2
_MOST_LOAD_IF_SMALL = 1 / 8
_SMALL_ENTRIES = 4096
_MOST_BOUNDS_KEPT = 4
_MOST_QUESTIONS_KEPT = 4096

Probes = Callable[[], ProbeCells]  # Probe cells are made only when they are needed.


class _Answered(NamedTuple):
    """What one answer adds to the hash table, with the chance in place of the rate."""

    channels: range  # Each gets an entry. They are attempted at the same rate.
    here: int  # the two descriptions, masked
    there: int
    chance: float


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
        self._has_default_rules = probes.process.rules == "default"
        self._read_by_moves = (0, 0)  # for each side, the union of the moves' masks
        self._bounds: dict[bytes, SamplingBounds] = {}  # by the species that are present
        self._answered: list[_Answered] = []  # by the first calls of `fill`

        # Both are indexed [code, target's code, channel].
        self._attempt_rates = attempt_rates_of(self.species, self.degree)
        self._chances = np.zeros(self._attempt_rates.shape)  # or `LOOK_FURTHER`
        for code, target, channel, _ in attempts(self.species, self.degree):
            if self._stands_for_itself(channel):
                self._ask_about_pair(probes, code, target, channel)
        self._set_rates_of_pairs()

    # Filling

    def _channels_like(self, channel: int) -> range:
        """The channels that one answer holds for. The default rules treat all directions alike."""
        if channel == FATE or not self._has_default_rules:
            return range(channel, channel + 1)
        first = channel - lookup.direction_of(channel)
        return range(first, first + self.degree)

    def _stands_for_itself(self, channel: int) -> bool:
        """Whether to ask about this channel, as it is the first of those that are like it."""
        return channel == self._channels_like(channel).start

    def _ask_about_pair(self, probes: ProbeCells, code: int, target: int, channel: int) -> None:
        """Ask about a cell and its target alone. If the rule reads no further, that settles it."""
        question = _question_without_neighbours(code, target, channel, self.degree)
        answer = _checked_answer(probes, question)
        self._remember(question, answer)

        reads_only_the_codes = answer.read_here == answer.read_there == lookup.OWN_BITS
        chance = answer.chance if reads_only_the_codes else LOOK_FURTHER
        alike = self._channels_like(channel)
        self._chances[code, target, alike.start : alike.stop] = chance

    def _set_rates_of_pairs(self) -> None:
        """Fill `tables.pairs` from the chances and the rates of attempts."""
        pairs = lookup.by_codes(self.tables.pairs)
        rates = self._attempt_rates * self._chances
        rates[self._chances == LOOK_FURTHER] = LOOK_FURTHER
        pairs[:, : len(rates)] = rates
        pairs[:, SEAM][self._attempt_rates.any(axis=1)] = LOOK_FURTHER

    def fill(self, probes: ProbeCells) -> None:
        """Ask the question that a kernel has left in `tables.missed`, and store the rate."""
        question = Question(*self.tables.missed.tolist())
        channel, here, there = question
        chance = probes.ask(channel, here, there)
        self._remember(question, Answer(chance, probes.masks[HERE], probes.masks[THERE]))

        alike = self._channels_like(channel)
        pair = pair_index(here >> OWN_SHIFT, there >> OWN_SHIFT, alike.start)
        old_here, old_there = self.tables.masks[pair].tolist()
        read_here = old_here | probes.masks[HERE]
        read_there = old_there | probes.masks[THERE]
        if (read_here, read_there) != (old_here, old_there):
            # Older entries stay true, as they did not depend on the bits that a mask gains.
            self.tables.masks[pair : pair + len(alike)] = read_here, read_there
        if channel < DIVIDE:
            self._widen_dense(read_here, read_there)

        answered = _Answered(alike, here & read_here, there & read_there, chance)
        if len(self.remembered) <= MOST_REUSED:
            self._answered.append(answered)
        if self._is_crowded():
            self._make_room()
        self._insert(answered)

    def _widen_dense(self, read_here: int, read_there: int) -> None:
        """Start a new dense table, if a move has read what the present one does not tell apart."""
        old_here, old_there = self._read_by_moves
        read = old_here | read_here, old_there | read_there
        if read != self._read_by_moves:
            self.dense = blank_dense(self._attempted_moves(), [_parts_in(mask) for mask in read])
            self._read_by_moves = read

    def _insert(self, answered: _Answered) -> None:
        """Add to a hash table that has room."""
        channels, here, there, chance = answered
        attempt = here >> OWN_SHIFT, there >> OWN_SHIFT, channels.start
        rate = self._attempt_rates.item(attempt) * chance
        tables = self.tables
        lookup.insert_rate(
            tables.keys, tables.rates, channels.start, channels.stop, here, there, rate
        )
        self.entries += len(channels)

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

    def _attempted_moves(self) -> np.ndarray:
        """[code, target's code, direction]: whether that move is ever attempted."""
        return self._attempt_rates[:, :, MOVE : MOVE + self.degree] > 0

    # Reusing it

    def for_other_rates(self, species: tuple[Species, ...], probes: Probes) -> RateTable | None:
        """A new table with this one's chances and the rates of these species, if that is exact.

        Args:
            species: Those of a process whose rules have the same key as this table's.
            probes: Gives the probe cells of that process.

        Returns:
            None if the species attempt other things than this table's do, or if a chance may be
            another.
        """
        has_all_entries = self.entries == sum(len(each.channels) for each in self._answered)
        if len(self.remembered) > MOST_REUSED or not has_all_entries:
            return None
        attempt_rates = attempt_rates_of(species, self.degree)
        if not np.array_equal(attempt_rates > 0, self._attempt_rates > 0):
            return None
        if not self._has_the_chances_of(species, probes):
            return None

        table = copy.copy(self)
        table.species = species
        table.tables = self.tables._replace(**arrays_of(species))
        table.signature = None
        table._bounds = {}
        table._attempt_rates = attempt_rates
        table._set_rates_of_pairs()
        if self._chances.min() == LOOK_FURTHER:  # Otherwise neither table is ever filled further.
            table._rebuild_what_is_filled()
        return table

    def _rebuild_what_is_filled(self) -> None:
        """In a shallow copy, replace all that `fill` changes, and work out its rates again."""
        self.remembered = self.remembered.copy()
        self._answered = self._answered.copy()
        self.dense = without_rates(self.dense, self._attempted_moves())

        old = self.tables
        keys, rates = _empty_hash_table(len(old.rates))
        masks = old.masks.copy()
        self.tables = old._replace(masks=masks, keys=keys, rates=rates, missed=old.missed.copy())
        self.entries = 0
        for answered in self._answered:
            self._insert(answered)

    def _has_the_chances_of(self, species: tuple[Species, ...], probes: Probes) -> bool:
        """Whether every chance in this table holds for these species too."""
        if self._has_default_rules:  # They read only adhesion, and rho, which is in the key.
            return [each.adhesion for each in species] == [each.adhesion for each in self.species]
        # A user's rule may read anything of a species, even a rate. So it is asked everything.
        has_same_classes = [each.cell for each in species] == [each.cell for each in self.species]
        return has_same_classes and self.remembers_all and self.agrees(probes())

    # Checking that it is still true

    def _remember(self, question: Question, answer: Answer) -> None:
        if len(self.remembered) < MOST_REMEMBERED:
            self.remembered.append((question, answer))

    @property
    def remembers_all(self) -> bool:
        """Whether every rate in the table comes from a question that it remembers.

        That is not so for the default rules, which are asked about one direction for all.
        """
        return not self._has_default_rules and len(self.remembered) < MOST_REMEMBERED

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
        present = counts[: len(self.species) + 1].astype(bool)
        key = present.tobytes()
        if key not in self._bounds:
            if len(self._bounds) >= _MOST_BOUNDS_KEPT:
                self._bounds.clear()
            self._bounds[key] = sampling_bounds(self.tables, self.species, present, self.degree)
        return self._bounds[key]


@functools.lru_cache(maxsize=_MOST_QUESTIONS_KEPT)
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


def _checked_answer(probes: ProbeCells, question: Question) -> Answer:
    """The rule's answer. It is asked twice, to see that it gives the same."""
    try:
        chance = probes.ask(*question)
        second_chance = probes.ask(*question)
    except BrokenPromiseError:
        raise
    except Exception:  # It is raised again if the simulation really meets such a case.
        return RULE_RAISED
    if chance != second_chance:
        cell_class = probes.process.species[(question.here >> OWN_SHIFT) - 1].cell
        rule = f"A rule of {cell_class.__name__}"
        raise BrokenPromiseError.of(rule, "gave two answers to one question")
    return Answer(chance, probes.masks[HERE], probes.masks[THERE])


def _parts_in(mask: int) -> PartsRead:
    return PartsRead(
        neighbours=bool(mask & lookup.NEIGHBOUR_BITS),
        like_neighbours=bool(mask & lookup.LIKE_BITS),
        empty_neighbours=bool(mask & lookup.EMPTY_BITS),
    )


def _blank_tables(species: tuple[Species, ...]) -> Tables:
    """The arrays with all that the species determine, and no answer of any rule."""
    keys, rates = _empty_hash_table(FIRST_SIZE)
    return Tables(
        masks=np.zeros((pair_index(len(species) + 1, 0, 0), 2), np.int64),
        keys=keys,
        rates=rates,
        missed=np.zeros(len(Question._fields), np.int64),
        **arrays_of(species),
    )


def _empty_hash_table(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Its keys and its rates."""
    return np.zeros((size, 2), np.uint64), np.full(size, lookup.NOT_KNOWN)
