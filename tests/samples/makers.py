"""The code that the samples with rules and events were made with."""

import enum
from typing import NamedTuple

import mesa
import numpy as np

from mesa_swap import Cell, Species, SwapModel, event, local, sweep
from mesa_swap.scenarios import MixingModel


class Shy(Cell):
    shyness = 2

    @local
    def swap_probability(self, move):
        crowd = sum(n is not None for n in move.neighbours)
        return super().swap_probability(move) / crowd**self.shyness


def sweep_with_rules(folder, replicates=1):
    fixed = {"cell": Shy, "width": 12, "height": 4, "dt": 5}
    options = {"replicates": replicates, "until": 10, "seed": 1, "workers": 1, "out": folder}
    return sweep(MixingModel, {"rho": [1]}, fixed=fixed, **options)


class Feeding(SwapModel):
    def __init__(self):
        super().__init__(np.eye(3), [Species("A")], rng=1)
        self.meals = []
        self.schedule_event(self.feed, at=2)
        self.schedule_event(self.feed, at=9)
        self.schedule_recurring(self.feed, mesa.time.Schedule(4, count=3))

    def feed(self):
        self.meals.append(self.steps)


class Walker(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.home, self.hops = self.pos, 0

    def after_move(self, direction):
        self.hops += 1
        self.model.hops += 1


def walking():
    model = SwapModel(np.eye(4), [Species("A", cell=Walker)], dt=5, engine="translated", rng=1)
    model.hops = 0
    return model


class Phase(enum.Enum):
    RESTING = "resting"
    MOVING = "moving"


class Been(enum.Flag):
    LEFT = 1
    RIGHT = 2


class Home(NamedTuple):
    x: int
    y: int


class Rover(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.phase, self.been, self.home = Phase.RESTING, Been(0), Home(*self.pos)

    def after_move(self, direction):
        self.phase = Phase.MOVING
        self.been |= Been.LEFT if self.pos[0] < 2 else Been.RIGHT


def roving():
    return SwapModel(np.eye(4), [Species("A", cell=Rover)], dt=5, engine="python", rng=1)


class Dosing(SwapModel):
    def __init__(self, engine="direct"):
        super().__init__(np.eye(4), [Species("A")], engine=engine, rng=1)
        self.doses = []
        self.ticks = 0
        self.dosing = self.call_every(0.75, self.dose)
        self.call_at(0.5, lambda model: model.doses.append("early"))
        self.call_at(3.5, lambda model: model.dosing.cancel())

    def dose(self):
        self.doses.append(self.clock)

    @event(rate=20)
    def tick(self):
        self.ticks += 1
