"""The book of a live record. It keeps the backtest's accounts, pays the rates of the time, and can be put aside."""

from collections import deque
from dataclasses import dataclass
from datetime import date

import numpy as np

from indexlab.arrays import Indices
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.optimization.tariff import Tariff
from indexlab.simulation.allocation import CASH, Allocation
from indexlab.simulation.book import Book, Order, Trade
from indexlab.simulation.costs import tariff
from indexlab.simulation.live.checkpoint import BookState, by_column, by_ticker
from indexlab.simulation.readiness import require_needs


@dataclass(frozen=True)
class AssetTariff:
    """What it cost to trade one asset, as a decision knew it."""

    rate: float
    impact: float


Tariffs = dict[tuple[date, str], AssetTariff]  # by the decision's date and the ticker


class LiveBook(Book):
    """Costs that follow a signal or volumes are looked up once for each decision, so rewriting those moves nothing."""

    def __init__(
        self,
        market: Market,
        spec: Spec,
        trades: dict[date, Trade],
        tariffs: Tariffs,
        opening_wealth: float,
    ) -> None:
        super().__init__(market, spec, list(trades.values()), opening_wealth=opening_wealth)
        self.decision_dates = {trade.row: day for day, trade in trades.items()}
        self.new_tariffs: Tariffs = {}  # those that were not given
        self._tariffs = dict(tariffs)

    def state(self) -> BookState | None:
        """None before the first purchase, after ruin, and while a delisting is still to be charged."""
        if self._decided_on is None or self.ruined or self._claims:
            return None
        market = self.market
        return BookState(
            holdings=by_ticker(market, self.holdings),
            amounts=None if self._amounts is None else self._amounts.tolist(),
            orders={str(market.dates[each.decided_on]): by_ticker(market, each.target) for each in self._orders},
            held_decision=str(market.dates[self._decided_on]),
            wealth=self.ledger.wealth,
            unpaid=self.ledger.unpaid,
        )

    def go_on_from(self, state: BookState, row: int) -> None:
        """Stand at this row's close as an earlier book did. This one must have opened with that one's wealth."""
        market = self.market
        self.row = row
        self.holdings = by_column(market, state.holdings)
        self.ledger.charge_trade(state.unpaid)
        self._amounts = None if state.amounts is None else np.array(state.amounts)
        self._decided_on = market.row_of(state.held_decision)
        self._orders = deque()
        for day, target in state.orders.items():
            decided_on = market.row_of(day)
            self.decision_dates[decided_on] = date.fromisoformat(day)
            self._orders.append(Order(decided_on, self._due_on(decided_on), by_column(market, target)))

    def note_tariffs(self, proposal: Allocation | None) -> None:
        """Look up the costs of the pending orders, and of this row's proposal, while the data is still theirs."""
        targets = [self.holdings, proposal or CASH, *(order.target for order in self._orders)]
        columns = np.unique(np.concatenate([each.columns for each in targets]))
        for decided_on in self.pending_decisions:
            self._tariff(decided_on, columns)
        if proposal:
            self.decision_dates.setdefault(self.row, self.market.dates[self.row].item())
            self._tariff(self.row, columns)

    def _tariff(self, decided_on: int, columns: Indices) -> Tariff:
        """Raises InputError or NoPortfolio if a cost that was never noted cannot be found in today's data either."""
        day = self.decision_dates[decided_on]
        wanted = [(day, ticker) for ticker in self.market.labels[columns]]
        is_new = np.array([key not in self._tariffs for key in wanted], dtype=bool)
        if is_new.any():
            require_needs(self.market, self.spec)
            found = tariff(self.market, self.spec, decided_on, columns[is_new])
            tickers = self.market.labels[columns[is_new]]
            for ticker, rate, impact in zip(tickers, found.rates.tolist(), found.impacts.tolist(), strict=True):
                self.new_tariffs[day, ticker] = self._tariffs[day, ticker] = AssetTariff(rate, impact)
        known = [self._tariffs[key] for key in wanted]
        return Tariff(np.array([each.rate for each in known]), np.array([each.impact for each in known]))
