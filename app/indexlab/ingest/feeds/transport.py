"""Calls to the network that end in time, and are tried again while their failure may pass."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from indexlab.errors import IndexlabError

log = logging.getLogger("indexlab.feeds")
T = TypeVar("T")
FIRST_PAUSE_SECONDS = 1.0


class Passing(Exception):
    """A failure that may be gone in a moment. `patience` multiplies the pause before the next try."""

    def __init__(self, cause: str, patience: float = 1.0) -> None:
        super().__init__(cause)
        self.patience = patience


def with_retries(place: str, retries: int, attempt: Callable[[], T]) -> T:
    for number in range(retries + 1):
        try:
            return attempt()
        except Passing as error:
            cause = str(error)
            if number < retries:
                log.info("%s: %s; trying again.", place, cause)
                time.sleep(FIRST_PAUSE_SECONDS * error.patience * 2**number)
    raise IndexlabError(
        f"{cause}, in {retries + 1} tries.", "The next night tries again; check the address if it lasts.", place=place
    )


def within(seconds: float, work: Callable[[], T]) -> T:
    """Bounds the whole, where a socket's timeout bounds only each wait for a server that drips bytes."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:  # noqa: BLE001 - it is raised again in the caller's thread
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    if not wait([outcome], seconds).done:
        raise Passing("the transfer took too long")
    return outcome.result()
