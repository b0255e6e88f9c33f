"""`advance_to` leaves the agents behind while nobody can look, and gives what single steps give."""

import signal
import threading
import time
from collections import deque

import numpy as np
import pytest

from examples.literature import MODELS
from mesa_swap import Cell, Layout, Species, SwapModel, event
from mesa_swap.bridge.population import backlog
from mesa_swap.engines import translated as translated_engine
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.translation.columns import Columns
from mesa_swap.translation.program import ProgramSession
from mesa_swap.utilities import turns
from tests.helpers.lockstep import colony, everything, plain, state_of

pytestmark = [pytest.mark.slow, pytest.mark.once]


class Remembering(Cell):
    inherits = ("recent",)

    def __init__(self, model, species):
        super().__init__(model, species)
        self.hops = 0
        self.recent = deque(maxlen=3)
        self.tallies = np.zeros(4)

    def after_move(self, direction):
        model = self.model
        self.hops += 1
        self.recent.append(model.steps)
        model.log.append((len(model.agents), self.parent is None))
        model.hops += 1
        if model.hops % 7 == 0:
            self.tallies = np.zeros(4)
        self.tallies[0] += 1
        if model.hops == model.trim_at:
            self.tallies = self.tallies[1:]  # Python must make a view of one of its own arrays.
        if model.hops == model.stop_at:
            model.running = False


class Other(Remembering):
    pass


def make_colony(**attributes):
    def extras(model):
        vars(model).update({"log": [], "hops": 0, "trim_at": -1, "stop_at": -1} | attributes)

    model = colony(Remembering, Other, rates=(2, 0.4, 0.1), extras=extras, dt=0.5)("translated")
    assert model.agents
    return model


@pytest.fixture
def deliveries(monkeypatch):
    """Gets an entry each time that agents are brought up to date."""
    calls = []
    deliver = backlog.Backlog.deliver
    monkeypatch.setattr(backlog.Backlog, "deliver", lambda self: calls.append(deliver(self)))
    return calls


def outcome(model, run):
    """All that can be seen after a run, also of the agents and containers from before it."""
    first_cells = list(model.agents)
    first_values = [
        value for cell in first_cells for value in vars(cell).values() if type(value) is deque
    ]
    run(model)
    return everything(model) | {
        "first cells": [state_of(cell) for cell in first_cells],
        "first values": plain(first_values),
        "groups": [(cls, group.get("unique_id")) for cls, group in model.agents_by_type.items()],
        "records": plain(model.datacollector.model_vars),
        "time": (model.clock, model.steps),
        "stream": simulation_of(model).state.arrays.stream.tolist(),
    }


def check_like_single_steps(make, until):
    def single_steps(model):
        while model.running and model.clock < until:
            model.step()

    expected = outcome(make(), single_steps)
    found = outcome(make(), lambda model: model.advance_to(until))
    for name in expected:
        assert found[name] == expected[name], name


def test_births_deaths_switches_and_containers_end_as_after_single_steps(deliveries):
    check_like_single_steps(make_colony, 20)
    assert len(deliveries) == 40 + 2


def test_a_rule_can_stop_the_run():
    check_like_single_steps(lambda: make_colony(stop_at=100), 20)


def check_hand_overs():
    for trim_at in range(100, 112):
        check_like_single_steps(lambda trim_at=trim_at: make_colony(trim_at=trim_at), 12)


def test_the_same_attempts_are_handed_over():
    check_hand_overs()


def test_without_numbers_for_new_containers_they_are_not(monkeypatch):
    monkeypatch.setattr(Columns, "number_new_containers", lambda self, used: None)
    with pytest.raises(AssertionError):
        check_hand_overs()


def test_without_reordering_the_groups_differ(monkeypatch):
    monkeypatch.setattr(backlog._GroupJoins, "slots_in_order", lambda self, ids: [])
    with pytest.raises(AssertionError, match="groups"):
        check_like_single_steps(make_colony, 20)


def test_python_can_take_over_on_the_way(monkeypatch):
    monkeypatch.setattr("mesa_swap.translation.packer.LONGEST_LIST", 30)

    def make():
        model = SwapModel(
            Layout(5, 5).fill("A", 0.5), [Species("A", 1, 0.2, 0.1, cell=Reading)], rng=1
        )
        model.log = [0]
        model.engine = "translated"
        model.step()
        model.engine = "auto"
        return model

    with pytest.warns(UserWarning, match="more than 30 items"):
        check_like_single_steps(make, 15)


class Reading(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.seen = 0

    def after_move(self, direction):
        self.seen = self.model.log[-1]
        self.model.log.append(self.seen + 1)


def test_cells_of_a_class_that_has_no_group_at_first_end_likewise(deliveries):
    make, until, _ = MODELS["reservoir"]
    check_like_single_steps(lambda: make("translated", 1), 2 * until)
    assert len(deliveries) < 2 * until / 5 + 4


def test_a_reporter_finds_the_agents_up_to_date():
    def make():
        model = make_colony()
        model.datacollector.model_reporters["hops"] = lambda m: sum(m.agents.get("hops"))
        model.datacollector.model_vars["hops"] = [0]
        return model

    check_like_single_steps(make, 5)


def during_step(monkeypatch, number, action):
    """Do something once, just after the machine code has run in the step with this number."""
    run = ProgramSession.run
    done = []

    def run_and_act(session, until, effort):
        place = run(session, until, effort)
        if session.world.model.steps == number and not done:
            done.append(action())
        return place

    monkeypatch.setattr(ProgramSession, "run", run_and_act)


def cells_after(steps):
    model = make_colony()
    for _ in range(steps):
        model.step()
    return everything(model)["cells"]


def test_a_handler_finds_the_agents_up_to_date_and_its_edit_is_seen(monkeypatch):
    expected = cells_after(5)
    model = make_colony()
    seen = []

    def handler(*_):
        seen.append(everything(model)["cells"])
        model.agents.set("hops", 10**6)

    during_step(monkeypatch, 5, lambda: signal.raise_signal(signal.SIGTERM))
    earlier = signal.signal(signal.SIGTERM, handler)
    try:
        model.advance_to(5)
    finally:
        signal.signal(signal.SIGTERM, earlier)
    assert seen == [expected]
    assert max(model.agents.get("hops")) > 10**6


def test_a_thread_that_waits_for_a_turn_gets_one_after_the_step(monkeypatch):
    expected = cells_after(5)
    model = make_colony()
    seen = []
    thread = threading.Thread(
        target=turns.in_a_shared_turn, args=[lambda: seen.append(everything(model)["cells"])]
    )

    def start_and_wait():
        thread.start()
        while not turns.others_are_waiting():
            time.sleep(0.001)

    during_step(monkeypatch, 5, start_and_wait)
    model.advance_to(5)
    thread.join()
    assert seen == [expected]


@pytest.mark.parametrize("rounds", [1, translated_engine.ROUNDS])
def test_ctrl_c_loses_nothing(monkeypatch, rounds):
    expected = cells_after(5)
    model = make_colony()
    monkeypatch.setattr(translated_engine, "ROUNDS", rounds)
    during_step(monkeypatch, 5, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        model.advance_to(5)
    assert turns._queue == []
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert len(model.agents) == sum(model.counts.values())
    assert len(model.log) == model.hops
    if rounds > 1:  # The step was whole.
        assert everything(model)["cells"] == expected


# A small world serves for many steps.


class Reporting(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.seen = None

    @event(rate=50)
    def look(self):
        model = self.model
        level = model.field[1, 0] + model.random.gauss(0, 0) + model.rng.random()
        self.seen = (int(level), model.field.shape[0], self.move_rate, len(model.agents))


def test_each_edit_between_steps_is_seen():
    species = Species("A", cell=Reporting)
    model = SwapModel(Layout(4, 4).fill("A", count=3), [species], engine="translated", rng=1)
    model.field = np.array([[0.0, 1], [2, 3]])
    cell = next(iter(model.agents))

    def seen():
        model.step()
        return cell.seen

    assert seen() == (2, 2, 1, 3)
    model.field[1, 0] = 5
    assert seen() == (5, 2, 1, 3)
    model.field = model.field.T
    assert seen() == (1, 2, 1, 3)
    model.field = np.full((2, 2), 7.0)
    model.field.resize((300, 2), refcheck=False)
    assert seen() == (7, 300, 1, 3)
    model.species = [Species("A", 2, cell=Reporting)]
    assert seen() == (7, 300, 2, 3)
    object.__setattr__(model.species[0], "move_rate", 3.0)
    assert seen() == (7, 300, 3, 3)
    Reporting(model, "A")  # It is off the lattice.
    assert seen() == (7, 300, 3, 4)

    model.rng = np.random.default_rng(2)
    before = model.rng.bit_generator.state
    model.step()
    assert model.rng.bit_generator.state != before
