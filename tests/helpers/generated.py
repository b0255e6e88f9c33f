"""Random rules, from a grammar of what users write."""

import importlib.util
import random

import numpy as np

from tests.helpers import idioms

GRAMMAR = {
    "number": [
        *("0", "1", "-3", "0.5", "2.0", "a", "b", "self.level", "self.count", "self.model.energy"),
        *("self.model.clock", "self.pos[0]", "self.random.random()", "self.model.field[self.pos]"),
        "({number} + {number})",
        "({number} - {number})",
        "({number} * {number})",
        "({number} / (1 + abs({number})))",
        "({number} // 2)",
        "({number} % 3)",
        "(1 / ({number} + 3))",
        "min({number}, {number})",
        "max({number}, {flag})",
        "({number} if {flag} else {number})",
        "({number} or {number})",
        "int({number})",
        "math.tanh({number})",
        "self.random.randint(-2, 3)",
        "self.random.gauss({number}, 1)",
        "self.helper({number})",
        "len({cells})",
        "sum(other.count for other in {cells} if {flag})",
        "[{number}, {number}][{flag} + 0]",
        "WEIGHTS[{label}]",
        *("row[0]", "kept[-1]", "len(kept)", "box.gain", "box.inner.gain", "model.mirror[0, 1]"),
        "{vector}[{flag} + 0]",
        "{vector}.sum()",
        "({vector} @ {vector})",
        "np.linalg.norm({vector})",
        "{matrix}.max()",
        "{matrix}[1, 0]",
        "{helper}.scaled({number})",
        "{helper}({number})",
        "sum({list})",
        "model.tally[self.species]",
    ],
    # Each vector has two items, and each matrix two by two. Many are views of the model's arrays.
    "vector": [
        *("row", "model.flow[self.pos]", "model.field[0, :2]", "model.mirror[1, 1::-1]"),
        *("box.weights", "self.rng.choice(model.matrix)", "model.matrix[:, 1]"),
        "np.array([{number}, 0.5])",
        "({vector} + {vector})",
        "({vector} * {number})",
        "({matrix} @ {vector})",
        "np.tanh({vector})",
        "np.asarray({vector})",
        "{vector}.copy()",
        "{matrix}[{flag} + 0]",
        "({vector} if {flag} else {vector})",
    ],
    "matrix": [
        *("model.matrix", "model.field[:2, :2]", "model.mirror[::-1][:2, 1:3]"),
        "({matrix} @ {matrix})",
        "({matrix} - {number})",
    ],
    "list": ["kept", "model.recent", "kept[:]", "[{number}, {number}]", "sorted({list})"],
    "helper": ["box", "box.inner", "model.boxes[1]", "(box if {flag} else model.boxes[0])"],
    "flag": [
        *(
            "True",
            "self.has_agents",
            "(self.species == 'A')",
            "(self.goal is None)",
            "(self.goal == self.pos)",
        ),
        "({number} < {number})",
        "({number} == {number})",
        "(0 <= {number} < 2)",
        "({flag} and {flag})",
        "(not {flag} or {flag})",
        "({label} != {label})",
        "({label} in ('A', 'x'))",
        "any(other.level > {number} for other in {cells})",
        "grid.is_cell_empty({site})",
    ],
    "label": ["'x'", "'y'", "self.state", "self.species.name", "({label} if {flag} else {label})"],
    "site": ["self.pos", "self.random.choice(grid.get_neighborhood(self.pos, True))"],
    "cells": [
        "grid.get_neighbors(self.pos, False)",
        "[c for c in grid.get_neighbors({site}, True)]",
    ],
    "statement": [
        *("a = {number}", "b = {number}", "self.count += 1", "self.state = {label}"),
        "a, b = b, {number}",
        "b -= {number}",
        "self.level = {number} % 7",
        "self.has_agents = {flag}",
        "self.goal = {site} if {flag} else None",
        "self.move_rate = abs({number}) % 3",
        "self.model.energy = {number} % 5",
        "self.model.field[{site}] = {number} % 2",
        "self.model.visits[{site}] += 1",
        "self.model.log.append(({number}, {label}))",
        "if {flag}:\n    {statement}\nelse:\n    {statement}",
        "if {flag}:\n    {statement}\n    {statement}",
        "for a in range(3):\n    {statement}\n    if {flag}:\n        continue\n    b += a",
        "for other in {cells}:\n    other.level = {number} % 4\n    if {flag}:\n        break",
        "if grid.is_cell_empty(site := {site}):\n    grid.move_agent(self, site)",
        "if other := grid[{site}]:\n    grid.swap_pos(self, other)",
        "if (other := grid[{site}]) and other is not self and {flag}:\n    other.remove()",
        "if grid.is_cell_empty(site := {site}):\n    grid.place_agent(Made(self.model, 'B'), site)",
        "self.species = 'A' if {flag} else 'B'",
        *(
            "row = {vector}",
            "kept = {list}",
            "box = model.boxes[{flag} + 0]",
            "row *= 0.5",
            "kept.reverse()",
        ),
        "row[0] = {number} % 2",
        "row[:] = np.tanh({vector})",
        "view = {vector}\nview -= np.tanh({vector}) * 0.1",
        "{matrix}[0] = np.tanh({vector})",
        "kept.append({number} % 3)\nkept.pop(0)",
        "{list}[0] = {number} % 3",
        "{helper}.gain = {number} % 2",
        "{helper}.note({vector})",
        "model.tally[self.species.name] += 1",
    ],
}
METHODS = {
    "move_probability(self, move)": "return {number} % 1",
    "division_probability(self, move)": "return {flag} * 0.5",
    "death_probability(self, site)": "return min(1, abs({number}))",
    "after_move(self, direction)": "{statement}",
    "after_division(self, daughter)": "daughter.level = {number}\n{statement}",
    "first(self)": "{statement}\n{statement}\n{statement}",
    "second(self)": "{statement}\n{statement}\nself.model.log.append((a, b))",
}
HEAD = """
import math
import numpy as np
from mesa_swap import Cell, event

WEIGHTS = {"A": 1, "B": 0.25, "x": -2, "y": 0}

class Made(Cell):
    inherits = ("state", "goal")

    def __init__(self, model, species):
        super().__init__(model, species)
        self.level, self.count, self.has_agents, self.state, self.goal = 0, 0, False, "x", None

    def helper(self, value, scale=2):
        if value > self.level:
            return value - self.level
        return scale
"""
START = """model, grid, a, b = self.model, self.model.grid, 1, 0.5
row, kept, box = model.matrix[0], model.recent, model.boxes[0]
"""


class Box:
    """A helper object, which holds a number, an array that others hold too, and maybe another."""

    def __init__(self, gain, weights, inner=None):
        self.gain, self.weights, self.inner, self.notes = gain, weights, inner, 0

    def scaled(self, value):
        return self.gain * value

    def __call__(self, value):
        return value - self.weights[1]

    def note(self, vector):
        self.notes += 1
        self.weights[0] = vector[1] % 1


def equip(model):
    idioms.equip(model)
    model.matrix = np.array([[0.9, 0.1], [0.4, -0.5]])
    model.mirror = model.field[::-1]
    model.boxes = [
        Box(0.5, model.matrix[1], Box(2, model.flow[0, 0])),
        Box(-1, np.ones(2), Box(0.25, model.matrix[1])),
    ]


def expand(text, chance, depth):
    if "{" not in text:
        return text
    before, _, rest = text.partition("{")
    name, _, after = rest.partition("}")
    options = [each for each in GRAMMAR[name] if depth or "{" not in each]
    chosen = expand(chance.choice(options), chance, max(depth - 1, 0))
    line = before.rpartition("\n")[2]
    indent = "\n" + " " * (len(line) - len(line.lstrip()))
    return before + chosen.replace("\n", indent) + expand(after, chance, depth)


def make_class(seed, folder):
    chance, source = random.Random(seed), HEAD
    *others, last = METHODS.items()
    for head, body in (*chance.sample(others, 2), last):
        lines = START + expand(body, chance, 3)
        source += "\n    @event(rate=1)" * head.endswith("(self)") + f"\n    def {head}:\n        "
        source += lines.replace("\n", "\n        ") + "\n"
    (path := folder / f"made_{seed}.py").write_text(source)
    specification = importlib.util.spec_from_file_location(path.stem, path)
    specification.loader.exec_module(module := importlib.util.module_from_spec(specification))
    return module.Made
