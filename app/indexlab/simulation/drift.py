"""How the market moves a portfolio that is left alone: its assets' returns, and the interest on its cash.

One date is worked out in weights. Quiet dates, on which nothing else happens, are compounded in money, all at once,
which is many times as fast. The two agree but for rounding, and both give a `Stretch` for the ledger to enter.
"""

from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Mask, Matrix, Vector
from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation.allocation import CASH, Allocation
from indexlab.units import BASIS_POINT

OVERDRAWN = -1e-6  # a portfolio with less cash than this is borrowing


def count_before(stops: Mask) -> int:
    """How many entries come before the first that is true; all of them if none is."""
    if stops.any():
        return int(stops.argmax())
    return len(stops)


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive dates over which a portfolio is held without a trade, before costs."""

    rows: slice
    weights: Matrix  # at the start of each date, by the columns that were held at the start of the first
    cash: Vector  # the weight of cash, likewise
    gross: Vector  # each date's return, with interest
    closing: Allocation  # at the last date's close
    closing_amounts: Vector | None = None  # after quiet dates: the money in each asset, and then in cash

    @property
    def length(self) -> int:
        return len(self.gross)


class Drift:
    """Moves any portfolio of one model, whether it is held or is the target of a pending order."""

    def __init__(self, market: Market, spec: Spec) -> None:
        self._market = market
        self._keeps_weights = spec.holding == "constant"
        if spec.cash_rate:
            self._deposit_rates = market.rates[spec.cash_rate]
            base_rates = self._deposit_rates
        else:
            self._deposit_rates = np.zeros(len(market.dates))
            base_rates = market.risk_free
        spread = spec.costs.financing_bps * (BASIS_POINT / market.periods_per_year)
        self._borrowing_rates = base_rates + spread

    def over_one_date(self, held: Allocation, row: int, charge: float = 0.0) -> Stretch:
        """The date of this row. `charge` is a further gain or loss on that date, as a share of wealth."""
        cash = held.cash
        returns = self._market.returns[row, held.columns]
        interest = cash * self._interest_rates(cash)[row]
        gross = float((held.weights * returns).sum()) + interest + charge
        if gross <= -1:
            gross = -1.0
            closing = CASH
        else:
            weights = held.weights * (1 + returns) / (1 + gross)
            if self._keeps_weights:
                is_tradable = self._market.priced[row, held.columns]
                weights = np.where(is_tradable, held.weights, weights)
            closing = Allocation(held.columns, weights)
        return Stretch(
            rows=slice(row, row + 1),
            weights=held.weights[np.newaxis],
            cash=np.array([cash]),
            gross=np.array([gross]),
            closing=closing,
        )

    def over_quiet_dates(self, held: Allocation, rows: slice, amounts: Vector | None) -> Stretch | None:
        """These rows, as far as they compound: up to a total loss, or until the portfolio starts or stops borrowing.

        Gives None if the first does not. Pass the `closing_amounts` of the stretch that this one continues, if any, so
        that no figure depends on where the dates were cut into stretches.
        """
        if amounts is None:
            amounts = np.append(held.weights, held.cash)
        opening_cash = amounts[-1] / amounts.sum()
        returns = np.empty((rows.stop - rows.start, len(amounts)))
        returns[:, :-1] = self._market.returns[rows].take(held.columns, axis=1)
        returns[:, -1] = self._interest_rates(opening_cash)[rows]

        path = np.multiply.accumulate(np.vstack([amounts, 1 + returns]))
        with np.errstate(all="ignore"):  # past a total loss there is no wealth to divide by
            shares = path / path.sum(axis=1, keepdims=True)
            gross = (shares[:-1] * returns).sum(axis=1)
        cash = shares[:-1, -1]

        changes_rate = (cash < OVERDRAWN) != (opening_cash < OVERDRAWN)
        count = count_before(changes_rate | (gross <= -1))
        if count == 0:
            return None
        return Stretch(
            rows=slice(rows.start, rows.start + count),
            weights=shares[:count, :-1],
            cash=cash[:count],
            gross=gross[:count],
            closing=Allocation(held.columns, shares[count, :-1].copy()),
            closing_amounts=path[count].copy(),
        )

    def _interest_rates(self, cash: float) -> Vector:
        """What this weight of cash earns or pays, on each of the market's dates."""
        if cash < OVERDRAWN:
            return self._borrowing_rates
        return self._deposit_rates
