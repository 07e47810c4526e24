"""The limits that give each weight a range of its own."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from indexlab.arrays import Mask, Vector
from indexlab.market.needs import Needs
from indexlab.optimization.measurement import Measurement
from indexlab.optimization.parts import Bound, ByNumber, Constraint, rounded
from indexlab.optimization.window import Window


@dataclass(frozen=True)
class MinWeight(ByNumber, Bound):
    """w ≥ limit, for every eligible asset. A capped one may always be left out."""

    key, eases_by = "min_weight", -1

    def limits(self, window: Window) -> tuple[Vector | float, float]:
        return np.where(window.capped, 0.0, self.limit) if self.limit > 0 else self.limit, np.inf

    def measure(self, weights: Vector, window: Window) -> Measurement:
        return Bound.measure(self, weights, window).out_of(self.limit)


@dataclass(frozen=True)
class MaxWeight(ByNumber, Bound):
    """w ≤ limit."""

    key = "max_weight"

    def limits(self, window: Window) -> tuple[float, float]:
        return -np.inf, self.limit

    def measure(self, weights: Vector, window: Window) -> Measurement:
        return Bound.measure(self, weights, window).out_of(self.limit)


@dataclass(frozen=True)
class WeightByAsset(Bound):
    """`min_weight` or `max_weight` from a signal. An asset with no value has the default: 0, or no cap."""

    key: Literal["min_weight", "max_weight"]
    signal: str
    eased: float = 0.0

    def needs(self) -> Needs:
        return Needs(signals=(self.signal,))

    def limits(self, window: Window) -> tuple[Vector | float, Vector | float]:
        window.filled_signal(self.signal)  # refuses a date on which no member has a value
        values = window.signal(self.signal)
        if self.key == "max_weight":
            return -np.inf, np.where(np.isnan(values), np.inf, values) + self.eased
        floors = np.nan_to_num(values)
        return np.where(window.capped, np.minimum(floors, 0), floors) - self.eased, np.inf

    def loosened(self, window: Window, slack: float) -> Constraint:
        return replace(self, eased=self.eased + slack)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        wider = f" {'plus' if self.key == 'max_weight' else 'less'} {rounded(0, self.eased + slack)}"
        return f"{self.key} {self.signal}{wider if self.eased + slack else ''}"


@dataclass(frozen=True)
class MaxActiveWeight(ByNumber, Bound):
    """|w − w_b| ≤ limit."""

    key = "max_active_weight"

    def needs(self) -> Needs:
        return Needs(index_weights=True)

    def limits(self, window: Window) -> tuple[Vector, Vector]:
        return window.benchmark_weights - self.limit, window.benchmark_weights + self.limit

    def measure(self, weights: Vector, window: Window) -> Measurement:
        active = np.abs(weights - window.benchmark_weights)
        worst = int(active.argmax())
        return Measurement.at_most(active[worst], self.limit, window.tickers[worst]).out_of(self.limit)


@dataclass(frozen=True)
class Exclude(Bound):
    """These tickers are not held."""

    tickers: tuple[str, ...]
    adjustable = False

    def limits(self, window: Window) -> tuple[Vector, Vector]:
        return window.estimate(self, lambda: Restriction.to(~window.named(self.tickers))).limits(window)

    def measure(self, weights: Vector, window: Window) -> Measurement:
        return largest_barred(weights, window, window.named(self.tickers))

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
        held, frozen = window.pinned, window.frozen
        return cls(np.where(frozen, held, -np.inf), np.where(frozen, held, np.inf), "the assets with no price")


def largest_barred(weights: Vector, window: Window, barred: Mask) -> Measurement:
    """The largest position, long or short, among the assets that may not be held."""
    sizes = np.abs(weights) * barred
    worst = int(sizes.argmax())
    if not sizes[worst]:
        return Measurement.at_most(0.0, 0.0)
    return Measurement.at_most(sizes[worst], 0.0, window.tickers[worst])


def new_member_caps(window: Window) -> Restriction:
    lower, upper = np.where(window.capped, 0.0, -np.inf), np.where(window.capped, window.benchmark_weights, np.inf)
    return Restriction(lower, upper, "the cap on new members")
