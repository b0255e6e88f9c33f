"""What the tests of exactness on each lattice share."""

from dataclasses import replace

import numpy as np
from scipy import stats

from tests.helpers.master_equation import Process

SORTING = Process((3, 2), rho=0.7, move=(1.0, 2.5), adhesion=(0.5, 0.3))


TURNOVER = replace(SORTING, divide=(0.6, 0.2), die=(0.1, 0.3))


def worst_score(samples, expected):
    return np.abs((samples.mean(axis=0) - expected) / stats.sem(samples)).max()
