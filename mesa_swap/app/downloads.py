"""A running model as files."""

import io
import numbers
import tempfile
import textwrap
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mesa_swap.app import frames
from mesa_swap.io import save_results
from mesa_swap.model import SwapModel
from mesa_swap.recording.results import to_dataset
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.gathering import dimension_for, stack
from mesa_swap.utilities.files import write_csv
from mesa_swap.version import __version__
from mesa_swap.viz import plots, style
from mesa_swap.viz.images import lattice_extent
from mesa_swap.viz.live import Watch, side_by_side, suitable

_drawing = threading.Lock()  # Each tab has its own threads, and Matplotlib is not thread-safe.
RUNS = ("model", "twin")  # the labels in a file that holds both
_TRAITS = ("move_rate", "division_rate", "death_rate", "adhesion", "switch_rates", "divides_into")


def _written(write: Callable[[Path], object]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "file"))
        return path.read_bytes()


def recording(model: SwapModel, twin: SwapModel | None = None) -> bytes:
    """The recording as NetCDF. With a twin, it has a dimension `run` that holds both."""
    if twin is None:
        data = model.to_dataset()
    else:
        runs = [simulation_of(each).run() for each in (model, twin)]
        data = to_dataset(stack(runs, {dimension_for("run", runs[0]): RUNS}))
    return _written(lambda path: save_results(data, path))


def table(model: SwapModel, twin: SwapModel | None = None) -> bytes:
    """Counts, profiles and plain reporters: a row for each time, quantity, species and column."""
    return _csv(lambda each: _long_form(each.to_dataset()), model, twin)


def tracks(model: SwapModel, twin: SwapModel | None = None) -> bytes:
    """The table of tracks. A cell has the same id in the twin."""
    return _csv(lambda each: each.tracks(), model, twin)


def _long_form(data: xr.Dataset) -> pd.DataFrame:
    parts = []
    for name, values in data.data_vars.items():
        if "time" in values.dims and set(values.dims) <= {"time", "species", "x"}:
            rows = values.to_dataframe("value").reset_index()
            parts.append(rows.assign(quantity=name))
    rows = pd.concat(parts).reindex(columns=["time", "quantity", "species", "x", "value"])
    return rows.astype({"x": "Int64"})


def _csv(
    rows_of: Callable[[SwapModel], pd.DataFrame], model: SwapModel, twin: SwapModel | None
) -> bytes:
    """With a twin, its rows follow the model's, and a last column `run` tells them apart."""
    rows = rows_of(model)
    if twin is not None:
        rows = pd.concat([rows.assign(run=RUNS[0]), rows_of(twin).assign(run=RUNS[1])])
    return _written(lambda path: write_csv(rows, path, False))


def caption(watch: Watch, start: dict[str, Any]) -> str:
    """All that made the run. `start` has the arguments that the model cannot tell."""
    model = watch.model
    process = simulation_of(model).process()
    own = {"seed": model.seed, "rho": model.rho, "dt": model.dt, **process.lattice.describe()}
    told = [type(model).__name__, _listed(start | own | process.parameters)]
    for kind in model.species:
        traits = {name: getattr(kind, name) for name in _TRAITS if getattr(kind, name)}
        rules = {} if kind.cell.__name__ == "Cell" else {"cell": kind.cell.__name__}
        told.append(f"{kind.name}: {_listed({'move_rate': 0} | traits | rules)}")
    if watch.marks:
        times = ", ".join(f"{time:g}" for time in watch.marks[-8:])
        told.append(f"These are the present values: settings or cells were changed at t = {times}")
    return ". ".join([*told, f"mesa_swap {__version__}"])


def _listed(values: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        plain = isinstance(value, numbers.Real) and not isinstance(value, int)
        return f"{value:.6g}" if plain else textwrap.shorten(str(value), 60)

    return ", ".join(f"{name} = {shown(value)}" for name, value in values.items())


def figure(
    watches: Sequence[Watch], start: dict[str, Any], clones: bool = False, layer: str | None = None
) -> bytes:
    """A row for each model: its lattice, and the plots that suit it."""
    names, file, words = suitable(watches[0].model), io.BytesIO(), caption(watches[0], start)
    columns, rows = 1 + len(names), side_by_side(watches, names)
    with _drawing:
        size = 5 * columns, 3.8 * len(watches) + 0.5
        drawn, axes = style.new_figure(len(watches), columns, size, squeeze=False)
        for watch, charts, (first, *others) in zip(watches, rows, axes, strict=True):
            model = watch.model
            (plots.plot_clones if clones else plots.plot_lattice)(model, ax=first)
            first.set_title(f"ρ = {model.rho:g}, t = {model.clock:g}", loc="left")
            if layer:
                geometry = simulation_of(model).state.lattice
                extent = lattice_extent(geometry.shape, geometry.tiling)
                options = {"extent": extent, "origin": "lower", "cmap": "Purples", "alpha": 0.45}
                image = first.imshow(frames.layer_of(model, layer).T, **options)
                drawn.colorbar(image, ax=first, label=style.plain(layer), shrink=0.7)
            for chart, ax in zip(charts, others, strict=True):
                chart.draw(ax)
        drawn.supxlabel(textwrap.fill(style.plain(words), 80 * columns), size=8, x=0.01, ha="left")
        drawn.savefig(file, format="png", dpi=200, metadata={"Description": words})
    return file.getvalue()
