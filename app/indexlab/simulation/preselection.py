"""Keeping the best few assets by a ranking, before the optimizer sees them."""

import numpy as np

from indexlab.arrays import Mask, Matrix, Vector
from indexlab.catalog.blocks import RANKINGS, Preselect
from indexlab.market.market import RISK_FREE
from indexlab.optimization.tails import cvar
from indexlab.optimization.window import NoPortfolio, Window


def preselected(preselect: Preselect, window: Window, *, returns: Matrix, benchmark: Vector, ranked: Mask) -> Mask:
    """The top assets, on the simple returns of each date whatever the scenarios. Those not `ranked` come last."""
    with np.errstate(all="ignore"):  # a price that never moved has no risk to divide by
        scores = _scores(preselect.by, window, returns, benchmark)
    best_first = np.lexsort((-scores, ~ranked))
    selected = np.zeros(window.size, dtype=bool)
    selected[best_first[: preselect.top]] = True
    is_by_signal = preselect.by not in RANKINGS
    if is_by_signal:
        selected &= ~np.isnan(scores)
    return selected


def _scores(ranking: str, window: Window, returns: Matrix, benchmark: Vector) -> Vector:
    match ranking:
        case "sharpe":
            excess = returns.mean(axis=0) - window.mean_rate(RISK_FREE)
            return excess / returns.std(axis=0)
        case "information_ratio":
            active = returns - benchmark[:, None]
            return active.mean(axis=0) / active.std(axis=0)
        case "mean_to_cvar":
            tail_losses = [cvar(-asset, 0.95) for asset in returns.T]
            return returns.mean(axis=0) / np.maximum(tail_losses, 0)
        case "index_weight":
            return window.benchmark_weights
        case signal:
            values = window.signal(signal)
            if np.isnan(values).all():
                raise NoPortfolio(f"preselect.by: no asset has a value of the signal {signal} on this date.")
            return values
