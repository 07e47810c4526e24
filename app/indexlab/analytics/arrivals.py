"""Whether signals and volumes keep up with the prices."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from indexlab.analytics.quality import Finding
from indexlab.arrays import Dates, Vector
from indexlab.market.readings import LEAST_COVERAGE
from indexlab.market.spacing import FREQUENCY_NAMES, periods_per_year

_LATE, _LEAST_LATE = 3, np.timedelta64(10, "D")  # times the usual gap; and no holiday is this long
_FEW = 0.2  # of the usual number of assets: a date with fewer values renews little


def signal_findings(name: str, known_on: Dates, assets: Vector, reach: float, end: np.datetime64) -> Iterator[Finding]:
    """From the dates on which values became known, with their counts; `reach` is its coverage on the last date."""
    if np.isnat(known_on).any():
        message = (
            f"The signal {name} has values with no date, which hold for all dates, so a backtest on it looks ahead. "
            "Undo that import, and import it with dates or --date."
        )
        yield Finding("look_ahead", None, name, None, None, message)
    if reach < LEAST_COVERAGE:
        message = f"The signal {name} covers {reach:.0%} of the assets priced on {end}. Check its tickers and dates."
        yield Finding("thin_signal", None, name, end, end, message)
    dated = ~np.isnat(known_on)
    if dated.sum() > 1 and len(days := known_on[dated & (assets >= _FEW * np.median(assets[dated]))]) > 1:
        patience = max(_LATE * np.median(np.diff(days)), _LEAST_LATE)
        for last, until in pairwise([*days[days < end], end]):
            if until - last > patience:
                message = (
                    f"The signal {name} was not renewed from {last} to {until}, far longer than usual, so models used "
                    "old values. Import the missing ones."
                )
                yield Finding("stale_signal", None, name, last + patience, until, message)


def volume_findings(volumes: Dates, prices: Dates) -> Iterator[Finding]:
    if len(volumes) and (behind := int((prices > volumes[-1]).sum())) > 1:
        message = f"The volumes end on {volumes[-1]}, {behind} dates before the prices. Import newer ones."
        yield Finding("stale_volumes", None, None, volumes[-1] + 1, prices[-1], message)
    if min(len(volumes), len(prices)) > 3 and periods_per_year(volumes) < periods_per_year(prices) / 2:
        own, other = (FREQUENCY_NAMES[periods_per_year(dates)] for dates in (volumes, prices))
        message = (
            f"The volumes are {own} and the prices {other}. Each amount counts as one date's, so it must not be a sum."
        )
        yield Finding("coarse_volumes", None, None, volumes[0], prices[-1], message)
