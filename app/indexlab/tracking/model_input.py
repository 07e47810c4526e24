"""All that a model saw on one date, as the frame and the params that its registered version takes."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from indexlab.errors import InputError, listing
from indexlab.fund.state import require_in_record, walk_to
from indexlab.market.market import UNCLASSIFIED, Market
from indexlab.simulation.walk import Walk
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.runs import Run


def model_input(session: Session, run: Run, day: date | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    day = day or run.last_date
    require_in_record(run, day)
    walk, row = walk_to(session, run, day, decided=False)
    market, (spec, tuned_value) = walk.market, walk.chosen(row)
    if clashes := [ticker for ticker in market.tickers if ticker in ("date", "benchmark")]:
        raise InputError(f"the ticker {listing(clashes)} has a reserved name.", "Rename it.", place=run.model)
    dates = pd.DatetimeIndex(market.dates[: row + 1], name="date")

    def by_ticker(prefix: str, values: np.ndarray, rows: Any = slice(row + 1)) -> pd.DataFrame:
        table = pd.DataFrame(values[rows], dates[rows], [prefix + ticker for ticker in market.tickers])
        return table.dropna(axis=1, how="all") if prefix else table

    def on_last_date(prefix: str, values: pd.Series) -> pd.DataFrame:
        return pd.DataFrame([values.add_prefix(prefix)], dates[-1:])

    read = _rows_read(walk, row)
    parts = [
        by_ticker("", np.where(market.priced & market.listed, market.returns, np.nan)),
        pd.DataFrame({"benchmark": market.benchmark[: row + 1]}, dates),
        by_ticker("priced:", np.where(market.priced & ~market.listed, 1.0, np.nan)),
        by_ticker("members:", market.universe(spec.universe).astype(float), read),
        pd.DataFrame({f"factors:{name}": values[: row + 1] for name, values in _series(market, walk).items()}, dates),
        *(by_ticker(f"signals:{name}:", values, read) for name, values in market.signals.items()),
    ]
    if market.weights is not None and (known := [each for each in read if market.weights[each].any()]):
        parts.append(by_ticker("index_weights:", market.weights, known))
    if market.volumes is not None:
        parts.append(by_ticker("volumes:", np.where(market.volumes > 0, market.volumes, np.nan)))
    if set(market.sectors) != {UNCLASSIFIED}:
        parts.append(on_last_date("sectors:", pd.Series(market.sectors, market.tickers)))
    if spec.needs.issuers:
        parts.append(on_last_date("issuers:", pd.Series(market.issuers, market.tickers)))
    if held := walk.real.intended:
        parts.append(on_last_date("holdings:", pd.Series(held.over(np.arange(len(market.tickers))), market.tickers)))

    params = {
        "first_rebalance": str(run.first_rebalance),
        "risk_scale": walk.scale(spec, row),
        "tuned_value": tuned_value,
        "fund_value": walk.real.fund_value,
    }
    frame = pd.concat([part.reindex(dates) for part in parts], axis=1)
    return frame, {name: value for name, value in params.items() if value is not None}


def _rows_read(walk: Walk, row: int) -> list[int]:
    """The dates whose members, weights and signals a decision may read: its own, its window's eve, and the first."""
    market, spec, first = walk.market, walk.chosen(row)[0], int(walk.schedule[0])
    rows = {row, max(row - spec.window, 0), first}
    for values in market.signals.values():  # a yearly cut starts when its signal does
        is_known = (np.isfinite(values) & market.universe(spec.universe))[first : row + 1].any(axis=1)
        rows.add(first + int(is_known.argmax()))
    return sorted(rows)


def _series(market: Market, walk: Walk) -> dict[str, np.ndarray]:
    needs = walk.spec.needs
    rates = {name: market.rates[name] for name in needs.rates if name in market.rates}
    return rates | {name: market.factors[name] for name in needs.series if name in market.factors}
