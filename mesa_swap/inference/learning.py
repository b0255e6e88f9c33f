"""Learned summaries: a few numbers that keep what many summaries say about the parameters.

Each is a regression's prediction of a parameter (Fearnhead and Prangle, 2012). With a hundred
summaries, no simulation comes close to the data in all of them. In a few predictions, many do.
"""

import numpy as np

# The penalties that ridge regression tries, relative to the number of simulations.
_PENALTIES = np.logspace(-6, 2, 17)
_ROUNDING = 1e-9  # A summary that varies by less than this share of its size is constant.
_MOST_RANKS = 65  # The number of quantiles between which a summary's rank is interpolated.


class LearnedSummaries:
    """A ridge regression of targets on summaries.

    Args:
        summaries: Those of the simulations to learn from, as [simulation, summary].
        targets: What to predict, as [simulation, target].

    Attributes:
        left_out: For each of these simulations, what a regression without it would predict.
    """

    def __init__(self, summaries: np.ndarray, targets: np.ndarray) -> None:
        self._lowest = summaries.min(axis=0)
        self._highest = summaries.max(axis=0)
        size = np.maximum(np.abs(self._lowest), np.abs(self._highest))
        self._varies = self._highest - self._lowest > _ROUNDING * size
        self._ranks = [_ranks_of(column) for column in summaries.T[self._varies]]

        features = self._features(summaries)
        self._mean = features.mean(axis=0)
        self._spread = features.std(axis=0)
        self._target_mean = targets.mean(axis=0)
        self._coefficients, left_out = _ridge_regression(
            (features - self._mean) / self._spread, targets - self._target_mean
        )
        self.left_out = self._target_mean + left_out

    def of(self, summaries: np.ndarray) -> np.ndarray:
        """Return the predictions [simulation, target] for other summaries."""
        standardised = (self._features(summaries) - self._mean) / self._spread
        predictions = self._target_mean + standardised @ self._coefficients
        return predictions.clip(self.left_out.min(axis=0), self.left_out.max(axis=0))

    def _features(self, summaries: np.ndarray) -> np.ndarray:
        """Return each summary that varies, and its rank, which straightens any rising curve.

        A summary beyond those that were learned from counts as the most extreme of them.
        """
        values = summaries.clip(self._lowest, self._highest)[:, self._varies]
        ranks = np.empty_like(values)
        for index, (known_values, known_ranks) in enumerate(self._ranks):
            ranks[:, index] = np.interp(values[:, index], known_values, known_ranks)
        return np.hstack([values, ranks])


def _ranks_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return some of these values in rising order, and their ranks. Ties share the mean rank."""
    ordered = np.sort(values)
    rows = np.linspace(0, len(ordered) - 1, _MOST_RANKS).round().astype(int)
    known = np.unique(ordered[rows])
    ranks = (ordered.searchsorted(known, "left") + ordered.searchsorted(known, "right")) / 2
    return known, ranks


def _ridge_regression(features: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit each target with the penalty that best predicts simulations that are left out.

    Both arrays must have the mean 0.

    Returns:
        The coefficients [feature, target], and the predictions [simulation, target] that leave
        each simulation out.
    """
    count = len(features)
    variances, axes = np.linalg.eigh(features.T @ features)
    components = features @ axes
    squares = components**2
    covariances = components.T @ targets

    coefficients = np.zeros((features.shape[1], targets.shape[1]))
    best_residuals = targets * count / (count - 1)  # Those of predicting the others' mean.
    for penalty in _PENALTIES * count:
        shrinkage = 1 / (variances + penalty)
        rotated = covariances * shrinkage[:, None]
        leverage = 1 / count + squares @ shrinkage  # The first part is that of the mean.
        # For a linear fit, this is exactly the error of the fit that leaves the simulation out.
        residuals = (targets - components @ rotated) / (1 - leverage[:, None])

        is_better = (residuals**2).sum(axis=0) < (best_residuals**2).sum(axis=0)
        coefficients[:, is_better] = axes @ rotated[:, is_better]
        best_residuals[:, is_better] = residuals[:, is_better]

    # The mean of the others is lowest where a simulation's own target is highest, and would give it
    # away. So the predictions take the mean of all.
    mean_of_the_others = -targets / (count - 1)
    return coefficients, targets - best_residuals - mean_of_the_others
