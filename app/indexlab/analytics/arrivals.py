"""Whether signals and volumes keep up with the prices."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from indexlab.analytics.quality import Finding
from indexlab.arrays import Dates, Vector
from indexlab.market.readings import LEAST_COVERAGE
from indexlab.market.spacing import FREQUENCY_NAMES, periods_per_year

_LATE = 3  # times the usual wait
_LEAST_LATE = np.timedelta64(10, "D")  # no holiday is this long
_FEW = 0.2  # of the usual number of assets: a date with fewer values renews little


def signal_findings(name: str, known_on: Dates, assets: Vector, reach: float, end: np.datetime64) -> Iterator[Finding]:
    """Judge a signal by the dates on which its values became known, with the number of `assets` on each.

    `reach` is its coverage on `end`, the last date.
    """
    is_dated = ~np.isnat(known_on)
    if not is_dated.all():
        message = (
            f"The signal {name} has values with no date, which hold for all dates, so a backtest on it looks ahead. "
            "Undo that import, and import it with dates or --date."
        )
        yield Finding("look_ahead", None, name, None, None, message)
    if reach < LEAST_COVERAGE:
        message = f"The signal {name} covers {reach:.0%} of the assets priced on {end}. Check its tickers and dates."
        yield Finding("thin_signal", None, name, end, end, message)
    if is_dated.any():
        is_renewal = is_dated & (assets >= _FEW * np.median(assets[is_dated]))
        yield from _late_renewals(name, known_on[is_renewal], end)


def _late_renewals(name: str, renewals: Dates, end: np.datetime64) -> Iterator[Finding]:
    if len(renewals) < 2:
        return
    longest_wait = max(_LATE * np.median(np.diff(renewals)), _LEAST_LATE)
    for renewed, until in pairwise([*renewals[renewals < end], end]):
        if until - renewed > longest_wait:
            message = (
                f"The signal {name} was not renewed from {renewed} to {until}, far longer than usual, so models used "
                "old values. Import the missing ones."
            )
            yield Finding("stale_signal", None, name, renewed + longest_wait, until, message)


def volume_findings(volumes: Dates, prices: Dates) -> Iterator[Finding]:
    """Set the dates that have volumes against those that have prices."""
    if not len(volumes):
        return
    dates_behind = int((prices > volumes[-1]).sum())
    if dates_behind > 1:
        message = f"The volumes end on {volumes[-1]}, {dates_behind} dates before the prices. Import newer ones."
        yield Finding("stale_volumes", None, None, volumes[-1] + 1, prices[-1], message)

    if min(len(volumes), len(prices)) <= 3:  # too few to show a frequency
        return
    volume_frequency = periods_per_year(volumes)
    price_frequency = periods_per_year(prices)
    if volume_frequency < price_frequency / 2:
        message = (
            f"The volumes are {FREQUENCY_NAMES[volume_frequency]} and the prices {FREQUENCY_NAMES[price_frequency]}. "
            "Each amount counts as one date's, so it must not be a sum."
        )
        yield Finding("coarse_volumes", None, None, volumes[0], prices[-1], message)
