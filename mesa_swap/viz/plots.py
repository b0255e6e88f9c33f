"""Plots of lattices, profiles, tracks and sweeps. Each draws on `ax`, and returns it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mesa_swap import measure
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import tiling_of
from mesa_swap.measure.labels import as_adjacent_sites, require_model_times
from mesa_swap.measure.replicates import description_of, one_setting, run_count
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.theory import separation_threshold
from mesa_swap.viz import style
from mesa_swap.viz.images import clone_pixels, lattice_extent, lattice_key, lattice_pixels
from mesa_swap.viz.style import INK, colour, lighter, plain


def plot_lattice(
    source: Any,
    names: Sequence[str] = (),
    *,
    blocked: Any = None,
    lattice: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A model's lattice now, or an array [x, y] whose species have these names, in true distance.

    `lattice` is as for `measure.unlike_bonds`.
    """
    if hasattr(source, "species") and hasattr(source, "grid"):
        lattice = simulation_of(source).state.lattice.tiling.name
        source, names, blocked = source.occupancy, list(source.counts), source.blocked
    ax = _show(lattice_pixels, source, blocked, lattice, ax)
    if len(names):
        key = lattice_key(names, source, blocked).items()
        style.legend_above(ax, [Patch(fc=c, ec=INK, lw=0.4, label=plain(name)) for name, c in key])
    return ax


def plot_clones(
    source: Any, *, blocked: Any = None, lattice: str | None = None, ax: Axes | None = None
) -> Axes:
    """Like `plot_lattice`, with a colour for each founder: of a model, or of an array of clones."""
    if hasattr(source, "species") and hasattr(source, "grid"):
        state = simulation_of(source).state
        source, blocked, lattice = state.clones(), source.blocked, state.lattice.tiling.name
    return _show(clone_pixels, source, blocked, lattice, ax)


def _show(paint: Any, sites: Any, blocked: Any, lattice: str | None, ax: Axes | None) -> Axes:
    tiling, ax = tiling_of(sites, lattice), style.axes(ax)
    if np.ndim(sites) != 2:
        raise ValueError(f"expected one lattice [x, y], not an array of shape {np.shape(sites)}")
    sites, blocked = as_adjacent_sites(sites, tiling), as_adjacent_sites(blocked, tiling)
    corner = np.zeros(2)
    if isinstance(sites, xr.DataArray) and "x" in sites.dims:  # It may be a part of a lattice.
        corner = np.array([float(sites.x[0]) * tiling.spacing, float(sites.y[0])])
    left, right, bottom, top = lattice_extent(np.shape(sites), tiling) + corner.repeat(2)
    ax.imshow(
        paint(sites, blocked, tiling, 1200),
        extent=(left, right, bottom, top),
        interpolation="antialiased" if tiling.stagger else "nearest",
    )
    ax.set(xlabel="x", ylabel="y")
    steps = [1, 2, 5, 10]
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=steps))
    return ax


def plot_profiles(
    data: xr.Dataset,
    theory: xr.DataArray | None = None,
    times: Iterable[float] | None = None,
    *,
    theory_name: str = "theory",
    ax: Axes | None = None,
) -> Axes:
    """Mean column densities as dots over a theory's lines. By default at the last time alone."""
    data = one_setting(data)
    runs, profiles = run_count(data), measure.profiles(data).value
    lattice = Lattice.described(description_of(data))
    columns, spacing = profiles.dropna("x", how="all").x.values, lattice.tiling.spacing
    in_sites = np.isin(columns, np.arange(lattice.width)).all()
    if theory is not None:
        require_model_times(data)
        _require_same_columns(columns, theory)
        theory = theory.sortby("x")
    ax = style.axes(ax, "x (sites)" if in_sites else "x", "Density")
    times = [float(profiles.dropna("time", how="all").time[-1])] if times is None else list(times)
    strengths = np.linspace(1, 0.35, len(times))[::-1]
    handles: list[Any] = []
    for index, name in enumerate(profiles.species.values):
        if not profiles.sel(species=name).max() > 0:
            continue
        handles.append(Patch(color=colour(index), label=plain(name)))
        for time, strength in zip(times, strengths, strict=True):
            dots = profiles.sel(species=name, time=time)
            shade = lighter(colour(index), strength)
            ax.plot(dots.x * spacing, dots, ".", ms=3, color=shade, mew=0, zorder=3)
            if theory is not None:
                line = theory.sel(species=name, time=time)
                ax.plot(
                    line.x * spacing, line, lw=1.3, color=lighter(colour(index), strength * 0.85)
                )
    label = f"mean of {runs} runs" if runs > 1 else "simulation"
    handles.append(Line2D([], [], color=INK, marker=".", ls="", label=label))
    if theory is not None:
        handles.append(Line2D([], [], color=INK, lw=1.3, label=plain(theory_name)))
    for time, strength in zip(times, strengths, strict=True) if len(times) > 1 else ():
        handles.append(Patch(color=lighter(INK, strength), label=f"t = {time:g}"))
    ax.set(xlim=(columns[0] * spacing - 0.5, columns[-1] * spacing + 0.5), ylim=(-0.03, 1.03))
    style.legend_above(ax, handles)
    return ax


def _require_same_columns(columns: np.ndarray, theory: xr.DataArray) -> None:
    """Either may be a part of the other."""
    theirs = theory.x.values
    if not (np.isin(columns, theirs).all() or np.isin(theirs, columns).all()):
        raise ValueError(
            f"the data's x runs from {columns.min():g} to {columns.max():g}, and the theory's from "
            f"{theirs.min():g} to {theirs.max():g}. Rescale or shift both alike, or neither"
        )


def plot_series(data: xr.Dataset, name: str = "count", *, ax: Axes | None = None) -> Axes:
    """The mean of a recorded variable over time, in a band of two standard errors."""
    labels = {"count": "Cells", "unlike_bonds": "Share of unlike bonds"}
    ax = style.axes(ax, "Time", labels.get(name, name))
    series = measure.over_replicates(one_setting(data), name)
    several = "species" in series.dims
    for index, species in enumerate(series.species.values if several else [None]):
        one = series.sel(species=species) if several else series
        shade, label = (colour(index), plain(species)) if several else (INK, "simulation")
        ax.plot(one.time, one.value, color=shade, label=label)
        low, high = one.value - 2 * one.error, one.value + 2 * one.error
        ax.fill_between(one.time, low, high, color=shade, alpha=0.2, lw=0)
    style.legend_above(ax)
    return ax


def plot_tracks(
    source: Any, most: int = 30, *, unit: str = "sites", ax: Axes | None = None
) -> Axes:
    """Up to `most` tracks, spread evenly over the ids, with a dot where each ends."""
    ax = style.axes(ax, f"x ({unit})", f"y ({unit})")
    table = measure.track_table(source)
    if "replicate" in table and len(table):
        table = table[table.replicate == table.replicate.iloc[0]]
    ids = table.particle.unique()
    shown = ids[np.linspace(0, len(ids) - 1, min(most, len(ids))).astype(int)]
    groups = table[table.particle.isin(shown)].sort_values("time").groupby("particle")
    kinds = table.species.astype("category").cat.categories if "species" in table else pd.Index([])
    by_species = "species" in table and table.species.nunique() > 1
    for index, (_, track) in enumerate(groups):
        shade = colour(kinds.tolist().index(track.species.iloc[-1]) if by_species else index % 6)
        ax.plot(track.x, track.y, lw=0.7, color=shade, marker="o", ms=3.5, markevery=[-1])
    if by_species:
        handles = [Patch(color=colour(k), label=plain(name)) for k, name in enumerate(kinds)]
        style.legend_above(ax, handles)
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def plot_msd(
    msd: pd.DataFrame,
    d_star: float | None = None,
    long_time: float | None = None,
    *,
    label: str = "MSD",
    color: str = INK,
    units: tuple[str, str] = ("sites", ""),
    ax: Axes | None = None,
) -> Axes:
    """The table from `measure.msd`, with two standard errors, and the lines 4 D t."""
    lag = f"Lag ({units[1]})" if units[1] else "Lag"
    ax = style.axes(ax, lag, f"Squared displacement ({units[0]}²)")
    ax.errorbar(
        msd.index, msd.value, 2 * msd.error, fmt="o", ms=3, lw=0.8, color=color, label=plain(label)
    )
    ends = np.array([0, msd.index.max() if len(msd) else 1])
    handles = [each for each in ax.containers if each.get_label()]
    lines = (d_star, "--", "4 D* t"), (long_time, "-", "4 D t, long-time")
    for coefficient, dashes, name in lines:
        if coefficient is not None and np.isfinite(coefficient):
            ax.plot(ends, 4 * coefficient * ends, dashes, lw=1, color=color)
            handles.append(Line2D([], [], color=INK, ls=dashes, lw=1, label=name))  # type: ignore[arg-type]
    style.legend_above(ax, handles)
    return ax


def plot_heatmap(
    values: xr.DataArray, label: str = "", *, ax: Axes | None = None, **options: Any
) -> Axes:
    """A tile for each value, with the first dimension across. `options` go to `pcolormesh`."""
    if values.ndim != 2:
        raise ValueError(f"a heat map needs two dimensions, not {values.dims}")
    ax = style.axes(ax, *({"rho": "ρ"}.get(str(name), name) for name in values.dims))
    values = values.sortby(list(values.dims))
    ticks: list[Any] = [values[name].values for name in values.dims]
    ticks = [[*map(plain, each)] if each.dtype.kind in "UOb" else each for each in ticks]
    across, up = ticks
    mesh = ax.pcolormesh(across, up, values.values.T, **{"cmap": "viridis", **options})
    ax.figure.colorbar(mesh, ax=ax, label=plain(label or values.name or ""))
    if max(values.shape) <= 6:
        ax.set(xticks=across, yticks=up)
        for (i, j), value in np.ndenumerate(values.values):
            shade = "white" if np.dot(mesh.to_rgba(value)[:3], (0.3, 0.6, 0.1)) < 0.5 else "black"
            ax.text(across[i], up[j], f"{value:.3g}", ha="center", va="center", color=shade, size=8)
    return ax


def plot_threshold(
    p: float | None = None,
    q: float | None = None,
    *,
    lattice: str = "square",
    ax: Axes | None = None,
) -> Axes:
    """The adhesions beyond which an even, full mixture separates, and where (p, q) lies."""
    ax = style.axes(ax, "p (adhesion of A)", "q (adhesion of B)")
    along = np.linspace(0, separation_threshold(0, lattice), 100)
    threshold = [separation_threshold(each, lattice) for each in along]
    ax.plot(along, threshold, color=colour(0), lw=2, label="exact threshold")
    if p is not None and q is not None:
        ax.fill_between([*along, 1], [*threshold, 0], 1, color=colour(0), alpha=0.1, lw=0)
        ax.text(0.25, 0.25, "mixed", ha="center")
        ax.text(0.5, 0.87, "separates", ha="center")
        ax.plot(p, q, "o", color=INK, clip_on=False, label=f"p = {p:g}, q = {q:g}")
        ax.set(xlim=(0, 1), ylim=(0, 1))
    style.legend_above(ax)
    return ax
