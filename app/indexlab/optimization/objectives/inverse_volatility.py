from typing import Literal

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.objectives.rule import Rule
from indexlab.optimization.window import Window


class InverseVolatility(Rule):
    """Weights in proportion to 1/σ. An asset whose price never moved in the window gets none."""

    kind: Literal["inverse_volatility"] = "inverse_volatility"
    in_words = "weighs each asset by one over its volatility"

    def scores(self, window: Window) -> Vector:
        volatility = window.returns.std(axis=0)
        return np.divide(1, volatility, out=np.zeros(window.size), where=volatility > 1e-12)
