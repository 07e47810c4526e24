"""Weights in a market's assets."""

from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Positions, Vector


def _same(left: Positions, right: Positions) -> bool:
    return left.tobytes() == right.tobytes()


@dataclass(frozen=True, eq=False)
class Allocation:
    """Weights by column, ascending. Only held assets appear, so no sum depends on which others were loaded."""

    columns: Positions
    weights: Vector

    @classmethod
    def of(cls, columns: Positions, weights: Vector) -> "Allocation":
        return cls(columns[weights != 0], weights[weights != 0])

    @classmethod
    def by_ticker(cls, weights: Vector) -> "Allocation":
        return cls.of(np.arange(len(weights)), weights)

    @property
    def cash(self) -> float:
        return 1 - float(self.weights.sum())

    def over(self, columns: Positions) -> Vector:
        """The weights of these ascending columns."""
        return self.weights.copy() if _same(columns, self.columns) else self._dense(columns)[columns]

    def _dense(self, others: Positions) -> Vector:
        weights = np.zeros(1 + max(self.columns.max(initial=0), others.max(initial=0)))
        weights[self.columns] = self.weights
        return weights

    def less(self, other: "Allocation") -> "Allocation":
        return Allocation.by_ticker(self._dense(other.columns) - other._dense(self.columns))

    def distance(self, other: "Allocation") -> float:
        if _same(self.columns, other.columns):
            return float(np.abs((apart := self.weights - other.weights)[apart != 0]).sum())
        return float(np.abs(self.less(other).weights).sum())


CASH = Allocation(np.empty(0, dtype=np.intp), np.empty(0))
