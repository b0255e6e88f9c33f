"""Small models, and the data that a lab would take of them."""

from contextlib import nullcontext

import numpy as np
import pandas as pd

from mesa_swap import Layout, Species, SwapModel, Units
from mesa_swap.inference import Experiment
from mesa_swap.inference.observing.lab_data import LabData

SITE = 20
UNITS = Units(SITE, "µm", "h")


def still(initial=None, names="A", **options):
    """A model whose cells do nothing. By default it is an empty field of 400 by 200 µm."""
    initial = np.zeros((20, 10), int) if initial is None else initial
    options = {"units": UNITS, "rng": 0} | options
    return SwapModel(initial, [Species(name, 0) for name in names], **options)


def busy(rng, **options):
    """Two species that move, divide, die and switch, on either side of a gap."""
    layout = Layout(24, 12).fill("A", 0.6, x=(0, 8)).fill("B", 0.5, x=(15, 24))
    species = [
        Species("A", 3, 0.3, 0.2, switch_rates={"B": 0.2}),
        Species("B", 2, 0.2, 0.3, adhesion=0.2),
    ]
    return SwapModel(layout, species, rng=rng, **({"units": UNITS} | options))


def observer_of(data, model, **options):
    return LabData(Experiment(data, **options), model)


def simulate(observer, make, seed=0):
    """Return the summaries of `make(seed, **arguments)`."""
    return observer.simulate(lambda rng, arguments: nullcontext(make(rng, **arguments)), seed)


def named(observer, values, quantity, **fields):
    """Return the values whose labels have this quantity and these fields."""
    wanted = {"quantity": quantity, **fields}.items()
    pairs = zip(observer.labels, values, strict=True)
    return [value for label, value in pairs if wanted <= label._asdict().items()]


def table(**columns):
    return pd.DataFrame(columns)


def with_attributes(data, **attributes):
    data = data.copy()
    data.attrs.update(attributes)
    return data


def errors_apart(values, expected):
    """By how many standard errors the mean of the values [run, ...] misses the expected one."""
    values = np.asarray(values)
    return np.abs(values.mean(axis=0) - expected) / values.std(axis=0, ddof=1) * len(values) ** 0.5
