"""Plots of a model as it runs, beside its theory. A frame's cost does not grow with the run.

A `Watch` follows one model. It keeps a thinned history of the records, and a forecast that starts
again whenever the user changes the model. From these it makes each plot as a `Chart` of plain data,
which the browser draws for each frame and Matplotlib for a download.

Start reading at `watch.py`. The other files are:

- `history.py`: the counts, bonds and displacements that were measured so far.
- `forecast.py`: what theory expects, and from when.
- `solver.py`: solves the forecast's equations in a background thread.
- `growing.py`: when those equations' lattice grows.
- `plots.py`: a function for each plot, and which of them suit a model.
- `charts.py`: a plot as plain data, and the two ways to draw it.
- `failures.py`: an error as a line for the page.
"""

from mesa_swap.viz.live.plots import suitable_plots
from mesa_swap.viz.live.watch import PATIENCE, Watch, side_by_side

__all__ = ["PATIENCE", "Watch", "side_by_side", "suitable_plots"]
