"""The corner plot of a posterior: each parameter alone, and each pair of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from mesa_swap.inference.posterior import InferredParameter, Posterior
from mesa_swap.inference.storage import check_posterior, follow_the_cut_prior
from mesa_swap.utilities import checks
from mesa_swap.viz import legends, legibility, style
from mesa_swap.viz.legibility import POINTS_PER_INCH, SMALL_FONT, SMALLEST_FONT

DOUBT_COLOUR = style.colour(0)
MISFIT = "The fitted model does not reproduce the data."

_DRAWS_COLOUR = style.colour(1)
_TRUTH_COLOUR = style.colour(2)
_PRIOR_COLOUR = "#888888"
_INTERVAL_COLOUR = "#E6E6E6"
_BINS = 20
_ROOM_AROUND_DRAWS = 0.25  # on each side, as a share of their range
_MOST_DOTS = 2000
_MOST_TICKS = 4

# In mm
_LEAST_DEFAULT_WIDTH = 100
_PANEL = 36
_SMALLEST_PANEL = 23
_LABELS = 15  # beside the panels
_HEADING_AND_LEGEND = 28
_TALLEST_PANEL = 50

# In points
_BESIDE_PANELS = 50
_GAP = 8


@dataclass(frozen=True)
class _Marginal:
    """What is drawn of one parameter.

    Attributes:
        name: Its name.
        parameter: Its median, its interval and the doubts about it.
        draws: From the posterior.
        prior_draws: From the prior, within the simulated range.
        truth: Its true value, if that is known.
    """

    name: str
    parameter: InferredParameter
    draws: np.ndarray
    prior_draws: np.ndarray
    truth: float | None

    @property
    def label(self) -> str:
        return with_unit(self.name, self.parameter.unit)

    @property
    def colour(self) -> str:
        return _DRAWS_COLOUR if self.parameter.identified else DOUBT_COLOUR

    @property
    def bound(self) -> str:
        """The bound that it presses against, or "". That says nothing if it is not identified."""
        return self.parameter.at_bound if self.parameter.identified else ""

    @property
    def is_whole(self) -> bool:
        """Whether its prior is over whole numbers."""
        return bool((self.prior_draws % 1 == 0).all())

    def edges(self) -> np.ndarray:
        """The edges of its histogram's bins."""
        parameter = self.parameter
        shown = self.draws
        if not parameter.identified:
            shown = np.concatenate([shown, self.prior_draws])
        # The simulated range alone would not do, as it can reach very far into a prior's tail.
        ends = np.array([shown.min(), shown.max()])
        if parameter.on_log_scale:
            ends *= (ends[1] / ends[0]) ** np.array([-_ROOM_AROUND_DRAWS, _ROOM_AROUND_DRAWS])
        else:
            ends += (ends[1] - ends[0]) * np.array([-_ROOM_AROUND_DRAWS, _ROOM_AROUND_DRAWS])
        low, high = ends.clip(*parameter.simulated_range)

        if self.is_whole and not parameter.on_log_scale:
            step = max(math.ceil((high - low) / _BINS), 1)
            return np.arange(math.floor(low), math.ceil(high) + step + 1, step) - 0.5
        if low == high:
            low, high = parameter.simulated_range
        if parameter.on_log_scale:
            return np.geomspace(low, high, _BINS + 1)
        return np.linspace(low, high, _BINS + 1)


def plot_posterior(
    posterior: Posterior,
    *,
    truth: Mapping[str, float] | None = None,
    width_mm: float | None = None,
) -> Figure:
    """Draw a corner plot: a histogram of each parameter, and below them the draws of each pair.

    A histogram shows the median, the 95 % interval and the prior. A parameter that the data do not
    identify is red, and is drawn over all that was simulated. A bound of the prior that a parameter
    presses against is a red line.

    Args:
        posterior: The result of `infer`.
        truth: The true values of some parameters, by name, if the data were made up.
        width_mm: The width at which the figure will be printed. By default it grows with the number
            of parameters.

    Returns:
        A new figure.

    Raises:
        ValueError: If `truth` has an unknown name, or the figure would be too narrow to read.
    """
    check_posterior(posterior)
    marginals = _marginals(posterior, truth)
    figure, axes = _new_corner(len(marginals), width_mm)
    for row, marginal in enumerate(marginals):
        _draw_histogram(axes[row, row], marginal)
        for column in range(row):
            _draw_pair(axes[row, column], marginals[column], marginal)
        for ax in axes[row, row + 1 :]:
            ax.remove()

    # A panel's share of the figure. The layout engine has not yet given the axes their size.
    room = (figure.get_figwidth() * POINTS_PER_INCH - _BESIDE_PANELS) / len(marginals) - _GAP
    for row, marginal in enumerate(marginals):
        _set_axis(axes[-1, row], axes[-1, row].xaxis, marginal, room)
        if row > 0:
            _set_axis(axes[row, 0], axes[row, 0].yaxis, marginal, room)
            for ax in axes[row, 1:row]:
                ax.sharey(axes[row, 0])
                ax.tick_params(labelleft=False)
        _write_findings(axes[row, row], marginal, room * (len(marginals) - row))

    handles = _legend_handles(with_truth=bool(truth))
    legends.legend_below(figure, list(handles.values()), list(handles), len(handles))
    doubts = []
    if not posterior.reproduces_data:
        doubts.append(MISFIT)
    if not posterior.enough_simulations:
        doubts.append("The simulations were not enough.")
    write_doubt(figure, " ".join(doubts))
    return figure


def with_unit(name: str, unit: str) -> str:
    """A label such as "rate (per h)", which is safe for Matplotlib."""
    return style.escape(f"{name} ({unit})" if unit else name)


def write_doubt(figure: Figure, doubt: str) -> None:
    """Write a reason to distrust a figure above it, if there is one."""
    if doubt:
        text = legibility.wrapped(doubt, 0.9 * figure.get_figwidth() * POINTS_PER_INCH, SMALL_FONT)
        figure.suptitle(text, size=SMALL_FONT, color=DOUBT_COLOUR)


def set_log_ticks(axis: Axis) -> None:
    """Give a log axis a few plain numbers. Matplotlib's own overlap, or vanish, in a small one."""
    low, high = axis.get_view_interval()
    ticks = np.array([])
    for locator in (LogLocator(numticks=99), LogLocator(subs=(1, 3)), LogLocator(subs=(1, 2, 5))):
        if len(ticks) < 2:
            ticks = np.array(
                [each for each in locator.tick_values(low, high) if low <= each <= high]
            )
    if len(ticks) < 2:
        round_numbers = MaxNLocator(_MOST_TICKS - 1).tick_values(low, high)
        ticks = np.array([each for each in round_numbers if low <= each <= high])
    ticks = ticks[:: math.ceil(len(ticks) / (_MOST_TICKS - 1))]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())


def _marginals(posterior: Posterior, truth: Mapping[str, float] | None) -> list[_Marginal]:
    if not isinstance(truth, Mapping | None):
        raise TypeError(f"truth must give values by name, as in {{'rho': 0.5}}, not {truth!r}")
    truths = {}
    for name, value in (truth or {}).items():
        checks.known("parameter", name, list(posterior.parameters))
        truths[name] = checks.number(f"the truth of {name}", value, -math.inf)
        if posterior.parameters[name].on_log_scale:
            checks.positive(f"the truth of {name}, which is on a log axis,", value)

    from_the_prior = posterior.simulations.parameters[follow_the_cut_prior(posterior)]
    return [
        _Marginal(
            name,
            parameter,
            posterior.samples[name].to_numpy(),
            from_the_prior[name].to_numpy(),
            truths.get(name),
        )
        for name, parameter in posterior.parameters.items()
    ]


def _new_corner(count: int, width_mm: float | None) -> tuple[Figure, np.ndarray]:
    if width_mm is None:
        width_mm = max(_LABELS + count * _PANEL, _LEAST_DEFAULT_WIDTH)
    panel = (checks.positive("width_mm", width_mm) - _LABELS) / count
    if panel < _SMALLEST_PANEL:
        raise ValueError(
            f"a corner plot of {count} parameters needs a width_mm of at least "
            f"{_LABELS + count * _SMALLEST_PANEL} to be legible, not {width_mm:g}"
        )
    height_mm = count * min(panel, _TALLEST_PANEL) + _HEADING_AND_LEGEND
    figure, axes = style.new_figure(
        count, count, width_mm=width_mm, height_mm=height_mm, squeeze=False, sharex="col"
    )
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _draw_histogram(ax: Axes, marginal: _Marginal) -> None:
    parameter = marginal.parameter
    edges = marginal.edges()
    shares = np.histogram(marginal.draws, edges)[0] / len(marginal.draws)
    prior_shares = np.histogram(marginal.prior_draws, edges)[0] / len(marginal.prior_draws)
    ax.axvspan(parameter.low, parameter.high, color=_INTERVAL_COLOUR, linewidth=0)
    ax.stairs(shares, edges, fill=True, color=style.lighter(marginal.colour, 0.6))
    ax.stairs(prior_shares, edges, baseline=None, color=_PRIOR_COLOUR)
    ax.axvline(parameter.value, color=style.INK, linewidth=1)
    if marginal.truth is not None:
        ax.axvline(marginal.truth, color=_TRUTH_COLOUR, linestyle="--", linewidth=1.2)
    if marginal.bound:
        bound = edges[0] if marginal.bound == "lower" else edges[-1]
        ax.axvline(bound, color=DOUBT_COLOUR, linewidth=2.5)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)


def _draw_pair(ax: Axes, across: _Marginal, up: _Marginal) -> None:
    chosen = style.spread_evenly(len(across.draws), _MOST_DOTS)
    ax.plot(
        across.draws[chosen], up.draws[chosen], ".", color=_DRAWS_COLOUR, ms=3, mew=0, alpha=0.5
    )
    if across.truth is not None:
        ax.axvline(across.truth, color=_TRUTH_COLOUR, linestyle="--", linewidth=0.8)
    if up.truth is not None:
        ax.axhline(up.truth, color=_TRUTH_COLOUR, linestyle="--", linewidth=0.8)


def _set_axis(ax: Axes, axis: Axis, marginal: _Marginal, room: float) -> None:
    """Give an axis a parameter's scale, range, numbers and name."""
    shown = list(marginal.edges())
    if marginal.truth is not None:
        shown.append(marginal.truth)
    low = min(shown)
    high = max(shown)
    # A little room at each end keeps a line at a bound in sight.
    if marginal.parameter.on_log_scale:
        scale = "log"
        margin = (high / low) ** 0.04
        limits = (low / margin, high * margin)
    else:
        scale = "linear"
        margin = (high - low) * 0.04
        limits = (low - margin, high + margin)
    if axis is ax.xaxis:
        ax.set(xscale=scale, xlim=limits)
    else:
        ax.set(yscale=scale, ylim=limits)

    if marginal.parameter.on_log_scale:
        set_log_ticks(axis)
    else:
        axis.set_major_formatter("{x:g}")
        if axis is ax.xaxis:
            axis.set_major_locator(legibility.RoomyLocator(integer=marginal.is_whole))
        else:
            axis.set_major_locator(MaxNLocator(_MOST_TICKS, integer=marginal.is_whole))
    axis.set_label_text(_wrapped_label(marginal.label, room))


def _wrapped_label(label: str, room: float) -> str:
    """Wrap a label. If need be, also break it at the dot of a name such as "A.move_rate"."""
    text = legibility.wrapped(label, room, SMALL_FONT)
    if legibility.text_width(text, SMALL_FONT) <= room:
        return text
    return ".\n".join(legibility.wrapped(part, room, SMALL_FONT) for part in label.split(".", 1))


def _write_findings(ax: Axes, marginal: _Marginal, room: float) -> None:
    """Write a parameter's interval, its prior and any doubt above its histogram."""
    parameter = marginal.parameter
    lines = []
    if not ax.get_xlabel():  # The last histogram has its name right below it, and little room.
        lines.append(marginal.label)
    lines.append(_median_and_interval(parameter) if parameter.identified else "NOT IDENTIFIED")
    if marginal.bound:
        lines.append(f"AT {marginal.bound.upper()} BOUND")
    lines.append(style.escape(f"prior: {parameter.prior}"))
    text = "\n".join(legibility.wrapped(line, room, SMALLEST_FONT) for line in lines)
    colour = DOUBT_COLOUR if marginal.bound or not parameter.identified else style.INK
    if ax is ax.figure.axes[0]:
        ax.set_title(text, loc="left", pad=4, size=SMALLEST_FONT, color=colour)
        return
    # In the other rows it stands in the empty corner. A title would push the rows apart.
    ax.annotate(
        text,
        (0, 1),
        xycoords="axes fraction",
        xytext=(0, 2),
        textcoords="offset points",
        verticalalignment="bottom",
        size=SMALLEST_FONT,
        color=colour,
        in_layout=False,
    )


def _median_and_interval(parameter: InferredParameter) -> str:
    """Such as "0.52 (0.41 to 0.66)", with enough digits to tell the three numbers apart."""
    numbers = (parameter.value, parameter.low, parameter.high)
    for digits in range(3, 10):
        texts = [f"{float(f'{number:.{digits}g}'):g}" for number in numbers]
        if len(set(texts)) == len(set(numbers)):
            break
    value, low, high = texts
    return f"{value} ({low} to {high})"


def _legend_handles(with_truth: bool) -> dict[str, Artist]:
    handles: dict[str, Artist] = {
        "posterior": Patch(color=style.lighter(_DRAWS_COLOUR, 0.6)),
        "median": Line2D([], [], color=style.INK, linewidth=1),
        "95 % interval": Patch(color=_INTERVAL_COLOUR),
        "prior, as simulated": Line2D([], [], color=_PRIOR_COLOUR, linewidth=1),
    }
    if with_truth:
        handles["truth"] = Line2D([], [], color=_TRUTH_COLOUR, linestyle="--", linewidth=1.2)
    return handles
