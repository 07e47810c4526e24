from typing import Literal

import numpy as np

from indexlab.arrays import Vector
from indexlab.market.market import RISK_FREE
from indexlab.market.needs import Needs
from indexlab.optimization.objectives.rule import Rule
from indexlab.optimization.window import NoPortfolio, Window


class MeanVariance(Rule):
    """The plug-in tangency portfolio: Σ⁻¹(μ − r) with short sales, else the long-only one of greatest Sharpe ratio."""

    kind: Literal["mean_variance"] = "mean_variance"
    in_words = "holds the plug-in tangency portfolio"

    def needs(self) -> Needs:
        return Needs(rates=(RISK_FREE,), optional=True)

    def scores(self, window: Window) -> Vector:
        from scipy.optimize import nnls

        chosen = window.selected
        covariance = window.risk.covariance[np.ix_(chosen, chosen)]
        premium = window.risk.mean[chosen] - window.mean_rate(RISK_FREE)
        scores = np.zeros(window.size)
        if window.long_only and premium.max() <= 0:
            raise NoPortfolio("no tangency portfolio exists: every asset's mean is below the risk-free rate.")
        if window.long_only:
            # The tangency portfolio is the x ≥ 0 of least ½x'Σx − premium'x, rescaled.
            root = np.linalg.cholesky(covariance + 1e-10 * np.trace(covariance) / len(premium) * np.eye(len(premium)))
            scores[chosen] = nnls(root.T, np.linalg.solve(root, premium), maxiter=50 * len(premium))[0]
        elif np.linalg.matrix_rank(covariance, hermitian=True) < len(premium):
            raise NoPortfolio("the covariance is singular; lengthen the window or use a factor risk_model.")
        else:
            scores[chosen] = np.linalg.solve(covariance, premium)
        if scores.sum() <= 0:
            every = "every asset's" if premium.max() <= 0 else "the minimum-variance portfolio's"
            raise NoPortfolio(f"no tangency portfolio exists: {every} mean is below the risk-free rate.")
        return scores
