"""Counts, confluence, and the width or the area of a wound, over time. Each is its own summary."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from mesa_swap.inference.observing.base import Observation, Setup
from mesa_swap.inference.observing.observer import Label
from mesa_swap.inference.observing.starts import RandomStart
from mesa_swap.inference.observing.tables import UNSTATED, Measurements
from mesa_swap.inference.observing.view import CHECK_THE_UNITS, View
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of

_MOST_TIMES = 24
_PERCENT = ("%", "percent")
_LARGEST_SHARE = 1.5  # A confluence between 1 and this may be a share with errors, or in percent.
_PLAIN_COUNT = re.compile(r"(cells?|counts?|n|#|unstated|objects?)? ?((per |/)(image|field))?")
_SQUARED = re.compile(r"(?:sq(?:uare)?\.? )(?P<before>.+)|(?P<after>.+?)\^?[2²]")
HOW_A_WOUND_IS_MEASURED = (
    "On the lattice, a wound's width is the longest unbroken stretch of empty sites in each row, "
    "averaged over the rows. Its area is that times the height."
)


class _TimeCourse(Observation[np.ndarray]):
    """A value for each time and population. `scale` converts what is counted to the data's unit."""

    def __init__(
        self, table: pd.DataFrame, setup: Setup, quantity: str, unit: str, scale: float
    ) -> None:
        super().__init__(table, setup)
        self._scale = scale
        table = table.assign(number=self.populations.numbers_of(table.species))
        table = table.sort_values(["time", "number"])
        self._time_rows = self.times.searchsorted(table.time)
        self._numbers = table.number.to_numpy()
        self.observed = table[quantity].to_numpy()

        times = self.pooled_times(_MOST_TIMES)
        self.labels = [
            Label(quantity, unit, self.populations.names[number - 1], times[row])
            for row, number in zip(self._time_rows, self._numbers, strict=True)
        ]

    def summarise(self, looks: Sequence[np.ndarray], generator: np.random.Generator) -> np.ndarray:
        """Each look has a value for each population, after one for none."""
        values = np.array(looks)[self._time_rows, self._numbers]
        return self.with_noise(self._scale * values, generator)

    def _first_counts(self) -> np.ndarray:
        """Return what is counted for each population at the first time."""
        is_first = self._time_rows == 0
        if is_first.sum() < len(self.populations):
            raise ValueError("to start from the data, every population needs its first value")
        return self.observed[is_first] / self._scale


class Counts(_TimeCourse):
    """The number of cells in the view, or their confluence: the share of the sites they hold."""

    def __init__(self, table: pd.DataFrame, setup: Setup) -> None:
        data = setup.data
        sites = int(setup.view.is_open.sum())
        if data.kind == "count":
            totals = data.table.groupby(["replicate", "time"])["count"].sum()
            _check_counts(data.unit, totals.max(), sites)
            super().__init__(table, setup, "count", "", 1)
            if (self.observed % 1).any() and not self.noise:
                self.notes.append(
                    "The counts are not whole numbers, and each was taken as that of one field of "
                    "view. If they are means, give the replicates instead."
                )
            return

        is_percent = _is_percent(data.unit, data.table.confluence.max())
        full = 100 if is_percent else 1
        super().__init__(table, setup, "confluence", "%" if is_percent else "", full / sites)
        self.notes.append(f"A confluence of {full} means that every site holds a cell.")

    def camera(self, generator: np.random.Generator) -> Callable[[SwapModel], np.ndarray]:
        """Count the cells of each population."""
        return self._count

    def _count(self, model: SwapModel) -> np.ndarray:
        of_code = self.populations.of_code
        if self.view.is_whole_lattice:
            by_code = simulation_of(model).state.arrays.counts[: len(of_code)]
        else:
            by_code = np.bincount(self.view.codes(model).ravel(), minlength=len(of_code))
        return np.bincount(of_code, by_code)

    def start(self) -> RandomStart:
        """Spread the cells over the whole lattice, as densely as in the view."""
        view = self.view
        counts = np.zeros((1, len(view.species) + 1))
        counts[0, self.populations.starting_codes()[1:]] = self._first_counts()
        counts *= (~view.blocked).sum() / view.is_open.sum()
        one_zone = np.zeros(view.lattice.shape, int)
        return RandomStart(one_zone, counts, view.blocked, "as many cells as the data, at random")


class Wound(_TimeCourse):
    """The width or the area of a gap that runs along y."""

    def __init__(self, table: pd.DataFrame, setup: Setup) -> None:
        data = setup.data
        view = setup.view
        unit, scale = _unit_of_a_wound(data, view)
        largest = data.table[data.kind].max()
        if not 1 <= largest / scale <= view.shape[0] + 1:
            raise ValueError(
                f"the wound's {data.kind} reaches {largest:g}. It must be between that of one "
                f"column, {scale:g} {unit}, and that of the field of view, "
                f"{scale * view.shape[0]:g} {unit}. {CHECK_THE_UNITS}"
            )
        super().__init__(table, setup, data.kind, unit, scale)
        if self.observed[0] == 0 and self.observed.any():
            raise ValueError(
                f"the wound's {data.kind} begins at 0 and then grows. Give what is still open, and "
                "not what has closed"
            )
        self.notes.append(HOW_A_WOUND_IS_MEASURED)

    def camera(self, generator: np.random.Generator) -> Callable[[SwapModel], np.ndarray]:
        """Measure the width in columns."""
        return self._measure

    def _measure(self, model: SwapModel) -> np.ndarray:
        is_seen = self.populations.of_code.take(self.view.codes(model)) != 0
        return np.array([0, wound_width(self.view.is_open & ~is_seen)])

    def start(self) -> RandomStart:
        """Fill the lattice, but for a straight gap in the middle of the view."""
        view = self.view
        (width,) = self._first_counts()
        middle = (view.columns.start + view.columns.stop) / 2
        left = max(round(middle - width / 2), 0)
        # The column at the right edge is partly filled, so that the mean width is the data's.
        columns = np.arange(view.lattice.width)
        empty_share = np.where(columns < left, 0, (left + width - columns).clip(0, 1))

        counts = np.zeros((len(columns), len(view.species) + 1))
        code = self.populations.starting_codes()[1]
        counts[:, code] = (1 - empty_share) * (~view.blocked).sum(axis=1)
        zones = np.broadcast_to(columns[:, None], view.lattice.shape)
        description = "a wound as wide as the data's, between two full sheets of cells"
        return RandomStart(zones, counts, view.blocked, description)


def wound_width(is_empty: np.ndarray) -> float:
    """Return the longest stretch of empty sites [x, y] in each row, averaged over the rows."""
    columns = np.arange(len(is_empty))[:, None]
    latest_full_column = np.maximum.accumulate(np.where(is_empty, -1, columns), axis=0)
    return float((columns - latest_full_column).max(axis=0).mean())


def _check_counts(unit: str, largest: float, sites: int) -> None:
    if not _PLAIN_COUNT.fullmatch(unit.lower()):
        raise ValueError(
            f"the counts have the unit {unit}. Give the number of cells in the field of view"
        )
    if largest > sites:
        raise ValueError(
            f"the data count {largest:g} cells, and the field of view has only {sites} sites. "
            f"{CHECK_THE_UNITS}"
        )


def _is_percent(unit: str, largest: float) -> bool:
    is_percent = unit in _PERCENT or (unit == UNSTATED and largest > _LARGEST_SHARE)
    if unit not in (*_PERCENT, UNSTATED, "fraction") or largest > (100 if is_percent else 1):
        raise ValueError(
            "confluence must be in percent, or a share from 0 to 1. The data have the unit "
            f"{unit}, and reach {largest:g}"
        )
    return is_percent


def _unit_of_a_wound(data: Measurements, view: View) -> tuple[str, float]:
    """Return the unit of the data, and the width or the area in it of a wound of one column."""
    if data.unit in _PERCENT:
        if data.table[data.kind].max() >= 100:
            raise ValueError(
                f"the wound's {data.kind} reaches 100 %, so it is relative to the first image. "
                f"Multiply it by the first {data.kind}, in {view.units.length}"
            )
        return "% of the field", 100 / view.shape[0]
    if data.kind == "width":
        view.check_length_unit(data.unit, "the wound's width")
        return view.units.length, view.column_width

    squared = _SQUARED.fullmatch(data.unit)
    length_unit = (squared["before"] or squared["after"]) if squared else data.unit
    view.check_length_unit(length_unit, "length in the wound's area")
    return f"{view.units.length}²", view.column_width * view.size[1]
