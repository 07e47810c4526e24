from typing import Literal

import numpy as np

from indexlab.arrays import Vector
from indexlab.optimization.objectives.rule import Rule
from indexlab.optimization.window import Window


class EqualWeight(Rule):
    """The same weight in every asset."""

    kind: Literal["equal_weight"] = "equal_weight"
    in_words = "holds equal weights"

    def scores(self, window: Window) -> Vector:
        return np.ones(window.size)
