"""Whether the fitted model can produce data like the observed ones.

The data's summaries are put among those of the simulations at the posterior's draws. If the model
is right, they are just one more of them, and it is chance if they lie furthest out. Distances are
measured for each quantity, and for all summaries together. They allow for correlations, so that a
curve of the wrong shape stands out even where each of its points is in range.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

ALL_TOGETHER = "the summaries together"
FEWEST_PREDICTIONS = 8
_SHRINKAGE = 0.05  # Added to the correlations' diagonal, as there may be few simulations.
_LEAST_SCORE = 4  # In standard deviations of the simulations' own distances.
_TOLERANCE = 0.02  # Data may differ by this share from what is the same in all simulations.


@dataclass(frozen=True)
class Misfit:
    """Summaries in which the data are unlike the simulations.

    Attributes:
        name: The quantity and its population, or `ALL_TOGETHER`.
        score: How far out the data lie, in standard deviations of the simulations' distances.
        worst: The index of the summary in which they lie furthest out.
    """

    name: str
    score: float
    worst: int


def misfits(summaries: pd.DataFrame, predicted: np.ndarray) -> list[Misfit]:
    """Return where the data lie further out than any simulation does anywhere, the worst first.

    Args:
        summaries: As `Posterior.summaries`.
        predicted: Those of the simulations, as [simulation, summary].
    """
    observed = summaries.observed.to_numpy()
    constant = predicted[0]
    is_constant = np.isclose(predicted, constant, rtol=1e-9, atol=0).all(axis=0)
    is_left_out = is_constant & np.isclose(observed, constant, rtol=_TOLERANCE, atol=0)
    rows = np.vstack([observed, predicted])[:, ~is_left_out]  # Row 0 holds the data.
    indices = np.flatnonzero(~is_left_out)
    if len(indices) == 0:
        return []
    standardised = (rows - rows.mean(axis=0)) / rows.std(axis=0)

    names = np.array(
        [
            f"{quantity} of {species}" if species else quantity
            for quantity, species in zip(summaries.quantity, summaries.species, strict=True)
        ]
    )[indices]
    groups = {str(name): names == name for name in dict.fromkeys(names)}
    if len(groups) > 1:
        groups[ALL_TOGETHER] = np.ones(len(names), bool)

    labels = summaries.iloc[indices]
    scores = {}
    for name, members in groups.items():
        scores[name] = _scores(standardised[:, members])
        if name != ALL_TOGETHER:
            trends = _trends(standardised[:, members], labels[members])
            scores[name] = np.maximum(scores[name], _scores(trends))
    limit = max(_LEAST_SCORE, *(each[1:].max() for each in scores.values()))
    found = []
    for name, members in groups.items():
        if scores[name][0] > limit:
            worst = indices[members][np.abs(standardised[0, members]).argmax()]
            found.append(Misfit(name, float(scores[name][0]), int(worst)))
    return sorted(found, key=lambda misfit: (misfit.name == ALL_TOGETHER, -misfit.score))


def _trends(standardised: np.ndarray, labels: pd.DataFrame) -> np.ndarray:
    """Return each row's slope along position and along time, and its mean, standardised again.

    A smooth misfit is spread thinly over many summaries, and is lost among their noise. These few
    numbers gather it.
    """
    weights = [np.ones(len(labels))]
    for name in ("position", "time"):
        values = labels[name]
        if values.notna().all() and values.nunique() > 1:
            weights.append(values.to_numpy() - values.mean())
    trends = standardised @ np.column_stack(weights)
    return trends / trends.std(axis=0).clip(min=1e-9)  # A sum may be constant, as a count's is.


def _scores(standardised: np.ndarray) -> np.ndarray:
    """Return each row's Mahalanobis distance from the others, relative to the simulations' own."""
    count = len(standardised)
    components, sizes, _ = np.linalg.svd(standardised, full_matrices=False)
    leverage = components**2 @ (sizes**2 / (sizes**2 + _SHRINKAGE * count))
    distances = np.sqrt(leverage / (1 - leverage))  # as if each row were left out in turn
    return (distances - distances[1:].mean()) / max(distances[1:].std(), 1e-9)
