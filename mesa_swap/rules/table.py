"""Tables of the rates that local rules give, filled as neighbourhoods are met."""

import hashlib
import random
from typing import Any

import numpy as np

from mesa_swap.engines import lookup
from mesa_swap.engines.lookup import DIVIDE, OWN_SHIFT, Pace, Tables, insert, pair_index
from mesa_swap.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM
from mesa_swap.rules.pace import paces_for
from mesa_swap.rules.standins import Answer, BrokenPromiseError, Question, StandIns
from mesa_swap.species import Species
from mesa_swap.tiling import opposite

MOST_ENTRIES = 2**20  # 50 MB. A table that reaches this is emptied, and fills again.
FIRST_SIZE = 1024
MOST_WITNESSES = 4096
QUESTIONNAIRE = 400


def description(own: int, neighbours: Any) -> Any:
    """The word that `engines.lookup.describe` makes for a site with these neighbours."""
    packed = sum(code << direction * CODE_BITS for direction, code in enumerate(neighbours))
    return own << OWN_SHIFT | sum(code == own for code in neighbours) << lookup.LIKE_SHIFT | packed


class Table:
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
        self.entries = 0
        names = [kind.name for kind in species]
        fates = np.zeros((len(species) + 1, len(species) + 1))
        for code, kind in enumerate(species, 1):
            fates[code] = np.cumsum(
                [kind.death_rate, *(kind.switch_rates.get(n, 0) for n in names)]
            )
        division = np.array([0.0, *(kind.division_rate for kind in species)])
        offspring = [0, *(names.index(kind.divides_into or kind.name) + 1 for kind in species)]
        keys, rates = _hash_table(FIRST_SIZE)
        self.tables = Tables(
            pairs=np.zeros(pair_index(CODE_MASK + 1, 0, 0)),
            masks=np.zeros((pair_index(len(species) + 1, 0, 0), 2), np.int64),
            keys=keys,
            rates=rates,
            missed=np.zeros(3, np.int64),
            division_bounds=division,
            offspring=np.array(offspring, np.int64),
            fates=fates,
        )
        self._paces: dict[bytes, tuple[Pace, Pace]] = {}
        for code, kind in enumerate(species, 1):
            for channel in lookup.channels(self.degree):
                if attempt_rate(kind, channel, self.degree):
                    self.tables.pairs[pair_index(code, SEAM, channel)] = lookup.LOOK_FURTHER
                    for target in range(len(species) + 1) if channel < DIVIDE else (EMPTY,):
                        self._probe(stand_ins, code, target, channel)

    def _probe(self, stand_ins: StandIns, code: int, target: int, channel: int) -> None:
        """Ask about two cells on their own. If the rule reads no further, that settles the pair."""
        direction = lookup.direction_of(channel)
        here = description(code, [target * (d == direction) for d in range(self.degree)])
        there = description(target, [code * (d == opposite(direction)) for d in range(self.degree)])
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
        attempts = attempt_rate(self.species[code - 1], channel, self.degree)
        rate = attempts * answer if settled else lookup.LOOK_FURTHER
        self.tables.pairs[pair_index(code, target, channel)] = rate

    def _witness(self, question: Question, answer: Answer) -> None:
        if len(self.witnesses) < MOST_WITNESSES:
            self.witnesses.append((question, answer))

    def agrees(self, stand_ins: StandIns, some: int = MOST_WITNESSES, turn: int = 0) -> bool:
        """Whether these rules answer as the table's did. Each `turn` asks other witnesses."""
        stride = max(len(self.witnesses) // some, 1)
        asked = self.witnesses[turn % stride :: stride]
        return all(stand_ins.answer(question) == answer for question, answer in asked)

    def paces(self, counts: np.ndarray) -> tuple[Pace, Pace]:
        """A species that is absent and cannot come about does not set the pace for the others."""
        present = counts[: len(self.species) + 1] > 0
        if (key := present.tobytes()) not in self._paces:
            if len(self._paces) >= 4:
                self._paces.clear()
            self._paces[key] = paces_for(self.tables, self.species, present, self.degree)
        return self._paces[key]

    def fill(self, stand_ins: StandIns) -> None:
        channel, here, there = self.tables.missed.tolist()
        code = here >> OWN_SHIFT
        chance = stand_ins.ask(channel, here, there)
        self._witness((channel, here, there), (chance, stand_ins.masks[0], stand_ins.masks[1]))
        rate = attempt_rate(self.species[code - 1], channel, self.degree) * chance
        # A small table is kept sparse, because each collision costs a mispredicted branch.
        if self.entries * (8 if self.entries < 4096 else 2) >= len(self.tables.rates):
            self._make_room()
        # Older entries stay true when a mask widens: they did not depend on the bits it gains.
        masks = self.tables.masks[pair_index(code, there >> OWN_SHIFT, channel)]
        masks |= stand_ins.masks
        key = here & int(masks[0]) | channel << lookup.CHANNEL_SHIFT, there & int(masks[1])
        insert(self.tables.keys, self.tables.rates, np.array([key]), np.array([rate]))
        self.entries += 1

    def _make_room(self) -> None:
        old = self.tables
        keys, rates = _hash_table(min(4 * len(old.rates), 2 * MOST_ENTRIES))
        if self.entries < MOST_ENTRIES:
            used = old.rates >= 0
            insert(keys, rates, old.keys[used], old.rates[used])
        else:
            self.entries = 0
        self.tables = old._replace(keys=keys, rates=rates)


def attempt_rate(species: Species, channel: int, degree: int) -> float:
    return (species.move_rate if channel < DIVIDE else species.division_rate) / degree


def _hash_table(size: int) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros((size, 2), np.int64), np.full(size, -1.0)


def signature(stand_ins: StandIns) -> str:
    """A digest of the answers to fixed questions: what rules do, however they are written."""
    chance, species, answers = random.Random(0), stand_ins.process.species, []
    degree = stand_ins.tiling.degree
    channels = lookup.channels(degree)[: None if any(k.division_rate for k in species) else degree]
    for _ in range(QUESTIONNAIRE):
        # Each question has its own share of empty sites, so that crowds and deserts both come up.
        vacancy, channel = chance.random(), channels[int(chance.random() * len(channels))]
        code, target, *around = (
            1 + int(chance.random() * len(species)) if chance.random() > vacancy or not k else EMPTY
            for k in range(2 + 2 * degree)
        )
        target *= channel < DIVIDE
        here, there, direction = around[:degree], around[degree:], lookup.direction_of(channel)
        here[direction], there[opposite(direction)] = target, code
        for from_here, from_there in stand_ins.tiling.shared(direction):
            there[from_there] = here[from_here]
        if attempt_rate(species[code - 1], channel, degree):
            sides = description(code, here), description(target, there)
            answer = stand_ins.answer((channel, *sides))[0]
            answers.append(None if answer is None else f"{answer:.9g}")
    return hashlib.sha256(repr(answers).encode()).hexdigest()[:16]
