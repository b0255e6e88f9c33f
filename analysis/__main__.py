from analysis import (
    colonisation,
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
)
from analysis.study import main

if __name__ == "__main__":
    papers = mixing, single_species, d_star, two_species, colonisation, sorting
    beyond = long_time, unequal_rates, corrected_pde, phase_diagram, hexagons, mosaic
    main(*(module.run for module in (*papers, *beyond)))
