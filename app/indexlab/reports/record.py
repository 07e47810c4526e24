"""The report's section "The record": its table, and what its script draws from.

The table has the models of each group in turn, and then the index's rows. A model's place is that of its row.
"""

from base64 import b64encode
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analysis.report import ComparedModels
from indexlab.analytics.curves import rolling_window
from indexlab.analytics.metrics import Track
from indexlab.arrays import Vector
from indexlab.reports.charts import COLOURS
from indexlab.reports.headline import HEADLINE_COLUMNS
from indexlab.reports.layout import Sheet
from indexlab.reports.run_charts import LIVE_MARK, live_start


@dataclass(frozen=True)
class RecordBoard:
    sheet: Sheet
    spans: list[str]  # for each row; empty where all have the same dates
    group_labels: list[str]
    notes: list[str]  # on the dates of each group


@dataclass(frozen=True)
class _Row:
    group: int
    track: Track
    figures: pd.Series  # named by its model


def group_label(group: ComparedModels) -> str:
    return group.experiment or "no experiment"


def span_of(track: Track) -> str:
    return f"{track.dates[0]} to {track.dates[-1]}"


def record_board(groups: list[ComparedModels]) -> RecordBoard:
    rows = _rows(groups)
    table = pd.DataFrame([row.figures for row in rows]).rename_axis("model").reset_index()
    spans = [span_of(row.track) for row in rows]
    if len(set(spans)) == 1:
        spans = [""] * len(rows)

    notes = []
    for group in groups:
        if group.has_own_dates:
            note = "These models share no dates, so each is over its own, and their figures cannot be compared."
        else:
            note = f"The models share {span_of(group.longest_track)}."
        if len(groups) > 1 or group.experiment:
            notes.append(f"{group_label(group)}: {note}")
        elif group.has_own_dates:
            notes.append(note)
    return RecordBoard(Sheet.of("", table), spans, [group_label(group) for group in groups], notes)


def _rows(groups: list[ComparedModels]) -> list[_Row]:
    of_models = []
    of_index = []
    for place, group in enumerate(groups):
        figures = group.metrics[HEADLINE_COLUMNS]
        of_models += [_Row(place, detail.track, figures.loc[detail.model]) for detail in group.details]
        if len(figures) > len(group.details):
            of_index.append(_Row(place, group.longest_track, figures.iloc[-1]))
    return of_models + of_index


def script_data(groups: list[ComparedModels], forecasts: pd.DataFrame) -> dict[str, Any]:
    """What report.js draws from. Models on the same dates share a calendar, which has the index's returns too."""
    judged_forecasts = forecasts.dropna(subset="ratio")[["forecast", "realised"]]
    calendars: dict[bytes, dict[str, Any]] = {}
    models: list[dict[str, Any]] = []
    shortlists = []
    for group in groups:
        first_place = len(models)
        chosen = [first_place + place for place in group.shortlist.places]
        shortlists.append({"chosen": chosen, "detailed": first_place + group.shortlist.best_information_ratio})

        points = group.metrics[["tracking_error", "excess_return"]].join(judged_forecasts)
        points = points.astype(object).where(np.isfinite(points), None)
        for detail in group.details:
            track = detail.track
            key = track.dates.tobytes() + track.benchmark.tobytes()
            if key not in calendars:
                calendars[key] = _calendar(track)
            model = {"name": detail.model, "net": _packed(track.net), "live": live_start(track)}
            models.append({**model, "calendar": list(calendars).index(key), **points.loc[detail.model]})

    rows = _rows(groups)
    return {
        "models": models,
        "calendars": list(calendars.values()),
        "shortlists": shortlists,
        "groups": [row.group for row in rows],
        "values": [row.figures.to_numpy(dtype=float) for row in rows],
        "palette": COLOURS,
        "live": LIVE_MARK,
    }


def _calendar(track: Track) -> dict[str, Any]:
    return {
        "dates": track.dates,
        "index": _packed(track.benchmark),
        "periods": track.periods_per_year,
        "window": rolling_window(track),
    }


def _packed(returns: Vector) -> str:
    """Returns travel as 32-bit numbers, which is far finer than a pixel."""
    return b64encode(returns.astype("<f4").tobytes()).decode()
