"""The reports on models and on studies: one HTML file that needs no network."""

from base64 import b64encode
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analysis.comparison import LEAST_DATES, shared_tracks
from indexlab.analysis.run_summary import annual_cost
from indexlab.analytics.metrics import Track, metrics
from indexlab.analytics.standings import index_label
from indexlab.errors import InputError, listing
from indexlab.fund.tonight import Tonight
from indexlab.reports import charts, findings, grids
from indexlab.reports.layout import Section, Sheet, render, script_json
from indexlab.reports.model_detail import model_detail
from indexlab.reports.opening import opening
from indexlab.reports.sections import SUMMARY, subtitle
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import track_records
from indexlab.warehouse.results.findings import warnings_of
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run

# Each model's history and attribution, and each pair's tests, cost about a second and 100 KB.
MOST_IN_FULL = 50
_FIRST_DRAWN = 5
_ALIKE = 0.2  # of the median tracking error: two lines that keep this close cannot be told apart

Span = tuple[date | None, date | None]


def report(
    session: Session, night: Tonight, runs: list[Run], span: Span = (None, None), with_index: bool = False,
    is_asked_for: bool = False,
) -> bytes:  # fmt: skip
    """Models that cannot be compared are an error only if they, or the dates, were asked for."""
    runs, warnings = _comparable(session, runs, is_asked_for)
    names = list(night.outcomes["model"])
    warnings += [
        row.message if len(row.models) == len(names) else f"{listing(row.models, 4)}: {row.message}"
        for row in warnings_of(session, names).itertuples()
    ]
    title = names[0] if len(names) == 1 else f"{len(names)} models on {night.index}"
    parts: dict[str, Any] = {"subtitle": "Simulated results.", "board": None, "details": [], "sections": []}
    parts["record"] = script_json({"models": []})
    try:
        tracks = shared_tracks(session, runs, *span, 2) if runs else None
    except InputError as error:
        if is_asked_for:
            raise
        warnings.insert(0, f"The models cannot be compared. {error.cause} Report on some of them by name.")
    else:
        parts |= _compared(session, night, runs, tracks, with_index) if tracks else {}
    return render("models.html", title=title, tonight=opening(night), warnings=warnings, **parts)


def _comparable(session: Session, runs: list[Run], is_asked_for: bool) -> tuple[list[Run], list[str]]:
    tracks, warnings = track_records.tracks_of(session, runs), []
    ruined = [name for name, track in tracks.items() if track.is_ruined]
    ruined = [] if len(ruined) == len(runs) else ruined
    if ruined:
        warnings.append(
            f"{listing(ruined)} lost everything, and would shorten the others' dates; report on each alone."
        )
    if empty := [name for name, track in tracks.items() if not len(track.dates) and not is_asked_for]:
        warnings.append(f"{listing(empty)}: no returns yet, so there is no record to compare.")
    return [run for run in runs if run.model not in (*ruined, *empty)], warnings


def _compared(
    session: Session, night: Tonight, runs: list[Run], tracks: dict[str, Track], with_index: bool
) -> dict[str, Any]:
    figures = {name: metrics(track) for name, track in tracks.items()}
    runs = sorted(runs, key=lambda run: figures[run.model]["tracking_error"])
    tracks, shared = {run.model: tracks[run.model] for run in runs}, tracks[runs[0].model]
    specs = {run.model: run.spec.text for run in runs}
    summary = pd.DataFrame([figures[name] for name in tracks], list(tracks))
    records = Records(session, [run.run_id for run in runs])
    summary["yearly_cost"] = [annual_cost(records.returns(run.run_id), tracks[run.model]) for run in runs]

    sections = list(findings.live(night.index, tracks, with_index))
    if len(shared.dates) >= LEAST_DATES:
        sections.append(findings.tested(session, runs[:MOST_IN_FULL], tracks, with_index))
    sections += findings.varied(session, runs, shared, specs, summary)
    in_full = len(runs) <= MOST_IN_FULL
    details = [model_detail(session, records, night, run, tracks[run.model], specs[run.model], in_full) for run in runs]
    if with_index:
        summary.loc[index_label(night.index, tracks)] = metrics(shared.of_index)
    return {
        "subtitle": subtitle(night.index, shared),
        "board": Sheet.of("", summary[SUMMARY].rename_axis("model").reset_index()),
        "record": script_json(_record(tracks, summary[SUMMARY], night.forecasts)),
        "details": details,
        "sections": sections,
    }


def _record(tracks: dict[str, Track], summary: pd.DataFrame, forecasts: pd.DataFrame) -> dict[str, Any]:
    """What report.js draws from. Returns travel as 32-bit numbers, which is far finer than a pixel."""

    def packed(returns: np.ndarray) -> str:
        return b64encode(returns.astype("<f4").tobytes()).decode()

    points = summary[["tracking_error", "excess_return"]].join(
        forecasts.dropna(subset="ratio")[["forecast", "realised"]]
    )
    points, shared = points.astype(object).where(np.isfinite(points), None), next(iter(tracks.values()))
    models = [
        {"name": name, "net": packed(track.net), "live": charts.live_start(track), **points.loc[name]}
        for name, track in tracks.items()
    ]
    rewarded = np.argsort(-summary["information_ratio"].to_numpy()[: len(tracks)], kind="stable").tolist()
    return {
        "models": models,
        "chosen": _first_drawn(list(tracks.values()), rewarded),
        "detailed": rewarded[0],
        "values": summary.to_numpy(dtype=float),
        "dates": shared.dates,
        "index": packed(shared.benchmark),
        "periods": shared.periods_per_year,
        "window": charts.rolling_window(shared),
        "palette": charts.COLOURS,
        "live": charts.LIVE_MARK,
    }


def _first_drawn(tracks: list[Track], rewarded: list[int]) -> list[int]:
    """By turns, the closest trackers and the best information ratios, passing over those that look like one drawn."""
    candidates = list(dict.fromkeys(each for pair in enumerate(rewarded) for each in pair))
    least, chosen = _ALIKE * np.median([(each.net - each.benchmark).std() for each in tracks]), candidates[:1]
    for at in candidates[1:]:
        if len(chosen) < _FIRST_DRAWN and all((tracks[at].net - tracks[other].net).std() > least for other in chosen):
            chosen.append(at)
    return list(dict.fromkeys([*chosen, *candidates]))[:_FIRST_DRAWN]


def study_report(name: str, specs: dict[str, str], summary: pd.DataFrame) -> bytes:
    """A study's means, and their path along each grid."""
    shown = [each for each in summary if each not in ("assets", "period", "model", "draws")]
    whole, sections = summary[summary["period"] == "all"] if "period" in summary else summary, []
    for size, rows in whole.groupby("assets"):
        known = {model: specs[model] for model in rows["model"] if model in specs}
        if drawn := list(grids.grids(known, rows.set_index("model"), shown, others=True)):
            sections.append(Section(f"{size} assets", drawn))
    table, note = Sheet.of("", summary.set_index("model").reset_index()), "Means over the draws. Simulated results."
    return render("page.html", title=name, subtitle=note, summary=table, warnings=[], sections=sections)
