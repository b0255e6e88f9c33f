"""Data that were taken of a run have the summaries that observing the same run gives."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest

from mesa_swap.geometry.tiling import tiling_named
from tests.inference.observing.experiments import SITE, busy, observer_of, simulate, table

TIMES = [0, 0.5, 1, 1.25, 2, 3]
KINDS = ["positions", "tracks", "profiles", "count", "confluence", "width", "area"]
BLOCKED = np.zeros((24, 12), bool)
BLOCKED[10:12, 3:6] = True
WHOLE = (range(24), range(12))
PART = (range(3, 21), range(2, 11))


def cells_seen(model, columns, rows):
    """A row for each cell in the view at each time, with its site counted from the corner."""
    cells = []
    for time in TIMES:
        model.advance_to(time)
        for cell in model.agents:
            x, y = cell.pos
            if x in columns and y in rows:
                cells.append((time, cell.unique_id, cell.species.name, x, y))
    return pd.DataFrame(cells, columns=["time", "particle", "species", "column", "row"])


def in_the_labs_convention(cells, model, columns, rows):
    """Give each cell an x and a y from the view's corner, off the centre of its site."""
    tiling = tiling_named(model.lattice)
    jitter = np.random.default_rng(1).uniform(-0.3, 0.3, (cells.particle.max() + 1, 2))
    x = (cells.column - columns[0] + 0.5) * tiling.spacing + jitter[cells.particle, 0]
    y = cells.row - rows[0] + 0.5 + tiling.stagger * (0.5 - cells.column % 2)
    return cells.assign(x=x * SITE, y=(y + jitter[cells.particle, 1]) * SITE)


def longest_gap(image, row, columns):
    is_empty = [(x, row) not in image and not BLOCKED[x, row] for x in columns]
    return max(len(list(run)) * empty for empty, run in itertools.groupby(is_empty))


def lab_data(kind, model, columns, rows):
    cells = in_the_labs_convention(cells_seen(model, columns, rows), model, columns, rows)
    column_width = SITE * tiling_named(model.lattice).spacing
    counts = cells.groupby(["time", "species"]).size()
    if kind == "positions":
        return cells[["time", "species", "x", "y"]]
    if kind == "tracks":
        return cells[["time", "species", "particle", "x", "y"]]
    if kind == "count":
        return counts.rename(kind).reset_index()
    if kind == "confluence":
        return (100 * counts / (~BLOCKED[np.ix_(columns, rows)]).sum()).rename(kind).reset_index()
    if kind == "profiles":
        edges = np.arange(0, len(columns) + 1, 3) * column_width
        area = 3 * column_width * len(rows) * SITE
        return pd.concat(
            table(time=time, species=name, x=edges[1:] - edges[1] / 2).assign(
                density=np.histogram(group.x, edges)[0] / area
            )
            for (time, name), group in cells.groupby(["time", "species"])
        )
    widths = []
    for _, group in cells.groupby("time"):
        image = set(zip(group.column, group.row, strict=True))
        widths.append(np.mean([longest_gap(image, row, columns) for row in rows]) * column_width)
    scale = 1 if kind == "width" else len(rows) * SITE
    return table(time=TIMES, **{kind: np.multiply(widths, scale)})


def field_of(model, columns, rows):
    column_width = SITE * tiling_named(model.lattice).spacing
    return {
        "x": (columns.start * column_width, columns.stop * column_width),
        "y": (rows.start * SITE, rows.stop * SITE),
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("torus", "view"), [(False, WHOLE), (False, PART), (True, PART)])
def test_a_labs_data(kind, torus, view, lattice):
    make = partial(busy, lattice=lattice, torus=torus, blocked=BLOCKED, engine="python")
    data = lab_data(kind, make(5), *view)
    observer = observer_of(data, make(0), field_of_view=field_of(make(0), *view))
    assert simulate(observer, make, 5) == pytest.approx(observer.observed)
    assert simulate(observer, make, 6) != pytest.approx(observer.observed)


@pytest.mark.parametrize("dropped", [[], ["particle"], ["particle", "species"]])
@pytest.mark.parametrize("options", [{"torus": True}, {"torus": "y", "units": None}, {}])
def test_a_models_own_tracks(dropped, options, lattice):
    make = partial(busy, lattice=lattice, blocked=BLOCKED, **options)
    model = make(5, track="all")
    model.advance_to(4)
    observer = observer_of(model.tracks().query("time > 0").drop(columns=dropped), make(0))
    assert simulate(observer, make, 5) == pytest.approx(observer.observed)


@pytest.mark.parametrize("options", [{}, {"units": None}])
def test_a_models_own_profiles(options, lattice):
    make = partial(busy, lattice=lattice, blocked=BLOCKED, **options)
    model = make(5)
    model.advance_to(2)
    for data in model.to_dataset(), model.to_dataset().profile:
        observer = observer_of(data, make(0))
        assert simulate(observer, make, 5) == pytest.approx(observer.observed)


@pytest.mark.slow
def test_all_kinds_at_once_with_replicates_whose_times_differ(lattice):
    make = partial(busy, lattice=lattice, blocked=BLOCKED, engine="python")

    def data_of(kind, seed):
        data = lab_data(kind, make(seed), *PART).assign(replicate=seed)
        return data if seed == 1 else data[data.time < TIMES[-1]]

    data = [pd.concat([data_of(kind, 1), data_of(kind, 2)]) for kind in KINDS]
    observer = observer_of(data, make(0), field_of_view=field_of(make(0), *PART))
    seeds = iter([1, 2])
    assert simulate(observer, lambda _: make(next(seeds))) == pytest.approx(observer.observed)
    assert next(seeds, None) is None
