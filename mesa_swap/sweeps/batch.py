"""From the rows of `mesa.batch_run` to the Dataset that the analysis takes."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mesa_swap.recording.recorder import RECORDS
from mesa_swap.recording.results import Run, has_recorded_fields, to_dataset
from mesa_swap.sweeps.gathering import AllRuns, array_of, join_settings
from mesa_swap.sweeps.plan import Setting
from mesa_swap.sweeps.values import canonical_text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# Columns that Mesa or our recorder put in every row.
_NOT_PARAMETERS = {"RunId", "iteration", "Step", "rng", "seed", "clock", "fill_time", "setup"}

# A setting in a form that can be a key: the name and the canonical text of each of its values.
_SettingKey = frozenset[tuple[str, str]]


def from_batch_run(rows: Iterable[Mapping[str, Any]] | pd.DataFrame) -> xr.Dataset:
    """Turn the result of `mesa.batch_run` into the Dataset that `sweep` would give.

    Give `batch_run` its seeds as `"rng"` among the parameters, and no `iterations`.

    Args:
        rows: What `mesa.batch_run` returned for a `SwapModel`, or a DataFrame of that.

    Returns:
        The recordings, with a dimension for each parameter that varies and one for `replicate`.

    Raises:
        ValueError: If the rows are not from a `SwapModel`, or if two runs have the same parameters
            and the same seed.

    Examples:
        >>> import mesa
        >>> from mesa_swap.scenarios import MixingModel
        >>> parameters = {"rho": [0, 1], "rng": range(3), "width": 10, "height": 4, "stop_time": 5}
        >>> rows = mesa.batch_run(
        ...     MixingModel, parameters, data_collection_period=1, display_progress=False
        ... )
        >>> dict(from_batch_run(rows).seed.sizes)
        {'rho': 2, 'replicate': 3}
    """
    if hasattr(rows, "to_dict"):
        rows = rows.to_dict("records")

    # For each parameter, its distinct values by their canonical text.
    values: dict[str, dict[str, object]] = defaultdict(dict)
    runs_by_seed: dict[_SettingKey, dict[int, Run]] = defaultdict(dict)
    for setting, run in _runs_in(rows):
        texts = {name: canonical_text(value) for name, value in setting.items()}
        for name, text in texts.items():
            values[name][text] = setting[name]
        _add_replicate(runs_by_seed[frozenset(texts.items())], run)

    replicates = max(len(runs) for runs in runs_by_seed.values())
    by_setting = []
    for combination in itertools.product(*values.values()):
        key = frozenset(zip(values, combination, strict=True))
        by_setting.append(_stack_replicates(list(runs_by_seed[key].values()), replicates))

    lists = {name: list(by_text.values()) for name, by_text in values.items()}
    fixed = {name: found[0] for name, found in lists.items() if len(found) == 1}
    vary = {name: found for name, found in lists.items() if len(found) > 1}
    results = to_dataset(join_settings(by_setting, vary))
    return results.assign_attrs(replicates=replicates, arguments=canonical_text(fixed))


def _runs_in(rows: Iterable[Mapping[str, Any]]) -> list[tuple[Setting, Run]]:
    """Return the parameters and the recording of each run, in the order of their ids."""
    rows_by_run: dict[int, dict[float, Mapping[str, object]]] = defaultdict(dict)
    for row in rows:
        if "setup" not in row:
            raise ValueError("these rows are not from the DataCollector of a SwapModel")
        # With agent reporters, a step has a row for each agent. Any one of those will do.
        rows_by_run[row["RunId"]][row["Step"]] = row
    if not rows_by_run:
        raise ValueError("there are no rows")

    runs = []
    for _, rows_by_step in sorted(rows_by_run.items()):
        ordered = [rows_by_step[step] for step in sorted(rows_by_step)]
        records = {}
        for column in ordered[0]:
            records[column] = [row.get(column) for row in ordered]
        run = Run.from_records(records)
        runs.append((_parameters_in(ordered[0]), run))
    return runs


def _parameters_in(row: Mapping[str, Any]) -> Setting:
    """Return a run's parameters: the columns of its row that hold nothing that was recorded."""
    description = row["setup"].describe()
    reporters = description["reporters"]
    counts = [f"count_{species['name']}" for species in description["species"]]
    skipped = {*_NOT_PARAMETERS, *RECORDS, *counts, *reporters, "parameters"}
    if np.isscalar(row.get("clones")) and "clones" not in reporters:
        skipped.remove("clones")  # It is a parameter of the user's, and not our record of clones.
    if "fields" not in reporters:
        skipped.remove("fields")  # That column is the argument, and the record is "field".
    if has_recorded_fields({"field": [row.get("field")]}, description):
        skipped.add("field")

    parameters = {}
    for name, value in row.items():
        if name == "AgentID":  # The columns from here on are agent reporters.
            break
        if name not in skipped:
            parameters[name] = value
    if "parameters" in row:  # Each parameter of the cells gets a dimension of its own.
        parameters.update(description["parameters"])
    return parameters


def _add_replicate(runs_by_seed: dict[int, Run], run: Run) -> None:
    seed = int(array_of(run, "seed"))
    if seed in runs_by_seed:
        raise ValueError(
            f"two runs have the same parameters and the seed {seed}, so they are copies and "
            "not replicates. Put 'rng': range(n) in batch_run's parameters, and no iterations"
        )
    runs_by_seed[seed] = run


def _stack_replicates(runs: list[Run], replicates: int) -> Run | None:
    """Stack the runs of one setting. If it has fewer than `replicates`, the rest are missing."""
    gatherer = AllRuns()
    for run in runs:
        gatherer.add(run)
    for _ in range(replicates - len(runs)):
        gatherer.add(None)
    return gatherer.result()
