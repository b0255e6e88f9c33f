"""Columns that group the rows of tracks: replicates, conditions, and those where ids restart."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mesa_swap.readers import reused_ids
from mesa_swap.readers.headings import as_argument, listed, name_of
from mesa_swap.readers.reused_ids import combine, count_distinct
from mesa_swap.readers.tables import TextTable

# The units of replication, from the coarsest to the finest, and the names of their columns.
_REPLICATION_UNITS = {
    "replicate": r"(bio|biological)?(replicate|rep|repeat)",
    "experiment": r"experiment|exp|animal|mouse|donor|patient|embryo",
    "plate": r"plate|slide",
    "well": r"well|dish|chamber|flask|coverslip|sample|tech(nical)?rep(licate)?",
    "movie": r"movie|video|(source)?file|film|series|timelapse|run",
    "field": r"(stage|xy)?(position|pos)|field(ofview)?|fov|site|scene",
}
_GROUPINGS = _REPLICATION_UNITS | {
    "condition": (
        r"condition|cond|treatment|treated|drug|dose|concentration|conc|genotype|cellline|"
        r"celltype|strain|sirna|shrna|substrate|coating|medium|(exp|experimental|treatment)?group"
    ),
    "cluster": r"cluster|cid|assembly",
}
_NAME_ENDING = "(id|name|n|no|nr|num|number|index|label)?"
# These may also say where a cell is, or what state it is in, so the rows must show which.
_AMBIGUOUS = re.compile(r"site|(xy)?pos.*|field|sample|run|conc.*|dose|celltype|group|substrate")
# A number that an object has in one frame, or a measurement, may by chance tell two rows apart.
_OF_A_POINT = re.compile(
    r"id|label|nr|z|positionz|.*objectnumber|labelimageid|mergerlabelid|(parent|children).*|"
    r"(trackobjects|areashape|neighbors|location|boundingbox).*|.*intensity.*|pixelvalue"
)
_MOST_CONDITIONS = 12


def grouping_of(heading: str) -> str:
    """What a column groups the rows by, such as "well", if its heading says; and otherwise ""."""
    name = re.sub("^(image)?metadata", "", name_of(heading))
    if name == "groupnumber":  # CellProfiler's number for a movie.
        return "movie"
    for grouping, names in _GROUPINGS.items():
        if re.fullmatch(f"({names}){_NAME_ENDING}", name):
            return grouping
    return ""


def may_group(heading: str, sample: list[str]) -> bool:
    """Whether a column is worth loading, by its heading and its first entries."""
    if grouping_of(heading):
        return True
    if _OF_A_POINT.fullmatch(name_of(heading)):
        return False
    return len(set(sample)) <= max(len(sample) / 2, 1)


@dataclass(eq=False)
class _GroupColumn:
    """A column that may group the points.

    Attributes:
        grouping: What its heading says that it groups by, or "".
        values: Its label for each point.
        codes: The same as numbers, from 0.
    """

    role: str
    heading: str
    grouping: str
    values: pd.Series
    codes: np.ndarray

    @property
    def varies(self) -> bool:
        return bool(self.codes.any())

    @property
    def surely_groups(self) -> bool:
        """Whether its heading names a unit of replication or a condition."""
        return self.grouping not in ("", "cluster")

    @property
    def may_be_a_state(self) -> bool:
        """Whether its heading may also name something that changes along a track."""
        return self.role != "replicate" and bool(_AMBIGUOUS.fullmatch(name_of(self.heading)))


def apply_groups(table: TextTable, points: pd.DataFrame) -> pd.DataFrame:
    """Give each cell its own particle where ids restart, name the replicates, and note conditions.

    The index of `points` holds their rows in the table.
    """
    columns = _group_columns(table, points.index)
    splitter = _TrackSplitter(points)
    splitter.split_by_known_groups([column for column in columns if column.surely_groups])
    splitter.split_by_other_columns([column for column in columns if not column.surely_groups])
    if splitter.splitting:
        headings = " and ".join(repr(column.heading) for column in splitter.splitting)
        table.notes.append(
            f"Ids are used again within {headings}, and make separate tracks: "
            f"{count_distinct(splitter.ids)} in the place of {points.particle.nunique()}."
        )
    points = points.assign(particle=splitter.ids)

    replicates = _replicate_column(splitter.true_groups)
    if replicates is not None:
        points["replicate"] = replicates.values.cat.remove_unused_categories()
    for column in columns:
        if not column.varies:
            continue
        if column is replicates:
            table.notes.append(f"The replicates are the {_describe(column)}.")
        elif column.grouping == "cluster" or column in splitter.suspected:
            as_replicates = as_argument(f"replicate={column.heading}")
            table.notes.append(
                f"{_pooled(column)}; if they are replicates, --column {as_replicates}."
            )
        elif _is_condition(column, splitter.ids):
            table.notes.append(f"{_pooled(column)}.")
    return points


def _group_columns(table: TextTable, rows: pd.Index) -> list[_GroupColumn]:
    roles = table.other_roles() + [role for role in ("replicate", "species") if table.has(role)]
    columns = []
    for role in roles:
        heading = table.heading(role)
        grouping = "replicate" if role == "replicate" else grouping_of(heading)
        values = pd.Series(pd.Categorical(table.labels(role))).loc[rows]
        codes, _ = pd.factorize(values)
        columns.append(_GroupColumn(role, heading, grouping, values, codes))
    return columns


class _TrackSplitter:
    """Splits the file's ids, column by column, until each stands for one cell.

    Attributes:
        ids: For each point, the number of its track so far.
        true_groups: The columns whose headings name groups, and whose rows bear that out.
        suspected: The other columns that seem to separate cells.
        splitting: The columns that have split any id.
    """

    def __init__(self, points: pd.DataFrame) -> None:
        self._points = points
        time_columns = list(points.columns.intersection(["time", "frame"]))
        self._moments = points.groupby(time_columns, dropna=False).ngroup().to_numpy()
        self.ids = points.particle.to_numpy()
        self.true_groups: list[_GroupColumn] = []
        self.suspected: list[_GroupColumn] = []
        self.splitting: list[_GroupColumn] = []

    def _separates_cells(self, column: _GroupColumn, ids: np.ndarray) -> bool:
        return reused_ids.separates_cells(
            self._points, ids, column.codes, self._moments, bool(column.grouping)
        )

    def split_by_known_groups(self, columns: list[_GroupColumn]) -> None:
        """Trust these columns' headings, unless the rows speak against them."""
        for column in columns:
            finer_ids = combine(self.ids, column.codes)
            if count_distinct(finer_ids) > count_distinct(self.ids):
                if reused_ids.changes_with_time(column.codes, self._moments):
                    continue
                if column.may_be_a_state and not self._separates_cells(column, self.ids):
                    continue
                self.splitting.append(column)
            self.true_groups.append(column)
            self.ids = finer_ids

    def split_by_other_columns(self, columns: list[_GroupColumn]) -> None:
        """Split by these columns only where the rows show that they separate cells."""

        def unlikeliness(column: _GroupColumn) -> tuple[bool, int]:
            changes = int(np.count_nonzero(np.diff(column.codes)))
            return column.grouping == "", changes

        finer_ids = self.ids
        for column in sorted(columns, key=unlikeliness):
            if self._separates_cells(column, finer_ids):
                finer_ids = combine(finer_ids, column.codes)
                self.suspected.append(column)
        if not self.suspected:
            return
        all_are_clusters = all(column.grouping == "cluster" for column in self.suspected)
        if all_are_clusters or reused_ids.gives_whole_tracks(
            self._points, self.ids, finer_ids, self._moments
        ):
            self.ids = finer_ids
            self.splitting += self.suspected


def _replicate_column(groups: list[_GroupColumn]) -> _GroupColumn | None:
    """The column with the role "replicate", or else the coarsest unit that has several values."""
    coarsest_first = list(_REPLICATION_UNITS)

    def rank(column: _GroupColumn) -> tuple[bool, bool, int]:
        return column.role != "replicate", not column.varies, coarsest_first.index(column.grouping)

    units = [column for column in groups if column.grouping in _REPLICATION_UNITS]
    return min(units, key=rank, default=None)


def _is_condition(column: _GroupColumn, ids: np.ndarray) -> bool:
    """Whether the heading says so, or a few values each stand for whole tracks."""
    if column.grouping:
        return column.grouping == "condition"
    if column.role == "species":
        return True
    track_count = count_distinct(ids)
    if not 2 <= column.values.nunique() <= min(_MOST_CONDITIONS, max(track_count / 2, 2)):
        return False
    return count_distinct(combine(ids, column.codes)) == track_count


def _describe(column: _GroupColumn) -> str:
    values = [value or "empty" for value in column.values.unique()]
    return f"{len(values)} values of {column.heading!r} ({listed(values)})"


def _pooled(column: _GroupColumn) -> str:
    option = f"--by {as_argument(column.heading)}"
    return f"The {_describe(column)} are pooled. To compare them, use {option}"
