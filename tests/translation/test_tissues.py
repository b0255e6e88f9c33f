"""Translated rules in a model with fields, and on a lattice that grows."""

from collections import deque
from unittest.mock import ANY

import numpy as np
import pytest

from mesa_swap import Cell, Field, Growth, SwapModel, event
from mesa_swap.translation.program import ProgramSession
from mesa_swap.utilities.mesa_space import PropertyLayer
from tests.helpers.lockstep import colony, run_alike

pytestmark = pytest.mark.slow

FIELDS = [
    Field("oxygen", diffusivity=2, initial=1, boundary=1, uptake={"A": 0.5}, step=0.1),
    Field("signal", diffusivity=1, decay=1, secretion={"B": 1}, step=0.25, steady=True),
]


class Breathing(Cell):
    def move_probability(self, move):
        oxygen = self.model.fields["oxygen"]
        return oxygen[move.target_pos] / (0.1 + oxygen[self.pos] + oxygen[move.target_pos])

    def after_move(self, direction):
        x, y = self.pos
        fields = self.model.fields
        fields["oxygen"][self.pos] *= 0.9
        fields["oxygen"][x, :] += 0.01
        self.sensed = fields["oxygen"][max(x - 1, 0) : x + 2, y].mean()
        if "signal" in fields and "other" not in fields:
            self.sensed += fields["signal"][x, y]


class Mistaken(Cell):
    def after_move(self, direction):
        self.sensed = self.model.fields["oxigen"][self.pos]


@pytest.fixture
def sessions(monkeypatch):
    """The program of each session that is closed."""
    programs = []
    close = ProgramSession.close

    def noting_close(session):
        if not session.world.facts.starting:
            programs.append(session.program)
        close(session)

    monkeypatch.setattr(ProgramSession, "close", noting_close)
    return programs


def test_rules_read_and_write_fields_in_one_session_for_each_step(sessions):
    model = run_alike(colony(Breathing, fields=FIELDS), steps=3)
    assert any(hasattr(cell, "sensed") for cell in model.agents)
    assert sessions == [sessions[0]] * 3


def test_a_field_that_is_assigned_between_steps_is_seen():
    def refill(model):
        model.fields["oxygen"] = np.full((6, 5), 2.0)

    run_alike(colony(Breathing, fields=FIELDS), between=refill)


def test_python_reports_an_unknown_field():
    with pytest.raises(KeyError, match="oxygen"):
        colony(Mistaken, fields=FIELDS)("translated").step()


# Growth


class Carried(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.age = 0
        self.memory = deque(maxlen=3)
        self.polarity = np.zeros(2)

    def after_move(self, direction):
        grid = self.model.grid
        self.age += grid.width + 0.5 * grid.height
        self.memory.append(self.pos)
        self.polarity += direction
        grid.properties["trail"].data[self.pos] += len(grid.get_neighbors(self.pos, True))
        self.model.fields["oxygen"][self.pos] *= 0.5


class Following(Carried):
    def after_swap(self, partner):
        self.age += self.leader.age if hasattr(self, "leader") else 0
        self.leader = partner


def add_trail(model):
    model.grid.add_property_layer(PropertyLayer("trail", 6, 5, 0.0, float))


@pytest.mark.parametrize(("cell_class", "has_agents"), [(Carried, False), (Following, True)])
def test_one_program_follows_a_growing_lattice(cell_class, has_agents, sessions):
    options = {"growth": Growth(x=1.3, y=0.6), "torus": "y", "fields": FIELDS[:1]}
    make = colony(cell_class, rates=(1, 1, 0.1), extras=add_trail, **options)
    model = run_alike(make, steps=3, has_agents=has_agents)
    assert (model.grid.width, model.grid.height) == (13, 8)
    assert sum(model.counts.values()) > 6 * 5  # Some have slots that the first lattice lacked.
    assert len(set(sessions)) == 1


class Stretching(SwapModel):
    @event(rate=1)
    def stretch(self):
        self.grow("x")


def test_an_event_grows_the_lattice_in_python(sessions):
    make = colony(model_class=Stretching)
    model = run_alike(make, steps=3, handed_over=ANY)
    assert model.grid.width > 6
    assert len(set(sessions)) == 1
    assert "`grow` of the Stretching is not understood" in model.engine_reason
