"""A running model as files: its recording, tables of it, and a figure."""

import io
import numbers
import tempfile
import textwrap
import threading
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from mesa_swap.app import frames
from mesa_swap.app.colouring import FIELD_PREFIX, NUMBER_COLOURS, SiteColours, by_species
from mesa_swap.app.log import STROKE, Change, RunLog
from mesa_swap.geometry.units import LATTICE_UNITS, Units, amount
from mesa_swap.io import save_results
from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel
from mesa_swap.recording.results import to_dataset
from mesa_swap.recording.size_labels import is_marked_as_growing
from mesa_swap.recording.sizes import SIZES
from mesa_swap.species import Species
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.gathering import dimension_for, stack
from mesa_swap.sweeps.values import is_plain
from mesa_swap.utilities.files import write_csv
from mesa_swap.version import __version__
from mesa_swap.viz import growing, plot_lattice, style
from mesa_swap.viz.images import Extent, coded_pixels
from mesa_swap.viz.live import Watch, side_by_side, suitable_plots
from mesa_swap.viz.live.charts import Chart

# The labels in a file that holds both runs
MODEL_RUN = "model"
TWIN_RUN = "twin"

_OPTIONAL_TRAITS = ("division_rate", "death_rate", "adhesion", "switch_rates", "divides_into")
_MOST_CHANGES_LISTED = 8
_LONGEST_VALUE = 60  # characters
_CAPTION_WIDTH = 80  # characters below each panel
_PICTURE_SIDE = 1200  # pixels in a picture of hexagons

# Each tab has its own threads, and Matplotlib is not thread-safe.
_matplotlib_lock = threading.Lock()


# Data


def recording(model: SwapModel, twin: SwapModel | None = None, log: RunLog | None = None) -> bytes:
    """The recording as NetCDF. With a twin, it has a dimension `run` that holds both."""
    if twin is None:
        data = model.to_dataset()
    else:
        runs = [simulation_of(model).results(), simulation_of(twin).results()]
        data = to_dataset(stack(runs, {dimension_for("run", runs[0]): (MODEL_RUN, TWIN_RUN)}))
    if log is not None:
        data = data.assign_attrs(log.attributes())
    return _bytes_written_by(lambda path: save_results(data, path))


def table(model: SwapModel, twin: SwapModel | None = None) -> bytes:
    """Counts, profiles and plain reporters as CSV: a row for each time, quantity, species and x."""
    twin_rows = None if twin is None else _long_form(twin.to_dataset())
    rows = _with_twin(_long_form(model.to_dataset()), twin_rows)
    units = units_of(model)
    if units != LATTICE_UNITS:  # `x` counts columns, as in the recording.
        column_spacing = simulation_of(model).state.lattice.tiling.spacing * units.site
        rows["position"] = rows["x"] * column_spacing
    return _csv(rows, units)


def tracks(model: SwapModel, twin: SwapModel | None = None) -> bytes:
    """The table of tracks as CSV. A cell has the same id in the twin."""
    twin_rows = None if twin is None else twin.tracks()
    return _csv(_with_twin(model.tracks(), twin_rows), units_of(model))


def _long_form(data: xr.Dataset) -> pd.DataFrame:
    """One table of all variables that depend on time, and at most on species and x besides."""
    grows = is_marked_as_growing(data)
    if grows:
        data = data.reset_coords(SIZES)
    tables = []
    for name, values in data.data_vars.items():
        if "time" in values.dims and set(values.dims) <= {"time", "species", "x"}:
            tables.append(values.to_dataframe("value").reset_index().assign(quantity=name))
    rows = pd.concat(tables).reindex(columns=["time", "quantity", "species", "x", "value"])
    if grows:  # A column gets no row until it exists.
        rows = rows[~(rows.x >= rows.time.map(data.width.to_series()))]
    return rows.astype({"x": "Int64"})  # Plain integers cannot be missing.


def _with_twin(rows: pd.DataFrame, twin_rows: pd.DataFrame | None) -> pd.DataFrame:
    """A twin's rows follow the model's, and a further column `run` then tells them apart."""
    if twin_rows is None:
        return rows
    return pd.concat([rows.assign(run=MODEL_RUN), twin_rows.assign(run=TWIN_RUN)])


def _csv(rows: pd.DataFrame, units: Units) -> bytes:
    """A CSV file has no other place for units, so they get two columns."""
    if units != LATTICE_UNITS:
        rows = rows.assign(length_unit=units.length, time_unit=units.time)
    return _bytes_written_by(lambda path: write_csv(rows, path, overwrite=False))


def _bytes_written_by(write: Callable[[Path], None]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        write(path)
        return path.read_bytes()


# The figure


def figure(
    watches: Sequence[Watch],
    log: RunLog | None,
    colours: Sequence[SiteColours] | None = None,
    layer: str | None = None,
) -> bytes:
    """A PNG with a row for each model: its lattice, and the plots that suit it.

    Args:
        watches: Those of the model and of any twin.
        log: For the caption, if the page has kept one.
        colours: Those of each model's cells. By default they are coloured by species.
        layer: The name of a property layer or a field to lay over the lattice.
    """
    if colours is None:
        colours = [by_species(watch.model) for watch in watches]
    plot_names = suitable_plots(watches[0].model)
    caption = _caption(watches[0], log or RunLog())
    charts_by_model = side_by_side(watches, plot_names)
    _drop_repeated_notes(charts_by_model)
    columns = 1 + len(plot_names)
    size = (5 * columns, 3.8 * len(watches) + 0.5)  # inches, with room for the caption
    models = [watch.model for watch in watches]
    file = io.BytesIO()
    with _matplotlib_lock:
        drawing, axes = style.new_figure(len(watches), columns, size, squeeze=False)
        for row, watch in enumerate(watches):
            lattice_ax, *chart_axes = axes[row]
            _draw_lattice(lattice_ax, watch.model, colours[row], layer, models)
            for chart, ax in zip(charts_by_model[row], chart_axes, strict=True):
                chart.draw(ax)
        wrapped = textwrap.fill(style.escape(caption), _CAPTION_WIDTH * columns)
        drawing.supxlabel(wrapped, size=8, x=0.01, ha="left")
        drawing.savefig(file, format="png", dpi=200, metadata={"Description": caption})
    return file.getvalue()


def _drop_repeated_notes(charts_by_model: Sequence[Sequence[Chart]]) -> None:
    """Leave each note only under the first chart that has it."""
    given: set[str] = set()
    for charts in charts_by_model:
        for chart in charts:
            chart.notes = [note for note in chart.notes if note not in given]
            given.update(chart.notes)


def _draw_lattice(
    ax: Axes,
    model: SwapModel,
    colours: SiteColours,
    layer: str | None,
    shown_together: Sequence[SwapModel],
) -> None:
    plot_lattice(model, ax=ax)
    if colours.heading:  # They are not the species' colours.
        _recolour(ax, model, colours)
    title = f"ρ = {model.rho:g}, t = {amount(model.clock, units_of(model).time)}"
    ax.set_title(style.escape(title), loc="left")
    if layer:
        low, high = frames.layer_range(shown_together, layer)
        image = ax.imshow(
            frames.layer_values(model, layer).T,
            extent=Extent(*ax.images[0].get_extent()),
            origin="lower",
            cmap="Purples",
            alpha=0.45,
            vmin=low,
            vmax=high,
        )
        label = style.escape(layer.removeprefix(FIELD_PREFIX))
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.7)
    room = frames.room_for(shown_together)
    if room != colours.codes.shape:
        growing.make_room(ax, room, units_of(model).site)


def _recolour(ax: Axes, model: SwapModel, colours: SiteColours) -> None:
    """Replace the picture and the legend that `plot_lattice` has drawn."""
    tiling = simulation_of(model).state.lattice.tiling
    pixels = coded_pixels(colours.codes, colours.palette, model.blocked, tiling, _PICTURE_SIDE)
    ax.images[0].set_data(pixels)
    heading = style.escape(colours.heading)
    ax.legend(
        handles=[Patch(color=colour, label=style.escape(name)) for name, colour in colours.legend],
        title=heading if colours.number_range is None else None,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4,  # font sizes, which leaves room for the x axis
        ncols=3,
        frameon=False,
        fontsize="small",
    )
    if colours.number_range is not None:
        scale = ScalarMappable(Normalize(*colours.number_range), ListedColormap(NUMBER_COLOURS))
        ax.figure.colorbar(scale, ax=ax, label=heading, shrink=0.7)


def _caption(watch: Watch, log: RunLog) -> str:
    """All that made the run: the settings, the seed, the species, any changes, and our version."""
    model = watch.model
    simulation = simulation_of(model)
    process = simulation.process()
    settings = {
        "seed": model.seed,
        "rho": model.rho,
        "dt": model.dt,
        **simulation.state.lattice.describe(),
        **process.parameters,
        **{f"{event}_rate": rate for event, rate in process.events.items()},
    }
    sentences = [_name_with_arguments(model, log), _list_values(settings)]
    sentences += _sentences_on_the_tissue(model)
    units = units_of(model)
    if units != LATTICE_UNITS:
        sentences.append(f"Sites are {amount(units.site, units.length)} apart")
    if units.time:
        sentences.append(f"Times are in {units.time}, and rates are per {units.time}")
    for species in model.species:
        sentences.append(f"{species.name}: {_list_values(_traits_of(species, units))}")
    sentences += _sentences_on_changes(log.changes, watch.marks, watch.marks_of_calls)
    sentences.append(f"mesa_swap {__version__}")
    return ". ".join(sentences)


def _name_with_arguments(model: SwapModel, log: RunLog) -> str:
    """Such as "Wound(gap = 200)". The rest of the caption states those that are settings."""
    shown = {}
    for name, value in log.arguments.items():
        if name in log.live_names or value is None:
            continue
        if is_plain(value) or isinstance(value, Enum):
            shown[name] = value
        else:
            shown[name] = getattr(value, "__name__", f"<{type(value).__name__}>")
    class_name = type(model).__name__
    return f"{class_name}({_list_values(shown)})" if shown else class_name


def _sentences_on_the_tissue(model: SwapModel) -> list[str]:
    """How the lattice grows, and the arguments of each field."""
    description = simulation_of(model).setup().describe()
    sentences = []
    if "growth" in description:
        first_size = f"{description['width']} × {description['height']} sites"
        sentences.append(f"Growth from {first_size}: {_list_values(description['growth'])}")
    for field in description.get("fields", []):
        given = {name: value for name, value in field.items() if value not in (None, {})}
        arguments = {name: value for name, value in given.items() if name != "name"}
        sentences.append(f"Field {field['name']}: {_list_values(arguments)}")
    return sentences


def _sentences_on_changes(
    changes: Sequence[Change], marks: Sequence[float], marks_of_calls: Sequence[float]
) -> list[str]:
    """The latest changes in the log, and the times of any that were made in another way."""
    sentences = []
    if changes:
        listed = [_describe_change(change) for change in changes[-_MOST_CHANGES_LISTED:]]
        if len(changes) > len(listed):
            listed.insert(0, f"{len(changes) - len(listed)} that only the NetCDF file lists")
        sentences.append(f"Changes: {'; '.join(listed)}")
    if marks_of_calls:
        times = ", ".join(f"{time:g}" for time in marks_of_calls[-_MOST_CHANGES_LISTED:])
        sentences.append(f"Scheduled calls changed cells in the steps that ended at t = {times}")
    explained = {*marks_of_calls, *(change.time for change in changes)}
    other_times = [time for time in marks if time not in explained]
    if other_times:
        times = ", ".join(f"{time:g}" for time in other_times[-_MOST_CHANGES_LISTED:])
        sentences.append(f"Settings or cells were changed at t = {times}")
    return ["These are the present values", *sentences] if sentences else []


def _describe_change(change: Change) -> str:
    if change.name == STROKE:
        return f"a {STROKE} at t = {change.time:g}"
    values = f"from {_shorten(change.old)} to {_shorten(change.new)}"
    return f"{change.name} {values} at t = {change.time:g}"


def _traits_of(species: Species, units: Units) -> dict[str, object]:
    """The move rate, and whatever else a species has."""
    traits: dict[str, object] = {"move_rate": species.move_rate}
    if units != LATTICE_UNITS:
        traits["diffusivity"] = amount(units.diffusivity(species.move_rate), units.diffusivity_unit)
    for name in _OPTIONAL_TRAITS:
        if getattr(species, name):
            traits[name] = getattr(species, name)
    if species.cell.__name__ != "Cell":
        traits["cell"] = species.cell.__name__
    return traits


def _list_values(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {_shorten(value)}" for name, value in values.items())


def _shorten(value: object) -> str:
    """A float to six digits, and other values as text. An integer, such as a seed, stays whole."""
    if isinstance(value, numbers.Real) and not isinstance(value, int):
        return f"{value:.6g}"
    return textwrap.shorten(str(value), _LONGEST_VALUE)
