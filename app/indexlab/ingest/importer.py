"""An import: read every file, then store all that they hold or nothing."""

import json
import pkgutil

import numpy as np
import pandas as pd
import pyarrow as pa

from indexlab.errors import InputError, listing
from indexlab.ingest.kinds import KINDS
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.readers.constituents import merge_spells
from indexlab.ingest.result import ImportResult
from indexlab.ingest.series_store import fitted_to, joined_to, no_overlap, store_series
from indexlab.ingest.tables.reading import Readables, read_tables
from indexlab.market.history import Series
from indexlab.market.market import RISK_FREE
from indexlab.market.tickers import identity
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import imports, markets, reference
from indexlab.warehouse.imported.changes import rests_on_changes, store_changes
from indexlab.warehouse.imported.signals import store_signals
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.imported.volumes import store_volumes

# The parts of a Batch that are tables, each with its store.
_STORES = {
    "spells": reference.store_spells,
    "snapshots": reference.store_snapshots,
    "changes": store_changes,
    "assets": reference.store_assets,
    "renames": reference.store_renames,
    "signals": store_signals,
    "volumes": store_volumes,
}
_ONE_ROW_FOR = {"snapshots": ["date", "ticker"], "signals": ["date", "ticker", "name"], "volumes": ["date", "ticker"]}


def read_import(
    kind: str, inputs: Readables, options: ImportOptions, place: str | None = None
) -> tuple[Batch, ImportResult]:
    """`place` is how messages name a download, in place of its temporary file."""
    if KINDS[kind].per_index and not options.index:
        raise InputError("needs an index.", "Name the index with --index.", place=f"import {kind}")
    result, batches = ImportResult(kind), []
    read = pkgutil.resolve_name(f"indexlab.ingest.readers.{KINDS[kind].reader}")
    for table in read_tables(inputs, options, place):
        batches.append(read(table, options))
        result.sources.append(table.place)
        result.understood.append(f"{table.place}: {'; '.join(dict.fromkeys(table.understood))}.")
        result.warnings += table.warnings
        taken, left_out = table.tally()
        result.taken = list(dict.fromkeys([*result.taken, *taken]))
        result.left_out = list(dict.fromkeys([*result.left_out, *left_out]))
        table.columns.clear()
        pa.default_memory_pool().release_unused()
    if not batches:
        raise InputError("no file was given.", "Name one.", place=f"import {kind}")
    if options.ticker and len(batches) > 1 and kind != "benchmark" and not all(len(b.series) == 1 for b in batches):
        raise InputError("--ticker names one series.", "Leave it out for these files.", place=result.place)
    batch = _combine(batches, options, result)
    result.contents = _contents(batch)
    return batch, result


def _combine(batches: list[Batch], options: ImportOptions, result: ImportResult) -> Batch:
    if len({batch.from_levels for batch in batches}) > 1:
        raise InputError("some hold levels and some returns.", "Import them separately.", place=result.place)
    whole = Batch(from_levels=batches[0].from_levels, unadjusted=any(batch.unadjusted for batch in batches))
    whole.is_yield = all(batch.is_yield for batch in batches)
    whole.is_rate_rounded = all(batch.is_rate_rounded for batch in batches if RISK_FREE in batch.series)
    whole.labels = sorted({label for batch in batches for label in batch.labels})
    pieces: dict[str, list[tuple[str, Series]]] = {}
    for batch in batches:
        for name, series in batch.series.items():
            pieces.setdefault(identity(name), []).append((name, series))
    for (name, series), *more in pieces.values():
        if more and not options.duplicates:
            (_, series), *more = sorted([(name, series), *more], key=lambda piece: piece[1].dates[0])
        for _, later in more:
            sides = (later, series) if options.duplicates == "first" else (series, later)
            joined = joined_to(name, sides[0], fitted_to(name, *sides, whole, result), whole, options)
            if joined.restated.any() and not options.duplicates:
                raise InputError(
                    f"conflicting duplicates: the files disagree on {name} on "
                    f"{joined.series.dates[joined.restated][0]}.",
                    "If they are different series, import them under different names. If one corrects the other, "
                    "import them in turn, or give --duplicates first or last.",
                    place=result.place,
                )
            series = joined.series
        if whole.from_levels and np.isnan(series.returns[1:]).any():
            raise no_overlap(result, name, series.dates[1:][np.isnan(series.returns[1:])][0], "the other files'")
        whole.series[name] = series
    for part in _STORES:
        if frames := [frame for batch in batches if (frame := getattr(batch, part)) is not None and len(frame)]:
            setattr(whole, part, frames[0] if part == "volumes" and not frames[1:] else _stacked(frames))
    if whole.volumes is not None and len(batches) > 1 and (whole.series or options.duplicates):
        # Downloads of prices that overlap may differ a little in their volumes.
        whole.volumes = whole.volumes.drop_duplicates(["date", "ticker"], keep=options.duplicates or "last")
    if whole.spells is not None:
        whole.spells = merge_spells(whole.spells)
    for part, key in _ONE_ROW_FOR.items():
        if (rows := getattr(whole, part)) is not None and (twice := rows.duplicated(key)).any():
            day, ticker = rows[twice].iloc[0][["date", "ticker"]]
            cause = f"conflicting duplicates for {ticker}" + (f" on {day:%Y-%m-%d}." if pd.notna(day) else ".")
            raise InputError(cause, "Import the files in turn.", place=result.place)
    return whole


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, ignore_index=True).drop_duplicates()


def _contents(batch: Batch) -> pd.DataFrame:
    if not batch.series:
        return next((frame for part in _STORES if (frame := getattr(batch, part)) is not None), pd.DataFrame())
    last = "last_price" if batch.from_levels else "last_return"
    rows = [
        (name, each.dates[0], each.dates[-1], len(each.dates), (each.levels if batch.from_levels else each.returns)[-1])
        for name, each in sorted(batch.series.items())
    ]
    return pd.DataFrame(rows, columns=["name", "first_date", "last_date", "rows", last])


def store_import(
    session: Session, batch: Batch, result: ImportResult, options: ImportOptions, feed: str | None = None
) -> None:
    """Call inside a transaction. Fills in the result's counts. `feed` names the source, if it is one."""
    matched, is_listed = reference.unmarked_classes(session), batch.snapshots is not None
    if is_listed and batch.changes is None and rests_on_changes(session, options.index):
        batch.changes = pd.DataFrame(columns=["date", "ticker", "added"])  # the list may complete them
    import_id = session.next_id("imports", "import_id")
    for known in markets.indices(Snapshot(session)) if options.index else ():
        if known != options.index and known.casefold() == str(options.index).casefold():
            raise InputError(
                f"the index '{options.index}' differs from '{known}' only in case.",
                "Use that name, or a new one.",
                place=result.place,
            )
    if batch.series:
        store_series(session, import_id, batch, result, options, feed)
    for part, store in _STORES.items():
        if (frame := getattr(batch, part)) is not None:
            added, restated = store(session, import_id, frame, options.index)
            if part == "volumes" and batch.series:  # they stand on the prices' rows, which are counted once
                result.updated = max(result.updated, added + restated - result.added - result.restated)
            else:
                result.added, result.restated = result.added + added, result.restated + restated
    for ticker, start in reference.left_open(session, import_id) if batch.spells is not None else ():
        result.warnings.append(
            f"{result.place}: {ticker} stays a member by its open spell from {start}. To close that, give its start."
        )
    if batch.changes is not None and len(batch.changes):
        result.warnings.append(
            f"{result.place}: before its first change, on {batch.changes['date'].min():%Y-%m-%d}, the members count as "
            "constant. Those that never changed are known only from a list of all members."
        )
    for unpriced, priced in (pair for pair in reference.unmarked_classes(session) if pair not in matched):
        result.warnings.append(f"{result.place}: {unpriced} has no prices of its own, and is taken to be {priced}.")
    if result.added or result.restated or result.updated:
        result.import_id = import_id
        imports.record(
            session,
            import_id=import_id,
            kind=result.kind,
            source=listing(result.sources, 20),
            index_name=options.index,
            added=result.added,
            restated=result.restated,
            unadjusted=batch.unadjusted,
            series_names=json.dumps(batch.labels) if batch.labels else None,
            notes=" ".join(result.warnings[:5]) or None,
        )
