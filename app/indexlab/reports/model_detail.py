"""The report's section on one model."""

import json
from collections.abc import Iterator

import pandas as pd

from indexlab.analysis.attribution import attribute
from indexlab.analysis.run_summary import read_decisions
from indexlab.analytics.metrics import Track, metrics
from indexlab.catalog.stored import StoredSpec
from indexlab.catalog.words import in_words
from indexlab.catalog.yaml_text import yaml_of
from indexlab.errors import InputError
from indexlab.fund.tonight import NO_FORECAST, Tonight
from indexlab.reports import charts
from indexlab.reports.layout import Section, Sheet
from indexlab.reports.readable import readable_regressions
from indexlab.reports.sections import all_metrics, decision_charts
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run

_LARGEST = 10
_REST = "all others"


def model_detail(
    session: Session, records: Records, night: Tonight, run: Run, track: Track, spec_text: str, in_full: bool
) -> Section:
    """Its risk and exposures and, `in_full`, its decisions and their attribution."""
    keys, exposures = json.loads(spec_text), records.exposures(run.run_id)
    section = Section(run.model, spec=yaml_of(keys), note=in_words(keys))
    parts = night.contributions[night.contributions["run_id"] == run.run_id]
    if len(parts):
        forecast = night.forecasts["tonight"][run.model]
        section.note += f" On {run.last_date} its forecast tracking error is {forecast:.2%}."
        has_weights = night.market.index_weights(night.market.position(run.last_date)) is not None
        section.columns = (
            list(_risk(parts, forecast, "bet" if has_weights else "weight")) if forecast > NO_FORECAST else []
        )
    if not in_full:
        section.charts = list(charts.exposures(exposures))
        section.note = f"{section.note} A report on fewer models has its decisions and attribution too."
        return section
    section.charts = decision_charts(read_decisions(records, run.run_id, StoredSpec(spec_text), track), track)
    try:
        section.sheets = list(_attribution(session, night, run, track))
    except InputError as error:  # the rest of the report stands
        section.note = f"It has no attribution: {error} {section.note}"
    section.sheets.append(all_metrics(metrics(track)))
    return section


def _risk(parts: pd.DataFrame, forecast: float, size: str) -> Iterator[Sheet]:
    for kind in ("factor", "sector", "asset"):
        rows = parts.loc[parts["kind"] == kind, ["name", "active_weight", "contribution"]]
        if len(rows) > _LARGEST + 2:
            rest = rows.loc[rows["contribution"].abs().sort_values(ascending=False).index[_LARGEST:]]
            total = None if kind == "factor" else rest["active_weight"].sum()  # unlike exposures do not add up
            others = pd.DataFrame([(_REST, total, rest["contribution"].sum())], columns=rows.columns)
            rows = pd.concat([rows.drop(rest.index), others.astype({"active_weight": float})])
        rows = rows.assign(share_of_risk=rows["contribution"] / forecast)
        labels = {"name": kind, "share_of_risk": "share", "active_weight": "exposure" if kind == "factor" else size}
        yield Sheet.of(f"Risk by {kind}", rows, labels=labels | {"contribution": "risk"})


def _attribution(session: Session, night: Tonight, run: Run, track: Track) -> Iterator[Sheet]:
    why = attribute(session, night.market, run, track)
    note = "Cumulative return less the index's. Unexplained is what the index's known weights do not account for."
    yield Sheet.of("The gap to the index", why.parts, note)
    yield Sheet.of("The gap by signal", why.signals, "The mean active bet in z-scores, and what it earned.")
    note = "Alpha is yearly; Newey–West t-statistics are in brackets."
    yield Sheet.of("Factor regressions", readable_regressions(why.regressions), note)
