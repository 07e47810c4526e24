"""Each kind of data in a snapshot, as the numerical packages take it. With `as_of`, as if the data ended then."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from indexlab.datasets.kinds.assets import LAST_DATE
from indexlab.errors import InputError, listing, suggest
from indexlab.market.constituents import Constituents
from indexlab.market.factors import STAND_INS
from indexlab.market.panel import Panel
from indexlab.market.tickers import identity
from indexlab.warehouse.imported.panels import read_panel
from indexlab.warehouse.imported.snapshot import Snapshot

_NO_CAP = "NULL::DOUBLE AS market_cap"
_FAR_FUTURE = date(2250, 1, 1)  # within the range of pandas' dates


@dataclass(frozen=True)
class Company:
    asset: str
    sector: str | None
    issuer: str | None
    delisting_date: date | None
    delisting_return: float


def indices(snapshot: Snapshot) -> list[str]:
    return snapshot.session.column(
        f"""SELECT DISTINCT index_name FROM {snapshot.moment.imports()}
        WHERE undone_at IS NULL AND kind IN ('benchmark', 'constituents')
        ORDER BY index_name"""
    )


def require_index(snapshot: Snapshot, name: str, key: str = "index") -> None:
    """`key` is the spec's key or the flag that named it."""
    known = indices(snapshot)
    if name not in known:
        raise InputError(
            f"unknown index '{name}'.",
            f"{suggest(name, known)} `import benchmark` or `import constituents` with --index adds one.",
            place=key,
        )


def read_benchmark(snapshot: Snapshot, index: str, as_of: date | None = None) -> Panel | None:
    """None if the index has no series of its own."""
    benchmarks = snapshot.view("benchmarks")
    if not snapshot.session.value(f"SELECT count(*) FROM {benchmarks} WHERE index_name = ?", index):
        return None
    query = f"SELECT index_name AS name, date, total_return AS value, {_NO_CAP} FROM {benchmarks}"
    return read_panel(snapshot.session, query, [index], as_of)


def benchmark_names(snapshot: Snapshot, index: str) -> list[str]:
    """What the index's series was called in the files that it came from."""
    lists = snapshot.session.column(
        f"""SELECT series_names FROM {snapshot.moment.imports()}
        WHERE index_name = ? AND undone_at IS NULL AND series_names NOTNULL""",
        index,
    )
    return [name for names in lists for name in json.loads(names)]


def read_constituents(snapshot: Snapshot, index: str, as_of: date | None = None) -> Constituents | None:
    spells = snapshot.session.frame(
        f"""SELECT ticker, start_date, end_date FROM {snapshot.view("membership_spells")}
        WHERE index_name = ? ORDER BY ALL""",
        index,
    )
    # Two tickers of one asset may both be listed around its rename.
    lists = snapshot.session.frame(
        f"""SELECT date, ticker, sum(weight) AS weight FROM {snapshot.view("index_snapshots")}
        WHERE index_name = ? GROUP BY ALL ORDER BY ALL""",
        index,
    )
    if spells.empty and lists.empty:
        return None
    last_date = np.datetime64(as_of or _FAR_FUTURE)
    return Constituents(spells[spells["start_date"] <= last_date], lists[lists["date"] <= last_date])


def members_since(snapshot: Snapshot, index: str, since: date, listed_only: bool) -> list[str]:
    """Who has been in the index since a date; with `listed_only`, less the delisted."""
    require_index(snapshot, index, "members_of")
    return snapshot.session.column(
        f"""WITH lists AS (FROM {snapshot.view("index_snapshots")} WHERE index_name = $1)
        SELECT ticker FROM {snapshot.view("membership_spells")} WHERE index_name = $1 AND coalesce(end_date > $2, true)
        UNION
        SELECT ticker FROM lists WHERE date >= (SELECT coalesce(max(date), $2) FROM lists WHERE date <= $2)
        EXCEPT
        SELECT ticker FROM {snapshot.view("assets")} WHERE $3 AND delisting_date NOTNULL
        ORDER BY ticker""",
        index,
        since,
        listed_only,
    )


def factor_names(snapshot: Snapshot, as_of: date | None = None) -> list[str]:
    query = f"SELECT DISTINCT factor FROM {snapshot.view('factors')} WHERE date <= ? ORDER BY factor"
    return snapshot.session.column(query, as_of or date.max)


def read_factors(snapshot: Snapshot, names: Iterable[str], as_of: date | None = None) -> Panel | None:
    """Those of the series that have been imported, with the ones that may take their place."""
    wanted = {each for name in names for each in (name, STAND_INS.get(name))}
    stored = [name for name in factor_names(snapshot, as_of) if name in wanted]
    if not stored:
        return None
    query = f"SELECT factor AS name, date, value, {_NO_CAP} FROM {snapshot.view('factors')}"
    return read_panel(snapshot.session, query, stored, as_of)


def priced_tickers(snapshot: Snapshot) -> list[str]:
    return snapshot.session.column(f"SELECT DISTINCT ticker FROM {snapshot.view('prices')}")


def read_prices(snapshot: Snapshot, tickers: Iterable[str], as_of: date | None = None) -> Panel:
    query = f"SELECT ticker AS name, date, total_return AS value, market_cap FROM {snapshot.view('prices')}"
    return read_panel(snapshot.session, query, tickers, as_of)


def latest_prices(snapshot: Snapshot, tickers: list[str], day: date = date.max) -> pd.DataFrame:
    """Each ticker's last `price` up to a day, with its `date` and whether it is `delisted`, in the order given."""
    prices = snapshot.view("prices")
    delisted = f"SELECT ticker FROM {snapshot.view('assets')} WHERE delisting_date <= (SELECT max(date) FROM {prices})"
    quotes = snapshot.session.frame(
        f"""SELECT ticker, max(date) AS date, arg_max(price, date) AS price, ticker IN ({delisted}) AS delisted
        FROM {prices}
        WHERE ticker IN (SELECT unnest(?::VARCHAR[])) AND price NOTNULL AND date <= ?
        GROUP BY ticker""",
        tickers,
        day,
    ).set_index("ticker")
    unpriced = sorted(set(tickers) - set(quotes.index))
    if unpriced:
        raise InputError(
            "imported as returns, with no price to trade at.", "Import prices for them.", place=listing(unpriced)
        )
    return quotes.loc[tickers]


def last_dates(snapshot: Snapshot, index: str | None = None) -> dict[str, date]:
    """The last stored date of one index's series or, with no index, of each asset by its identity."""
    if index:
        query = f"SELECT index_name, max(date) FROM {snapshot.view('benchmarks')} WHERE index_name = ? GROUP BY ALL"
        return dict(snapshot.session.rows(query, index))
    rows = snapshot.session.rows(f"SELECT ticker, max(date) FROM {snapshot.view('prices')} GROUP BY ALL")
    return {identity(ticker): last_date for ticker, last_date in rows}


def read_values(snapshot: Snapshot, dataset: str, tickers: Iterable[str], as_of: date | None = None) -> Panel | None:
    """A dataset of dated values, which stand in the place of the panel's returns. None if these assets have none."""
    # Two tickers of one asset may both have a row around its rename.
    query = f"SELECT ticker AS name, date, max(value) AS value, {_NO_CAP} FROM {snapshot.view(dataset)} GROUP BY ALL"
    panel = read_panel(snapshot.session, query, tickers, as_of)
    if not len(panel.dates):
        return None
    return panel


def former_tickers(snapshot: Snapshot) -> dict[str, str]:
    """The asset that each former ticker last named."""
    query = f"SELECT ticker, asset FROM {snapshot.moment.identities()} WHERE priority <> 0 ORDER BY valid_to"
    return dict(snapshot.session.rows(query))


def read_companies(snapshot: Snapshot) -> list[Company]:
    """A former ticker's facts come before the present ticker's, which are to prevail."""
    rows = snapshot.session.rows(
        f"""SELECT asset, sector, issuer, delisting_date, coalesce(delisting_return, 0)
        FROM {snapshot.moment.identified("assets", on=LAST_DATE)}
        ORDER BY coalesce(priority, 0) = 0, ticker"""
    )
    return [Company(*row) for row in rows]
