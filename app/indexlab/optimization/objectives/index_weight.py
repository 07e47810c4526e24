from typing import Literal

import numpy as np
from pydantic import Field

from indexlab.arrays import Vector
from indexlab.market.needs import Needs
from indexlab.optimization.objectives.rule import Rule
from indexlab.optimization.window import Window

_OUTSIDER = 1e-8  # stands in for the weight of an asset that the index lacks, which then gets next to nothing


class IndexWeight(Rule):
    """The index's own weights: full replication."""

    kind: Literal["index_weight"] = "index_weight"
    in_words = "holds the index's weights"
    distance: Literal["absolute", "relative"] = Field(
        "absolute", description="relative, Σ(w − w_b)²/w_b, spreads what a limit frees in proportion to the weights."
    )
    reads_returns = False

    def needs(self) -> Needs:
        return Needs(index_weights=True)

    def scores(self, window: Window) -> Vector:
        return window.benchmark_weights

    def stiffness(self, window: Window) -> Vector:
        if self.distance == "absolute":
            return super().stiffness(window)
        target = self.weights(window)
        return 1 / np.where(target > 0, target, np.where(window.frozen, 1.0, _OUTSIDER))
