"""Writing runs to MLflow so that doing it twice is the same as doing it once."""

import json
import logging
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from indexlab.errors import IndexlabError
from indexlab.tracking import content, entries
from indexlab.tracking.direct import link_to
from indexlab.tracking.link import Entry, Known
from indexlab.tracking.model_registry import ModelRegistry
from indexlab.tracking.store import Store
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import mirror_state
from indexlab.warehouse.results.records import Records

log = logging.getLogger("indexlab.mlflow")
_KEY, _WORKSPACE = "indexlab.key", content.WORKSPACE_TAG
_REPLACED = "replaced"  # the key of a run that a rebuild has put another in the place of
_STUDY_PREFIX = "study "
_LONGEST_TAG = 5000


class Writer:
    """Every run carries a key as a tag. After an interrupted sync, it is looked for before one is created."""

    def __init__(self, session: Session, store: Store, workspace_id: str, cautious: bool) -> None:
        self.session, self.store, self.workspace_id, self.cautious = session, store, workspace_id, cautious
        self.link, self._written = link_to(store), mirror_state.Written()
        self._experiments: dict[str, str] = {}

    def close(self) -> None:
        """The warehouse learns now what was written. After a kill it is all written again, to no effect."""
        self.link.close()
        self._written.store(self.session)

    def register_models(self) -> None:
        """After `close`, which stores the ids of the runs that the versions are linked to."""
        for model, versions in mirror_state.stale_models(self.session).items():
            ModelRegistry(self.link.client, self.workspace_id).update(model, versions)
            mirror_state.mark_registered(self.session, model, [each["version"] for each in versions])

    def experiment(self, name: str) -> str:
        if name in self._experiments:
            return self._experiments[name]
        if (found := self.link.experiment(name)) is None:
            location = None if self.store.server else self.store.artifacts.as_uri()
            self.link.client.create_experiment(name, location, {"mlflow.experimentKind": "custom_model_development"})
            found = self.link.experiment(name)
            assert found
        if not self.store.server and not _same_place(found.location, self.store.artifacts):
            raise IndexlabError(
                "the workspace has moved, and MLflow's paths with it.", "Run `indexlab sync --rebuild`."
            )
        if found.is_deleted:
            log.warning("The MLflow experiment '%s' had been deleted, and was restored to take new results.", name)
            self.link.client.restore_experiment(found.mlflow_id)
            self._bin([found.mlflow_id], keeping=mirror_state.mlflow_ids(self.session))
        elif self.store.server:  # someone may have restored it, and with it all that was in its bin
            self._bin([found.mlflow_id], f" and tags.`{_KEY}` = '{_REPLACED}'")
        if content.VIEW_TAG not in found.tags.items() and not name.startswith(_STUDY_PREFIX):
            self.link.client.set_experiment_tag(found.mlflow_id, *content.VIEW_TAG)
        return self._experiments.setdefault(name, found.mlflow_id)

    def delete_all(self) -> None:
        """Move this workspace's runs on a server to its bin."""
        self._bin([each.experiment_id for each in self.link.client.search_experiments(max_results=50_000)])

    def _bin(self, experiments: list[str], condition: str = "", keeping: Collection[str] = ()) -> None:
        client, query, found, page = (
            self.link.client,
            f"tags.`{_WORKSPACE}` = '{self.workspace_id}'{condition}",
            [],
            None,
        )
        while experiments and (page is None or page.token):
            page = client.search_runs(experiments, query, page_token=page and page.token)
            found += [run.info.run_id for run in page if run.info.run_id not in keeping]
        for mlflow_id in found:
            client.set_tag(mlflow_id, _KEY, _REPLACED)
            client.delete_run(mlflow_id)

    def forget_lost_runs(self) -> None:
        """Mark for writing again the runs that MLflow no longer has at all."""
        for run in mirror_state.mirrored_runs(self.session):
            self.experiment(run["index_name"])
            if self._lookup(run) is None:
                mirror_state.forget(self.session, run["run_id"])

    def _lookup(self, row: dict[str, Any]) -> Known | None:
        return self.link.lookup(row["mlflow_run_id"]) if row["mlflow_run_id"] else None

    def _find_or_create(self, experiment: str, key: str, name: str, tags: dict[str, str]) -> Known:
        key = f"{self.workspace_id}/{key}"
        if self.cautious and (found := self.link.find(experiment, _KEY, key)) and (known := self.link.lookup(found)):
            return known
        return Known(self.link.create(experiment, name, tags | {_KEY: key, _WORKSPACE: self.workspace_id}))

    def _log(self, run: Known, entry: Entry) -> None:
        tags = {key: value[:_LONGEST_TAG] for key, value in entry.tags.items() if value != run.tags.get(key)}
        if content.DESCRIPTION_TAG in run.tags:  # people may edit it
            tags.pop(content.DESCRIPTION_TAG, None)
        self.link.log(run, replace(entry, tags=tags))

    def write_runs(self, runs: list[dict[str, Any]], warnings: Mapping[str, list[str]] | None = None) -> None:
        """`warnings`, by run, default to the stored ones."""
        records = Records(self.session, [run["run_id"] for run in runs])
        for run in runs:
            self._write_run(records, run, None if warnings is None else warnings[run["run_id"]])

    def _write_run(self, records: Records, run: dict[str, Any], warnings: Iterable[str] | None) -> None:
        session, run_id = self.session, run["run_id"]
        experiment = self.experiment(run["index_name"])
        known = self._lookup(run)
        if known and known.is_deleted:
            log.warning(
                "%s was deleted in MLflow and is left so; `indexlab sync --rebuild` brings it back.", run["model"]
            )
            self._written.runs.append((run_id, known.mlflow_id, run["updated_job"], run["mlflow_date"]))
            return
        if known is None:
            if run["mlflow_run_id"]:
                mirror_state.forget(session, run_id)
                records = Records(session, [run_id])  # its nights have become stale
            run |= {"mlflow_date": None}
        entry = entries.of_run(session, records, run, known.metrics if known else (), warnings, self.store.has_tables)
        tags = {"indexlab.kind": "run", "indexlab.model": run["model"], "indexlab.run_id": run_id}
        self._log(known := known or self._find_or_create(experiment, run_id, run["model"], tags), entry)
        if run["mlflow_date"] is None:
            self._log_data_set(known.mlflow_id, run)

        tags = {"indexlab.kind": "night", "indexlab.model": run["model"], "mlflow.parentRunId": known.mlflow_id}
        nights = []
        for night in mirror_state.stale_nights(records, run_id):
            day, child = night["date"], self._lookup(night)
            if not (child and child.is_deleted):
                entry = entries.of_night(records, run["model"], night)
                child = child or self._find_or_create(experiment, f"{run_id}/{day}", f"{run['model']} {day}", tags)
                self._log(child, entry)
            nights.append((run_id, child.mlflow_id, night["job_id"], day))
        self._written.nights += nights
        self._written.runs.append((run_id, known.mlflow_id, run["updated_job"], run["last_date"]))

    def _log_data_set(self, mlflow_id: str, run: dict[str, Any]) -> None:
        client = self.link.client
        from mlflow.entities import Dataset, DatasetInput, InputTag

        profile = json.dumps({"first_date": str(run["digests_from"]), "last_date": str(run["last_date"])})
        source = json.dumps({"uri": "warehouse.duckdb"})
        data = Dataset(run["index_name"], run["data_fingerprint"], "local", source, profile=profile)
        client.log_inputs(mlflow_id, [DatasetInput(data, [InputTag("mlflow.data.context", "market")])])

    def write_study(self, study: dict[str, Any]) -> None:
        experiment = self.experiment(_STUDY_PREFIX + study["study"])
        known = self._lookup(study)
        if not (known and known.is_deleted):
            key = f"{study['study_id']}/{sha256(study['model'].encode()).hexdigest()[:16]}"
            tags = {"indexlab.kind": "study", "indexlab.model": study["model"], "indexlab.study_id": study["study_id"]}
            entry = entries.of_study(self.session, study)
            self._log(known := known or self._find_or_create(experiment, key, study["model"], tags), entry)
        mirror_state.mark_study(
            self.session, study["study_id"], study["model"], mlflow_run_id=known.mlflow_id, mlflow_draws=study["draws"]
        )


def _same_place(location: str, folder: Path) -> bool:
    return unquote(location).removeprefix("file://") in (unquote(folder.as_uri()).removeprefix("file://"), str(folder))
