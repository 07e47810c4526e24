"""The orders that bring a real portfolio to a model's latest proposal."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from indexlab.errors import InputError, listing
from indexlab.fund.lots import whole_shares
from indexlab.market.tickers import traded_as
from indexlab.optimization.parts import NoPortfolio
from indexlab.optimization.statuses import SUCCEEDED
from indexlab.simulation.position import Position
from indexlab.simulation.rebalance import Rebalancer
from indexlab.units import BASIS_POINT
from indexlab.warehouse import findings, markets, results
from indexlab.warehouse.results import spec_of
from indexlab.warehouse.runs import Run
from indexlab.warehouse.session import Session


@dataclass(frozen=True)
class Orders:
    date: date  # of the proposal
    orders: pd.DataFrame = field(repr=False)
    estimated_cost: float
    leftover_cash: float
    breaches: list[str]  # the model's limits that the rounded portfolio breaks
    warnings: list[str]


def build_orders(session: Session, run: Run, value: float, held: pd.Series, cash_flow: float, lot: int) -> Orders:
    total = value + cash_flow
    if not (np.isfinite(total) and value >= 0 and total > 0 and lot >= 1):
        raise InputError(
            "--value, and --value plus --cash-flow, must be positive amounts, and --lot 1 or more.", "Change them."
        )
    night, spec = results.night_of(session, run.run_id, run.last_date), spec_of(session, run)
    if night["status"] not in SUCCEEDED:
        raise InputError(
            f"no proposal to trade to ({night['status'] or 'its record has ended'}).",
            f"{night['reason'] or ''}",
            place=f"{run.model}, {run.last_date}",
        )
    targets = results.proposal_of(session, run.run_id, run.last_date).set_index("ticker")["weight"]
    tickers = sorted({*targets.index[targets != 0], *held.index[held != 0]})
    quotes = results.latest_prices(session, tickers)
    if unpriced := sorted(set(tickers) - set(quotes.index)):
        raise InputError(
            "imported as returns, with no price to trade at.", "Import prices for them.", place=listing(unpriced)
        )
    market = markets.market_for(session, [spec], run.last_date, tickers=tickers)
    market = market.judged_at(market.position(run.first_rebalance))
    columns = np.array([market.column_of[ticker] for ticker in tickers], dtype=np.intp)
    dead, frozen = quotes["delisted"][tickers] | ~market.alive[-1, columns], ~market.priced[-1, columns]
    if gone := sorted(set(dead.index[dead]) & set(held.index[held != 0])):
        raise InputError(
            f"{listing(gone)} cannot be sold at a known price, being delisted or long unpriced.",
            "Leave them out, with any cash received in --value, or import newer prices.",
            place="--holdings",
        )
    prices, weights, before = (
        each.reindex(tickers).fillna(0.0).to_numpy() for each in (quotes["price"], targets, held)
    )
    if (worth := float(before @ prices)) > value * (1 + 1e-9):
        raise InputError(
            f"--value {value:,.2f} is less than the holdings' worth of {worth:,.2f}.", "It is holdings plus cash."
        )

    warnings = []
    if run.horizon or results.outdated(session, [run]):
        warnings.append(
            f"the proposal of {run.last_date} may rest on older data or an older spec; run `indexlab run` first."
        )
    if frozen.any():
        warnings.append(f"{listing(market.labels[columns[frozen]])}: no price on {run.last_date}, so not traded.")
    if (newest := quotes["date"].max()) > pd.Timestamp(run.last_date):
        warnings.append(f"prices are of {newest:%Y-%m-%d}, later than the proposal of {run.last_date}.")
    if weights.sum() > 1 + 1e-6:
        warnings.append(f"the weights sum to {weights.sum():.4g}, which needs a loan; they were scaled to 1.")
    rate = spec.costs.trade_bps * BASIS_POINT
    # What is frozen stays, and the other targets share the rest, leaving the cash as decided.
    free_value, invested = total - float(before[frozen] @ prices[frozen]), min(weights.sum(), 1)
    shares = weights[~frozen] * max(1 - (1 - invested) * total / free_value, 0) / (weights[~frozen].sum() or 1)
    bought = whole_shares(shares, prices[~frozen], before[~frozen], free_value, rate, lot) if free_value > 0 else None
    if bought is None:
        raise InputError(f"--cash-flow {cash_flow:,.2f} leaves too little to pay for the sales.", "Withdraw less.")
    after = before.copy()
    after[~frozen] = bought
    trades = after - before
    cost = rate * float(np.abs(trades) @ prices)
    table = pd.DataFrame(
        {
            "ticker": [traded_as(ticker) for ticker in tickers],
            "side": np.select([trades > 0, trades < 0], ["buy", "sell"], "hold"),
            "shares": np.abs(trades),
            "price": prices,
            "amount": np.abs(trades) * prices,
            "estimated_cost": rate * np.abs(trades) * prices,
            "shares_before": before,
            "shares_after": after,
            "target_weight": weights,
            "weight": after * prices / (total - cost),
        }
    )
    if (before % 1 == 0).all():
        table = table.astype(dict.fromkeys(("shares", "shares_before", "shares_after"), "int64"))
    if spec.tune:
        spec = spec.candidates[spec.tune.values.index(night["tuned_value"])]
    warnings += findings.warnings_of(session, [run.model])["message"].to_list()
    start, end = (
        Position.of(columns, shares * prices / (total - paid)) for shares, paid in ((before, 0), (after, cost))
    )
    try:
        breaches = Rebalancer(market, len(market.dates) - 1).breaches(spec, start if before.any() else None, end)
    except NoPortfolio as error:
        breaches = [f"the limits could not be checked: {error}"]
    return Orders(run.last_date, table, cost, total - cost - float(after @ prices), breaches, warnings)
