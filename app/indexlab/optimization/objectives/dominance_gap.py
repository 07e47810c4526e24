from typing import Literal

import numpy as np
from pydantic import Field

from indexlab.arrays import Matrix, Vector
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.optimization.worst_dates import cut_rows, new_cuts, tail_means
from indexlab.units import PERCENT

_CLOSE_ENOUGH = 1e-10


class DominanceGap(Objective):
    """The greatest, over k, of (the sum of the k worst of y − that of Rw)/T. Below zero, the portfolio dominates."""

    kind: Literal["dominance_gap"] = "dominance_gap"
    in_words = "minimises the worst gap between its tail of returns and the index's"
    scaled: bool = Field(False, description="Divide by k, not T, so that the gaps are between tail means.")

    def _shares(self, window: Window) -> Vector:
        return np.ones(window.length) if self.scaled else np.arange(1, window.length + 1) / window.length

    def _gaps(self, weights: Vector, window: Window) -> Vector:
        return self._shares(window) * (tail_means(window.benchmark) - tail_means(window.returns @ weights))

    def _planes(self, window: Window, cuts: list[Vector]) -> tuple[Matrix, Vector]:
        """Each cut's gap in percent, as matrix @ w + offset."""
        means, counts = cut_rows(window, cuts)
        shares = PERCENT * self._shares(window)[counts - 1]
        return -shares[:, None] * means, shares * tail_means(window.benchmark)[counts - 1]

    def formulate(self, portfolio: Portfolio) -> Expression:
        matrix, offset = self._planes(portfolio.window, portfolio.cuts_of(self))
        return cp.max(portfolio.times(matrix) + offset) / PERCENT

    def evaluate(self, weights: Vector, window: Window) -> float:
        return float(self._gaps(weights, window).max())

    def structure(self, program: Program) -> None:
        planes = program.rows(*self._planes(program.window, program.cuts_of(self)))
        program.minimise(1 / PERCENT * program.greatest(planes))

    def cuts(self, weights: Vector, window: Window, known: list[Vector]) -> list[Vector]:
        matrix, offset = self._planes(window, known)
        unseen = self._gaps(weights, window) - (matrix @ weights + offset).max() / PERCENT
        return new_cuts(window.returns @ weights, unseen, _CLOSE_ENOUGH, known)
