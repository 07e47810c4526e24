"""An import: read every file, then store all that they hold or nothing."""

import json
from pkgutil import resolve_name

import pandas as pd
import pyarrow as pa

from indexlab.datasets import DATASETS, IMPORTS
from indexlab.datasets.moment import PRESENT
from indexlab.errors import InputError, listing
from indexlab.ingest.combining import combine
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.result import ImportResult
from indexlab.ingest.series_store import store_series
from indexlab.ingest.tables.reading import Readables, read_tables
from indexlab.ingest.tables.table import Table
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import imports, members, reading
from indexlab.warehouse.imported.identities import class_spellings
from indexlab.warehouse.imported.rows import Importing, Stored


def read_import(
    kind: str, inputs: Readables, options: ImportOptions, place: str | None = None
) -> tuple[Batch, ImportResult]:
    """`place` is how messages name a download, in place of its temporary file."""
    if IMPORTS[kind].per_index and not options.index:
        raise InputError("needs an index.", "Name the index with --index.", place=f"import {kind}")
    result = ImportResult(kind)
    batches = []
    for table in read_tables(inputs, options, place):
        batches.append(_read(kind, table, options))
        _note_reading(table, result)
        table.columns.clear()
        pa.default_memory_pool().release_unused()
    if not batches:
        raise InputError("no file was given.", "Name one.", place=f"import {kind}")
    one_series_each = all(len(batch.series) == 1 for batch in batches)
    if options.ticker and len(batches) > 1 and kind != "benchmark" and not one_series_each:
        raise InputError("--ticker names one series.", "Leave it out for these files.", place=result.place)
    batch = combine(batches, options, result)
    result.contents = _contents(batch)
    return batch, result


def _read(kind: str, table: Table, options: ImportOptions) -> Batch:
    reader = resolve_name(f"indexlab.ingest.readers.{IMPORTS[kind].reader}")
    found = reader(table, options)
    if isinstance(found, Batch):
        return found
    return Batch(rows={kind: found})


def _note_reading(table: Table, result: ImportResult) -> None:
    result.sources.append(table.place)
    result.understood.append(f"{table.place}: {'; '.join(dict.fromkeys(table.understood))}.")
    result.warnings += table.warnings
    taken, left_out = table.tally()
    result.taken = list(dict.fromkeys([*result.taken, *taken]))
    result.left_out = list(dict.fromkeys([*result.left_out, *left_out]))


def _contents(batch: Batch) -> pd.DataFrame:
    """What a dry run shows: a line for each series, or else the rows themselves."""
    if batch.series:
        lines = []
        for name, series in sorted(batch.series.items()):
            line = {"name": name, "first_date": series.dates[0], "last_date": series.dates[-1]}
            last = {"last_price": series.levels[-1]} if batch.from_levels else {"last_return": series.returns[-1]}
            lines.append(line | {"rows": len(series.dates)} | last)
        return pd.DataFrame(lines)
    if batch.rows:
        return next(iter(batch.rows.values()))
    return pd.DataFrame(batch.changes)


def store_import(
    session: Session, batch: Batch, result: ImportResult, options: ImportOptions, feed: str | None = None
) -> None:
    """Call inside a transaction. Fills in the result's counts. `feed` names the source, if it is one."""
    importing = Importing(session, session.next_id("imports", "import_id"), options.index)
    _refuse_other_case(importing, result)
    spellings_before = class_spellings(session, PRESENT)

    if batch.series:
        store_series(importing, batch, result, options, feed)
    for table, rows in batch.rows.items():
        dataset = DATASETS[table]
        store = resolve_name(f"indexlab.warehouse.imported.{dataset.store}")
        stored = store(importing, dataset, rows)
        if dataset.dated_values and batch.series:
            _count_beside_series(stored, result)
        else:
            _count(stored, result)
    _store_member_changes(importing, batch, result)

    for spelling in class_spellings(session, PRESENT):
        if spelling not in spellings_before:
            result.warnings.append(
                f"{result.place}: {spelling.unpriced} has no prices of its own, and is taken to be {spelling.priced}."
            )
    if result.added or result.restated or result.updated:
        result.import_id = importing.import_id
        imports.record(
            session,
            import_id=importing.import_id,
            kind=result.kind,
            source=listing(result.sources, 20),
            index_name=options.index,
            added=result.added,
            restated=result.restated,
            unadjusted=batch.unadjusted,
            series_names=json.dumps(batch.labels) if batch.labels else None,
            notes=" ".join(result.warnings[:5]) or None,
        )


def _refuse_other_case(importing: Importing, result: ImportResult) -> None:
    index = importing.index
    if not index:
        return
    for known in reading.indices(importing.snapshot):
        if known != index and known.casefold() == index.casefold():
            raise InputError(
                f"the index '{index}' differs from '{known}' only in case.",
                "Use that name, or a new one.",
                place=result.place,
            )


def _count(stored: Stored, result: ImportResult) -> None:
    result.added += stored.added
    result.restated += stored.restated


def _count_beside_series(stored: Stored, result: ImportResult) -> None:
    """Values such as volumes stand on the prices' rows, which are counted once."""
    on_other_rows = stored.added + stored.restated - result.added - result.restated
    result.updated = max(result.updated, on_other_rows)


def _store_member_changes(importing: Importing, batch: Batch, result: ImportResult) -> None:
    if batch.changes is not None:
        _count(members.store_changes(importing, batch.changes), result)
    elif "snapshots" in batch.rows and members.rests_on_changes(importing):
        # A list of all members may complete the changes that came before it.
        _count(members.store_changes(importing, pd.DataFrame(columns=["date", "ticker", "added"])), result)

    if "spells" in batch.rows:
        for spell in members.left_open(importing):
            result.warnings.append(
                f"{result.place}: {spell.ticker} stays a member by its open spell from {spell.start_date}. "
                "To close that, give its start."
            )
    if batch.changes is not None:
        result.warnings.append(
            f"{result.place}: before its first change, on {batch.changes['date'].min():%Y-%m-%d}, the members count as "
            "constant. Those that never changed are known only from a list of all members."
        )
