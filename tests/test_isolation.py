"""A run in a sweep is what it would be alone in a fresh process, wherever it is made."""

import random
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import loky
import numpy as np
import pytest
from distributed import Client, LocalCluster
from notebook import cell, module

from mesa_swap import ensemble, sweep
from mesa_swap.scenarios import MixingModel
from mesa_swap.sweeps import workers

pytestmark = pytest.mark.xdist_group("isolation")
PLACES = ["here", "threads", "forked", "spawned", "dask"]


@pytest.fixture(scope="module")
def pools(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    folder = str(tmp_path_factory.mktemp("dask"))
    with (
        loky.ProcessPoolExecutor(2) as spawned,
        ThreadPoolExecutor(2) as threads,
        LocalCluster(n_workers=1, local_directory=folder, **options) as cluster,
        Client(cluster) as client,
    ):
        yield {"spawned": spawned, "threads": threads, "dask": client}


@pytest.fixture(params=PLACES)
def run(request, pools, monkeypatch):
    """`sweep` in each place. Falling back on this process would hide a fault, so it is an error."""
    where = {"executor": pools[request.param]} if request.param in pools else {"workers": 1}
    if request.param == "forked":
        where = {"workers": 2}
        monkeypatch.setattr(workers, "_pool", lambda count, may_fork: workers._ForkedPool(count))

    def run(model, vary=None, here=False, **options):
        options = {"replicates": 6, "until": 3, "seed": 1} | options
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "a run changes|.*fork")
            warnings.filterwarnings("error", ".*made in this process")
            return sweep(model, vary or {}, **options, **({"workers": 1} if here else where))

    return run


EATER = """
FOOD, COUNT, STORE = np.ones((5, 4)), 0, types.SimpleNamespace(food=np.ones((5, 4)))
@functools.cache
def loaded(): return np.ones((5, 4))
def default(food=np.ones((5, 4))): return food
class Eater(Cell):
    food = np.ones((5, 4))
    def after_move(self, direction): self.model.food[self.pos] = 0
class Model(SwapModel):
    def __init__(self, food, rng):
        global COUNT
        COUNT, Eater.made = COUNT + 1, getattr(Eater, "made", 0) + 1
        self.food, self.made = food, COUNT + Eater.made
        reporters = {"left": lambda model: model.food.sum(), "made": "made"}
        super().__init__(np.eye(5, 4), [Species("A", cell=Eater)], reporters=reporters, rng=rng)
def enclosing(food): return lambda rng: Model(food, rng)
"""


@pytest.mark.parametrize(
    ("factory", "fixed"),
    [
        ("Model", "{'food': FOOD}"),
        ("lambda options, rng: Model(options['food'][0], rng)", "{'options': {'food': [FOOD]}}"),
        ("functools.partial(Model, FOOD)", "{}"),
        ("enclosing(FOOD)", "{}"),
        *(
            (f"lambda rng: Model({food}, rng)", "{}")
            for food in ("FOOD", "STORE.food", "Eater.food", "loaded()", "default()")
        ),
    ],
)
def test_each_run_has_its_own_food(run, factory, fixed):
    names = cell(EATER)
    data = run(eval(factory, names), fixed=eval(fixed, names))
    assert (data.left.sel(time=0) == 20).all()
    assert (data.left.sel(time=3) < 20).any()
    assert (data.made == 2).all()
    assert (names["FOOD"].sum(), names["COUNT"], hasattr(names["Eater"], "made")) == (20, 0, False)


@pytest.mark.parametrize(
    "draw",
    [
        "np.random.random()",
        "random.random()",
        "rand()",
        "uniform(0, 1)",
        "OWN.random()",
        "own()",
        "scipy.stats.uniform.rvs()",
        "FROZEN.rvs()",
    ],
)
def test_starts_drawn_from_other_generators_differ_and_repeat(run, draw):
    names = cell(f"""
from numpy.random import rand
from random import uniform
OWN, own, FROZEN = np.random.default_rng(), random.Random(1).random, scipy.stats.uniform()
def make(rng): return SwapModel(np.reshape([{draw} < 0.5 for _ in range(40)], (20, 2)), rng=rng)
""")
    data = run(names["make"], replicates=12)
    assert len(np.unique(data.start.values.reshape(12, -1), axis=0)) == 12
    assert data.identical(run(names["make"], replicates=12, here=True))


def test_the_callers_generators_are_left_as_they_were():
    def make(rng):
        return MixingModel(random.random(), np.random.random(), width=5, height=2, rng=rng)  # noqa: NPY002

    def draws(between):
        random.seed(1)
        np.random.seed(1)  # noqa: NPY002
        between()
        return random.random(), np.random.random()  # noqa: NPY002

    assert (
        draws(lambda: ensemble(make, 2, until=1)) == draws(lambda: None) != draws(lambda: make(1))
    )


@pytest.mark.parametrize(
    "body",
    [
        "return config.SPEED",
        "return config.speed()",
        "import config as again; return again.SPEED",
        "from config import speed; return speed()",
        "return config.cached()",
        "return config.Settings().speed",
        "return getattr(config, 'SPE' + str('ED'))",
        "put, get = config.PAIR; put(config.SPEED); return get()",
        "config.SPEED *= 2; return config.speed() / 2",
    ],
)
def test_workers_see_the_callers_modules_as_they_are_now(run, body):
    source = """
SPEED = 1.0
def speed(): return SPEED
@functools.cache
def cached(): return SPEED
def pair(value=0):
    def put(new):
        nonlocal value
        value = new
    return put, lambda: value
PAIR = pair()
class Settings:
    @functools.cached_property
    def speed(self): return SPEED
"""
    with module("config", source) as config:
        names = cell(f"""
import config
def rate():
    {body}
def make(rng):
    return MixingModel(rate_a=rate(), width=9, height=2, reporters={{"rate": "rate_a"}}, rng=rng)
""")
        for config.SPEED in (0.2, 0.4):
            assert (run(names["make"], replicates=2).rate == config.SPEED).all()


def test_a_method_that_was_deleted_is_gone_on_a_worker_that_saw_it(run):
    names = cell("class Still(Cell):\n    def move_probability(self, move): return 0")
    fixed = {"cell": names["Still"], "width": 9, "height": 2, "density_b": 0}
    still = run(MixingModel, fixed=fixed)
    del names["Still"].move_probability
    assert not run(MixingModel, fixed=fixed).profile.equals(still.profile)


@pytest.mark.parametrize("cause", ["patched library", "lock"])
def test_where_a_worker_cannot_make_the_callers_runs_they_are_made_here(pools, monkeypatch, cause):
    lock = threading.Lock() if cause == "lock" else None
    monkeypatch.setattr(MixingModel, "duration", 1000.0 if lock else 200.0)

    def make(rng):
        return MixingModel(0.5 if lock else 1, width=9, height=2, rng=rng)

    with pytest.warns(UserWarning, match="made in this process"):
        data = sweep(make, {}, replicates=3, seed=1, executor=pools["spawned"])
    assert data.identical(sweep(make, {}, replicates=3, seed=1, workers=1))
    assert data.time[-1] == MixingModel.duration


def test_a_list_that_runs_only_add_to_is_the_callers_and_other_changes_are_told():
    seeds, by_seed = [], {}

    def logging(rng):
        seeds.append(rng)
        return MixingModel(width=5, height=2, rng=rng)

    def filing(rng):
        by_seed[rng] = True
        return MixingModel(width=5, height=2, rng=rng)

    with warnings.catch_warnings(action="error"):
        data = ensemble(logging, 3, until=1)
    assert seeds[-3:] == data.seed.values.tolist()
    with pytest.warns(UserWarning, match="a run changes by_seed"):
        ensemble(filing, 3, until=1)


def test_branches_of_one_warmed_up_model_are_replicates(run):
    names = cell("""
import copy
BASE = MixingModel(width=20, height=4, dt=1, rng=1)
BASE.step()
def branch(rng):
    model = copy.deepcopy(BASE)
    model.reset_rng(rng)
    return model
""")
    profiles = run(names["branch"]).profile
    distinct = [len(np.unique(profiles.sel(time=t).values.reshape(6, -1), axis=0)) for t in (1, 3)]
    assert distinct == [1, 6]


def test_a_generator_inside_a_librarys_object_is_seeded_for_each_run(run):
    names = cell("""
import networkx
GRAPH = networkx.Graph(luck=np.random.default_rng(1))
def make(rng):
    GRAPH.add_node(len(GRAPH))
    return SwapModel(GRAPH.graph["luck"].random((20, len(GRAPH) + 1)) < 0.5, rng=rng)
""")
    data = run(names["make"])
    assert data.sizes["y"] == 2
    assert len(np.unique(data.start.values.reshape(6, -1), axis=0)) == 6
