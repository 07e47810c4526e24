"""A model that has changed experiment. A run cannot move in MLflow, so the old one is retired where it is."""

from indexlab.tracking import entries
from indexlab.tracking.experiments import Experiments, Rivals
from indexlab.tracking.remote import RemoteRuns
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import mirror_experiments


def leave_old_experiments(session: Session, runs: RemoteRuns, experiments: Experiments) -> None:
    """Call this before the stale runs are read, which then include those that have to be mirrored afresh."""
    for move in mirror_experiments.moves(session):
        experiments.id_of(Rivals(move.index_name, move.old_experiment))  # whose saved view has lost a rival
        remote = runs.get(move.mlflow_run_id)
        if remote is not None and not remote.is_deleted:
            destination = Rivals(move.index_name, move.new_experiment).name
            runs.log(remote, entries.of_left_run(move.run_id, destination, remote.metrics))
        mirror_experiments.note_move(session, move)
