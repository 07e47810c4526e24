"""Stored runs, cut to the dates on which they can be compared."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from indexlab.analytics.metrics import Track
from indexlab.errors import InputError, listing
from indexlab.warehouse.results.runs import Run


@dataclass(frozen=True)
class DateRange:
    """The dates that someone asked for. An end that is None is open."""

    first: date | None = None
    last: date | None = None

    @property
    def is_open(self) -> bool:
        return self.first is None and self.last is None

    @property
    def earliest(self) -> np.datetime64:
        return np.datetime64(self.first or date.min)

    @property
    def latest(self) -> np.datetime64:
        return np.datetime64(self.last or date.max)


ALL_DATES = DateRange()


def shared_index(runs: list[Run]) -> str:
    """The one index that all these runs track."""
    indices = sorted({run.index_name for run in runs})
    if len(indices) > 1:
        raise InputError(
            f"These models track different indices ({listing(indices)}).", "Name models of one, or give --index."
        )
    return indices[0]


def on_own_dates(tracks: dict[str, Track], asked: DateRange) -> dict[str, Track]:
    """Cut each model's track to the dates in `asked` that it has, which may be none."""
    return {model: track.between(asked.earliest, asked.latest) for model, track in tracks.items()}


def on_shared_dates(tracks: dict[str, Track], asked: DateRange, least_dates: int) -> dict[str, Track]:
    """Cut each model's track to the dates in `asked` that all of them have."""
    empty = [model for model, track in tracks.items() if not len(track.dates)]
    if empty:
        raise InputError(
            "no returns yet, since no rebalance has succeeded.", "See the view rebalance_log.", place=listing(empty)
        )

    first = max(asked.earliest, *(track.dates[0] for track in tracks.values()))
    last = min(asked.latest, *(track.dates[-1] for track in tracks.values()))
    shared = {model: track.between(first, last) for model, track in tracks.items()}

    dates = next(iter(shared.values())).dates
    if not all(np.array_equal(track.dates, dates) for track in shared.values()):
        raise InputError(
            "These models were run on different versions of the index's calendar.",
            "Run `indexlab run` first or, for a model that no longer runs, keep to other dates with --from and --to.",
        )
    if len(dates) < least_dates:
        spans = [f"{model}: {track.dates[0]} to {track.dates[-1]}" for model, track in tracks.items()]
        raise InputError(
            f"There are {len(dates)} shared dates, and {least_dates} are needed ({listing(spans, 4)}).",
            "Check --from and --to, or name other models.",
        )
    return shared
