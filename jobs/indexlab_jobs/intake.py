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
            _write_settings_template(warehouse.home)
    if dry_run:
        result.import_id = None
    result.warn(log)
    return result


def _write_settings_template(home: Path) -> None:
    path = home / settings_file.FILE_NAME
    if not path.exists():
        path.write_text(settings_file.TEMPLATE, encoding="utf-8")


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
    """A file that does not tie in yet may do so after a late one, so this goes round until none more is taken."""
    problems = []
    files = inbox.settled()
    while True:
        waiting: dict[Path, str] = {}
        for path in files:
            try:
                problems += _take_file(session, inbox, settings, path)
            except NoOverlap as error:
                waiting[path] = f"{error} It stays in the inbox."
        if len(waiting) == len(files):
            return [*problems, *waiting.values()]
        files = list(waiting)


def _take_file(session: Session, inbox: Inbox, settings: Settings, path: Path) -> list[str]:
    """Import a file and put it away, unless it is being written after all. Returns why it was rejected, if so."""
    stamp = inbox.stamp(path)

    def has_settled() -> bool:
        return stamp is not None and inbox.stamp(path) == stamp

    try:
        kind, index = inbox.meaning(path)
        configured = settings.inbox.options.get(kind, ImportOptions())
        options = import_options(configured.model_dump() | {"index": index})
        batch, result = read_import(kind, path, options)
        if has_settled():
            with session.transaction():
                store_import(session, batch, result, options)
            result.tell(log)
    except NoOverlap:
        raise
    except InputError as error:
        if has_settled():
            rejected = inbox.put_away(path, str(error))
            return [f"{error} It was moved to {rejected.parent}."]
    if has_settled():
        inbox.put_away(path)
    return []
