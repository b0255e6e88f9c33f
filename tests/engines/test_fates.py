"""Deaths and switches that depend on the neighbours, and division into two species."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from examples.open_row import make_model as open_row
from mesa_swap import BrokenPromiseError, Cell, Layout, Species, SwapModel, compare, io, local
from mesa_swap.theory import MeanField, solve_pde
from tests.helpers.fates import FATES, fate, fated_by
from tests.helpers.master_equation import ACCEPT, REJECT, p_value
from tests.helpers.sampling import separate_runs, tiled_runs

pytestmark = pytest.mark.once

START = np.array([[1, 2], [1, 0], [2, 0]])


def fate_if_walls_were_empty(*arguments):
    return fate(*arguments, lambda process, state, site: process.around(state, site).count(0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mark", "engine"),
    [
        (local, "direct"),
        (local, "rejection_free"),
        (local, "python"),
        (lambda rule: rule, "auto"),
    ],
    ids=["direct", "rejection_free", "python", "unmarked"],
)
def test_they_follow_the_master_equation(mark, engine, lattice):
    process = replace(FATES, lattice=lattice)
    samples = tiled_runs(process, START, 1.5, engine, 140, fated_by(mark))
    assert p_value(samples, process.law(START, 1.5)) > ACCEPT
    for mistake in (
        {"fate": fate_if_walls_were_empty},
        {"offspring": {2: (1, 2)}},
        {"factor": None},
    ):
        assert p_value(samples, replace(process, **mistake).law(START, 1.5)) < REJECT


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["direct", "rejection_free"])
def test_they_do_so_across_seams_and_among_many_moves(engine, lattice):
    start = START.reshape(2, 3)
    process = replace(FATES, shape=(2, 3), torus=(False, True), move=(3, 12), lattice=lattice)
    samples = tiled_runs(process, start, 1.5, engine, 80, fated_by(local))
    assert p_value(samples, process.law(start, 1.5)) > ACCEPT
    assert p_value(samples, replace(process, torus=False).law(start, 1.5)) < REJECT
    process = replace(process, shape=(2, 2), torus=True)
    start = START[:2]
    samples = separate_runs(process, start, 1, engine, 1000, fated_by(local))
    assert p_value(samples, process.law(start, 1)) > ACCEPT
    assert p_value(samples, replace(process, fate=None).law(start, 1)) < REJECT


def test_their_mean_field_is_the_one_derived_by_hand(lattice):
    species = [
        Species("A", 0, 0, 0.8, cell=fated_by(local)[0], switch_rates={"B": 1.5}),
        Species("B", 0, 0.9, divides_into=("B", "A")),
    ]
    model = SwapModel(
        Layout(6, 6).fill("A", 0.2).fill("B", 0.3), species, torus=True, lattice=lattice
    )
    a, b, gap = 0.2, 0.3, 0.5
    deaths = 0.8 * a * (0.4 * gap + 1 - gap) ** len(model.grid.directions)
    expected = [0.9 * b * gap - deaths - 1.5 * a * b, 1.5 * a * b]
    change = MeanField(model).rate_of_change(np.outer([a, b], np.ones(6)))
    np.testing.assert_allclose(change[:, 0], expected, atol=1e-14)


def test_the_pde_lets_stem_cells_fill_the_gaps_with_their_daughters():
    species = [Species("Stem", 1, 0.5, divides_into=("Stem", "Skin")), Species("Skin")]
    model = SwapModel(Layout(4, 4).fill("Stem", 0.1), species, torus=True)
    for source in (model, model.to_dataset()):
        density = solve_pde(source, 20)[0, :, 0]
        np.testing.assert_allclose(density, [0.1, 0.9 * (1 - np.exp(-1))], rtol=1e-6)


class Voter(Cell):
    @local
    def switch_probability(self, site, species):
        return site.neighbours.count(species) / 2


@pytest.mark.slow
def test_voters_on_a_ring_lose_their_unlike_bonds_as_is_known(engine):
    species = [Species(one, 0, cell=Voter, switch_rates={other: 1}) for one, other in ("AB", "BA")]
    start = np.random.default_rng(1).integers(1, 3, (20_000, 1))
    model = SwapModel(start, species, torus=True, dt=2, engine=engine, rng=1)
    model.step()
    unlike = model.occupancy != np.roll(model.occupancy, 1)
    shares = unlike.reshape(100, -1).mean(axis=1)

    def score(t):
        expected = (special.i0e(2 * t) + special.i1e(2 * t)) / 2
        return abs(shares.mean() - expected) / stats.sem(shares)

    assert score(2) < 4 < score(1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entry", "leaving", "bulk"), [(0.2, 0.8, 0.2), (0.8, 0.2, 0.8), (0.9, 0.9, 0.5)]
)
def test_an_open_row_has_its_three_phases(entry, leaving, bulk):
    model = open_row(entry, leaving, length=60, rng=1)
    model.advance_to(26_000)
    middle = model.to_dataset().profile.sel(species="Walker", x=slice(20, 39))[41:]
    means = middle.values.reshape(20, -1).mean(axis=1)
    assert abs(means.mean() - bulk) < 4 * stats.sem(means) < 0.03


def test_a_daughter_gets_her_own_species_class_and_hooks_see_only_what_happens():
    class Skin(Cell):
        def death_probability(self, site):
            return 0

        def after_death(self, pos):
            raise AssertionError

    class Stem(Cell):
        def after_division(self, daughter):
            seen.add((type(self), self.species.name, type(daughter), daughter.species.name))

    seen = set()
    stem = Species("Stem", 1, 1, cell=Stem, divides_into=["Stem", "Skin"])
    model = SwapModel(np.eye(3), [stem, Species("Skin", death_rate=1, cell=Skin)], dt=50, rng=1)
    model.step()
    assert (seen, model.counts) == ({(Stem, "Stem", Skin, "Skin")}, {"Stem": 3, "Skin": 6})


def test_a_scenario_file_and_a_checkpoint_take_the_pair(tmp_path):
    (tmp_path / "skin.toml").write_text(
        "[lattice]\nwidth = 4\nheight = 4\n"
        '[[species]]\nname = "Stem"\ndivision_rate = 1\ndivides_into = ["Stem", "Skin"]\n'
        '[[species]]\nname = "Skin"\n[[start]]\nspecies = "Stem"\ncount = 2\n'
    )
    io.save_checkpoint(io.read_scenario(tmp_path / "skin.toml")(rng=1), tmp_path / "run.ckpt")
    model = io.load_checkpoint(tmp_path / "run.ckpt")
    model.advance_to(200)
    assert model.counts == {"Stem": 2, "Skin": 14}
    for wrong, cause in ((("A",), "a pair"), (("A", "Skni"), "unknown species 'Skni'")):
        with pytest.raises(ValueError, match=cause):
            SwapModel(None, [Species("A", divides_into=wrong)])


@pytest.mark.parametrize(
    ("rule", "error", "cause"),
    [
        (lambda self, site: 2, ValueError, r"Own.death_probability returned 2.*Site\(neighbours"),
        (lambda self, site: self.pos[0], BrokenPromiseError, "Own.death_probability.*position"),
        (lambda self, site: 1 / self.founder_id, BrokenPromiseError, "per-cell state"),
        (lambda self, site: self.model.clones[0, 0], BrokenPromiseError, "model.clones"),
    ],
)
def test_a_bad_rule_is_named(rule, error, cause):
    own = type("Own", (Cell,), {"death_probability": local(rule)})
    with pytest.raises(error, match=cause):
        SwapModel(np.eye(3), [Species("A", death_rate=9, cell=own)]).step()


def test_a_change_to_such_a_rule_is_noticed():
    class Frail(Cell):
        frailty = 0

        @local
        def death_probability(self, site):
            return self.frailty if site.empty_neighbours < 4 else 0

    def make():
        return SwapModel(np.ones((4, 4)), [Species("A", 1, 0, 1, cell=Frail)], dt=30, rng=1)

    model = make()
    model.step()
    data = model.to_dataset()
    Frail.frailty = 1
    assert model.counts["A"] == 16
    with pytest.raises(ValueError, match="have changed"):
        compare(data, model=make())
    model.step()
    assert model.counts["A"] < 3


@pytest.mark.slow
@pytest.mark.parametrize("own", [0.0, lambda self: 0.0, property(lambda self: 0.0)])
def test_a_number_or_helper_under_a_rules_name_stays_the_users_own(engine, own):
    cell = type("Old", (Cell,), {"death_probability": own})
    assert SwapModel(np.eye(3), [Species("A", cell=cell)]).engine == "direct"
    with pytest.warns(UserWarning, match=r"no rule.*death_probability\(self, site\)"):
        model = SwapModel(np.eye(3), [Species("A", 1, 0, 1, cell=cell)], dt=50, engine=engine)
    model.step()
    assert model.counts == {"A": 0}
