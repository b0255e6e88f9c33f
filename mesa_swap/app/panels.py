"""Solara components for Mesa's page. Each takes a model, so it fits `SolaraViz(components=...)`."""

import contextlib
import json
import weakref
from collections.abc import Callable
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from mesa_swap.app import downloads, frames
from mesa_swap.app.widgets import View
from mesa_swap.model import SwapModel
from mesa_swap.simulation import simulation_of
from mesa_swap.viz.live import Watch, suitable

__all__ = [
    "BondsPanel",
    "ClockPanel",
    "Dashboard",
    "DiffusionPanel",
    "DownloadsPanel",
    "GrowthPanel",
    "LatticePanel",
    "ProfilePanel",
    "ThresholdPanel",
    "TrailsPanel",
]

# For each model that a thread of ours steps, the lock that it holds meanwhile.
LOCKS: weakref.WeakKeyDictionary[SwapModel, Any] = weakref.WeakKeyDictionary()


def _use_watch(model: SwapModel) -> Watch:
    return solara.use_memo(lambda: Watch(model), [model])


def _view(content: Callable[[], dict[str, Any]]) -> None:
    update_counter.get()
    try:
        shown = content()
    except ValueError as error:
        shown = {"problem": str(error)}
    View.element(content=json.dumps(shown))  # type: ignore[attr-defined]


def _charts(watch: Watch, names: list[str]) -> dict[str, Any]:
    return {"charts": [chart.for_browser() for chart in watch.charts(names)]}


@solara.component
def ClockPanel(model: SwapModel) -> None:
    """The simulated time, and the counts. Mesa's own display counts steps."""
    _view(lambda: frames.status(model))


@solara.component
def LatticePanel(model: SwapModel) -> None:
    """The lattice as an image, and a legend."""
    _view(lambda: {"lattices": [frames.lattice(model)]})


def _panel(plot: str, doc: str) -> Any:
    @solara.component
    def Panel(model: SwapModel) -> None:
        watch = _use_watch(model)
        _view(lambda: _charts(watch, [plot]))

    Panel.__doc__ = doc
    return Panel


ProfilePanel = _panel("profiles", "Column densities over the PDE, or the rules' mean field.")
GrowthPanel = _panel("growth", "The number of cells over time, against the PDE or the mean field.")
TrailsPanel = _panel("trails", "The trails of some tracked cells.")
DiffusionPanel = _panel("diffusion", "The SSD and the MSD, against D* and the long-time D.")
BondsPanel = _panel("bonds", "The model's reporter `unlike_bonds` over time.")
ThresholdPanel = _panel("threshold", "The two adhesions against the threshold for separation.")


@solara.component
def Downloads(model: SwapModel, figure: Callable[[], bytes]) -> None:
    def between_steps(make: Callable[[], bytes]) -> Callable[[], bytes]:
        def locked() -> bytes:
            with LOCKS.get(model) or contextlib.nullcontext():
                return make()

        return locked

    files = [
        ("Download figure", "figure.png", figure),
        ("Download data", "results.nc", lambda: downloads.recording(model)),
        ("CSV", "results.csv", lambda: downloads.table(model)),
    ]
    if "tracks" in simulation_of(model).recorder.record:
        files.append(("Tracks as CSV", "tracks.csv", lambda: downloads.tracks(model)))
    with solara.Div(
        style={"display": "flex", "flex-wrap": "wrap", "gap": "6px", "margin": "8px 0"}
    ):
        for label, name, make in files:
            with solara.FileDownload(between_steps(make), name):
                solara.Button(label, outlined=True, small=True)


@solara.component
def DownloadsPanel(model: SwapModel, watch: Watch | None = None) -> None:
    """Buttons for the current figure, and for the recording as NetCDF and as CSV."""
    own = _use_watch(model)
    update_counter.get()
    (chosen := watch or own).follow()
    Downloads(model, solara.use_memo(lambda: lambda: downloads.figure([chosen], {}), [chosen]))


@solara.component
def Dashboard(model: SwapModel) -> None:
    """The clock, the lattice, the plots that suit the model, and the downloads."""
    watch = _use_watch(model)
    with solara.Div():
        lattices = {"lattices": [frames.lattice(model)]}
        _view(lambda: frames.status(model) | lattices | _charts(watch, suitable(model)))
        DownloadsPanel(model, watch)
