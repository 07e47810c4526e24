"""A night's feeds. They are downloaded and read first, and the write lock is taken only to store them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from indexlab.addresses import public_part
from indexlab.errors import IndexlabError, InputError, listing
from indexlab.ingest.feeds import downloads, yahoo
from indexlab.ingest.importer import read_import, store_import
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.result import ImportResult
from indexlab.ingest.series_store import SeriesError
from indexlab.market.tickers import identity, traded_as
from indexlab.settings import Feed
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import reading
from indexlab.warehouse.imported.snapshot import Snapshot

log = logging.getLogger("indexlab.import")
_LEAVERS_FOR = timedelta(days=370)  # the longest usual holding period
_MOST_VANISHING = 0.1  # of the stored tickers, in one night: more are no delistings

_Arrival = tuple[Feed, Batch, ImportResult]


def pull_feeds(warehouse: Warehouse, feeds: Sequence[Feed]) -> list[str]:
    """Returns the problems. One bad feed or series stops no other."""
    problems: list[str] = []
    # A feed of an index's members comes after those that may bring the members.
    for group in ([each for each in feeds if bool(each.members_of) is later] for later in (False, True)):
        arrivals = []
        for feed in group:
            try:
                arrivals += _from_yahoo(warehouse, feed, problems) if feed.source == "yahoo" else [_from_url(feed)]
            except IndexlabError as error:
                problems.append(str(error))
        if arrivals:
            with warehouse.lock("a feed's import"), warehouse.write() as session:
                problems += [problem for arrival in arrivals for problem in _store(session, *arrival)]
    return problems


def _from_url(feed: Feed) -> _Arrival:
    url = downloads.french_url(feed.name, feed.url) if feed.source == "french" and feed.name else str(feed.url)
    with TemporaryDirectory(prefix="indexlab-", ignore_cleanup_errors=True) as folder:
        path = downloads.download(url, Path(folder), feed.timeout, feed.retries)
        batch, result = read_import(feed.kind or "factors", path, feed, public_part(url))
    result.sources = [public_part(url)]
    return feed, batch, result


def _from_yahoo(warehouse: Warehouse, feed: Feed, problems: list[str]) -> list[_Arrival]:
    lasts = _last_stored(warehouse, feed)
    found = yahoo.fetch(
        {name: last - yahoo.OVERLAP if last else feed.start for name, last in lasts.items()}, feed.timeout, feed.retries
    )
    problems += found.problems
    newest = max(filter(None, lasts.values()), default=date.min)
    running = [name for name, last in lasts.items() if last == newest]
    vanished = set(running) & set(found.unknown)
    if len(found.unknown) == len(lasts) or len(vanished) > max(_MOST_VANISHING * len(running), 2):
        problems.append(
            f"Yahoo: nothing came for {listing(sorted(found.unknown))}. Check the symbols, and try again later."
        )
    elif found.unknown:
        log.warning(
            "Yahoo had nothing for %s. If they are delisted, say so with `import assets`; a backtest without "
            "their prices holds survivors only.",
            listing(sorted(found.unknown)),
        )
    return [(feed, *read_import(feed.kind or "prices", found.table, feed, "Yahoo"))] if found.frames else []


def _last_stored(warehouse: Warehouse, feed: Feed) -> dict[str, date | None]:
    """The tickers to ask for, each with its last stored date."""
    if not (warehouse.exists or feed.members_of):
        return dict.fromkeys(feed.tickers)
    index, tickers = feed.index if feed.kind == "benchmark" else None, list(feed.tickers)
    with warehouse.read() as session:
        known = reading.last_dates(Snapshot(session), index)
        if feed.members_of:
            tickers += reading.members_since(
                Snapshot(session), feed.members_of, date.today() - _LEAVERS_FOR, listed_only=True
            )
            # Whoever was a member since the start has a part in the history, which would else hold survivors only.
            earlier = reading.members_since(
                Snapshot(session), feed.members_of, feed.start or date.min, listed_only=False
            )
            tickers += [name for name in earlier if identity(name) not in known and name == traded_as(name)]
    if not tickers:
        raise InputError(f"'{feed.members_of}' has no members to fetch.", "Import its constituents.", place="Yahoo")
    return {traded_as(ticker): known.get(index or identity(ticker)) for ticker in tickers}


def _store(session: Session, feed: Feed, batch: Batch, read: ImportResult) -> Iterator[str]:
    while True:
        result = replace(read, warnings=list(read.warnings))
        try:
            with session.transaction():
                store_import(session, batch, result, feed, feed=result.place)
        except InputError as error:
            yield str(error)
            at_fault = identity(error.series) if isinstance(error, SeriesError) and feed.source == "yahoo" else None
            rest = {name: series for name, series in batch.series.items() if identity(name) != at_fault}
            if not 0 < len(rest) < len(batch.series):
                return
            batch.series = rest
        else:
            result.tell(log)
            return
