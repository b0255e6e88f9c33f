"""Matplotlib plots and GIFs. The Solara components are in `mesa_swap.viz.panels`."""

from mesa_swap.viz.images import save_gif
from mesa_swap.viz.plots import (
    plot_clones,
    plot_heatmap,
    plot_lattice,
    plot_msd,
    plot_profiles,
    plot_series,
    plot_threshold,
    plot_tracks,
)
from mesa_swap.viz.style import colour, new_figure, share_legend

__all__ = [
    "colour",
    "new_figure",
    "plot_clones",
    "plot_heatmap",
    "plot_lattice",
    "plot_msd",
    "plot_profiles",
    "plot_series",
    "plot_threshold",
    "plot_tracks",
    "save_gif",
    "share_legend",
]
