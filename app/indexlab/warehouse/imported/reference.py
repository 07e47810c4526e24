"""Constituents and facts about assets, as imports write them. Each `store_…` returns (added, restated)."""

from datetime import date, timedelta

import pandas as pd

from indexlab.errors import InputError
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.observations import stored_spellings

_BEGINNING, _END = date(1, 1, 1), date(9999, 12, 31)


def respelt(session: Session, frame: pd.DataFrame, *columns: str) -> pd.DataFrame:
    spelling = stored_spellings(
        session, "asset", sorted({name for column in columns for name in frame[column].unique()})
    )
    dates = {name: "datetime64[s]" for name in frame if name.endswith(("date", "_on"))}
    return frame.assign(**{column: frame[column].map(spelling) for column in columns}).astype(dates)


def replace_rows(session: Session, table: str, import_id: int, rows: pd.DataFrame, displaces: str) -> tuple[int, int]:
    """Add the rows not stored yet, and retire the stored rows `s` that a given row `g` displaces and none repeats."""
    same = " AND ".join(f"s.{name} IS NOT DISTINCT FROM g.{name}" for name in rows)
    with session.given(rows):
        retired = session.value(
            f"""UPDATE store.{table} s SET replaced_by = ? WHERE replaced_by IS NULL
            AND EXISTS (FROM given g WHERE {displaces}) AND NOT EXISTS (FROM given g WHERE {same})""",
            import_id,
        )
        written = session.value(
            f"""INSERT INTO store.{table} BY NAME SELECT *, ? AS import_id FROM given g
            WHERE NOT EXISTS (FROM store.{table} s WHERE replaced_by IS NULL AND {same})""",
            import_id,
        )
    return max(written - retired, 0), retired


def store_spells(session: Session, import_id: int, spells: pd.DataFrame, index: str | None) -> tuple[int, int]:
    """A spell replaces the stored one with the same start, which is how one is closed. Other overlaps add up."""
    rows = respelt(session, spells, "ticker").assign(index_name=index)
    displaces = "s.index_name = g.index_name AND s.ticker = g.ticker AND s.start_date = g.start_date"
    return replace_rows(session, "spells", import_id, rows, displaces)


def left_open(session: Session, import_id: int) -> list[tuple[str, date]]:
    """The earlier open spells that a spell of this import ends inside of, and may have been meant to close."""
    return session.rows(
        """SELECT DISTINCT ticker, old.start_date FROM store.spells old JOIN store.spells new USING (index_name, ticker)
        WHERE new.import_id = $1 AND old.import_id < $1 AND old.replaced_by IS NULL AND old.end_date IS NULL
            AND new.end_date > old.start_date ORDER BY ALL""",
        import_id,
    )


def store_snapshots(session: Session, import_id: int, snapshots: pd.DataFrame, index: str | None) -> tuple[int, int]:
    """A snapshot replaces the whole stored one of its date."""
    rows = respelt(session, snapshots, "ticker").assign(index_name=index)
    return replace_rows(session, "snapshots", import_id, rows, "s.index_name = g.index_name AND s.date = g.date")


def store_assets(session: Session, import_id: int, assets: pd.DataFrame, index: str | None) -> tuple[int, int]:
    """A ticker's only row amends what is stored; several rows, one for each company that used it, replace it."""
    columns = ["ticker", "name", "sector", "issuer", "delisting_date", "delisting_return"]
    given = respelt(session, assets.reindex(columns=columns), "ticker")
    known: dict[str, list[dict[str, object]]] = {}
    for row in session.records(
        f"SELECT {', '.join(columns)} FROM store.assets WHERE replaced_by IS NULL ORDER BY delisting_date"
    ):
        known.setdefault(row["ticker"], []).append(row)
    rows = []
    for ticker, group in given.groupby("ticker"):
        facts = [{key: value for key, value in row.items() if pd.notna(value)} for row in group.to_dict("records")]
        if len(facts) == 1 and (stored := known.get(ticker)):
            ended = facts[0].get("delisting_date")
            amended = next((row for row in stored if ended and row["delisting_date"] == ended.date()), stored[-1])
            facts = [row | facts[0] if row is amended else row for row in stored]
        rows += facts
    merged = pd.DataFrame(rows, columns=columns).astype(
        {"name": "string", "sector": "string", "issuer": "string", "delisting_return": float}
    )
    merged["delisting_date"] = pd.to_datetime(merged["delisting_date"])
    return replace_rows(session, "assets", import_id, merged, "s.ticker = g.ticker")


def store_renames(session: Session, import_id: int, renames: pd.DataFrame, index: str | None) -> tuple[int, int]:
    rows = respelt(session, renames, "ticker", "former_ticker")
    return replace_rows(
        session, "renames", import_id, rows, "s.ticker = g.ticker AND s.former_ticker = g.former_ticker"
    )


def unmarked_classes(session: Session) -> list[tuple[str, str]]:
    """Pairs such as BRKB and BRK.B of which only one has prices: the unpriced, then the priced."""
    pairs = session.rows(
        """SELECT bare.ticker, marked.ticker FROM store.spellings marked JOIN store.spellings bare
        ON bare.identity = replace(marked.identity, '.', '')
        WHERE marked.identity SIMILAR TO '[A-Z]{2,5}\\.[ABC]' ORDER BY ALL"""
    )
    names = [name for pair in pairs for name in pair]
    query = "SELECT DISTINCT name FROM store.observations WHERE kind = 'asset' AND replaced_by IS NULL AND name IN ?"
    priced = set(session.column(query, names)) if names else set()
    return [pair if pair[1] in priced else pair[::-1] for pair in pairs if len(priced & {*pair}) == 1]


def rebuild_identities(session: Session) -> None:
    """Work out which asset each renamed or delisted ticker names on each date.

    A ticker's time is cut at each rename and delisting. A stretch that ends in a rename belongs to the asset
    that the new ticker names; after a delisting comes another company, `X#2`.
    """
    ends: dict[str, list[tuple[date, str | None]]] = {}  # the stretch's last date, and the ticker that it became
    for former, ticker, day in session.rows(
        "SELECT former_ticker, ticker, renamed_on FROM store.renames WHERE replaced_by IS NULL"
    ):
        ends.setdefault(former, []).append((day - timedelta(days=1) if day else _END, ticker))
        ends.setdefault(ticker, [])
    for ticker, day in session.rows(
        "SELECT ticker, delisting_date FROM store.assets WHERE replaced_by IS NULL AND delisting_date NOTNULL"
    ):
        ends.setdefault(ticker, []).append((day, None))
    for unpriced, priced in unmarked_classes(session):
        if unpriced not in ends:
            ends[unpriced] = [(_END, priced)]
            ends.setdefault(priced, [])
    for ticker, stretches in ends.items():
        stretches.sort(key=lambda stretch: stretch[0])
        if len({last for last, _ in stretches}) < len(stretches):
            raise InputError(
                f"{ticker} ends twice on one date, or has two successors.", "Give each rename its own renamed_on."
            )
        if not stretches or stretches[-1][0] < _END:
            stretches.append((_END, None))

    def asset(ticker: str, day: date, passed: tuple[tuple[str, date], ...] = ()) -> str:
        last, successor = next(stretch for stretch in ends[ticker] if day <= stretch[0])
        if (ticker, last) in passed:
            raise InputError(
                f"The former tickers of {ticker} run in a circle.", "Give each rename its renamed_on date."
            )
        if successor:
            return asset(successor, day if last == _END else last + timedelta(days=1), (*passed, (ticker, last)))
        earlier = sum(end < last and then is None for end, then in ends[ticker])
        return f"{ticker}#{earlier + 1}" if earlier else ticker

    rows = []
    for ticker, stretches in ends.items():
        first = _BEGINNING
        for last, successor in stretches:
            # Where two tickers of one asset both have a price, a dated rename says whose it is; else the new one's.
            priority = 0 if successor is None else 1 if last == _END else -1
            rows.append((ticker, first, last, asset(ticker, first), priority))
            first = last + timedelta(days=int(last < _END))
    session.execute("DELETE FROM store.identities")
    session.append("identities", pd.DataFrame(rows, columns=["ticker", "valid_from", "valid_to", "asset", "priority"]))
