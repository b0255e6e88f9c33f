"""After Ctrl-C, cells that keep cells and containers, and use sets, still agree with Python."""

from collections import deque
from pathlib import Path

import numpy as np
import pytest

from mesa_swap import Cell
from tests.helpers import lockstep
from tests.translation.test_interruptions import lines_of

pytestmark = [pytest.mark.slow, pytest.mark.once]


class Keeping(Cell):
    inherits = ("friend", "stops", "recent")

    def __init__(self, model, species):
        super().__init__(model, species)
        self.friend = None
        self.stops = [0, 0]
        self.recent = deque(maxlen=2)
        self.drift = np.zeros(2)

    def after_move(self, direction):
        self.stops[0] += 1
        self.recent.append(self.pos[0])
        self.drift[0] += direction[0]
        self.model.columns.add(self.pos[0])
        self.stops[1] = len({self.pos[0], 1} | {self.pos[1]})
        if self.friend is not None:
            self.friend.stops[0] += 100

    def after_swap(self, partner):
        self.friend = partner


def make(engine):
    model = lockstep.colony(Keeping, side=4, rates=(3, 0.8, 0.4), dt=0.5)(engine)
    model.columns = {9}
    return model


def run_with_ctrl_c(place):
    """Interrupt the second step of a run in lockstep with Python. Return that step's lines."""
    lines = []

    def make_interrupted(engine):
        model = make(engine)
        step = model.step

        def interrupt_and_finish():
            if model.clock != model.dt:
                return step()
            if place is None:
                return lines.extend(lines_of(step))
            with pytest.raises(KeyboardInterrupt):
                lines_of(step, place)
            return step() if model.clock < 2 * model.dt else None

        if engine == "translated":
            model.step = interrupt_and_finish
        return model

    lockstep.run_alike(make_interrupted, steps=3, has_agents=True)
    return lines


def test_ctrl_c_at_any_line_of_a_step():
    run_with_ctrl_c(None)  # Some lines run only the first time.
    places = run_with_ctrl_c(None)
    assert {"references.py", "kept.py"} <= {Path(code.co_filename).name for code, _ in places}
    for place in places[::29]:
        run_with_ctrl_c(place)


def test_without_holding_signals_back_they_do_not(monkeypatch):
    places = run_with_ctrl_c(None)
    place = next((code, line) for code, line in places if code.co_name == "give_changes")
    monkeypatch.setattr("mesa_swap.utilities.interrupts._SIGNALS", ())
    with pytest.raises(AssertionError):
        run_with_ctrl_c(place)
