"""Making one decision: from a book's holdings on a date to its next weights."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from indexlab.arrays import Indices, Mask
from indexlab.catalog.spec import Spec
from indexlab.errors import listing
from indexlab.market.market import Market
from indexlab.market.needs import Need
from indexlab.optimization import compliance
from indexlab.optimization.funding import solve_funded
from indexlab.optimization.problem import Solution
from indexlab.optimization.solve import solve
from indexlab.optimization.window import NoPortfolio, Window
from indexlab.simulation.allocation import CASH, Allocation
from indexlab.simulation.calendar import forecasting_spec
from indexlab.simulation.costs import is_flat, tariff
from indexlab.simulation.coverage import Investable, Uncovered, count_off_index, uncovered
from indexlab.simulation.decision import Decision
from indexlab.simulation.exposures import exposures
from indexlab.simulation.forecast import Forecast, forecast
from indexlab.simulation.in_sample import in_sample_metrics
from indexlab.simulation.posing import pose, with_gradual_sales
from indexlab.simulation.windows import WindowBuilder

_MOST_NAMED = 5  # assets with no volume


@dataclass(frozen=True)
class Standing:
    """What a book's past means for its next decision, beyond its holdings."""

    risk_scale: float = 1.0  # calibrates the limit on tracking error
    fund_value: float | None = None  # by default the spec's


AT_FIRST = Standing()


class Rebalancer:
    """Decides on one date, for any number of books, and builds each distinct window once."""

    def __init__(self, market: Market, row: int) -> None:
        self.market = market
        self.row = row
        self._index = self._index_among(True)
        self._builders: dict[Hashable, WindowBuilder] = {}

    def decide(self, spec: Spec, holdings: Allocation | None, standing: Standing = AT_FIRST) -> Decision:
        """Solve for new weights. `holdings` is None before the first purchase. A failure is a decision too."""
        began = perf_counter()
        start = holdings or self._initial_holdings(spec)
        held = start or CASH
        try:
            window, columns = self.posed(spec, start, CASH, standing)
        except NoPortfolio as error:
            return self._keeping(holdings, _infeasible(error))

        try:
            solution = self._solve(spec, window, columns, held)
            if solution.weights is not None:
                decision = self._trading(spec, window, columns, held, solution)
            else:
                decision = self._keeping(holdings, solution)
                if holdings:
                    decision = replace(decision, breaches=self.breaches(spec, holdings, holdings, standing))
        except Exception as error:  # noqa: BLE001 - a model's failure on one date is a record, and the run goes on
            failure = Solution("failed", solver="", reason=f"{type(error).__name__}: {error}")
            decision = self._keeping(holdings, failure)

        builder = self._builder(spec)
        investable = builder.investable(held)
        reason = f"{decision.solution.reason} {builder.note}".strip()
        return replace(
            decision,
            solution=replace(decision.solution, reason=reason),
            eligible=int(investable.buyable.sum()),
            first_purchase=window.first_purchase,
            uncovered=self._uncovered(spec, investable, held),
            off_index=count_off_index(self.market, self.row, investable.buyable, decision.after),
            guessed_volumes=_guessed_volumes(window, investable.buyable[columns]),
            exposures=exposures(self.market, spec, self.row, decision.after),
            seconds=perf_counter() - began,
        )

    def posed(
        self,
        spec: Spec,
        before: Allocation | None,
        after: Allocation,
        standing: Standing,
    ) -> tuple[Window, Indices]:
        """The window of a decision from `before`, and its columns, which cover the portfolio `after` too."""
        builder = self._builder(spec)
        held = before or CASH
        investable = builder.investable(held)
        columns = investable.columns
        # A holding that is no longer eligible is sold outside the problem, unless its sale may be held back.
        if spec.constraints.max_participation:
            columns = np.union1d(columns, held.columns)
        if after.has_assets:
            columns = np.union1d(columns, after.columns)

        window = builder.window(investable, columns, before)
        window = window.but(risk_scale=standing.risk_scale, fund_value=standing.fund_value or spec.fund_value)
        return with_gradual_sales(spec, window, ineligible=~investable.buyable[columns]), columns

    def breaches(self, spec: Spec, before: Allocation | None, after: Allocation, standing: Standing) -> list[str]:
        """In words, the limits that a trade from `before` to `after` would leave broken."""
        window, columns = self.posed(spec, before, after, standing)
        return compliance.breaches(spec.limits, after.over(columns), window)

    def view(self, spec: Spec, held: Allocation) -> tuple[Window, Indices]:
        """The window that forecasts the risk of these holdings, and its columns."""
        builder = self._builder(forecasting_spec(self.market, spec, self.row))
        return builder.around(held)

    def forecast(self, spec: Spec, held: Allocation, scale: float = 1.0) -> Forecast | None:
        """The tracking error of these holdings, times `scale`; None if the date has no window."""
        try:
            window, columns = self.view(spec, held)
            return forecast(window, columns, held).scaled(scale)
        except NoPortfolio:
            return None

    def _builder(self, spec: Spec) -> WindowBuilder:
        key = WindowBuilder.sharing_key(spec)
        builder = self._builders.get(key)
        if builder is None:
            builder = WindowBuilder(self.market, spec, self.row)
            self._builders[key] = builder
        return builder

    def _index_among(self, among: Mask | bool) -> Allocation | None:
        weights = self.market.index_weights(self.row, among)
        if weights is None:
            return None
        return Allocation.by_ticker(weights)

    def _initial_holdings(self, spec: Spec) -> Allocation | None:
        """What the first rebalance trades from; None for cash."""
        if spec.initial == "cash":
            return None
        members = self.market.universe(spec.universe)[self.row]
        return self._index_among(members & self.market.alive[self.row])

    def _solve(self, spec: Spec, window: Window, columns: Indices, held: Allocation) -> Solution:
        try:
            if is_flat(spec) and not spec.costs.in_budget:
                return solve(pose(spec, window))
            # A trade that cannot be priced is not made, whether it is inside the problem or outside.
            window.tariff()
            spent = self._cost_of_forced_sales(spec, window, columns, held)
            if spec.costs.in_budget:
                return solve_funded(pose(spec, window), spent)
            return solve(pose(spec, window))
        except NoPortfolio as error:
            return _infeasible(error)

    def _cost_of_forced_sales(self, spec: Spec, window: Window, columns: Indices, held: Allocation) -> float:
        sold = held.without(np.isin(held.columns, columns))
        rates = tariff(self.market, spec, self.row, sold.columns)
        return rates.of_weights(sold.weights, window.fund_value)

    def _trading(
        self,
        spec: Spec,
        window: Window,
        columns: Indices,
        held: Allocation,
        solution: Solution,
    ) -> Decision:
        weights = solution.weights
        assert weights is not None
        breaches = []
        if solution.status == "relaxed" or window.frozen.any():  # else it has passed the limits as they are written
            breaches = compliance.breaches(spec.limits, weights, window)
        return Decision(
            row=self.row,
            solution=solution,
            before=held,
            after=Allocation.of(columns, weights),
            breaches=breaches,
            in_sample=in_sample_metrics(weights, window),
            details=spec.objective.details(weights, window),
            index=self._index,
        )

    def _keeping(self, holdings: Allocation | None, solution: Solution) -> Decision:
        kept = holdings or CASH
        return Decision(self.row, solution, before=kept, after=kept, index=self._index)

    def _uncovered(self, spec: Spec, investable: Investable, held: Allocation) -> Uncovered | None:
        if self._index is None:
            return None
        return uncovered(self.market, spec, self.row, investable=investable, index=self._index, held=held)


def _infeasible(error: NoPortfolio) -> Solution:
    return Solution("infeasible", solver="", reason=str(error))


def _guessed_volumes(window: Window, is_buyable: Mask) -> str | None:
    volumes = window.supplied.get(Need("volumes"))
    if volumes is None:
        return None
    return listing(window.tickers[volumes.guessed & is_buyable], _MOST_NAMED) or None
