"""The leaderboard of one group of rivals."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import HEADLINE, Track, metrics
from indexlab.errors import listing

LEAST_SHARED_DATES = 2  # with fewer there is no volatility


@dataclass(frozen=True)
class Board:
    """What to rank over, and what to show."""

    first: date | None = None
    last: date | None = None
    metrics: Sequence[str] = HEADLINE
    live: bool = False  # each model over its own live dates
    yearly: bool = False
    with_index: bool = False


@dataclass(frozen=True)
class _Row:
    model: str
    track: Track  # on the dates that are shown
    is_ruined: bool  # on any date
    has_own_dates: bool

    @cached_property
    def figures(self) -> dict[str, float]:
        return metrics(self.track) if len(self.track.dates) else {}

    @property
    def rank(self) -> tuple[bool, float, str]:
        """A key that sorts the closest tracker first, and a ruined model last."""
        tracking_error = self.figures.get("tracking_error", np.nan)
        return self.is_ruined, np.nan_to_num(tracking_error, nan=np.inf), self.model


@dataclass(frozen=True)
class _Cut:
    """Tracks on the dates that are shown."""

    tracks: dict[str, Track]
    bounded_by: str | None = None
    on_own_dates: Collection[str] = ()  # the models that could not be shown on shared ones


def index_label(index: str, models: Collection[str]) -> str:
    """The name of the index's own row, which no model has."""
    return f"{index} (index)" if index in models else index


def standings(index: str, tracks: dict[str, Track], board: Board) -> pd.DataFrame:
    """A row for each model, the closest tracker first and a ruined model last; in `yearly`, one for each year."""
    first = np.datetime64(board.first or date.min)
    last = np.datetime64(board.last or date.max)
    if board.live:
        cut = _Cut({model: track.live.between(first, last) for model, track in tracks.items()}, on_own_dates=tracks)
    else:
        cut = _on_shared_dates(tracks, first, last)

    rows = []
    for model, track in tracks.items():
        judged = track.live if board.live and len(track.live.dates) else track
        rows.append(_Row(model, cut.tracks[model], judged.is_ruined, model in cut.on_own_dates))
    rows.sort(key=lambda row: row.rank)
    if board.with_index and rows:
        longest = max(rows, key=lambda row: (not row.is_ruined, len(row.track.dates)))
        rows.insert(
            0, replace(longest, model=index_label(index, tracks), track=longest.track.of_index, is_ruined=False)
        )
    if board.yearly:
        rows = [replace(row, track=year) for row in rows for year in row.track.years_apart()]

    cells = []
    for row in rows:
        dates = row.track.dates
        span = [dates[0], dates[-1]] if len(dates) else [None, None]
        figures = [row.figures.get(name, np.nan) for name in board.metrics]
        cells.append([row.model, index, *span, *figures, row.is_ruined, cut.bounded_by, row.has_own_dates])
    columns = ["model", "index_name", "first_date", "last_date", *board.metrics, "ruined", "bounded_by", "own_dates"]
    types = {"first_date": "datetime64[s]", "last_date": "datetime64[s]", "ruined": bool, "own_dates": bool}
    return pd.DataFrame(cells, columns=columns).astype(types)


def _on_shared_dates(tracks: dict[str, Track], first: np.datetime64, last: np.datetime64) -> _Cut:
    """The tracks over the dates from `first` to `last` that they share or, if they share too few, each over its own.

    A ruined model bounds no other's dates. If it ended before those begin, it is shown on its own.
    """
    own = {model: track.between(first, last) for model, track in tracks.items()}
    sound = {model: own[model] for model in tracks if len(own[model].dates) and not tracks[model].is_ruined}
    if not share_dates(sound.values()):
        return _Cut(own, on_own_dates=own)

    begins = {model: track.dates[0] for model, track in sound.items()}
    ends = {model: track.dates[-1] for model, track in sound.items()}
    shared_first = max(begins.values(), default=first)
    shared_last = min(ends.values(), default=last)
    shown = {model: track.between(shared_first, shared_last) for model, track in tracks.items()}
    apart = [model for model in tracks if len(own[model].dates) and not len(shown[model].dates)]

    bounding = _bounding(begins, shared_first) + _bounding(ends, shared_last)
    return _Cut(
        tracks=shown | {model: own[model] for model in apart},
        bounded_by=listing(dict.fromkeys(bounding), 3) or None,
        on_own_dates=apart,
    )


def share_dates(tracks: Collection[Track]) -> bool:
    """Whether these tracks, none of them empty, overlap enough to be compared, or else have no dates to lose by it."""
    if not tracks:
        return True
    first = max(track.dates[0] for track in tracks)
    last = min(track.dates[-1] for track in tracks)
    shared_count = min(np.count_nonzero((first <= track.dates) & (track.dates <= last)) for track in tracks)
    longest = max(len(track.dates) for track in tracks)
    return bool(shared_count >= min(LEAST_SHARED_DATES, longest))


def _bounding(edges: dict[str, np.datetime64], shared_edge: np.datetime64) -> list[str]:
    """The models that cost another one some dates at this end."""
    models = [model for model, edge in edges.items() if edge == shared_edge]
    return models if len(models) < len(edges) else []
