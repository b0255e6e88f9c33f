"""The SSD estimate depends on how often the cells are seen."""

import pytest

from mesa_swap import ensemble, measure, theory
from mesa_swap.scenarios import TracerModel

pytestmark = pytest.mark.once


@pytest.mark.parametrize(("rho", "step"), [(0, 1), (0, 10), (1, 1)])
def test_the_ssd_at_a_finite_step_follows_its_formula(rho, step):
    data = ensemble(
        TracerModel, 8, until=20 * step, seed=1, rho=rho, dt=step, track="all", record="ssd"
    )
    measured = measure.d_star(data).value
    assert measured == pytest.approx(theory.ssd_diffusion(0.5, rho, step), rel=0.01)
    assert measured != pytest.approx(theory.d_star(0.5, rho), rel=0.01)
    assert theory.ssd_diffusion(0.5, rho, 1e8) == pytest.approx(
        theory.tracer_diffusion(0.5, rho), rel=1e-5
    )
