"""What MLflow gets of a run, a night or a study, read from the warehouse."""

import json
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from indexlab.analysis.run_summary import summarise_run
from indexlab.catalog.stored import StoredSpec
from indexlab.catalog.yaml_text import yaml_of
from indexlab.reports.files import csv_grown, csv_text
from indexlab.reports.tear_sheet import tear_sheet
from indexlab.tracking import content
from indexlab.tracking.content import Point
from indexlab.tracking.link import Body, Entry
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import findings, studies, track_records
from indexlab.warehouse.results.records import Records


def _csv(**tables: pd.DataFrame) -> dict[str, bytes]:
    return {f"{name}.csv": csv_text(table).encode() for name, table in tables.items()}


def of_run(
    session: Session,
    records: Records,
    run: dict[str, Any],
    logged: Iterable[str],
    warnings: Iterable[str] | None,
    with_tables: bool,
) -> Entry:
    """What is new since `mlflow_date`. `logged` are the metrics that MLflow has; `warnings` default to the stored."""
    run_id, last, after = run["run_id"], run["last_date"], run["mlflow_date"]
    returns, rebalances, exposures = records.returns(run_id), records.rebalances(run_id), records.exposures(run_id)
    figures = records.metrics(run_id, last)
    points = content.latest_metrics(figures, last, run["updated_job"])
    # A metric that has become undefined must not go on showing its old value.
    gone = {key for key in logged if key.startswith(("1y/", "3y/", "live/"))} - {point.key for point in points}
    points += [Point(key, float("nan"), content.milliseconds(last), run["updated_job"]) for key in gone]
    if after is None or (after.year, after.month) != (last.year, last.month):
        points += content.histories(returns, rebalances, run["periods_per_year"], last, after)
        points += content.exposure_histories(exposures, last, after)

    if run["status"] != "current":
        warnings = [f"Superseded: {run['reason']}."]
    elif warnings is None:
        warnings = findings.warnings_of(session, [run["model"]])["message"]
    summary = summarise_run(
        records,
        run_id,
        model=run["model"],
        index=run["index_name"],
        spec=StoredSpec(run["spec"]),
        periods_per_year=run["periods_per_year"],
        live_after=run["live_after"],
        metrics=figures["all"],
        warnings=warnings,
    )
    sheet = tear_sheet(summary)
    files = {"tear_sheet.html": sheet, **(_tables(session, run, returns, rebalances, exposures) if with_tables else {})}
    if after is None:
        files["spec.yaml"] = yaml_of(json.loads(run["spec"])).encode()

    tags = {
        "indexlab.status": run["status"],
        "indexlab.version": str(run["version"]),
        "indexlab.as_of": str(last),
        "indexlab.live_after": str(run["live_after"]),
        "indexlab.data_fingerprint": run["data_fingerprint"],
        content.DESCRIPTION_TAG: content.description(run["spec"]),
    }
    if run["reason"]:
        tags |= {"indexlab.superseded_because": run["reason"], "mlflow.runName": f"{run['model']} (superseded)"}
    return Entry(points, tags, content.parameters(run["spec"]) if after is None else {}, files)


def _tables(
    session: Session, run: dict[str, Any], returns: pd.DataFrame, rebalances: pd.DataFrame, exposures: pd.DataFrame
) -> Mapping[str, Body]:
    """Those that may have changed since `mlflow_date`."""
    after = run["mlflow_date"]
    if after is not None and not (rebalances[["date", "traded_on"]] >= pd.Timestamp(after)).any(axis=None):
        return {"returns.csv": partial(csv_grown, returns)}
    files = _csv(returns=returns, rebalances=rebalances, weights=track_records.weights_of(session, run["run_id"]))
    return files | (_csv(exposures=exposures) if len(exposures) else {})


def of_night(records: Records, model: str, night: dict[str, Any]) -> Entry:
    day = night["date"]
    figures = records.metrics(night["run_id"], day)
    proposed = {f"proposed_{key}": night[key] for key in ("turnover", "tuned_value") if night[key] is not None}
    words = f"The record of {model} up to {day}, and the weights that it would have traded to then."
    tags = {
        content.DESCRIPTION_TAG: content.markdown(words),
        "indexlab.as_of": str(day),
        "indexlab.proposal": f"{night['status'] or 'none'} {night['reason'] or ''}".strip(),
    }
    points = content.latest_metrics({"all": figures["all"] | proposed}, day, night["job_id"])
    return Entry(points, tags, files=_csv(proposed_weights=records.proposal(night["run_id"], day)))


def of_study(session: Session, study: dict[str, Any]) -> Entry:
    draws = studies.study_results(session, study["study_id"], study["model"])
    points = list(content.distribution(draws, content.milliseconds(study["created_at"].date())))
    files = _csv(draws=draws) | {"design.json": study["design"].encode()}
    words = f"{content.description(study['spec'])} Here it runs on random draws of assets."
    return Entry(points, {content.DESCRIPTION_TAG: words}, content.parameters(study["spec"]), files)
