"""The PDEs and `compare` on a lattice that grows."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import betabinom

from mesa_swap import Field, Growth, Layout, Species, SwapModel, Units, compare, ensemble, event
from mesa_swap.theory import NoTheoryError, solve_mean_field, solve_pde
from mesa_swap.viz.live.watch import Watch

pytestmark = pytest.mark.once


def band(move=1.0, division=0.0, height=20, insert="rows", rng=None):
    layout = Layout(50, height).fill("A", 1.0, x=(20, 30))
    species = [Species("A", move, division_rate=division)]
    growth = Growth(x=0.25, insert=insert)
    return SwapModel(layout, species, 0, "y", growth=growth, dt=200, rng=rng)


def small(growth, species=None, **options):
    layout = Layout(8, 4).fill("A", 0.75, x=(2, 5))
    return SwapModel(layout, species or [Species("A")], growth=growth, **options)


def is_within_noise(data, predicted):
    """Whether the last mean profile's squared error is within 4 standard errors of its own mean."""
    runs = data.profile.isel(time=-1).values.reshape(data.sizes["replicate"], -1)
    n = len(runs)
    covariance = np.cov(runs.T) / n
    expected = np.trace(covariance)
    # Columns are correlated. This estimates the trace of the squared covariance without bias.
    squared = ((covariance**2).sum() - expected**2 / (n - 1)) * (n - 1) ** 2 / (n - 2) / (n + 1)
    error = ((runs.mean(axis=0) - predicted.isel(time=-1).values.ravel()) ** 2).sum()
    return error < expected + 4 * np.sqrt(2 * squared)


# The solver


@pytest.mark.parametrize("solve", [solve_pde, solve_mean_field])
def test_a_still_cell_shifts_by_the_beta_binomial_law_on_each_axis(solve):
    initial = np.zeros((7, 5), int)
    initial[2, 3] = 1
    model = SwapModel(initial, [Species("A", 0)], growth=Growth(x=1, y=0.5))
    density = solve(model, [10, 0], dimensions=2).sel(species="A")

    along_x = betabinom(10, 3, 7 + 1 - 3).pmf(np.arange(17) - 2)
    along_y = betabinom(5, 4, 5 + 1 - 4).pmf(np.arange(10) - 3)
    np.testing.assert_allclose(density.sel(time=10), np.outer(along_x, along_y), atol=1e-12)
    np.testing.assert_array_equal(density.sel(time=0)[:7, :5], initial)
    assert density.sel(time=0).count() == initial.size


def continuum(start, growth_rate, diffusivity, division, end, with_term):
    """The PDE in ξ = x / L(t), on as many volumes as there are sites at the end."""
    first_length = len(start)
    volumes = round(first_length + growth_rate * end)
    faces = np.arange(1, volumes) / volumes
    spreading = diffusivity + with_term * growth_rate * faces * (1 - faces) / 2

    def change(time, c):
        length = first_length + growth_rate * time
        flux = np.pad(spreading * np.diff(c), 1) * (volumes / length) ** 2
        return np.diff(flux) - growth_rate / length * c + division * c * (1 - c)

    return solve_ivp(change, (0, end), start.repeat(volumes // first_length), rtol=1e-7).y[:, -1]


@pytest.mark.slow
@pytest.mark.parametrize("with_term", [True, False])
def test_the_solution_converges_to_the_pde_on_a_growing_domain(with_term):
    errors = []
    for scale in (1, 2, 4):
        width, end, division = 20 * scale, 40 * scale**2, 0.02 / scale**2
        layout = Layout(width, 2).fill("A", 1.0, x=(6 * scale, 10 * scale))
        species = [Species("A", 0.4 / scale, division_rate=division)]
        model = SwapModel(layout, species, growth=Growth(x=0.5 / scale))
        found = solve_pde(model, end, insertion_noise=with_term).values.ravel()

        setting = (model.occupancy[:, 0] * 1.0, 0.5 / scale, 0.1 / scale, division, end)
        right = continuum(*setting, with_term)
        wrong = continuum(*setting, not with_term)
        errors.append(np.abs(found - right).max() / np.abs(wrong - right).max())
    # The lattice grows by whole sites, so the error is of first order.
    assert errors[1] < 0.75 * errors[0]
    assert errors[2] < 0.75 * errors[1]
    assert errors[2] < 0.1


@pytest.mark.parametrize("insertion_noise", [True, False])
@pytest.mark.parametrize("refine", [1, 2])
def test_cells_are_conserved_and_columns_agree_with_sites(insertion_noise, refine):
    model = small(Growth(x=1, y=0.7), [Species("A", 0.2)], torus=True)
    options = {"insertion_noise": insertion_noise, "refine": refine}
    sites = solve_pde(model, [0, 1.5, 3], dimensions=2, **options)
    columns = solve_pde(model, [0, 1.5, 3], **options)
    np.testing.assert_allclose(sites.sum(("species", "x", "y")), 9)
    assert sites.count(("species", "x", "y")).values.tolist() == [8 * 4, 9 * 5, 11 * 6]
    np.testing.assert_allclose(sites.mean("y"), columns, atol=1e-7)


def test_growth_can_be_given_to_a_solver():
    growth = Growth(x=1, y=0.5)
    units = Units(site=20)
    own = solve_pde(small(growth, units=units), [0, 3])
    assert own.x_position[-1] == 200
    for solve in (solve_pde, solve_mean_field):
        given = solve(small(None, units=units), [0, 3], growth=growth)
        np.testing.assert_allclose(given, own, atol=1e-7)
    with pytest.raises(NoTheoryError, match="hexagons"):
        solve_pde(small(None, lattice="hexagonal"), 1, growth=growth)
    with pytest.raises(TypeError, match="must be a Growth"):
        solve_pde(small(None), 1, growth=0.25)


# Against simulations

CASES = [(1, 0), (0.1, 0), (1, 0.005)]


@pytest.mark.parametrize(("move", "division"), CASES)
@pytest.mark.parametrize(
    ("runs", "height"),
    [
        pytest.param(40, 200, marks=pytest.mark.slow),
        pytest.param(400, 20, marks=pytest.mark.exhaustive),
    ],
)
def test_the_pde_is_at_the_level_of_noise_only_with_the_term(move, division, runs, height):
    setting = {"move": move, "division": division, "height": height}
    data = ensemble(band, runs, until=400, seed=1, workers=1, **setting)
    assert is_within_noise(data, compare(data).predicted)
    assert not is_within_noise(data, solve_pde(data, 400, insertion_noise=False))


def two_species(rho, growth, torus, rates=(0.3, 0.3), turnover=0.0, height=100, rng=None):
    layout = Layout(30, height).fill("A", 0.9, x=(8, 15)).fill("B", 0.9, x=(15, 22))
    species = [
        Species("A", rates[0], switch_rates={"B": turnover}),
        Species("B", rates[1], death_rate=turnover),
    ]
    return SwapModel(layout, species, rho, torus, growth=growth, dt=50, rng=rng)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("theory", "setting"),
    [
        ("paper", {"rho": 0.5, "growth": Growth(x=0.3), "torus": True, "turnover": 0.005}),
        ("paper", {"rho": 0.5, "growth": Growth(x=0.3, y=0.2), "torus": False}),
        ("corrected", {"rho": 0.8, "growth": Growth(x=0.3), "torus": "y", "rates": (0.1, 0.4)}),
    ],
)
def test_two_species_that_swap(theory, setting):
    data = ensemble(two_species, 30, until=100, seed=2, workers=1, **setting)
    assert is_within_noise(data, compare(data, theory).predicted)
    usual = solve_pde(data, 100, corrected=theory == "corrected", insertion_noise=False)
    assert not is_within_noise(data, usual)


@pytest.mark.slow
def test_whole_columns_have_the_same_mean_if_the_equations_are_linear():
    setting = {"rho": 0.5, "growth": Growth(x=0.3, insert="columns"), "torus": "y", "height": 10}
    data = ensemble(two_species, 300, until=100, seed=3, workers=1, rates=(0.1, 0.1), **setting)
    comparison = compare(data)
    assert not comparison.notes
    assert is_within_noise(data, comparison.predicted)
    assert not is_within_noise(data, solve_pde(data, 100, insertion_noise=False))


@pytest.mark.slow
def test_whole_columns_grow_fewer_cells_than_the_equations_say():
    setting = {"move": 0.1, "division": 0.005, "insert": "columns"}
    data = ensemble(band, 100, until=400, seed=4, workers=1, **setting)
    counts = data["count"].isel(time=-1)
    predicted = compare(data).predicted.isel(time=-1).sum() * 20
    assert predicted - counts.mean() > 4 * counts.std() / np.sqrt(counts.size)


def test_whole_columns_are_doubted_where_crowding_matters():
    model = small(Growth(x=1, insert="columns"), [Species("A", division_rate=0.1)], rng=1)
    with pytest.warns(UserWarning, match="shifted together"):
        solve_pde(model, 2)
    model.advance_to(2)
    notes = " ".join(compare(model).notes)
    assert "can be far off" in notes
    assert "true noise is higher" in notes


# `compare`


def test_errors_and_noise_count_only_the_sites_that_exist():
    model = small(Growth(x=2, y=1), rng=1)
    model.advance_to(3)
    comparison = compare(model)
    measured = model.to_dataset().profile.sel(time=1, species="A").values[:10]
    predicted = comparison.predicted.sel(time=1, species="A").values[:10]
    row = comparison.profiles.loc[1, "A"]
    assert row.error == pytest.approx(np.mean((measured - predicted) ** 2) ** 0.5)
    assert row.noise == pytest.approx(np.mean(predicted * (1 - predicted) / 5) ** 0.5)
    with pytest.raises(ValueError, match="shifted or cut"):
        compare(model.to_dataset().isel(x=slice(10)))
    early = compare(model.to_dataset().sel(time=[0, 1]))
    assert early.profiles.loc[1, "A"].error == pytest.approx(row.error)


def test_the_theory_has_the_recorded_size_whatever_the_rounding():
    model = small(Growth(x=10 / 3, y=10), dt=0.1, rng=1)
    model.advance_to(1.2)
    np.testing.assert_array_equal(compare(model).predicted.width, model.to_dataset().width)


def doubling(time):
    return 8 * 2 ** (time / 4)


def test_a_recording_of_growth_by_a_function_needs_that_function():
    model = small(Growth(x=doubling), rng=1)
    model.advance_to(4)
    data = model.to_dataset()
    with pytest.raises(NoTheoryError, match=r"function .*doubling.*model="):
        compare(data)
    expected = compare(model).predicted
    assert expected.sizes["x"] == 16
    np.testing.assert_allclose(compare(data, model=model).predicted, expected)
    np.testing.assert_allclose(
        compare(data, "mean_field", model=model).predicted, expected, atol=1e-7
    )
    np.testing.assert_allclose(solve_pde(data, data.time, growth=Growth(x=doubling)), expected)


def test_another_function_of_the_same_name_is_refused():
    model = small(Growth(x=lambda time: 8 + time), rng=1)
    model.advance_to(4)
    other = small(Growth(x=lambda time: 8 + time**2 / 4))
    with pytest.raises(NoTheoryError, match="width does not follow"):
        compare(model.to_dataset(), model=other)


def test_growth_by_hand_has_no_theory():
    model = small(None, rng=1)
    model.step()
    model.grow("x")
    model.step()
    with pytest.raises(NoTheoryError, match="changed during the run"):
        compare(model)


def test_d_star_has_no_theory_while_the_density_changes():
    layout = Layout(8, 8).fill("A", 0.5)
    model = SwapModel(layout, [Species("A")], torus=True, growth=Growth(x=1), track="all", rng=1)
    model.advance_to(3)
    comparison = compare(model)
    assert comparison.values is None
    assert "the density changes" in comparison.notes[-1]


class Fed(SwapModel):
    @event(rate=1e-9)
    def influx(self):
        pass


def test_events_of_the_model_have_no_theory():
    model = Fed(Layout(8, 8).fill("A", 0.5), [Species("A")], torus=True, track="all", rng=1)
    model.advance_to(2)
    for source in (model, model.to_dataset()):
        for solve in (solve_pde, solve_mean_field):
            with pytest.raises(NoTheoryError, match=r"events of its own \(influx\)"):
                solve(source, 1)
        with pytest.raises(NoTheoryError, match="events of its own"):
            compare(source)


def test_a_field_that_no_rule_reads_changes_nothing():
    oxygen = Field("oxygen", diffusivity=1, initial=1, uptake={"A": 0.2})
    model = small(Growth(x=1), fields=[oxygen], rng=1)
    model.advance_to(2)
    expected = solve_pde(small(Growth(x=1)), [0, 1, 2])
    for theory in ("paper", "mean_field"):
        predicted = compare(model.to_dataset(), theory).predicted
        np.testing.assert_allclose(predicted, expected, atol=1e-7)


def test_the_page_declines_politely():
    watch = Watch(Fed(Layout(8, 8).fill("A", 0.5), [Species("A")], rng=1))
    watch.update(["profiles"])
    watch.wait_for_theory(None)
    assert watch.forecast.solver.why_ended.startswith("No theory here")
    assert "events of its own" in watch.forecast.solver.why_ended
