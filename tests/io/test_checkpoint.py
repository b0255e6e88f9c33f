"""A run that is resumed from a checkpoint is the unbroken run, bit for bit."""

import pickle
from collections import deque

import numpy as np
import pytest
from mesa.space import PropertyLayer

from mesa_swap import Cell, Layout, Species, SwapModel, event
from mesa_swap.io import load_checkpoint, save_checkpoint
from mesa_swap.io.archive import read_archive, write_archive
from mesa_swap.scenarios import SCENARIOS
from tests.helpers.busy_model import busy


def cells_of(model):
    return [(cell.unique_id, cell.parent_id, cell.pos, cell.species) for cell in model.agents]


@pytest.mark.slow
@pytest.mark.parametrize("has_agents", [False, True])
@pytest.mark.parametrize("stop", [0, 7.5])
def test_a_resumed_run_is_the_unbroken_one(tmp_path, engine, has_agents, stop):
    def start():
        model = busy(engine, record="profile,occupancy,tracks,ssd", ssd_step=0.3)
        model.advance_to(stop)
        if has_agents:
            first, second, *_ = model.agents
            first.remove()
            model.grid.remove_agent(second)
            model.rho = 0.9
        return model

    save_checkpoint(start(), tmp_path / "run.ckpt")
    resumed = load_checkpoint(tmp_path / "run.ckpt")
    unbroken = start()
    for model in (resumed, unbroken):
        model.advance_to(20)
    assert resumed.to_dataset().identical(unbroken.to_dataset())
    assert cells_of(resumed) == cells_of(unbroken)
    assert resumed.steps == unbroken.steps
    assert resumed.random.random() == unbroken.random.random()


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_scenarios_resume_at_every_step_through_changes_of_engine(tmp_path, name):
    options = {"width": 20, "height": 10, "dt": 40, "rng": 1, "stop_when_full": False}
    model, unbroken = SCENARIOS[name](**options), SCENARIOS[name](**options)
    for _ in range(25):
        save_checkpoint(model, tmp_path / "run.ckpt", overwrite=True)
        model = load_checkpoint(tmp_path / "run.ckpt")
        model.step()
        unbroken.step()
    assert type(model) is SCENARIOS[name]
    assert model.to_dataset().identical(unbroken.to_dataset())


class Social(Cell):
    parameters = {"mood": 0.5}
    inherits = ("met",)

    def __init__(self, model, species):
        super().__init__(model, species)
        self.met = deque(maxlen=3)
        self.friend = None
        self.luck = np.float32(self.random.random())

    def swap_probability(self, move):
        return self.luck * self.model.mood * self.model.grid.properties["food"].data[self.pos]

    def after_swap(self, partner):
        self.met.append((partner.unique_id, self.model.clock))
        self.friend = partner
        self.model.also_log.append(self.unique_id)

    @event(rate=0.3)
    def eat(self):
        self.model.grid.properties["food"].data[self.pos] *= self.rng.random()
        self.move_rate = 2 * self.random.random()


def social(seed):
    model = SwapModel(
        Layout(6, 6).fill("A", 0.4),
        [Species("A", 1, 0.05, cell=Social)],
        rng=seed,
        blocked=np.eye(6),
        reporters={"swaps": lambda model: len(getattr(model, "log", ()))},
        agent_reporters={"luck": "luck"},
    )
    model.grid.add_property_layer(PropertyLayer("food", 6, 6, 1.0, float))
    model.log = model.also_log = []
    return model


def test_state_of_the_users_own_is_stored(tmp_path):
    unbroken = social(1)
    unbroken.mood = 0.9
    unbroken.advance_to(10)
    save_checkpoint(unbroken, tmp_path / "run.ckpt")
    with pytest.raises(ValueError, match=r"Social.*load_checkpoint\(path, model\)"):
        load_checkpoint(tmp_path / "run.ckpt")
    resumed = load_checkpoint(tmp_path / "run.ckpt", social(2))
    for model in (resumed, unbroken):
        model.advance_to(30)
    assert resumed.to_dataset().identical(unbroken.to_dataset())
    assert resumed.log == unbroken.log != []
    assert [cell.met for cell in resumed.agents] == [cell.met for cell in unbroken.agents]
    tables = [model.datacollector.get_agent_vars_dataframe() for model in (resumed, unbroken)]
    assert tables[0].equals(tables[1])


def test_state_that_cannot_be_stored_is_named_at_saving(tmp_path):
    model = busy("auto")
    next(iter(model.agents)).plan = lambda: 1
    with pytest.raises(TypeError, match="a cell's attribute 'plan', which holds a function"):
        save_checkpoint(model, tmp_path / "run.ckpt")
    assert not list(tmp_path.iterdir())
    save_checkpoint(model, tmp_path / "run.ckpt", ignore=["plan"])
    with pytest.raises(FileExistsError):
        save_checkpoint(model, tmp_path / "run.ckpt", ignore=["plan"])
    with pytest.raises(ValueError, match="the checkpoint has width = 9, but the model has 50"):
        load_checkpoint(tmp_path / "run.ckpt", SwapModel())


def test_a_damaged_foreign_or_newer_file_is_refused(tmp_path):
    path = tmp_path / "run.ckpt"
    save_checkpoint(busy("direct"), path)
    content = path.read_bytes()
    header, arrays = read_archive(path)
    for wrong in (content[:-100], pickle.dumps(header), b""):
        path.write_bytes(wrong)
        with pytest.raises(ValueError, match="damaged"):
            load_checkpoint(path)
    write_archive(path, header | {"format_version": 99}, arrays, overwrite=True)
    with pytest.raises(ValueError, match="format version 99"):
        load_checkpoint(path)
    sites = next(array for array in arrays if array.dtype == np.uint32)
    sites[12] = 5000 << 8 | 1  # a cell of the first species, in a slot that does not exist
    write_archive(path, header, arrays, overwrite=True)
    with pytest.raises(ValueError, match="not consistent"):
        load_checkpoint(path)
