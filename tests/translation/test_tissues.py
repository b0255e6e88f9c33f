"""Translated rules in a model with fields, and on a lattice that grows."""

import numpy as np
import pytest

from mesa_swap import Cell, Field
from mesa_swap.translation.program import ProgramSession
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
