"""Fields against exact values, and against dense matrices that are made here from distances."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from mesa_swap import Field, Layout, Species, SwapModel, Units
from mesa_swap.fields import running
from mesa_swap.fields.explicit import ExplicitSolver
from mesa_swap.fields.implicit import ImplicitSolver
from mesa_swap.fields.terms import Terms
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import SQUARE, Tiling
from mesa_swap.state.base import State

STILL = [Species("A", 0), Species("B", 0)]
SHAPE = (6, 5)
CELLS = np.zeros(SHAPE, int)
CELLS[1, 1] = CELLS[5, 0] = 1
CELLS[4, 3] = CELLS[0, 4] = 2
BLOCKED = np.zeros(SHAPE, bool)
BLOCKED[2, :3] = BLOCKED[0, 2] = True
EXCHANGE = {"secretion": {"A": 0.5}, "uptake": {"B": 2.0}}


@pytest.fixture(params=["explicit", "implicit"])
def scheme(request, monkeypatch):
    most = math.inf if request.param == "explicit" else 0
    monkeypatch.setattr(running, "_SUB_STEPS_IN_A_SOLVE", most)
    monkeypatch.setattr(running, "_SUB_STEPS_IN_A_FACTORISATION", most)


def dense_equation(field, lattice="square", torus=False, blocked=None):
    """The matrix M and the vector b of ds/dt = M s + b for `CELLS`, with neighbours 1 apart."""
    width, height = SHAPE
    hexagons = lattice == "hexagonal"
    rate = field.diffusivity * (2 / 3 if hexagons else 1)
    blocked = np.zeros(SHAPE, bool) if blocked is None else blocked

    def centre(x, y):
        return (x * math.sqrt(3) / 2, y - x % 2 / 2) if hexagons else (x, y)

    matrix = np.zeros(SHAPE + SHAPE)
    vector = field.secretion.get("A", 0) * (CELLS == 1).astype(float)
    for x, y in np.ndindex(SHAPE):
        matrix[x, y, x, y] -= field.decay + field.uptake.get("B", 0) * (CELLS[x, y] == 2)
        for to_x, to_y in itertools.product(range(x - 1, x + 2), range(y - 1, y + 2)):
            if blocked[x, y] or abs(math.dist(centre(x, y), centre(to_x, to_y)) - 1) > 1e-9:
                continue
            to_x = to_x % width if torus in (True, "x") else to_x
            to_y = to_y % height if torus in (True, "y") else to_y
            if not (0 <= to_x < width and 0 <= to_y < height):
                if field.boundary is not None:
                    matrix[x, y, x, y] -= rate
                    vector[x, y] += rate * field.boundary
            elif not blocked[to_x, to_y]:
                matrix[x, y, x, y] -= rate
                matrix[x, y, to_x, to_y] += rate
    return matrix.reshape(CELLS.size, -1), vector.ravel()


def dense_steady_state(field, **geometry):
    matrix, vector = dense_equation(field, **geometry)
    return np.linalg.solve(matrix, -vector).reshape(SHAPE)


def values_at(time, field, initial=CELLS, species=STILL, **arguments):
    model = SwapModel(initial, species, fields=[field], rng=1, **arguments)
    model.advance_to(time)
    return model.fields[field.name]


def is_close(values, expected):
    return np.allclose(values, expected, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("step", [0.05, 1.5])
def test_moving_cells_give_the_exact_total(scheme, lattice, step):
    field = Field("s", 3, decay=0.4, secretion={"A": 0.5}, step=step)
    layout = Layout(8, 6).fill("A", count=7).fill("B", count=9)
    total = values_at(3, field, layout, None, lattice=lattice).sum()
    assert is_close(total, 0.5 * 7 / 0.4 * (1 - math.exp(-0.4 * 3)))
    by_eulers_method = 0.5 * 7 / 0.4 * (1 - (1 - 0.4 * step) ** round(3 / step))
    assert not is_close(total, by_eulers_method)


@pytest.mark.parametrize("blocked", [None, BLOCKED], ids=["open", "blocked"])
@pytest.mark.parametrize(
    ("torus", "boundary"), [(False, None), (False, 0.7), ("x", 0.7), ("y", 0.7), (True, None)]
)
@pytest.mark.slow
def test_the_steady_state_is_that_of_a_dense_solve(lattice, torus, boundary, blocked):
    geometry = {"lattice": lattice, "torus": torus, "blocked": blocked}
    numbers = {"decay": 0.5, "boundary": boundary, **EXCHANGE}
    expected = dense_steady_state(Field("s", 2, **numbers), **geometry)
    solved = values_at(0, Field("s", 2, steady=True, **numbers), **geometry)
    by_explicit_steps = values_at(60, Field("s", 2, step=20, **numbers), dt=60, **geometry)
    by_implicit_steps = values_at(3e3, Field("s", 2, step=1e3, **numbers), dt=3e3, **geometry)
    assert is_close(solved, expected)
    assert is_close(by_explicit_steps, expected)
    assert is_close(by_implicit_steps, expected)
    assert not is_close(solved, dense_steady_state(Field("s", 2.001, **numbers), **geometry))


def test_a_steady_field_follows_the_cells():
    field = Field("s", 2, decay=0.5, steady=True, **EXCHANGE)
    model = SwapModel(CELLS, fields=[field], rng=1)
    at_first = model.fields["s"].copy()
    model.step()
    assert is_close(model.fields["s"], values_at(0, field, model.occupancy))
    assert not is_close(model.fields["s"], at_first)


@pytest.mark.parametrize("torus", [False, "x", True])
def test_mass_is_conserved(scheme, lattice, torus):
    start = np.random.default_rng(1).random(SHAPE) * ~BLOCKED
    geometry = {"lattice": lattice, "torus": torus, "blocked": BLOCKED}
    values = values_at(1, Field("s", 5, initial=start), **geometry)
    assert is_close(values.sum(), start.sum())
    assert not values[BLOCKED].any()
    assert values[~BLOCKED].std() < start[~BLOCKED].std() / 2
    leaking = values_at(1, Field("s", 5, initial=start, decay=1e-6), **geometry)
    assert not is_close(leaking.sum(), start.sum())


@pytest.mark.parametrize("diffusivity", [1e6, 1e15, 1e30])
def test_the_total_stays_exact_however_stiff(diffusivity):
    total = values_at(1, Field("s", diffusivity, decay=0.4, secretion={"A": 0.5})).sum()
    assert is_close(total, 0.5 * 2 / 0.4 * (1 - math.exp(-0.4)))


@pytest.mark.parametrize("site", [None, 20])
def test_a_point_spreads_with_the_variance_4_d_t(scheme, lattice, site):
    size = site or 1
    start = np.zeros((41, 41))
    start[20, 20] = 1
    field = Field("s", 0.3 * size**2, initial=start)
    units = site and Units(site)
    values = values_at(1, field, np.zeros((41, 41)), lattice=lattice, units=units)
    x, y = np.indices(start.shape) - 20
    on_squares = (values * (x**2 + y**2)).sum() * size**2
    on_hexagons = (values * (0.75 * x**2 + (y - x % 2 / 2) ** 2)).sum() * size**2
    assert is_close(on_squares, 4 * field.diffusivity) == (lattice == "square")
    assert is_close(on_hexagons, 4 * field.diffusivity) == (lattice == "hexagonal")


@pytest.mark.slow
def test_eight_neighbours_need_nothing_new():
    steps = ((1, 1), (-1, -1), (1, -1), (-1, 1), *SQUARE.steps[0])
    lattice = Lattice(*SHAPE, "y", Tiling("eight", (steps, steps)))
    state = State(lattice, CELLS, None, np.random.SeedSequence(1))
    field = Field("s", 1, step=0.01)
    terms = Terms(field, state, {}, site_size=1)
    start = np.random.default_rng(1).random(SHAPE)
    explicit = ExplicitSolver(terms, field.step).stepped(start, state)
    implicit = ImplicitSolver(terms, field).stepped(start, state)
    assert is_close(explicit, start + 0.01 * lattice.laplacian(start))
    assert is_close(implicit, start + 0.01 * lattice.laplacian(implicit))
    assert not is_close(explicit, start + 0.01 * Lattice(*SHAPE, "y").laplacian(start))


def test_halving_the_step_halves_the_error(scheme):
    numbers = {"decay": 0.3, "boundary": 1, **EXCHANGE}

    def errors_against(diffusivity):
        field = Field("s", diffusivity, **numbers)
        matrix, _ = dense_equation(field)
        steady = dense_steady_state(field).ravel()
        exact = steady - expm(matrix) @ steady
        return np.array([np.abs(values.ravel() - exact).max() for values in runs])

    runs = [values_at(1, Field("s", 1, step=step, **numbers)) for step in (0.04, 0.02, 0.01)]
    right = errors_against(1)
    wrong = errors_against(1.05)
    assert right[:-1] / right[1:] == pytest.approx(2, abs=0.05)
    assert wrong[:-1] / wrong[1:] != pytest.approx(2, abs=0.05)


def test_each_field_has_its_own_boundary(scheme):
    fields = [Field("fed", 5, boundary=1), Field("sealed", 5, initial=2), Field("lost", 5, 0, 2, 0)]
    model = SwapModel(CELLS, fields=fields, dt=20, rng=1)
    model.step()
    assert is_close(model.fields["fed"], 1)
    assert is_close(model.fields["sealed"], 2)
    assert is_close(model.fields["lost"], 0)


def test_two_sides_make_a_linear_gradient(lattice):
    field = Field("s", 1, boundary={"left": 7, "right": 0}, steady=True)
    assert is_close(values_at(0, field, lattice=lattice), np.arange(6, 0, -1)[:, None])
    field = Field("s", 1, boundary={"bottom": 0, "top": 6}, steady=True)
    assert is_close(values_at(0, field), np.arange(1, 6))


def test_without_diffusion_each_site_is_exact(scheme):
    values = values_at(2, Field("s", 0, decay=0.3, initial=1, step=0.5, **EXCHANGE))
    left = math.exp(-0.3 * 2)
    assert is_close(values[CELLS == 0], left)
    assert is_close(values[CELLS == 1], left + 0.5 / 0.3 * (1 - left))
    assert is_close(values[CELLS == 2], math.exp(-2.3 * 2))
    assert not is_close(values[CELLS == 0], (1 + 0.3 * 0.5) ** -4)


def test_dt_makes_no_difference():
    field = Field("s", 2, decay=0.1, step=0.3, **EXCHANGE)
    first, *others = [values_at(2.1, field, dt=dt) for dt in (0.07, 0.3, 1, 50)]
    assert all(np.array_equal(first, other) for other in others)
    assert not is_close(first, values_at(2.1, Field("s", 2, decay=0.1, step=0.07, **EXCHANGE)))


def test_a_closed_region_keeps_what_it_holds_or_has_no_steady_state():
    wall = np.zeros(SHAPE, bool)
    wall[2] = True
    start = np.indices(SHAPE)[0]
    field = Field("s", 1, initial=start, boundary={"right": 9}, steady=True)
    assert is_close(values_at(0, field, blocked=wall).T, [0.5, 0.5, 0, 9, 9, 9])
    field = Field("s", 1, boundary={"right": 9}, secretion={"A": 1}, steady=True)
    with pytest.raises(ValueError, match=r"no steady state: it is secreted at \(1, 1\)"):
        values_at(0, field, blocked=wall)


@pytest.mark.slow
def test_the_death_of_the_last_consumer_is_reported():
    species = [Species("A"), Species("B", death_rate=5)]
    model = SwapModel(CELLS, species, fields=[Field("s", 1, steady=True, **EXCHANGE)], rng=1)
    with pytest.raises(ValueError, match="no steady state"):
        model.advance_to(50)
    assert model.counts["B"] == 0


POWERS = st.integers(-30, 30).map(lambda power: float(f"1e{power}"))
NUMBERS = st.one_of(st.just(0.0), POWERS, st.floats(1e-3, 10))


@given(
    numbers=st.tuples(*[st.one_of(NUMBERS, st.floats(0, 1e30))] * 5),
    steady_numbers=st.tuples(NUMBERS, POWERS, NUMBERS, NUMBERS, NUMBERS),
    boundary=st.one_of(st.none(), NUMBERS),
    step=POWERS,
    lattice=st.sampled_from(["square", "hexagonal"]),
)
@pytest.mark.slow
def test_any_values_stay_finite_and_non_negative(numbers, steady_numbers, boundary, step, lattice):
    fields = []
    for steady, (diffusivity, decay, height, secretion, uptake) in enumerate(
        (numbers, steady_numbers)
    ):
        exchange = {"A": secretion}, {"B": uptake}
        start = height * (CELLS > 0)
        fields.append(
            Field(str(steady), diffusivity, decay, start, boundary, *exchange, step, bool(steady))
        )
    model = SwapModel(CELLS, STILL, dt=3 * step, fields=fields, lattice=lattice, blocked=BLOCKED)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        model.step()
    for values in model.fields.values():
        assert np.isfinite(values).all()
        assert values.min() >= 0


def test_too_few_sub_steps_would_spoil_the_field(monkeypatch):
    monkeypatch.setattr("mesa_swap.fields.explicit.sub_steps_needed", lambda *_: 1)
    values = values_at(0.1, Field("s", 10, initial=CELLS))
    assert values.min() < 0 or not is_close(values.sum(), CELLS.sum())
