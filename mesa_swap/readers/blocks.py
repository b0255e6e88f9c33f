"""Tracks with no id, one under another."""

import re

import numpy as np
import pandas as pd

from mesa_swap.measure.points import frame_interval_of
from mesa_swap.readers.groups import kind_of
from mesa_swap.readers.headings import listed, typed
from mesa_swap.readers.tables import Table


def drop_titles(table: Table) -> None:
    """Leave out the rows such as "Cell 2" that stand above blocks."""
    columns = [table.text(role) for role in ("time", "frame", "x", "y") if role in table.places]
    titles = np.sum([cells != "" for cells in columns], axis=0) <= 1
    for row in np.flatnonzero(titles):
        titles[row] = not re.match(r"\s*[-+\d]", "".join(cells[row] for cells in columns))
    table.keep(~titles)


def block_numbers(table: Table, points: pd.DataFrame) -> np.ndarray:
    """An id for each row: a block ends where time starts again, or at a line between blocks."""
    time = points["frame" if "frame" in points else "time"]
    known = time.notna().to_numpy()
    steps = np.diff(time[known])
    skips = np.diff(table.lines) if len(time) > 1 else np.ones(1)
    spaced = np.diff(np.r_[0, np.cumsum(skips > np.median(skips))][: len(time)][known]) > 0
    starts = steps <= 0
    # An empty line means nothing in a file that does not part its blocks with them.
    starts |= spaced if spaced[starts].all() else spaced & (steps > 1.5 * np.median(steps))
    within = steps[~starts]
    in_blocks = (
        len(within) > starts.sum()
        and (steps == 0).sum() <= starts.sum() / 2
        and np.mean(within < 1.6 * frame_interval_of(within)) >= 0.7
    )
    ids = [role for role in table.others() if _could_be_ids(table, role, time, in_blocks)]
    if ids or not in_blocks:
        choice = table.heading(ids[0]) if ids else "HEADING"
        sheet = f"on the sheet {table.source.sheet!r} " * bool(table.source.sheet)
        raise ValueError(
            f"{table.path} has no column for id"
            f"{'' if ids else ', and its rows are not one track after another'}; {sheet}it has "
            f"{listed(filter(None, table.header), 60)}. Name the column, as in --column "
            f"{typed(f'id={choice}')}{'' if ids else ', or link the cells into tracks first'}"
        )
    numbers = np.zeros(len(time), int)
    numbers[np.flatnonzero(known)[1:]] = starts
    table.notes.append(
        "The file has no column of ids, so each block of rows in which time rises was read as a "
        f"track: {starts.sum() + 1}."
    )
    return (np.cumsum(numbers) + 1).astype(str).astype(object)


def _could_be_ids(table: Table, role: str, time: pd.Series, in_blocks: bool) -> bool:
    codes, names = pd.factorize(table.labels(role))
    if kind_of(table.heading(role)) or not 1 < len(names) <= len(codes) / 2:
        return False
    together = np.count_nonzero(np.diff(codes)) < len(names)
    once = not pd.DataFrame({"id": codes, "time": time}).dropna().duplicated().any()
    return bool(once and (together or not in_blocks))
