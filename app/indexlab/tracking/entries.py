"""What MLflow gets of a run, a night or a study. This module reads the warehouse, and calls no MLflow."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from hashlib import sha256

import pandas as pd

from indexlab.analysis.run_summary import summarise_run
from indexlab.analytics.metrics import HEADLINE
from indexlab.catalog.yaml_text import yaml_of
from indexlab.reports.files import csv_text
from indexlab.reports.tear_sheet import tear_sheet
from indexlab.tracking import lineage, points, tags, texts
from indexlab.tracking.points import NewMonths, Point
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror.mirror_state import StaleNight, StaleRun, StaleStudy
from indexlab.warehouse.mirror.showing import RETIRED
from indexlab.warehouse.results import findings, studies, track_records
from indexlab.warehouse.results.records import Records

_SHARED_DATES = (tags.SHARED_FIRST_DATE, tags.SHARED_LAST_DATE)


@dataclass(frozen=True)
class MarketInput:
    """The data that a run was computed from, which MLflow shows as its input."""

    index: str
    fingerprint: str
    first_date: date
    last_date: date


@dataclass(frozen=True)
class Entry:
    """What brings one of MLflow's runs up to date. Logging it twice is the same as logging it once."""

    key: str  # tells the run from every other of this workspace
    name: str  # the run's first name, which people may change
    tags: dict[str, str]
    points: list[Point]
    files: dict[str, bytes]
    parameters: dict[str, str] = field(default_factory=dict)
    market: MarketInput | None = None
    absent_tags: tuple[str, ...] = ()  # which the run may have had


class RunEntries:
    """The entries of a few runs and of their nights, which share each query of the warehouse."""

    def __init__(self, session: Session, runs: list[StaleRun], with_tables: bool) -> None:
        self._session = session
        self._with_tables = with_tables
        self._records = Records(session, [run.run_id for run in runs])
        self._warnings = findings.warnings_of(session, [run.model for run in runs])

    def of_run(self, run: StaleRun, logged: Mapping[str, float]) -> Entry:
        """What is new since the run's `mlflow_date`. `logged` are the latest metrics that MLflow has of it."""
        entry = _of_standing(run, logged)
        if run.has_new_results:
            entry = self._with_results(entry, run, logged)
        if run.mlflow_date is None:
            entry = _with_constants(entry, run)
        return entry

    def _with_results(self, entry: Entry, run: StaleRun, logged: Mapping[str, float]) -> Entry:
        by_period = self._records.metrics(run.run_id, run.last_date)
        recent = points.keyed_metrics(by_period)
        yearly = points.keyed_metrics(self._records.years_metrics(run.run_id, HEADLINE))
        lapsed = points.lapsed_metrics(logged, recent | yearly)
        metrics = recent | points.changed_metrics(yearly | lapsed, logged)
        entry = replace(entry, points=entry.points + points.metric_points(metrics, run.last_date, run.updated_job))
        if run.pruned_at:  # its last metrics are all that is left
            return entry

        files = {"tear_sheet.html": self._tear_sheet(run, by_period["all"])}
        if self._with_tables:
            files |= self._changed_tables(run)
        dates = self._records.returns(run.run_id)["date"]
        first_date = {tags.FIRST_DATE: f"{dates[0]:%Y-%m-%d}"} if len(dates) else {}
        return replace(entry, tags=entry.tags | first_date, points=entry.points + self._new_curves(run), files=files)

    def of_night(self, night: StaleNight, model: str, parent_id: str) -> Entry:
        """The metrics as they stood on that night, and its proposal, for a child of MLflow's run `parent_id`."""
        metrics = dict(self._records.metrics(night.run_id, night.date)["all"])
        if night.turnover is not None:
            metrics["proposed_turnover"] = night.turnover
        if night.tuned_value is not None:
            metrics["proposed_tuned_value"] = night.tuned_value

        description = f"The record of {model} up to {night.date}, and the weights that it would have traded to then."
        outcome = f"{night.status or 'none'} {night.reason or ''}"
        proposal = self._records.proposal(night.run_id, night.date)
        return Entry(
            key=f"{night.run_id}/{night.date}",
            name=f"{model} {night.date}",
            tags={
                tags.KIND: "night",
                tags.MODEL: model,
                tags.PARENT: parent_id,
                tags.AS_OF: str(night.date),
                tags.PROPOSAL: outcome.strip(),
                tags.DESCRIPTION: texts.as_markdown(description),
            },
            points=points.metric_points(metrics, night.date, night.job_id),
            files={"proposed_weights.csv": _csv(_held_first(proposal))},
        )

    def _new_curves(self, run: StaleRun) -> list[Point]:
        months = NewMonths(mirrored_until=run.mlflow_date, last_date=run.last_date)
        if months.is_empty:
            return []
        records = self._records
        return [
            *points.performance_curves(records.returns(run.run_id), run.periods_per_year, months),
            *points.rebalance_curves(records.rebalances(run.run_id), months),
            *points.exposure_curves(records.exposures(run.run_id), months),
        ]

    def _tear_sheet(self, run: StaleRun, metrics: dict[str, float]) -> bytes:
        summary = summarise_run(
            self._records,
            run.run_id,
            model=run.model,
            index=run.index_name,
            spec=run.spec,
            periods_per_year=run.periods_per_year,
            live_after=run.live_after,
            metrics=metrics,
            warnings=self._warnings_of(run),
        )
        return tear_sheet(summary)

    def _warnings_of(self, run: StaleRun) -> list[str]:
        if run.status != "current":
            return [f"Superseded: {run.reason}."]
        return [warning.message for warning in self._warnings.itertuples() if run.model in warning.models]

    def _changed_tables(self, run: StaleRun) -> dict[str, bytes]:
        """The returns grow every night. The other tables, which are far larger, change only with a rebalance."""
        files = {"returns.csv": _csv(self._records.returns(run.run_id))}
        rebalances = self._records.rebalances(run.run_id)
        if run.mlflow_showing and run.mlflow_date and not _has_rebalanced_since(run.mlflow_date, rebalances):
            return files

        files["rebalances.csv"] = _csv(rebalances)
        files["weights.csv"] = _csv(_held_first(track_records.weights_of(self._session, run.run_id)))
        exposures = self._records.exposures(run.run_id)
        if len(exposures):
            files["exposures.csv"] = _csv(exposures)
        return files


def of_study(session: Session, study: StaleStudy) -> Entry:
    draws = studies.study_results(session, study.study_id, study.model)
    model_digest = sha256(study.model.encode()).hexdigest()[:16]  # a name could not be searched for safely
    return Entry(
        key=f"{study.study_id}/{model_digest}",
        name=study.model,
        tags={
            tags.KIND: "study",
            tags.MODEL: study.model,
            tags.STUDY_ID: study.study_id,
            tags.DESCRIPTION: f"{texts.description(study.spec)} Here it runs on random draws of assets.",
        },
        points=list(points.study_points(draws, study.created_at.date())),
        files={"draws.csv": _csv(draws), "design.json": study.design.encode()},
        parameters=texts.parameters(study.spec),
    )


def of_left_run(run_id: str, destination: str, logged: Mapping[str, float]) -> Entry:
    """Retires a run in the experiment that its model has left."""
    return Entry(
        key=run_id,
        name="",
        tags={tags.STATUS: RETIRED, tags.MOVED_TO: destination},
        points=points.shared_points({}, logged),
        files={},
        absent_tags=_SHARED_DATES,
    )


def _of_standing(run: StaleRun, logged: Mapping[str, float]) -> Entry:
    """All that can change with no job on the run."""
    run_tags = _run_tags(run) | lineage.lineage_tags(run)
    shared = {}
    # The leaderboard puts a ruined model last, whatever its figures. MLflow does so for a run that has none.
    if run.standing and run.standing.first_date and not run.standing.is_ruined:
        shared = run.standing.metrics
        run_tags[tags.SHARED_FIRST_DATE] = str(run.standing.first_date)
        run_tags[tags.SHARED_LAST_DATE] = str(run.standing.last_date)
    return Entry(
        key=run.run_id,
        name=run.model,
        tags=run_tags,
        points=points.shared_points(shared, logged),
        files={},
        absent_tags=tuple(name for name in (*_SHARED_DATES, tags.MOVED_TO) if name not in run_tags),
    )


def _with_constants(entry: Entry, run: StaleRun) -> Entry:
    """These never change, so they are sent once."""
    market = MarketInput(
        index=run.index_name,
        fingerprint=run.data_fingerprint,
        first_date=run.digests_from,
        last_date=run.last_date,
    )
    files = entry.files | {"spec.yaml": yaml_of(run.spec.keys).encode()}
    return replace(entry, files=files, parameters=texts.parameters(run.spec), market=market)


def _run_tags(run: StaleRun) -> dict[str, str]:
    run_tags = {
        tags.KIND: "run",
        tags.MODEL: run.model,
        tags.VERSION: str(run.version),
        tags.RUN_ID: run.run_id,
        tags.STATUS: run.shown_status,
        tags.AS_OF: str(run.last_date),
        tags.LAST_DATE: str(run.last_date),
        tags.LIVE_AFTER: str(run.live_after),
        tags.DATA_FINGERPRINT: run.data_fingerprint,
        tags.DESCRIPTION: "\n\n".join([texts.description(run.spec), *lineage.paragraphs(run)]),
    }
    if run.reason:
        run_tags[tags.SUPERSEDED_BECAUSE] = run.reason
        run_tags[tags.NAME] = f"{run.model} (superseded)"
    if run.pruned_at:
        run_tags[tags.PRUNED] = str(run.pruned_at.date())
    return run_tags


def _held_first(weights: pd.DataFrame) -> pd.DataFrame:
    """MLflow previews a table's first 500 rows, so the newest come first, and of those the largest holdings."""
    keys = weights.assign(size=weights["weight"].abs())
    order = keys.sort_values(["date", "size", "ticker"], ascending=[False, False, True]).index
    return weights.loc[order]


def _has_rebalanced_since(day: date, rebalances: pd.DataFrame) -> bool:
    """Whether a rebalance was decided or, after its lag, traded on or after that day."""
    is_since = rebalances[["date", "traded_on"]] >= pd.Timestamp(day)
    return bool(is_since.any(axis=None))


def _csv(table: pd.DataFrame) -> bytes:
    return csv_text(table).encode()
