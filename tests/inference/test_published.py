"""Two published fits. Their data are public, and are no part of the project."""

import os
from pathlib import Path

import pytest
from scipy.stats import uniform

from mesa_swap import Experiment, Layout, Species, SwapModel, Units, infer, io, lab

pytestmark = [
    pytest.mark.slow,
    pytest.mark.once,
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.skipif(
        not os.environ.get("MESA_SWAP_DATA"), reason="MESA_SWAP_DATA names no folder of public data"
    ),
]


def public(name):
    return Path(os.environ["MESA_SWAP_DATA"], name)


def fucci(start, to_yellow, to_green, division, rng):
    species = [
        Species("red", 0.316, switch_rates={"yellow": to_yellow}),
        Species("yellow", 0.514, switch_rates={"green": to_green}),
        Species("green", 1.12, division, divides_into="red"),
    ]
    return SwapModel(start, species, rho=0, lattice="hexagonal", dt=48, record=(), rng=rng)


def test_the_fucci_rates_are_those_of_a_separate_simulator():
    """The assay is that of Carr, Simpson and Drovandi (2021), with the final counts as data."""
    first = io.read_data(public("positions/carr_fucci_InitPos.csv"))
    last = io.read_data(public("positions/carr_fucci_FinalPos.csv"))
    start = lab.start_from_positions(first, 20, (1309.09, 1745.35), "hexagonal").occupancy
    separate = {
        "to_yellow": (0.0395, 0.036, 0.044),
        "to_green": (0.185, 0.156, 0.222),
        "division": (0.173, 0.147, 0.202),
    }
    posterior = infer(
        fucci,
        {name: uniform(0, 1) for name in separate},
        observed=last.species.value_counts().sort_index().to_numpy(),
        summary=lambda model: list(model.counts.values()),
        fixed={"start": start},
        until=48,
        simulations=6000,
        seed=1,
        workers=1,
    )
    assert posterior.reproduces_data
    for name, (value, low, high) in separate.items():
        found = posterior.parameters[name]
        # An end of an interval of 600 draws has an error of 3 % of its width, here and there. The
        # separate values are also rounded, by up to 6 % of a width.
        assert (found.value, found.low, found.high) == pytest.approx(
            (value, low, high), abs=0.2 * (high - low)
        )


def pc3(move_rate, division_rate, rng):
    species = [Species("PC-3", move_rate, division_rate)]
    return SwapModel(Layout(76, 60), species, rho=0, dt=12, record=(), units=Units(25), rng=rng)


def test_the_pc3_rates_are_near_the_published_means_and_the_misfit_is_told():
    """The data are of Jin et al. (2016). Nardini and Gevertz give 116 and 1.21 a day."""
    profiles = io.read_profiles(public("profiles/jin2016_pc3_tidy.csv"), select={"seeding": 14000})
    posterior = infer(
        pc3,
        {"move_rate": uniform(0, 12), "division_rate": uniform(0, 0.2)},
        Experiment(profiles, start_from_data=True),
        simulations=1500,
        seed=1,
        workers=1,
    )
    moves, divisions = posterior.parameters.values()
    # They weigh the misfit otherwise, so their means need not lie within our intervals.
    assert abs(moves.value - 116 / 24) < moves.high - moves.low < moves.value
    assert abs(divisions.value - 1.21 / 24) < divisions.high - divisions.low < divisions.value / 4
    assert not posterior.reproduces_data
