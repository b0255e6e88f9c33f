"""Tracks with known properties, 20 µm to a site."""

import numpy as np
import pandas as pd

from mesa_swap import lab
from mesa_swap.scenarios import TracerModel


def crowd(rho, seed, dt=2, side=30, frames=30, density=0.6, track="all"):
    """The model's own. A lone cell would have D = 200."""
    options = {"width": side, "height": side, "dt": dt, "record": "tracks", "track": track}
    model = TracerModel(rho, density, rng=seed, **options)
    model.advance_to(frames * dt)
    table = model.tracks()
    return table.assign(x=20 * table.x, y=20 * table.y, time=table.time / 2)


def noisy(table, deviation, seed):
    x, y = np.random.default_rng([seed, 1]).normal(0, deviation, (2, len(table)))
    return table.assign(x=table.x + x, y=table.y + y)


def rho_of(tracks, motility=200, density=0.6):
    return lab.estimate_rho(tracks, density=density, motility=motility, diameter=20)


def walkers(seed, count=100, frames=30, diffusivity=100, memory=0.0, velocity=(0, 0)):
    """They never meet. Successive steps have the correlation `memory`."""
    steps = np.random.default_rng(seed).normal(0, (2 * diffusivity) ** 0.5, (frames, count, 2))
    for frame in range(1, frames):
        steps[frame] = memory * steps[frame - 1] + (1 - memory**2) ** 0.5 * steps[frame]
    x, y = np.cumsum(np.r_[np.zeros((1, count, 2)), steps + velocity], axis=0).T
    particle, frame = np.indices(x.shape)
    columns = {"particle": particle, "frame": frame, "time": 1.0 * frame, "x": x, "y": y}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})
