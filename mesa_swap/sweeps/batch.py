"""From the rows of `mesa.batch_run` to the Dataset that the analysis takes."""

from __future__ import annotations

import itertools
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mesa_swap.recording.recorder import RECORDS
from mesa_swap.recording.results import Run, to_dataset
from mesa_swap.sweeps.gathering import AllRuns, join
from mesa_swap.sweeps.values import canonical

if TYPE_CHECKING:
    import xarray as xr

_NOT_PARAMETERS = {"RunId", "iteration", "Step", "rng", "seed", "clock", "fill_time", "setup"}


def from_batch_run(rows: Iterable[Mapping[str, Any]]) -> xr.Dataset:
    """The Dataset that `sweep` would give, with a dimension for each parameter that varies."""
    if hasattr(rows, "to_dict"):
        rows = rows.to_dict("records")
    steps_by_run: dict[int, dict[float, Mapping[str, Any]]] = defaultdict(dict)
    for row in rows:
        if "setup" not in row:
            raise ValueError("these rows are not from the DataCollector of a SwapModel")
        steps_by_run[row["RunId"]][row["Step"]] = row  # Agent reporters repeat a step's row.
    if not steps_by_run:
        raise ValueError("there are no rows")
    values: dict[str, dict[str, Any]] = defaultdict(dict)
    runs: dict[frozenset[Any], dict[int, Run]] = defaultdict(dict)
    for _, steps in sorted(steps_by_run.items()):
        ordered = [steps[step] for step in sorted(steps)]
        run = Run.from_records({name: [row.get(name) for row in ordered] for name in ordered[0]})
        parameters = _parameters(ordered[0])
        keys = {name: json.dumps(canonical(value)) for name, value in parameters.items()}
        for name, key in keys.items():
            values[name][key] = parameters[name]
        seed = int(run["seed"][1])
        if runs[frozenset(keys.items())].setdefault(seed, run) is not run:
            raise ValueError(
                f"two runs have the same parameters and the seed {seed}, so they are copies and "
                "not replicates. Put 'rng': range(n) in batch_run's parameters, and no iterations"
            )
    replicates, settings = max(map(len, runs.values())), []
    for keys in itertools.product(*values.values()):  # type: ignore[assignment]
        found, gathered = list(runs[frozenset(zip(values, keys, strict=True))].values()), AllRuns()
        for each in found + [None] * (replicates - len(found)):
            gathered.add(each)
        settings.append(gathered.result())
    lists = {name: list(found.values()) for name, found in values.items()}
    fixed = {name: found[0] for name, found in lists.items() if len(found) == 1}
    vary = {name: found for name, found in lists.items() if name not in fixed}
    return to_dataset(join(settings, vary)).assign_attrs(
        replicates=replicates, arguments=json.dumps(canonical(fixed))
    )


def _parameters(row: Mapping[str, Any]) -> dict[str, Any]:
    description = row["setup"].describe()
    counts = [f"count_{species['name']}" for species in description["species"]]
    skipped = {*_NOT_PARAMETERS, *RECORDS, *counts, *description["reporters"], "parameters"}
    if np.isscalar(row.get("clones")) and "clones" not in description["reporters"]:
        skipped.remove("clones")  # It is a parameter of the user's.
    names = itertools.takewhile(lambda name: name != "AgentID", row)
    given = {name: row[name] for name in names if name not in skipped}
    return given | (description["parameters"] if "parameters" in row else {})
