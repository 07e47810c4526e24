"""Testing whether stored runs really differ."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd

from indexlab.analysis.shared_dates import DateRange, on_shared_dates, shared_index
from indexlab.analytics import selection, significance
from indexlab.analytics.metrics import Track, require_metrics
from indexlab.analytics.standings import index_label
from indexlab.errors import InputError, suggest
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import track_records, trials
from indexlab.warehouse.results.runs import Run, chosen_runs

LEAST_DATES = 30
_MOST_FOR_ALL_PAIRS = 6


@dataclass(frozen=True)
class Comparison:
    first_date: date
    last_date: date
    draws: int
    block_length: int
    seed: int
    pairs: pd.DataFrame = field(repr=False)  # the tests between the models named
    ranking: pd.DataFrame = field(repr=False)  # the tests across the models of their experiments
    alternative: str = "two-sided"


@dataclass(frozen=True)
class Tests:
    """What `compare` is asked for."""

    draws: int = significance.DRAWS
    block_length: int | None = None  # None lets the number of dates decide
    seed: int = 0
    metrics: Sequence[str] = significance.USUAL
    alternative: str = "two-sided"
    with_index: bool = False


def compare(session: Session, runs: list[Run], asked: DateRange, tests: Tests) -> Comparison:
    """Test these runs against each other, on the dates that they share."""
    shared_index(runs)
    tracks = on_shared_dates(track_records.tracks_of(session, runs), asked, LEAST_DATES)
    return compare_tracks(session, runs, tracks, tests)


def compare_tracks(session: Session, runs: list[Run], tracks: dict[str, Track], tests: Tests) -> Comparison:
    """Like `compare`, where the runs' tracks are at hand, and on the same dates."""
    dates = tracks[runs[0].name].dates
    _require_known_choices(tests)
    block_length = _block_length(tests, len(dates))
    _require_sound_draws(tests)
    return Comparison(
        first_date=dates[0].item(),
        last_date=dates[-1].item(),
        draws=tests.draws,
        block_length=block_length,
        seed=tests.seed,
        pairs=_test_pairs(runs, tracks, tests, block_length),
        ranking=_rank_among_rivals(session, runs, tracks, tests, block_length),
        alternative=tests.alternative,
    )


def _require_known_choices(tests: Tests) -> None:
    require_metrics(tests.metrics, significance.STATISTICS, "--metric")
    if tests.alternative not in significance.ALTERNATIVES:
        remedy = suggest(tests.alternative, significance.ALTERNATIVES)
        raise InputError(f"'{tests.alternative}' is not known.", remedy, place="--alternative")


def _block_length(tests: Tests, date_count: int) -> int:
    length = tests.block_length
    if length is None:
        length = significance.default_block_length(date_count)
    longest = date_count // significance.LEAST_BLOCKS
    if not 1 <= length <= longest:
        cause = f"must be from 1 to {longest} for {date_count} shared dates."
        raise InputError(cause, "Change it.", place="--block-length")
    return length


def _require_sound_draws(tests: Tests) -> None:
    if not 100 <= tests.draws <= 100_000 or not 0 <= tests.seed < 2**31:
        raise InputError("--draws must be from 100 to 100,000, and --seed from 0 to 2,147,483,647.", "Change them.")


def _pairs_of(models: list[str]) -> list[tuple[str, str]]:
    """Every pair of up to six models; with more, the first against each other one."""
    if len(models) <= _MOST_FOR_ALL_PAIRS:
        return list(combinations(models, 2))
    return [(models[0], other) for other in models[1:]]


def _test_pairs(runs: list[Run], tracks: dict[str, Track], tests: Tests, block_length: int) -> pd.DataFrame:
    models = [run.name for run in runs]
    pairs = _pairs_of(models)
    if tests.with_index:
        index = index_label(runs[0].index_name, models)
        tracks = tracks | {index: tracks[models[0]].of_index}
        pairs += [(model, index) for model in models]

    table = significance.compare_pairs(
        tracks,
        pairs,
        draws=tests.draws,
        block=block_length,
        seed=tests.seed,
        tested=tests.metrics,
        alternative=tests.alternative,
    )
    run_ids = {run.name: run.run_id for run in runs}
    table["run_id"] = table["model"].map(run_ids)
    table["baseline_run_id"] = table["baseline"].map(run_ids)
    return table


def _rank_among_rivals(
    session: Session, runs: list[Run], tracks: dict[str, Track], tests: Tests, block_length: int
) -> pd.DataFrame:
    """Rank these runs among the active models of their index and their experiments that have the same dates."""
    index = runs[0].index_name
    dates = tracks[runs[0].name].dates
    experiments = {run.experiment for run in runs}
    compared_ids = {run.run_id for run in runs}
    active = chosen_runs(session, index=index)
    rivals = [run for run in active if run.experiment in experiments and run.run_id not in compared_ids]

    ranked = dict(tracks)
    for name, whole_track in track_records.tracks_of(session, rivals).items():
        track = whole_track.between(dates[0], dates[-1])
        if np.array_equal(track.dates, dates):
            ranked[name] = track

    run_of = {run.name: run for run in runs + rivals if run.name in ranked}
    models = {run.model for run in run_of.values()}
    ratios = trials.trial_ratios(session, models, index, dates[0].item(), dates[-1].item())
    ranking = selection.rank_trackers(
        ranked,
        trial_ratios={name: ratios[run.model] for name, run in run_of.items()},
        draws=tests.draws,
        block=block_length,
        seed=tests.seed,
    )
    ranking.insert(1, "run_id", [run_of[name].run_id for name in ranking["model"]])
    ranking["experiment"] = pd.Series([run_of[name].experiment for name in ranking["model"]], dtype="str")
    return ranking
