"""The views of imported data."""

from collections.abc import Iterator

from indexlab.datasets.view import View

_TICKER = {"ticker": "The asset, under its latest ticker."}
_INDEX = {"index_name": "The index."}
_IMPORT = {"import_id": "The import that wrote it; see import_history."}
_RETURN = {"total_return": "Since the previous row, computed within one file; NULL on a first price."}
PRICES = {
    **_TICKER,
    "date": "The trading day.",
    "price": "As last imported; downloads may differ in scale, so use total_return for growth.",
    **_RETURN,
    "market_cap": "If imported.",
    **_IMPORT,
}
BENCHMARKS = {**_INDEX, "date": "The trading day.", "level": "As last imported, if levels were.", **_RETURN, **_IMPORT}
FACTORS = {
    "factor": "Its name; RF is the risk-free rate.",
    "date": "The period's end.",
    "value": "A decimal.",
    **_IMPORT,
}
SPELLS = {**_INDEX, **_TICKER, "start_date": "The first date in.", "end_date": "The first date out; NULL while in."}
SNAPSHOTS = {**_INDEX, "date": "At whose close it holds.", **_TICKER, "weight": "A decimal; NULL if not given."}
SIGNALS = {
    "name": "The signal.",
    "date": "The date that it describes; NULL if it holds for all dates.",
    **_TICKER,
    "value": "As imported.",
    "known_on": "The date plus the signal's delay: the first on which a model may use it.",
    **_IMPORT,
}
VOLUMES = {"date": "The trading day.", **_TICKER, "value": "The money traded.", **_IMPORT}

ASSETS = {
    **_TICKER,
    "name": "The company.",
    "sector": "Its sector, for all dates.",
    "delisting_date": "When a holding becomes cash.",
    "delisting_return": "Earned on that date, on top of any price change.",
    "issuer": "What `concentration` groups it under; NULL if it stands alone.",
}
IMPORTS = {
    "import_id": "What `imports undo` takes.",
    "kind": "What followed `import`: prices, benchmark, and so on.",
    "source": "The files read.",
    **_INDEX,
    "imported_at": "In UTC.",
    "added": "New rows.",
    "restated": "Stored returns or entries that it changed.",
    "notes": "Its warnings.",
    "undone_at": "In UTC, if it was undone.",
}
RESTATEMENTS = {
    "import_id": "The import that made the change.",
    "kind": "asset, benchmark or factor.",
    "name": "The series.",
    "date": "The return's date.",
    "old_return": "Before.",
    "new_return": "After.",
}


def _identified(table: str, day: str, ticker: str = "ticker") -> str:
    """The live rows of an imported table, each with the asset that its ticker named on its date."""
    return f"""
        SELECT t.*, coalesce(i.asset, t.{ticker}) AS asset, i.priority, i.valid_from FROM store.{table} t
        LEFT JOIN store.identities i ON i.ticker = t.{ticker} AND {day} BETWEEN i.valid_from AND i.valid_to
        WHERE t.replaced_by IS NULL"""


# The rows of tickers that were renamed, or used by two companies: one for each asset and date.
_RESOLVED = f"""
    SELECT name, date, asset,
        CASE WHEN lag(date) OVER history IS NULL AND valid_from > DATE '0001-01-01' THEN NULL
             WHEN total_return IS NULL AND lag(import_id) OVER history = import_id AND lag(name) OVER history <> name
             THEN level / lag(level) OVER history - 1
             ELSE total_return END AS total_return
    FROM (FROM ({_identified("observations", "t.date", "name")} AND kind = 'asset' AND i.ticker IS NOT NULL)
          QUALIFY row_number() OVER (PARTITION BY asset, date ORDER BY total_return IS NULL, priority, name) = 1)
    WINDOW history AS (PARTITION BY asset ORDER BY date)"""

# A join, not a UNION ALL of the two kinds of row: DuckDB 1.5 can hang for good while it streams a large union.
_PRICES = f"""
    SELECT coalesce(r.asset, name) AS ticker, date, level AS price, market_cap, import_id,
        CASE WHEN r.asset IS NULL THEN o.total_return ELSE r.total_return END AS total_return
    FROM store.observations o LEFT JOIN ({_RESOLVED}) r USING (name, date)
    WHERE kind = 'asset' AND replaced_by IS NULL
        AND (r.asset IS NOT NULL OR name NOT IN (SELECT ticker FROM store.identities))"""

_DELISTED = "coalesce(delisting_date, DATE '9999-12-31')"
# The present ticker's sector prevails over a former one's.
ASSET_SECTORS = f"""SELECT asset, arg_max(sector, (coalesce(priority, 0) = 0, ticker)) AS sector
    FROM ({_identified("assets", _DELISTED)}) GROUP BY asset"""
_LIVE = "FROM store.observations WHERE replaced_by IS NULL AND kind ="
_RESTATEMENTS = """
    SELECT new.import_id, new.kind, new.name, new.date, old.total_return AS old_return, new.total_return AS new_return
    FROM store.observations old JOIN store.observations new USING (kind, name, date)
    WHERE old.replaced_by = new.import_id AND old.total_return <> new.total_return"""


def views() -> Iterator[View]:
    yield View("prices", "Asset prices and returns, with renames and reused tickers resolved.", PRICES, _PRICES)
    yield View("benchmarks", "Imported index series.", BENCHMARKS, f"SELECT *, name AS index_name {_LIVE} 'benchmark'")
    yield View(
        "factors",
        "Factor returns and interest rates.",
        FACTORS,
        f"SELECT *, name AS factor, total_return AS value {_LIVE} 'factor'",
    )
    for name, comment, own, table, day in (
        ("membership_spells", "Who was in an index from when to when.", SPELLS, "spells", "start_date"),
        ("index_snapshots", "An index's members and weights on given dates.", SNAPSHOTS, "snapshots", "date"),
        ("signals", "Users' scores.", SIGNALS, "signals", "coalesce(date, DATE '9999-12-31')"),
        ("volumes", "The money traded in each asset.", VOLUMES, "volumes", "date"),
        ("assets", "Names, sectors, delistings.", ASSETS, "assets", _DELISTED),
    ):
        yield View(name, comment, own, f"SELECT * REPLACE (asset AS ticker) FROM ({_identified(table, day)})")
    yield View("import_history", "Every import that changed something.", IMPORTS, "FROM store.imports")
    yield View("restatements", "Returns that a later import changed.", RESTATEMENTS, _RESTATEMENTS)
