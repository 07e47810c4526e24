"""The leaderboard of one index's models."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import HEADLINE, Track, metrics
from indexlab.errors import listing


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

    @cached_property
    def figures(self) -> dict[str, float]:
        return metrics(self.track) if len(self.track.dates) else {}

    @property
    def rank(self) -> tuple[bool, float, str]:
        """A key that sorts the closest tracker first, and a ruined model last."""
        tracking_error = self.figures.get("tracking_error", np.nan)
        return self.is_ruined, np.nan_to_num(tracking_error, nan=np.inf), self.model


def index_label(index: str, models: Collection[str]) -> str:
    """The name of the index's own row, which no model has."""
    return f"{index} (index)" if index in models else index


def standings(index: str, tracks: dict[str, Track], board: Board) -> pd.DataFrame:
    """A row for each model, the closest tracker first and a ruined model last; in `yearly`, one for each year."""
    first = np.datetime64(board.first or date.min)
    last = np.datetime64(board.last or date.max)
    if board.live:
        shown = {model: track.live.between(first, last) for model, track in tracks.items()}
        bounded_by = None
    else:
        shown, bounded_by = _on_shared_dates(tracks, first, last)

    rows = [_Row(model, shown[model], track.is_ruined) for model, track in tracks.items()]
    rows.sort(key=lambda row: row.rank)
    if board.with_index and rows:
        longest = max(rows, key=lambda row: (not row.is_ruined, len(row.track.dates)))
        rows.insert(0, _Row(index_label(index, tracks), longest.track.of_index, is_ruined=False))
    if board.yearly:
        rows = [_Row(row.model, year, row.is_ruined) for row in rows for year in row.track.years_apart()]

    cells = []
    for row in rows:
        dates = row.track.dates
        span = [dates[0], dates[-1]] if len(dates) else [None, None]
        figures = [row.figures.get(name, np.nan) for name in board.metrics]
        cells.append([row.model, index, *span, *figures, row.is_ruined, bounded_by])
    columns = ["model", "index_name", "first_date", "last_date", *board.metrics, "ruined", "bounded_by"]
    types = {"first_date": "datetime64[s]", "last_date": "datetime64[s]", "ruined": bool}
    return pd.DataFrame(cells, columns=columns).astype(types)


def _on_shared_dates(
    tracks: dict[str, Track], first: np.datetime64, last: np.datetime64
) -> tuple[dict[str, Track], str | None]:
    """The tracks over the dates from `first` to `last` that they share, and the models that bound those.

    A ruined model bounds no other's dates. If it ended before those begin, it is shown on its own.
    """
    sound = {model: track for model, track in tracks.items() if len(track.dates) and not track.is_ruined}
    begins = {model: max(track.dates[0], first) for model, track in sound.items()}
    ends = {model: min(track.dates[-1], last) for model, track in sound.items()}
    shared_first = max(begins.values(), default=first)
    shared_last = min(ends.values(), default=last)

    shown = {}
    for model, track in tracks.items():
        if track.is_ruined and track.dates[-1] < shared_first:
            shown[model] = track.between(first, last)
        else:
            shown[model] = track.between(shared_first, shared_last)

    bounding = _bounding(begins, shared_first) + _bounding(ends, shared_last)
    return shown, listing(dict.fromkeys(bounding), 3) or None


def _bounding(edges: dict[str, np.datetime64], shared_edge: np.datetime64) -> list[str]:
    """The models that cost another one some dates at this end."""
    models = [model for model, edge in edges.items() if edge == shared_edge]
    return models if len(models) < len(edges) else []
