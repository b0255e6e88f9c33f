"""Released names stay where they were, and the package stays untied. `make lint` checks layers."""

import ast
import importlib
import inspect
import json
import operator
import subprocess
import sys
import tomllib

import mesa
import numpy as np
import pytest

from mesa_swap import Species, SwapModel, scheduler
from mesa_swap.cli import catalogue
from mesa_swap.engines.direct import DirectEngine
from mesa_swap.io import load_checkpoint, save_checkpoint
from mesa_swap.scenarios import SCENARIOS, MixingModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.plan import defaults_of
from tests.helpers.paths import ROOT, SAMPLES

PACKAGE = ROOT / "mesa_swap"

# Each file maps "module:name" to the name's arguments, if it has any. "=" marks those that could
# be given by keyword only.
RELEASES = {"0.1.0": "released.json", "0.4.0": "released-0.4.0.json"}
# The lists were made with Mesa 3.5. With an older one, a model has never had these.
FROM_MESA_3_5 = (".observables", ".run_for", ".run_until", ".schedule_event", ".schedule_recurring")


def takes(function, arguments):
    """Whether a call with these arguments still works, by position and by name."""
    signature = inspect.signature(function)
    by_position = [name for name in arguments if name.isidentifier()]
    if list(signature.parameters)[: len(by_position)] != by_position:
        return False
    by_name = [name.removeprefix("=") for name in arguments if not name.startswith("*")]
    private = [name for name in signature.parameters if name.startswith("_")]
    try:
        signature.bind(**dict.fromkeys(by_name + private))
    except TypeError:
        return False
    return True


def what_broke(released):
    broken = []
    for place, arguments in released.items():
        module, name = place.split(":")
        try:
            found = operator.attrgetter(name)(importlib.import_module(module))
        except (ImportError, AttributeError):
            broken.append(place)
            continue
        if arguments and not takes(found, arguments.split()):
            broken.append(place)
    return broken


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_imports_from_where_it_did_and_takes_its_arguments(release):
    released = json.loads((SAMPLES / RELEASES[release]).read_text())
    if not hasattr(mesa.Model, "schedule_event"):
        released = {
            place: released[place] for place in released if not place.endswith(FROM_MESA_3_5)
        }
    assert what_broke(released) == []


def test_a_lost_name_a_new_order_and_a_lost_argument_are_all_noticed():
    control = {
        "mesa_swap.io:read_track": None,
        "mesa_swap:compare": "theory source",
        "mesa_swap.measure:mean": "samples =weights",
    }
    assert what_broke(control) == list(control)


def imports_at_run_time(file):
    """The modules that a file imports, but for those under `if TYPE_CHECKING:`."""
    modules = set()
    unvisited = [ast.parse(file.read_text(encoding="utf-8"))]
    while unvisited:
        node = unvisited.pop()
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            continue
        if isinstance(node, ast.ImportFrom):
            modules.add(node.module)
        elif isinstance(node, ast.Import):
            modules.update(alias.name for alias in node.names)
        unvisited.extend(ast.iter_child_nodes(node))
    return modules


def test_the_layers_below_the_model_import_it_for_annotations_only():
    """The contract in pyproject.toml lets these imports through, as it cannot tell them apart."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    below = " ".join(layers[layers.index("model") + 1 :]).split()
    files = [
        file
        for file in PACKAGE.rglob("*.py")
        if file.relative_to(PACKAGE).parts[0].removesuffix(".py") in below
    ]
    assert PACKAGE / "scheduler.py" in files
    assert [file for file in files if "mesa_swap.model" in imports_at_run_time(file)] == []
    assert "mesa_swap.bridge.population" not in imports_at_run_time(PACKAGE / "agents.py")
    assert "mesa_swap.model" in imports_at_run_time(PACKAGE / "scenarios.py")  # the control


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("--help", "Usage"),
        ("run -h", "--density-a"),
        ("run mixing --roh 1", "Did you mean 'rho'"),
        ("run mixng", "Did you mean 'mixing'"),
        ("sweep mixing --vary roh=1 --out out", "Did you mean 'rho'"),
        ("tracks file --pixelsize 2", "No such option"),
    ],
)
def test_help_and_slips_wait_for_no_heavy_import(tmp_path, words, told):
    program = """
import sys
sys.modules.update(dict.fromkeys(["mesa", "numba", "pandas", "scipy"]))  # Importing one now fails.
from mesa_swap.cli import main
main()
"""
    command = [sys.executable, "-c", program, *words.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert told in done.stdout + done.stderr


def test_the_command_lists_the_scenarios_as_they_are():
    assert list(catalogue.SCENARIOS) == list(SCENARIOS)
    for name, model in SCENARIOS.items():
        defaults = defaults_of(model)
        assert {*catalogue.parameters_of(name), "scenario"} == set(defaults)
        listed = {key: text for key, text in catalogue.SCENARIOS[name].items() if key != "cell"}
        assert listed == {key: repr(defaults[key]) for key in listed}


def test_a_process_is_a_value():
    def process(**options):
        return simulation_of(MixingModel(**options)).process()

    assert process(rng=1) == process(rng=2, dt=5)
    assert all(process() != process(**{name: 1}) for name in ("rho", "height"))
    assert process() != process(rate_a=2)


def test_a_new_engine_needs_only_to_be_listed(monkeypatch, tmp_path):
    class Counting(DirectEngine):
        name, wins_when, runs = "counting", "it is free", 0

        def cost(self, events, elapsed):
            return 0

        def run(self, until, effort):
            self.runs += 1
            super().run(until, effort)

        def snapshot(self):
            return super().snapshot(), self.runs

        def restore(self, stored):
            super().restore(stored[0])
            self.runs = stored[1]

    monkeypatch.setattr(scheduler, "ENGINES", (*scheduler.ENGINES, Counting))
    assert SwapModel(engine="counting").engine == "counting"
    model = SwapModel(np.eye(30), [Species("A")], dt=200, rng=1)
    model.step()
    assert model.engine_reason.endswith("it is free")
    save_checkpoint(model, tmp_path / "run.ckpt")
    engine = load_checkpoint(tmp_path / "run.ckpt").scheduler.engine
    assert (engine.name, engine.runs) == ("counting", model.scheduler.engine.runs)


def test_no_behaviour_follows_from_the_name_of_a_caller():
    def _model_run_func(max_steps=9):  # as Mesa calls the loop of batch_run
        model = MixingModel(width=5, stop_time=200)
        model.run_model()
        return model.steps

    assert _model_run_func() == 2


def test_a_setting_that_a_subclass_computes_is_followed(engine):
    class Opening(SwapModel):
        @SwapModel.rho.getter
        def rho(self):
            return super().rho * (self.steps > 1)

    model = Opening(np.eye(4) + 1, dt=9, engine=engine, rng=1)
    for moved in (False, True):
        model.step()
        assert (model.occupancy != np.eye(4) + 1).any() == moved
