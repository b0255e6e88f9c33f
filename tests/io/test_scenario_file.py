"""A scenario file makes the model that it describes, and names each mistake."""

import pytest

from examples.drift import Drifter
from mesa_swap.io import read_scenario
from tests.helpers.paths import EXAMPLES

TEXT = (EXAMPLES / "scratch.toml").read_text()


def read(tmp_path, text, encoding="utf-8", cells=()):
    (tmp_path / "model.toml").write_bytes(text.encode(encoding))
    return read_scenario(tmp_path / "model.toml", cells)


def test_the_file_makes_the_model_that_it_describes(tmp_path):
    scenario = read(tmp_path, TEXT)
    model = scenario(rng=1, **{"G1.density": 1, "G1.switch_rates.G2": 0.2})
    assert (model.occupancy[:25] == 1).all()
    assert not model.occupancy[25:65].any()
    assert (model.blocked.sum(), model.dt, model.stop_time) == (6 * 14, 10, 100)
    assert (model.species[0].switch_rates, model.species[1].divides_into) == ({"G2": 0.2}, "G1")
    assert scenario.vary == {"rho": [0, 1], "G1.move_rate": [1, 4]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_saved_on_windows_work(tmp_path, encoding):
    text = TEXT.replace("G2", '"Gµ"').replace('""', '"')
    from_windows = read(tmp_path, text.replace("\n", "\r\n"), encoding)
    assert from_windows.identity == read(tmp_path, text).identity
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(tmp_path, text, "cp1252")().species[1].name == "Gµ"


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("move_rate = 2", "move_rat = 2", "Did you mean 'move_rate'"),
        ("[lattice]", "[latice]", "Did you mean 'lattice'"),
        ("rho = 0.5", "Rho = 0.5", "Did you mean 'rho'"),
        ("height = 30", "height = 30\nrho = 1", "'rho' belongs under the top level"),
        ("height = 30", "", "needs the key 'height'"),
        ("rho = 0.5", 'rho = "0.5"', "rho must be a number"),
        ("rho = 0.5", "rho = 0,5", "line 3"),
        ("[[blocked]]", "[blocked]", r"must be written as \[\[blocked\]\]"),
        ('species = "G2"', 'species = "g2"', "Did you mean 'G2'"),
        ("G1.move_rate", "G1.moverate", "Did you mean 'G1.move_rate'"),
        ("format_version = 1", "format_version = 9", "format version 9"),
        ("move_rate = 2", 'cell = "os.system"', "runs no code"),
    ],
)
def test_a_mistake_is_named_with_the_nearest_right_key(tmp_path, old, new, told):
    with pytest.raises(ValueError, match=told):
        read(tmp_path, TEXT.replace(old, new))


def test_cell_classes_come_only_from_the_caller(tmp_path):
    text = (
        TEXT.replace("move_rate = 2", 'cell = "Drifter"')
        + "bias = [0, 1]\n[parameters]\nbias = 0.1"
    )
    model = read(tmp_path, text, cells=[Drifter])()
    assert (model.species[0].cell, model.bias) == (Drifter, 0.1)


def test_a_huge_file_is_refused(tmp_path):
    with pytest.raises(ValueError, match="the limit is 1 MB"):
        read(tmp_path, "#" * 1_000_001)
