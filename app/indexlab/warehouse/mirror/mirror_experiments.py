"""Which of MLflow's experiments holds which runs, and the runs that a model has left behind in its earlier ones."""

from dataclasses import dataclass

from indexlab.catalog.stored import StoredSpec
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import mirror_state
from indexlab.warehouse.mirror.showing import RUNS_TO_SHOW


@dataclass(frozen=True)
class Move:
    """A run that MLflow has in another experiment than its model's."""

    run_id: str
    index_name: str
    mlflow_run_id: str
    old_experiment: str | None
    new_experiment: str | None


def remembered_ids(session: Session) -> dict[str, str]:
    """MLflow's ids of the experiments, by their keys. People may change the names."""
    return dict(session.rows("SELECT key, mlflow_id FROM store.mlflow_experiments"))


def remember_id(session: Session, key: str, mlflow_id: str) -> None:
    session.execute("INSERT OR REPLACE INTO store.mlflow_experiments (key, mlflow_id) VALUES (?, ?)", key, mlflow_id)


def newest_run_in(session: Session, index: str, experiment: str | None) -> str | None:
    """MLflow's id of a run that it has in this experiment, if there is one."""
    return session.value(
        """
        SELECT arg_max(mlflow_run_id, created_job)
        FROM store.runs
        WHERE index_name = ? AND mlflow_experiment IS NOT DISTINCT FROM ?
        """,
        index,
        experiment,
    )


def newest_run_of_study(session: Session, study: str) -> str | None:
    return session.value("SELECT arg_max(mlflow_run_id, created_at) FROM store.studies WHERE study = ?", study)


def ranked_specs(session: Session, index: str, experiment: str | None) -> list[StoredSpec]:
    """The specs of this experiment's runs on the leaderboard."""
    texts = session.column(
        """
        SELECT spec
        FROM store.standings
        JOIN store.runs USING (run_id)
        JOIN store.models USING (model, version)
        JOIN store.labels USING (model)
        WHERE index_name = ? AND experiment IS NOT DISTINCT FROM ?
        """,
        index,
        experiment,
    )
    return [StoredSpec(text) for text in texts]


def moves(session: Session) -> list[Move]:
    rows = session.rows(
        f"""
        SELECT run_id, index_name, mlflow_run_id, mlflow_experiment, experiment
        FROM {RUNS_TO_SHOW}
        WHERE mlflow_run_id NOTNULL AND mlflow_experiment IS DISTINCT FROM experiment
        ORDER BY model
        """
    )
    return [Move(*row) for row in rows]


def note_move(session: Session, move: Move) -> None:
    """Set aside what MLflow has of the run, and take up what it has from an earlier stay in the new experiment."""
    with session.transaction():
        _set_aside(session, move)
        mirror_state.forget_ids(session, move.run_id)
        _take_up(session, move)


def _set_aside(session: Session, move: Move) -> None:
    session.execute(
        """
        INSERT INTO store.mlflow_left_runs BY NAME
        SELECT run_id, mlflow_experiment AS experiment, mlflow_run_id, mlflow_job, mlflow_date
        FROM store.runs
        WHERE run_id = ?
        """,
        move.run_id,
    )
    session.execute(
        """
        INSERT INTO store.mlflow_left_runs BY NAME
        SELECT run_id, date AS night, ?::VARCHAR AS experiment, mlflow_run_id, mlflow_job
        FROM store.nights
        WHERE run_id = ? AND mlflow_run_id NOTNULL
        """,
        move.old_experiment,
        move.run_id,
    )


def _take_up(session: Session, move: Move) -> None:
    of_this_stay = "earlier.run_id = $1 AND earlier.experiment IS NOT DISTINCT FROM $2"
    statements = (
        f"""
        UPDATE store.runs
        SET mlflow_run_id = earlier.mlflow_run_id,
            mlflow_job = earlier.mlflow_job,
            mlflow_date = earlier.mlflow_date,
            mlflow_experiment = earlier.experiment
        FROM store.mlflow_left_runs earlier
        WHERE {of_this_stay} AND runs.run_id = earlier.run_id AND earlier.night ISNULL
        """,
        f"""
        UPDATE store.nights
        SET mlflow_run_id = earlier.mlflow_run_id, mlflow_job = earlier.mlflow_job
        FROM store.mlflow_left_runs earlier
        WHERE {of_this_stay} AND nights.run_id = earlier.run_id AND nights.date = earlier.night
        """,
        f"DELETE FROM store.mlflow_left_runs earlier WHERE {of_this_stay}",
    )
    for statement in statements:
        session.execute(statement, move.run_id, move.new_experiment)
