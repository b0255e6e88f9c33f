"""A sweep's folder never mixes the runs of different code, and says what it cannot tell."""

import json
import warnings

import pytest

from mesa_swap import SweepError, sweep
from mesa_swap.inspection import origins
from mesa_swap.scenarios import MixingModel
from mesa_swap.sweeps import replaying, resuming, store
from tests.helpers.notebook import cell, module

SCRIPT = """
import settings
LIMIT, SIDES, FIELD, LOG = 0.5, {"left", "right"}, np.full(3, 0.5), []
@functools.cache
def cached(): return 0.51
def jitted(): return 0.52
fast = numba.njit(jitted)
class Kind(enum.Enum):
    SLOW = 0.53
class Rule(Cell):
    _p, parameters = 0.54, {"bias": 0.55}
    @staticmethod
    def _q(): return 0.56
    def move_probability(self, move):
        late = self._p * self._q() * cached() * settings.SPEED * len(SIDES) * FIELD[0] * LIMIT
        late *= max(kind.value for kind in Kind) * self.model.bias
        return late if self.model.clock > 5 else (fast() if self.model.clock < 0 else 1)
    @event(rate=0.01)
    def rest(self): LOG.append(1)
    def after_swap(self, partner): pass
class Later(Cell):
    def swap_probability(self, move): return 0.57 if self.model.clock > 5 else 1
def make(species, rng):
    class Inner(SwapModel):
        def step(self):
            super().step()
    reporters = {"left": lambda model: model.occupancy[0].sum() + 0}
    return Inner(np.eye(5), species, dt=5, reporters=reporters, rng=rng)
SPECIES = [[Species("A", cell=Rule)], [Species("A", cell=Later)]]
"""


def run(folder, script=SCRIPT, speed=0.5, replicates=1, values=slice(None), **options):
    """Run a script afresh, and sweep its model over the slice `values` of its SPECIES."""
    with module("settings", f"SPEED = {speed}\nREPLICATES = {replicates}"):
        names = cell(script)
        vary = {"species": names["SPECIES"][values]}
        options |= {"replicates": replicates, "until": 10, "seed": 1, "workers": 1}
        return sweep(names["make"], vary, out=folder, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("0.54", "0.9", r"Rule\._p"),
        ("0.56", "0.9", r"Rule\._q"),
        ("0.51", "0.9", "cached"),
        ("0.52", "0.9", "jitted"),
        ("0.53", "0.9", "Kind"),
        ("0.55", "0.9", r"Rule\.parameters"),
        ("0.57", "0.9", r"Later\.swap_probability"),
        ("= 0.5,", "= 0.9,", "LIMIT"),
        ('"right"', '"right", "up"', "SIDES"),
        ("(3, 0.5)", "(3, 0.9)", "FIELD"),
        ("rate=0.01", "rate=0.02", r"Rule\.rest"),
        ("after_swap(self, partner)", "after_move(self, direction)", r"Rule\.after"),
        ("sum() + 0", "sum() + 1", "make"),
        ("super().step()", "super().step(); self.rho = 0", "make"),
    ],
)
def test_an_edit_is_refused_by_name(tmp_path, old, new, told):
    run(tmp_path)
    before = (tmp_path / store.HEADER_FILE).read_text()
    with pytest.raises(ValueError, match=f"{told}.*resume_anyway"):
        run(tmp_path, SCRIPT.replace(old, new), replicates=2)
    assert (tmp_path / store.HEADER_FILE).read_text() == before


def test_an_edit_to_another_module_is_refused_even_for_new_values(tmp_path):
    run(tmp_path, values=slice(1))
    with pytest.raises(ValueError, match=r"settings\.SPEED"):
        run(tmp_path, speed=0.2)
    with pytest.raises(ValueError, match="make has changed"):
        run(tmp_path, SCRIPT.replace("dt=5", "dt=2"), values=slice(1, 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("import settings", "# A comment\n\n\nimport settings"),
        ("        late *=", "        # Why\n        late *="),
        ("move):\n        late", 'move):\n        """A docstring."""\n        late'),
        ("(SwapModel):", '(SwapModel):\n        """Ours."""'),
        ("np.eye(5), species,", "np.eye(5),\n        species,\n"),
        ('{"left", "right"}', '{"right", "left"}'),
        ("class Later(Cell):", "class Later(Cell):\n    def plot(self): return open('x')"),
        (
            "cell=Later)]]",
            "cell=Later)]]\nimport matplotlib.pyplot as plt\ndef plot(): plt.plot(FIELD)",
        ),
    ],
)
def test_an_edit_that_cannot_change_a_run_resumes_without_a_word(tmp_path, old, new):
    run(tmp_path)
    with warnings.catch_warnings(action="error"):
        resumed = run(tmp_path, SCRIPT.replace(old, new), replicates=2)
    assert resumed.identical(run(None, replicates=2))


def test_resuming_anyway_is_recorded_for_good(tmp_path):
    run(tmp_path)
    edited = SCRIPT.replace("0.52", "0.9")
    notes = run(tmp_path, edited, replicates=2, resume_anyway=True).notes
    assert "resume_anyway, though jitted has changed" in notes
    with pytest.warns(UserWarning, match="cannot be told"):
        assert "resume_anyway" in run(tmp_path, edited, replicates=3).notes
    with pytest.raises(ValueError, match="seed was 1"):
        sweep(MixingModel, {}, seed=2, until=1, out=tmp_path, resume_anyway=True)


def test_code_that_cannot_be_read_is_held_to_its_stored_runs(tmp_path):
    file = tmp_path / "chance"
    folder = tmp_path / "sweep"
    script = SCRIPT.replace("0.57", f"float(np.loadtxt({str(file)!r}))")
    script = script.replace("eye(5)", "ones((5, 5))")
    script = script.replace("dt=5,", "dt=5, track='all',")
    file.write_text("0.1")
    run(folder, script)
    with pytest.warns(UserWarning, match="as your code uses loadtxt.*came out the same"):
        assert "cannot be told" in run(folder, script, replicates=2).notes
    file.write_text("0.9")
    with pytest.raises(ValueError, match="now comes out otherwise"):
        run(folder, script, replicates=3)


def test_a_replay_catches_what_reading_the_code_misses(tmp_path, monkeypatch):
    monkeypatch.setattr(origins, "LOOKS_OUTSIDE", origins.re.compile("nothing"))
    script = SCRIPT.replace("np.eye(5)", f"np.loadtxt({str(tmp_path / 'start')!r})")
    (tmp_path / "start").write_text("1 0\n0 1")
    run(tmp_path / "sweep", script)
    (tmp_path / "start").write_text("1 1\n0 1")
    with pytest.raises(ValueError, match="now comes out otherwise"):
        run(tmp_path / "sweep", script, replicates=2)


def test_runs_that_never_repeat_still_resume(tmp_path):
    script = SCRIPT.replace("np.eye(5)", "np.random.default_rng().integers(0, 2, (9, 9))")
    run(tmp_path, script)
    assert run(tmp_path, script, replicates=2).completed.all()


def test_code_that_made_no_run_can_be_mended(tmp_path):
    mended = SCRIPT.replace("eye(5)", "ones((5, 5))")
    broken = mended.replace("return 0.57 if", "return 2 if")
    with pytest.raises(SweepError):
        run(tmp_path, broken)
    assert run(tmp_path, mended).completed.all()


def test_an_upgrade_warns_and_both_versions_are_recorded(tmp_path, monkeypatch):
    now = store.versions()
    with monkeypatch.context() as patch:
        for place in (store, resuming, replaying):
            patch.setattr(place, "versions", lambda: now | {"mesa_swap": "0.1.9"})
        run(tmp_path)
    with pytest.warns(UserWarning, match=f"mesa_swap 0.1.9, and now {now['mesa_swap']}"):
        run(tmp_path, replicates=2)
    recorded = json.loads(run(tmp_path, replicates=3).versions)
    assert recorded == now | {"mesa_swap": f"0.1.9, {now['mesa_swap']}"}


def test_a_folder_whose_fingerprint_is_of_another_version_is_held_to_its_runs(
    tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(resuming, "METHOD", "1 CPython 3.11.0")
        run(tmp_path)
    with pytest.raises(ValueError, match="now comes out otherwise"):
        run(tmp_path, SCRIPT.replace("sum() + 0", "sum() + 1"), replicates=2)
    with pytest.warns(UserWarning, match="Of 2 stored runs that were made again, 2 came out"):
        assert run(tmp_path, replicates=2).equals(run(None, replicates=2))


def test_a_replay_that_fails_is_not_put_down_to_chance(tmp_path, monkeypatch):
    script = SCRIPT.replace("sum() + 0", "sum() + int(os.environ['MESA_SWAP_TEST'])")
    monkeypatch.setenv("MESA_SWAP_TEST", "0")
    run(tmp_path, script, values=slice(1))
    monkeypatch.setenv("MESA_SWAP_TEST", "1")
    run_to_end = replaying.run_to_end
    replays = []

    def fail_the_second_time(model, until):
        replays.append(model)
        if len(replays) == 2:
            raise OSError("the disk is gone")
        run_to_end(model, until)

    monkeypatch.setattr(replaying, "run_to_end", fail_the_second_time)
    with pytest.raises(ValueError, match=r"now fails \(OSError: the disk is gone\)"):
        run(tmp_path, script, values=slice(1), replicates=2)


def test_the_annotations_of_a_class_play_no_part(tmp_path):
    script = SCRIPT.replace("class Rule(Cell):", "UNIT = int\nclass Rule(Cell):\n    size: UNIT")
    run(tmp_path, script)
    with warnings.catch_warnings(action="error"):
        run(tmp_path, script.replace("UNIT = int", "UNIT = float"), replicates=2)
