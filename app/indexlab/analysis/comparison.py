"""Comparing stored runs on the dates that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import combinations, product

import numpy as np
import pandas as pd

from indexlab.analytics import selection, significance
from indexlab.analytics.metrics import Track, require_metrics
from indexlab.analytics.standings import index_label
from indexlab.errors import InputError, listing, suggest
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import track_records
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
    ranking: pd.DataFrame = field(repr=False)  # the tests across the index's models
    alternative: str = "two-sided"


@dataclass(frozen=True)
class Tests:
    """What `compare` is asked for."""

    draws: int = significance.DRAWS
    block_length: int | None = None
    seed: int = 0
    metrics: Sequence[str] = significance.USUAL
    alternative: str = "two-sided"
    with_index: bool = False


def shared_index(runs: list[Run]) -> str:
    if len(indices := sorted({run.index_name for run in runs})) > 1:
        raise InputError(
            f"These models track different indices ({listing(indices)}).", "Name models of one, or give --index."
        )
    return indices[0]


def shared_tracks(
    session: Session, runs: list[Run], first: date | None, last: date | None, least: int
) -> dict[str, Track]:
    shared_index(runs)
    tracks = track_records.tracks_of(session, runs)
    if empty := [name for name, track in tracks.items() if not len(track.dates)]:
        raise InputError(
            "no returns yet, since no rebalance has succeeded.",
            "See the view rebalance_log.",
            place=listing(empty),
        )
    begin = max(np.datetime64(first or date.min), *(track.dates[0] for track in tracks.values()))
    end = min(np.datetime64(last or date.max), *(track.dates[-1] for track in tracks.values()))
    shared = {name: track.between(begin, end) for name, track in tracks.items()}
    dates = [track.dates for track in shared.values()]
    if any(not np.array_equal(each, dates[0]) for each in dates):
        raise InputError(
            "These models were run on different versions of the index's calendar.", "Run `indexlab run` first."
        )
    if len(dates[0]) < least:
        spans = listing((f"{name}: {track.dates[0]} to {track.dates[-1]}" for name, track in tracks.items()), 4)
        raise InputError(
            f"There are {len(dates[0])} shared dates, and {least} are needed ({spans}).", "Check --from and --to."
        )
    return shared


def compare(session: Session, runs: list[Run], tracks: dict[str, Track], tests: Tests) -> Comparison:
    """Every pair of up to six models; with more, the first against each other one. Each meets the index, if asked."""
    draws, block_length, seed = tests.draws, tests.block_length, tests.seed
    require_metrics(tests.metrics, significance.STATISTICS, "--metric")
    if tests.alternative not in significance.ALTERNATIVES:
        remedy = suggest(tests.alternative, significance.ALTERNATIVES)
        raise InputError(f"'{tests.alternative}' is not known.", remedy, place="--alternative")
    dates, names = next(iter(tracks.values())).dates, [run.model for run in runs]
    block = significance.default_block_length(len(dates)) if block_length is None else block_length
    longest = len(dates) // significance.LEAST_BLOCKS
    if not 1 <= block <= longest:
        raise InputError(
            f"must be from 1 to {longest} for {len(dates)} shared dates.", "Change it.", place="--block-length"
        )
    if not 100 <= draws <= 100_000 or not 0 <= seed < 2**31:
        raise InputError("--draws must be from 100 to 100,000, and --seed from 0 to 2,147,483,647.", "Change them.")
    pairs = (
        list(combinations(names, 2)) if len(names) <= _MOST_FOR_ALL_PAIRS else [(names[0], name) for name in names[1:]]
    )
    rivals = {index_label(runs[0].index_name, names): tracks[names[0]].of_index} if tests.with_index else {}
    pairs += product(names, rivals)
    table = significance.compare_pairs(tracks | rivals, pairs, draws, block, seed, tests.metrics, tests.alternative)
    ids = {run.model: run.run_id for run in runs}
    table = table.assign(run_id=table["model"].map(ids), baseline_run_id=table["baseline"].map(ids))

    others = [run for run in chosen_runs(session, index=runs[0].index_name) if run.model not in ids]
    rivals = {
        name: track.between(dates[0], dates[-1]) for name, track in track_records.tracks_of(session, others).items()
    }
    field_of = tracks | {name: track for name, track in rivals.items() if np.array_equal(track.dates, dates)}
    active = np.column_stack([track.net - track.benchmark for track in field_of.values()])
    trials = np.array(
        track_records.trial_ratios(session, runs[0].index_name, dates[0].item(), dates[-1].item()), dtype=float
    )
    p_values, spread = selection.confidence_set_p_values(active, draws, block, seed), active.std(axis=0, ddof=1)
    ranking = pd.DataFrame(
        {
            "model": list(field_of),
            "run_id": [(ids | {run.model: run.run_id for run in others})[name] for name in field_of],
            "tracking_loss": np.square(active).mean(axis=0) * runs[0].periods_per_year,
            "confidence_set_p_value": p_values,
            "in_confidence_set": p_values > significance.LEVEL,
            "information_ratio": active.mean(axis=0)
            / np.where(spread > 1e-14, spread, np.nan)
            * runs[0].periods_per_year ** 0.5,
            "deflated_sharpe": [selection.deflated_sharpe(each, trials) for each in active.T],
            "trials": len(trials),
        }
    )
    ranking = ranking.sort_values(["tracking_loss", "model"], ignore_index=True)
    return Comparison(dates[0].item(), dates[-1].item(), draws, block, seed, table, ranking, tests.alternative)
