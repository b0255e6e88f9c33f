"""A sweep's results hold a start that all runs have in common only once."""

import numpy as np
import pytest

from mesa_swap import Species, SwapModel, SweepError, sweep


def make(rho=0.5, column=0, rng=None):
    start = np.zeros((4, 3), int)
    start[column, 1] = 1
    return SwapModel(start, [Species("A")], rho=rho, rng=rng)


def starts_of(vary, replicates):
    return sweep(make, vary, replicates=replicates, until=1, seed=1, workers=1).start


@pytest.mark.parametrize("replicates", [1, 2])
def test_a_common_start_is_held_once(replicates):
    starts = starts_of({"rho": [0, 0.5, 1]}, replicates)
    assert starts.shape == (3, replicates, 1, 4, 3)
    assert (starts.values == make().to_dataset().start.values).all()
    assert np.shares_memory(starts.values[0, 0], starts.values[-1, -1])
    assert starts.copy().values.flags.writeable


@pytest.mark.parametrize("replicates", [1, 2])
def test_starts_that_differ_are_kept_apart(replicates):
    starts = starts_of({"column": [0, 2], "rho": [0, 1]}, replicates)
    for column in (0, 2):
        expected = make(column=column).to_dataset().start.values
        assert (starts.sel(column=column).values == expected).all()


def test_a_run_that_failed_has_no_start():
    with pytest.raises(SweepError) as raised:
        starts_of({"rho": [0, 2, 1]}, 1)
    is_blank = np.isnan(raised.value.results.start.values).all(axis=(1, 2, 3, 4))
    assert is_blank.tolist() == [False, True, False]
