"""A run in a sweep is what it would be alone in a fresh process, wherever it is made."""

import copy
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import loky
import numpy as np
import pytest
from distributed import Client, LocalCluster

from mesa_swap import ensemble, sweep
from mesa_swap.inspection import fingerprint
from mesa_swap.scenarios import MixingModel
from mesa_swap.sweeps import forking, shipping
from mesa_swap.sweeps.copying import SharedStateError, thorough_copies
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Plan
from tests.helpers.notebook import cell, module

PLACES = ["here"]
PLACES += [pytest.param(pool, marks=pytest.mark.slow) for pool in ("threads", "spawned", "dask")]
if sys.platform == "linux":
    PLACES.append("forked")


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
def run(request, monkeypatch):
    """`sweep` in each place. Falling back on this process would hide a fault, so it is an error."""
    if request.param == "here":
        where = {"workers": 1}
    elif request.param == "forked":
        where = {"workers": 2}
        monkeypatch.setattr(forking, "is_safe", lambda: True)  # The other pools have threads.
    else:
        where = {"executor": request.getfixturevalue("pools")[request.param]}

    def run(model, vary=None, here=False, **options):
        options = {"replicates": 6, "until": 3, "seed": 1} | options
        options |= {"workers": 1} if here else where
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "a run changes|.*fork")
            warnings.filterwarnings("error", ".*made in this process")
            return sweep(model, vary or {}, **options)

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


@pytest.mark.slow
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
    assert names["FOOD"].sum() == 20
    assert names["COUNT"] == 0
    assert not hasattr(names["Eater"], "made")


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw",
    [
        "np.random.random()",
        "random.random()",
        "rand()",
        "uniform(0, 1)",
        "OWN.random()",
        "own()",
        "HELD.draws[0]()",
        "scipy.stats.uniform.rvs()",
        "FROZEN.rvs()",
    ],
)
def test_starts_drawn_from_other_generators_differ_and_repeat(run, draw, request):
    names = cell(f"""
from numpy.random import rand
from random import uniform
OWN, own, FROZEN = np.random.default_rng(), random.Random(1).random, scipy.stats.uniform()
HELD = types.SimpleNamespace(draws=(random.Random(1).random,))
def make(rng): return SwapModel(np.reshape([{draw} < 0.5 for _ in range(40)], (20, 2)), rng=rng)
""")
    data = run(names["make"], replicates=12)
    assert len(np.unique(data.start.values.reshape(12, -1), axis=0)) == 12
    if request.node.callspec.params["run"] == "dask" and draw in (
        "random.random()",
        "uniform(0, 1)",
    ):
        return  # Dask's own threads draw from Python's global generator too, as the manual says.
    assert data.identical(run(names["make"], replicates=12, here=True))


def test_the_callers_generators_are_left_as_they_were():
    def make(rng):
        return MixingModel(random.random(), np.random.random(), width=5, height=2, rng=rng)  # noqa: NPY002

    def draws(between):
        random.seed(1)
        np.random.seed(1)  # noqa: NPY002
        between()
        return random.random(), np.random.random()  # noqa: NPY002

    undisturbed = draws(lambda: None)
    assert draws(lambda: ensemble(make, 2, until=1)) == undisturbed
    assert draws(lambda: make(1)) != undisturbed  # the control


@pytest.mark.slow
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
        for speed in (0.2, 0.4):
            config.SPEED = speed
            assert (run(names["make"], replicates=2).rate == speed).all()
            assert speed == config.SPEED


def test_a_method_that_was_deleted_is_gone_on_a_worker_that_saw_it(run):
    names = cell("class Still(Cell):\n    def move_probability(self, move): return 0")
    fixed = {"cell": names["Still"], "width": 9, "height": 2, "density_b": 0}
    still = run(MixingModel, fixed=fixed)
    del names["Still"].move_probability
    assert not run(MixingModel, fixed=fixed).profile.equals(still.profile)


@pytest.mark.parametrize("cause", ["patched library", "lock"])
@pytest.mark.slow
def test_where_a_worker_cannot_make_the_callers_runs_they_are_made_here(pools, monkeypatch, cause):
    lock = threading.Lock() if cause == "lock" else None
    monkeypatch.setattr(MixingModel, "duration", 1000.0 if lock else 200.0)

    def make(rng):
        return MixingModel(0.5 if lock else 1, width=9, height=2, rng=rng)

    with pytest.warns(UserWarning, match="made in this process") as caught:
        data = sweep(make, {}, replicates=3, seed=1, executor=pools["spawned"])
    assert caught[-1].filename == __file__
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


def count_in_each_run(run, source):
    """The number of cells in each of four runs, if the source's `number()` gives it."""
    names = cell(source)
    cell("def make(rng): return SwapModel(Layout(20, 5).fill('A', count=number()), rng=rng)", names)
    data = run(names["make"], replicates=4)
    return data["count"].sel(species="A", time=0).values.tolist()


STATE = """
state = {"runs": 0}
def bump():
    state["runs"] += 1
    return state["runs"]
"""
CHAIN = """
chain = end = {"runs": 1}
for _ in range(5000): chain = {"next": chain}
def last():
    link = chain
    while "next" in link: link = link["next"]
    return link
"""
LEAKS = {
    "a global": STATE + "number = bump",
    "a counter": "ids = itertools.count(1)\ndef number(): return next(ids)",
    "a counter's method": "number = itertools.count(1).__next__",
    "a list's method": "number = [4, 3, 2, 1].pop",
    "a method in a tuple": "held = {'k': ([4, 3, 2, 1].pop,)}\ndef number(): return held['k'][0]()",
    "a static method": "class A: take = staticmethod([4, 3, 2, 1].pop)\nnumber = lambda: A.take()",
    "a method in a partial": "number = functools.partial([1, 2, 3, 4].pop, 0)",
    "a method in a library's object": """
import networkx
GRAPH = networkx.Graph(take=[4, 3, 2, 1].pop)
def number(): return GRAPH.graph["take"]()
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("leak", LEAKS)
def test_no_run_sees_what_another_left(run, leak):
    assert count_in_each_run(run, LEAKS[leak]) == [1, 1, 1, 1]


def run_here(model, **options):
    return ensemble(model, until=1, seed=1, **options)


HIDDEN = {
    "many objects": "held = [[] for _ in range(99)] + [[bump]]\nnumber = lambda: held[-1][0]()",
    "many calls": "number = bump\nfor _ in range(300): number = lambda inner=number: inner()",
    "an object that raises": """
class Touchy:
    def __reduce_ex__(self, protocol): return int, (), None, 5
    def __deepcopy__(self, memo): return Touchy()
held = [Touchy(), bump]
def number(): return held[1]()
""",
}


@pytest.mark.filterwarnings("ignore:a run changes")
@pytest.mark.parametrize("behind", HIDDEN)
def test_state_is_found_behind_what_is_hard_to_read(monkeypatch, behind):
    monkeypatch.setattr(fingerprint, "_MOST_OBJECTS", 50)
    assert count_in_each_run(run_here, STATE + HIDDEN[behind]) == [1, 1, 1, 1]


def test_a_value_that_cannot_be_copied_may_be_read():
    assert count_in_each_run(run_here, CHAIN + "def number(): return last()['runs']") == [1] * 4


def test_a_value_that_cannot_be_copied_may_hold_what_a_global_holds():
    source = """
SIZES = [1]
def size(): return SIZES[0]
FIXED = types.MappingProxyType({"size": size, "sizes": SIZES})
def number(): return FIXED["size"]()
"""
    assert count_in_each_run(run_here, source) == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("source", "told"),
    [
        (CHAIN + "def number(): last()['runs'] += 1; return 1", "a run has changed it"),
        (CHAIN + "end['luck'] = random.Random()\ndef number(): return len(last())", "be seeded"),
        ("ids = (k for k in range(9))\ndef number(): return next(ids)", "ids holds a generator"),
    ],
)
def test_state_that_cannot_be_copied_is_refused(source, told):
    with pytest.raises(SharedStateError, match=f"{told}.*Make it inside"):
        count_in_each_run(run_here, source)


def test_sharing_is_told_unless_it_is_harmless(tmp_path):
    with pytest.warns(UserWarning, match="jobs holds a Queue.*the runs share it"):
        count_in_each_run(
            run_here, "import queue; jobs = queue.Queue()\nnumber = lambda: 1 + jobs.qsize()"
        )
    lock = threading.Lock()
    with (tmp_path / "log").open("w") as log, warnings.catch_warnings(action="error"):
        write = log.write

        def make(rng):
            with lock:
                write("x")
            return MixingModel(width=5, height=2, rng=rng)

        run_here(make, replicates=2)
    assert (tmp_path / "log").stat().st_size >= 2


def test_copies_of_your_own_are_as_python_makes_them():
    method = [].append
    with thorough_copies():
        assert copy.deepcopy(method) is method


@pytest.mark.skipif(sys.version_info < (3, 14), reason="Annotations are lazy from Python 3.14.")
def test_annotations_may_name_what_is_not_defined(run):
    names = cell("""
class Slow(Cell):
    note: Undefined
    @local
    def move_probability(self, move: Undefined) -> float: return 0.0
def make(rng: Undefined = None): return SwapModel(np.eye(4), [Species("A", cell=Slow)], rng=rng)
""")
    assert (run(names["make"], replicates=2).profile == 0.25).all()
    names["Undefined"] = int
    assert names["make"].__annotations__ == {"rng": int}


def job_of(model, vary):
    return Job(Plan(model, vary, {"width": 5}, replicates=1, seed=1, until=1))


@pytest.mark.slow
def test_a_worker_with_another_python_is_not_trusted(monkeypatch):
    parcel = shipping.pack(job_of(MixingModel, {}))
    assert isinstance(shipping.unpack(parcel), Job)
    monkeypatch.setattr(shipping, "_VERSIONS", "Python 3.99")
    assert "a worker has Python 3.99" in shipping.unpack(parcel).why


@pytest.mark.slow
def test_a_worker_is_not_trusted_for_failing_as_the_caller_does(monkeypatch):
    parcel = shipping.pack(job_of(MixingModel, {"rho": [2]}))
    assert "cannot be checked" in shipping.unpack(parcel).why
    parcel = shipping.pack(job_of(MixingModel, {"rho": [-1, 0.5, 2]}))
    assert isinstance(shipping.unpack(parcel), Job)
    monkeypatch.setattr(shipping, "end_of", lambda model, until: 99)
    assert "begins a run otherwise" in shipping.unpack(parcel).why
