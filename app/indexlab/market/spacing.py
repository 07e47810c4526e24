"""How far apart a calendar's dates are, and where that changes."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from indexlab.arrays import Dates, Vector

DAILY, EVERY_DAY = 252, 365
FREQUENCY_NAMES = {
    EVERY_DAY: "daily", DAILY: "daily", 52: "weekly", 26: "fortnightly", 12: "monthly", 4: "quarterly", 1: "annual",
}  # fmt: skip
LONGEST_GAPS = np.array([4, 10, 20, 45, 135])
PERIODS = np.array([DAILY, 52, 26, 12, 4, 1])
GAPS_JUDGED = 60
GAPS_FOR_A_CHANGE = 5  # fewer are a closure


class Change(NamedTuple):
    row: int  # the last date of the old spacing, which is the first of the new
    before: str
    after: str

    @property
    def known_on(self) -> int:
        """The row that ends its fifth gap."""
        return self.row + GAPS_FOR_A_CHANGE


def _periods(gaps: np.ndarray | np.floating) -> np.ndarray:
    return PERIODS[np.searchsorted(LONGEST_GAPS, gaps)]


def changes(dates: Dates) -> list[Change]:
    gaps = np.diff(dates).astype(int)
    classes = _periods(gaps)
    starts = np.flatnonzero(np.diff(classes, prepend=0))
    lasting = starts[np.diff(starts, append=len(gaps)) >= GAPS_FOR_A_CHANGE]
    if not len(lasting):
        return []
    # A few dates at another spacing may open a series; one or two long gaps there are a closure.
    current = int(_periods(np.median(gaps[: lasting[0]])) if lasting[0] > 2 else classes[lasting[0]])
    found = []
    for start, periods in zip(lasting.tolist(), classes[lasting].tolist(), strict=True):
        if periods != current:
            found.append(Change(start, FREQUENCY_NAMES[current], FREQUENCY_NAMES[periods]))
            current = periods
    return found


def _judged(dates: Dates) -> int:
    if len(dates) < 2:
        return DAILY
    periods = int(_periods(np.median(np.diff(dates).astype(int))))
    has_weekends = all(np.is_busday(dates, weekmask=day).any() for day in ("Sat", "Sun"))
    return EVERY_DAY if periods == DAILY and has_weekends else periods


def periods_per_year(dates: Dates) -> int:
    """At the calendar's end: by its last 60 gaps, going back no further than a change."""
    since = max((change.row for change in changes(dates)), default=0)
    return _judged(dates[since:][-GAPS_JUDGED - 1 :])


def frequencies(dates: Dates) -> Vector:
    """The periods a year at each date. A stretch is judged on its first dates, so that later ones never alter it."""
    found = np.full(len(dates), float(DAILY))
    edges = [0, *(change.row for change in changes(dates)), len(dates)]
    for begin, end in pairwise(edges):
        found[begin + bool(begin) :] = _judged(dates[begin : min(end, begin + GAPS_JUDGED) + 1])
    return found
