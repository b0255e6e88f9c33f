"""Columns that group the rows of tracks: replicates, conditions, and those where ids restart."""

import re

import numpy as np
import pandas as pd

from mesa_swap.measure.points import frame_interval_of
from mesa_swap.readers.headings import listed, name_of, typed
from mesa_swap.readers.jumps import at_marker
from mesa_swap.readers.tables import Table

# The units of replication come first, the coarsest of them first.
_KINDS = {
    "replicate": r"(bio|biological)?(replicate|rep|repeat)",
    "experiment": r"experiment|exp|animal|mouse|donor|patient|embryo",
    "plate": r"plate|slide",
    "well": r"well|dish|chamber|flask|coverslip|sample|tech(nical)?rep(licate)?",
    "movie": r"movie|video|(source)?file|film|series|timelapse|run",
    "field": r"(stage|xy)?(position|pos)|field(ofview)?|fov|site|scene",
    "condition": (
        r"condition|cond|treatment|treated|drug|dose|concentration|conc|genotype|cellline|"
        r"celltype|strain|sirna|shrna|substrate|coating|medium|(exp|experimental|treatment)?group"
    ),
    "cluster": r"cluster|cid|assembly",
}
_UNITS = [*_KINDS][:6]
# These may also say where a cell is, or what state it is in, so the rows must show which.
_TWO_SENSES = re.compile(r"site|(xy)?pos.*|field|sample|run|conc.*|dose|celltype|group|substrate")
# A number that an object has in one frame, or a measurement, may by chance tell two rows apart.
_OF_A_POINT = re.compile(
    r"id|label|nr|z|positionz|.*objectnumber|labelimageid|mergerlabelid|(parent|children).*|"
    r"(trackobjects|areashape|neighbors|location|boundingbox).*|.*intensity.*|pixelvalue"
)


def kind_of(heading: str) -> str:
    """What a column groups the rows by, if its heading says."""
    name = re.sub("^(image)?metadata", "", name_of(heading))
    if name == "groupnumber":  # CellProfiler's number for a movie
        return "movie"
    ending = "(id|name|n|no|nr|num|number|index|label)?"
    return next((k for k, words in _KINDS.items() if re.fullmatch(f"({words}){ending}", name)), "")


def may_group(heading: str, sample: list[str]) -> bool:
    """Whether a column is worth reading, by its heading and its first cells."""
    if kind_of(heading):
        return True
    if _OF_A_POINT.fullmatch(name_of(heading)):
        return False
    return len(set(sample)) <= max(len(sample) / 2, 1)


def group_columns(table: Table) -> pd.DataFrame:
    """The columns that may group the rows, under their roles."""
    roles = [*table.others(), *(role for role in ("replicate", "species") if role in table.places)]
    columns = {role: pd.Categorical(table.labels(role)) for role in roles}
    return pd.DataFrame(columns, index=range(len(table.lines)))


def apply_groups(table: Table, points: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
    """Give ids that restart a particle each, name the replicates, and tell of conditions."""
    kinds = {r: "replicate" if r == "replicate" else kind_of(table.heading(r)) for r in columns}
    codes = {role: pd.factorize(columns[role])[0] for role in columns}
    key, parting, named = points.particle.to_numpy(), [], []
    moments = points.groupby([*points.columns.intersection(["time", "frame"])], dropna=False)
    moment = moments.ngroup().to_numpy()
    for role in [role for role in columns if kinds[role] not in ("", "cluster")]:
        finer = _joined(key, codes[role])
        if _count(finer) > _count(key):
            if _follows(codes[role], moment):  # as does the name of each frame's file
                continue
            doubtful = role != "replicate" and _TWO_SENSES.fullmatch(name_of(table.heading(role)))
            if doubtful and not _parts_cells(points, key, codes[role], moment, named=True):
                continue
            parting.append(role)
        named.append(role)
        key = finer
    unsure = [role for role in columns if kinds[role] in ("", "cluster")]
    unsure.sort(key=lambda role: (not kinds[role], np.count_nonzero(np.diff(codes[role]))))
    finest, more = key, []
    for role in unsure:
        if _parts_cells(points, finest, codes[role], moment, named=bool(kinds[role])):
            finest = _joined(finest, codes[role])
            more.append(role)
    if more and (all(kinds[role] for role in more) or _whole_tracks(points, key, finest, moment)):
        key, parting = finest, parting + more
    if parting:
        headings = " and ".join(repr(table.heading(role)) for role in parting)
        table.notes.append(
            f"Ids are used again within {headings}, and make separate tracks: {_count(key)} in "
            f"the place of {_count(points.particle.to_numpy())}."
        )
    points = points.assign(particle=key)
    units = [role for role in named if kinds[role] in _UNITS]
    units.sort(key=lambda r: (r != "replicate", not codes[r].any(), _UNITS.index(kinds[r])))
    if units:
        points["replicate"] = columns[units[0]].cat.remove_unused_categories()
    for role in [role for role in columns if codes[role].any()]:
        sorts = role == "species" or _sorts_tracks(columns[role], key)
        if not kinds[role] and role not in more and sorts:
            kinds[role] = "condition"
        if role in units[:1] or (kinds[role] in ("condition", "cluster")) or role in more:
            kind = "replicate" if role in units else kinds[role]
            table.notes.append(_note(table.heading(role), kind, [*columns[role].unique()]))
    return points


def _sorts_tracks(column: pd.Series, key: np.ndarray) -> bool:
    """Whether a few values each stand for whole tracks, as those of a condition do."""
    if not 2 <= column.nunique() <= min(12, max(_count(key) / 2, 2)):
        return False
    return _count(_joined(key, pd.factorize(column)[0])) == _count(key)


def _note(heading: str, kind: str, values: list[str]) -> str:
    found = f"{len(values)} values of {heading!r} ({listed(value or 'empty' for value in values)})"
    if kind == "replicate":
        return f"The replicates are the {found}."
    pooled = f"The {found} are pooled. To compare them, use --by {typed(heading)}"
    if kind == "condition":
        return f"{pooled}."
    return f"{pooled}; if they are replicates, --column {typed(f'replicate={heading}')}."


def _joined(key: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return pd.factorize(key.astype(np.int64) * (codes.max(initial=0) + 1) + codes)[0]


def _count(key: np.ndarray) -> int:
    return len(pd.unique(key))


def _follows(codes: np.ndarray, moment: np.ndarray) -> bool:
    """Whether each value belongs to about one moment."""
    return _count(_joined(codes, moment)) < 1.2 * _count(codes)


def _parts_cells(
    points: pd.DataFrame, key: np.ndarray, codes: np.ndarray, moment: np.ndarray, named: bool
) -> bool:
    """Whether an id is another cell where the column changes: at the same time, or far away."""
    finer = _joined(key, codes)
    if not _count(key) < _count(finer) <= (len(key) if named else len(key) / 2):
        return False
    xy = points[["x", "y"]].to_numpy()

    def steps(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        order = np.lexsort((codes, moment, ids))
        joined = np.diff(ids[order]) == 0
        a, b = order[:-1][joined], order[1:][joined]
        return a, b, np.where(marked[a] | marked[b], 0, ((xy[b] - xy[a]) ** 2).sum(axis=1))

    marked = at_marker(points)
    a, b, squares = steps(key)
    changes, (begin, _, own) = codes[a] != codes[b], steps(finer)
    if named and changes.sum() == _count(finer) - _count(key):
        return True
    typical = np.median(own[own > 0]) if own.any() else np.inf
    usual = pd.Series(own).groupby(key[begin]).mean()  # One cell may be much faster than the rest.
    typical = np.fmax(usual.reindex(key[a]).to_numpy(), typical)
    apart = (moment[a] == moment[b]) | (squares > 50 * typical)
    return bool(apart[changes].mean() >= 0.4)


def _whole_tracks(
    points: pd.DataFrame, key: np.ndarray, finer: np.ndarray, moment: np.ndarray
) -> bool:
    """Whether the finer ids leave few doubled points, and few gaps."""
    before, after = (len(ids) - _count(_joined(ids, moment)) for ids in (key, finer))
    order = np.lexsort((moment, finer))
    durations = np.diff(points.time.to_numpy()[order])[np.diff(finer[order]) == 0]
    if not len(durations := durations[durations > 0]):
        return False
    return after <= before / 4 and np.mean(durations < 1.6 * frame_interval_of(durations)) >= 0.7
