"""Stochastic dominance of the portfolio's scenario returns over the index's."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from indexlab.arrays import Matrix, Positions, Vector
from indexlab.optimization.lazy import Condition, Expression, cp
from indexlab.optimization.parts import RETURN_TOLERANCE, Constraint, rounded
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.units import PERCENT

FIRST_ORDER_MOST_SCENARIOS = 30
_CUTS_PER_ROUND = 24


def first_order_refusal(scenarios: int) -> tuple[str, str]:
    """The cause and the remedy."""
    return (
        f"first_order takes at most {FIRST_ORDER_MOST_SCENARIOS} scenarios, not {scenarios}.",
        "Shorten the window, set a frequency, or use second_order.",
    )


def _tail_means(values: Vector) -> Vector:
    return np.cumsum(np.sort(values)) / np.arange(1, len(values) + 1)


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
    """For every k, the mean of the k smallest of Rw is at least that of y.

    A cut is a set of k dates, over which the portfolio's mean must reach that of the index's k worst.
    """

    order_name = "second_order"

    def rows(self, window: Window, cuts: list[Vector]) -> tuple[Matrix, Vector]:
        # A tracker's worst dates are nearly the index's, so these cuts save most rounds.
        sizes = np.unique(np.geomspace(1, window.length, 8).round())
        rank = np.argsort(np.argsort(window.benchmark, kind="stable"))
        dates = np.array([*(rank < size for size in sizes), *cuts], dtype=float)
        counts = dates.sum(axis=1)
        return dates @ window.returns / counts[:, None], _tail_means(self._index(window))[counts.astype(int) - 1]

    def violation(self, weights: Vector, window: Window) -> float:
        return float((_tail_means(self._index(window)) - _tail_means(window.returns @ weights)).max())

    def cuts(self, weights: Vector, window: Window, known: list[Vector]) -> list[Vector]:
        outcomes = window.returns @ weights
        deficit = _tail_means(self._index(window)) - _tail_means(outcomes)
        rank = np.argsort(np.argsort(outcomes, kind="stable"))
        # The worst k of each stretch, since neighbouring ones give nearly the same row.
        edges = np.unique(np.geomspace(1, window.length + 1, _CUTS_PER_ROUND).round().astype(int)) - 1
        worst = [begin + int(np.argmax(deficit[begin:end])) for begin, end in pairwise(edges)]
        found = [(rank <= k).astype(float) for k in worst if deficit[k] > self.tolerance / 10]
        seen = {cut.tobytes() for cut in known}
        return [cut for cut in found if cut.tobytes() not in seen]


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

    def implied(self, window: Window, lower: Vector, upper: Vector) -> list[Constraint]:
        return [_Implied(eased=self.eased)]

    def settled(self, weights: Vector, window: Window) -> Constraint:
        """The convex constraint that keeps these weights' order of dates."""
        return _InOrder(np.argsort(window.returns @ weights, kind="stable"), eased=self.eased)


class _Implied(SecondOrder):
    order_name = "first_order"


@dataclass(frozen=True, eq=False)
class _InOrder(_ByRows):
    order: Positions

    def rows(self, window: Window, cuts: list[Vector]) -> tuple[Matrix, Vector]:
        return window.returns[self.order], np.sort(self._index(window))

    def violation(self, weights: Vector, window: Window) -> float:
        matrix, floor = self.rows(window, [])
        return float((floor - matrix @ weights).max())
