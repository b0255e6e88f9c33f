"""What time courses and snapshots share: their columns of times and of replicates."""

import re

import numpy as np

from mesa_swap.readers import units
from mesa_swap.readers.headings import name_of
from mesa_swap.readers.tables import TextTable

TIME_NAMES = (
    "elapsed", "elapsedtime", "timeelapsed", "time", "t", "positiont",
    "hours", "hour", "hrs", "hr", "days", "day", "minutes",
)  # fmt: skip
REPLICATE_NAMES = (
    "replicate", "rep", "repeat", "well", "wellid", "wellname", "metadatawell", "dish",
)  # fmt: skip
# Any of these may tell one image of a series from the next.
TIME_OR_FRAME = re.compile(
    r"(image)?(metadata)?(elapsed|stack|position|pos|z)?"
    r"(t|tp|time|timepoint|timestep|timestamp|step|frame|slice|plane|hour|hr|minute|min|day|date|"
    r"zeit|temps|tiempo|tempo)s?(id|n|no|nr|num|number|index|idx)?|"
    r"elapsed|h|hpf|stackposition|imagenumber|imageindex|groupindex"
)


def names_a_time(heading: str) -> bool:
    """Whether a heading is that of a date, a time, a frame or a slice."""
    name = name_of(heading)
    return name in ("datetime", *TIME_NAMES) or bool(TIME_OR_FRAME.fullmatch(name))


def time_unit(table: TextTable) -> str:
    """The unit of the times, once they are read, or "". A heading such as "Hours" is one too."""
    heading = units.standard(name_of(table.heading("time")))
    return table.unit("time") or (heading if heading in units.SECONDS else "")


def refuse_times_of_day(table: TextTable, times: np.ndarray) -> None:
    """Without dates, a clock's times count from the experiment's start only if the first is 0."""
    if not table.has_clock_times or re.search(r"\d{4}[-/]", "".join(table.text("time"))):
        return
    if times[~np.isnan(times)][0] != 0:
        raise ValueError(
            f"{table.path}: the times under {table.heading('time')!r} do not begin at 0, so they "
            "may be times of day. Give the time since the start, as a number"
        )
