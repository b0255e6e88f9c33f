"""Matplotlib plots and GIFs of models and their recordings.

Each `plot_` function draws on the axes `ax`, by default pyplot's current ones, and returns them.
The Solara page is in `mesa_swap.viz.page`, and its panels are in `mesa_swap.viz.panels`.

Start reading at `plots.py`. The files are:

- `plots.py`: profiles, time series, tracks, the MSD, heat maps and the threshold for separation.
- `lattices.py`: plots of a lattice. `images.py` makes their pixels, and `gif.py` animates those.
- `content.py`: the curves and labels that these plots have in common with the live ones.
- `style.py`: colours, legends and new figures.
- `reports.py` and `lab.py`: the whole figures that the command line saves, for simulations and for
  data from the lab. `lab_results.py` says what the latter need to know.
- `live/`: plots of a running model beside its theory, which the page shows.
- `page.py` and `panels.py`: the public names of what is in `mesa_swap.app`.
"""

from mesa_swap.viz.gif import save_gif
from mesa_swap.viz.lattices import plot_clones, plot_lattice
from mesa_swap.viz.plots import (
    plot_heatmap,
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
