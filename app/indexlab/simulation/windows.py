"""Cutting one rebalance's Window out of a market."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from indexlab.arrays import Mask, Matrix, Positions, Vector
from indexlab.catalog.blocks import RANKINGS, Preselect
from indexlab.catalog.spec import SCENARIOS_PER_YEAR, Spec
from indexlab.errors import InputError
from indexlab.market.filling import filled_returns
from indexlab.market.market import RISK_FREE, Market
from indexlab.market.needs import Need
from indexlab.market.supply import SUPPLIES, Lacking, Scope
from indexlab.optimization.tails import cvar
from indexlab.optimization.window import NoPortfolio, WholeIndex, Window
from indexlab.simulation.allocation import CASH, Allocation
from indexlab.simulation.costs import tariff
from indexlab.simulation.coverage import Choice

_LEAST_GROWTH = 1e-6  # keeps a total loss inside a window from becoming an infinity


def dates_per_scenario(market: Market, spec: Spec) -> int:
    return max(1, round(market.periods_per_year / SCENARIOS_PER_YEAR[spec.frequency])) if spec.frequency else 1


class Cutter:
    """Cuts one spec's windows on one row. Raises NoPortfolio if the row has none."""

    def __init__(self, market: Market, spec: Spec, row: int) -> None:
        self.market, self.spec, self.row = market, spec, row
        self._rows, self._series_rows, self.note = _rows(market, spec, row)
        self._members = market.universe(spec.universe)[row]
        self._seasoned = market.eligible(spec.universe, int(self._series_rows[0]), row)
        self._windows: dict[bytes, Window] = {}

    @staticmethod
    def key(spec: Spec) -> tuple[object, ...]:
        """Specs that agree on this, among one model's tuning candidates, can share windows and their estimates."""
        limits = spec.constraints
        frame = limits.budget, limits.long_only, spec.caps_new_members, limits.floor is None and limits.min_weight
        return spec.window, spec.preselect, spec.risk_model, spec.needs, frame

    def choice(self, held: Allocation) -> Choice:
        return Choice.on(self.market, self.spec, self._seasoned, self.row, held.columns)

    def columns(self, spec: Spec, choice: Choice, held: Allocation) -> Positions:
        """A holding that is no longer eligible is sold outside the problem, unless its sale may be held back."""
        return np.union1d(choice.columns, held.columns) if spec.constraints.max_participation else choice.columns

    def window(self, choice: Choice, columns: Positions, held: Allocation | None) -> Window:
        """Over these columns, as seen from the holdings or, with None, from cash."""
        if not len(columns):
            raise NoPortfolio("no asset is eligible: none is a member with prices over the whole window.")
        window = self._plain(columns).but(frozen=choice.frozen[columns], capped=choice.capped[columns])
        if held is not None:
            forced = float(held.weights[~np.isin(held.columns, columns, kind="table")].sum())
            window = window.but(holdings=held.over(columns), forced_sales=forced, first_purchase=False)
        if preselect := self.spec.preselect:
            simple, benchmark = self._returns(self._rows, columns)[0], self.market.benchmark[self._rows]
            ranked = choice.buyable[columns] | (window.frozen & (window.holdings != 0))
            ranking = self._before_window(columns) if preselect.at else window
            selected = _preselect(preselect, ranking.limited_to(preselect.needs()), simple, benchmark, ranked)
            window = replace(window, selected=selected)
        return window

    def around(self, held: Allocation) -> tuple[Window, Positions]:
        """The window of the eligible assets and any others that are held."""
        columns = np.union1d(self.choice(held).columns, held.columns)
        if not len(columns):
            raise NoPortfolio("no asset is eligible or held.")
        return self._plain(columns), columns

    def _plain(self, columns: Positions) -> Window:
        if (key := columns.tobytes()) not in self._windows:
            self._windows[key] = self._cut(columns)
        return self._windows[key]

    def _returns(self, rows: Positions, columns: Positions) -> tuple[Matrix, Mask]:
        peers = self._members & self.spec.needs.sectors
        returns, missing = filled_returns(self.market, int(rows[0]), int(rows[-1]), columns, peers)
        return (returns, missing) if len(returns) == len(rows) else (returns[rows - rows[0]], missing[rows - rows[0]])

    def _whole_index(self, columns: Positions) -> WholeIndex | None:
        if (weights := self.market.index_weights(self.row, self.market.alive[self.row])) is None:
            return None
        every = np.union1d(columns, np.flatnonzero(weights))
        return WholeIndex(self._plain(every), every, np.isin(every, columns), weights[every])

    def _before_window(self, columns: Positions) -> Window:
        """With the index's weights as they were at the close before the window's first return."""
        row = max(int(self._rows[0]) - 1, 0)
        if (weights := self.market.index_weights(row)) is None:
            raise NoPortfolio(f"preselect.at: the index has no weights on {self.market.dates[row]}.")
        return replace(self._plain(columns), supplied={Need("index_weights"): weights[columns]})

    def _at_first(self, signal: str) -> Window:
        market, universe = self.market, self.market.universe(self.spec.universe)
        row = (
            self.row
            if market.began is None
            else min(market.waits(self.spec.universe).next_open(market.began), self.row)
        )
        if signal in market.signals:
            row += int((np.isfinite(market.signals[signal][row:]) & universe[row:]).any(axis=1).argmax())
        return Cutter(market, self.spec, row)._plain(np.flatnonzero(universe[row]))

    def _cut(self, columns: Positions) -> Window:
        market, spec = self.market, self.spec
        scope = Scope(market, self._rows, self._series_rows, columns, self._members, dates_per_scenario(market, spec))
        try:
            supplied = supply(scope, spec)
        except InputError as error:
            raise NoPortfolio(f"{error.place} {error.cause}") from None

        (simple, missing), benchmark = self._returns(scope.rows, columns), market.benchmark[scope.rows]
        compounded = scope.compound(simple)
        returns, index = _scenarios(compounded, scope.compound(benchmark), spec.scenarios)
        if not np.array_equal(scope.series_rows, scope.rows):
            compounded = scope.compound(self._returns(scope.series_rows, columns)[0])
        coarser, nobody = spec.frequency if scope.block > 1 else None, np.zeros(len(columns), dtype=bool)
        long_only, floors = spec.constraints.long_only, spec.constraints.min_weight
        if isinstance(floors, str):
            long_only = not (supplied[Need("signals", floors)].own < 0).any()
        return Window(
            date=market.dates[self.row],
            tickers=market.labels[columns],
            returns=returns,
            benchmark=index,
            mean_returns=simple.mean(axis=0),
            mean_benchmark=float(benchmark.mean()),
            periods_per_year=SCENARIOS_PER_YEAR[coarser] if coarser else market.periods_per_year,
            dates_per_scenario=scope.block,
            holdings=np.zeros(len(columns)),
            forced_sales=0.0,
            first_purchase=True,
            selected=~nobody,
            frozen=nobody,
            capped=nobody,
            filled=missing[len(missing) % scope.block :].reshape(-1, scope.block, len(columns)).mean(axis=1),
            whole_index=cache(lambda: self._whole_index(columns)),
            whole_universe=lambda: self._plain(np.flatnonzero(self._members)),
            budget=spec.constraints.budget,
            at_first=cache(self._at_first),
            tariff=cache(lambda: tariff(market, spec, self.row, columns)),
            fund_value=spec.fund_value,
            dates_per_year=market.periods_per_year,
            long_only=long_only,
            risk_model=spec.risk_model,
            series_returns=compounded,
            named=lambda names: market.named(names)[columns],
            supplied=supplied,
            granted=spec.needs.each,
        )


def cut_window(market: Market, spec: Spec, row: int, held: Allocation | None = None) -> tuple[Window, Positions]:
    """The window that a rebalance on `row` would see, and its assets' columns."""
    cutter = Cutter(market, spec, row)
    choice = cutter.choice(held or CASH)
    return cutter.window(choice, choice.columns, held), choice.columns


def _rows(market: Market, spec: Spec, row: int) -> tuple[Positions, Positions, str]:
    """The window's rows, the latest rows whose factors are known, and a note if those lag."""
    rows = np.arange(row + 1 - spec.window, row + 1)
    if rows[0] < 0 or np.isnan(market.benchmark[rows]).any():
        raise NoPortfolio(f"the index has fewer than {spec.window} returns in a row up to this date.")
    known = market.position(market.dates[row] - spec.needs.delay)
    if not (series := [market.factors[name][: known + 1] for name in spec.needs.series if name in market.factors]):
        return rows, rows, ""
    series_rows = np.flatnonzero(np.isfinite(series).all(axis=0))[-spec.window :]
    if len(series_rows) < spec.window:
        raise NoPortfolio(f"the factors cover {len(series_rows)} dates so far, and the window needs {spec.window}.")
    note = f"the factors end on {market.dates[series_rows[-1]]}; the risk model's window ends there."
    return rows, series_rows, note if series_rows[-1] < known else ""


def supply(scope: Scope, spec: Spec) -> dict[Need, Any]:
    """The data that the spec needs. Raises Lacking, under the key that asks, for what it cannot do without."""
    supplied = {}
    for need in spec.needs:
        source = SUPPLIES[need.kind]
        try:
            if lack := source.lack(scope.market, need.name):
                raise lack
            supplied[need] = source.cut(scope, need.name)
        except Lacking as error:
            if need in spec.required:
                raise error.within(spec.required[need]) from None
    return supplied


def _scenarios(returns: Matrix, benchmark: Vector, kind: str) -> tuple[Matrix, Vector]:
    if kind == "log":
        return np.log1p(np.maximum(returns, _LEAST_GROWTH - 1)), np.log1p(benchmark)
    if kind == "drift_adjusted":
        # How today's shares would have tracked: each date's active return, at the weight they had on its eve.
        relative = np.maximum(1 + returns, _LEAST_GROWTH) / (1 + benchmark)[:, None]
        growth = np.cumprod(relative, axis=0)
        return benchmark[:, None] + growth / relative / growth[-1] * (returns - benchmark[:, None]), benchmark
    return returns, benchmark


def _preselect(preselect: Preselect, window: Window, returns: Matrix, benchmark: Vector, ranked: Mask) -> Mask:
    """On the simple returns of each date, whatever the scenarios. Assets that are not `ranked` come last."""
    with np.errstate(all="ignore"):
        match preselect.by:
            case "sharpe":
                scores = (returns.mean(axis=0) - window.mean_rate(RISK_FREE)) / returns.std(axis=0)
            case "information_ratio":
                active = returns - benchmark[:, None]
                scores = active.mean(axis=0) / active.std(axis=0)
            case "mean_to_cvar":
                scores = returns.mean(axis=0) / np.maximum([cvar(-each, 0.95) for each in returns.T], 0)
            case "index_weight":
                scores = window.benchmark_weights
            case signal:
                scores = window.signal(signal)
                if np.isnan(scores).all():
                    raise NoPortfolio(f"preselect.by: no asset has a value of the signal {signal} on this date.")
    selected = np.ones(window.size, dtype=bool) if preselect.by in RANKINGS else ~np.isnan(scores)
    selected[np.lexsort((-scores, ~ranked))[preselect.top :]] = False
    return selected
