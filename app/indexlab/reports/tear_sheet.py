"""The page that MLflow shows of one run. It is written each night, so it is small: drawn charts, and no script."""

import numpy as np
import pandas as pd

from indexlab.analysis.run_summary import RunSummary
from indexlab.catalog.yaml_text import yaml_of
from indexlab.reports import charts, sections
from indexlab.reports.layout import Section, Sheet, render


def tear_sheet(run: RunSummary) -> bytes:
    section = Section("", spec=yaml_of(run.spec.keys))
    subtitle = "No date has been held yet."
    if run.decisions is not None:
        subtitle = f"{sections.subtitle(run.index, run.track)} For charts that zoom, run `indexlab report`."
        performance = [charts.mark_live(chart, run.track) for chart in charts.performance(run.model, run.track)]
        section.charts = performance + sections.decision_charts(run.decisions, run.track)
        section.sheets = [sections.all_metrics(run.metrics)]
    return render(
        "page.html",
        scripted=False,
        title=run.model,
        subtitle=subtitle,
        summary=_headline(run),
        warnings=run.warnings,
        sections=[section],
    )


def _headline(run: RunSummary) -> Sheet:
    figures = run.metrics | {"yearly_cost": run.annual_cost}
    row = {name: figures.get(name, np.nan) for name in sections.SUMMARY}
    return Sheet.of("", pd.DataFrame([{"model": run.model, **row}]))
