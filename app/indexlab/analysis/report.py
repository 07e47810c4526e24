"""Everything that the report on an index's models shows."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from indexlab.analysis.comparison import LEAST_DATES, Comparison, Tests, compare_tracks
from indexlab.analysis.model_detail import ModelDetail, forecast_risk, read_history
from indexlab.analysis.run_summary import annual_cost
from indexlab.analysis.shared_dates import ALL_DATES, DateRange, on_own_dates, on_shared_dates
from indexlab.analytics.grids import Grid, find_grids
from indexlab.analytics.metrics import Track, metrics
from indexlab.analytics.shortlist import Shortlist, first_few, shortlist
from indexlab.analytics.standings import LEAST_SHARED_DATES, Board, index_label, share_dates, standings
from indexlab.errors import InputError, listing
from indexlab.fund.tonight import Tonight
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import track_records
from indexlab.warehouse.results.caveats import warnings_by_name
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.rivals import Rivals, rivals_among
from indexlab.warehouse.results.runs import Run

# Each model's history and attribution, and each pair's tests, cost about a second and 100 KB.
MOST_IN_FULL = 50


@dataclass(frozen=True)
class Significance:
    comparison: Comparison
    paired_count: int  # how many of the closest trackers were tested in pairs


@dataclass(frozen=True)
class ComparedModels:
    """One group of rivals, on the dates that they share. The closest tracker comes first throughout."""

    experiment: str | None
    has_own_dates: bool  # they share none, so each is on its own, and nothing is tested or charted across them
    details: list[ModelDetail]
    metrics: pd.DataFrame  # a row for each model, with `yearly_cost`; then one for the index, if it was asked for
    shortlist: Shortlist
    live: pd.DataFrame  # the leaderboard of those that have live dates
    significance: Significance | None  # None with too few dates
    grids: list[Grid]
    in_sample_metrics: pd.DataFrame  # a row for each model

    @property
    def longest_track(self) -> Track:
        """The track whose dates the index is shown over. Unless `has_own_dates`, they are those of all the models."""
        return _longest(detail.track for detail in self.details)


@dataclass(frozen=True)
class Report:
    night: Tonight
    warnings: list[str]
    groups: list[ComparedModels]  # one for each experiment that has a record to show; named models make one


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
    whole_tracks = track_records.tracks_of(session, runs)
    most_dates = max((len(track.dates) for track in on_own_dates(whole_tracks, asked).values()), default=0)
    if is_chosen and most_dates < LEAST_SHARED_DATES:
        on_shared_dates(whole_tracks, asked, LEAST_SHARED_DATES)  # which says why there is nothing to show

    groups = []
    warnings = []
    for rivals in rivals_among(runs, are_named=are_named):
        their_tracks = {run.name: whole_tracks[run.name] for run in rivals.runs}
        tracks, left_out = _comparable(their_tracks, asked)
        warnings += left_out
        if not tracks:
            continue
        try:
            cut = _cut(tracks, asked)
        except InputError as error:
            if is_chosen:
                raise
            warnings.append(f"{listing(tracks, 4)} cannot be compared. {error.cause} Report on some of them by name.")
            continue
        groups.append(_compare_models(session, night, rivals, cut, with_index, is_in_full=len(runs) <= MOST_IN_FULL))
    warnings += _stored_warnings(session, list(night.outcomes["model"]))
    return Report(night, warnings, groups)


@dataclass(frozen=True)
class _Cut:
    tracks: dict[str, Track]
    has_own_dates: bool


def _cut(tracks: dict[str, Track], asked: DateRange) -> _Cut:
    """The tracks on the dates that they share or, if they share none, each on its own."""
    own = on_own_dates(tracks, asked)
    if share_dates(own.values()):
        return _Cut(on_shared_dates(tracks, asked, LEAST_SHARED_DATES), has_own_dates=False)
    return _Cut(own, has_own_dates=True)


def _comparable(tracks: dict[str, Track], asked: DateRange) -> tuple[dict[str, Track], list[str]]:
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
    if empty:
        left_out += empty
        warnings.append(f"{listing(empty)}: no returns yet, so there is no record to compare.")
    own = on_own_dates(tracks, asked)
    short = [model for model in tracks if model not in left_out and len(own[model].dates) < LEAST_SHARED_DATES]
    if short:
        left_out += short
        warnings.append(f"{listing(short)}: too few returns on these dates, so there is no record to compare.")
    kept = {model: track for model, track in tracks.items() if model not in left_out}
    return kept, warnings


def _stored_warnings(session: Session, models: list[str]) -> list[str]:
    """Each warning once. It names its models, unless it bears on all of them."""
    warnings = []
    for warning in warnings_by_name(session, models).itertuples():
        if len(warning.models) == len(models):
            warnings.append(warning.message)
        else:
            warnings.append(f"{listing(warning.models, 4)}: {warning.message}")
    return warnings


def _compare_models(
    session: Session, night: Tonight, rivals: Rivals, cut: _Cut, with_index: bool, *, is_in_full: bool
) -> ComparedModels:
    figures = {model: metrics(track) for model, track in cut.tracks.items()}
    runs = [run for run in rivals.runs if run.name in cut.tracks]
    runs = sorted(runs, key=lambda run: figures[run.name]["tracking_error"])
    tracks = {run.name: cut.tracks[run.name] for run in runs}
    longest_track = _longest(tracks.values())
    records = Records(session, [run.run_id for run in runs])

    details = []
    for run in runs:
        track = tracks[run.name]
        history = None
        if is_in_full:
            history = read_history(session, records, night, run, track)
        detail = ModelDetail(
            model=run.name,
            spec=run.spec,
            track=track,
            metrics=figures[run.name],
            risk=forecast_risk(night, run),
            exposures=records.exposures(run.run_id),
            history=history,
        )
        details.append(detail)

    table = pd.DataFrame([figures[model] for model in tracks], index=list(tracks))
    table["yearly_cost"] = [annual_cost(records.returns(run.run_id), tracks[run.name]) for run in runs]
    information_ratios = table["information_ratio"].to_numpy()
    if with_index:
        table.loc[index_label(night.index, tracks)] = metrics(longest_track.of_index)

    live = standings(night.index, tracks, Board(live=True, with_index=with_index))
    if cut.has_own_dates:
        return ComparedModels(
            experiment=rivals.experiment,
            has_own_dates=True,
            details=details,
            metrics=table,
            shortlist=first_few(information_ratios),
            live=live.dropna(subset="first_date"),
            significance=None,
            grids=[],
            in_sample_metrics=pd.DataFrame(),
        )
    return ComparedModels(
        experiment=rivals.experiment,
        has_own_dates=False,
        details=details,
        metrics=table,
        shortlist=shortlist(list(tracks.values()), information_ratios),
        live=live.dropna(subset="first_date"),
        significance=_significance(session, runs, tracks, with_index),
        grids=find_grids({run.name: run.spec for run in runs}),
        in_sample_metrics=_in_sample_metrics(session, runs, longest_track),
    )


def _longest(tracks: Iterable[Track]) -> Track:
    return max(tracks, key=lambda track: len(track.dates))


def _significance(session: Session, runs: list[Run], tracks: dict[str, Track], with_index: bool) -> Significance | None:
    if len(tracks[runs[0].name].dates) < LEAST_DATES:
        return None
    closest = runs[:MOST_IN_FULL]
    their_tracks = {run.name: tracks[run.name] for run in closest}
    comparison = compare_tracks(session, closest, their_tracks, Tests(with_index=with_index))
    return Significance(comparison, paired_count=len(closest))


def _in_sample_metrics(session: Session, runs: list[Run], shared_track: Track) -> pd.DataFrame:
    models = {run.run_id: run.name for run in runs}
    first = shared_track.dates[0].item()
    last = shared_track.dates[-1].item()
    means = track_records.in_sample_means(session, list(models), first, last)
    return means.reindex(list(models)).rename(models)
