"""One decision: from a book's holdings on a date to its next weights."""

import json
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np

from indexlab.arrays import Positions
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.optimization.constraints.weight_bounds import Restriction
from indexlab.optimization.parts import DUST, NoPortfolio
from indexlab.optimization.problem import Problem, Solution
from indexlab.optimization.solve import solve
from indexlab.optimization.window import Window
from indexlab.simulation.book import CASH, Position
from indexlab.simulation.windows import cut_window, window_key


@dataclass(frozen=True)
class Decision:
    row: int
    solution: Solution
    before: Position
    after: Position  # the holdings themselves, if the solve did not succeed
    index: Position | None = None
    eligible: int = 0
    first_purchase: bool = False
    seconds: float = 0.0
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def succeeded(self) -> bool:
        return self.solution.weights is not None

    def summary(self) -> dict[str, Any]:
        """The decision as a row of the rebalance log."""
        solution, weights = self.solution, self.after.weights
        row = {
            "status": solution.status,
            "objective": solution.objective,
            "gap": solution.gap,
            "solver": solution.solver or None,
            "seconds": self.seconds,
            "reason": solution.reason or None,
            "eligible": self.eligible,
            "first_purchase": self.first_purchase and self.succeeded,
            "holdings": len(weights),
            **self.facts,
        }
        if self.succeeded or len(weights):
            row |= {
                "turnover": self.after.distance(self.before) / 2,
                "hhi": float(np.square(weights).sum()),
                "gross_exposure": float(np.abs(weights).sum()),
            }
            if self.index:
                off = np.abs(self.after.over(self.index.columns) - self.index.weights) > DUST
                row |= {"active_share": self.after.distance(self.index) / 2, "off_index": int(off.sum())}
        return row


def pose(spec: Spec, window: Window) -> Problem:
    constraints = tuple(limit for limit in spec.limits.values() if limit.applies(window))
    if spec.preselect:
        constraints += (Restriction.to(window.selected, f"preselect top {spec.preselect.top}"),)
    return Problem(window, spec.objective, tuple(spec.penalties.parts().values()), constraints)


class Rebalancer:
    """Decides on one date, for any number of books, cutting each distinct window once."""

    def __init__(self, market: Market, row: int) -> None:
        self.market, self.row = market, row
        self._windows: dict[object, tuple[Window, Positions, str]] = {}

    def decide(self, spec: Spec, holdings: Position | None) -> Decision:
        """`holdings` is None before the first purchase."""
        began, kept = perf_counter(), holdings or CASH
        try:
            if window_key(spec) not in self._windows:
                self._windows[window_key(spec)] = cut_window(self.market, spec, self.row)
        except NoPortfolio as error:
            return Decision(self.row, Solution("infeasible", "", reason=str(error)), kept, kept)
        window, columns, note = self._windows[window_key(spec)]
        in_index = self.market.index_weights(self.row, columns)
        index = None if in_index is None else Position(columns, in_index)
        if holdings is None and index and spec.initial == "benchmark":
            holdings = Position.of(index.columns, index.weights)
        if holdings:
            outside = ~np.isin(holdings.columns, columns)
            forced = float(holdings.weights[outside].sum())
            window = replace(window, holdings=holdings.over(columns), forced_sales=forced, first_purchase=False)

        facts: dict[str, Any] = {}
        try:
            solution = solve(pose(spec, window))
            if solution.weights is not None:
                spread = window.shortfall(solution.weights).std(ddof=1) * np.sqrt(window.periods_per_year)
                details = spec.objective.details(solution.weights, window)
                facts = {"in_sample_tracking_error": float(spread), "details": json.dumps(details) if details else None}
        except Exception as error:  # noqa: BLE001 - a model's failure on one date is a record, and the run goes on
            solution = Solution("failed", "", reason=f"{type(error).__name__}: {error}")
        solution = replace(solution, reason=f"{solution.reason} {note}".strip())
        before, after = kept, kept
        if solution.weights is not None:
            before, after = holdings or CASH, Position.of(columns, solution.weights)
        seconds = perf_counter() - began
        return Decision(self.row, solution, before, after, index, len(columns), window.first_purchase, seconds, facts)
