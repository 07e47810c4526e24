"""The limits that give each weight a range of its own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from indexlab.arrays import Mask, Vector
from indexlab.market.needs import Needs
from indexlab.optimization.parts import Bound, rounded
from indexlab.optimization.window import Window


@dataclass(frozen=True)
class MinWeight(Bound):
    """w ≥ limit, for every eligible asset."""

    limit: float

    def limits(self, window: Window) -> tuple[float, float]:
        return self.limit, np.inf

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"min_weight {rounded(self.limit, -slack)}"


@dataclass(frozen=True)
class MaxWeight(Bound):
    """w ≤ limit."""

    limit: float

    def limits(self, window: Window) -> tuple[float, float]:
        return -np.inf, self.limit

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"max_weight {rounded(self.limit, slack)}"


@dataclass(frozen=True)
class MaxActiveWeight(Bound):
    """|w − w_b| ≤ limit."""

    limit: float

    def needs(self) -> Needs:
        return Needs(index_weights=True)

    def limits(self, window: Window) -> tuple[Vector, Vector]:
        return window.benchmark_weights - self.limit, window.benchmark_weights + self.limit

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"max_active_weight {rounded(self.limit, slack)}"


@dataclass(frozen=True)
class Exclude(Bound):
    """These tickers are not held."""

    tickers: tuple[str, ...]
    adjustable = False

    def limits(self, window: Window) -> tuple[Vector, Vector]:
        return window.estimate(self, lambda: Restriction.to(~window.named(self.tickers))).limits(window)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return "exclude"


@dataclass(frozen=True, eq=False)
class Restriction(Bound):
    """Ranges that follow from a choice of names: by `preselect`, or by the search for few holdings."""

    lower: Vector
    upper: Vector
    source: str = "the choice of names"
    adjustable = False

    @classmethod
    def to(cls, allowed: Mask, source: str = source) -> Self:
        return cls(np.where(allowed, -np.inf, 0.0), np.where(allowed, np.inf, 0.0), source)

    def limits(self, window: Window) -> tuple[Vector, Vector]:
        return self.lower, self.upper

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return self.source
