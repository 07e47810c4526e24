"""The right to write, and who has it. The operating system frees it when its process dies."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from indexlab.errors import IndexlabError, InputError

log = logging.getLogger(__name__)


class Busy(IndexlabError):
    """Another process is writing."""


@contextmanager
def write_lock(private: Path, purpose: str, timeout: float | None) -> Iterator[None]:
    """`purpose` is told to those who wait meanwhile. With no `timeout`, this does not wait."""
    from filelock import FileLock, Timeout

    home, holder = private.parent, private / "writer.txt"
    try:
        private.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"No workspace can be made at {home}: {error.strerror}.", "Choose another --home.") from None
    lock = FileLock(private / "writer.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        if timeout is None:
            raise Busy(f"{home} is locked{_by(holder)}.", "Try again when it has ended.") from None
        log.warning("Another indexlab process is writing to %s%s; waiting for it.", home, _by(holder))
        try:
            lock.acquire(timeout=timeout, poll_interval=0.2)
        except Timeout:
            raise Busy(
                f"{home} was still locked after {timeout:g} s{_by(holder)}.",
                "Try again when the other process has ended, or raise run.lock_timeout in indexlab.toml.",
            ) from None
    try:
        with suppress(OSError):  # a full disk is reported by the write itself
            since = datetime.now().astimezone()
            holder.write_text(f"{purpose}, since {since:%Y-%m-%d %H:%M:%S %Z}, in process {os.getpid()}", "utf-8")
        yield
    finally:
        holder.unlink(missing_ok=True)
        lock.release()


def _by(holder: Path) -> str:
    with suppress(OSError):
        if text := holder.read_text("utf-8"):
            return f" ({text})"
    return ""
