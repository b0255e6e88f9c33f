"""Solara components for Mesa's page. Each takes a model, so it fits `SolaraViz(components=...)`."""

import base64
import contextlib
import io
import tempfile
import threading
from pathlib import Path
from typing import Any

import solara
from mesa.visualization.utils import update_counter
from PIL import Image

from mesa_swap.io import save_results
from mesa_swap.lattice import Lattice
from mesa_swap.model import SwapModel
from mesa_swap.simulation import simulation_of
from mesa_swap.viz.images import lattice_key, lattice_pixels, lattice_size
from mesa_swap.viz.live import Watch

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

_drawing = threading.RLock()  # Each tab has its own thread, and Matplotlib is not thread-safe.
_EDGES = {True: "torus", False: "walls", (True, False): "joined in x", (False, True): "joined in y"}
_FLEX = {"display": "flex", "flex-wrap": "wrap", "gap": "4px 16px", "align-items": "center"}


def _between_steps(model: SwapModel) -> Any:
    return getattr(model, "_page_lock", None) or contextlib.nullcontext()


def _widest(lattice: Lattice) -> int:
    """The most pixels that the page gives a lattice's width."""
    width, height = lattice_size(lattice.shape, lattice.tiling)
    return min(int(400 * width / height), 1400)


def lattice_png(model: SwapModel) -> bytes:
    buffer, lattice = io.BytesIO(), simulation_of(model).state.lattice
    with _between_steps(model):
        pixels = lattice_pixels(
            model.occupancy, model.blocked, lattice.tiling, max(_widest(lattice), 400)
        )
    Image.fromarray(pixels).save(buffer, "PNG", compress_level=1)
    return buffer.getvalue()


def _plot_png(watch: Watch, names: list[str], size: tuple[float, float], dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    with _between_steps(watch.model), _drawing:
        watch.figure(names, size).savefig(
            buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 1}
        )
    return buffer.getvalue()


def _image(png: bytes, name: str, style: str = "") -> None:
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    style = f"width: 100%; display: block; {style}"
    solara.HTML("img", attributes={"src": source, "alt": name}, style=style)


def _use_watch(model: SwapModel) -> Watch:
    return solara.use_memo(lambda: Watch(model), [model])


@solara.component
def ClockPanel(model: SwapModel) -> None:
    """The simulated time, and the counts. Mesa's own display counts steps."""
    update_counter.get()
    with _between_steps(model), solara.Div(style=_FLEX):
        clock = f"Simulated time: {model.clock:,.8g}"
        solara.Text(clock, style="font-size: 1.25rem", classes=["swap-clock"])
        cells = ", ".join(f"{name} {count:,}" for name, count in model.counts.items())
        settings = f"ρ = {model.rho:g} · cells: {cells} · seed {model.seed}"
        solara.Text(settings, classes=["swap-settings"])
        if model.stop_when_full and model.fill_time == model.clock:
            solara.Text("The lattice is full.", style="font-weight: bold")


@solara.component
def LatticePanel(model: SwapModel) -> None:
    """The lattice as an image, and a legend."""
    update_counter.get()
    lattice = simulation_of(model).state.lattice
    sharp = "" if lattice.tiling.stagger else "image-rendering: pixelated; border: 1px solid #888"
    with solara.Div(style={"max-width": f"{_widest(lattice)}px", "min-width": "40px"}):
        _image(lattice_png(model), "lattice", sharp)
    with solara.Div(style=_FLEX):
        for name, shade in lattice_key(model.counts, model.occupancy, model.blocked).items():
            with solara.Div():
                swatch = "display: inline-block; width: 12px; height: 12px; margin-right: 5px;"
                solara.HTML("span", style=f"{swatch} border: 1px solid #888; background: {shade}")
                solara.Text(name)
        sites = "hexagons" if lattice.tiling.stagger else "sites"
        size = f"{lattice.width} × {lattice.height} {sites}"
        solara.Text(f"{size}, {_EDGES[lattice.torus]}", style="opacity: 0.7")


@solara.component
def _Plot(watch: Watch, name: str, size: tuple[float, float] = (4.6, 3.4)) -> None:
    def draw() -> bytes | str:
        try:
            return _plot_png(watch, [name], size)
        except ValueError as error:
            return str(error)

    drawn = solara.use_memo(draw, [watch, name, update_counter.value])
    solara.Error(drawn) if isinstance(drawn, str) else _image(drawn, name)


def _panel(plot: str, doc: str) -> Any:
    @solara.component
    def Panel(model: SwapModel) -> None:
        _Plot(_use_watch(model), plot)

    Panel.__doc__ = doc
    return Panel


ProfilePanel = _panel("profiles", "Column densities over the PDE, or the rules' mean field.")
GrowthPanel = _panel("growth", "The number of cells over time, against the PDE or the mean field.")
TrailsPanel = _panel("trails", "The trails of some tracked cells.")
DiffusionPanel = _panel("diffusion", "The SSD and the MSD, against D* and the long-time D.")
BondsPanel = _panel("bonds", "The model's reporter `unlike_bonds` over time.")
ThresholdPanel = _panel("threshold", "The two adhesions against the threshold for separation.")


@solara.component
def DownloadsPanel(model: SwapModel, watch: Watch | None = None) -> None:
    """Buttons for the recording, as NetCDF, and for the current figure."""
    own = _use_watch(model)
    chosen = watch or own

    def recording() -> bytes:
        with tempfile.TemporaryDirectory() as folder, _between_steps(model):
            save_results(model.to_dataset(), path := Path(folder, "results.nc"))
            return path.read_bytes()

    def figure() -> bytes:
        return _plot_png(chosen, ["lattice", *chosen.suitable()], (5, 3.8), dpi=200)

    with solara.Div(style=_FLEX):
        solara.FileDownload(recording, "results.nc", label="Download data")
        solara.FileDownload(figure, "figure.png", label="Download figure")


@solara.component
def Dashboard(model: SwapModel) -> None:
    """The clock, the lattice, the plots that suit the model, and the downloads."""
    update_counter.get()
    watch = _use_watch(model)
    names, wide = watch.suitable(), model.grid.width > 2.5 * model.grid.height
    size = (9.2, 3.3) if wide and len(names) == 1 else (4.6, 2.6) if wide else (3.6, 3.7)
    with solara.Column(gap="10px"):
        ClockPanel(model)
        with solara.Div(style=_FLEX | {"align-items": "flex-start"}):
            with solara.Div(style={"flex": "1 1 100%" if wide else "1 1 260px", "min-width": "0"}):
                LatticePanel(model)
            for name in names:
                with solara.Div(style={"flex": "1.15 1 260px", "min-width": "0"}):
                    _Plot(watch, name, size)
        DownloadsPanel(model, watch)
