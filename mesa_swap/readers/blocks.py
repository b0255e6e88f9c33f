"""Tracks with no column of ids, which stand one under another as blocks of rows."""

import re

import numpy as np
import pandas as pd

from mesa_swap.readers.groups import grouping_of
from mesa_swap.readers.headings import as_argument, listed
from mesa_swap.readers.tables import TextTable
from mesa_swap.readers.times import has_few_gaps

USE_INFER = "To fit a model to these data, use `mesa-swap infer`, or `infer` in Python"


def drop_titles(table: TextTable) -> None:
    """Leave out the rows such as "Cell 2" that stand above blocks: one entry, and not a number."""
    columns = [table.text(role) for role in ("time", "frame", "x", "y") if table.has(role)]
    filled_counts = np.sum([entries != "" for entries in columns], axis=0)
    is_title = np.zeros(len(table.lines), bool)
    for row in np.flatnonzero(filled_counts <= 1):
        text = "".join(entries[row] for entries in columns)
        is_title[row] = not re.match(r"\s*[-+\d]", text)
    table.keep(~is_title)


def block_ids(table: TextTable, points: pd.DataFrame) -> np.ndarray:
    """An id for each row: a block ends where time starts again, or at a line between blocks.

    The table is refused if its rows are not in blocks, or if some column may hold the true ids.
    """
    time = points["frame" if "frame" in points else "time"]
    has_time = time.notna().to_numpy()
    time_steps, starts_block = _steps_and_starts(table, time)
    is_in_blocks = _looks_like_blocks(time_steps, starts_block)
    possible_ids = [
        role for role in table.other_roles() if _could_be_ids(table, role, time, is_in_blocks)
    ]
    if possible_ids:
        raise _no_id_error(table, table.heading(possible_ids[0]))
    if not is_in_blocks:
        raise _no_id_error(table, None)

    table.notes.append(
        "The file has no column of ids, so each block of rows in which time rises was read as a "
        f"track: {starts_block.sum() + 1}."
    )
    is_first_row = np.zeros(len(time), bool)
    is_first_row[np.flatnonzero(has_time)[1:]] = starts_block
    return (np.cumsum(is_first_row) + 1).astype(str).astype(object)


def are_in_blocks(table: TextTable, time: pd.Series) -> bool:
    """Whether the rows, which have these times, may be one track after another."""
    return _looks_like_blocks(*_steps_and_starts(table, time))


def _steps_and_starts(table: TextTable, time: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """For each row with a time but the first, the time since the last, and if it starts a block."""
    has_time = time.notna().to_numpy()
    time_steps = np.diff(time[has_time])
    follows_a_break = np.diff(_section_numbers(table.lines)[has_time]) > 0
    return time_steps, _block_starts(time_steps, follows_a_break)


def _section_numbers(lines: np.ndarray) -> np.ndarray:
    """For each row, the number of breaks above it: places where extra lines were skipped."""
    if len(lines) < 2:
        return np.zeros(len(lines), int)
    skips = np.diff(lines)
    return np.r_[0, np.cumsum(skips > np.median(skips))]


def _block_starts(time_steps: np.ndarray, follows_a_break: np.ndarray) -> np.ndarray:
    time_restarts = time_steps <= 0
    if follows_a_break[time_restarts].all():
        return time_restarts | follows_a_break
    # This file does not separate its blocks by empty lines, so one counts only with a gap in time.
    time_jumps = time_steps > 1.5 * np.median(time_steps)
    return time_restarts | (follows_a_break & time_jumps)


def _looks_like_blocks(time_steps: np.ndarray, starts_block: np.ndarray) -> bool:
    """Whether time mostly rises frame by frame. In rows that are sorted by time it stands still."""
    within_blocks = time_steps[~starts_block]
    return bool(
        len(within_blocks) > starts_block.sum()
        and (time_steps == 0).sum() <= starts_block.sum() / 2
        and has_few_gaps(within_blocks)
    )


def _could_be_ids(table: TextTable, role: str, time: pd.Series, is_in_blocks: bool) -> bool:
    """Whether each value of a column has several rows, but no two at one time."""
    codes, names = pd.factorize(table.labels(role))
    if grouping_of(table.heading(role)) or not 1 < len(names) <= len(codes) / 2:
        return False
    if pd.DataFrame({"id": codes, "time": time}).dropna().duplicated().any():
        return False
    each_value_is_one_block = np.count_nonzero(np.diff(codes)) < len(names)
    return bool(each_value_is_one_block or not is_in_blocks)


def _no_id_error(table: TextTable, likely_heading: str | None) -> ValueError:
    has = f"it has {listed(filter(None, table.header), 60)}"
    if table.source.sheet:
        has = f"on the sheet {table.source.sheet!r} {has}"
    if likely_heading is not None:
        return ValueError(
            f"{table.path} has no column for id; {has}. Name the column, as in --column "
            f"{as_argument(f'id={likely_heading}')}"
        )
    return ValueError(
        f"{table.path} holds positions with no tracks: it has no column for id, and its rows are "
        f"not one track after another; {has}. {USE_INFER}. To measure tracks, link the cells into "
        "tracks first; or, if a column does hold ids, name it with --column id=HEADING"
    )
