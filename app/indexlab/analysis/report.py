"""Everything that the report on an index's models shows."""

from dataclasses import dataclass

import pandas as pd

from indexlab.analysis.comparison import LEAST_DATES, Comparison, Tests, compare_tracks
from indexlab.analysis.model_detail import ModelDetail, forecast_risk, read_history
from indexlab.analysis.run_summary import annual_cost
from indexlab.analysis.shared_dates import ALL_DATES, DateRange, on_shared_dates
from indexlab.analytics.grids import Grid, find_grids
from indexlab.analytics.metrics import Track, metrics
from indexlab.analytics.shortlist import Shortlist, shortlist
from indexlab.analytics.standings import Board, index_label, standings
from indexlab.errors import InputError, listing
from indexlab.fund.tonight import Tonight
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import track_records
from indexlab.warehouse.results.findings import warnings_of
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run

# Each model's history and attribution, and each pair's tests, cost about a second and 100 KB.
MOST_IN_FULL = 50


@dataclass(frozen=True)
class Significance:
    comparison: Comparison
    paired_count: int  # how many of the closest trackers were tested in pairs


@dataclass(frozen=True)
class ComparedModels:
    """The models on the dates that they share. The closest tracker comes first throughout."""

    details: list[ModelDetail]
    metrics: pd.DataFrame  # a row for each model, with `yearly_cost`; then one for the index, if it was asked for
    shortlist: Shortlist
    live: pd.DataFrame  # the leaderboard of those that have live dates
    significance: Significance | None  # None with too few dates
    grids: list[Grid]
    in_sample_metrics: pd.DataFrame  # a row for each model

    @property
    def shared_track(self) -> Track:
        """A track from which to read what all have in common: the dates, and the index's returns."""
        return self.details[0].track


@dataclass(frozen=True)
class Report:
    night: Tonight
    warnings: list[str]
    compared: ComparedModels | None  # None if no model has a record, or they cannot be compared


def gather_report(
    session: Session,
    night: Tonight,
    runs: list[Run],
    *,
    asked: DateRange = ALL_DATES,
    are_named: bool = False,
    with_index: bool = False,
) -> Report:
    """Read and compute a report on runs of one index.

    That they cannot be compared is an error if someone chose them or the dates. Otherwise it is a warning, since the
    morning's report must still say what happened in the night.
    """
    is_chosen = are_named or not asked.is_open
    tracks = track_records.tracks_of(session, runs)
    tracks, warnings = _comparable(tracks, keep_empty=is_chosen)
    warnings += _stored_warnings(session, list(night.outcomes["model"]))
    if not tracks:
        return Report(night, warnings, compared=None)

    try:
        tracks = on_shared_dates(tracks, asked, least_dates=2)
    except InputError as error:
        if is_chosen:
            raise
        warning = f"The models cannot be compared. {error.cause} Report on some of them by name."
        return Report(night, [warning, *warnings], compared=None)

    runs = [run for run in runs if run.model in tracks]
    return Report(night, warnings, _compare_models(session, night, runs, tracks, with_index))


def _comparable(tracks: dict[str, Track], keep_empty: bool) -> tuple[dict[str, Track], list[str]]:
    """The tracks that would not take dates from the others, and a warning of those that are left out."""
    left_out = []
    warnings = []
    ruined = [model for model, track in tracks.items() if track.is_ruined]
    if 0 < len(ruined) < len(tracks):
        left_out += ruined
        warnings.append(
            f"{listing(ruined)} lost everything, and would shorten the others' dates; report on each alone."
        )
    empty = [model for model, track in tracks.items() if not len(track.dates)]
    if empty and not keep_empty:
        left_out += empty
        warnings.append(f"{listing(empty)}: no returns yet, so there is no record to compare.")
    kept = {model: track for model, track in tracks.items() if model not in left_out}
    return kept, warnings


def _stored_warnings(session: Session, models: list[str]) -> list[str]:
    """Each warning once. It names its models, unless it bears on all of them."""
    warnings = []
    for warning in warnings_of(session, models).itertuples():
        if len(warning.models) == len(models):
            warnings.append(warning.message)
        else:
            warnings.append(f"{listing(warning.models, 4)}: {warning.message}")
    return warnings


def _compare_models(
    session: Session, night: Tonight, runs: list[Run], tracks: dict[str, Track], with_index: bool
) -> ComparedModels:
    figures = {model: metrics(track) for model, track in tracks.items()}
    runs = sorted(runs, key=lambda run: figures[run.model]["tracking_error"])
    tracks = {run.model: tracks[run.model] for run in runs}
    shared_track = tracks[runs[0].model]
    records = Records(session, [run.run_id for run in runs])

    details = []
    for run in runs:
        track = tracks[run.model]
        history = None
        if len(runs) <= MOST_IN_FULL:
            history = read_history(session, records, night, run, track)
        detail = ModelDetail(
            model=run.model,
            spec=run.spec,
            track=track,
            metrics=figures[run.model],
            risk=forecast_risk(night, run),
            exposures=records.exposures(run.run_id),
            history=history,
        )
        details.append(detail)

    table = pd.DataFrame([figures[model] for model in tracks], index=list(tracks))
    table["yearly_cost"] = [annual_cost(records.returns(run.run_id), tracks[run.model]) for run in runs]
    information_ratios = table["information_ratio"].to_numpy()
    if with_index:
        table.loc[index_label(night.index, tracks)] = metrics(shared_track.of_index)

    live = standings(night.index, tracks, Board(live=True, with_index=with_index))
    return ComparedModels(
        details=details,
        metrics=table,
        shortlist=shortlist(list(tracks.values()), information_ratios),
        live=live.dropna(subset="first_date"),
        significance=_significance(session, runs, tracks, with_index),
        grids=find_grids({run.model: run.spec for run in runs}),
        in_sample_metrics=_in_sample_metrics(session, runs, shared_track),
    )


def _significance(session: Session, runs: list[Run], tracks: dict[str, Track], with_index: bool) -> Significance | None:
    if len(tracks[runs[0].model].dates) < LEAST_DATES:
        return None
    closest = runs[:MOST_IN_FULL]
    their_tracks = {run.model: tracks[run.model] for run in closest}
    comparison = compare_tracks(session, closest, their_tracks, Tests(with_index=with_index))
    return Significance(comparison, paired_count=len(closest))


def _in_sample_metrics(session: Session, runs: list[Run], shared_track: Track) -> pd.DataFrame:
    models = {run.run_id: run.model for run in runs}
    first = shared_track.dates[0].item()
    last = shared_track.dates[-1].item()
    means = track_records.in_sample_means(session, list(models), first, last)
    return means.reindex(list(models)).rename(models)
