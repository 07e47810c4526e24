"""A stored signal, tried on an index's members."""

from dataclasses import replace
from datetime import date

import numpy as np

from indexlab.analytics.arrivals import signal_findings
from indexlab.analytics.quality import index_findings
from indexlab.analytics.signal_study import SignalReport, study_signal
from indexlab.arrays import as_days
from indexlab.errors import InputError
from indexlab.market.needs import Needs
from indexlab.market.readings import LEAST_COVERAGE, least_window
from indexlab.market.supply import SUPPLIES
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import coverage, markets
from indexlab.warehouse.imported.snapshot import Snapshot

_BEARING = ("look_ahead", "stale_signal")


def try_signal(
    session: Session, name: str, index: str, first: date | None, last: date | None, every: int | None, window: int
) -> SignalReport:
    """At each month's end, or `every` so many dates. `window` serves the built-in signals."""
    markets.require_index(Snapshot(session), index, "--index")
    market = markets.load_market(Snapshot(session), index, needs=Needs(signals=(name,)))
    if lack := SUPPLIES["signals"].lack(market, name):
        raise lack
    if window < (least := max(least_window(market, name), 1)) or (every is not None and every < 1):
        raise InputError(f"--window must be {least} or more, and --every 1 or more.", "Change them.")
    rows = np.arange(window if least > 1 else 0, market.last_complete(None) + 1)
    dates = market.dates[rows]
    rows = rows[(dates >= np.datetime64(first or date.min)) & (dates <= np.datetime64(last or date.max))]
    if every:
        rows = rows[::every]
    else:  # a month has ended once its next weekday is in another
        months = market.dates.astype("datetime64[M]")
        after = np.r_[months[1:], np.busday_offset(market.dates[-1:] + 1, 0, "forward").astype("datetime64[M]")]
        rows = rows[(after > months)[rows]]
    waits = market.waits(None)
    rows = np.unique([row for row in map(waits.next_open, rows.tolist()) if row < len(market.dates)]).astype(np.intp)
    found = study_signal(market, name, rows, window)
    arrivals = coverage.signal_arrivals(Snapshot(session)).query("name == @name")
    notes = signal_findings(
        name, as_days(arrivals["known_on"]), arrivals["assets"].to_numpy(), 1.0, np.datetime64(found.last_date)
    )
    warnings = [
        each.message for each in (*notes, *index_findings(market)) if each.kind in (*_BEARING, "unpriced_members")
    ]
    if found.coverage < LEAST_COVERAGE:
        warnings.append(f"It covers only {found.coverage:.0%} of the members; a model gives the others a score of 0.")
    return replace(found, warnings=warnings)
