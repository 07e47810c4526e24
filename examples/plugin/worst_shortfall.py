"""An objective from another package. After `pip install examples/plugin`, any spec can name it."""

from typing import Literal

import cvxpy as cp
import numpy as np
from pydantic import Field

from indexlab import Objective, Portfolio, Window


class WorstShortfall(Objective):
    """The mean of the `count` worst shortfalls against the index."""

    kind: Literal["worst_shortfall"] = "worst_shortfall"
    count: int = Field(1, ge=1)

    def formulate(self, portfolio: Portfolio) -> cp.Expression:
        return cp.sum_largest(portfolio.percent_shortfall, self.count) / self.count / 100

    def evaluate(self, weights: np.ndarray, window: Window) -> float:
        return float(np.sort(window.shortfall(weights))[-self.count :].mean())
