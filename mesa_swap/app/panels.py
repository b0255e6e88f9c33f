"""Solara components for Mesa's page. Each takes a model, so it fits `SolaraViz(components=...)`."""

import contextlib
import json
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from mesa_swap.app import downloads, frames
from mesa_swap.app.assets import warn_if_page_would_be_blank
from mesa_swap.app.widgets import View
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.viz.failures import report_refusal
from mesa_swap.viz.live import PATIENCE, Watch, suitable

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

# Every page imports this module, and no component runs until the browser has its JavaScript.
warn_if_page_would_be_blank()

# For each model that a thread of ours steps, the lock that it holds meanwhile.
LOCKS: weakref.WeakKeyDictionary[SwapModel, Any] = weakref.WeakKeyDictionary()
# For each model of a page of ours, the twin that goes into its downloads.
TWINS: weakref.WeakKeyDictionary[SwapModel, SwapModel | None] = weakref.WeakKeyDictionary()


def _use_watch(model: SwapModel) -> Watch:
    """A watch for as long as this model is shown. News of its theory draws the component again."""
    _, set_news = solara.use_state(0)
    watch = solara.use_memo(lambda: Watch(model, lambda: set_news(lambda n: n + 1)), [model])
    solara.use_effect(lambda: watch.close, [watch])
    return watch


def _view(content: Callable[[], dict[str, Any]]) -> None:
    update_counter.get()
    View.element(content=json.dumps(_or_problem(content)))  # type: ignore[attr-defined]


def _or_problem(content: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    try:
        return content()
    except ValueError as error:
        return {"problem": report_refusal(error)}


def _use_charts(watch: Watch, plot: str | None = None) -> None:
    """Show one plot, or else the whole dashboard.

    The model is read only when Mesa tells of a step. News of theory can come in the middle of one.
    """

    def read_model() -> dict[str, Any]:
        model = watch.model
        names = [plot] if plot else suitable(model)
        watch.update(names)
        watch.wait_for_theory(PATIENCE)
        if plot:
            return {"plots": names}
        return frames.status(model) | {"lattices": [frames.lattice(model)], "plots": names}

    shown = solara.use_memo(lambda: _or_problem(read_model), [watch, update_counter.get()])
    charts = [chart.for_browser() for chart in watch.draw(shown.get("plots", []))]
    _view(lambda: shown | {"charts": charts})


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
        _use_charts(_use_watch(model), plot)

    Panel.__doc__ = doc
    return Panel


ProfilePanel = _panel("profiles", "Column densities over the PDE, or the rules' mean field.")
GrowthPanel = _panel("growth", "The number of cells over time, against the PDE or the mean field.")
TrailsPanel = _panel("trails", "The trails of some tracked cells.")
DiffusionPanel = _panel("diffusion", "The SSD and the MSD, against D* and the long-time D.")
BondsPanel = _panel("bonds", "The model's reporter `unlike_bonds` over time.")
ThresholdPanel = _panel("threshold", "The two adhesions against the threshold for separation.")


def _files(
    model: SwapModel, figure: Callable[[], bytes]
) -> list[tuple[str, str, Callable[[], bytes]]]:
    """For each download: its button's label, its file's name, and what makes its contents."""
    twin = TWINS.get(model)
    files: list[tuple[str, str, Callable[[], bytes]]] = [
        ("Download figure", "figure.png", figure),
        ("Download data", "results.nc", partial(downloads.recording, model, twin)),
        ("CSV", "results.csv", partial(downloads.table, model, twin)),
    ]
    if "tracks" in simulation_of(model).recorder.record:
        files.append(("Tracks as CSV", "tracks.csv", partial(downloads.tracks, model, twin)))
    return files


@solara.component
def _Download(model: SwapModel, label: str, name: str, make: Callable[[], bytes]) -> None:
    """A button, and beside it the reason if its file could not be made."""
    problem, set_problem = solara.use_state("")
    failures, set_failures = solara.use_state(0)
    solara.use_effect(lambda: set_problem(""), [model])

    def between_steps() -> bytes | None:
        try:
            with LOCKS.get(model) or contextlib.nullcontext():
                contents = make()
        except Exception as error:  # Solara would replace the whole page with the traceback.
            set_problem(f"The download failed: {report_refusal(error)}.")
            set_failures(lambda count: count + 1)
            return None
        set_problem("")
        return contents

    # Another function makes Solara drop its request: wanted after a failure, and only then.
    fetch: Callable[[], object] = solara.use_memo(lambda: between_steps, [make, failures])
    with solara.Div():
        with solara.FileDownload(fetch, name):  # type: ignore[arg-type]
            solara.Button(label, outlined=True, small=True)
        if problem:
            solara.Div([solara.Text(problem)], classes=["swap-problem"])


@solara.component
def Downloads(model: SwapModel, figure: Callable[[], bytes]) -> None:
    files = solara.use_memo(lambda: _files(model, figure), [model, figure])
    with solara.Div(
        style={"display": "flex", "flex-wrap": "wrap", "gap": "6px", "margin": "8px 0"}
    ):
        for label, name, make in files:
            _Download(model, label, name, make)


@solara.component
def DownloadsPanel(model: SwapModel, watch: Watch | None = None) -> None:
    """Buttons for the current figure, and for the recording as NetCDF and as CSV."""
    own = _use_watch(model)
    chosen = watch or own
    solara.use_memo(chosen.follow, [chosen, update_counter.get()])
    Downloads(model, solara.use_memo(lambda: lambda: downloads.figure([chosen], {}), [chosen]))


@solara.component
def Dashboard(model: SwapModel) -> None:
    """The clock, the lattice, the plots that suit the model, and the downloads."""
    watch = _use_watch(model)
    with solara.Div():
        _use_charts(watch)
        DownloadsPanel(model, watch)
