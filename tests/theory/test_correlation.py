"""The long-time D and the corrected PDE, against their variational formulas minimised head-on."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from mesa_swap import Layout, Species, SwapModel, compare, ensemble, lab, measure, theory
from mesa_swap.scenarios import MixingModel, TracerModel
from mesa_swap.theory import correlation, pde, solve_pde
from mesa_swap.theory.system import System

pytestmark = pytest.mark.once

ROOT_3 = np.sqrt(3)
FACTOR = {"square": 1 / (np.pi - 1), "hexagonal": (np.pi + 6 * ROOT_3) / (11 * np.pi - 6 * ROOT_3)}
LATTICES = st.sampled_from(list(FACTOR))


def crowd(densities, rho, rates, lattice):
    c, r = np.r_[1 - sum(densities), densities], np.r_[0, rates]
    w = (r[:, None] + r) / 4
    w[1:, 1:] *= rho
    return c, w, FACTOR[lattice] / (1 - FACTOR[lattice])


def least(terms, constraints, size):
    """The minimum of the sum of the squares of `terms(x)`, where `constraints(x)` are 0."""
    free = linalg.null_space(np.array([constraints(unit) for unit in np.eye(size)]).T)
    start = terms(np.zeros(size))
    slopes = np.array([terms(each) - start for each in free.T]).reshape(-1, len(start)).T
    return ((start - slopes @ np.linalg.lstsq(slopes, start, rcond=None)[0]) ** 2).sum()


def tagged_by_hand(c, w, kappa, t):
    def terms(d):
        pairs = np.sqrt(kappa / 2 * np.outer(c, c) * w) * (d[:, None] - d)
        return np.r_[
            np.sqrt(c * w[t]) * (1 + d), np.sqrt(kappa * (c @ w[t]) * c) * d, pairs.ravel()
        ]

    return least(terms, lambda d: [c @ d], len(c))


def form_by_hand(c, w, kappa, a):
    """The quadratic form a·La of docs/theory.md, minimised numerically."""
    n, weights = len(c), np.sqrt(np.outer(c, c) * w / 2)

    def terms(flat):
        d = flat.reshape(n, n)
        third = weights[:, :, None] * np.sqrt(kappa * c) * (d[:, None] - d)
        return np.r_[(weights * (a[:, None] - a + d)).ravel(), third.ravel()]

    def constraints(flat):
        d = flat.reshape(n, n)
        return np.r_[(d + d.T).ravel(), d @ c]

    return least(terms, constraints, n * n)


def flux_of(rates, rho, lattice, corrected=True):
    species = [Species(str(k), rate) for k, rate in enumerate(rates)]
    system = System.of(SwapModel(None, species, rho, lattice=lattice))
    flux = pde.flux_for(system, corrected)
    return lambda u, gradient: flux(u[:, None], gradient[:, None])[:, 0] / 4


@given(
    rates=st.lists(st.sampled_from([0, 0.3, 1, 1, 4, 10]), min_size=1, max_size=5),
    rho=st.sampled_from([0, 0.05, 0.5, 1]),
    lattice=LATTICES,
    seed=st.integers(0, 99),
)
def test_both_results_are_the_minima_of_their_formulas(rates, rho, lattice, seed):
    rng = np.random.default_rng(seed)
    densities = rng.dirichlet(np.ones(len(rates) + 1))[1:]
    c, w, kappa = crowd(densities, rho, rates, lattice)
    expected = [tagged_by_hand(c, w, kappa, t) for t in range(1, len(c))]
    found = theory.long_time_diffusion(densities, rho, rates, lattice)
    np.testing.assert_allclose(found, expected, atol=1e-11)

    gradient, probe = rng.normal(size=(2, len(rates)))
    a, b = np.r_[-gradient.sum(), gradient] / c, np.r_[0, probe]
    across = (form_by_hand(c, w, kappa, a + b) - form_by_hand(c, w, kappa, a - b)) / 4  # b·La
    flux = flux_of(rates, rho, lattice)(densities, gradient)
    assert probe @ flux == pytest.approx(across, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(
    ("density", "rates", "rho", "lattice", "expected"),
    [
        (0.75, (1, 2), 0, "square", (0.0411, 0.0662)),
        (0.5, (1, 2), 0.25, "square", (0.1986, 0.3380)),
        (1, (1, 2), 1, "square", (0.6165, 0.8682)),
        (0.75, (1, 10), 0, "square", (0.0472, 0.2742)),
        (0.5, (1, 1), 0, "hexagonal", 0.0991),
        (0.75, (1, 1), 0, "hexagonal", 0.0425),
        (0.5, (1, 1), 1, "hexagonal", 0.3617),
    ],
)
def test_the_coefficient_has_its_known_values(density, rates, rho, lattice, expected):
    found = theory.long_time_diffusion([density / 2] * 2, rho, rates, lattice)
    np.testing.assert_allclose(found, expected, atol=5e-5)


@pytest.mark.parametrize("gap", [0, 1e-12], ids=["equal", "through the general solver"])
def test_equal_rates_give_the_closed_forms(lattice, gap):
    u, gradient, rates = np.array([0.2, 0.5, 0.1]), np.array([1, -3, 0.5]), 2 + gap * np.arange(3)
    for rho in (0, 0.2, 0.5, 1):
        closed = theory.tracer_diffusion(0.8, rho, 2, lattice)
        np.testing.assert_allclose(
            theory.long_time_diffusion(u, rho, rates, lattice), closed, 1e-11
        )
        expected = closed * gradient + (2 / 4 - closed) * u / 0.8 * gradient.sum()
        np.testing.assert_allclose(flux_of(rates, rho, lattice)(u, gradient), expected, 1e-11)
    assert np.ndim(theory.long_time_diffusion(0.8, 0)) == 0


def test_without_the_correction_they_are_the_papers(monkeypatch):
    """An infinite κ holds each δ at 0."""
    u, gradient, rates = np.array([0.2, 0.5, 0.1]), np.array([1, -3, 0.5]), [1, 4, 1]
    papers = flux_of(rates, 0.1, "square", corrected=False)(u, gradient)
    assert np.abs(flux_of(rates, 0.1, "square")(u, gradient) - papers).max() > 0.01
    for tiling in correlation.CONDUCTANCE:
        monkeypatch.setitem(correlation.CONDUCTANCE, tiling, 1e12)
    found = theory.long_time_diffusion(u, 0.1, rates)
    np.testing.assert_allclose(found, theory.d_star(u, 0.1, rates), 1e-10)
    np.testing.assert_allclose(flux_of(rates, 0.1, "square")(u, gradient), papers, 1e-10)


def test_empty_full_and_still_lattices_are_limits_like_any_other(lattice):
    corners = [[0, 0, 0], [1, 0, 0], [0.5, 0.5, 0], [0.25, 0.25, 0.5], [0, 0.3, 0]]
    for u, rho, rates in itertools.product(np.array(corners), (0, 1), ([1, 2, 3], [0, 0, 1])):
        near, gradient = u * (1 - 1e-7) + 1e-8, np.array([1, -3, 0.5])
        found = theory.long_time_diffusion(u, rho, rates, lattice)
        limit = theory.long_time_diffusion(near, rho, rates, lattice)
        np.testing.assert_allclose(found, limit, atol=1e-5)
        assert (found <= theory.d_star(u, rho, rates) + 1e-12).all()
        flux = flux_of(rates, rho, lattice)
        np.testing.assert_allclose(flux(u, gradient), flux(near, gradient), atol=1e-5)


def test_a_species_that_is_absent_stays_so_and_changes_nothing():
    def solve(*rates):
        species = [Species(name, rate) for name, rate in zip("ABCD", rates, strict=False)]
        layout = Layout(20, 2).fill("A", x=(0, 6)).fill("B", 0.5, x=(6, 12))
        return solve_pde(SwapModel(layout, species, 0), 30, corrected=True)[0]

    for rates in ((1, 1), (1, 3)):
        np.testing.assert_allclose(solve(*rates, 1, 7)[:2], solve(*rates), atol=1e-7)
        assert not solve(*rates, 1, 7)[2:].any()


@pytest.mark.slow
def test_the_corrected_pde_follows_unequal_rates_without_swapping(lattice):
    size = {"width": 60, "height": 40, "torus": "y", "lattice": lattice}
    data = ensemble(MixingModel, 100, until=100, seed=1, rho=0, rate_b=4, start="halves", **size)
    papers, corrected = (compare(data, name) for name in ("paper", "corrected"))
    assert (papers.profiles.error[100] > 2.5 * corrected.profiles.error[100]).all()
    assert "loose for B" in str(corrected)
    assert "loose" not in str(papers)

    profiles = data.profile.mean("replicate")
    fixed = {"rho": 0, "division_rate": 0}
    fit = lab.fit_profiles(profiles, 1, separate=["diffusivity"], fixed=fixed)
    assert "corrected PDE" in str(fit)
    assert "loose for B" in str(fit)
    assert fit.values["diffusivity_A"] == pytest.approx(1 / 4, rel=0.15)
    assert fit.model(1).lattice == lattice


def test_tracks_on_hexagons_follow_their_own_theory_and_not_that_of_squares():
    options = {"density": 0.75, "width": 100, "height": 100, "track": "all", "lattice": "hexagonal"}
    data = ensemble(TracerModel, 8, until=400, seed=1, rho=0, dt=50, record="tracks", **options)
    measured = measure.long_time_diffusion(data, (50, 200))
    assert abs(measured.value - 0.0419) < 4 * np.hypot(measured.error, 0.0001)
    assert compare(data).values.theory["Long-time D", "A"] == pytest.approx(0.0425, abs=5e-5)
    assert measured.value - theory.tracer_diffusion(0.75, 0) > 8 * measured.error

    data = ensemble(TracerModel, 8, until=40, seed=1, rho=0, dt=2, record="ssd", **options)
    measured = measure.d_star(data)
    assert (
        abs(measured.value - theory.ssd_diffusion(0.75, 0, 2, 1, "hexagonal")) < 4 * measured.error
    )
    assert abs(measured.value - theory.ssd_diffusion(0.75, 0, 2)) > 8 * measured.error
    slow, fast = (theory.ssd_diffusion(0.75, 0, step, 1, "hexagonal") for step in (1e7, 1e-6))
    assert (slow, fast) == pytest.approx(
        (theory.tracer_diffusion(0.75, 0, 1, "hexagonal"), 1 / 16), 1e-4
    )


def test_compare_says_where_the_bound_is_loose_and_only_there():
    def told(**options):
        model = TracerModel(share_a=0.5, width=12, height=12, rng=1, **options)
        model.advance_to(50)
        return str(compare(model))

    assert "loose for B" in told(rho=0, rate_b=10)
    assert "loose" not in told(rho=0, rate_b=1) + told(rho=0.5, rate_b=10)
