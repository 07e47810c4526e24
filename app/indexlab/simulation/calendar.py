"""Which of an index's dates a model's record covers, and which it rebalances on."""

import numpy as np

from indexlab.arrays import Indices, Vector
from indexlab.catalog.blocks import MonthEnds
from indexlab.catalog.spec import NAMED_SCHEDULES, Spec
from indexlab.market.market import Market
from indexlab.market.spacing import DAILY, Change

_SHORTEST_WINDOW = 2  # dates
_FORECAST_WINDOW = 250  # at most, for a model with the shortest window
_LONG_WEEKEND = np.timedelta64(4, "D")
_MONTH = "datetime64[M]"


def wanted_end(market: Market, spec: Spec) -> int:
    """The row of the spec's `end` or, with none, the market's last."""
    if spec.end:
        return market.row_of(spec.end)
    return len(market.dates) - 1


def last_known(market: Market, spec: Spec) -> int:
    """The last row, up to `end`, whose prices have arrived."""
    return min(market.last_complete(spec.universe), wanted_end(market, spec))


def change_in_window(market: Market, spec: Spec, row: int) -> Change | None:
    """A change in the spacing of the dates that the window of this row would straddle."""
    for change in market.changes:
        if row - spec.longest_window < change.row < row:
            return change
    return None


def stopping_change(market: Market, spec: Spec, first: int) -> Change | None:
    """The change of spacing that ends a record which begins on row `first`."""
    for change in market.changes:
        if change.row >= first and change.known_on <= wanted_end(market, spec):
            return change
    return None


def last_row(market: Market, spec: Spec, first: int) -> int:
    """Where a record that begins on row `first` ends today."""
    last = last_known(market, spec)
    change = stopping_change(market, spec, first)
    if change:
        return min(last, change.known_on - 1)
    return last


def first_full_window(market: Market, spec: Spec, since: int = 0) -> int | None:
    """The first row on which the index, the factors and at least half of the priced members fill a window."""
    rows = _rows_with_full_series(market, spec, since)
    is_hole = market.waits(spec.universe).hole[rows]
    for row in rows[~is_hole].tolist():
        if _half_are_eligible(market, spec, row) and not change_in_window(market, spec, row):
            return row
    return None


def _rows_with_full_series(market: Market, spec: Spec, since: int) -> Indices:
    """The rows from `since` on that have a window of the index's returns, and of each factor that the model reads."""
    window = spec.longest_window
    rows = np.arange(max(window - 1, since), last_known(market, spec) + 1)
    index_counts = _known_before(market.benchmark)
    in_window = index_counts[rows + 1] - index_counts[rows + 1 - window]
    rows = rows[in_window == window]
    for name in market.factors.keys() & spec.needs.series:
        published_to = market.dates[rows] - spec.needs.delay
        ends = np.searchsorted(market.dates, published_to, side="right")
        factor_counts = _known_before(market.factors[name])
        rows = rows[factor_counts[ends] >= window]
    return rows


def _known_before(series: Vector) -> Indices:
    """For each row, and for one past the last, how many values the series has on earlier rows."""
    return np.append(0, np.cumsum(np.isfinite(series)))


def _half_are_eligible(market: Market, spec: Spec, row: int) -> bool:
    first = row + 1 - spec.longest_window
    priced_members = market.universe(spec.universe)[row] & market.priced[row]
    half = max(np.count_nonzero(priced_members) / 2, 1)
    if np.count_nonzero(priced_members & market.listed[first]) < half:
        return False  # which one row shows, where the full test reads the whole window
    return len(market.eligible(spec.universe, first, row)) >= half


def first_due(market: Market, spec: Spec) -> int | None:
    """The row that the schedule counts from; None until the data reaches the first rebalance."""
    if not spec.start:
        row = first_full_window(market, spec)
    elif market.dates[-1] >= np.datetime64(spec.start):
        row = market.row_of(spec.start)
    else:
        row = None  # until `start` has passed, a later index date might still come
    if row is None:
        return None
    first_rebalance = market.waits(spec.universe).next_open(max(row, 0))
    if first_rebalance > last_row(market, spec, row):
        return None
    return row


def rebalance_rows(market: Market, spec: Spec, first: int, last: int) -> Indices:
    """The scheduled rebalances, each moved to the next open date. New data never moves one."""
    if isinstance(spec.rebalance, int):
        due = np.arange(first, last + 1, spec.rebalance)
    else:
        month_ends = _month_ends(market, spec.rebalance, last)
        due = np.append(first, month_ends[month_ends > first])
    waits = market.waits(spec.universe)
    moved = [waits.next_open(row) for row in due.tolist()]
    rows = np.unique(moved).astype(np.intp)
    return rows[rows <= last]


def _month_ends(market: Market, schedule: str | MonthEnds, last: int) -> Indices:
    """The rows that end a month of the schedule. A month has ended only once a later one has begun."""
    months = market.dates[: last + 1].astype(_MONTH)
    ends_a_month = months[1:] > months[:-1]
    return np.flatnonzero(ends_a_month & _is_scheduled(months[:-1], schedule))


def _is_scheduled(months: np.ndarray | np.datetime64, schedule: str | MonthEnds) -> np.ndarray:
    of_the_year = months.astype(int) % 12 + 1
    if isinstance(schedule, MonthEnds):
        return np.isin(of_the_year, schedule.month_ends)
    return np.isin(of_the_year, NAMED_SCHEDULES[schedule])


def goes_by_months(spec: Spec) -> bool:
    """Whether it rebalances at months' ends, each of which is known only on a later date."""
    return not isinstance(spec.rebalance, int) and spec.rebalance != "never"


def may_end_a_month(market: Market, spec: Spec, row: int) -> bool:
    """Whether the schedule goes by months, and the date after this row may well fall in a new one."""
    if not goes_by_months(spec):
        return False
    day = market.dates[row]
    latest_next = day + _LONG_WEEKEND
    last_gap = day - market.dates[max(row - 1, 0)]
    if last_gap > _LONG_WEEKEND:  # the dates are weekly, or further apart
        latest_next += last_gap
    return bool(latest_next.astype(_MONTH) > day.astype(_MONTH))


def is_likely_due(market: Market, spec: Spec, row: int) -> bool:
    """Whether this row ends a month of the schedule, if the next date comes as usual. It cannot foresee a holiday."""
    if isinstance(spec.rebalance, int):
        return False
    month = market.dates[row].astype(_MONTH)
    ends_month = _likely_next_date(market, row).astype(_MONTH) > month
    return bool(ends_month and _is_scheduled(month, spec.rebalance))


def _likely_next_date(market: Market, row: int) -> np.datetime64:
    if row + 1 < len(market.dates):
        return market.dates[row + 1]
    day = market.dates[row]
    periods_per_year = market.judged_at(row).periods_per_year
    if periods_per_year == DAILY:
        return np.busday_offset(day, 1, roll="backward")
    return day + round(365.25 / periods_per_year)


def looks_further_back(spec: Spec) -> bool:
    """A model with the shortest window estimates nothing, so its forecast takes a window of its own."""
    return spec.window <= _SHORTEST_WINDOW


def forecasting_spec(market: Market, spec: Spec, row: int) -> Spec:
    """The spec whose window forecasts the model's risk on this row.

    A window of its own reaches back no further than a gap in the index's returns, or a change of spacing.
    """
    if not looks_further_back(spec):
        return spec
    gaps = np.flatnonzero(np.isnan(market.benchmark[:row])).tolist()
    changes = [change.row for change in market.changes if change.known_on <= row]
    last_break = max(gaps + changes, default=-1)
    window = int(np.clip(row - last_break, spec.window, _FORECAST_WINDOW))
    return spec.model_copy(update={"window": window})
