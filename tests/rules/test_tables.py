"""A table never gives another answer than the rule, however the rule reaches its values."""

import copy
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mesa_swap import (
    BrokenPromiseError,
    Cell,
    Layout,
    Species,
    SwapModel,
    compare,
    ensemble,
    local,
    measure,
    sweep,
)
from mesa_swap.inspection import fingerprint, origins
from mesa_swap.io import load_checkpoint, save_checkpoint
from mesa_swap.rules import cache, dense
from mesa_swap.scenarios import MixingModel, TracerModel
from mesa_swap.theory import solve_mean_field
from tests.helpers.notebook import cell

SOURCE = """
V, TABLE, ARRAY, NAME = 0.0, {{"k": [0.0]}}, np.zeros(2), "".join("v")
config, space = types.ModuleType("config"), types.SimpleNamespace(v=0.0)
config.v = 0.0
def helper(): return V
def default(v=0.0): return v
def enclose():
    v = 0.0
    def get(): return v
    def put(new):
        nonlocal v
        v = new
    return get, put
closed, put = enclose()
bound, vectorised = functools.partial(max, 0.0), np.vectorize(lambda n: V)
ufunc, spread = np.frompyfunc(lambda n: V, 1, 1), scipy.stats.uniform(1, 1)
@functools.cache
def cached(): return V
class Hiding:
    v = 0.0
    def __getstate__(self): return {{}}
    def __call__(self): return self.v
hiding = Hiding()
@dataclasses.dataclass(slots=True)
class Slots: v: float = 0.0
slots = Slots()
class Meta(type): v = 0.0
class Configured(metaclass=Meta): pass
nameless = {{}}
exec("class Made: v = 0.0", nameless)
Made = nameless["Made"]
class Base(SwapModel):
    def inherited(self): return self.v
class Model(Base):
    __slots__ = ("slot",)
    shared = 0.0
    def __init__(self, **options):
        super().__init__(**options)
        self.v, self.slot, self.store = 0.0, 0.0, {{"dynamic": 0.0}}
    @classmethod
    def by_class(cls): return cls.shared
    @staticmethod
    def static(): return V
    @functools.cache
    def remembered(self, n): return self.v
    @property
    def by_property(self): return self.v
    by_getter = property(operator.attrgetter("v"))
    def inherited(self): return super().inherited()
class Dynamic(Model):
    def __getattr__(self, name):
        try: return self.__dict__["store"][name]
        except KeyError: raise AttributeError(name) from None
class Rule(Cell):
    _p, parameters = 0.0, {{"declared": 0.0}}
    @staticmethod
    def _static(): return V
    @local
    def move_probability(self, move):
        return float({route}) if move.like_neighbours >= {least} else 1.0
"""
ROUTES = {
    "V": "V = x",
    "helper()": "V = x",
    "default()": "default.__defaults__ = (x,)",
    "closed()": "put(x)",
    "bound(0.0)": "bound = functools.partial(max, x)",
    "TABLE['k'][0]": "TABLE['k'][0] = x",
    "ARRAY[1]": "ARRAY[1] = x",
    "config.v": "config.v = x",
    "getattr(config, NAME)": "config.v = x",
    "vars(space)[NAME]": "space.v = x",
    "globals()[NAME.upper()]": "V = x",
    "eval('V')": "V = x",
    "ufunc(0)": "V = x",
    "vectorised(0)": "V = x",
    "cached()": "V = x; cached.cache_clear()",
    "spread.cdf(1)": "spread = scipy.stats.uniform(1 - x, 1)",
    "hiding()": "hiding.v = x",
    "slots.v": "slots.v = x",
    "Made.v": "Made.v = x",
    "Configured.v": "Meta.v = x",
    "os.environ.get('MESA_SWAP_TEST', 0)": "os.environ['MESA_SWAP_TEST'] = str(x)",
    "self._p": "Rule._p = x",
    "type(self)._p": "Rule._p = x",
    "self._static()": "V = x",
    "self.parameters['declared']": "model.declared = x",
    "self.model.v": "model.v = x",
    "self.model.slot": "model.slot = x",
    "self.model.by_class()": "Model.shared = x",
    "type(self.model).shared": "Model.shared = x",
    "self.model.static()": "V = x",
    "self.model.remembered(move.like_neighbours)": "model.v = x",
    "self.model.by_property": "model.v = x",
    "self.model.by_getter": "model.v = x",
    "self.model.inherited()": "model.v = x",
    "self.model.dynamic": "model.store['dynamic'] = x",
    "vars(self.model)['v']": "model.v = x",
    "operator.attrgetter('model.v')(self)": "model.v = x",
}
START = np.pad(np.ones((4, 4), int), 2)


@pytest.fixture(autouse=True)
def _variable(monkeypatch):
    monkeypatch.setenv("MESA_SWAP_TEST", "0")


def typed(route, least=0):
    """Two functions for a rule that reads x by this route: to make a model, and to assign x."""
    notebook = cell(SOURCE.format(route=route, least=least))

    def make(x, engine="direct"):
        model_class = notebook["Dynamic" if "dynamic" in route else "Model"]
        species = [Species("A", cell=notebook["Rule"])]
        model = model_class(initial=START, species=species, rho=0, engine=engine, rng=1)
        return assign(model, x)

    def assign(model, x):
        notebook.update(model=model, x=x)
        cell(ROUTES[route], notebook)
        return model

    return make, assign


def run(make, assign, values, engine):
    """The lattice after each step, with a new model wherever a value says so."""
    model = None
    lattices = []
    for x, anew in values:
        if anew or model is None:
            model = make(x, engine)
        else:
            assign(model, x)
        model.step()
        assert model.engine == engine
        lattices.append(model.occupancy.tolist())
    return lattices


def plainly(least):
    """The same rule with nothing to go stale: each value is a class of its own."""

    def species(x):
        class Constant(Cell):
            @local
            def move_probability(self, move):
                return x if move.like_neighbours >= least else 1.0

        return [Species("A", cell=Constant)]

    def assign(model, x):
        model.species = species(x)
        return model

    def make(x, engine):
        return SwapModel(START, species(x), 0, engine=engine, rng=1)

    return make, assign


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_each_route_to_a_value_is_followed_in_one_model_and_the_next(route):
    values = [(0.0, True), (1.0, False), (0.0, True), (0.5, True), (0.0, False)]
    lattices = run(*typed(route), values, "direct")
    assert lattices == run(*plainly(0), values, "direct")
    assert lattices[0] == START.tolist() != lattices[1]


@pytest.mark.slow
@settings(max_examples=60)
@given(
    route=st.sampled_from(sorted(ROUTES)),
    least=st.integers(0, 3),
    engine=st.sampled_from(["direct", "rejection_free"]),
    values=st.lists(st.tuples(st.sampled_from([0.0, 0.25, 1.0]), st.booleans()), max_size=6),
)
def test_a_table_never_gives_another_answer_than_the_rule(route, least, engine, values):
    assert run(*typed(route, least), values, engine) == run(*plainly(least), values, engine)


def test_asking_catches_what_reading_the_code_misses(monkeypatch):
    monkeypatch.setattr(origins, "origin_of", lambda namespace: origins.KNOWN)  # It sees nothing.
    values = [(0.0, True), (1.0, False), (0.0, False), (1.0, True), (0.0, True)]
    make, assign = typed("V")
    assert run(make, assign, values, "direct") == run(*plainly(0), values, "direct")


def test_a_table_is_shared_only_where_the_code_is_understood():
    for route, shared in (("self.model.v", True), ("eval('V')", False), ("cached()", False)):
        make, _ = typed(route)
        first, second = make(1.0), make(1.0)
        for model in (first, second):
            model.engine = "auto"
            model.advance_to(2)
        assert (first.scheduler.rules.table is second.scheduler.rules.table) == shared
        assert ("checked in full at each step" in first.engine_reason) != shared
        assert not json.loads(first.to_dataset().description.item())["disturbed"]


def test_a_sweep_over_what_a_cached_method_reads():
    notebook = cell("""
class Sticky(Cell):
    parameters = {"beta": 0.0}
    @local
    def detach_probability(self, move): return self.model.weight(move.like_neighbours)
class Model(TracerModel):
    @functools.cache
    def weight(self, n): return math.exp(-self.beta * n)
class Plain(Sticky):
    @local
    def detach_probability(self, move): return math.exp(-self.model.beta * move.like_neighbours)
""")

    def d_star(model, name):
        fixed = {"cell": notebook[name], "rho": 0, "width": 40, "height": 40, "track": "all"}
        data = sweep(model, {"beta": [0, 1, 2]}, fixed=fixed, until=50, seed=1, workers=1)
        return [measure.d_star(data.sel(beta=beta)).value for beta in (0, 1, 2)]

    cached = d_star(notebook["Model"], "Sticky")
    assert cached == pytest.approx(d_star(TracerModel, "Plain"), rel=0.2)
    assert cached[0] > 3 * cached[1] > 6 * cached[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    [
        lambda cell, move: move.partner is not cell,
        lambda cell, move: move.partner != cell,
        lambda cell, move: move.reversed().partner is cell,
        lambda cell, move: move.partner.model is cell.model,
        lambda cell, move: move.neighbours.count("A") == move.like_neighbours,
        lambda cell, move: isinstance(cell.model, SwapModel),
    ],
)
def test_a_rule_sees_its_cells_as_they_are(engine, truth):
    class Asking(Cell):
        @local
        def swap_probability(self, move):
            return float(truth(self, move))

    model = SwapModel(
        np.ones((4, 4)), [Species("A", cell=Asking)], engine=engine, track="all", rng=1
    )
    model.step()
    assert measure.d_star(model.tracks()).value > 0


def test_what_the_model_holds_breaks_the_promise_only_if_it_is_read():
    class Counting(Cell):
        @local
        def move_probability(self, move):
            return self.model.luck.random() if self.model.gamble else float(move.target is None)

    model = SwapModel(START, [Species("A", cell=Counting)], rng=1)
    model.luck = np.random.default_rng(1)
    model.gamble = False
    model.target = next(iter(model.agents))  # The rule names `target`, but not the model's.
    model.step()
    model.gamble = True
    with pytest.raises(BrokenPromiseError, match="randomness"):
        model.step()


def slow():
    class Slow(Cell):
        ease = 0.1

        @local
        def move_probability(self, move):
            return self.ease

    return Slow, {"cell": Slow, "density_b": 0, "width": 60, "dt": 100}


def test_compare_refuses_rules_that_have_changed_since_the_run():
    cell_class, options = slow()
    model = MixingModel(rng=1, **options)
    model.step()
    data = ensemble(MixingModel, 20, until=100, seed=1, **options)
    cell_class.ease = 1.0
    for ask in (
        lambda: compare(model),
        lambda: compare(data, model=MixingModel(**options)),
        lambda: solve_mean_field(model, 100),
        lambda: solve_mean_field(data, 100, model=MixingModel(**options)),
    ):
        with pytest.raises(ValueError, match="changed"):
            ask()
    cell_class.ease = 0.1
    assert compare(model).profiles.ratio[100, "A"] < 1.5
    assert compare(data, model=MixingModel(**options)).profiles.ratio[100, "A"] < 1.5


def test_compare_warns_of_other_code_that_answers_alike():
    cell_class, options = slow()
    data = ensemble(MixingModel, 2, until=100, seed=1, **options)
    cell_class.move_probability = local(lambda self, move: 0.1)
    with pytest.warns(UserWarning, match="not known to be the same"):
        compare(data, model=MixingModel(**options))


@pytest.mark.parametrize("how", ["itself", "copy", "checkpoint"])
def test_rules_that_change_during_a_run_mark_it(tmp_path, how):
    cell_class, options = slow()
    model = MixingModel(rng=1, **options)
    model.step()
    save_checkpoint(model, tmp_path / "run.ckpt")
    cell_class.ease = 1.0
    if how == "checkpoint":
        with pytest.warns(UserWarning, match="rules differ"):
            model = load_checkpoint(tmp_path / "run.ckpt", MixingModel(**options))
    elif how == "copy":
        model = copy.deepcopy(model)
    model.step()
    cell_class.ease = 0.1
    assert json.loads(model.to_dataset().description.item())["disturbed"]


def test_a_memo_or_a_counter_is_no_change_of_rules():
    memo = {}

    class Memo(Cell):
        @local
        def move_probability(self, move):
            return memo.setdefault(move.neighbours, 0.5 ** move.neighbours.count("A"))

    model = SwapModel(Layout(20, 5).fill("A", 0.3), [Species("A", cell=Memo)], torus=True, rng=1)
    for count in range(3):
        model.count = count  # The rule names `count`, but not the model's.
        model.step()
    assert not json.loads(model.to_dataset().description.item())["disturbed"]


READINGS = {
    "like": lambda move: move.like_neighbours,
    "empty": lambda move: move.empty_neighbours,
    "around": lambda move: move.neighbours.index("A") if "A" in move.neighbours else 7,
    "ahead": lambda move: move.target_neighbours[1:].count("B"),
    "partner's": lambda move: move.partner and move.reversed().empty_neighbours,
    "partner's like": lambda move: move.partner and move.reversed().like_neighbours,
}


@pytest.mark.slow
@pytest.mark.once
@given(
    read=st.sets(st.sampled_from(list(READINGS)), min_size=1, max_size=3).map(sorted),
    torus=st.tuples(st.booleans(), st.booleans()),
    lattice=st.sampled_from(["square", "hexagonal"]),
    density=st.sampled_from([0.1, 0.48]),
    division=st.sampled_from([0, 0.1]),
)
def test_the_dense_table_changes_no_run(read, torus, lattice, density, division):
    def run():
        class Reader(Cell):
            @local
            def detach_probability(self, move):
                parts = [READINGS[name](move) or 0 for name in read]
                return 1 / (1 + sum((k + 1) * part for k, part in enumerate(parts)) % 3)

        species = [Species("A", 1, division, division, cell=Reader), Species("B", cell=Reader)]
        layout = Layout(6, 5).fill("A", density).fill("B", density)
        options = {"lattice": lattice, "blocked": np.eye(6, 5, 2), "track": "all"}
        model = SwapModel(layout, species, 0.8, torus, 30, "direct", 1, **options)
        model.step()
        return model.tracks(), len(model.scheduler.rules.dense.rates)

    tracks, _ = run()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dense, "MOST_ENTRIES", 0)
        patch.setattr(cache, "_shared", cache._SharedTables())
        without, entries = run()
    assert tracks.equals(without)
    assert not entries


@pytest.mark.parametrize("reading", READINGS)
def test_moves_that_read_their_neighbours_get_their_rates_from_the_dense_table(reading, lattice):
    class Reader(Cell):
        @local
        def swap_probability(self, move):
            return 0.5 if READINGS[reading](move) else 1.0

    species = [Species("A", cell=Reader), Species("B", cell=Reader)]
    layout = Layout(8, 6).fill("A", 0.3).fill("B", 0.3)
    model = SwapModel(layout, species, 1, dt=30, engine="direct", rng=1, lattice=lattice)
    model.step()
    rates = model.scheduler.rules.dense.rates
    assert len(np.unique(rates[rates > 0])) >= 2  # The kernel itself fills these in.


@pytest.mark.parametrize("crowd", ["[[] for _ in range(99)]", "functools.reduce(nest, range(999))"])
def test_a_broken_promise_is_not_hidden_by_many_objects_or_deep_ones(monkeypatch, crowd):
    if "nest" not in crowd:
        monkeypatch.setattr(fingerprint, "_MOST_OBJECTS", 50)
    notebook = cell(f"""
def nest(inner, _): return [inner]
class Reader:
    def read(self, cell): return cell.tired
held = [{crowd}, Reader()]
class Tiring(Cell):
    tired = 0
    @local
    def move_probability(self, move): return 1 - held[1].read(self)
""")
    model = SwapModel(START, [Species("A", cell=notebook["Tiring"])], rng=1)
    model.step()
    next(iter(model.agents)).tired = 1
    with pytest.raises(BrokenPromiseError, match="`tired`"):
        model.step()
