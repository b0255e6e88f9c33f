"""The comparison of groups that `tracks` and `fit` give: as text, as a CSV file and as JSON."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from mesa_swap import lab
from mesa_swap.cli import tables
from mesa_swap.utilities.files import write_csv
from mesa_swap.viz.lab import LABELS

GROUPS_FILE = "groups.csv"

_ONE_REPLICATE_NOTE = (
    "With one movie or replicate for each condition, the intervals cannot show how much dishes "
    "differ anyway. A difference is one between these dishes, and not yet between the conditions."
)


class GroupReport:
    """Each group's values, and their differences from those of the first group.

    Args:
        results: The analysis of each group.
        notes: What to say after the table, before the report's own notes.
    """

    def __init__(
        self, results: Mapping[str, lab.TrackSummary | lab.ProfileFit], notes: list[str]
    ) -> None:
        self._results = results
        self._differences = lab.differences(results)
        self._notes = list(notes)
        if any(difference.between == "within" for difference in self._differences):
            self._notes.append(_ONE_REPLICATE_NOTE)
        for difference in self._differences:
            if difference.left_out:
                self._notes.append(
                    f"Replicates that give no {difference.quantity} alone, left out of the "
                    f"difference between {difference.group} and {difference.reference}: "
                    f"{difference.left_out}."
                )

    def print_json(self, by_group: Mapping[str, Mapping[str, object]], comparing: bool) -> None:
        """Print the groups' own objects with their differences, or else the only group's object."""
        if not comparing:
            (only,) = by_group.values()
            tables.print_json(only)
            return
        tables.print_json(
            {
                "format_version": tables.JSON_VERSION,
                "groups": by_group,
                "differences": [asdict(difference) for difference in self._differences],
                "notes": self._notes,
            }
        )

    def write(self, folder: Path) -> None:
        """Write the table to its file in this folder."""
        write_csv(self._table(), folder / GROUPS_FILE, overwrite=True)

    def _table(self) -> pd.DataFrame:
        """Return a row for each quantity and group."""
        quantities = []
        for result in self._results.values():
            quantities += [name for name in result.estimates() if name not in quantities]
        rows = []
        for quantity in quantities:
            rows += [self._row(quantity, group) for group in self._results]
        return pd.DataFrame(rows)

    def _row(self, quantity: str, group: str) -> dict[str, object]:
        result = self._results[group]
        replicates = max(len(result.by_replicate), 1)
        value, low, high = result.interval(quantity)
        row: dict[str, object] = {
            "quantity": quantity,
            "unit": result.unit(quantity),
            "group": group,
            "replicates": replicates,
            "value": value,
            "low": low,
            "high": high,
        }
        for difference in self._differences:
            if difference.quantity == quantity and difference.group == group:
                row["difference"] = difference.value
                row["difference_low"] = difference.low
                row["difference_high"] = difference.high
                row["p"] = difference.p
                row["different"] = difference.different
        return row

    def __str__(self) -> str:
        reference = next(iter(self._results))
        lines = [["", "n", "Value (95 % interval)", f"Less {reference}", "Different?"]]
        for (quantity, unit), rows in self._table().groupby(["quantity", "unit"], sort=False):
            if rows.value.notna().any():
                label = LABELS.get(quantity, quantity)
                lines.append([f"{label}, {unit}" if unit else label])
                lines += [_columns_for(row) for _, row in rows.iterrows()]
        legend = (
            "n counts movies or replicates; where there are several, a difference is between their "
            f"means. The verdicts allow for making {len(self._differences)} comparisons."
        )
        return "\n".join([*_in_columns(lines), legend, *self._notes])


def _columns_for(row: pd.Series) -> list[str]:
    """Return the text of each column for one row of the table."""
    value = _with_interval(row["value"], row["low"], row["high"])
    difference = ""
    if "difference" in row:
        difference = _with_interval(
            row["difference"], row["difference_low"], row["difference_high"]
        )
    verdict = ""
    if difference:
        answer = "yes" if row["different"] else "not shown"
        verdict = f"{answer} (p = {row['p']:.2g})"
    return [f"  {row['group']}", str(row["replicates"]), value or "none", difference, verdict]


def _with_interval(value: float, low: float, high: float) -> str:
    """Return text such as "1.5 (1.2 to 1.8)", without whichever part is not known."""
    text = ""
    if not math.isnan(value):
        text += f"{_rounded(value):g}"
    if _rounded(low) < _rounded(high):
        text += f" ({_rounded(low):g} to {_rounded(high):g})"
    return text


def _rounded(number: float) -> float:
    """Round to four significant digits."""
    return float(f"{number:.4g}")


def _in_columns(lines: list[list[str]]) -> list[str]:
    """Pad each column to its widest entry. A line of one entry is a heading, and may be wider."""
    rows = [line for line in lines if len(line) > 1]
    widths = [max(len(text) for text in column) for column in zip(*rows, strict=True)]
    padded = []
    for line in lines:
        texts = [text.ljust(width) for text, width in zip(line, widths, strict=False)]
        padded.append("  ".join(texts).rstrip())
    return padded
