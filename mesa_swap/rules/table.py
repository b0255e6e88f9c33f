"""Tables of the rates that local rules give, filled as neighbourhoods are met."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL
from mesa_swap.geometry.tiling import opposite
from mesa_swap.rules import lookup
from mesa_swap.rules.bounds import paces_for
from mesa_swap.rules.dense import NO_DENSE, blank_dense
from mesa_swap.rules.lookup import DIVIDE, FATE, OWN_SHIFT, RateBounds, Tables, insert, pair_index
from mesa_swap.rules.standins import Answer, BrokenPromiseError, Question, StandIns
from mesa_swap.species import Species, offspring_of

MOST_ENTRIES = 2**20  # 50 MB. A table that reaches this is emptied, and fills again.
FIRST_SIZE = 1024
MOST_WITNESSES = 4096


def description(own: int, neighbours: Any) -> Any:
    """The word that `engines.lookup.describe` makes for a site with these neighbours."""
    seen = [code * (code != WALL) for code in neighbours]
    packed = sum(code << direction * CODE_BITS for direction, code in enumerate(seen))
    like = sum(code == own for code in seen) << lookup.LIKE_SHIFT
    empty = sum(code == EMPTY for code in neighbours) << lookup.EMPTY_SHIFT
    return own << OWN_SHIFT | empty | like | packed


def attempts(species: tuple[Species, ...], degree: int) -> Iterator[tuple[int, int, int, float]]:
    """All that cells attempt: a code, its target's, the channel and the rate."""
    codes = {kind.name: code for code, kind in enumerate(species, 1)}
    for code, kind in enumerate(species, 1):
        for channel in lookup.channels(degree):
            if rate := (kind.move_rate if channel < DIVIDE else kind.division_rate) / degree:
                for target in range(len(species) + 1) if channel < DIVIDE else (EMPTY,):
                    yield code, target, channel, rate
        switches = sorted((codes[name], rate) for name, rate in kind.switch_rates.items())
        for target, rate in ((EMPTY, kind.death_rate), *switches):
            if rate:
                yield code, target, FATE, rate


class RateTable:
    """The rates for one set of rules and parameters, shared by the models that have them.

    Attributes:
        witnesses: The first questions that were put to the rules, with their answers.
        signature: What `signature` gave for those rules, once it has been asked for.
    """

    def __init__(self, stand_ins: StandIns) -> None:
        self.species = species = stand_ins.process.species
        self.degree = stand_ins.tiling.degree
        self.witnesses: list[tuple[Question, Answer]] = []
        self.signature: str | None = None
        self.entries, self.dense = 0, NO_DENSE
        self._read = np.zeros(2, np.int64)  # for each side, all that the masks of moves have
        names = [kind.name for kind in species]
        self._attempts = {each[:3]: each[3] for each in attempts(species, self.degree)}
        fates = np.zeros(
            (len(species) + 1, 1 + max(len(k.switch_rates) for k in species)), np.int64
        )
        fate_bounds, counts = np.zeros((len(fates), fates.shape[1] + 1)), [0] * len(fates)
        for (code, target, channel), rate in self._attempts.items():
            if channel == FATE:
                fates[code, counts[code]] = target
                counts[code] += 1
                fate_bounds[code, counts[code] :] += rate
        division = np.array([0.0, *(kind.division_rate for kind in species)])
        born = [[names.index(n) + 1 for n in offspring_of(k.name, k.divides_into)] for k in species]
        keys, rates = _hash_table(FIRST_SIZE)
        self.tables = Tables(
            pairs=np.zeros(pair_index(CODE_MASK + 1, 0, 0)),
            masks=np.zeros((pair_index(len(species) + 1, 0, 0), 2), np.int64),
            keys=keys,
            rates=rates,
            missed=np.zeros(3, np.int64),
            division_bounds=division,
            offspring=np.array([[0, 0], *born], np.int64),
            fates=fates,
            fate_bounds=fate_bounds,
        )
        self._paces: dict[bytes, tuple[RateBounds, RateBounds]] = {}
        for code, target, channel in self._attempts:
            self.tables.pairs[pair_index(code, SEAM, channel)] = lookup.LOOK_FURTHER
            self._probe(stand_ins, code, target, channel)

    def _probe(self, stand_ins: StandIns, code: int, target: int, channel: int) -> None:
        """Ask about two cells on their own. If the rule reads no further, that settles the pair."""
        direction = lookup.direction_of(channel)
        here = description(code, [target * (d == direction) for d in range(self.degree)])
        there = description(target, [code * (d == opposite(direction)) for d in range(self.degree)])
        if channel == FATE:
            here, there = description(code, [EMPTY] * self.degree), target << OWN_SHIFT
        try:
            answer, again = (stand_ins.ask(channel, here, there) for _ in range(2))
            if answer != again:
                name = f"A rule of {self.species[code - 1].cell.__name__}"
                raise BrokenPromiseError.of(name, "gave two answers to one question")
            settled = stand_ins.masks == [lookup.OWN_BITS, lookup.OWN_BITS]
        except BrokenPromiseError:
            raise
        except Exception:  # It is raised again if the simulation really meets such a case.
            settled = False
        self._witness((channel, here, there), stand_ins.answer((channel, here, there)))
        rate = self._attempts[code, target, channel] * answer if settled else lookup.LOOK_FURTHER
        self.tables.pairs[pair_index(code, target, channel)] = rate

    def _witness(self, question: Question, answer: Answer) -> None:
        if len(self.witnesses) < MOST_WITNESSES:
            self.witnesses.append((question, answer))

    def agrees(self, stand_ins: StandIns, some: int = MOST_WITNESSES, turn: int = 0) -> bool:
        """Whether these rules answer as the table's did. Each `turn` asks other witnesses."""
        stride = max(len(self.witnesses) // some, 1)
        asked = self.witnesses[turn % stride :: stride]
        return all(stand_ins.answer(question) == answer for question, answer in asked)

    def paces(self, counts: np.ndarray) -> tuple[RateBounds, RateBounds]:
        """A species that is absent and cannot come about does not set the pace for the others."""
        present = counts[: len(self.species) + 1] > 0
        if (key := present.tobytes()) not in self._paces:
            if len(self._paces) >= 4:
                self._paces.clear()
            self._paces[key] = paces_for(self.tables, self.species, present, self.degree)
        return self._paces[key]

    def fill(self, stand_ins: StandIns) -> None:
        channel, here, there = self.tables.missed.tolist()
        code, target = here >> OWN_SHIFT, there >> OWN_SHIFT
        chance = stand_ins.ask(channel, here, there)
        self._witness((channel, here, there), (chance, stand_ins.masks[0], stand_ins.masks[1]))
        rate = self._attempts[code, target, channel] * chance
        # A small table is kept sparse, because each collision costs a mispredicted branch.
        if self.entries * (8 if self.entries < 4096 else 2) >= len(self.tables.rates):
            self._make_room()
        # Older entries stay true when a mask widens: they did not depend on the bits it gains.
        masks = self.tables.masks[pair_index(code, target, channel)]
        masks |= stand_ins.masks
        if channel < DIVIDE and (masks & ~self._read).any():
            self._read |= masks
            self._lay_out_dense()
        key = lookup.key_of(channel, here & int(masks[0]), there & int(masks[1]))
        insert(self.tables.keys, self.tables.rates, np.array([key]), np.array([rate]))
        self.entries += 1

    def _lay_out_dense(self) -> None:
        moves = np.zeros((len(self.species) + 1,) * 2 + (self.degree,), bool)
        moves[[False, *(kind.move_rate > 0 for kind in self.species)]] = True
        parts = lookup.NEIGHBOUR_BITS, lookup.LIKE_BITS, lookup.EMPTY_BITS
        self.dense = blank_dense(
            moves, [[bool(side & bits) for bits in parts] for side in self._read]
        )

    def _make_room(self) -> None:
        old = self.tables
        keys, rates = _hash_table(min(4 * len(old.rates), 2 * MOST_ENTRIES))
        if self.entries < MOST_ENTRIES:
            used = old.rates >= 0
            insert(keys, rates, old.keys[used], old.rates[used])
        else:
            self.entries = 0
        self.tables = old._replace(keys=keys, rates=rates)


def _hash_table(size: int) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros((size, 2), np.uint64), np.full(size, -1.0)
