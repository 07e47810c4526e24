"""The long-running scheduler.

APScheduler only says when a night is due. The nights run in the main thread, one after another, so they
cannot overlap and a signal can stop one as cleanly as Ctrl-C does.
"""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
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
LOG_BYTES, LOG_FILES = 5 * 2**20, 10


def trigger_of(schedule: ScheduleSettings) -> CronTrigger:
    # Named weekdays: APScheduler counts from Monday, where cron counts from Sunday.
    hour, minute, second, *_ = [*map(int, schedule.time.split(":")), 0]
    return CronTrigger(
        day_of_week=",".join(schedule.weekdays), hour=hour, minute=minute, second=second, timezone=schedule.timezone
    )


@contextmanager
def logging_to(home: Path) -> Iterator[None]:
    (home / "logs").mkdir(parents=True, exist_ok=True)
    handler = RotatingFileHandler(
        home / "logs" / "indexlab.log", maxBytes=LOG_BYTES, backupCount=LOG_FILES - 1, encoding="utf-8"
    )
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S%z"))
    logger = logging.getLogger("indexlab")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        handler.close()


def serve(warehouse: Warehouse, settings: Settings) -> None:
    """Run a night at once, which catches up on any that were missed, then each one that falls due, until stopped."""
    warehouse.private.mkdir(parents=True, exist_ok=True)
    only_one = FileLock(warehouse.private / "scheduler.lock")
    try:
        only_one.acquire(timeout=0)
    except Timeout:
        raise IndexlabError(f"A scheduler is already running on {warehouse.home}.", "Stop it first.") from None
    due, stopping, trigger = threading.Event(), threading.Event(), trigger_of(settings.schedule)

    def stop(number: int, frame: FrameType | None) -> None:
        if not stopping.is_set():  # a second signal must not break into the tidying up
            stopping.set()
            raise KeyboardInterrupt

    clock = BackgroundScheduler(timezone=settings.schedule.timezone)
    clock.add_job(due.set, trigger, coalesce=True, misfire_grace_time=None)
    heartbeat = warehouse.private / "scheduler.alive"
    # APScheduler sleeps on a clock that stops while the machine does; this wakes it to look at the real time.
    clock.add_job(heartbeat.touch, "interval", seconds=30, next_run_time=datetime.now(UTC), misfire_grace_time=None)
    before = {number: signal.signal(number, stop) for number in (signal.SIGTERM, signal.SIGINT)}
    with logging_to(warehouse.home):
        try:
            clock.start()
            log.info("The scheduler has started.")
            while not stopping.is_set():
                run_night(warehouse, settings)
                log.info("The next night is at %s.", trigger.get_next_fire_time(None, datetime.now(UTC)))
                while not stopping.is_set() and not due.wait(1):
                    pass
                due.clear()
        except KeyboardInterrupt:
            pass
        finally:
            if clock.running:
                clock.shutdown()
            heartbeat.unlink(missing_ok=True)
            for number, handler in before.items():
                signal.signal(number, handler)
            only_one.release()
            log.info("The scheduler has stopped.")
