from typing import Literal

from indexlab.arrays import Vector
from indexlab.market.needs import Needs
from indexlab.optimization.objectives.rule import Rule
from indexlab.optimization.window import Window


class IndexWeight(Rule):
    """The index's own weights: full replication."""

    kind: Literal["index_weight"] = "index_weight"
    reads_returns = False

    def needs(self) -> Needs:
        return Needs(index_weights=True)

    def scores(self, window: Window) -> Vector:
        return window.benchmark_weights
