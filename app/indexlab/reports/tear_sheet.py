"""The page that MLflow shows of one run. It is written each night, so it is small: drawn charts, and no script."""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track
from indexlab.catalog.yaml_text import yaml_of
from indexlab.reports import charts, sections
from indexlab.reports.layout import Section, Sheet, render
from indexlab.warehouse.results.records import Records


def tear_sheet(records: Records, run: dict[str, Any], figures: dict[str, float], warnings: Iterable[str]) -> bytes:
    """One run, current or superseded, from what is stored with it."""
    returns, log = records.returns(run["run_id"]), records.rebalances(run["run_id"])
    track = replace(
        Track.of(returns, log, np.zeros(len(returns)), run["periods_per_year"]), live_after=run["live_after"]
    )
    summary = {name: figures.get(name, np.nan) for name in sections.SUMMARY}
    section, subtitle = Section("", spec=yaml_of(json.loads(run["spec"]))), "No date has been held yet."
    if len(returns):
        summary["yearly_cost"] = sections.yearly_cost(returns, track)
        subtitle = f"{sections.subtitle(run['index_name'], track)} For charts that zoom, run `indexlab report`."
        section.charts = [
            *(charts.mark_live(chart, track) for chart in charts.performance(run["model"], track)),
            *sections.decisions(records, run["run_id"], run["spec"], track),
        ]
        section.sheets = [sections.all_metrics(figures)]
    table = Sheet.of("", pd.DataFrame([{"model": run["model"], **summary}]))
    return render(
        "page.html",
        scripted=False,
        title=run["model"],
        subtitle=subtitle,
        summary=table,
        warnings=list(warnings),
        sections=[section],
    )
