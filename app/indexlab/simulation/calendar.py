"""Which of an index's dates a model rebalances on."""

import numpy as np

from indexlab.arrays import Positions
from indexlab.catalog.spec import NAMED_SCHEDULES, MonthEnds, Spec
from indexlab.market.market import Market


def last_row(market: Market, spec: Spec, complete: int) -> int:
    """Where the record ends today, given the last row whose prices have arrived."""
    return min(complete, market.position(spec.end)) if spec.end else complete


def first_full_window(market: Market, spec: Spec, last: int) -> int | None:
    """The first row on which the index, the factors and at least half of the priced members fill a window."""
    window = spec.longest_window
    rows = np.arange(window - 1, last + 1)
    known = np.r_[0, np.cumsum(np.isfinite(market.benchmark))]
    rows = rows[known[rows + 1] - known[rows + 1 - window] == window]
    for name in market.factors.keys() & spec.needs.series:
        rows = rows[np.cumsum(np.isfinite(market.factors[name]))[rows] >= window]
    members = market.universe(spec.universe)
    for row in rows:
        priced = members[row] & market.tradable[row]
        half = max(np.count_nonzero(priced) / 2, 1)
        if np.count_nonzero(priced & market.listed[row + 1 - window]) >= half and (
            len(market.eligible(spec.universe, row + 1 - window, row)) >= half
        ):
            return int(row)
    return None


def first_rebalance(market: Market, spec: Spec, last: int) -> int | None:
    """None until the data reaches it: before `start` has passed, a later index date might still come."""
    if spec.start is None:
        return first_full_window(market, spec, last)
    row = market.position(spec.start)
    return row if row <= last and market.dates[-1] >= np.datetime64(spec.start) else None


def rebalance_rows(market: Market, spec: Spec, first: int, last: int) -> Positions:
    """Counted from the first, so that new data never moves one. A month has ended once a later one has begun."""
    if isinstance(spec.rebalance, int):
        return np.arange(first, last + 1, spec.rebalance)
    wanted = spec.rebalance.month_ends if isinstance(spec.rebalance, MonthEnds) else NAMED_SCHEDULES[spec.rebalance]
    months = market.dates[: last + 1].astype("datetime64[M]").astype(int)
    ends = np.flatnonzero((np.diff(months) > 0) & np.isin(months[:-1] % 12 + 1, wanted))
    return np.r_[first, ends[ends > first]]
