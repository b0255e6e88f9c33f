"""The paper's four experiments."""

import numpy as np

from mesa_swap.scenarios import ColonisationModel, MixingModel, SortingModel, TracerModel


def test_the_scenarios_start_as_in_the_paper():
    for model, shape, block in [
        (MixingModel(rng=1), (200, 20), slice(80, 120)),
        (ColonisationModel(rng=1), (100, 20), slice(40, 60)),
    ]:
        expected = np.zeros(shape, bool)
        expected[block] = True
        assert ((model.occupancy == 1) == expected).all()
        assert abs((model.occupancy[~expected] == 2).mean() - 0.5) < 0.05
    assert SortingModel().counts == {"A": 200, "B": 200}
    assert TracerModel(density=0).counts == {"A": 1, "B": 0}
    assert len(TracerModel(density=1).tracks()) == 2500
