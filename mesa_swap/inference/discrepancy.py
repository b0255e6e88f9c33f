"""Allowing for a model that cannot give the data at any value of its parameters.

Real data often differ from every simulation by far more than simulations differ by chance. A
regression that has seen only simulations then reads much into those differences, and gives narrow
intervals that jump from seed to seed. So the unexplained differences are treated as random errors,
and errors of their size are added to the simulations. The fit then comes near to least squares.
"""

import numpy as np

# The data must be this many times as far from the model as the furthest simulation is. If the model
# is right, they are the furthest at all only once in as many fits as there are simulations.
_CLEARLY_FURTHER = 1.25
_SIMULATIONS_PER_TERM = 5


def discrepancy(places: np.ndarray, summaries: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return the standard deviation of the error to add to each summary. It is usually 0 for all.

    Args:
        places: The parameters of some simulations, as [simulation, parameter].
        summaries: Theirs, as [simulation, summary].
        observed: Those of the data.
    """
    errors = np.zeros(len(observed))
    first, second = np.triu_indices(places.shape[1])
    terms = np.hstack([places, places[:, first] * places[:, second]])
    if len(terms) < _SIMULATIONS_PER_TERM * terms.shape[1]:
        return errors

    # How the parameters move the summaries, and how far chance does.
    mean = summaries.mean(axis=0)
    terms -= terms.mean(axis=0)
    effects, *_ = np.linalg.lstsq(terms, summaries - mean)
    chance = (summaries - mean - terms @ effects).std(axis=0)
    varies = chance > 1e-9 * np.abs(summaries).max(axis=0)
    if varies.sum() <= terms.shape[1]:  # Some parameters might then explain any data.
        return errors

    # What is left of each row, in units of chance, when the parameters have explained all they can.
    rows = (np.vstack([observed, summaries]) - mean)[:, varies] / chance[varies]
    directions, _ = np.linalg.qr((effects[:, varies] / chance[varies]).T)
    squares = (rows - rows @ directions @ directions.T) ** 2
    distances = np.sqrt(squares.mean(axis=1))
    if distances[0] > _CLEARLY_FURTHER * distances[1:].max():
        # A summary that fits may do so by luck, so each shares in the misfit of all.
        errors[varies] = chance[varies] * np.sqrt((squares[0] + squares[0].mean()) / 2)
    return errors
