"""The page that MLflow shows of one run. It is written each night, so it is small: drawn charts, and no script."""

import numpy as np
import pandas as pd

from indexlab.analysis.run_summary import RunSummary
from indexlab.catalog.yaml_text import yaml_of
from indexlab.reports.headline import HEADLINE_COLUMNS, all_metrics, subtitle
from indexlab.reports.layout import Section, Sheet, render
from indexlab.reports.run_charts import decision_charts, performance_charts


def tear_sheet(run: RunSummary) -> bytes:
    section = Section("", spec=yaml_of(run.spec.keys))
    note = "No date has been held yet."
    if run.decisions is not None:
        note = f"{subtitle(run.index, run.track)} For charts that zoom, run `indexlab report`."
        section.charts = performance_charts(run.model, run.track) + decision_charts(run.decisions, run.track)
        section.sheets = [all_metrics(run.metrics)]
    return render(
        "page.html",
        scripted=False,
        title=run.model,
        subtitle=note,
        summary=_headline(run),
        warnings=run.warnings,
        sections=[section],
    )


def _headline(run: RunSummary) -> Sheet:
    figures = run.metrics | {"yearly_cost": run.annual_cost}
    row = {name: figures.get(name, np.nan) for name in HEADLINE_COLUMNS}
    return Sheet.of("", pd.DataFrame([{"model": run.model, **row}]))
