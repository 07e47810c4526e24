"""From a caller's DataFrames to a market, with the checks of an import."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from indexlab.analytics.agreement import disagreements
from indexlab.analytics.arrivals import signal_findings, volume_findings
from indexlab.analytics.quality import asset_findings
from indexlab.arrays import as_days
from indexlab.errors import InputError, listing
from indexlab.ingest.importer import read_import
from indexlab.ingest.options import import_options
from indexlab.ingest.readers.units import likely_unit, unlikely_rate
from indexlab.market.assemble import MarketData, assemble
from indexlab.market.constituents import Constituents
from indexlab.market.market import RISK_FREE, Market
from indexlab.market.panel import Panel
from indexlab.market.tickers import identity

log = logging.getLogger("indexlab")

INDEX, MEMBERS = "benchmark", "members"
_OVERRIDE = "If they are right as given, pass trust_unit=True."

# A long table as `import signals` takes it or, by name, a table of dates by tickers or one value for each ticker.
Signals: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame | pd.Series]


def panels(returns: Any, prices: Any, benchmark: Any, trust_unit: bool) -> tuple[Panel, Panel]:
    """The assets and the index. Beside `prices`, the index may be levels or returns."""
    if (returns is None) == (prices is None):
        raise InputError("needs the assets' history once.", "Pass either `returns` or `prices`.", place="returns")
    series = dated(benchmark, "benchmark")
    if series.shape[1] != 1:
        raise InputError("must be one series.", "Choose a column.", place="benchmark")
    is_levels = prices is not None and series.min(axis=None) > 0 and series.median(axis=None) > 0.25
    index = _of_levels(series, "benchmark") if is_levels else _of_returns(series, "benchmark", trust_unit)
    if prices is not None:
        assets = _of_levels(dated(prices, "prices"), "prices")
    else:
        assets = _of_returns(dated(returns, "returns"), "returns", trust_unit)
    if not np.isin(index.dates, assets.dates).any():
        raise InputError("shares no date with `returns`.", "Check both indexes.", place="benchmark")
    _warn_of_assets(assets, from_prices=prices is not None)
    return assets, index


def dated(given: Any, name: str) -> pd.DataFrame:
    if not isinstance(given, pd.DataFrame | pd.Series) or not given.notna().any(axis=None):
        raise InputError("must be a pandas table or series with values, indexed by date.", "Pass one.", place=name)
    try:
        if pd.api.types.is_numeric_dtype(given.index):
            raise ValueError("its index holds numbers")
        is_periods = isinstance(given.index, pd.PeriodIndex)
        index = given.index.to_timestamp(how="end") if is_periods else pd.DatetimeIndex(given.index)
        frame = pd.DataFrame(given).astype(float).set_axis(index.tz_localize(None).normalize()).rename(columns=str)
    except (ValueError, TypeError) as error:
        raise InputError(f"must hold numbers and be indexed by date ({error}).", "Convert it.", place=name) from None
    if frame.index.has_duplicates or frame.index.hasnans or frame.columns.has_duplicates:
        raise InputError("has a date or a column twice, or a row with no date.", "Remove the repeats.", place=name)
    return frame.sort_index().dropna(how="all")


def _refuse_any(frame: pd.DataFrame, wrong: pd.DataFrame, what: str, remedy: str, name: str) -> None:
    for row, column in np.argwhere(wrong.to_numpy())[:1]:
        cell = f"{frame.columns[column]} is {frame.iat[row, column]:g} on {frame.index[row]:%Y-%m-%d}"
        raise InputError(f"must be {what}, and {cell}.", remedy, place=name)


def _of_levels(frame: pd.DataFrame, name: str) -> Panel:
    _refuse_any(frame, (frame <= 0) | np.isinf(frame), "positive prices", "Use NaN where there is none.", name)
    returns = Panel.of_returns(frame / frame.ffill().shift() - 1)
    return Panel(returns.dates, returns.names, returns.returns, frame[list(returns.names)].notna().to_numpy())


def _of_returns(frame: pd.DataFrame, name: str, trust_unit: bool) -> Panel:
    what, remedy = "decimal returns (0.01 for 1%), not prices or percent", "Try `/ 100`, or pass `prices`."
    _refuse_any(frame, (frame < -1) | np.isinf(frame), what, remedy, name)
    panel = Panel.of_returns(frame)
    risky = [panel.returns[:, at] for at, each in enumerate(panel.names) if (name, each) != ("factors", RISK_FREE)]
    if risky and not trust_unit and (guess := likely_unit(risky, panel.dates, "decimal")):
        raise InputError(f"must be {what}: {guess[1]}", f"{remedy} {_OVERRIDE}", place=name)
    if len(risky) < len(panel.names) and not trust_unit:
        rate = panel.only(RISK_FREE)
        if cause := unlikely_rate(rate.returns[:, 0], rate.dates):
            raise InputError(cause, f"Give each period's own return, as a decimal. {_OVERRIDE}", place=name)
    return panel


def _warn_of_assets(assets: Panel, from_prices: bool) -> None:
    found: dict[str, list[Any]] = {}
    for finding in asset_findings(assets, assets.dates):
        found.setdefault(finding.kind, []).append(finding)
    for first, *more in found.values():
        others = listing(dict.fromkeys(each.ticker for each in more if each.ticker != first.ticker), 5)
        log.warning("%s%s", first.message, others and f" Likewise {others}.")
    if "gap" in found and not from_prices:
        log.warning("`pct_change()` loses the return across a gap. Pass `prices`, which keeps it.")


def market_of(
    assets: Panel,
    index: Panel,
    weights: Any,
    sectors: Any,
    factors: Any,
    signals: Signals | None,
    trust_unit: bool,
    volumes: Any,
    issuers: Any,
    members: pd.DataFrame | None = None,
) -> Market:
    """`members` has rows of flags by ticker, and becomes the universe MEMBERS."""
    constituents = {} if weights is None else {INDEX: _constituents(weights, assets.names, "index_weights")}
    if members is not None:
        constituents[MEMBERS] = _constituents(members, assets.names, "members")
    series = None if factors is None else _of_returns(dated(factors, "factors"), "factors", trust_unit)
    prices = assets.including(ticker for each in constituents.values() for ticker in each.tickers)
    data = MarketData(
        index=INDEX,
        prices=prices,
        benchmark=index,
        benchmark_names=index.names,
        constituents=constituents,
        sectors=_labels(sectors),
        issuers=_labels(issuers),
        volumes=None if volumes is None else _volumes(volumes, prices.names),
        factors=series,
        signals={} if signals is None else _signals(signals, assets.names),
    )
    market = assemble(data)
    found = [*disagreements(market, assets.dates, bool(np.isnan(index.returns[0, 0])), series)]
    found += volume_findings(data.volumes.dates, assets.dates) if data.volumes else []
    for name, values in data.signals.items():
        days, counts = np.unique(as_days(values["known_on"].dropna()), return_counts=True)
        found += signal_findings(name, days, counts.astype(float), 1.0, assets.dates[-1])
    for finding in found:
        log.warning("%s", finding.message)
    return market


def _labels(given: Any) -> dict[str, str]:
    return {} if given is None else pd.Series(given).dropna().astype(str).rename(str).to_dict()


def _volumes(given: Any, tickers: tuple[str, ...]) -> Panel:
    frame = dated(given, "volumes")
    _refuse_any(frame, (frame < 0) | np.isinf(frame), "amounts of money", "Use NaN where there is none.", "volumes")
    if not set(frame) & set(tickers):
        raise InputError("must be labelled by the columns of `returns`.", "Check both.", place="volumes")
    return Panel.of_returns(frame.reindex(columns=list(tickers)))


def _constituents(weights: Any, tickers: Iterable[str], name: str) -> Constituents:
    cells = dated(weights, name).stack().dropna().rename_axis(["date", "ticker"]).rename("weight").reset_index()
    if (cells["weight"] < 0).any() or not set(cells["ticker"]) & set(tickers):
        cause = "must be weights of 0 or more, labelled by the columns of `returns`."
        raise InputError(cause, "Check both.", place=name)
    return Constituents(pd.DataFrame(columns=["ticker", "start_date", "end_date"]), cells[cells["weight"] > 0])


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
        rows = rows.assign(ticker=rows["ticker"].map(identity).map(spelling), known_on=rows["date"])
        found |= dict(iter(rows.groupby("name")))
    return found
