"""Getting data in: one import, or a night's inbox and feeds."""

import logging
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from indexlab import settings as settings_file
from indexlab.errors import IndexlabError, InputError, listing
from indexlab.ingest.feeds import downloads
from indexlab.ingest.feeds.inbox import Inbox
from indexlab.ingest.importer import ImportResult, NoOverlap, read_import, store_import
from indexlab.ingest.options import ImportOptions, import_options
from indexlab.ingest.tables.reading import Readable, Readables
from indexlab.market.tickers import identity, traded_as
from indexlab.settings import Feed, Settings
from indexlab.warehouse import markets
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.session import Session

log = logging.getLogger("indexlab.import")
_LEAVERS_FOR = timedelta(days=370)  # the longest usual holding period


def import_data(
    warehouse: Warehouse,
    kind: str,
    inputs: Readables,
    options: ImportOptions,
    dry_run: bool = False,
) -> ImportResult:
    """The files are read before the warehouse is touched, so a bad first import leaves no workspace behind."""
    batch, result = read_import(kind, inputs, options)
    if dry_run and not warehouse.exists:
        result.added = sum(len(series.dates) for series in batch.series.values()) or len(result.contents)
    else:
        with warehouse.lock(), warehouse.write(publish=not dry_run) as session, session.transaction(keep=not dry_run):
            store_import(session, batch, result, options)
            if not dry_run and not (path := warehouse.home / settings_file.FILE_NAME).exists():
                path.write_text(settings_file.TEMPLATE, encoding="utf-8")
    if dry_run:
        result.import_id = None
    _warn(result)
    return result


def _warn(result: ImportResult) -> None:
    for warning in result.warnings[:5]:
        log.warning("%s", warning)
    if len(result.warnings) > 5:
        log.warning("There are %d more warnings like these.", len(result.warnings) - 5)


def ingest_night(warehouse: Warehouse, settings: Settings) -> list[str]:
    """Import what has arrived. One bad file or feed stops no other; their problems are returned."""
    inbox = Inbox(warehouse.home / settings.inbox.folder, settings.inbox.settle_seconds)
    inbox.prepare()
    if not settings.feeds and not inbox.settled():
        return []
    with warehouse.lock(), warehouse.write() as session:
        problems = _empty_inbox(session, inbox, settings)
        for feed in settings.feeds:
            try:
                _pull(session, feed)
            except IndexlabError as error:
                problems.append(str(error))
    for problem in problems:
        log.error("%s", problem)
    return problems


def _empty_inbox(session: Session, inbox: Inbox, settings: Settings) -> list[str]:
    problems: list[str] = []
    waiting: dict[Path, str] = dict.fromkeys(inbox.settled(), "")
    # A file that does not tie in yet may do so after a late one, so go round until none more is taken.
    while waiting:
        files, waiting = list(waiting), {}
        for path in files:
            stamp, reason = inbox.stamp(path), None
            try:
                kind, index = inbox.meaning(path)
                given = settings.inbox.options.get(kind, ImportOptions()).model_dump()
                options = import_options(given | {"index": index})
                batch, result = read_import(kind, path, options)
                if inbox.stamp(path) == stamp:
                    with session.transaction():
                        store_import(session, batch, result, options)
                    _warn(result)
                    log.info("%s", result)
            except NoOverlap as error:
                waiting[path] = f"{error} It stays in the inbox."
                continue
            except InputError as error:
                reason = str(error)
            if stamp and inbox.stamp(path) == stamp:  # else it is being written after all
                target = inbox.put_away(path, reason)
                problems += [f"{reason} It was moved to {target.parent}."] if reason else []
        if len(waiting) == len(files):
            break
    return [*problems, *waiting.values()]


def _pull(session: Session, feed: Feed) -> None:
    with TemporaryDirectory(prefix="indexlab-") as folder:
        data: Readable
        if feed.source == "yahoo":
            kind, place = feed.kind or "prices", "Yahoo"
            data, missing = downloads.yahoo_prices(_yahoo_starts(session, feed), feed.timeout, feed.retries)
            if missing:
                log.warning(
                    "Yahoo had nothing for %s. If they are delisted, say so with `import assets`.", listing(missing)
                )
        else:
            url = downloads.french_url(feed.name, feed.url) if feed.source == "french" and feed.name else str(feed.url)
            kind, place = feed.kind or "factors", downloads.public_part(url)
            data = downloads.download(url, Path(folder), feed.timeout, feed.retries)
        batch, result = read_import(kind, data, feed, place)
    result.sources = [place]
    with session.transaction():
        store_import(session, batch, result, feed)
    _warn(result)
    log.info("%s", result)


def _yahoo_starts(session: Session, feed: Feed) -> dict[str, date | None]:
    tickers = list(feed.tickers)
    if feed.members_of:
        tickers += markets.recent_members(session, feed.members_of, date.today() - _LEAVERS_FOR)
    index = feed.index if feed.kind == "benchmark" else None
    known = markets.last_dates(session, index)
    lasts = {traded_as(ticker): known.get(index or identity(ticker)) for ticker in tickers}
    if not lasts:
        raise InputError(
            f"'{feed.members_of}' has no recent members to fetch.", "Import its constituents.", place="Yahoo"
        )
    return {ticker: last - downloads.OVERLAP if last else feed.start for ticker, last in lasts.items()}
