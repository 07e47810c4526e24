"""Stochastic dominance of the portfolio's scenario returns over the index's."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from indexlab.arrays import Indices, Matrix, Vector
from indexlab.optimization.lazy import Condition, Expression, cp
from indexlab.optimization.measurement import Measurement
from indexlab.optimization.parts import RETURN_TOLERANCE, Constraint, rounded
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.optimization.worst_dates import cut_rows, new_cuts, tail_means
from indexlab.units import PERCENT

FIRST_ORDER_MOST_SCENARIOS = 30


def first_order_refusal(scenarios: int) -> tuple[str, str]:
    """The cause and the remedy."""
    return (
        f"first_order takes at most {FIRST_ORDER_MOST_SCENARIOS} scenarios, not {scenarios}.",
        "Shorten the window, set a frequency, or use second_order.",
    )


@dataclass(frozen=True, eq=False)
class _Dominance(Constraint):
    eased: float = field(default=0.0, kw_only=True)  # by how much it may fall short of the index
    tolerance = RETURN_TOLERANCE
    unit = 1e-4
    adjustable = False
    order_name: ClassVar[str] = "first_order"

    def loosened(self, window: Window, slack: float) -> Constraint:
        return replace(self, eased=self.eased + slack)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        eased = f" short by {rounded(0, self.eased + slack)}" if self.eased + slack else ""
        return f"dominance {self.order_name}{eased}"

    def _index(self, window: Window) -> Vector:
        return window.benchmark - self.eased


class _ByRows(_Dominance):
    """Stated as rows: matrix @ w ≥ floor."""

    def rows(self, window: Window, cuts: list[Vector]) -> tuple[Matrix, Vector]:
        raise NotImplementedError

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        matrix, floor = self.rows(portfolio.window, portfolio.cuts_of(self))
        return [portfolio.times(PERCENT * matrix) >= PERCENT * (floor - slack)]

    def structure(self, program: Program) -> None:
        matrix, floor = self.rows(program.window, program.cuts_of(self))
        program.at_most_zero(program.rows(-PERCENT * matrix, PERCENT * floor))


class SecondOrder(_ByRows):
    """For every k, the mean of the k smallest of Rw is at least that of y."""

    order_name = "second_order"

    def rows(self, window: Window, cuts: list[Vector]) -> tuple[Matrix, Vector]:
        means, counts = cut_rows(window, cuts)
        return means, tail_means(self._index(window))[counts - 1]

    def violation(self, weights: Vector, window: Window) -> float:
        return float((tail_means(self._index(window)) - tail_means(window.returns @ weights)).max())

    def measure(self, weights: Vector, window: Window) -> Measurement:
        means = tail_means(window.returns @ weights)
        floors = tail_means(self._index(window))
        worst = int((floors - means).argmax())
        return Measurement.at_least(means[worst], floors[worst], f"the mean of the worst {worst + 1}")

    def cuts(self, weights: Vector, window: Window, known: list[Vector]) -> list[Vector]:
        outcomes = window.returns @ weights
        return new_cuts(outcomes, tail_means(self._index(window)) - tail_means(outcomes), self.tolerance / 10, known)


class FirstOrder(_Dominance):
    """The sorted Rw is nowhere below the sorted y: Rw ≥ Py for some permutation P, a mixed-integer program."""

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        window = portfolio.window
        permutation = cp.Variable((window.length, window.length), boolean=True)
        return [
            cp.sum(permutation, axis=0) == 1,
            cp.sum(permutation, axis=1) == 1,
            portfolio.percent_returns >= permutation @ (PERCENT * self._index(window)) - PERCENT * slack,
        ]

    def violation(self, weights: Vector, window: Window) -> float:
        return float((np.sort(self._index(window)) - np.sort(window.returns @ weights)).max())

    def measure(self, weights: Vector, window: Window) -> Measurement:
        returns = np.sort(window.returns @ weights)
        floors = np.sort(self._index(window))
        worst = int((floors - returns).argmax())
        return Measurement.at_least(returns[worst], floors[worst], f"return {worst + 1} from the worst")

    def implied(self, window: Window, lower: Vector, upper: Vector) -> list[Constraint]:
        return [_Implied(eased=self.eased)]

    def settled(self, weights: Vector, window: Window) -> Constraint:
        """The convex constraint that keeps these weights' order of dates."""
        return _InOrder(np.argsort(window.returns @ weights, kind="stable"), eased=self.eased)


class _Implied(SecondOrder):
    order_name = "first_order"


@dataclass(frozen=True, eq=False)
class _InOrder(_ByRows):
    order: Indices

    def rows(self, window: Window, cuts: list[Vector]) -> tuple[Matrix, Vector]:
        return window.returns[self.order], np.sort(self._index(window))

    def violation(self, weights: Vector, window: Window) -> float:
        matrix, floor = self.rows(window, [])
        return float((floor - matrix @ weights).max())
