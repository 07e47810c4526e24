"""A stored signal, tried on an index's members."""

from dataclasses import replace

import numpy as np

from indexlab.analysis.shared_dates import DateRange
from indexlab.analytics.arrivals import signal_findings
from indexlab.analytics.quality import index_findings
from indexlab.analytics.signal_study import SignalReport, study_signal
from indexlab.arrays import Indices, as_days
from indexlab.errors import InputError
from indexlab.market.market import Market
from indexlab.market.needs import Needs
from indexlab.market.readings import LEAST_COVERAGE, least_window
from indexlab.market.supply import SUPPLIES
from indexlab.warehouse.imported import coverage, markets, reading
from indexlab.warehouse.imported.snapshot import Snapshot

_RELEVANT_FINDINGS = ("look_ahead", "stale_signal", "unpriced_members")


def try_signal(
    snapshot: Snapshot, name: str, index: str, *, asked: DateRange, every: int | None, window: int
) -> SignalReport:
    """Judge a signal at each month's end, or `every` so many dates. `window` serves the built-in signals."""
    reading.require_index(snapshot, index, "--index")
    market = markets.load_market(snapshot, index, needs=Needs(signals=(name,)))
    refusal = SUPPLIES["signals"].lack(market, name)
    if refusal:
        raise refusal
    shortest = max(least_window(market, name), 1)
    if window < shortest or (every is not None and every < 1):
        raise InputError(f"--window must be {shortest} or more, and --every 1 or more.", "Change them.")

    # Only a signal that is computed from past returns has to wait for a full window.
    first_row = window if shortest > 1 else 0
    rows = _period_ends(market, first_row, asked, every)
    report = study_signal(market, name, rows, window)
    return replace(report, warnings=_warnings(snapshot, market, name, report))


def _period_ends(market: Market, first_row: int, asked: DateRange, every: int | None) -> Indices:
    """The rows that bound the periods, each moved on to a date on which a model could trade."""
    rows = np.arange(first_row, market.last_complete(None) + 1)
    dates = market.dates[rows]
    rows = rows[(dates >= asked.earliest) & (dates <= asked.latest)]
    rows = rows[::every] if every else rows[_is_month_end(market)[rows]]

    waits = market.waits(None)
    open_rows = [waits.next_open(row) for row in rows.tolist()]
    return np.unique([row for row in open_rows if row < len(market.dates)]).astype(np.intp)


def _is_month_end(market: Market) -> np.ndarray:
    """The last date ends its month if the next weekday is in another."""
    next_weekday = np.busday_offset(market.dates[-1:] + 1, 0, "forward")
    months = np.r_[market.dates, next_weekday].astype("datetime64[M]")
    return months[1:] > months[:-1]


def _warnings(snapshot: Snapshot, market: Market, name: str, report: SignalReport) -> list[str]:
    arrivals = coverage.signal_arrivals(snapshot)
    arrivals = arrivals[arrivals["name"] == name]
    known_on = as_days(arrivals["known_on"])
    asset_counts = arrivals["assets"].to_numpy()
    findings = [
        *signal_findings(name, known_on, asset_counts, 1.0, np.datetime64(report.last_date)),
        *index_findings(market),
    ]
    warnings = [finding.message for finding in findings if finding.kind in _RELEVANT_FINDINGS]
    if report.coverage < LEAST_COVERAGE:
        warnings.append(f"It covers only {report.coverage:.0%} of the members; a model gives the others a score of 0.")
    return warnings
