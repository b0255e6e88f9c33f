"""Neither Ctrl-C nor another thread makes a translated step lose anything."""

import random
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from mesa_swap import Cell
from mesa_swap.engines import translated as translated_engine
from mesa_swap.utilities import turns
from tests.helpers.rule_files import crowd

# Lines are interrupted in the files whose paths have one of these.
OURS = ("swap/translation/", "engines/translated", "population", "interrupts", "turns", "scheduler")


class Logged(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.hops = 0

    def after_move(self, direction):
        model = self.model
        self.hops += 1
        model.hops += 1
        model.log.append(model.hops)
        model.recent.append(model.recent.pop(0) + 1)
        model.tally["all"] += 1

    def after_death(self, pos):
        self.model.hops_of_the_dead += self.hops


def logging_model():
    model = crowd(Logged, side=4, rates=(5, 1, 0.2))
    model.hops = 0
    model.hops_of_the_dead = 0
    model.log = []
    model.recent = [0, 0]
    model.tally = {"all": 0}
    return model


def check_whole(model):
    """Each of the ways in which `Logged` counts its hops gives the same."""
    assert model.log == list(range(1, model.hops + 1))
    assert sum(model.recent) == model.tally["all"] == model.hops
    assert sum(model.agents.get("hops")) + model.hops_of_the_dead == model.hops
    assert len(model.agents) == model.counts["A"] == model.occupancy.sum()


def lines_of(work, signal_at=None, number=signal.SIGINT):
    """Do the work, with a signal just before one line. Return the lines that were run."""
    seen = {}

    def trace(frame, event, _):
        if not any(name in frame.f_code.co_filename.replace("\\", "/") for name in OURS):
            return None
        place = frame.f_code, frame.f_lineno
        if event == "line" and place not in seen:
            seen[place] = True
            if place == signal_at:
                signal.raise_signal(number)
        return trace

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(earlier)
    return list(seen)


def interrupt_at_each_line(has_agents, every):
    def started():
        model = logging_model()
        model.step()
        if has_agents:
            assert model.agents
        model.step()
        return model

    places = lines_of(started().step)
    assert len(places) > 300
    for place in places[::every]:
        model = started()
        with pytest.raises(KeyboardInterrupt):
            lines_of(model.step, place)
        check_whole(model)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        model.step()
        check_whole(model)
        assert turns._queue == []


@pytest.mark.slow
@pytest.mark.parametrize("has_agents", [False, True])
@pytest.mark.parametrize("every", [13, pytest.param(1, marks=pytest.mark.once)])
def test_ctrl_c_at_any_line_of_a_step_loses_nothing(monkeypatch, has_agents, every):
    monkeypatch.setattr(translated_engine, "FULL_ARENA", 0)  # Logs are written back in mid-step.
    interrupt_at_each_line(has_agents, every)


@pytest.mark.slow
def test_without_holding_signals_back_something_is_lost(monkeypatch):
    monkeypatch.setattr("mesa_swap.utilities.interrupts._SIGNALS", ())
    monkeypatch.setattr(turns, "_queue", [])
    with pytest.raises(AssertionError):
        interrupt_at_each_line(has_agents=True, every=13)


@pytest.mark.slow
def test_ctrl_c_while_the_agents_are_made_loses_none_of_their_attributes():
    def stepped():
        model = logging_model()
        model.step()
        return model

    assert stepped().agents  # Some lines run only the first time.
    model = stepped()
    for place in lines_of(lambda: model.agents):
        other = stepped()
        with pytest.raises(KeyboardInterrupt):
            lines_of(lambda other=other: other.agents, place)
        assert turns._queue == []  # A turn that stayed would make other threads wait for ever.
        check_whole(other)


def test_ctrl_c_at_any_line_of_a_step_in_python_leaves_no_thread_waiting():
    def started():
        model = crowd(Cell, "python", side=4)
        model.step()
        return model

    places = lines_of(started().step)
    assert any("turns" in code.co_filename for code, _ in places)
    for place in places:
        model = started()
        with pytest.raises(KeyboardInterrupt):
            lines_of(model.step, place)
        assert turns._queue == []


def test_a_handler_that_does_not_raise_is_called_once_and_changes_nothing():
    logging_model().step()  # The lines that translate run only the first time.
    calls = []
    model, twin = logging_model(), logging_model()
    places = lines_of(twin.step)
    while_writing_back = next((code, line) for code, line in places if code.co_name == "close")
    earlier = signal.signal(signal.SIGTERM, lambda *_: calls.append(1))
    try:
        lines_of(model.step, while_writing_back, signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, earlier)
    assert calls == [1]
    assert model.log == twin.log
    assert model.occupancy.tolist() == twin.occupancy.tolist()


# Threads

TALLY = {"all": 0}
DRAWS = []


class Counted(Cell):
    hops = 0

    def after_move(self, direction):
        Counted.hops += 1
        TALLY["all"] += 1
        self.model.hops += 1
        DRAWS.append(random.random())


@pytest.fixture
def counting(monkeypatch):
    """Makes models that share a counter, a dict, a list and `random`. They stop often."""
    monkeypatch.setattr(translated_engine, "ROUNDS", 200)
    monkeypatch.setattr(Counted, "hops", 0)
    TALLY["all"] = 0
    DRAWS.clear()

    def make(engine, between_stretches=lambda: time.sleep(0.001)):
        model = crowd(Counted, engine, dt=20)
        model.hops = 0
        model.scheduler.should_stop = between_stretches
        return model

    return make


@pytest.mark.slow
@pytest.mark.parametrize("other", ["translated", "python"])
def test_models_in_two_threads_share_values_as_in_python(counting, other):
    models = [counting("translated"), counting(other)]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda model: model.advance_to(200), models))
    hops = sum(model.hops for model in models)
    assert Counted.hops == TALLY["all"] == len(DRAWS) == len(set(DRAWS)) == hops > 5000


def in_a_thread(work):
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()


@pytest.mark.slow
def test_a_plain_thread_may_draw_from_random_and_append_to_a_log(counting):
    theirs = []

    def draw():
        theirs.append(random.random())
        DRAWS.append(theirs[-1])

    model = counting("translated", lambda: in_a_thread(draw))
    model.step()
    assert len(theirs) > 2
    assert len(set(DRAWS)) == model.hops + len(theirs)


@pytest.mark.parametrize("name", ["hops", "TALLY"])
def test_a_plain_thread_that_changes_what_rules_change_is_an_error(counting, name):
    def meddle():
        if name == "hops":
            Counted.hops += 1000
        else:
            TALLY["all"] += 1000

    model = counting("translated", lambda: in_a_thread(meddle))
    with pytest.raises(RuntimeError, match=f"another thread changed `{name}` while"):
        model.step()
    assert len(DRAWS) == model.hops > 0


@pytest.mark.slow
def test_a_thread_that_asks_for_the_agents_in_mid_step_spoils_none(monkeypatch):
    monkeypatch.setattr(translated_engine, "ROUNDS", 20)
    model = logging_model()
    watchers = []

    def watch():
        if model.clock > 0 and not watchers:
            watchers.append(threading.Thread(target=lambda: model.agents))
            watchers[0].start()
        time.sleep(0.001)

    model.scheduler.should_stop = watch
    model.dt = 5
    model.step()
    watchers[0].join()
    check_whole(model)
