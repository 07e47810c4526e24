"""Writing runs to MLflow so that doing it twice is the same as doing it once."""

import json
import logging
from collections.abc import Collection, Iterable, Mapping
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import unquote

import pandas as pd

from indexlab.catalog.yaml_text import yaml_of
from indexlab.errors import IndexlabError
from indexlab.reports.files import csv_text
from indexlab.reports.page import tear_sheet
from indexlab.tracking import content
from indexlab.tracking.content import Point
from indexlab.tracking.store import Store
from indexlab.warehouse import mirror_state, results, studies
from indexlab.warehouse.session import Session

log = logging.getLogger("indexlab.mlflow")
_KEY, _WORKSPACE = "indexlab.key", "indexlab.workspace"
_REPLACED = "replaced"  # the key of a run that a rebuild has put another in the place of
_STUDY_PREFIX = "study "


class Writer:
    """Every run carries a key as a tag. After an interrupted sync, it is looked for before one is created."""

    def __init__(self, session: Session, store: Store, workspace_id: str, cautious: bool) -> None:
        self.session, self.store, self.workspace_id, self.cautious = session, store, workspace_id, cautious
        self.client = store.client()
        self._experiments: dict[str, str] = {}

    def experiment(self, name: str) -> str:
        if name not in self._experiments:
            found = self.client.get_experiment_by_name(name)
            if found is None:
                location = None if self.store.server else self.store.artifacts.as_uri()
                kind = {"mlflow.experimentKind": "custom_model_development"}
                found = self.client.get_experiment(self.client.create_experiment(name, location, kind))
            if not self.store.server and not _same_place(found.artifact_location, self.store.artifacts):
                raise IndexlabError(
                    "the workspace has moved, and MLflow's paths with it.", "Run `indexlab sync --rebuild`."
                )
            if found.lifecycle_stage == "deleted":
                log.warning("The MLflow experiment '%s' had been deleted, and was restored to take new results.", name)
                self.client.restore_experiment(found.experiment_id)
                self._bin([found.experiment_id], keeping=mirror_state.mlflow_ids(self.session))
            elif self.store.server:  # someone may have restored it, and with it all that was in its bin
                self._bin([found.experiment_id], f" and tags.`{_KEY}` = '{_REPLACED}'")
            if content.VIEW_TAG[0] not in found.tags and not name.startswith(_STUDY_PREFIX):
                self.client.set_experiment_tag(found.experiment_id, *content.VIEW_TAG)
            self._experiments[name] = found.experiment_id
        return self._experiments[name]

    def delete_all(self) -> None:
        """Move this workspace's runs on a server to its bin."""
        self._bin([each.experiment_id for each in self.client.search_experiments(max_results=50_000)])

    def _bin(self, experiments: list[str], condition: str = "", keeping: Collection[str] = ()) -> None:
        query, found, page = f"tags.`{_WORKSPACE}` = '{self.workspace_id}'{condition}", [], None
        while experiments and (page is None or page.token):
            page = self.client.search_runs(experiments, query, page_token=page and page.token)
            found += [run.info.run_id for run in page if run.info.run_id not in keeping]
        for mlflow_id in found:
            self.client.set_tag(mlflow_id, _KEY, _REPLACED)
            self.client.delete_run(mlflow_id)

    def forget_lost_runs(self) -> None:
        """Mark for writing again the runs that MLflow no longer has at all."""
        for run in mirror_state.mirrored_runs(self.session):
            self.experiment(run["index_name"])
            if self._lookup(run["mlflow_run_id"]) is None:
                mirror_state.forget(self.session, run["run_id"])

    def _lookup(self, mlflow_id: str | None) -> Any:
        from mlflow.exceptions import MlflowException

        try:
            return self.client.get_run(mlflow_id) if mlflow_id else None
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None

    def _find_or_create(self, experiment: str, key: str, name: str, tags: dict[str, str]) -> str:
        key = f"{self.workspace_id}/{key}"
        if self.cautious and (
            found := self.client.search_runs([experiment], f"tags.`{_KEY}` = '{key}'", max_results=1)
        ):
            return found[0].info.run_id
        tags = tags | {_KEY: key, _WORKSPACE: self.workspace_id}
        return self.client.create_run(experiment, tags=tags, run_name=name).info.run_id

    def _log(
        self,
        mlflow_id: str,
        points: Iterable[Point],
        parameters: Mapping[str, str],
        tags: Mapping[str, str],
        files: Mapping[str, str | bytes],
        known: Any = None,
    ) -> None:
        """`known` is the run as MLflow has it, if it was there before."""
        from mlflow.entities import Metric, Param, RunTag

        logged = known.data.tags if known else {}
        self.client.log_batch(
            mlflow_id,
            [Metric(*point) for point in points],
            [Param(*pair) for pair in parameters.items()],
            [RunTag(key, value[:5000]) for key, value in tags.items() if value != logged.get(key)],
        )
        with TemporaryDirectory(prefix="indexlab-") as folder:
            for name, body in files.items():
                (Path(folder) / name).write_bytes(body.encode() if isinstance(body, str) else body)
            self.client.log_artifacts(mlflow_id, folder)
        if not known or known.info.status != "FINISHED":
            self.client.set_terminated(mlflow_id)

    def write_run(self, run: dict[str, Any]) -> None:
        session, run_id = self.session, run["run_id"]
        experiment = self.experiment(run["index_name"])
        known = self._lookup(run["mlflow_run_id"])
        if known and known.info.lifecycle_stage == "deleted":
            log.warning(
                "%s was deleted in MLflow and is left so; `indexlab sync --rebuild` brings it back.", run["model"]
            )
            mirror_state.mark_run(session, run_id, mlflow_job=run["updated_job"])
            return
        if known is None:
            if run["mlflow_run_id"]:
                mirror_state.forget(session, run_id)
            run |= {"mlflow_date": None}
            tags = {"indexlab.kind": "run", "indexlab.model": run["model"], "indexlab.run_id": run_id}
            run["mlflow_run_id"] = self._find_or_create(experiment, run_id, run["model"], tags)
        self._write_record(run, known)
        nights = [
            (night, self._write_night(experiment, run, night)) for night in mirror_state.stale_nights(session, run_id)
        ]
        with session.transaction():
            for night, mlflow_id in nights:
                mirror_state.mark_night(
                    session, run_id, night["date"], mlflow_run_id=mlflow_id, mlflow_job=night["job_id"]
                )
            facts = {
                "mlflow_run_id": run["mlflow_run_id"],
                "mlflow_job": run["updated_job"],
                "mlflow_date": run["last_date"],
            }
            mirror_state.mark_run(session, run_id, **facts)

    def _write_record(self, run: dict[str, Any], known: Any) -> None:
        session, run_id, last, after = self.session, run["run_id"], run["last_date"], run["mlflow_date"]
        returns, rebalances = results.returns_of(session, run_id), results.rebalances_of(session, run_id)
        by_period = results.metrics_of(session, run_id, last)
        points = content.latest_metrics(by_period, last, run["updated_job"])
        # A metric that has become undefined must not go on showing its old value.
        logged = known.data.metrics if known else {}
        gone = {key for key in logged if key.startswith(("1y/", "3y/", "live/"))} - {point.key for point in points}
        points += [Point(key, float("nan"), content.milliseconds(last), run["updated_job"]) for key in gone]
        points += content.histories(returns, rebalances, run["periods_per_year"], last, after)
        points += content.exposure_histories(exposures := results.exposures_of(session, run_id), last, after)
        files: dict[str, str | bytes] = {
            "returns.csv": csv_text(returns),
            "tear_sheet.html": tear_sheet(session, run, returns, rebalances, by_period["all"]),
        }
        if after is None or (rebalances["date"] >= pd.Timestamp(after)).any():
            files |= {
                "weights.csv": csv_text(results.weights_of(session, run_id)),
                "rebalances.csv": csv_text(rebalances),
                **({"exposures.csv": csv_text(exposures)} if len(exposures) else {}),
            }
        tags = {
            "indexlab.status": run["status"],
            "indexlab.version": str(run["version"]),
            "indexlab.as_of": str(last),
            "indexlab.live_after": str(run["live_after"]),
            "indexlab.data_fingerprint": run["data_fingerprint"],
        }
        if run["reason"]:
            tags |= {"indexlab.superseded_because": run["reason"], "mlflow.runName": f"{run['model']} (superseded)"}
        if after is None:
            files["spec.yaml"] = yaml_of(json.loads(run["spec"]))
            self._log_data_set(run)
        self._log(
            run["mlflow_run_id"], points, content.parameters(run["spec"]) if after is None else {}, tags, files, known
        )

    def _log_data_set(self, run: dict[str, Any]) -> None:
        from mlflow.entities import Dataset, DatasetInput, InputTag

        profile = json.dumps({"first_date": str(run["digests_from"]), "last_date": str(run["last_date"])})
        source = json.dumps({"uri": "warehouse.duckdb"})
        data = Dataset(run["index_name"], run["data_fingerprint"], "local", source, profile=profile)
        self.client.log_inputs(run["mlflow_run_id"], [DatasetInput(data, [InputTag("mlflow.data.context", "market")])])

    def _write_night(self, experiment: str, run: dict[str, Any], night: dict[str, Any]) -> str:
        day, known = night["date"], self._lookup(night["mlflow_run_id"])
        if known and known.info.lifecycle_stage == "deleted":
            return known.info.run_id
        tags = {"indexlab.kind": "night", "indexlab.model": run["model"], "mlflow.parentRunId": run["mlflow_run_id"]}
        name = f"{run['model']} {day}"
        mlflow_id = (
            known.info.run_id if known else self._find_or_create(experiment, f"{run['run_id']}/{day}", name, tags)
        )
        metrics = results.metrics_of(self.session, run["run_id"], day)["all"]
        metrics |= {f"proposed_{key}": night[key] for key in ("turnover", "tuned_value") if night[key] is not None}
        tags = {
            "indexlab.as_of": str(day),
            "indexlab.proposal": f"{night['status'] or 'none'} {night['reason'] or ''}".strip(),
        }
        files = {"proposed_weights.csv": csv_text(results.proposal_of(self.session, run["run_id"], day))}
        self._log(mlflow_id, content.latest_metrics({"all": metrics}, day, night["job_id"]), {}, tags, files)
        return mlflow_id

    def write_study(self, study: dict[str, Any]) -> None:
        known = self._lookup(study["mlflow_run_id"])
        key = f"{study['study_id']}/{sha256(study['model'].encode()).hexdigest()[:16]}"
        tags = {"indexlab.kind": "study", "indexlab.model": study["model"], "indexlab.study_id": study["study_id"]}
        experiment = self.experiment(_STUDY_PREFIX + study["study"])
        mlflow_id = known.info.run_id if known else self._find_or_create(experiment, key, study["model"], tags)
        if not known or known.info.lifecycle_stage != "deleted":
            draws = studies.study_results(self.session, study["study_id"], study["model"])
            points = content.distribution(draws, content.milliseconds(study["created_at"].date()))
            files = {"draws.csv": csv_text(draws), "design.json": study["design"]}
            self._log(mlflow_id, points, content.parameters(study["spec"]), {}, files)
        mirror_state.mark_study(
            self.session, study["study_id"], study["model"], mlflow_run_id=mlflow_id, mlflow_draws=study["draws"]
        )


def _same_place(location: str, folder: Path) -> bool:
    return unquote(location).removeprefix("file://") in (unquote(folder.as_uri()).removeprefix("file://"), str(folder))
