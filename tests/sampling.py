"""Many runs of a tiny lattice, to hold against `master_equation`."""

import numpy as np

from mesa_swap import Cell, Species, SwapModel


def species_of(process, cells=(Cell,) * 3):
    names = "ABC"
    return [
        Species(
            names[k],
            process.move[k],
            process.divide[k],
            process.die[k],
            process.adhesion[k],
            cells[k],
            {names[new - 1]: rate for (old, new), rate in process.switch.items() if old == k + 1},
            names[process.offspring.get(k + 1, k + 1) - 1],
        )
        for k in range(len(process.move))
    ]


def blocked_of(process):
    blocked = np.zeros(process.shape, bool)
    for site in process.blocked:
        blocked[site] = True
    return blocked


def separate_runs(process, start, time, engine, runs, cells=(Cell,) * 3):
    species, blocked, samples = species_of(process, cells), blocked_of(process), []
    for seed in range(runs):
        model = SwapModel(
            start, species, process.rho, process.torus, time / 2, engine, seed, blocked=blocked
        )
        model.advance_to(time)
        samples.append(model.occupancy)
    return samples


def tiled_runs(process, start, time, engine, side, cells=(Cell,) * 3, gap=1):
    """side² runs at once: copies of a walled lattice, kept apart by `gap` blocked sites."""
    assert not process.torus
    width, height = process.shape
    padding = (0, gap), (0, gap)
    initial = np.tile(np.pad(start, padding), (side, side))
    blocked = np.tile(np.pad(blocked_of(process), padding, constant_values=True), (side, side))
    species = species_of(process, cells)
    model = SwapModel(initial, species, process.rho, False, time / 3, engine, 1, blocked=blocked)
    model.advance_to(time)
    tiles = model.occupancy.reshape(side, width + gap, side, height + gap).transpose(0, 2, 1, 3)
    return tiles[:, :, :width, :height].reshape(-1, width, height)
