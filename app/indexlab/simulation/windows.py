"""Building one rebalance's Window from a market. What is not put in here, a model cannot see."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from indexlab.arrays import Indices, Mask, Matrix
from indexlab.catalog.blocks import Preselect
from indexlab.catalog.spec import SCENARIOS_PER_YEAR, Spec
from indexlab.errors import InputError
from indexlab.market.filling import filled_returns
from indexlab.market.market import Market
from indexlab.market.needs import Need
from indexlab.market.supply import SUPPLIES, Lacking, Scope
from indexlab.optimization.window import NoPortfolio, WholeIndex, Window
from indexlab.simulation.allocation import CASH, Allocation
from indexlab.simulation.costs import tariff
from indexlab.simulation.coverage import Investable
from indexlab.simulation.preselection import preselected
from indexlab.simulation.scenarios import scenarios


def dates_per_scenario(market: Market, spec: Spec) -> int:
    """How many of the index's dates compound to one scenario of the spec's `frequency`."""
    if not spec.frequency:
        return 1
    return max(1, round(market.periods_per_year / SCENARIOS_PER_YEAR[spec.frequency]))


def supply(scope: Scope, spec: Spec) -> dict[Need, Any]:
    """The data that the spec needs. Raises Lacking, under the key that asks, for what it cannot do without."""
    supplied = {}
    for need in spec.needs:
        source = SUPPLIES[need.kind]
        try:
            lack = source.lack(scope.market, need.name)
            if lack:
                raise lack
            supplied[need] = source.cut(scope, need.name)
        except Lacking as error:
            if need in spec.required:
                raise error.within(spec.required[need]) from None
    return supplied


def cut_window(market: Market, spec: Spec, row: int, held: Allocation | None = None) -> tuple[Window, Indices]:
    """The window that a rebalance on `row` would see, and its assets' columns."""
    builder = WindowBuilder(market, spec, row)
    investable = builder.investable(held or CASH)
    return builder.window(investable, investable.columns, held), investable.columns


class WindowBuilder:
    """Builds one spec's windows on one row, and each only once. Raises NoPortfolio if the row has none."""

    def __init__(self, market: Market, spec: Spec, row: int) -> None:
        self._market = market
        self._spec = spec
        self._row = row
        self._rows = self._window_rows()
        self._factor_rows = self._rows
        self.note = ""  # for the rebalance's reason, while the factors lag
        if market.factors.keys() & spec.needs.series:
            self._factor_rows, self.note = self._rows_with_factors()
        self._members = market.universe(spec.universe)[row]
        self._eligible = market.eligible(spec.universe, int(self._factor_rows[0]), row)
        self._histories: dict[bytes, Window] = {}

    @staticmethod
    def sharing_key(spec: Spec) -> Hashable:
        """Specs that agree on this, among one model's tuning candidates, can share windows and their estimates."""
        limits = spec.constraints
        return (
            spec.window,
            spec.preselect,
            spec.risk_model,
            spec.needs,
            spec.caps_new_members,
            limits.budget,
            limits.long_only,
            limits.floor is None and limits.min_weight,  # the signal that gives the floors, if one does
        )

    def investable(self, held: Allocation) -> Investable:
        return Investable.on(self._market, self._spec, self._row, eligible=self._eligible, held=held.columns)

    def window(self, investable: Investable, columns: Indices, held: Allocation | None) -> Window:
        """Over these columns, as seen from the holdings or, with None, from cash."""
        if not len(columns):
            raise NoPortfolio("no asset is eligible: none is a member with prices over the whole window.")
        window = self._history(columns).but(frozen=investable.frozen[columns], capped=investable.capped[columns])
        if held is not None:
            is_outside = ~np.isin(held.columns, columns, kind="table")
            window = window.but(
                holdings=held.over(columns),
                forced_sales=float(held.weights[is_outside].sum()),
                first_purchase=False,
            )
        if self._spec.preselect:
            selected = self._preselect(self._spec.preselect, window, columns, investable.buyable[columns])
            window = window.but(selected=selected)
        return window

    def around(self, held: Allocation) -> tuple[Window, Indices]:
        """The window of the eligible assets and any others that are held, and its columns."""
        columns = np.union1d(self.investable(held).columns, held.columns)
        if not len(columns):
            raise NoPortfolio("no asset is eligible or held.")
        return self._history(columns), columns

    def _window_rows(self) -> Indices:
        length = self._spec.window
        rows = np.arange(self._row + 1 - length, self._row + 1)
        if rows[0] < 0 or np.isnan(self._market.benchmark[rows]).any():
            raise NoPortfolio(f"the index has fewer than {length} returns in a row up to this date.")
        return rows

    def _rows_with_factors(self) -> tuple[Indices, str]:
        """The latest rows on which every factor is known, and a note if they end sooner than the delay explains."""
        market = self._market
        needs = self._spec.needs
        length = self._spec.window
        last_known = market.row_of(market.dates[self._row] - needs.delay)
        series = [market.factors[name][: last_known + 1] for name in needs.series if name in market.factors]
        rows = np.flatnonzero(np.isfinite(series).all(axis=0))[-length:]
        if len(rows) < length:
            raise NoPortfolio(f"the factors cover {len(rows)} dates so far, and the window needs {length}.")
        if rows[-1] < last_known:
            return rows, f"the factors end on {market.dates[rows[-1]]}; the risk model's window ends there."
        return rows, ""

    def _preselect(self, preselect: Preselect, window: Window, columns: Indices, is_buyable: Mask) -> Mask:
        returns, _ = self._returns(self._rows, columns)
        is_frozen_holding = window.frozen & (window.holdings != 0)
        if preselect.at:
            window = self._with_opening_index_weights(columns)
        return preselected(
            preselect,
            window.limited_to(preselect.needs()),
            returns=returns,
            benchmark=self._market.benchmark[self._rows],
            ranked=is_buyable | is_frozen_holding,
        )

    def _with_opening_index_weights(self, columns: Indices) -> Window:
        """The window with the index's weights as they were at the close before its first return."""
        row = max(int(self._rows[0]) - 1, 0)
        weights = self._market.index_weights(row)
        if weights is None:
            raise NoPortfolio(f"preselect.at: the index has no weights on {self._market.dates[row]}.")
        return replace(self._history(columns), supplied={Need("index_weights"): weights[columns]})

    def _history(self, columns: Indices) -> Window:
        """The window of these columns as seen from cash, with nothing frozen, capped or left out."""
        key = columns.tobytes()
        if key not in self._histories:
            self._histories[key] = self._build(columns)
        return self._histories[key]

    def _build(self, columns: Indices) -> Window:
        market = self._market
        spec = self._spec
        block = dates_per_scenario(market, spec)
        scope = Scope(
            market=market,
            rows=self._rows,
            series_rows=self._factor_rows,
            columns=columns,
            members=self._members,
            block=block,
        )
        try:
            supplied = supply(scope, spec)
        except InputError as error:
            raise NoPortfolio(f"{error.place} {error.cause}") from None

        simple_returns, is_imputed = self._returns(self._rows, columns)
        benchmark = market.benchmark[self._rows]
        compounded = scope.compound(simple_returns)
        asset_scenarios, index_scenarios = scenarios(compounded, scope.compound(benchmark), spec.scenarios)

        on_factor_dates = compounded
        if not np.array_equal(self._factor_rows, self._rows):
            earlier_returns, _ = self._returns(self._factor_rows, columns)
            on_factor_dates = scope.compound(earlier_returns)

        scenarios_per_year = market.periods_per_year
        if spec.frequency and block > 1:
            scenarios_per_year = SCENARIOS_PER_YEAR[spec.frequency]

        nobody = np.zeros(len(columns), dtype=bool)
        return Window(
            date=market.dates[self._row],
            tickers=market.labels[columns],
            returns=asset_scenarios,
            benchmark=index_scenarios,
            mean_returns=simple_returns.mean(axis=0),
            mean_benchmark=float(benchmark.mean()),
            periods_per_year=scenarios_per_year,
            dates_per_scenario=block,
            holdings=np.zeros(len(columns)),
            forced_sales=0.0,
            first_purchase=True,
            selected=~nobody,
            frozen=nobody,
            capped=nobody,
            filled=_imputed_shares(is_imputed, block),
            whole_index=cache(lambda: self._whole_index(columns)),
            whole_universe=self._whole_universe,
            budget=spec.constraints.budget,
            at_first=cache(self._at_first_rebalance),
            tariff=cache(lambda: tariff(market, spec, self._row, columns)),
            fund_value=spec.fund_value,
            dates_per_year=market.periods_per_year,
            long_only=_is_long_only(spec, supplied),
            risk_model=spec.risk_model,
            series_returns=on_factor_dates,
            named=lambda names: market.named(names)[columns],
            supplied=supplied,
            granted=spec.needs.each,
        )

    def _returns(self, rows: Indices, columns: Indices) -> tuple[Matrix, Mask]:
        """The simple returns of these cells, and which of them are imputed."""
        first = int(rows[0])
        last = int(rows[-1])
        sector_peers = self._members & self._spec.needs.sectors
        returns, is_imputed = filled_returns(self._market, first, last, columns, sector_peers)
        if len(returns) == len(rows):
            return returns, is_imputed
        wanted = rows - first  # the factors skip some dates
        return returns[wanted], is_imputed[wanted]

    def _whole_universe(self) -> Window:
        return self._history(np.flatnonzero(self._members))

    def _whole_index(self, columns: Indices) -> WholeIndex | None:
        weights = self._market.index_weights(self._row, self._market.alive[self._row])
        if weights is None:
            return None
        widened = np.union1d(columns, np.flatnonzero(weights))
        return WholeIndex(
            window=self._history(widened),
            columns=widened,
            inside=np.isin(widened, columns),
            weights=weights[widened],
        )

    def _at_first_rebalance(self, signal: str) -> Window:
        """The members' window on the first date, from the record's first rebalance on, that has values of a signal."""
        market = self._market
        universe = self._spec.universe
        row = self._row
        if market.began is not None:
            row = min(market.waits(universe).next_open(market.began), row)
        if signal in market.signals:
            has_value = np.isfinite(market.signals[signal][row:]) & market.universe(universe)[row:]
            row += int(has_value.any(axis=1).argmax())
        return WindowBuilder(market, self._spec, row)._whole_universe()


def _imputed_shares(is_imputed: Mask, block: int) -> Matrix:
    """The share of each scenario's dates whose return is imputed. Scenarios are counted back from the last date."""
    in_scenarios = is_imputed[len(is_imputed) % block :]
    return in_scenarios.reshape(-1, block, is_imputed.shape[1]).mean(axis=1)


def _is_long_only(spec: Spec, supplied: dict[Need, Any]) -> bool:
    min_weight = spec.constraints.min_weight
    if isinstance(min_weight, str):  # a signal gives each asset's floor
        floors = supplied[Need("signals", min_weight)].own
        return not (floors < 0).any()
    return spec.constraints.long_only
