"""One decision: from a book's holdings on a date to its next weights."""

import json
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from indexlab.arrays import Positions
from indexlab.catalog.spec import Spec
from indexlab.errors import listing
from indexlab.market.market import Market
from indexlab.market.needs import Need
from indexlab.optimization.funding import solve_funded
from indexlab.optimization.parts import DUST
from indexlab.optimization.problem import Solution
from indexlab.optimization.solve import solve
from indexlab.optimization.window import NoPortfolio, Window
from indexlab.simulation.allocation import CASH, Allocation
from indexlab.simulation.calendar import forecasting_spec
from indexlab.simulation.costs import is_flat, tariff
from indexlab.simulation.coverage import Choice, uncovered
from indexlab.simulation.exposures import Exposed, exposures
from indexlab.simulation.forecast import Forecast, forecast
from indexlab.simulation.in_sample import in_sample_metrics
from indexlab.simulation.posing import breaches, pose, selling
from indexlab.simulation.windows import Cutter


class Standing(NamedTuple):
    """What a book's past means for its next decision, beyond its holdings."""

    risk_scale: float = 1.0  # calibrates the limit on tracking error
    fund_value: float | None = None  # by default the spec's


AT_FIRST = Standing()


@dataclass(frozen=True)
class Decision:
    row: int
    solution: Solution
    before: Allocation
    after: Allocation  # the holdings themselves, if the solve did not succeed
    index: Allocation | None = None  # the index's true weights
    eligible: int = 0
    first_purchase: bool = False
    seconds: float = 0.0
    facts: dict[str, Any] = field(default_factory=dict)
    forecast: Forecast | None = None  # for `after`, scaled
    exposures: tuple[Exposed, ...] = ()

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
            "not_unique": solution.not_unique,
            "eligible": self.eligible,
            "first_purchase": self.first_purchase and self.succeeded,
            "holdings": len(weights),
            "forecast_tracking_error": self.forecast and self.forecast.total,
            **self.facts,
        }
        if self.succeeded or len(weights):
            row |= {
                "turnover": self.after.distance(self.before) / 2,
                "hhi": float(np.square(weights).sum()),
                "gross_exposure": float(np.abs(weights).sum()),
            }
            if self.index:
                row["active_share"] = self.after.distance(self.index) / 2
        return row


class Rebalancer:
    """Decides on one date, for any number of books, cutting each distinct window once."""

    def __init__(self, market: Market, row: int) -> None:
        self.market, self.row = market, row
        weights = market.index_weights(row)
        self._index = None if weights is None else Allocation.by_ticker(weights)
        self._cutters: dict[object, Cutter] = {}

    def cutter(self, spec: Spec) -> Cutter:
        if (found := self._cutters.get(key := Cutter.key(spec))) is None:
            found = self._cutters[key] = Cutter(self.market, spec, self.row)
        return found

    def view(self, spec: Spec, held: Allocation) -> tuple[Window, Positions]:
        """The window that forecasts the risk of these holdings, and its columns."""
        return self.cutter(forecasting_spec(self.market, spec, self.row)).around(held)

    def forecast(self, spec: Spec, held: Allocation, scale: float = 1.0) -> Forecast | None:
        """None if the date has no window."""
        try:
            return forecast(*self.view(spec, held), held).scaled(scale)
        except NoPortfolio:
            return None

    def decide(self, spec: Spec, holdings: Allocation | None, standing: Standing = AT_FIRST) -> Decision:
        """`holdings` is None before the first purchase."""
        began, kept = perf_counter(), holdings or CASH
        start = holdings or self._opening(spec)
        try:
            cutter = self.cutter(spec)
            choice = cutter.choice(start or CASH)
            window, columns = self.posed(spec, start, CASH, standing)
        except NoPortfolio as error:
            return Decision(self.row, Solution("infeasible", "", reason=str(error)), kept, kept, self._index)
        before, after, facts = kept, kept, {}
        try:
            solution = self._solved(spec, window, columns, start or CASH)
            if solution.weights is not None:
                facts = _solution_facts(spec, window, solution)
                before, after = start or CASH, Allocation.of(columns, solution.weights)
            elif holdings:
                facts = {"breaches": _joined(self.breaches(spec, holdings, holdings, standing))}
        except Exception as error:  # noqa: BLE001 - a model's failure on one date is a record, and the run goes on
            solution = Solution("failed", "", reason=f"{type(error).__name__}: {error}")
        solution = replace(solution, reason=f"{solution.reason} {cutter.note}".strip())
        if self._index:
            facts |= self._coverage_facts(spec, choice, start or CASH, after)
        if usual := window.supplied.get(Need("volumes")):
            facts["guessed_volumes"] = listing(window.tickers[usual.guessed & choice.buyable[columns]], 5) or None
        exposed = exposures(self.market, spec, self.row, after)
        eligible, seconds = int(choice.buyable.sum()), perf_counter() - began
        return Decision(
            self.row,
            solution,
            before,
            after,
            self._index,
            eligible,
            window.first_purchase,
            seconds,
            facts,
            None,
            exposed,
        )

    def _solved(self, spec: Spec, window: Window, columns: Positions, held: Allocation) -> Solution:
        try:
            if is_flat(spec) and not spec.costs.in_budget:
                return solve(pose(spec, window))
            window.tariff()  # a trade that cannot be priced is not made
            sold = Allocation.of(held.columns, held.weights * ~np.isin(held.columns, columns))
            spent = tariff(self.market, spec, self.row, sold.columns).of_weights(sold.weights, window.fund_value)
            return solve_funded(pose(spec, window), spent) if spec.costs.in_budget else solve(pose(spec, window))
        except NoPortfolio as error:
            return Solution("infeasible", "", reason=str(error))

    def posed(
        self, spec: Spec, before: Allocation | None, after: Allocation, standing: Standing
    ) -> tuple[Window, Positions]:
        """The window of a decision from `before`, widened to the holdings of any portfolio that is to be checked."""
        cutter = self.cutter(spec)
        choice = cutter.choice(before or CASH)
        columns = cutter.columns(spec, choice, before or CASH)
        columns = np.union1d(columns, after.columns) if len(after.columns) else columns
        value = standing.fund_value or spec.fund_value
        window = cutter.window(choice, columns, before).but(risk_scale=standing.risk_scale, fund_value=value)
        return selling(spec, window, ~choice.buyable[columns]), columns

    def breaches(self, spec: Spec, before: Allocation | None, after: Allocation, standing: Standing) -> list[str]:
        window, columns = self.posed(spec, before, after, standing)
        return breaches(spec, window, after.over(columns))

    def _opening(self, spec: Spec) -> Allocation | None:
        if spec.initial == "cash":
            return None
        holdable = self.market.universe(spec.universe)[self.row] & self.market.alive[self.row]
        weights = self.market.index_weights(self.row, holdable)
        return None if weights is None else Allocation.by_ticker(weights)

    def _coverage_facts(self, spec: Spec, choice: Choice, held: Allocation, after: Allocation) -> dict[str, Any]:
        assert self._index
        weight, members = uncovered(self.market, spec, self.row, choice, self._index, held)
        facts: dict[str, Any] = {"uncovered_weight": weight, "uncovered": members or None}
        if len(after.columns) and (among := self.market.index_weights(self.row, choice.buyable)) is not None:
            columns = np.flatnonzero(choice.buyable)
            facts["off_index"] = int((np.abs(after.over(columns) - among[columns]) > DUST).sum())
        return facts


def _joined(broken: list[str]) -> str | None:
    return "; ".join(broken) or None


def _solution_facts(spec: Spec, window: Window, solution: Solution) -> dict[str, Any]:
    assert solution.weights is not None
    details = spec.objective.details(solution.weights, window)
    may_break = solution.status == "relaxed" or window.frozen.any()
    return {
        **in_sample_metrics(solution.weights, window),
        "details": json.dumps(details) if details else None,
        "transfer_coefficient": details.get("transfer_coefficient"),
        "breaches": _joined(breaches(spec, window, solution.weights)) if may_break else None,
    }
