"""Results come back from a NetCDF file as they were."""

import numpy as np
import pytest

from mesa_swap import ensemble
from mesa_swap.io import load_results, save_results
from mesa_swap.scenarios import MixingModel


@pytest.mark.slow
@pytest.mark.parametrize("name", ["A/B", "/", " padded ", ".", "", "a\0b", "50% µm²", 3])
@pytest.mark.parametrize("keep", ["runs", "means"])
def test_a_reporter_of_any_name_is_stored(tmp_path, name, keep):
    reporters = {name: lambda model: np.arange(2.0)}
    data = ensemble(MixingModel, 2, until=1, width=5, reporters=reporters, keep=keep)
    save_results(data, tmp_path / "results.nc")
    assert load_results(tmp_path / "results.nc").identical(data)
