"""Which of an index's dates a model's record covers, and which it rebalances on."""

import numpy as np

from indexlab.arrays import Positions
from indexlab.catalog.blocks import MonthEnds
from indexlab.catalog.spec import NAMED_SCHEDULES, Spec
from indexlab.market.market import Market
from indexlab.market.spacing import DAILY, Change

_TOO_SHORT, _LONG_ENOUGH = 2, 250  # windows
_LONG_WEEKEND = np.timedelta64(4, "D")


def wanted_end(market: Market, spec: Spec) -> int:
    return market.position(spec.end) if spec.end else len(market.dates) - 1


def last_known(market: Market, spec: Spec) -> int:
    """The last row, up to `end`, whose prices have arrived."""
    return min(market.last_complete(spec.universe), wanted_end(market, spec))


def change_in_window(market: Market, spec: Spec, row: int) -> Change | None:
    return next((each for each in market.changes if row - spec.longest_window < each.row < row), None)


def stopping_change(market: Market, spec: Spec, first: int) -> Change | None:
    """The change of spacing that ends a record which begins on row `first`."""
    return next(
        (each for each in market.changes if each.row >= first and each.known_on <= wanted_end(market, spec)), None
    )


def last_row(market: Market, spec: Spec, first: int) -> int:
    """Where the record ends today."""
    last, change = last_known(market, spec), stopping_change(market, spec, first)
    return min(last, change.known_on - 1) if change else last


def first_full_window(market: Market, spec: Spec, since: int = 0) -> int | None:
    """The first row on which the index, the factors and at least half of the priced members fill a window."""
    window = spec.longest_window
    rows = np.arange(max(window - 1, since), last_known(market, spec) + 1)
    known = np.r_[0, np.cumsum(np.isfinite(market.benchmark))]
    rows = rows[known[rows + 1] - known[rows + 1 - window] == window]
    for name in market.factors.keys() & spec.needs.series:
        counts = np.r_[0, np.cumsum(np.isfinite(market.factors[name]))]
        rows = rows[counts[np.searchsorted(market.dates, market.dates[rows] - spec.needs.delay, "right")] >= window]
    members, holes = market.universe(spec.universe), market.waits(spec.universe).hole
    for row in map(int, rows[~holes[rows]]):
        priced = members[row] & market.priced[row]
        half = max(np.count_nonzero(priced) / 2, 1)
        if (
            np.count_nonzero(priced & market.listed[row + 1 - window]) >= half
            and not change_in_window(market, spec, row)
            and len(market.eligible(spec.universe, row + 1 - window, row)) >= half
        ):
            return row
    return None


def first_due(market: Market, spec: Spec) -> int | None:
    """The row that the schedule counts from; None until the data reaches the first rebalance.

    Before `start` has passed, a later index date might still come.
    """
    row = market.position(spec.start) if spec.start else first_full_window(market, spec)
    if row is None or (spec.start and market.dates[-1] < np.datetime64(spec.start)):
        return None
    return row if market.waits(spec.universe).next_open(max(row, 0)) <= last_row(market, spec, row) else None


def _months(schedule: str | MonthEnds) -> tuple[int, ...]:
    return schedule.month_ends if isinstance(schedule, MonthEnds) else NAMED_SCHEDULES[schedule]


def rebalance_rows(market: Market, spec: Spec, first: int, last: int) -> Positions:
    """Counted from the first, so that new data never moves one. A month has ended once a later one has begun."""
    if isinstance(spec.rebalance, int):
        due = np.arange(first, last + 1, spec.rebalance)
    else:
        months = market.dates[: last + 1].astype("datetime64[M]").astype(int)
        ends = np.flatnonzero((np.diff(months) > 0) & np.isin(months[:-1] % 12 + 1, _months(spec.rebalance)))
        due = np.r_[first, ends[ends > first]]
    rows = np.unique([market.waits(spec.universe).next_open(row) for row in due.tolist()]).astype(np.intp)
    return rows[rows <= last]


def may_end_a_month(market: Market, spec: Spec, row: int) -> bool:
    """Whether the schedule goes by months, and the date after this row may well fall in a new one."""
    day, gap = market.dates[row], market.dates[row] - market.dates[max(row - 1, 0)]
    latest = day + (gap if gap > _LONG_WEEKEND else 0) + _LONG_WEEKEND
    is_by_months = not isinstance(spec.rebalance, int) and spec.rebalance != "never"
    return is_by_months and bool(latest.astype("datetime64[M]") > day.astype("datetime64[M]"))


def is_likely_due(market: Market, spec: Spec, row: int) -> bool:
    """Whether this row ends a month of the schedule, if the next date comes as usual. It cannot foresee a holiday."""
    if isinstance(spec.rebalance, int):
        return False
    day, periods = market.dates[row], market.judged_at(row).periods_per_year
    if row + 1 < len(market.dates):
        following = market.dates[row + 1]
    else:
        following = np.busday_offset(day, 1, "backward") if periods == DAILY else day + round(365.25 / periods)
    month = day.astype("datetime64[M]")
    return following.astype("datetime64[M]") > month and month.astype(int) % 12 + 1 in _months(spec.rebalance)


def looks_further_back(spec: Spec) -> bool:
    """A model with the shortest window estimates nothing, so its forecast takes a window of its own."""
    return spec.window <= _TOO_SHORT


def forecasting_spec(market: Market, spec: Spec, row: int) -> Spec:
    if not looks_further_back(spec):
        return spec
    since = max(
        [
            *np.flatnonzero(np.isnan(market.benchmark[:row])),
            *(each.row for each in market.changes if each.known_on <= row),
            -1,
        ]
    )
    return spec.model_copy(update={"window": int(np.clip(row - since, spec.window, _LONG_ENOUGH))})
