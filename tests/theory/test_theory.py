import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from examples.drift import Drifter
from mesa_swap import Cell, Layout, Species, SwapModel, compare, ensemble, local, theory
from mesa_swap.scenarios import MixingModel, SortingModel
from mesa_swap.theory import MeanField, NoTheoryError, solve_mean_field, solve_pde
from tests.helpers.fates import FATES, fated_by
from tests.helpers.marked_rules import BY_HAND, classes_marked_by
from tests.helpers.master_equation import Process
from tests.helpers.sampling import blocked_of, species_of

pytestmark = pytest.mark.once


@pytest.mark.slow
@given(
    rho=st.floats(0, 1),
    rates=st.lists(st.floats(0, 3), min_size=3, max_size=3),
    torus=st.tuples(st.booleans(), st.booleans()),
    lattice=st.sampled_from(["square", "hexagonal"]),
    corrected=st.booleans(),
    dimensions=st.sampled_from([1, 2]),
)
def test_the_pde_conserves_mass_and_stays_in_range(
    rho, rates, torus, lattice, corrected, dimensions
):
    initial = np.random.default_rng(1).integers(0, 4, (8, 4))
    species = [Species(str(k), r) for k, r in enumerate(rates)]
    model = SwapModel(initial, species, rho, torus, lattice=lattice)
    density = solve_pde(model, [0, 1, 20], dimensions=dimensions, corrected=corrected)
    mass = density.sum(density.dims[2:]).values
    np.testing.assert_allclose(mass, np.broadcast_to(mass[0], mass.shape), rtol=1e-12)
    if not corrected:  # That one undershoots beside a jump, as the next test shows.
        assert density.min() > -1e-7
        assert density.sum("species").max() < 1 + 1e-7


def test_the_corrected_pde_dips_below_0_beside_a_jump_only_for_a_moment():
    model, times = MixingModel(0, width=40), [1, 2, 4, 100]
    coarse, fine = (solve_pde(model, times, corrected=True, refine=n) for n in (1, 4))
    assert -0.02 < coarse.min() < -1e-3
    assert min(coarse[-1].min(), fine.min()) > -1e-4


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_pde_converges_at_second_order(dimensions):
    """At rho = 1/2 a block of A spreads by the heat equation, whatever B does."""
    y = (10, 14) if dimensions == 2 else None
    model = SwapModel(Layout(24, 24).fill("A", x=(10, 14), y=y).fill_rest("B", 0.5))

    def integral(z):  # of erf(z / 2), which is the solution at D t = 1
        return z * erf(z / 2) + 2 / np.sqrt(np.pi) * np.exp(-(z**2) / 4)

    exact = np.diff(integral(np.arange(25) - 10) - integral(np.arange(25) - 14)) / 2
    exact = np.outer(exact, exact) if dimensions == 2 else exact
    errors = [
        np.abs(solve_pde(model, 4, dimensions=dimensions, refine=refine)[0, 0] - exact).max()
        for refine in (2, 4, 8)
    ]
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.05)


@pytest.mark.parametrize("time", [10, 1e5], ids=["explicit", "implicit"])
def test_growth_death_and_switching_have_their_closed_forms(time):
    layout, rate = Layout(5, 3).fill("A", 0.1), 1 / time
    logistic = SwapModel(layout, [Species("A", 1, 3 * rate, rate)], torus=True)
    capacity = 2 / 3
    expected = capacity / (1 + (capacity / 0.1 - 1) * np.exp(-2))
    for solve in (solve_pde, solve_mean_field):
        np.testing.assert_allclose(solve(logistic, time), expected, rtol=1e-6)
        switching = SwapModel(layout, [Species("A", switch_rates={"B": rate}), Species("B", 2)])
        np.testing.assert_allclose(solve(switching, time)[0, 1], 0.1 * (1 - np.exp(-1)), rtol=1e-6)


def test_the_mean_field_of_the_default_rules_is_the_papers_equations_2_and_3():
    rates, rho = (1.0, 2.5), 0.3
    model = SwapModel(
        Layout(6, 5).fill("A", 0.2).fill("B", 0.2), [Species("A", 1), Species("B", 2.5)], rho, True
    )
    a, b = density = np.random.default_rng(1).dirichlet([1, 1, 1], (6, 5)).transpose(2, 0, 1)[:2]

    def around(u):
        return sum(np.roll(u, step, axis) for step in (1, -1) for axis in (0, 1))

    def papers(u, v, rate):
        hops = (1 - u - v) * around(u) - u * (4 - around(u) - around(v))
        return rate / 4 * hops + sum(rates) / 4 * rho * (v * around(u) - u * around(v))

    expected = [papers(a, b, rates[0]), papers(b, a, rates[1])]
    np.testing.assert_allclose(
        MeanField(model).rate_of_change(density), expected, rtol=0, atol=1e-15
    )


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("torus", [False, True, "x", "y"])
def test_the_two_solvers_agree_under_the_default_rules(dimensions, lattice, torus):
    layout = Layout(12, 7).fill("A", 0.9, x=(0, 4), y=(0, 5)).fill_rest("B", 0.4)
    species = [Species("A", 2, death_rate=0.02), Species("B", switch_rates={"A": 0.1})]
    model = SwapModel(layout, species, 0.8, torus, lattice=lattice)
    pde, mean_field = (
        solve(model, [9, 3], dimensions=dimensions) for solve in (solve_pde, solve_mean_field)
    )
    np.testing.assert_allclose(pde, mean_field, atol=1e-7)


def test_drift_gives_the_flux_of_the_asymmetric_exclusion_process():
    model = SwapModel(
        Layout(8, 6).fill("A", 0.5), [Species("A", 2, cell=Drifter)], parameters={"bias": 0.6}
    )
    u = np.random.default_rng(1).random(8)
    right, left = 2 / 4 * 0.8, 2 / 4 * 0.2
    flux = right * u[:-1] * (1 - u[1:]) - left * u[1:] * (1 - u[:-1])
    change = MeanField(model).rate_of_change(u[None])[0]
    np.testing.assert_allclose(-np.cumsum(change)[:-1], flux, atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "cells"),
    [
        (BY_HAND, classes_marked_by(local)),
        (replace(BY_HAND, shape=(4, 2), blocked=((1, 1), (3, 0))), classes_marked_by(local)),
        (replace(BY_HAND, shape=(5, 1), torus=True), classes_marked_by(local)),
        (replace(BY_HAND, shape=(1, 4), torus=(False, True)), classes_marked_by(local)),
        (replace(BY_HAND, lattice="hexagonal"), classes_marked_by(local)),
        (
            replace(
                BY_HAND, shape=(2, 4), torus=(False, True), lattice="hexagonal", blocked=((1, 3),)
            ),
            classes_marked_by(local),
        ),
        (replace(FATES, blocked=((2, 1),)), fated_by(local)),
        (replace(FATES, lattice="hexagonal"), fated_by(local)),
        (replace(FATES, shape=(1, 4), torus=(False, True)), fated_by(local)),
        (Process((2, 3), adhesion=(0.5, 0.2), lattice="hexagonal"), (Cell, Cell)),
        (
            Process(
                (3, 2), divide=(0, 1), adhesion=(0.5, 0.2), offspring={2: 1}, switch={(1, 2): 1}
            ),
            (Cell, Cell),
        ),
    ],
)
def test_the_mean_field_is_the_generator_averaged_over_independent_sites(process, cells):
    blocked = blocked_of(process)
    chances = np.random.default_rng(1).dirichlet([1, 1, 1], process.shape).transpose(2, 0, 1)
    chances[:, blocked] = [[1], [0], [0]]
    sites, expected = list(np.ndindex(process.shape)), np.zeros_like(chances)
    for codes in itertools.product(*([0] if blocked[site] else range(3) for site in sites)):
        state = dict(zip(sites, codes, strict=True))
        weight = np.prod([chances[code, *site] for site, code in state.items()])
        for rate, changes in process.events(state):
            for site, code in changes.items():
                expected[code, *site] += weight * rate
                expected[state[site], *site] -= weight * rate
    layout = Layout(*process.shape).fill("A", 0.3).fill("B", 0.3)
    model = SwapModel(
        layout,
        species_of(process, cells),
        process.rho,
        process.torus,
        blocked=blocked,
        lattice=process.lattice,
    )
    np.testing.assert_allclose(
        MeanField(model).rate_of_change(chances[1:]), expected[1:], atol=1e-13
    )


def test_columns_are_the_mean_over_rows_with_the_walls_counted(lattice):
    model = SwapModel(
        Layout(6, 11).fill("A", 0.3).fill("B", 0.3),
        species_of(BY_HAND, classes_marked_by(local)),
        lattice=lattice,
    )
    equations, columns = MeanField(model), np.random.default_rng(1).random((2, 6)) / 2
    sites = equations.rate_of_change(np.repeat(columns[:, :, None], 11, axis=2))
    np.testing.assert_allclose(equations.rate_of_change(columns), sites.mean(axis=2), atol=1e-15)
    assert not equations.keeps_rows_alike()
    assert MeanField(MixingModel(lattice=lattice)).keeps_rows_alike() == (lattice == "square")
    assert MeanField(MixingModel(lattice=lattice, torus="y")).keeps_rows_alike()


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_corrected_pde_changes_the_species_but_not_their_total(dimensions):
    def solve(rho, corrected):
        model = MixingModel(rho, width=30, height=3)
        return solve_pde(model, 30, corrected=corrected, dimensions=dimensions)

    np.testing.assert_allclose(solve(0.5, True), solve(0.5, False), atol=1e-7)
    np.testing.assert_allclose(
        solve(0, True).sum("species"), solve(0, False).sum("species"), atol=1e-7
    )
    assert abs(solve(0, True) - solve(0, False)).max() > 0.02


def test_the_coefficients_have_their_known_values():
    assert theory.d_star(1, 1) == 0.5
    assert theory.d_star(1, 0) == 0
    np.testing.assert_allclose(theory.d_star([0.25, 0.25], 1, [1, 2]), [0.4375, 0.6875])
    np.testing.assert_allclose(
        theory.tracer_diffusion([0.25, 0.5, 0.75], 0), [0.1612, 0.0905, 0.0371], atol=5e-5
    )
    nearly_full = 1 - 1e-8
    ratio = theory.tracer_diffusion(nearly_full, 0) / theory.d_star(nearly_full, 0)
    assert ratio == pytest.approx(1 / (np.pi - 1))


@given(c=st.floats(0, 1), rho=st.floats(0, 1), share=st.floats(0, 1))
def test_correlation_only_slows_a_cell_and_labels_change_nothing(c, rho, share):
    assert 0 <= theory.tracer_diffusion(c, rho, 2) <= theory.d_star(c, rho, 2) + 1e-15
    assert theory.d_star([c * share, c * (1 - share)], rho) == pytest.approx(theory.d_star(c, rho))


def test_the_threshold_is_the_ising_models():
    critical = theory.separation_threshold()
    assert critical == pytest.approx(2 - np.sqrt(2))
    assert theory.separation_threshold(critical) == pytest.approx(critical)
    assert theory.separates(0.59, 0.59)
    assert not theory.separates(0.58, 0.58)
    assert theory.equilibrium_unlike_bonds(0, 0) == 0.5
    assert theory.equilibrium_unlike_bonds(0.3, 0.3) == pytest.approx(0.4059, abs=5e-5)
    at_critical = theory.equilibrium_unlike_bonds(critical - 1e-9, critical - 1e-9)
    assert at_critical == pytest.approx((1 - np.sqrt(0.5)) / 2)


class Unmarked(Cell):
    def swap_probability(self, move):
        return 0


def many(count, adhesion=0, **options):
    species = [Species(str(k), k + 1, adhesion=adhesion) for k in range(count)]
    return SwapModel(None, species, **options)


def disturbed():
    model = MixingModel()
    model.step()
    model.rho = 0
    return model


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: solve_pde(SortingModel(), 1), "adhesion"),
        (lambda: solve_pde(MixingModel(cell=Drifter), 1), "rules"),
        (lambda: solve_pde(SwapModel(blocked=np.eye(4)), 1), "blocked"),
        (lambda: solve_pde(disturbed(), 1), "changed during the run"),
        (lambda: solve_pde(many(13), 1, corrected=True), "up to 12 different"),
        (lambda: solve_mean_field(many(6, 0.5, lattice="hexagonal"), 1), "limit is 5 species"),
        (lambda: compare(SwapModel(torus="y", record="ssd")), "both axes"),
        (lambda: solve_pde(MixingModel(height=1), 1, corrected=True), "single row"),
        (lambda: solve_mean_field(MixingModel(cell=Unmarked), 1), "@local"),
        (lambda: solve_mean_field(SwapModel(blocked=np.eye(4)), 1), "dimensions=2"),
        (lambda: solve_mean_field(MixingModel(cell=Drifter).to_dataset(), 1), "model="),
        (lambda: solve_mean_field(SortingModel(height=3), 1), "same site twice"),
        (lambda: theory.separates(0.9, 0.9, share_a=0.3), "equal numbers"),
        (lambda: theory.separates(1, 0.9), "never break"),
        (lambda: theory.equilibrium_unlike_bonds(0.9, 0.7), "separate"),
    ],
)
def test_theory_refuses_where_it_does_not_hold(ask, cause):
    with pytest.raises(NoTheoryError, match=cause):
        ask()


@pytest.mark.parametrize(
    "ask",
    [
        lambda: theory.d_star([0.7, 0.7], 0.5),
        lambda: theory.tracer_diffusion(1.1, 0.5),
        lambda: theory.tracer_diffusion(0.5, np.nan),
        lambda: theory.tracer_diffusion(0.5, 0.5, [1, 2]),
        lambda: solve_pde(MixingModel(), -1),
        lambda: solve_pde(MixingModel(), 1, dimensions=2, refine=100),
    ],
)
def test_impossible_values_are_refused(ask):
    with pytest.raises(ValueError, match=r"must|above 1|too many"):
        ask()


def disc(side, radius, rng=None):
    inside = np.hypot(*(np.indices((side, side)) - side // 2)) < radius
    layout = Layout(side, side).fill("A", 0.9, where=inside)
    return SwapModel(layout, [Species("A", division_rate=0.01)], dt=300, rng=rng)


@pytest.mark.slow
def test_a_disc_is_not_spread_over_its_columns():
    data = ensemble(disc, 6, until=300, seed=1, side=230, radius=25)
    cells = float(data["count"].sel(time=300).mean())
    assert 230 * float(solve_pde(data, 300).sum()) == pytest.approx(cells, rel=0.04)
    assert 230 * float(compare(data).predicted[-1].sum()) == pytest.approx(cells, rel=0.04)
    assert 230 * float(solve_pde(data, 300, dimensions=1).sum()) == pytest.approx(10_949, rel=0.01)


@pytest.mark.slow
def test_rows_that_differ_are_taken_as_alike_only_when_asked():
    walls = SwapModel(Layout(12, 6).fill("A", 0.6, x=(0, 6)), [Species("A", adhesion=0.5)])
    for solve, model in (
        (solve_mean_field, disc(12, 3)),
        (solve_mean_field, walls),
        (solve_pde, disc(12, 3)),
    ):
        sites = solve(model, 50, dimensions=2).mean("y")
        np.testing.assert_allclose(solve(model, 50), sites)
        assert abs(solve(model, 50, dimensions=1) - sites).max() > 1e-3
    large = disc(400, 25)
    for ask in (solve_pde, solve_mean_field, lambda model, _: compare(model)):
        with pytest.raises(NoTheoryError, match=r"rows differ.*dimensions=1"):
            ask(large, 1)
    assert "taken as alike" in str(compare(large, dimensions=1))


def test_a_recording_has_a_mean_field_though_its_species_have_fields_of_their_own():
    @dataclass(frozen=True)
    class Labelled(Species):
        dye: str = "red"

    start = Layout(20, 4).fill("A", 0.8, x=(5, 10))
    labelled, plain = (
        solve_mean_field(SwapModel(start, [kind("A", 2)]).to_dataset(), [0, 3])
        for kind in (Labelled, Species)
    )
    assert labelled.equals(plain)
    assert plain.sel(time=3, x=4) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [1, 2])
def test_on_hexagons_the_pde_spreads_at_a_quarter_of_the_rate_in_true_distance(dimensions):
    start = np.zeros((24, 20), int)
    start[12, 10] = 1
    model = SwapModel(start, [Species("A", 2)], torus="y", lattice="hexagonal")
    x, y = model.grid.centre(np.indices(start.shape))
    centres = (x[:, 0],) if dimensions == 1 else (x, y)
    for refine in (1, 2, 3):
        density = solve_pde(model, [1, 2], dimensions=dimensions, refine=refine).values[:, 0]
        for along in centres:
            weights = [each.ravel() / each.sum() for each in density]
            before, after = (np.cov(along.ravel(), aweights=w.clip(0), ddof=0) for w in weights)
            assert after - before == pytest.approx(2 * 2 / 4, rel=1e-4)
            assert weights[1] @ along.ravel() == pytest.approx(along[(12, 10)[:dimensions]])
    walled = SwapModel(start[10:15, 8:12], [Species("A")], lattice="hexagonal")
    np.testing.assert_allclose(solve_pde(walled, 200, dimensions=2, refine=2), 1 / 20, atol=1e-5)


def test_the_threshold_on_hexagons_is_the_triangular_ising_models():
    critical = theory.separation_threshold(lattice="hexagonal")
    assert (1 - critical) ** 2 == pytest.approx(1 / 3)
    assert theory.separates(0.43, 0.43, lattice="hexagonal")
    assert not theory.separates(0.42, 0.42, lattice="hexagonal")
    near = critical - 1e-9  # Neighbours' correlation there is 2/3.
    assert theory.equilibrium_unlike_bonds(near, near, "hexagonal") == pytest.approx(1 / 6, 1e-6)
    v = np.tanh(-np.log(0.98 * 0.95) / 4)  # The series counts the paths between neighbours.
    correlation = 1 - 2 * theory.equilibrium_unlike_bonds(0.02, 0.05, "hexagonal")
    assert correlation == pytest.approx(v + 2 * v**2 + 4 * v**3, abs=20 * v**4)
    size = {"width": 40, "height": 40, "lattice": "hexagonal"}
    comparison = compare(ensemble(SortingModel, 20, until=100, seed=1, p=0.2, q=0.3, **size))
    (share,) = comparison.values.itertuples()
    assert abs(share.error) < 4 * share.noise
    assert abs(share.measured - theory.equilibrium_unlike_bonds(0.2, 0.3)) > 8 * share.noise
