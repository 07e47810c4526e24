"""Gathering a caller's DataFrames as the data of a market."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import pandas as pd

from indexlab.errors import InputError
from indexlab.frames.tables import History, dated, read_factors, refuse_cells
from indexlab.ingest.importer import read_import
from indexlab.ingest.options import import_options
from indexlab.market.assemble import MarketData
from indexlab.market.constituents import Constituents
from indexlab.market.panel import Panel
from indexlab.market.tickers import identity

log = logging.getLogger("indexlab")

INDEX = "benchmark"  # the name of the index, in a spec and in messages
MEMBERS = "members"  # the name of a universe that is given as flags

Labels: TypeAlias = Mapping[str, str] | pd.Series  # by ticker
# A long table as `import signals` takes it or, by name, a table of dates by tickers or one value for each ticker.
Signals: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame | pd.Series]


def gather(
    history: History,
    *,
    index_weights: pd.DataFrame | None = None,
    members: pd.DataFrame | None = None,
    sectors: Labels | None = None,
    issuers: Labels | None = None,
    factors: pd.DataFrame | None = None,
    signals: Signals | None = None,
    volumes: pd.DataFrame | None = None,
    trust_unit: bool = False,
) -> MarketData:
    """The data of the index INDEX. `members` has rows of flags by ticker, and becomes the universe MEMBERS."""
    tickers = history.assets.names
    constituents = {}
    if index_weights is not None:
        constituents[INDEX] = _constituents(index_weights, tickers, "index_weights")
    if members is not None:
        constituents[MEMBERS] = _constituents(members, tickers, "members")
    return MarketData(
        index=INDEX,
        prices=history.assets,
        benchmark=history.index,
        benchmark_names=history.index.names,
        constituents=constituents,
        sectors=_labels(sectors),
        issuers=_labels(issuers),
        factors=None if factors is None else read_factors(factors, trust_unit),
        values={} if volumes is None else {"volumes": _volumes(volumes, tickers)},
        signals={} if signals is None else _signals(signals, tickers),
    )


def _labels(given: Labels | None) -> dict[str, str]:
    if given is None:
        return {}
    return pd.Series(given).dropna().astype(str).rename(str).to_dict()


def _volumes(given: Any, tickers: Iterable[str]) -> Panel:
    table = dated(given, "volumes")
    refuse_cells(table, table < 0, wanted="amounts of money", remedy="Use NaN where there is none.", place="volumes")
    if set(table.columns).isdisjoint(tickers):
        raise InputError("must be labelled by the columns of `returns`.", "Check both.", place="volumes")
    return Panel.of_returns(table)


def _constituents(given: Any, tickers: Iterable[str], place: str) -> Constituents:
    """Each row is a snapshot, whose members are the tickers with a weight."""
    cells = dated(given, place).stack().dropna()
    rows = cells.rename_axis(["date", "ticker"]).rename("weight").reset_index()
    if (rows["weight"] < 0).any() or set(rows["ticker"]).isdisjoint(tickers):
        cause = "must be weights of 0 or more, labelled by the columns of `returns`."
        raise InputError(cause, "Check both.", place=place)
    no_spells = pd.DataFrame(columns=["ticker", "start_date", "end_date"])
    return Constituents(spells=no_spells, snapshots=rows[rows["weight"] > 0])


def _signals(given: Signals, tickers: Iterable[str]) -> dict[str, pd.DataFrame]:
    """Read as an import reads them. A value is known on its own date."""
    spelling = {identity(ticker): ticker for ticker in tickers}
    by_name = {}
    for name, table in _signal_tables(given):
        batch, result = read_import("signals", table, import_options({"name": name}), "signals")
        for warning in result.warnings:
            log.warning("%s", warning)
        values = batch.rows["signals"]
        rows = values.assign(
            ticker=values["ticker"].map(identity).map(spelling),
            known_on=values["date"],
        )
        for signal, own_rows in rows.groupby("name"):
            by_name[signal] = own_rows
    return by_name


def _signal_tables(given: Signals) -> Iterator[tuple[str | None, pd.DataFrame]]:
    """Each table with the name of its signal, or with None if it names its own."""
    if isinstance(given, pd.DataFrame):
        yield None, given
        return
    for name, table in given.items():
        if isinstance(table, pd.Series):
            yield name, pd.DataFrame({"ticker": table.index, "value": table.to_numpy()})
        elif isinstance(table, pd.DataFrame):
            yield name, table
        else:
            raise InputError(f"'{name}' must be a pandas table or series.", "Pass one.", place="signals")
