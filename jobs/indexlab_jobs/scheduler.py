"""The long-running scheduler.

APScheduler only says when a night is due. The nights run in the main thread, one after another, so they
cannot overlap and a signal can stop one as cleanly as Ctrl-C does.
"""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path
from types import FrameType

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.cron import CronTrigger
from filelock import FileLock, Timeout

from indexlab.errors import IndexlabError
from indexlab.settings import ScheduleSettings, Settings
from indexlab.warehouse.database import Warehouse
from indexlab_jobs.nightly import run_night

log = logging.getLogger("indexlab.scheduler")

_LOG_BYTES = 5 * 2**20
_LOG_FILES = 10
_HEARTBEAT_SECONDS = 30


def serve(warehouse: Warehouse, settings: Settings) -> None:
    """Run a night at once, which catches up on any that were missed, then each one that falls due, until stopped."""
    with _only_scheduler(warehouse), logging_to(warehouse.home), _stop_requests() as stopping:
        try:
            with suppress(KeyboardInterrupt):
                _run_nights(warehouse, settings, stopping)
        finally:
            log.info("The scheduler has stopped.")


def trigger_of(schedule: ScheduleSettings) -> CronTrigger:
    hour, minute, *seconds = (int(part) for part in schedule.time.split(":"))
    return CronTrigger(
        # By name, since APScheduler counts the weekdays from Monday, where cron counts from Sunday.
        day_of_week=",".join(schedule.weekdays),
        hour=hour,
        minute=minute,
        second=seconds[0] if seconds else 0,
        timezone=schedule.timezone,
    )


@contextmanager
def logging_to(home: Path) -> Iterator[None]:
    """Write indexlab's log to the workspace's rotating files too."""
    folder = home / "logs"
    folder.mkdir(parents=True, exist_ok=True)
    handler = RotatingFileHandler(
        folder / "indexlab.log",
        maxBytes=_LOG_BYTES,
        backupCount=_LOG_FILES - 1,
        encoding="utf-8",
    )
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S%z"))

    logger = logging.getLogger("indexlab")
    earlier_level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(earlier_level)
        handler.close()


def _run_nights(warehouse: Warehouse, settings: Settings, stopping: threading.Event) -> None:
    trigger = trigger_of(settings.schedule)
    with _alarm(trigger, heartbeat=warehouse.private / "scheduler.alive") as due:
        log.info("The scheduler has started.")
        # A library may swallow the KeyboardInterrupt, so the request to stop is looked at too.
        while not stopping.is_set():
            run_night(warehouse, settings)
            log.info("The next night is at %s.", trigger.get_next_fire_time(None, datetime.now(UTC)))
            while not stopping.is_set() and not due.is_set():
                due.wait(timeout=1)
            due.clear()


@contextmanager
def _only_scheduler(warehouse: Warehouse) -> Iterator[None]:
    warehouse.private.mkdir(parents=True, exist_ok=True)
    lock = FileLock(warehouse.private / "scheduler.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise IndexlabError(f"A scheduler is already running on {warehouse.home}.", "Stop it first.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """The first SIGTERM or SIGINT sets the event and raises KeyboardInterrupt."""
    stopping = threading.Event()

    def stop(number: int, frame: FrameType | None) -> None:
        if not stopping.is_set():  # a second signal must not break into the tidying up
            stopping.set()
            raise KeyboardInterrupt

    earlier_handlers = {number: signal.signal(number, stop) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield stopping
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)


@contextmanager
def _alarm(trigger: CronTrigger, heartbeat: Path) -> Iterator[threading.Event]:
    """An event that is set whenever the trigger fires. Meanwhile the file `heartbeat` is touched, as a sign of life."""
    due = threading.Event()
    clock = BackgroundScheduler(timezone=trigger.timezone)
    clock.add_job(due.set, trigger, coalesce=True, misfire_grace_time=None)
    # APScheduler sleeps on a clock that stops while the machine does; this also wakes it to look at the real time.
    clock.add_job(
        heartbeat.touch,
        "interval",
        seconds=_HEARTBEAT_SECONDS,
        next_run_time=datetime.now(UTC),
        misfire_grace_time=None,
    )
    try:
        clock.start()
        yield due
    finally:
        if clock.running:
            clock.shutdown()
        heartbeat.unlink(missing_ok=True)
