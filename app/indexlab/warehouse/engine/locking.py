"""The right to write, and who has it. The operating system frees it when its process dies."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from indexlab.errors import IndexlabError, InputError

log = logging.getLogger(__name__)


class Busy(IndexlabError):
    """Another process is writing."""


@contextmanager
def write_lock(
    private: Path, purpose: str, timeout: float | None, is_needless: Callable[[], bool] = lambda: False
) -> Iterator[None]:
    """`purpose` is told to those who wait meanwhile. This waits only with a `timeout`, and until it `is_needless`."""
    from filelock import FileLock, Timeout

    home = private.parent
    holder = private / "writer.txt"
    try:
        private.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"No workspace can be made at {home}: {error.strerror}.", "Choose another --home.") from None
    lock = FileLock(private / "writer.lock")

    def is_acquired(within: float) -> bool:
        with suppress(Timeout):
            lock.acquire(timeout=within)
        return lock.is_locked

    if not is_acquired(0):
        if timeout is None:
            raise Busy(f"{home} is locked{_held_for(holder)}.", "Try again when it has ended.")
        log.warning("Another indexlab process is writing to %s%s; waiting for it.", home, _held_for(holder))
        deadline = time.monotonic() + timeout
        while not is_acquired(min(timeout, 0.5)):
            if time.monotonic() >= deadline or is_needless():
                raise Busy(
                    f"{home} was still locked after {timeout:g} s{_held_for(holder)}.",
                    "Try again when the other process has ended, or raise run.lock_timeout in indexlab.toml.",
                )
    try:
        with suppress(OSError):  # a full disk is reported by the write itself
            since = datetime.now().astimezone()
            holder.write_text(f"{purpose}, since {since:%Y-%m-%d %H:%M:%S %Z}, in process {os.getpid()}", "utf-8")
        yield
    finally:
        holder.unlink(missing_ok=True)
        lock.release()


def _held_for(holder: Path) -> str:
    """What the lock's holder said that it is doing, in brackets; nothing if that cannot be read."""
    try:
        purpose = holder.read_text("utf-8")
    except OSError:
        return ""
    return f" ({purpose})" if purpose else ""
