"""Joining a file's series to the stored ones, and refusing those that cannot be the same."""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from indexlab.arrays import as_days
from indexlab.datasets import IMPORTS
from indexlab.errors import InputError, listing
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.result import ImportResult
from indexlab.market.history import NO_CHANGE, NO_CHANGE_OF_RATE, Joined, Series, join
from indexlab.market.market import RISK_FREE
from indexlab.market.panel import month_ends
from indexlab.market.spacing import FREQUENCY_NAMES, frequencies, periods_per_year
from indexlab.warehouse.imported import observations
from indexlab.warehouse.imported.rows import Importing
from indexlab.warehouse.imported.snapshot import Snapshot

_TOO_SHORT_TO_JUDGE = np.timedelta64(7, "D")  # whether a yield has five dates a week, seven, or one a month
_LEAST_SHARED = 12  # returns, before two series can be told apart
# Rank correlations. A revised factor keeps over 0.99; one region's correlates up to 0.95 with the world's.
_ALIKE = {"factor": 0.97, "asset": 0.8, "benchmark": 0.8}


class SeriesError(InputError):
    """One series of a file cannot be stored. `series` is its name."""

    series = ""

    @classmethod
    def of(cls, series: str, cause: str, remedy: str, result: ImportResult) -> Self:
        error = cls(cause, remedy, place=result.place)
        error.series = series
        return error


class NoOverlap(SeriesError):
    """The file shares no date with the stored prices. A file that is still to come may mend that."""


def no_overlap(result: ImportResult, name: str, day: np.datetime64, whose: str) -> NoOverlap:
    return NoOverlap.of(
        name,
        f"nothing ties its price of {name} on {day} to {whose} prices, and a ratio across two downloads is false "
        "after a dividend or split.",
        "Download it again from an earlier, stored date on; or give --link if both are on one scale.",
        result,
    )


def fitted_to(name: str, old: Series, new: Series, batch: Batch, result: ImportResult) -> Series:
    """`new` on the frequency of `old`. Raises SeriesError if it has another."""
    if min(len(old.dates), len(new.dates)) > 3:
        before, now = (FREQUENCY_NAMES[periods_per_year(dates)] for dates in (old.dates, new.dates))
        if before != now:
            cause = f"{name} is {now} here and {before} so far, and one series cannot be both."
            raise SeriesError.of(name, cause, "Use another name or workspace, or give --replace.", result)
    if any(len(side.dates) > 1 and periods_per_year(side.dates) == 12 for side in (old, new)):
        if len(new.dates) == 1 and new.dates[0] == new.dates[0].astype("datetime64[M]"):
            new = replace(new, dates=month_ends(new.dates))  # a lone bar, labelled by its month's first day
        again = np.isin(month_ends(new.dates), month_ends(old.dates)) & ~np.isin(new.dates, old.dates)
        if again.any() and not batch.from_levels:
            cause = (
                f"{name} is monthly, and has a return in the month of {new.dates[again][0]} under another date, so "
                "it would count twice."
            )
            raise SeriesError.of(name, cause, "Date it as before, or undo the earlier import.", result)
    if batch.is_yield and new.dates[-1] - new.dates[0] < _TOO_SHORT_TO_JUDGE:
        periods = periods_per_year(np.union1d(old.dates[old.dates < new.dates[-1]], new.dates))
        new = replace(new, returns=new.returns * (frequencies(new.dates) / periods))
    return new


def joined_to(name: str, old: Series, new: Series, batch: Batch, options: ImportOptions) -> Joined:
    return join(old, new, batch.from_levels, options.link, NO_CHANGE_OF_RATE if name == RISK_FREE else NO_CHANGE)


def _likeness(old: Series, new: Series) -> float:
    """A correction changes a few returns, or all a little or by one factor. Another series changes their order."""
    _, at_old, at_new = np.intersect1d(old.dates, new.dates, return_indices=True)
    before, now = old.returns[at_old], new.returns[at_new]
    known = ~np.isnan(before + now)
    if known.sum() < _LEAST_SHARED or (np.abs(before - now)[known] >= NO_CHANGE).mean() <= 0.5:
        return 1.0
    return pd.DataFrame({"old": before, "new": now}).corr("spearman").iloc[0, 1]


def _refuse_others(kind: str, pairs: dict[str, tuple[Series, Series]], result: ImportResult) -> None:
    """All are named, since --replace would drop them all."""
    likeness = {name: _likeness(*pair) for name, pair in pairs.items() if (kind, name) != ("factor", RISK_FREE)}
    if unlike := [name for name, value in likeness.items() if value < _ALIKE[kind]]:
        name, other = unlike[0], {"factor": "with --prefix, such as --prefix QMJ", "benchmark": "with another --index"}
        raise SeriesError.of(
            name,
            f"{name} is not the series that is stored under that name: on the dates that they share, their returns "
            f"correlate {likeness[name]:.2f}."
            + (f" The same holds for {listing(unlike[1:], 40)}." if unlike[1:] else ""),
            f"Keep both {other.get(kind, 'by renaming one')}, or give --replace to drop what is stored.",
            result,
        )


def _deferring(snapshot: Snapshot, name: str, new: Series, batch: Batch, feed: str | None) -> Series:
    """A factor less the dates on which the stored values prevail: a finer rate's and, for a feed, another source's."""
    is_rounded = name == RISK_FREE and batch.is_rate_rounded
    if not (feed or is_rounded) or (stored := observations.factor_origins(snapshot, name)).empty:
        return new
    days, fine = as_days(stored["date"]), stored["is_fine"].to_numpy(dtype=bool)
    yields = np.zeros(len(new.dates), dtype=bool)
    if is_rounded and fine.any():
        yields = (days[fine][0] <= new.dates) & (new.dates <= days[fine][-1])
    if feed:
        is_finer = name == RISK_FREE and not is_rounded
        yields |= np.isin(new.dates, days[(stored["source"] != feed).to_numpy() & (fine | (not is_finer))])
    return new[~yields]


def store_series(
    importing: Importing, batch: Batch, result: ImportResult, options: ImportOptions, feed: str | None
) -> None:
    kind = str(IMPORTS[result.kind].series)
    spelling = observations.stored_names(importing, kind, list(batch.series))
    incoming = {spelling[name]: series for name, series in batch.series.items()}
    dropped = observations.replace_all_but(importing, kind, incoming) if options.replace else 0
    stored = observations.read_around(importing.snapshot, kind, incoming)
    if not options.replace:
        incoming |= {name: fitted_to(name, old, incoming[name], batch, result) for name, old in stored.items()}
    _refuse_others(kind, {name: (old, incoming[name]) for name, old in stored.items()}, result)

    replaced = {}
    unlinked = {}
    for name, old in stored.items():
        new = incoming.pop(name)
        if kind == "factor" and not options.replace:
            new = _deferring(importing.snapshot, name, new, batch, feed)
        if not len(new.dates):
            continue
        joined = joined_to(name, old, new, batch, options)
        incoming[name] = joined.series[joined.added | joined.changed]
        replaced[name] = joined.series.dates[joined.changed]
        result.restated += int(joined.restated.sum())
        result.updated += int((joined.changed & ~joined.restated).sum())
        if joined.unlinked.any():
            unlinked[name] = joined.series.dates[joined.unlinked][0]
    if 2 * len(unlinked) > len(stored):
        raise no_overlap(result, *next(iter(unlinked.items())), "the stored")
    if unlinked:
        result.warnings.append(
            f"{result.place}: no stored date ties in {listing(unlinked)}, so the return over the gap is unknown and "
            "counts as zero. Import a longer history of them."
        )

    added = sum(len(series.dates) for series in incoming.values()) - sum(map(len, replaced.values()))
    result.added += max(added - dropped, 0)
    result.restated += dropped
    observations.write(importing, kind, incoming, replaced)
