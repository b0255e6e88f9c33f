"""What rules do, however they are written: their answers to fixed questions."""

import hashlib
import random

from mesa_swap.agents import FATE_RULES
from mesa_swap.geometry.lattice import EMPTY, WALL
from mesa_swap.geometry.tiling import opposite
from mesa_swap.rules import lookup
from mesa_swap.rules.classes import overrides
from mesa_swap.rules.lookup import DIVIDE, FATE, OWN_SHIFT
from mesa_swap.rules.standins import Answer, StandIns
from mesa_swap.rules.table import attempts, description

QUESTIONNAIRE = 400


def signature(stand_ins: StandIns) -> str:
    """A digest of the answers."""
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
        kind = species[code - 1]
        if kind.move_rate if channel < DIVIDE else kind.division_rate:
            sides = description(code, here), description(target, there)
            answers.append(_rounded(stand_ins.answer((channel, *sides))))
            if stand_ins.masks[0] & lookup.EMPTY_BITS:  # Ask again, with walls for the other gaps.
                walled = [each or WALL * (way != direction) for way, each in enumerate(here)]
                answers.append(
                    _rounded(stand_ins.answer((channel, description(code, walled), sides[1])))
                )
    ruled = [any(overrides(kind.cell, rule) for rule in FATE_RULES) for kind in species]
    fates = [
        each[:2] for each in attempts(species, degree) if each[2] == FATE and ruled[each[0] - 1]
    ]
    for _ in range(QUESTIONNAIRE if fates else 0):
        code, target = fates[int(chance.random() * len(fates))]
        kinds = code, target, EMPTY, WALL, 1 + int(chance.random() * len(species))
        around = [kinds[int(chance.random() * len(kinds))] for _ in range(degree)]
        answers.append(
            _rounded(stand_ins.answer((FATE, description(code, around), target << OWN_SHIFT)))
        )
    return hashlib.sha256(repr(answers).encode()).hexdigest()[:16]


def _rounded(answer: Answer) -> str | None:
    return None if answer[0] is None else f"{answer[0]:.9g}"
