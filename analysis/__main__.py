from analysis import (
    colonisation,
    corrected_pde,
    d_star,
    long_time,
    mixing,
    phase_diagram,
    single_species,
    sorting,
    two_species,
)
from analysis.study import main

if __name__ == "__main__":
    papers = mixing, single_species, d_star, two_species, colonisation, sorting
    main(*(module.run for module in (*papers, long_time, corrected_pde, phase_diagram)))
