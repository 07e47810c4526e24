"""Loading an index's market."""

import json
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from indexlab.arrays import as_days
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError, listing, suggest
from indexlab.market.assemble import MarketData, assemble
from indexlab.market.constituents import Constituents
from indexlab.market.factors import STAND_INS
from indexlab.market.market import RISK_FREE, Market, Universe
from indexlab.market.needs import NOTHING, Needs
from indexlab.market.panel import Panel
from indexlab.market.tickers import identity, traded_as
from indexlab.warehouse.imported.signals import read_signals, signal_names
from indexlab.warehouse.imported.snapshot import Snapshot

_DAY = "date - DATE '1970-01-01'"  # as NumPy counts them


def indices(snapshot: Snapshot) -> list[str]:
    return snapshot.session.column(
        """SELECT index_name FROM store.imports WHERE undone_at IS NULL AND kind IN ('benchmark', 'constituents')
        GROUP BY ALL ORDER BY ALL"""
    )


def require_index(snapshot: Snapshot, name: str, key: str = "index") -> None:
    if name not in (known := indices(snapshot)):
        raise InputError(
            f"unknown index '{name}'.",
            f"{suggest(name, known)} `import benchmark` or `import constituents` with --index adds one.",
            place=key,
        )


def read_panel(snapshot: Snapshot, source: str, names: Iterable[str], as_of: date | None) -> Panel:
    """A panel from a query of name, date, total_return and market_cap. It is filled in pieces, to spare memory."""
    names = tuple(sorted(names))
    rows = f"FROM ({source}) JOIN given USING (name) WHERE date <= ?"
    with snapshot.session.given(
        pd.DataFrame({"name": pd.array(names, dtype="string"), "at": np.arange(len(names), dtype=np.int32)})
    ):
        found = snapshot.session.arrow(
            f"SELECT {_DAY}, count(market_cap) {rows} GROUP BY date ORDER BY date", as_of or date.max
        )
        days, counts = (each.to_numpy() for each in found.columns)
        returns, observed = np.full((len(days), len(names)), np.nan), np.zeros((len(days), len(names)), dtype=bool)
        caps = returns.copy() if counts.any() else None
        first_cell = np.searchsorted(days, np.arange(days[0], days[-1] + 1)) * len(names) if len(days) else days
        wanted = f'{_DAY}, "at", total_return' + ("" if caps is None else ", market_cap")
        for batch in snapshot.session.batches(f"SELECT {wanted} {rows}", as_of or date.max):
            day, column, values, *sizes = (each.to_numpy(zero_copy_only=False) for each in batch.columns)
            cells = first_cell[day - days[0]] + column
            returns.ravel()[cells], observed.ravel()[cells] = values, True
            if caps is not None:
                caps.ravel()[cells] = sizes[0]
    return Panel(as_days(days), names, returns, observed, caps)


def factor_names(snapshot: Snapshot, as_of: date | None = None) -> list[str]:
    return snapshot.session.column(
        "SELECT DISTINCT factor FROM factors WHERE date <= ? ORDER BY ALL", as_of or date.max
    )


def read_factors(snapshot: Snapshot, names: Iterable[str], as_of: date | None = None) -> Panel | None:
    """Those of the series that have been imported, with their stand-ins."""
    wanted = {each for name in names for each in (name, STAND_INS.get(name))}
    stored = [name for name in factor_names(snapshot, as_of) if name in wanted]
    source = "SELECT factor AS name, date, value AS total_return, NULL::DOUBLE AS market_cap FROM factors"
    return read_panel(snapshot, source, stored, as_of) if stored else None


def read_benchmark(snapshot: Snapshot, index: str, as_of: date | None = None) -> Panel | None:
    if not snapshot.session.value("SELECT count(*) FROM benchmarks WHERE index_name = ?", index):
        return None
    source = "SELECT index_name AS name, date, total_return, NULL::DOUBLE AS market_cap FROM benchmarks"
    return read_panel(snapshot, source, [index], as_of)


def _series_names(snapshot: Snapshot, index: str) -> list[str]:
    found = snapshot.session.column(
        "SELECT series_names FROM store.imports WHERE index_name = ? AND undone_at IS NULL AND series_names NOTNULL",
        index,
    )
    return [name for names in found for name in json.loads(names)]


def read_constituents(snapshot: Snapshot, index: str, as_of: date | None = None) -> Constituents | None:
    spells = snapshot.session.frame(
        "SELECT ticker, start_date, end_date FROM membership_spells WHERE index_name = ? ORDER BY ALL", index
    )
    # Two tickers of one asset may both be listed around its rename.
    snapshots = snapshot.session.frame(
        "SELECT date, ticker, sum(weight) AS weight FROM index_snapshots WHERE index_name = ? GROUP BY ALL "
        "ORDER BY ALL",
        index,
    )
    if spells.empty and snapshots.empty:
        return None
    limit = np.datetime64(as_of or date(2250, 1, 1))
    return Constituents(spells[spells["start_date"] <= limit], snapshots[snapshots["date"] <= limit])


def read_prices(snapshot: Snapshot, tickers: Iterable[str], as_of: date | None = None) -> Panel:
    return read_panel(snapshot, "SELECT *, ticker AS name FROM prices", tickers, as_of)


def read_volumes(snapshot: Snapshot, tickers: Iterable[str], as_of: date | None = None) -> Panel | None:
    """The amounts stand in the place of returns. None if these assets have none."""
    # Two tickers of one asset may both have a row around its rename.
    source = (
        "SELECT ticker AS name, date, max(value) AS total_return, NULL::DOUBLE AS market_cap FROM volumes GROUP BY ALL"
    )
    panel = read_panel(snapshot, source, tickers, as_of)
    return panel if len(panel.dates) else None


def priced_tickers(snapshot: Snapshot) -> list[str]:
    return snapshot.session.column("SELECT DISTINCT ticker FROM prices")


def former_tickers(snapshot: Snapshot) -> dict[str, str]:
    return dict(
        snapshot.session.rows("SELECT ticker, asset FROM store.identities WHERE priority <> 0 ORDER BY valid_to")
    )


def market_for(
    snapshot: Snapshot,
    specs: Sequence[Spec],
    as_of: date | None = None,
    more: Needs = NOTHING,
    tickers: Iterable[str] = (),
) -> Market:
    """The market of these models, which share an index, with all that they read, and any further tickers."""
    needs = Needs.union(more, *(spec.needs for spec in specs))
    return load_market(snapshot, specs[0].index, [tuple(tickers), *(spec.universe for spec in specs)], as_of, needs)


def load_market(
    snapshot: Snapshot,
    index: str,
    universes: Iterable[Universe] = (),
    as_of: date | None = None,
    needs: Needs = NOTHING,
) -> Market:
    """The index with its members and the assets of these universes, as if the data ended on `as_of`.

    Weights, sectors and the risk-free rate always come with it, since every run is reported against them.
    """
    require_index(snapshot, index)
    universes = set(universes)
    names = {index, *(each for each in universes if isinstance(each, str) and each != "all")}
    constituents = {name: found for name in sorted(names) if (found := read_constituents(snapshot, name, as_of))}
    tickers = {ticker for each in constituents.values() for ticker in each.tickers}
    former = former_tickers(snapshot)
    if "all" in universes or index not in constituents:
        tickers |= set(priced_tickers(snapshot))
    elif listed := {identity(ticker) for each in universes if isinstance(each, tuple) for ticker in each}:
        listed |= {identity(asset) for ticker, asset in former.items() if identity(ticker) in listed}
        tickers |= {each for each in priced_tickers(snapshot) if {identity(each), identity(traded_as(each))} & listed}

    benchmark = read_benchmark(snapshot, index, as_of)
    if benchmark and not len(benchmark.dates):
        raise InputError(f"Index '{index}' has no dates up to {as_of}.", "Choose a later --as-of.")
    # A former ticker's own row comes first, so that the present ticker's facts prevail.
    facts = snapshot.session.rows(
        """SELECT coalesce(i.asset, a.ticker) AS asset, sector, delisting_date, coalesce(delisting_return, 0), issuer
        FROM store.assets a LEFT JOIN store.identities i ON i.ticker = a.ticker
            AND coalesce(delisting_date, DATE '9999-12-31') BETWEEN valid_from AND valid_to
        WHERE replaced_by IS NULL ORDER BY coalesce(priority, 0) = 0, a.ticker"""
    )
    facts = [row for row in facts if row[0] in tickers]
    return assemble(
        MarketData(
            index=index,
            prices=read_prices(snapshot, tickers, as_of),
            benchmark=benchmark,
            benchmark_names=_series_names(snapshot, index),
            constituents=constituents,
            sectors={ticker: sector for ticker, sector, *_ in facts if sector},
            issuers={ticker: issuer for ticker, *_, issuer in facts if issuer},
            delistings={ticker: (np.datetime64(day), final) for ticker, _, day, final, _ in facts if day},
            volumes=read_volumes(snapshot, tickers, as_of) if needs.volumes else None,
            factors=read_factors(snapshot, [RISK_FREE, *needs.series, *needs.rates], as_of),
            signals=read_signals(snapshot.session, needs.signals),
            former_tickers=former,
            imported={"factors": factor_names(snapshot, as_of), "signals": signal_names(snapshot.session)},
        )
    )


def last_dates(snapshot: Snapshot, index: str | None = None) -> dict[str, date]:
    """The last stored date of each asset, by its identity, or else of one index's series."""
    if index:
        return dict(
            snapshot.session.rows(
                "SELECT index_name, max(date) FROM benchmarks WHERE index_name = ? GROUP BY ALL", index
            )
        )
    return {
        identity(name): last
        for name, last in snapshot.session.rows("SELECT ticker, max(date) FROM prices GROUP BY ALL")
    }


def members_since(snapshot: Snapshot, index: str, since: date, listed_only: bool) -> list[str]:
    """Who has been in the index since a date; with `listed_only`, less the delisted."""
    require_index(snapshot, index, "members_of")
    return snapshot.session.column(
        """SELECT ticker FROM membership_spells WHERE index_name = $1 AND coalesce(end_date > $2, true)
        UNION SELECT ticker FROM index_snapshots WHERE index_name = $1
            AND date >= (SELECT coalesce(max(date), $2) FROM index_snapshots WHERE index_name = $1 AND date <= $2)
        EXCEPT SELECT ticker FROM assets WHERE $3 AND delisting_date NOTNULL ORDER BY ALL""",
        index,
        since,
        listed_only,
    )


def latest_prices(snapshot: Snapshot, tickers: list[str], day: date = date.max) -> pd.DataFrame:
    """By ticker, in the order given: each one's last price up to a day."""
    found = snapshot.session.frame(
        """SELECT ticker, max(date) AS date, arg_max(price, date) AS price,
            ticker IN (SELECT ticker FROM assets WHERE delisting_date <= (SELECT max(date) FROM prices)) AS delisted
        FROM prices WHERE ticker IN (SELECT unnest(?::VARCHAR[])) AND price NOTNULL AND date <= ? GROUP BY ticker""",
        tickers,
        day,
    ).set_index("ticker")
    if unpriced := sorted(set(tickers) - set(found.index)):
        raise InputError(
            "imported as returns, with no price to trade at.", "Import prices for them.", place=listing(unpriced)
        )
    return found.loc[tickers]
