"""From a window's simple returns to the scenarios that an objective sees."""

import numpy as np

from indexlab.arrays import Matrix, Vector

_LEAST_GROWTH = 1e-6  # keeps a total loss inside a window from becoming an infinity


def scenarios(returns: Matrix, benchmark: Vector, kind: str) -> tuple[Matrix, Vector]:
    """The assets' scenarios and the index's, of the kind that a spec's `scenarios` names."""
    if kind == "log":
        floored = np.maximum(returns, _LEAST_GROWTH - 1)
        return np.log1p(floored), np.log1p(benchmark)
    if kind == "drift_adjusted":
        return _drift_adjusted(returns, benchmark), benchmark
    return returns, benchmark


def _drift_adjusted(returns: Matrix, benchmark: Vector) -> Matrix:
    """How today's shares would have tracked: each date's active return, at the weight they had the close before."""
    index = benchmark[:, None]
    relative_growth = np.maximum(1 + returns, _LEAST_GROWTH) / (1 + index)
    cumulative = np.cumprod(relative_growth, axis=0)
    weight_over_todays = cumulative / relative_growth / cumulative[-1]
    return index + weight_over_todays * (returns - index)
