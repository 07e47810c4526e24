"""The leaderboard: the headline metrics of an index's models, over the dates that they share."""

from collections.abc import Mapping, Sequence

import pandas as pd

from indexlab.analytics.metrics import Track
from indexlab.analytics.standings import Board, standings
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.runs import Run, chosen_runs
from indexlab.warehouse.results.track_records import tracks_of


def rank(runs: Sequence[Run], tracks: Mapping[str, Track], board: Board) -> pd.DataFrame:
    """The leaderboard of these runs, each index's apart. The tracks go by model."""
    indices = sorted({run.index_name for run in runs}) or [""]  # with no runs, a table that has only its columns
    tables = []
    for index in indices:
        rivals = {run.model: tracks[run.model] for run in runs if run.index_name == index}
        tables.append(standings(index, rivals, board))
    table = pd.concat(tables, ignore_index=True)

    # The index may have a row of its own, which has no run.
    run_ids = {(run.index_name, run.model): run.run_id for run in runs}
    rows = zip(table["index_name"], table["model"], strict=True)
    table.insert(1, "run_id", pd.Series([run_ids.get(row) for row in rows], dtype=table["model"].dtype))
    return table


def refresh_standings(session: Session) -> None:
    """Store the leaderboard of the active models, for its view."""
    runs = chosen_runs(session)
    table = rank(runs, tracks_of(session, runs), Board())
    session.execute("DELETE FROM store.standings")
    session.append("standings", table.drop(columns=["model", "index_name"]))
