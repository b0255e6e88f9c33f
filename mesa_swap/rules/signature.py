"""What rules do, however they are written: a digest of their answers to a fixed questionnaire.

Recordings and checkpoints store this digest. So the questions must never change, and with them the
order of the random draws that make them up.
"""

import hashlib
import random
from collections.abc import Sequence
from typing import TypedDict, TypeVar

from mesa_swap.agents import FATE_RULES
from mesa_swap.geometry.lattice import EMPTY, WALL
from mesa_swap.geometry.tiling import opposite
from mesa_swap.inspection.findings import DIGEST_LENGTH
from mesa_swap.rules import lookup
from mesa_swap.rules.classes import overrides
from mesa_swap.rules.lookup import DIVIDE, FATE, OWN_SHIFT, describe_codes
from mesa_swap.rules.probes import HERE, ProbeCells, Question
from mesa_swap.rules.table import AttemptRate, attempts

QUESTIONNAIRE = 400  # questions about moves and divisions, and as many again about fates

Option = TypeVar("Option")


class RulesFingerprint(TypedDict):
    """Hashes of a user's local rules: of their answers to fixed questions, and of their code."""

    answers: str
    code: str | None  # None if the code could not be read


def signature(probes: ProbeCells) -> str:
    """A digest of the rules' answers."""
    return _Questionnaire(probes).digest()


class _Questionnaire:
    """Makes up neighbourhoods from a fixed seed, and collects the rules' answers about them."""

    def __init__(self, probes: ProbeCells) -> None:
        self._probes = probes
        self._species = probes.process.species
        self._codes = range(1, len(self._species) + 1)
        self._degree = probes.tiling.degree
        self._random = random.Random(0).random
        self._answers: list[str | None] = []

    def digest(self) -> str:
        channels = lookup.channels(self._degree)
        if not any(species.division_rate for species in self._species):
            channels = [channel for channel in channels if channel < DIVIDE]
        for _ in range(QUESTIONNAIRE):
            self._ask_about_two_sites(channels)

        fates = self._fates_with_users_rules()
        if fates:
            for _ in range(QUESTIONNAIRE):
                self._ask_about_a_fate(self._pick(fates))
        return hashlib.sha256(repr(self._answers).encode()).hexdigest()[:DIGEST_LENGTH]

    def _ask_about_two_sites(self, channels: Sequence[int]) -> None:
        """Ask about a move or a division, if the species that is drawn attempts it."""
        # Each question has its own share of empty sites, so that crowds and gaps both come up.
        empty_share = self._random()
        channel = self._pick(channels)
        self._random()  # The cell's own site takes a draw like the others, but is never empty.
        code = self._pick(self._codes)
        target = self._draw_site(empty_share)
        around_cell = [self._draw_site(empty_share) for _ in range(self._degree)]
        around_target = [self._draw_site(empty_share) for _ in range(self._degree)]

        species = self._species[code - 1]
        attempt_rate = species.move_rate
        if channel >= DIVIDE:
            attempt_rate = species.division_rate
            target = EMPTY
        if attempt_rate == 0:
            return

        # The two sites are neighbours of each other, and on hexagons they share two more.
        direction = lookup.direction_of(channel)
        around_cell[direction] = target
        around_target[opposite(direction)] = code
        for from_cell, from_target in self._probes.tiling.shared(direction):
            around_target[from_target] = around_cell[from_cell]

        there = describe_codes(target, around_target)
        self._ask(Question(channel, describe_codes(code, around_cell), there))
        if self._probes.masks[HERE] & lookup.EMPTY_BITS:
            # This rule can tell a wall from an empty site, so ask it again among walls.
            walled = [WALL if each == EMPTY else each for each in around_cell]
            walled[direction] = target
            self._ask(Question(channel, describe_codes(code, walled), there))

    def _fates_with_users_rules(self) -> list[AttemptRate]:
        """The fates of the species whose class overrides a rule for dying or switching."""
        fates = []
        for attempt in attempts(self._species, self._degree):
            cell_class = self._species[attempt.code - 1].cell
            if attempt.channel == FATE and any(overrides(cell_class, rule) for rule in FATE_RULES):
                fates.append(attempt)
        return fates

    def _ask_about_a_fate(self, fate: AttemptRate) -> None:
        options = fate.code, fate.target, EMPTY, WALL, self._pick(self._codes)
        around = [self._pick(options) for _ in range(self._degree)]
        self._ask(Question(FATE, describe_codes(fate.code, around), fate.target << OWN_SHIFT))

    def _ask(self, question: Question) -> None:
        """Note the answer, rounded so that the order of a rule's arithmetic does not matter."""
        chance = self._probes.answer(question).chance
        self._answers.append(None if chance is None else f"{chance:.9g}")

    def _draw_site(self, empty_share: float) -> int:
        """The code of a site that is empty with this probability."""
        if self._random() > empty_share:
            return self._pick(self._codes)
        return EMPTY

    def _pick(self, options: Sequence[Option]) -> Option:
        """Like `random.choice`, which Python does not promise to keep the same."""
        return options[int(self._random() * len(options))]
