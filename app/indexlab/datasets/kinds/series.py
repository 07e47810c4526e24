"""Series of levels and returns: assets' prices, indices, factors and interest rates."""

from datetime import date

from indexlab.datasets import keywords
from indexlab.datasets.description import Dataset, Import
from indexlab.datasets.facts import Fact
from indexlab.datasets.moment import Moment
from indexlab.datasets.view import IMPORT, INDEX, TICKER, View

_DATE = {"date": "The trading day."}
_RETURN = {"total_return": "Since the previous row, computed within one file; NULL on a first price."}


def _spliced(moment: Moment) -> str:
    """The returns of the tickers that were renamed, or used by two companies: one row for each asset and date."""
    return f"""
        SELECT name, date, asset,
            CASE
                WHEN lag(date) OVER history IS NULL AND valid_from > DATE '0001-01-01'
                    THEN NULL
                WHEN total_return IS NULL AND lag(import_id) OVER history = import_id AND lag(name) OVER history <> name
                    THEN level / lag(level) OVER history - 1
                ELSE total_return
            END AS total_return
        FROM (
            FROM {moment.identified("observations", on="date", ticker="name")}
            WHERE kind = 'asset' AND priority IS NOT NULL
            QUALIFY row_number() OVER (PARTITION BY asset, date ORDER BY total_return IS NULL, priority, name) = 1)
        WINDOW history AS (PARTITION BY asset ORDER BY date)"""


def _prices(moment: Moment) -> View:
    columns = {
        **TICKER,
        **_DATE,
        "price": "As last imported; downloads may differ in scale, so use total_return for growth.",
        **_RETURN,
        "market_cap": "If imported.",
        **IMPORT,
    }
    # A join, not a union of the two kinds of row: DuckDB 1.5 can hang for good while it streams a large union.
    source = f"""
        SELECT coalesce(spliced.asset, name) AS ticker, date, level AS price, market_cap, import_id,
            CASE WHEN spliced.asset IS NULL THEN stored.total_return ELSE spliced.total_return END AS total_return
        FROM {moment.rows("observations")} stored
        LEFT JOIN ({_spliced(moment)}) spliced USING (name, date)
        WHERE kind = 'asset'
            AND (spliced.asset IS NOT NULL OR name NOT IN (SELECT ticker FROM {moment.identities()}))"""
    return View("prices", "Asset prices and returns, with renames and reused tickers resolved.", columns, source)


def _benchmarks(moment: Moment) -> View:
    columns = {**INDEX, **_DATE, "level": "As last imported, if levels were.", **_RETURN, **IMPORT}
    source = f"SELECT *, name AS index_name FROM {moment.rows('observations')} WHERE kind = 'benchmark'"
    return View("benchmarks", "Imported index series.", columns, source)


def _factors(moment: Moment) -> View:
    columns = {
        "factor": "Its name; RF is the risk-free rate.",
        "date": "The period's end.",
        "value": "A decimal.",
        **IMPORT,
    }
    source = f"SELECT *, name AS factor, total_return AS value FROM {moment.rows('observations')} WHERE kind = 'factor'"
    return View("factors", "Factor returns and interest rates.", columns, source)


def _restatements(moment: Moment) -> View:
    columns = {
        "import_id": "The import that made the change.",
        "kind": "asset, benchmark or factor.",
        "name": "The series.",
        "date": "The return's date.",
        "old_return": "Before.",
        "new_return": "After.",
    }
    source = f"""
        SELECT new.import_id, kind, name, date, old.total_return AS old_return, new.total_return AS new_return
        FROM store.observations old
        JOIN store.observations new USING (kind, name, date)
        WHERE old.replaced_by = new.import_id
            AND old.total_return <> new.total_return
            AND new.restored_in IS NULL
            AND new.import_id IN (SELECT import_id FROM {moment.imports()} WHERE undone_at IS NULL)"""
    return View("restatements", "Returns that a later import changed.", columns, source)


def _views(moment: Moment) -> list[View]:
    return [_prices(moment), _benchmarks(moment), _factors(moment), _restatements(moment)]


DATASET = Dataset(
    table="observations",
    columns={"kind": str, "name": str, "date": date, "level": float, "total_return": float, "market_cap": float},
    builds_on=("kind", "name"),  # a download is joined to its whole series
    store=None,
    views=_views,
    imports=(
        Import(
            name="prices",
            help="Adjusted prices: wide, long, or one file for each ticker; market caps and volumes if present.",
            reader="asset_series:read_prices",
            keywords=keywords.PriceKeywords,
            series="asset",
        ),
        Import(
            name="returns",
            help="Assets' returns, in the same layouts as prices.",
            reader="asset_series:read_returns",
            keywords=keywords.ReturnKeywords,
            leading=("unit",),
            series="asset",
        ),
        Import(
            name="benchmark",
            help="An index's levels or returns.",
            reader="index_series:read_benchmark",
            keywords=keywords.BenchmarkKeywords,
            leading=("index",),
            series="benchmark",
        ),
        Import(
            name="factors",
            help="Factor returns and the risk-free rate RF.",
            reader="index_series:read_factors",
            keywords=keywords.FactorKeywords,
            leading=("unit",),
            series="factor",
        ),
    ),
    supplies={"series": "Factors", "rates": "Rates"},
    # Models read returns, so a level that was only rescaled is no change.
    facts=(
        Fact(label="the prices", value="total_return", where="kind = 'asset'", ticker="name", date="date"),
        Fact(label="the index", value="total_return", where="kind = 'benchmark'", index="name", date="date"),
        Fact(
            label="the factor",
            value="total_return",
            where="kind = 'factor'",
            name="name",
            date="date",
            needs=("series", "rates"),
        ),
        Fact(
            label="the market caps",
            value="market_cap",
            where="kind = 'asset' AND market_cap IS NOT NULL",
            ticker="name",
            date="date",
        ),
    ),
    order=1,
)
