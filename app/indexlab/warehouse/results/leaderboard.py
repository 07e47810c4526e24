"""The leaderboard: the headline metrics of an experiment's models, over the dates that they share."""

from collections.abc import Mapping, Sequence

import pandas as pd

from indexlab.analytics.metrics import Track
from indexlab.analytics.standings import Board, standings
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.rivals import Rivals, rivals_among
from indexlab.warehouse.results.runs import Run, chosen_runs
from indexlab.warehouse.results.track_records import tracks_of


def rank(runs: Sequence[Run], tracks: Mapping[str, Track], board: Board, *, are_named: bool = False) -> pd.DataFrame:
    """The leaderboard of these runs, each group of rivals apart. The tracks go by the runs' names."""
    groups = rivals_among(runs, are_named=are_named)
    if not groups:
        groups = [Rivals(index="", runs=[])]  # for a table that has only its columns
    return pd.concat([_rank_rivals(rivals, tracks, board) for rivals in groups], ignore_index=True)


def _rank_rivals(rivals: Rivals, tracks: Mapping[str, Track], board: Board) -> pd.DataFrame:
    table = standings(rivals.index, {run.name: tracks[run.name] for run in rivals.runs}, board)

    # The index may have a row of its own, which has no run.
    run_ids = {run.name: run.run_id for run in rivals.runs}
    experiment_of = {run.name: run.experiment for run in rivals.runs}
    experiments = [experiment_of.get(name, rivals.experiment) for name in table["model"]]
    text = table["model"].dtype
    table.insert(1, "run_id", pd.Series([run_ids.get(name) for name in table["model"]], dtype=text))
    table.insert(table.columns.get_loc("own_dates"), "experiment", pd.Series(experiments, dtype=text))
    return table


def refresh_standings(session: Session) -> None:
    """Store the leaderboard of the active models, for its view."""
    runs = chosen_runs(session)
    table = rank(runs, tracks_of(session, runs, with_live=False), Board())
    session.execute("DELETE FROM store.standings")
    session.append("standings", table.drop(columns=["model", "index_name", "experiment"]))
