"""Run all the studies but `recovery` and `calibration`, and write one report."""

from analysis import (
    colonisation,
    cornea,
    corrected_pde,
    d_star,
    hexagons,
    long_time,
    mixing,
    mosaic,
    phase_diagram,
    single_species,
    sorting,
    two_species,
    unequal_rates,
    white_patch,
)
from analysis.study import main

IN_THE_PAPER = mixing, single_species, d_star, two_species, colonisation, sorting
BEYOND_IT = long_time, unequal_rates, corrected_pde, phase_diagram, hexagons, mosaic
TISSUES = white_patch, cornea

if __name__ == "__main__":
    main(*(module.run for module in IN_THE_PAPER + BEYOND_IT + TISSUES))
