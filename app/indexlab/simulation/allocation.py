"""A portfolio's weights in a market's assets."""

from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Indices, Mask, Vector


@dataclass(frozen=True, eq=False)
class Allocation:
    """Weights by the market's columns, in ascending order. What they leave of one is cash.

    Only held assets appear, so no sum depends on which other assets were loaded.
    """

    columns: Indices
    weights: Vector

    @classmethod
    def of(cls, columns: Indices, weights: Vector) -> "Allocation":
        """From weights for these ascending columns, some of which may be zero."""
        is_held = weights != 0
        return cls(columns[is_held], weights[is_held])

    @classmethod
    def by_ticker(cls, weights: Vector) -> "Allocation":
        """From a weight for each of the market's tickers."""
        return cls.of(np.arange(len(weights)), weights)

    @property
    def cash(self) -> float:
        return 1 - float(self.weights.sum())

    @property
    def has_assets(self) -> bool:
        return len(self.columns) > 0

    @property
    def gross_exposure(self) -> float:
        return float(np.abs(self.weights).sum())

    def over(self, columns: Indices) -> Vector:
        """The weights of these ascending columns, with zero for those that are not held."""
        if self._has_exactly(columns):
            return self.weights.copy()
        return self._dense(columns)[columns]

    def without(self, is_dropped: Mask) -> "Allocation":
        """With the holdings that the mask marks turned into cash."""
        return Allocation.of(self.columns, self.weights * ~is_dropped)

    def less(self, other: "Allocation") -> "Allocation":
        """The trades that lead from the other to this one."""
        return Allocation.by_ticker(self._dense(other.columns) - other._dense(self.columns))

    def distance(self, other: "Allocation") -> float:
        """The sum of the absolute differences in weight, which is twice the one-way turnover."""
        if not self._has_exactly(other.columns):
            return self.less(other).gross_exposure
        differences = self.weights - other.weights
        return float(np.abs(differences[differences != 0]).sum())

    def _has_exactly(self, columns: Indices) -> bool:
        return self.columns.tobytes() == columns.tobytes()  # several times as fast as np.array_equal

    def _dense(self, other_columns: Indices) -> Vector:
        """A weight for every column, up to the last of its own and the others."""
        last = max(self.columns.max(initial=0), other_columns.max(initial=0))
        weights = np.zeros(last + 1)
        weights[self.columns] = self.weights
        return weights


CASH = Allocation(np.empty(0, dtype=np.intp), np.empty(0))
