"""Writing what is stale to MLflow, and noting it in the warehouse. Doing it twice is the same as doing it once."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from indexlab.tracking import entries, moves, notes
from indexlab.tracking.entries import Entry, RunEntries
from indexlab.tracking.experiments import Experiments, Rivals
from indexlab.tracking.model_registry import ModelRegistry
from indexlab.tracking.remote import RemoteRun, RemoteRuns
from indexlab.tracking.removals import Remover
from indexlab.tracking.store import Store
from indexlab.tracking.survey import SeenRun
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import mirror_state, sync_log
from indexlab.warehouse.mirror.mirror_state import MirroredRun, Receipt, StaleNight, StaleRun

log = logging.getLogger("indexlab.mlflow")
Item = TypeVar("Item")

# A query or a search costs far more than its rows, so runs share them. All of a batch's rows are in memory at once.
_RUNS_IN_A_BATCH = 8


class Writer:
    """One sync's writes. With `may_have_unnoted_runs`, each run is searched for by its key before it is created."""

    def __init__(
        self, session: Session, store: Store, workspace_id: str, sync_token: str, may_have_unnoted_runs: bool
    ) -> None:
        client = store.client()
        self._client = client
        self._workspace_id = workspace_id
        self._session = session
        self._store = store
        self._may_have_unnoted_runs = may_have_unnoted_runs
        self._runs = RemoteRuns(client, workspace_id, sync_token)
        self._experiments = Experiments(session, store, client, self._runs)
        self._registry = ModelRegistry(client, workspace_id)

    def catch_up(self) -> int:
        """Every step of a sync, once it is settled whose runs these are. Returns the number of runs written.

        Whatever changes the store belongs here, where it cannot reach the runs of this workspace's original.
        """
        Remover(self._store, self._client, self._runs, self._registry).catch_up(self._session)
        written = self.write_runs()
        written += self.write_studies()
        self.register_models()
        return written

    def retire_left_behind(self, seen: Sequence[SeenRun]) -> None:
        """After `catch_up`: a store that drifted may have missed that a model changed experiment."""
        if not seen:
            return
        homes = sync_log.homes_of_runs(self._session)
        for run in seen:
            home = homes.get(run.subject)
            if run.kind != "run" or run.is_deleted or run.has_moved or home is None:
                continue
            remote = None if home.mlflow_run_id == run.mlflow_id else self._runs.get(run.mlflow_id)
            if remote is not None:
                destination = Rivals(home.index_name, home.experiment).name
                self._runs.log(remote, entries.of_left_run(run.subject, destination, remote.metrics))

    def forget_lost_runs(self) -> None:
        """Make stale those of the active models' runs that MLflow no longer has at all."""
        for batch in _batches(mirror_state.mirrored_runs(self._session)):
            self._look_up(batch)

    def write_runs(self) -> int:
        """Write the stale runs with their nights, and return how many runs those were."""
        moves.leave_old_experiments(self._session, self._runs, self._experiments)
        runs = mirror_state.stale_runs(self._session)
        for batch in _batches(runs):
            self._write_batch(batch)
        if any(run.predecessor or run.successor for run in runs):
            # A run links to its relatives by MLflow's ids, which some of them have only just got.
            for batch in _batches(mirror_state.stale_runs(self._session)):
                self._write_batch(batch)
        return len(runs)

    def write_studies(self) -> int:
        """Write a run for each stale model of a study, and return how many those were."""
        studies = mirror_state.stale_studies(self._session)
        for study in studies:
            experiment_id = self._experiments.of_study(study)
            remote = self._runs.get(study.mlflow_run_id)
            if remote is None or not remote.is_deleted:
                remote = self._write(entries.of_study(self._session, study), remote, experiment_id)
            mirror_state.mark_study_mirrored(self._session, study, remote.mlflow_id)
        return len(studies)

    def register_models(self) -> None:
        """Call this after `write_runs`, since a version in the registry is linked to its run. Notes come last."""
        self._registry.catch_up(self._session)
        notes.write_out(self._session, self._client, self._workspace_id)

    def _look_up(self, runs: Sequence[StaleRun | MirroredRun]) -> dict[str, RemoteRun]:
        """By the warehouse's id, those of the runs that MLflow has. The warehouse forgets those that it has lost."""
        experiment_ids = {self._experiments.of_run(run) for run in runs}
        mlflow_ids = {run.run_id: run.mlflow_run_id for run in runs if run.mlflow_run_id}
        present = self._runs.get_many(list(mlflow_ids.values()), sorted(experiment_ids))

        found = {}
        for run_id, mlflow_id in mlflow_ids.items():
            if mlflow_id in present:
                found[run_id] = present[mlflow_id]
            else:
                mirror_state.forget_run(self._session, run_id)
        return found

    def _write_batch(self, runs: list[StaleRun]) -> None:
        remotes = self._look_up(runs)
        # Only now, since the nights of a lost run have just become stale.
        nights = mirror_state.stale_nights(self._session, [run.run_id for run in runs])
        source = RunEntries(self._session, runs, with_tables=self._store.has_tables)

        run_receipts = []
        night_receipts = []
        for run in runs:
            remote = remotes.get(run.run_id)
            if remote is not None and remote.is_deleted:
                run_receipts.append(_left_deleted(run, remote))
                continue
            receipt = self._write_run(source, run, remote)
            run_receipts.append(receipt)
            for night in nights:
                if night.run_id == run.run_id:
                    night_receipts.append(self._write_night(source, night, run, receipt.mlflow_run_id))
        mirror_state.mark_mirrored(self._session, run_receipts, night_receipts)

    def _write_run(self, source: RunEntries, run: StaleRun, remote: RemoteRun | None) -> Receipt:
        experiment_id = self._experiments.of_run(run)
        if remote is None:
            run = replace(run, mlflow_date=None)
            remote = self._find_unnoted(experiment_id, run.run_id)  # first, since its old metrics may have to lapse
        entry = source.of_run(run, logged=remote.metrics if remote else {})
        remote = remote or self._runs.create(experiment_id, entry)
        self._runs.log(remote, entry)
        return run.receipt(remote.mlflow_id, day=run.last_date)

    def _write_night(self, source: RunEntries, night: StaleNight, run: StaleRun, parent_id: str) -> Receipt:
        remote = self._runs.get(night.mlflow_run_id)
        if remote is None or not remote.is_deleted:
            entry = source.of_night(night, run.model, parent_id)
            remote = self._write(entry, remote, self._experiments.of_run(run))
        return Receipt(run.run_id, remote.mlflow_id, job_id=night.job_id, day=night.date)

    def _write(self, entry: Entry, remote: RemoteRun | None, experiment_id: str) -> RemoteRun:
        """Log the entry to its run, which is found or created if the warehouse knows of none."""
        if remote is None:
            remote = self._find_unnoted(experiment_id, entry.key)
        if remote is None:
            remote = self._runs.create(experiment_id, entry)
        self._runs.log(remote, entry)
        return remote

    def _find_unnoted(self, experiment_id: str, key: str) -> RemoteRun | None:
        if not self._may_have_unnoted_runs:
            return None
        return self._runs.find(experiment_id, key)


def _left_deleted(run: StaleRun, remote: RemoteRun) -> Receipt:
    """Someone meant to delete it. The date stays, so that it is caught up from there if they restore it."""
    log.warning("%s was deleted in MLflow and is left so; `indexlab sync --rebuild` brings it back.", run.model)
    return run.receipt(remote.mlflow_id, day=run.mlflow_date)


def _batches(items: list[Item]) -> Iterator[list[Item]]:
    for start in range(0, len(items), _RUNS_IN_A_BATCH):
        yield items[start : start + _RUNS_IN_A_BATCH]
