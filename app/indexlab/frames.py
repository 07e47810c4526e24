"""One optimization or one backtest on DataFrames, with no workspace."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from indexlab.analytics.agreement import disagreements
from indexlab.analytics.metrics import Track, metrics
from indexlab.arrays import as_days
from indexlab.catalog.resolve import resolve
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError, listing
from indexlab.ingest.importer import read_import
from indexlab.ingest.options import import_options
from indexlab.market.assemble import MarketData, assemble
from indexlab.market.constituents import Constituents
from indexlab.market.market import Market
from indexlab.market.panel import Panel
from indexlab.market.supply import Lacking
from indexlab.market.tickers import identity
from indexlab.simulation.book import Position
from indexlab.simulation.calendar import first_rebalance, last_row
from indexlab.simulation.readiness import check_readiness
from indexlab.simulation.rebalance import Rebalancer
from indexlab.simulation.record import REAL
from indexlab.simulation.walk import simulate

log = logging.getLogger("indexlab")

_INDEX = "benchmark"
_MOST_GROSS = 10

# A long table as `import signals` takes it or, by name, a table of dates by tickers or one value for each ticker.
Signals: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame | pd.Series]


@dataclass(frozen=True)
class Optimum:
    status: str  # optimal, feasible, infeasible or failed
    weights: pd.Series = field(repr=False)  # on the last two statuses, the holdings given
    objective: float
    gap: float
    solver: str
    reason: str


@dataclass(frozen=True)
class Backtest:
    returns: pd.DataFrame = field(repr=False)  # by date, as in the view portfolio_returns
    weights: pd.DataFrame = field(repr=False)  # rebalance dates by tickers
    rebalances: pd.DataFrame = field(repr=False)  # by date, as in the view rebalance_log
    metrics: pd.Series


def optimize(
    returns: pd.DataFrame,
    benchmark: pd.Series,
    spec: Mapping[str, Any] | None = None,
    *,
    holdings: Mapping[str, float] | pd.Series | None = None,
    index_weights: pd.Series | None = None,
    sectors: Mapping[str, str] | pd.Series | None = None,
    factors: pd.DataFrame | None = None,
    signals: Signals | None = None,
    **keys: Any,
) -> Optimum:
    """The weights for the last date. Returns are decimals, indexed by date; `spec` and `keys` are a spec's keys.

    Unless `window` is given, it is every date that the assets and the benchmark share.
    """
    returns, series = _dated(returns, "returns").dropna(how="all"), _dated(benchmark, "benchmark").dropna()
    series = series.loc[returns.index.min() : returns.index.max()]
    snapshot = None if index_weights is None else pd.DataFrame([index_weights], series.index[-1:])
    market = _market(returns, series, snapshot, sectors, factors, signals)
    model = _spec({"window": len(series), **(spec or {}), **keys, "start": str(market.dates[-1]), "end": None})
    if model.tune:
        raise InputError(
            "needs a history of rebalances.", f"Set {model.tune.parameter}, or use `backtest`.", place="tune"
        )
    _check(market, model)
    held = None
    if holdings is not None:
        given = pd.to_numeric(pd.Series(holdings), errors="coerce").rename(str)
        if given.isna().any() or given.abs().sum() > _MOST_GROSS:
            raise InputError(
                "must be weights by ticker, such as 0.05 for 5%, not shares or percent.",
                "Divide by the total.",
                place="holdings",
            )
        if unknown := sorted(set(given.index) - set(market.tickers)):
            raise InputError(
                f"{listing(unknown)} not among the columns of `returns`.",
                "Add them, or leave them out.",
                place="holdings",
            )
        held = Position.of(
            np.arange(len(market.tickers)), given.reindex(market.tickers).fillna(0.0).to_numpy(dtype=float)
        )
    with threadpool_limits(1):
        decision = Rebalancer(market, len(market.dates) - 1).decide(model, held)
    weights = pd.Series(decision.after.over(np.arange(len(market.tickers))), market.tickers, name="weight")[
        returns.columns
    ]
    found = decision.solution
    return Optimum(found.status, weights, found.objective, found.gap, found.solver, found.reason)


def backtest(
    returns: pd.DataFrame,
    benchmark: pd.Series,
    spec: Mapping[str, Any] | None = None,
    *,
    index_weights: pd.DataFrame | None = None,
    sectors: Mapping[str, str] | pd.Series | None = None,
    factors: pd.DataFrame | None = None,
    signals: Signals | None = None,
    **keys: Any,
) -> Backtest:
    """Walk a model forward under the rules of `run`.

    `index_weights` are snapshots, dates by tickers, and name the members.
    """
    returns = _dated(returns, "returns")
    market = _market(returns, _dated(benchmark, "benchmark").dropna(), index_weights, sectors, factors, signals)
    model = _spec({**({} if index_weights is None else {"universe": None}), **(spec or {}), **keys})
    _check(market, model)
    last = last_row(market, model, market.last_complete(model.universe))
    if (first := first_rebalance(market, model, last)) is None:
        raise InputError(
            f"{model.start} is after the data, which ends on {market.dates[last]}.", "Start earlier.", place="start"
        )
    with threadpool_limits(1):
        record = simulate(market, model, first, last)
    decisions, weights = (
        table[table["book"] == REAL].drop(columns="book") for table in (record.rebalances, record.weights)
    )
    risk_free = market.risk_free[np.searchsorted(market.dates, as_days(record.returns["date"]))]
    figures = pd.Series(metrics(Track.of(record.returns, decisions, risk_free, market.periods_per_year)))
    wide = weights.pivot(index="date", columns="ticker", values="weight").reindex(columns=returns.columns).fillna(0.0)
    return Backtest(record.returns.set_index("date"), wide, decisions.set_index("date"), figures)


def _spec(keys: dict[str, Any]) -> Spec:
    model, *more = resolve({"name": "model", "universe": "all", **keys, "index": _INDEX})
    if more:
        raise InputError(
            f"its grid makes {len(more) + 1} models.", "Set the keys that it varies, or use a Workspace.", place="spec"
        )
    return model


def _check(market: Market, model: Spec) -> None:
    try:
        check_readiness(market, model)
    except Lacking as error:
        raise InputError(error.cause, f"Pass it as `{error.keyword}`.", place=error.place) from None


def _dated(given: Any, name: str) -> pd.DataFrame:
    if not isinstance(given, pd.DataFrame | pd.Series) or given.empty:
        raise InputError("must be a pandas table or series with values, indexed by date.", "Pass one.", place=name)
    try:
        if pd.api.types.is_numeric_dtype(given.index):
            raise ValueError("its index holds numbers")
        index = (
            given.index.to_timestamp(how="end")
            if isinstance(given.index, pd.PeriodIndex)
            else pd.DatetimeIndex(given.index)
        )
        frame = (
            pd.DataFrame(given)
            .astype(float)
            .set_axis(index.tz_localize(None).normalize())
            .rename(columns=str)
            .sort_index()
        )
    except (ValueError, TypeError) as error:
        raise InputError(f"must hold numbers and be indexed by date ({error}).", "Convert it.", place=name) from None
    if frame.index.has_duplicates or frame.index.hasnans or frame.columns.has_duplicates:
        raise InputError("has a date or a column twice, or a row with no date.", "Remove the repeats.", place=name)
    if name == "benchmark" and frame.shape[1] != 1:
        raise InputError("must be one series.", "Choose a column.", place="benchmark")
    values = frame.to_numpy()[frame.notna().to_numpy()]
    if (
        name != "index_weights"
        and len(values)
        and (values.min() < -1 or np.isinf(values).any() or np.median(np.abs(values)) > 0.25)
    ):
        raise InputError(
            "must be decimal returns (0.01 for 1%), not prices or percent.",
            "Try `.pct_change()` or `/ 100`.",
            place=name,
        )
    return frame


def _market(
    returns: pd.DataFrame, benchmark: pd.DataFrame, weights: Any, sectors: Any, factors: Any, signals: Signals | None
) -> Market:
    if not len(benchmark.index.intersection(returns.index)):
        raise InputError("shares no date with `returns`.", "Check both indexes.", place="benchmark")
    constituents = {}
    if weights is not None:
        cells = (
            _dated(weights, "index_weights")
            .stack()
            .dropna()
            .rename_axis(["date", "ticker"])
            .rename("weight")
            .reset_index()
        )
        if (cells["weight"] < 0).any() or not set(cells["ticker"]) & set(returns.columns):
            raise InputError(
                "must be weights of 0 or more, labelled by the columns of `returns`.",
                "Check both.",
                place="index_weights",
            )
        constituents[_INDEX] = Constituents(
            pd.DataFrame(columns=["ticker", "start_date", "end_date"]), cells[cells["weight"] > 0]
        )
        returns = returns.reindex(columns=sorted({*returns.columns, *cells["ticker"]}))
    market = assemble(
        MarketData(
            index=_INDEX,
            prices=Panel.of_returns(returns),
            benchmark=Panel.of_returns(benchmark),
            constituents=constituents,
            sectors={}
            if sectors is None
            else {str(ticker): sector for ticker, sector in pd.Series(sectors).dropna().items()},
            factors=None if factors is None else Panel.of_returns(_dated(factors, "factors")),
            signals={} if signals is None else _signals(signals, returns.columns),
        )
    )
    for finding in disagreements(market, as_days(returns.dropna(how="all").index), from_levels=False):
        log.warning("%s", finding.message)
    return market


def _signals(given: Signals, tickers: Iterable[str]) -> dict[str, pd.DataFrame]:
    """Read as an import reads them. A value is known on its own date."""
    spelling = {identity(ticker): ticker for ticker in tickers}
    found: dict[str, pd.DataFrame] = {}
    for name, table in [(None, given)] if isinstance(given, pd.DataFrame) else given.items():
        if isinstance(table, pd.Series):
            table = pd.DataFrame({"ticker": table.index, "value": table.to_numpy()})
        elif not isinstance(table, pd.DataFrame):
            raise InputError(f"'{name}' must be a pandas table or series.", "Pass one.", place="signals")
        batch, result = read_import("signals", table, import_options({"name": name}), "signals")
        for warning in result.warnings:
            log.warning("%s", warning)
        rows = cast(pd.DataFrame, batch.signals)
        found |= dict(
            iter(rows.assign(ticker=rows["ticker"].map(identity).map(spelling), known_on=rows["date"]).groupby("name"))
        )
    return found
