"""The limits that give each weight a range of its own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from indexlab.arrays import Mask, Vector
from indexlab.market.needs import Needs
from indexlab.optimization.parts import Bound, ByNumber
from indexlab.optimization.window import Window


@dataclass(frozen=True)
class MinWeight(ByNumber, Bound):
    """w ≥ limit, for every eligible asset. A capped one may always be left out."""

    key, eases_by = "min_weight", -1

    def limits(self, window: Window) -> tuple[Vector | float, float]:
        return np.where(window.capped, 0.0, self.limit) if self.limit > 0 else self.limit, np.inf


@dataclass(frozen=True)
class MaxWeight(ByNumber, Bound):
    """w ≤ limit."""

    key = "max_weight"

    def limits(self, window: Window) -> tuple[float, float]:
        return -np.inf, self.limit


@dataclass(frozen=True)
class MaxActiveWeight(ByNumber, Bound):
    """|w − w_b| ≤ limit."""

    key = "max_active_weight"

    def needs(self) -> Needs:
        return Needs(index_weights=True)

    def limits(self, window: Window) -> tuple[Vector, Vector]:
        return window.benchmark_weights - self.limit, window.benchmark_weights + self.limit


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


@dataclass(frozen=True, eq=False)
class Pinned(Restriction):
    """Frozen assets keep their weights."""

    def range(self, window: Window) -> tuple[Vector, Vector]:
        return self.lower, self.upper

    @classmethod
    def of(cls, window: Window) -> Self:
        held, frozen = window.holdings, window.frozen
        return cls(np.where(frozen, held, -np.inf), np.where(frozen, held, np.inf), "the assets with no price")


def new_member_caps(window: Window) -> Restriction:
    lower, upper = np.where(window.capped, 0.0, -np.inf), np.where(window.capped, window.benchmark_weights, np.inf)
    return Restriction(lower, upper, "the cap on new members")
