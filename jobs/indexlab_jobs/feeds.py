"""A night's feeds. They are downloaded and read first, and the write lock is taken only to store them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class _Download:
    """A feed's data, read and ready to be stored."""

    feed: Feed
    batch: Batch
    result: ImportResult


def pull_feeds(warehouse: Warehouse, feeds: Sequence[Feed]) -> list[str]:
    """Returns the problems. One bad feed or series stops no other."""
    # A feed of an index's members comes after those that may bring the members.
    first = [feed for feed in feeds if not feed.members_of]
    then = [feed for feed in feeds if feed.members_of]
    return [*_pull(warehouse, first), *_pull(warehouse, then)]


def _pull(warehouse: Warehouse, feeds: Sequence[Feed]) -> list[str]:
    problems: list[str] = []
    downloaded = []
    for feed in feeds:
        try:
            if feed.source == "yahoo":
                downloaded += _from_yahoo(warehouse, feed, problems)
            else:
                downloaded.append(_from_url(feed))
        except IndexlabError as error:
            problems.append(str(error))
    if downloaded:
        with warehouse.lock("a feed's import"), warehouse.write() as session:
            for download in downloaded:
                problems += _store(session, download)
    return problems


def _from_url(feed: Feed) -> _Download:
    url = str(feed.url)
    if feed.source == "french" and feed.name:
        url = downloads.french_url(feed.name, feed.url)
    with TemporaryDirectory(prefix="indexlab-", ignore_cleanup_errors=True) as folder:
        path = downloads.download(url, Path(folder), feed.timeout, feed.retries)
        batch, result = read_import(feed.kind or "factors", path, feed, public_part(url))
    result.sources = [public_part(url)]
    return _Download(feed, batch, result)


def _from_yahoo(warehouse: Warehouse, feed: Feed, problems: list[str]) -> list[_Download]:
    """One download, or none if nothing came. What went wrong with single tickers is added to `problems`."""
    last_dates = _last_stored(warehouse, feed)
    first_wanted = {ticker: last - yahoo.OVERLAP if last else feed.start for ticker, last in last_dates.items()}
    fetched = yahoo.fetch(first_wanted, feed.timeout, feed.retries)
    problems += fetched.problems
    unknown = listing(sorted(fetched.unknown))
    if _is_outage(fetched.unknown, last_dates):
        problems.append(f"Yahoo: nothing came for {unknown}. Check the symbols, and try again later.")
    elif fetched.unknown:
        log.warning(
            "Yahoo had nothing for %s. If they are delisted, say so with `import assets`; a backtest without "
            "their prices holds survivors only.",
            unknown,
        )
    if not fetched.frames:
        return []
    batch, result = read_import(feed.kind or "prices", fetched.table, feed, "Yahoo")
    return [_Download(feed, batch, result)]


def _is_outage(unknown: list[str], last_dates: dict[str, date | None]) -> bool:
    """Whether more tickers have no prices than delistings could explain."""
    newest = max(filter(None, last_dates.values()), default=date.min)
    running = {ticker for ticker, last in last_dates.items() if last == newest}
    vanished = running.intersection(unknown)
    return len(unknown) == len(last_dates) or len(vanished) > max(_MOST_VANISHING * len(running), 2)


def _last_stored(warehouse: Warehouse, feed: Feed) -> dict[str, date | None]:
    """The tickers to ask for, each with its last stored date."""
    if not (warehouse.exists or feed.members_of):
        return dict.fromkeys(feed.tickers)
    index = feed.index if feed.kind == "benchmark" else None
    tickers = list(feed.tickers)
    with warehouse.read() as session:
        snapshot = Snapshot(session)
        stored = reading.last_dates(snapshot, index)
        if feed.members_of:
            tickers += reading.members_since(snapshot, feed.members_of, date.today() - _LEAVERS_FOR, listed_only=True)
            # Whoever was a member since the start has a part in the history, which would else hold survivors only.
            earlier = reading.members_since(snapshot, feed.members_of, feed.start or date.min, listed_only=False)
            tickers += [ticker for ticker in earlier if identity(ticker) not in stored and ticker == traded_as(ticker)]
    if not tickers:
        raise InputError(f"'{feed.members_of}' has no members to fetch.", "Import its constituents.", place="Yahoo")
    return {traded_as(ticker): stored.get(index or identity(ticker)) for ticker in tickers}


def _store(session: Session, download: _Download) -> Iterator[str]:
    """Store a download, and give its problems. Yahoo's is tried again without each series that is refused."""
    batch = download.batch
    while True:
        result = replace(download.result, warnings=list(download.result.warnings))
        try:
            with session.transaction():
                store_import(session, batch, result, download.feed, feed=result.place)
        except InputError as error:
            yield str(error)
            if not (isinstance(error, SeriesError) and download.feed.source == "yahoo"):
                return
            rest = {name: series for name, series in batch.series.items() if identity(name) != identity(error.series)}
            if not 0 < len(rest) < len(batch.series):
                return
            batch = replace(batch, series=rest)
        else:
            result.tell(log)
            return
