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
            [names[new - 1] for new in np.broadcast_to(process.offspring.get(k + 1, k + 1), 2)],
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
        settings = process.rho, process.torus, time / 2, engine, seed
        model = SwapModel(start, species, *settings, blocked=blocked, lattice=process.lattice)
        model.advance_to(time)
        samples.append(model.occupancy)
    return samples


def tiled_runs(process, start, time, engine, side, cells=(Cell,) * 3, gap=1):
    """side² runs at once: copies of a lattice along its walled axes, `gap` blocked sites apart."""
    assert process.torus is not True
    joined, (width, height) = process.torus or (False, False), process.shape
    copies = [1 if each else side ** (1 + any(joined)) for each in joined]
    gaps = [gap * (not each) for each in joined]
    gaps[0] += (width + gaps[0]) % 2 * (process.lattice == "hexagonal")
    padding = [(0, each) for each in gaps]
    initial = np.tile(np.pad(start, padding), copies)
    blocked = np.tile(np.pad(blocked_of(process), padding, constant_values=True), copies)
    settings = species_of(process, cells), process.rho, process.torus, time / 3, engine, 1
    model = SwapModel(initial, *settings, blocked=blocked, lattice=process.lattice)
    model.advance_to(time)
    tiles = model.occupancy.reshape(copies[0], width + gaps[0], copies[1], height + gaps[1])
    return tiles.transpose(0, 2, 1, 3)[:, :, :width, :height].reshape(-1, width, height)
