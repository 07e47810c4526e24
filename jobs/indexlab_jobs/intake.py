"""Getting data in: one import, or a night's inbox and feeds."""

import logging
from pathlib import Path

from indexlab import settings as settings_file
from indexlab.errors import InputError
from indexlab.ingest.feeds.inbox import Inbox
from indexlab.ingest.importer import read_import, store_import
from indexlab.ingest.options import ImportOptions, import_options
from indexlab.ingest.result import ImportResult
from indexlab.ingest.series_store import NoOverlap
from indexlab.ingest.tables.reading import Readables
from indexlab.ingest.vocabulary import adding
from indexlab.settings import Settings
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab_jobs.feeds import pull_feeds

log = logging.getLogger("indexlab.import")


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
    elif dry_run:
        with warehouse.write_or_try("a dry run of an import", keep=False) as (session, _):
            store_import(session, batch, result, options)
    else:
        with warehouse.lock(f"an import of {kind}"), warehouse.write() as session, session.transaction():
            store_import(session, batch, result, options)
            if not (path := warehouse.home / settings_file.FILE_NAME).exists():
                path.write_text(settings_file.TEMPLATE, encoding="utf-8")
    if dry_run:
        result.import_id = None
    result.warn(log)
    return result


def ingest_night(warehouse: Warehouse, settings: Settings) -> list[str]:
    """Import what has arrived. One bad file or feed stops no other; their problems are returned."""
    inbox = Inbox(warehouse.home / settings.inbox.folder, settings.inbox.settle_seconds)
    inbox.prepare()
    problems = []
    with adding(settings.vocabulary):
        if inbox.settled():
            with warehouse.lock("the inbox's imports"), warehouse.write() as session:
                problems += _empty_inbox(session, inbox, settings)
        problems += pull_feeds(warehouse, settings.feeds)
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
                    result.tell(log)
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
