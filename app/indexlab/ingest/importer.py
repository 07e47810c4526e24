"""An import: read every file, then store all that they hold or nothing."""

import json
import pkgutil
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from indexlab.errors import InputError, listing
from indexlab.ingest.kinds import KINDS
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.readers.constituents import merge_spells
from indexlab.ingest.tables.reading import Readables, read_tables
from indexlab.market.history import NO_CHANGE, NO_CHANGE_OF_RATE, Joined, Series, join
from indexlab.market.market import RISK_FREE
from indexlab.market.panel import month_ends
from indexlab.market.spacing import FREQUENCY_NAMES, frequencies, periods_per_year
from indexlab.market.tickers import identity
from indexlab.warehouse import imports, markets, observations, reference
from indexlab.warehouse.session import Session
from indexlab.warehouse.signals import store_signals
from indexlab.warehouse.volumes import store_volumes

# The parts of a Batch that are tables, each with its store.
_STORES = {
    "spells": reference.store_spells,
    "snapshots": reference.store_snapshots,
    "assets": reference.store_assets,
    "renames": reference.store_renames,
    "signals": store_signals,
    "volumes": store_volumes,
}
_TOO_SHORT_TO_JUDGE = np.timedelta64(7, "D")  # whether a yield has five dates a week, seven, or one a month
_ONE_ROW_FOR = {"snapshots": ["date", "ticker"], "signals": ["date", "ticker", "name"], "volumes": ["date", "ticker"]}


class NoOverlap(InputError):
    """The file shares no date with the stored prices. A file that is still to come may mend that."""


@dataclass
class ImportResult:
    """What an import did or, in a dry run, would do."""

    kind: str
    sources: list[str] = field(default_factory=list)
    import_id: int | None = None  # None if nothing changed
    added: int = 0
    restated: int = 0  # stored returns or entries that changed
    updated: int = 0  # stored rows whose price, market cap or volume alone changed
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    contents: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # a line for each series or entry

    @property
    def place(self) -> str:
        return listing(self.sources, 3)

    def __str__(self) -> str:
        if not (self.added or self.restated or self.updated):
            return f"{self.place}: nothing new."
        counts = {"rows added": self.added, "restated": self.restated, "updated with no change of return": self.updated}
        return f"{self.place}: " + ", ".join(f"{count:,} {what}" for what, count in counts.items() if count) + "."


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
            joined = _join(name, *sides, whole, options, result)
            if joined.restated.any() and not options.duplicates:
                raise InputError(
                    f"conflicting duplicates: the files disagree on {name} on "
                    f"{joined.series.dates[joined.restated][0]}.",
                    "Give --duplicates first or last, or import them in turn.",
                    place=result.place,
                )
            series = joined.series
        if whole.from_levels and np.isnan(series.returns[1:]).any():
            raise _no_overlap(result, name, series.dates[1:][np.isnan(series.returns[1:])][0], "the other files'")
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


def _no_overlap(result: ImportResult, name: str, day: np.datetime64, whose: str) -> NoOverlap:
    return NoOverlap(
        f"nothing ties its price of {name} on {day} to {whose} prices, and a ratio across two downloads is false "
        "after a dividend or split.",
        "Download it again from an earlier, stored date on; or give --link if both are on one scale.",
        place=result.place,
    )


def _join(name: str, old: Series, new: Series, batch: Batch, options: ImportOptions, result: ImportResult) -> Joined:
    if min(len(old.dates), len(new.dates)) > 3:
        before, now = (FREQUENCY_NAMES[periods_per_year(dates)] for dates in (old.dates, new.dates))
        if before != now:
            raise InputError(
                f"{name} is {now} here and {before} so far, and one series cannot be both.",
                "Use another name or workspace, or undo the earlier import.",
                place=result.place,
            )
    if any(len(side.dates) > 1 and periods_per_year(side.dates) == 12 for side in (old, new)):
        if len(new.dates) == 1 and new.dates[0] == new.dates[0].astype("datetime64[M]"):
            new = replace(new, dates=month_ends(new.dates))  # a lone bar, labelled by its month's first day
        again = np.isin(month_ends(new.dates), month_ends(old.dates)) & ~np.isin(new.dates, old.dates)
        if again.any() and not batch.from_levels:
            raise InputError(
                f"{name} is monthly, and has a return in the month of {new.dates[again][0]} under another date, so "
                "it would count twice.",
                "Date it as before, or undo the earlier import.",
                place=result.place,
            )
    if batch.is_yield and new.dates[-1] - new.dates[0] < _TOO_SHORT_TO_JUDGE:
        periods = periods_per_year(np.union1d(old.dates[old.dates < new.dates[-1]], new.dates))
        new = replace(new, returns=new.returns * (frequencies(new.dates) / periods))
    return join(old, new, batch.from_levels, options.link, NO_CHANGE_OF_RATE if name == RISK_FREE else NO_CHANGE)


def _contents(batch: Batch) -> pd.DataFrame:
    if not batch.series:
        return next((frame for part in _STORES if (frame := getattr(batch, part)) is not None), pd.DataFrame())
    last = "last_price" if batch.from_levels else "last_return"
    rows = [
        (name, each.dates[0], each.dates[-1], len(each.dates), (each.levels if batch.from_levels else each.returns)[-1])
        for name, each in sorted(batch.series.items())
    ]
    return pd.DataFrame(rows, columns=["name", "first_date", "last_date", "rows", last])


def store_import(session: Session, batch: Batch, result: ImportResult, options: ImportOptions) -> None:
    """Call inside a transaction. Fills in the result's counts."""
    import_id = session.next_id("imports", "import_id")
    for known in markets.indices(session) if options.index else ():
        if known != options.index and known.casefold() == str(options.index).casefold():
            raise InputError(
                f"the index '{options.index}' differs from '{known}' only in case.",
                "Use that name, or a new one.",
                place=result.place,
            )
    if batch.series:
        _store_series(session, import_id, batch, result, options)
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


def _store_series(session: Session, import_id: int, batch: Batch, result: ImportResult, options: ImportOptions) -> None:
    kind = str(KINDS[result.kind].series)
    spelling = observations.stored_spellings(session, kind, list(batch.series))
    incoming = {spelling[name]: series for name, series in batch.series.items()}
    stored = observations.read_around(session, kind, incoming)
    replaced, unlinked = {}, {}
    for name, old in stored.items():
        joined = _join(name, old, incoming[name], batch, options, result)
        incoming[name] = joined.series[joined.added | joined.changed]
        replaced[name] = joined.series.dates[joined.changed]
        result.restated += int(joined.restated.sum())
        result.updated += int((joined.changed & ~joined.restated).sum())
        if joined.unlinked.any():
            unlinked[name] = joined.series.dates[joined.unlinked][0]
    if 2 * len(unlinked) > len(stored):
        raise _no_overlap(result, *next(iter(unlinked.items())), "the stored")
    if unlinked:
        result.warnings.append(
            f"{result.place}: no stored date ties in {listing(unlinked)}, so the return over the gap is unknown and "
            "counts as zero. Import a longer history of them."
        )
    result.added += sum(len(series.dates) for series in incoming.values()) - sum(map(len, replaced.values()))
    observations.write(session, import_id, kind, incoming, replaced)
