"""Tables of the rates that local rules give, filled as neighbourhoods are met."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from mesa_swap.agents import RULES, TRAITS
from mesa_swap.engines.lookup import (
    CHANNEL_SHIFT,
    CHANNELS,
    DIVIDE,
    LIKE_SHIFT,
    LOOK_FURTHER,
    OWN_BITS,
    OWN_SHIFT,
    Pace,
    Tables,
    insert,
    pair_index,
)
from mesa_swap.lattice import CODE_BITS, CODE_MASK, DEGREE, EMPTY, SEAM
from mesa_swap.rules.dependencies import Snapshot
from mesa_swap.rules.pace import paces_for
from mesa_swap.rules.standins import BrokenPromiseError, StandIns

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel
    from mesa_swap.species import Species

MOST_ENTRIES = 2**20  # 50 MB. A table that reaches this is emptied, and fills again.
FIRST_SIZE = 1024
KEPT_TABLES = 8

# Filling a table takes several moves, so no two threads share one.
_kept = threading.local()


def description(own: int, neighbours: Any) -> Any:
    """The word that `engines.lookup.describe` makes for a site with these neighbours."""
    packed = sum(code << direction * CODE_BITS for direction, code in enumerate(neighbours))
    return own << OWN_SHIFT | sum(code == own for code in neighbours) << LIKE_SHIFT | packed


class Table:
    """The rates for one set of rules and parameters, shared by the models that have them."""

    def __init__(self, model: SwapModel) -> None:
        self.species = species = model.species
        self.reads: set[str] = set()
        self.parts: list[Any] = []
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
        stand_ins = StandIns(model, self.reads)
        for code, kind in enumerate(species, 1):
            for channel in range(CHANNELS):
                if attempt_rate(kind, channel):
                    self.tables.pairs[pair_index(code, SEAM, channel)] = LOOK_FURTHER
                    for target in range(len(species) + 1) if channel < DIVIDE else (EMPTY,):
                        self._probe(stand_ins, code, target, channel)

    def _probe(self, stand_ins: StandIns, code: int, target: int, channel: int) -> None:
        """Ask about two cells on their own. If the rule reads no further, that settles the pair."""
        direction = channel % DEGREE
        here = description(code, [target * (d == direction) for d in range(DEGREE)])
        there = description(target, [code * (d == direction ^ 1) for d in range(DEGREE)])
        try:
            answer, again = (stand_ins.ask(channel, here, there) for _ in range(2))
            if answer != again:
                name = f"A rule of {self.species[code - 1].cell.__name__}"
                raise BrokenPromiseError.of(name, "gave two answers to one question")
            settled = stand_ins.masks == [OWN_BITS, OWN_BITS]
        except BrokenPromiseError:
            raise
        except Exception:  # It is raised again if the simulation really meets such a case.
            settled = False
        rate = attempt_rate(self.species[code - 1], channel) * answer if settled else LOOK_FURTHER
        self.tables.pairs[pair_index(code, target, channel)] = rate

    def paces(self, counts: np.ndarray) -> tuple[Pace, Pace]:
        """A species that is absent and cannot come about does not set the pace for the others."""
        present = counts[: len(self.species) + 1] > 0
        if (key := present.tobytes()) not in self._paces:
            if len(self._paces) >= 4:
                self._paces.clear()
            self._paces[key] = paces_for(self.tables, self.species, present)
        return self._paces[key]

    def fill(self, stand_ins: StandIns) -> None:
        channel, here, there = self.tables.missed.tolist()
        code = here >> OWN_SHIFT
        rate = attempt_rate(self.species[code - 1], channel) * stand_ins.ask(channel, here, there)
        # A small table is kept sparse, because each collision costs a mispredicted branch.
        if self.entries * (8 if self.entries < 4096 else 2) >= len(self.tables.rates):
            self._make_room()
        # Older entries stay true when a mask widens: they did not depend on the bits it gains.
        masks = self.tables.masks[pair_index(code, there >> OWN_SHIFT, channel)]
        masks |= stand_ins.masks
        key = here & int(masks[0]) | channel << CHANNEL_SHIFT, there & int(masks[1])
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


def attempt_rate(species: Species, channel: int) -> float:
    return (species.move_rate if channel < DIVIDE else species.division_rate) / DEGREE


def _hash_table(size: int) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros((size, 2), np.int64), np.full(size, -1.0)


class LocalRules:
    """One model's link to the table that is right for it just now."""

    table: Table
    paces: tuple[Pace, Pace]

    def __init__(self, model: SwapModel) -> None:
        self.model = model
        self._stand_ins: StandIns | None = None
        self._reads: frozenset[str] = frozenset()
        self._snapshot: Snapshot | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return LocalRules, (self.model,)

    tables = property(lambda self: self.table.tables)

    def refresh(self) -> tuple[bool, bool]:
        """Find the table. Return whether it is another one, and whether the rules have changed."""
        model, kept = self.model, vars(_kept).setdefault("tables", [])
        snapshots = {self._reads: (now := Snapshot(model, self._reads))}
        self._check_own_state(now)
        changed = self._snapshot is not None and now.complete and now.parts != self._snapshot.parts
        previous = self.table if self._snapshot else None
        for table in kept:
            if table.species == model.species:
                if (reads := frozenset(table.reads)) not in snapshots:
                    snapshots[reads] = Snapshot(model, reads)
                if snapshots[reads].parts == table.parts:
                    self.table, self._reads, self._snapshot = table, reads, snapshots[reads]
                    break
        else:
            self.table = Table(model)
            self._take_snapshot()
            kept[:] = [self.table, *kept[: KEPT_TABLES - 1]]
        bounds = self.paces[1][:2] if previous else None
        self.paces = self.table.paces(model._state.arrays.counts)
        return self.table is not previous or self.paces[1][:2] != bounds, changed

    def _check_own_state(self, snapshot: Snapshot) -> None:
        """Catch state that a stand-in would not miss, because it has a default."""
        population = self.model._population
        # A cell's own rates and rules put the model on the Python engine, which needs no promise.
        for name in sorted({"parent_id", *population.own_state} - {*TRAITS, *RULES, "__class__"}):
            has_default = any(hasattr(kind.cell, name) for kind in population.species)
            by_string = snapshot.computes_names and name in snapshot.strings
            if (has_default and name in snapshot.names) or by_string:
                rule = snapshot.names.get(name) or "A rule"
                raise BrokenPromiseError.of(rule, f"reads the per-cell state `{name}`")

    def _take_snapshot(self) -> None:
        self.table.parts = []
        self._reads = frozenset(self.table.reads)
        self._snapshot = Snapshot(self.model, self._reads)
        self.table.parts = self._snapshot.parts

    def fill(self) -> None:
        self._stand_ins = self._stand_ins or StandIns(self.model, self.table.reads)
        self.table.fill(self._stand_ins)

    def release(self) -> None:
        """End a step. Filling may have shown that the table depends on more than was known."""
        if self._stand_ins:
            self._stand_ins = None
            self._take_snapshot()
