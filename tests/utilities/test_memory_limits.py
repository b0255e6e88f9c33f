"""The limits that the system puts on this process's memory are found."""

import pytest

from mesa_swap import SwapModel
from mesa_swap.utilities import memory


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job/step",
            {"slurm/job/memory.max": "4000", "slurm/job/step/memory.max": "max"},
        ),
        ("0::/", {"memory.max": "4000"}),
        (
            "5:cpu:/a\n4:memory:/a/b",
            {"memory/a/memory.limit_in_bytes": "4000", "a/memory.max": "1"},
        ),
    ],
)
def test_the_limits_of_all_control_groups_are_found(tmp_path, membership, files):
    for name, text in {"self": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(memory._group_limits(tmp_path / "self", tmp_path)) == [4000]


@pytest.mark.parametrize("name", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_limit_on_the_process_is_known(monkeypatch, name):
    resource = pytest.importorskip("resource")
    limits = {getattr(resource, name): (10**9, -1)}
    monkeypatch.setattr(resource, "getrlimit", lambda which: limits.get(which, (-1, -1)))
    with pytest.raises(ValueError, match=r"limit for this process is 0\.2 GB"):
        SwapModel(record="occupancy").advance_to(200_000)
