"""The leaderboard of one index's models."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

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


def index_label(index: str, models: Collection[str]) -> str:
    return f"{index} (index)" if index in models else index


def _shared(
    tracks: dict[str, Track], asked: tuple[np.datetime64, np.datetime64]
) -> tuple[dict[str, Track], str | None]:
    """The tracks over the dates that they share, and the models that bound those.

    A ruined model bounds no other's dates. If it ended before those begin, it is shown on its own.
    """
    sound = {model: track for model, track in tracks.items() if len(track.dates) and not track.is_ruined}
    begins = {model: max(track.dates[0], asked[0]) for model, track in sound.items()}
    ends = {model: min(track.dates[-1], asked[1]) for model, track in sound.items()}
    span = max(begins.values(), default=asked[0]), min(ends.values(), default=asked[1])
    bounding = [
        model
        for edges, edge in zip((begins, ends), span, strict=True)
        for model in edges
        if edges[model] == edge and len(set(edges.values())) > 1
    ]
    shared = {
        model: track.between(*(asked if track.is_ruined and track.dates[-1] < span[0] else span))
        for model, track in tracks.items()
    }
    return shared, listing(dict.fromkeys(bounding), 3) or None


def standings(index: str, tracks: dict[str, Track], board: Board) -> pd.DataFrame:
    """The closest tracker first, a ruined model last; in `yearly`, each with a row for each year."""
    asked = np.datetime64(board.first or date.min), np.datetime64(board.last or date.max)
    if board.live:
        shown, bounded_by = {model: track.live.between(*asked) for model, track in tracks.items()}, None
    else:
        shown, bounded_by = _shared(tracks, asked)
    figures = {model: metrics(track) if len(track.dates) else {} for model, track in shown.items()}
    ruined = {model: track.is_ruined for model, track in tracks.items()}
    order = sorted(
        shown,
        key=lambda name: (ruined[name], np.nan_to_num(figures[name].get("tracking_error", np.nan), nan=np.inf), name),
    )
    if board.with_index and shown:
        longest = max(order, key=lambda name: (not ruined[name], len(shown[name].dates)))
        order.insert(0, label := index_label(index, shown))
        shown[label], ruined[label] = shown[longest].of_index, False
    rows = []
    for model in order:
        for part in shown[model].years_apart() if board.yearly else [shown[model]]:
            known = None if board.yearly else figures.get(model)
            found = known or (metrics(part) if len(part.dates) else {})
            dates = (part.dates[0], part.dates[-1]) if len(part.dates) else (None, None)
            rows.append(
                (model, index, *dates, *(found.get(name, np.nan) for name in board.metrics), ruined[model], bounded_by)
            )
    columns = ["model", "index_name", "first_date", "last_date", *board.metrics, "ruined", "bounded_by"]
    return pd.DataFrame(rows, columns=columns).astype(
        {"first_date": "datetime64[s]", "last_date": "datetime64[s]", "ruined": bool}
    )
