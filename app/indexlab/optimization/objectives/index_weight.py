from typing import ClassVar, Literal

from indexlab.arrays import Vector
from indexlab.optimization.objectives.rule import Rule
from indexlab.optimization.window import Window


class IndexWeight(Rule):
    """The index's own weights: full replication over the eligible assets."""

    kind: Literal["index_weight"] = "index_weight"
    needs_index_weights: ClassVar[bool] = True

    def scores(self, window: Window) -> Vector:
        return window.benchmark_weights
