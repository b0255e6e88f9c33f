"""Matplotlib plots and GIFs of models and their recordings.

Each `plot_` function draws on the axes `ax`, by default pyplot's current ones, and returns them.
Only `plot_posterior` and `plot_predictions` have many panels, and so return a new figure.
The Solara page is in `mesa_swap.viz.page`, and its panels are in `mesa_swap.viz.panels`.

Start reading at `plots.py`. The files are:

- `plots.py`: profiles, time series and the threshold for separation.
- `track_plots.py`: tracks and the MSD.
- `sweep_plots.py`: an outcome against the varied parameters. `tiles.py` draws its heat map.
- `posteriors.py` and `predictions.py`: the result of `infer`, and the data beside its simulations.
- `lattices.py`: plots of a lattice. `images.py` makes their pixels, and `gif.py` animates those.
- `fields.py`: the picture of a field. `growing.py` shows the size that a growing lattice had.
- `inputs.py`: turns what a plot is given into what it needs, or says what that is.
- `content.py`: the curves and labels that these plots have in common with the live ones.
- `colours.py`: which species gets which colour.
- `style.py`: colours and new figures. `legends.py` and `legibility.py` fit text in small ones.
- `reports.py` and `lab.py`: the whole figures that the command line saves, for simulations and for
  data from the lab. `lab_results.py` says what the latter need to know.
- `live/`: plots of a running model beside its theory, which the page shows.
- `page.py` and `panels.py`: the public names of what is in `mesa_swap.app`.
"""

from mesa_swap.viz.fields import plot_field
from mesa_swap.viz.gif import save_gif
from mesa_swap.viz.lattices import plot_clones, plot_lattice
from mesa_swap.viz.legends import share_legend
from mesa_swap.viz.plots import plot_profiles, plot_series, plot_threshold
from mesa_swap.viz.posteriors import plot_posterior
from mesa_swap.viz.predictions import plot_predictions
from mesa_swap.viz.style import colour, new_figure
from mesa_swap.viz.sweep_plots import plot_heatmap, plot_outcome
from mesa_swap.viz.track_plots import plot_msd, plot_tracks

__all__ = [
    "colour",
    "new_figure",
    "plot_clones",
    "plot_field",
    "plot_heatmap",
    "plot_lattice",
    "plot_msd",
    "plot_outcome",
    "plot_posterior",
    "plot_predictions",
    "plot_profiles",
    "plot_series",
    "plot_threshold",
    "plot_tracks",
    "save_gif",
    "share_legend",
]
