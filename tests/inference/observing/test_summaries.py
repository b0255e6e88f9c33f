"""Summaries, against values that were worked out by hand or by a plain loop."""

import itertools

import numpy as np
import pandas as pd
import pytest

from mesa_swap import Layout, Species, SwapModel
from mesa_swap.inference.observing.observer import SummaryError
from mesa_swap.inference.observing.own_summary import OwnSummary
from tests.inference.observing.experiments import (
    UNITS,
    busy,
    errors_apart,
    named,
    observer_of,
    simulate,
    still,
    table,
    with_attributes,
)


def seen_in(model, data, quantity, **options):
    observer = observer_of(data, model, **options)
    return named(observer, simulate(observer, lambda _: model), quantity)


def observed(data, model, quantity, **fields):
    observer = observer_of(data, model)
    return named(observer, observer.observed, quantity, **fields)


def test_a_wound_is_the_mean_of_the_longest_gap_of_each_row():
    rows = [[1, 0, 0, 0, 1, 0], [0, 0, 1, 0, 1, 1], [1, 1, 1, 1, 1, 1], [0, 0, 0, 0, 0, 0]]
    model = still(np.transpose(rows))
    columns = (3 + 2 + 0 + 6) / 4
    assert seen_in(model, table(time=[1], width=50), "width") == [columns * 20]
    assert seen_in(model, table(time=[1], area=5000), "area") == [columns * 20 * 80]
    in_percent = with_attributes(table(time=[1], area=50), space_unit="%")
    assert seen_in(model, in_percent, "area") == pytest.approx([100 * columns / 6])


def test_a_bin_that_cuts_a_column_takes_its_share_of_it():
    model = still(np.array([[1, 1], [1, 0], [1, 1], [0, 0], [0, 1]]))
    data = table(time=1, x=[25, 75], density=0.5)
    assert seen_in(model, data, "density") == pytest.approx([2 / 2.5, 1 / 2.5])
    assert seen_in(model, data, "density", capacity=10) == pytest.approx([8, 4])
    for_each_area = data.assign(density=0.001)
    assert seen_in(model, for_each_area, "density") == pytest.approx([0.8 / 400, 0.4 / 400])


def test_bins_do_not_spread_over_one_that_was_not_measured():
    model = still(np.array([[0], [0], [1], [0], [0]]))
    data = table(time=1, x=[10, 30, 50, 70, 90], density=[0.5, 0.5, np.nan, 0.5, 0.5])
    assert seen_in(model, data, "density") == [0, 0, 0, 0]


def test_the_notes_say_how_a_profile_was_understood():
    notes = " ".join(observer_of(table(time=1, x=[100, 300], density=0.001), still()).notes)
    assert "0.0025 cells/µm² means" in notes
    assert "distance from a centre" in notes


@pytest.mark.parametrize("columns", [{}, {"x": [100, 300]}])
def test_a_sum_of_labels_is_left_out_if_one_is_missing(columns):
    quantity = "density" if columns else "count"
    values = {(1, "red"): 3, (1, "pink"): 4, (2, "red"): 5, (2, "pink"): np.nan}
    data = pd.concat(
        pd.DataFrame({"time": time, "species": label, quantity: value, **columns}, index=[0, 1])
        for (time, label), value in values.items()
    ).drop_duplicates()
    options = {"capacity": 10} if columns else {}
    observer = observer_of(data, still(), species={"red": "A", "pink": "A"}, **options)
    assert set(observer.observed) == {7}
    assert observer.end_time == 1
    assert any("left out" in note for note in observer.notes)


def test_replicates_are_averaged_and_their_spread_is_a_summary():
    data = table(time=[1, 2, 1, 2, 1], count=[10, 20, 14, 26, 12], replicate=list("aabbc"))
    assert observer_of(data, still()).observed == pytest.approx([12, 23, np.sqrt((4 + 18) / 2)])


def test_replicates_at_slightly_different_times_share_their_summaries():
    times = np.arange(1.0, 50)
    wells = [table(time=[0, *times + well / 100], count=5, replicate=well) for well in range(8)]
    assert len(observer_of(pd.concat(wells), still()).labels) == 1 + 24 + 1


def test_a_second_table_that_shares_a_population_is_another_replicate():
    data = [table(time=1, species=["A"], count=4), table(time=1, species=["A", "B"], count=8)]
    assert any("2 runs" in note for note in observer_of(data, still(names="AB")).notes)


def test_a_note_tells_of_replicates_that_were_matched_by_their_order():
    data = [table(time=1, replicate=[1, 2], count=4), table(time=1, replicate=["a", "b"], width=40)]
    assert any("'b'" in note and "'2'" in note for note in observer_of(data, still()).notes)


def test_neighbours_in_an_image(lattice):
    model = busy(1, lattice=lattice, track="all", torus="y")
    cells = [cell for cell in model.agents if cell.species == "A"]
    data = model.tracks().drop(columns="particle").assign(time=1)
    around = [
        model.grid.get_neighbors(cell.pos, *[False] * (lattice == "square")) for cell in cells
    ]
    like = np.mean([sum(other.species == "A" for other in each) for each in around])
    assert observed(data, model, "like neighbours of a cell", species="A") == pytest.approx([like])


def test_the_summaries_of_two_small_images():
    data = table(time=[1, 1, 1, 2, 2], x=[5, 25, 45, 5, 190], y=5, species=list("AABAA"))
    model = still(names="AB")
    assert observed(data, model, "count") == [2, 1, 2, 0]
    assert observed(data, model, "spread along x", species="A") == [10, 90]
    assert observed(data, model, "unlike neighbours of a cell") == [0.5, 1, 0, 0]
    assert observed(data, model, "change in blocks of a size", species="A") == [0.5, 0.5, 0.5]
    assert np.isfinite(seen_in(model, data, "spread along x")).all()  # An empty lattice.


def test_whole_pixels_lie_on_the_sites_that_contain_them():
    model = still(np.eye(4, dtype=int), units=None, torus=True)
    observer = observer_of(table(time=1, x=range(4), y=range(4)), model)
    assert simulate(observer, lambda _: model) == pytest.approx(observer.observed)


def test_displacements_with_gaps_and_uneven_frames():
    generator = np.random.default_rng(1)
    points = pd.DataFrame(itertools.product(range(6), [0, 1, 1.5, 3, 4, 7, 8]))
    data = table(particle=points[0], time=points[1], x=generator.uniform(0, 400, len(points)))
    data = data.assign(y=generator.uniform(0, 200, len(data))).sample(frac=0.8, random_state=1)
    tracks = [track.sort_values("time")[["x", "y"]].values for _, track in data.groupby("particle")]

    def msd(lag):
        pairs = [pair for track in tracks for pair in zip(track, track[lag:], strict=False)]
        return np.mean([(later - earlier) @ (later - earlier) for earlier, later in pairs])

    model = still()
    found = observed(data, model, "mean squared displacement")
    assert found == pytest.approx([msd(1), msd(2), msd(4)])
    steps = [np.diff(track, axis=0) for track in tracks]
    products = [a @ b for track in steps for a, b in itertools.pairwise(track)]
    correlation = observed(data, model, "correlation of successive steps")
    assert correlation == pytest.approx([np.mean(products) / msd(1)])


def test_two_tracked_neighbours_that_swap_beside_a_lone_cell():
    data = table(particle=[1, 2, 3] * 2, time=[0] * 3 + [1] * 3, x=[10, 30, 310, 30, 10, 270], y=50)
    model = still()
    mean_square = (400 + 400 + 1600) / 3
    assert observed(data, model, "like tracked neighbours of a cell") == [2 / 3, 2 / 3]
    assert observed(data, model, "relative squared step beside like cells") == [400 / mean_square]
    correlation = observed(data, model, "correlation of the steps of like neighbours")
    assert correlation == [-400 / mean_square]
    assert observed(data, model, "mean step towards the middle along x") == [(20 - 20 + 40) / 3]


def brownian_tracks(generator, diffusivity, interval):
    """Tracks of 12 cells that pass through each other, between walls 600 µm apart."""
    steps = generator.normal(0, np.sqrt(2 * diffusivity * interval), (21, 12, 2))
    free = generator.uniform(0, 600, (12, 2)) + steps.cumsum(axis=0)
    x, y = np.abs((free + 600) % 1200 - 600).reshape(-1, 2).T
    frames, particles = np.indices((21, 12)).reshape(2, -1)
    return table(particle=particles, time=frames * interval, x=x, y=y)


@pytest.mark.slow
@pytest.mark.once
def test_smooth_tracks_with_small_steps_have_the_means_of_the_lattice(lattice):
    def make(rng, diffusivity=100):
        layout = Layout(UNITS.columns(600, lattice), 30).fill("A", count=12)
        species = [Species("A", UNITS.move_rate(diffusivity))]
        return SwapModel(layout, species, 0, dt=10, lattice=lattice, units=UNITS, rng=rng)

    generator = np.random.default_rng(1)
    differences = []
    controls = []
    for seed in range(80):
        observer = observer_of(brownian_tracks(generator, 100, 0.125), make(0))
        differences.append(simulate(observer, make, seed) - observer.observed)
        controls.append(simulate(observer, lambda rng: make(rng, 140), seed) - observer.observed)
    assert not any("neighbour" in label.quantity for label in observer.labels)
    assert errors_apart(differences, 0).max() < 4
    assert errors_apart(controls, 0).max() > 4


def test_tracks_pooled_from_two_movies_say_nothing_of_neighbours():
    movies = [busy(seed, track=40) for seed in (1, 2)]
    for movie in movies:
        movie.advance_to(5)
    first, second = (movie.tracks() for movie in movies)
    pooled = observer_of(pd.concat([first, second.eval("particle = -particle")]), busy(0))
    assert not any("neighbour" in label.quantity for label in pooled.labels)
    assert any("several movies" in note for note in pooled.notes)
    assert any("neighbour" in label.quantity for label in observer_of(first, busy(0)).labels)


@pytest.mark.slow
@pytest.mark.once
def test_noise_has_its_size_and_leaves_no_amount_negative():
    model = still(Layout(20, 10).fill("A", count=50), names="AB")
    counts = observer_of(table(time=1, species=["A", "B"], count=9), model, noise={"count": 3})
    values = np.array([simulate(counts, lambda _: model, seed) for seed in range(300)])
    assert errors_apart((values[:, 0] - 50) ** 2, 9) < 4 < errors_apart((values[:, 0] - 50) ** 2, 3)
    assert values.min() == 0

    data = table(particle=1, time=range(20), x=np.arange(20) * 20, y=50, species="A")
    tracks = observer_of(data, model, noise={"position": 3})
    squares = [simulate(tracks, lambda _: still(model.occupancy, "AB"), k)[0] for k in range(50)]
    assert errors_apart(squares, 4 * 9) < 4 < errors_apart(squares, 2 * 9)


def test_a_users_summaries_are_matched_by_name():
    observer = OwnSummary({"b": 1, "a": 2}, lambda model: {"a": model.clock, "b": 7}, until=3)
    assert simulate(observer, lambda _: still()).tolist() == [7, 3]


@pytest.mark.parametrize(
    ("data", "result", "message"),
    [
        ([1, 2], [1], "length 1"),
        ([1, 2], [1, np.nan], "at index 1"),
        ([1, 2], np.ma.array([1, 2], mask=[True, False]), "at index 0"),
        ({"a": 1}, {"b": 1}, "names"),
        (np.ones((2, 3)), np.ones((3, 2)), "shape"),
        (1, None, "must be a number"),
    ],
)
def test_a_users_summary_that_cannot_be_compared_is_refused(data, result, message):
    with pytest.raises(SummaryError, match=message):
        simulate(OwnSummary(data, lambda _: result, until=1), lambda _: still())
