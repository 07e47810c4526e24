"""What has changed in the imported data since an earlier revision, and which import or undo changed it."""

from dataclasses import dataclass
from datetime import date, timedelta

import pyarrow as pa

from indexlab.datasets import DATASETS
from indexlab.datasets.facts import Fact
from indexlab.market.factors import STAND_INS
from indexlab.market.needs import Needs
from indexlab.warehouse.engine.session import Session

# A month's rate may be dated on a weekend, and still count from the month's last index date.
_RATE_LEAD_DAYS = 7
_READ_SCHEMA = pa.schema({"fact": pa.int32(), "name": pa.string(), "delay": pa.int32(), "lead": pa.int32()})


@dataclass(frozen=True)
class Revision:
    """An import, or its undo."""

    number: int
    import_id: int
    is_undo: bool

    def __str__(self) -> str:
        if self.is_undo:
            return f"the undo of import {self.import_id}"
        return f"import {self.import_id}"


@dataclass(frozen=True)
class Change:
    """One fact that was added, removed or given another value."""

    revision: Revision
    series: str
    ticker: str | None
    date: date | None
    is_timely: bool  # whether it counts from the very date that was asked about

    def __str__(self) -> str:
        text = f"{self.revision} changed {self.series}"
        if self.ticker:
            text += f" for {self.ticker}"
        if self.date:
            text += f" on {self.date}"
        return text


@dataclass(frozen=True)
class Reader:
    """What a run reads, and where that first differs: after the index date `unchanged_to`, on `changed_on`."""

    indices: tuple[str, ...]
    tickers: frozenset[str]  # as imports spell them
    needs: Needs
    unchanged_to: date
    changed_on: date


def revisions_between(session: Session, after: int, up_to: int) -> list[Revision]:
    rows = session.rows(
        """
        SELECT unnest([revision, undone_in]) AS number, import_id, unnest([false, true]) AS is_undo
        FROM store.imports
        ORDER BY number
        """
    )
    return [Revision(*row) for row in rows if row[0] is not None and after < row[0] <= up_to]


class Changes:
    """Those from one revision to the present. They are found once, and kept in a temporary table."""

    def __init__(self, session: Session, since: int, present: int, last_date: date) -> None:
        """Facts that count only after `last_date` are left out."""
        self._session = session
        self._table = f"temp.main.changes_since_{since}"
        self._facts = [(table, fact) for table, dataset in DATASETS.items() for fact in dataset.read_facts]
        self.revisions = revisions_between(session, since, present)
        session.execute(
            f"""
            CREATE OR REPLACE TEMP TABLE {self._table} (
                fact INTEGER,
                name VARCHAR,
                index_name VARCHAR,
                ticker VARCHAR,
                date DATE,
                known_on DATE,
                revision INTEGER,
                came_or_went BOOLEAN
            )
            """
        )
        for number, (table, fact) in enumerate(self._facts):
            query = _changes_of(table, fact)
            latest = last_date + timedelta(days=_RATE_LEAD_DAYS)
            session.execute(f"INSERT INTO {self._table} SELECT {number}, * FROM ({query})", since, latest)

    def suspects(self, reader: Reader) -> list[Change]:
        """Each revision's likeliest cause of what the reader found, if it has any. The likeliest of them comes first.

        That is a fact that counts from that very date, else one with no date, else the latest before it.
        One that came or went is before one that changed, since a member that leaves moves every other's weight.
        """
        with self._session.given(self._read_by(reader.needs)):
            rows = self._session.rows(
                f"""
                WITH read AS (
                    SELECT changed.*, known_on + delay AS counts_from
                    FROM {self._table} changed
                    JOIN given ON given.fact = changed.fact AND coalesce(given.name = changed.name, true)
                    WHERE coalesce(counts_from - lead <= $2, true)
                        AND coalesce(index_name IN (SELECT unnest($3::VARCHAR[])), true)
                        AND (index_name IS NOT NULL OR coalesce(ticker IN (SELECT unnest($4::VARCHAR[])), true))
                ),
                ranked AS (
                    SELECT
                        *,
                        coalesce(counts_from > $1, false) AS is_timely,
                        row_number() OVER (
                            ORDER BY is_timely DESC, if(is_timely, counts_from, NULL), counts_from DESC NULLS FIRST,
                                revision DESC, fact, came_or_went DESC, ticker, name
                        ) AS place
                    FROM read
                )
                SELECT revision, fact, coalesce(name, index_name), ticker, date, is_timely
                FROM ranked
                QUALIFY place = min(place) OVER (PARTITION BY revision)
                ORDER BY place
                """,
                reader.unchanged_to,
                reader.changed_on,
                list(reader.indices),
                list(reader.tickers),
            )
        revisions = {revision.number: revision for revision in self.revisions}
        return [
            Change(revisions[number], self._series(fact, name), ticker, day, is_timely)
            for number, fact, name, ticker, day, is_timely in rows
        ]

    def _series(self, number: int, name: str | None) -> str:
        _, fact = self._facts[number]
        if name in (None, fact.label):
            return fact.label
        return f"{fact.label} '{name}'"

    def _read_by(self, needs: Needs) -> pa.Table:
        """The facts that these needs read, by number, with the series' name and the days by which it is shifted."""
        rows: list[dict[str, object]] = []
        for number, (_, fact) in enumerate(self._facts):
            if not fact.needs:
                rows.append({"fact": number, "name": None, "delay": 0, "lead": 0})
            for need in needs:
                if need.kind not in fact.needs:
                    continue
                delay = needs.delay if need.kind == "series" else 0
                lead = _RATE_LEAD_DAYS if need.kind == "rates" else 0
                for name in {need.name, STAND_INS.get(need.name, need.name)}:
                    rows.append({"fact": number, "name": name or None, "delay": delay, "lead": lead})
        return pa.Table.from_pylist(rows, _READ_SCHEMA)


def _changes_of(table: str, fact: Fact) -> str:
    """A query of the facts that are in force either at revision $1 or now, each with the revision that last moved it.

    A row counts +1 where it came into force, and −1 where it left. So a fact that was stored again with another
    column changed cancels within its revision, and one that was changed and changed back cancels over several.
    """
    first_new_import = "(SELECT min(import_id) FROM store.imports WHERE revision > $1)"
    return f"""
        WITH touched AS (
            SELECT
                ({fact.name})::VARCHAR AS fact_name,
                ({fact.index})::VARCHAR AS fact_index,
                ({fact.ticker})::VARCHAR AS fact_ticker,
                ({fact.date})::DATE AS fact_date,
                ({fact.known_on or fact.date})::DATE AS fact_known_on,
                hash({fact.value}) AS fact_value,
                import_id,
                replaced_by,
                restored_in,
                withdrawn_in
            FROM store.{table}
            WHERE ({fact.where})
                AND (greatest(import_id, replaced_by) >= {first_new_import} OR greatest(restored_in, withdrawn_in) > $1)
                AND coalesce(fact_known_on <= $2, true)
        ),
        moves AS (
            SELECT
                COLUMNS('^fact_'),
                unnest([coalesce(restored_in, made.revision), coalesce(withdrawn_in, replacing.revision)]) AS revision,
                unnest([1, -1]) AS step
            FROM touched
            JOIN store.imports made ON made.import_id = touched.import_id
            LEFT JOIN store.imports replacing ON replacing.import_id = touched.replaced_by
        ),
        by_revision AS (
            SELECT COLUMNS('^fact_'), revision, sum(step) AS steps
            FROM moves
            WHERE revision > $1
            GROUP BY ALL
            HAVING steps <> 0
        )
        SELECT DISTINCT
            fact_name, fact_index, fact_ticker, fact_date, fact_known_on, max(revision),
            sum(sum(steps)) OVER (PARTITION BY fact_name, fact_index, fact_ticker, fact_date) <> 0 AS came_or_went
        FROM by_revision
        GROUP BY fact_name, fact_index, fact_ticker, fact_date, fact_known_on, fact_value
        HAVING sum(steps) <> 0
    """
