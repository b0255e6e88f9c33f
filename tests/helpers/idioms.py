"""Cells that between them use all that is listed as translatable.

They are here because pytest rewrites its own modules, whose source then differs from their code.
"""

import enum
import functools
import itertools
import math
import operator
import random
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from mesa.space import PropertyLayer

from mesa_swap import Cell, event

TOTAL = 0
AFFINITY = {("A", "A"): 0.2, ("A", "B"): 1, ("B", "A"): 0.5, ("B", "B"): 0.9}
STEPS = [(1, 0), (0, 1), (0, -1)]
MATRIX = [[1, 0.5], [0.25, 0]]


class Phase(enum.IntEnum):
    G1, S, G2 = range(3)

    @property
    def after(self):
        return Phase((self + 1) % len(Phase))


class Mood(enum.StrEnum):
    CALM, WILD = "calm", "wild"


class Spot(NamedTuple):
    x: int
    y: int


@dataclass
class Settings:
    gain: float = 0.5
    calls: int = 0

    def scaled(self, value):
        self.calls += 1
        return self.gain * value


def equip(model):
    width, height = shape = model.grid.width, model.grid.height
    chance = np.random.default_rng(2)
    model.grid.add_property_layer(PropertyLayer("food", width, height, 1.0, float))
    model.field, model.visits = chance.random(shape), np.zeros(shape, np.int32)
    model.mask, model.single = model.field > 0.5, model.field.astype(np.float32)
    model.flow = chance.normal(size=(*shape, 2))[::-1]
    model.settings, model.log, model.recent = Settings(), [], [0, 0.5]
    model.tally, model.kinds = {"A": 0, "B": 0}, Counter()
    model.count = model.energy = 0
    model.mode, model.sources = "attract", [Settings(1), Settings(2.5)]


def kept(method):
    """An event, each of whose answers is logged."""

    @functools.wraps(method)
    def wrapper(self, *arguments, **keywords):
        for answer in method(self, *arguments, **keywords):
            self.model.log.append(answer)

    return event(rate=1)(wrapper)


class Numbers(Cell):
    @kept
    def whole(self):
        a, b = self.random.randint(-9, 9), self.random.choice((-4, -1, 2, 3))
        yield a + b, a - b, a * b, a / b, a // b, a % b, b**2, 2**a, -a, +a, ~a, abs(a)
        yield a & b, a | b, a ^ b, a << 3, a >> 1, divmod(a, b), pow(b, 3), True + True, not a
        yield a < b <= 2, a == b, a != 3.0, a and b, a or None, min(a, 0.5), max(1, a, b), bool(a)

    @kept
    def real(self):
        x, n = self.random.uniform(-5, 5), self.random.randrange(1, 12, 2)
        yield x // 0.7, x % -0.7, x**2, 2**x, int(x), round(x), round(n / 2), round(x, 2), float(n)
        yield math.floor(x), math.ceil(x), math.trunc(x), math.exp(x), math.log(n), math.log(n, 2)
        yield math.sqrt(n), math.tanh(x), math.atan2(x, n), math.hypot(x, n), math.erf(x), math.pi
        yield math.isclose(x, x + 1e-12), math.isnan(x), math.degrees(x), math.factorial(n)
        yield math.gamma(n / 3), math.copysign(1, x), float("inf") > x, sum([x, 1e16, 1.0, -1e16])

    @kept
    def numpys(self):
        x, n = self.model.field[self.pos], self.model.visits[self.pos]
        yield (
            x * 2,
            x > 0.5,
            n + 1,
            n / 2,
            self.model.single[self.pos] * 0.1,
            ~self.model.mask[self.pos],
        )
        yield np.exp(x), np.sqrt(4), np.sign(x - 0.5), np.abs(-3), np.floor(x * 9), np.round(x, 1)
        yield np.clip(x, 0.2, 0.6), np.minimum(n, 1), np.maximum(x, 0.5), np.hypot(x, 1), x.item()
        yield np.power(x, 2), np.isclose(x, 0.5), np.arctan2(x, 1), np.isfinite(x), int(n), np.e


class Chance(Cell):
    @kept
    def pythons(self):
        chance, items = self.random, list(range(30))
        chance.shuffle(items)
        yield chance.random(), chance.gauss(0, 1), chance.normalvariate(1, 2), chance.expovariate(2)
        yield chance.gammavariate(2.5, 1), chance.vonmisesvariate(0, 2), chance.lognormvariate(0, 1)
        yield chance.weibullvariate(1, 2), chance.choice("xyz"), items[3]
        yield (
            chance.sample(items, 2)[1],
            chance.sample(items[:5], 3)[2],
            chance.choices(items, k=2)[1],
        )
        yield chance.choices(["a", "b"], weights=[1, 3])[0]

    @kept
    def numpys(self):
        chance = self.rng
        yield chance.random(), chance.uniform(1, 2), chance.normal(scale=2), chance.exponential(2)
        yield chance.poisson(3), chance.binomial(9, 0.3), chance.integers(5), chance.integers(2, 4)
        yield chance.gamma(2, 3), chance.beta(1, 2), chance.vonmises(0, 1), chance.lognormal()
        yield chance.choice(4), chance.choice([2, 5, 7]), chance.choice([0.5, 1.5], p=[0.2, 0.8])


class Containers(Cell):
    @kept
    def lists(self):
        values = [self.random.randint(0, 4) for _ in range(5)]
        values += [2.5]
        values.insert(1, 7)
        values[-1] = values.pop(0)
        ordered = sorted(values, key=lambda value: -(value % 3), reverse=True)
        values.remove(7)
        yield len(values), sum(values), values[1:][0], values[::-2][1], ordered[0], ordered[-2]
        yield (
            3 in values,
            values.count(2),
            values.index(max(values)),
            values == ordered,
            values < [3],
        )
        yield any(v > 3 for v in values), all(values), next((v for v in values if v > 2), None)
        yield from zip(reversed(ordered), values, strict=False)
        yield from enumerate(filter(None, map(operator.mul, values, [1, 0] * 2)), 1)

    @kept
    def tables(self):
        own, seen = self.species.name, {each.species.name for each in self.model.agents}
        squares = {k: k * k for k in range(3) if k != 1}
        census = Counter(each for each in (own, "B", "B"))
        self.model.tally[own] += 1
        self.model.kinds[own] += 2
        self.model.recent.append(self.model.recent.pop(0) + 1)
        yield AFFINITY[own, "B"], MATRIX[own == "A"][1], squares.get(1, -1), sum(squares.values())
        yield (
            "A" in seen,
            len(seen),
            census["A"],
            census.most_common(1)[0],
            max(squares, key=squares.get),
        )
        yield from self.model.counts.items()
        yield from itertools.product((0, 1), repeat=2)

    @kept
    def arrays(self):
        (x, y), model = self.pos, self.model
        patch = model.field[max(x - 1, 0) : x + 2, max(y - 1, 0) : y + 2]
        away = np.array(self.pos) - (1.5, 2)
        away /= np.linalg.norm(away)
        patch *= 0.99
        model.visits[x][y] += 1
        model.grid.properties["food"].set_cell(self.pos, 0.5)
        yield patch.mean(), (patch > 0.5).sum(), patch.max(), patch.shape, model.field[-1, -y]
        yield away[0], away @ model.flow[x, y], np.argmax(away), np.mean([1, 2]), len(model.flow)


class Counting:
    """A mixin that is no cell."""

    def after_move(self, direction):
        super().after_move(direction)
        self.hops = getattr(self, "hops", 0) + 1


class Structured(Counting, Cell):
    parameters = {"gain": 1, "grow_rate": 0.7}
    inherits = ("phase", "home")
    limit = 3

    def __init__(self, model, species):
        self.energy = 0
        super().__init__(model, species)
        self.phase, self.mood, self.home, self.__secret = Phase.G1, Mood.CALM, self.pos, None
        self.generation = self.parent.generation + 1 if self.parent else 0

    @property
    def size(self):
        return 1 + self.energy

    @size.setter
    def size(self, size):
        self.energy = size - 1

    @staticmethod
    def hill(x, *, n=2):
        return x**n / (1 + x**n)

    @classmethod
    def is_large(cls, size):
        return size > cls.limit

    @event(rate=1)
    def grow(self):
        def halved(value):
            return value / 2 * self.parameters["gain"]

        self.size += halved(self.model.settings.scaled(self.hill(self.size, n=3)))
        self.phase = self.phase.after
        match self.phase:
            case Phase.S if self.is_large(self.size):
                self.mood, self.switch_rates = Mood.WILD, {"A": 0.5}
            case Phase.G1 | Phase.G2:
                self.grow_rate, self.adhesion = 2, 0.1
            case _:
                self.__secret = Spot(*self.pos)
        self.model.energy += 0.25
        self.model.count += self.mood == "wild"

    def swap_probability(self, move):
        back, total = move.reversed(), 0
        for species, other in zip(move.neighbours, back.target_neighbours, strict=True):
            if species is not other:
                raise RuntimeError("the two sides differ")
            total += species == move.target
        while total > 1:
            total -= 2
            if self.model.mode.startswith("rep"):
                break
        else:
            total = total or move.empty_neighbours / 6
        return super().swap_probability(move) * total

    def after_swap(self, partner):
        assert partner is not self
        partner.home = tuple(a + b for a, b in zip(self.pos, (1, 0), strict=True))
        self.label = f"{self.species.name}-{partner.species.name}".lower()

    def after_switch(self, previous):
        self.was = previous

    def after_death(self, pos):
        self.died = pos, self.model.clock, self.pos

    def remove(self):
        self.model.count += 100
        super().remove()


class Plain(Cell):
    death_probability = 0.5  # no rule

    def switch_probability(self, site, species):
        return 0.0 if site.like_neighbours > 9 else 0


class Rearranging(Cell):
    @kept
    def look(self):
        grid, radius = self.model.grid, self.random.randint(0, 4)
        centre = self.random.random() < 0.5
        if self.model.lattice == "square":
            sites = grid.get_neighborhood(self.pos, radius % 2, centre, radius)
        else:
            sites = grid.get_neighborhood(self.pos, include_center=centre, radius=radius)
        yield from sites
        yield (
            sum(other.unique_id for other in grid.get_cell_list_contents(sites)),
            grid.centre(self.pos),
        )
        yield grid.beside(self.pos, self.random.choice(grid.directions)), len(self.model.agents)

    @event(rate=1)
    def rearrange(self):
        grid = self.model.grid
        pos = self.random.randrange(grid.width), self.random.randrange(grid.height)
        if (other := grid[pos[0]][pos[1]]) and self.random.random() < 0.6:
            grid.swap_pos(self, other)
        elif other and other is not self:
            other.remove()
            child = type(self)(self.model, "B")
            child.parent_id = self.unique_id
            grid.place_agent(child, pos)
            self.species = "A"
        elif grid.is_cell_empty(pos):
            self.pos = pos
        elif grid.exists_empty_cells():
            grid.move_to_empty(self)


class Global(Cell):
    made = 0

    def after_move(self, direction):
        global TOTAL
        TOTAL += random.random()
        Global.made += 1


class Mark(enum.IntFlag):
    X, Y = 1, 2


class Subtle(Cell):
    """What is easily got nearly right."""

    inherits = ("genome", "switch_rates")

    def __init__(self, model, species):
        super().__init__(model, species)
        self.marks, self.genome = Mark.X, (0, 0, 0)

    @kept
    def change(self):
        model, other = self.model, self.model.grid[0, 0]
        self.marks |= Mark.Y
        self.genome = tuple(gene + self.random.randint(0, 1) for gene in self.genome)
        self.switch_rates = {name: 0.9 * rate for name, rate in self.switch_rates.items()}
        model.field *= 0.99
        model.log += [self.marks]
        model.grid.properties["food"].modify_cell(self.pos, lambda value: value / 2)
        yield int(math.gamma(19))
        values = [1, 2]
        backwards = reversed(values)
        values.append(3)
        yield "B" in self.switch_rates, next(iter(self.switch_rates)), ~Mark.X, Mark.Y in self.marks
        yield sum(backwards), getattr(other, "marks", 0), getattr(model, "time", model.steps)
        yield next(iter(model.agents)).unique_id, self.random.choice(model.agents).unique_id
        yield sum(source.gain for source in model.sources), isinstance(self.marks, int | float)
        yield (
            round(self.random.randrange(99) * 0.05, 1),
            round(-0.25, 1),
            np.max([0.5, 1]),
            np.sum([]),
        )
        yield (
            np.count_nonzero(model.mask),
            model.single.mean() > 0.4,
            np.linalg.norm(model.flow[0, 0]),
        )
        yield self.rng.choice(["a", "b"]), self.rng.choice([0, 0.5]), self.rng.choice(STEPS)[1]


class Vector(NamedTuple):
    x: int
    y: int

    def __add__(self, other):
        return Vector(self.x + other.x, self.y + other.y)


class Cycle(enum.IntEnum):
    G, M = range(2)

    def __add__(self, steps):
        return Cycle((int(self) + steps) % 2)
