"""Posteriors that are made up, for the tests of their files and figures. No model is run."""

import math

import numpy as np
import pandas as pd

from mesa_swap import Units
from mesa_swap.inference import InferredParameter, Posterior, Simulations
from mesa_swap.inference.observing.observer import Label
from mesa_swap.lab.parameter import Parameter

COUNTS = [Label("count", "", species, time) for species in "AB" for time in (0, 12, 24)]
PURPOSES = ["fitting"] * 50 + ["narrowing"] * 10 + ["held out"] * 20 + ["prediction"] * 20
FAILED = [3, 65, 99]
OUTSIDE = [0, 1]  # Each has one parameter beyond the simulated range, which is 1 to 100.


def made_up_posterior(names=("rate", "rho"), labels=COUNTS):
    """The first parameter is a move rate on a log scale. The data are 10, 11, 12 and so on."""
    generator = np.random.default_rng(1)
    samples = pd.DataFrame(generator.normal(20, 1, (200, len(names))), columns=list(names))
    parameters = {}
    for name in names:
        is_first = name == names[0]
        parameters[name] = InferredParameter(
            *samples[name].quantile([0.5, 0.025, 0.975]).tolist(),
            unit="per h" if is_first else "",
            prior="loguniform from 0.1 to 100" if is_first else "uniform from 0 to 200",
            on_log_scale=is_first,
            at_bound="",
            coverage=0.95,
            simulated_range=(1.0, 100.0),
            diffusivity=Parameter(2000.0, 1800.0, math.inf) if is_first else None,
        )

    observed = 10.0 + np.arange(len(labels))
    values = generator.uniform(1, 100, (len(PURPOSES), len(names)))
    values[:, 0] = 100 ** generator.random(len(PURPOSES))
    values[OUTSIDE[0], 0] = 0.5
    values[OUTSIDE[1], -1] = 150
    summaries = generator.normal(observed, 1, (len(PURPOSES), len(labels)))
    summaries[FAILED] = np.nan
    remarks = np.full(len(PURPOSES), "", object)
    remarks[FAILED] = "ValueError: ρ is\ntoo large"
    remarks[5] = "extinct"
    table = pd.DataFrame(labels).astype({"time": float, "position": float})
    return Posterior(
        samples=samples,
        parameters=parameters,
        reproduces_data=True,
        enough_simulations=True,
        held_out=19,
        doubts=["3 simulations failed."],
        notes=["Lengths were taken to be in µm."],
        summaries=table[["quantity", "species", "time", "position", "unit"]].assign(
            observed=observed
        ),
        simulations=Simulations(
            pd.DataFrame(values, columns=list(names)),
            summaries,
            generator.integers(2**53, size=len(PURPOSES)),
            np.array(PURPOSES, object),
            remarks,
        ),
        units=Units(20),
        seed=2**100 + 1,
        versions={"mesa_swap": "1.2.3"},
    )
