"""The reports on models and on studies: one HTML file that needs no network."""

from base64 import b64encode
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analysis.report import ComparedModels, Report
from indexlab.analytics.curves import rolling_window
from indexlab.analytics.grids import find_grids
from indexlab.arrays import Vector
from indexlab.catalog.stored import StoredSpec
from indexlab.reports.across_models import sections_across
from indexlab.reports.charts import COLOURS
from indexlab.reports.grid_charts import grid_charts
from indexlab.reports.headline import HEADLINE_COLUMNS, subtitle
from indexlab.reports.layout import Section, Sheet, render, script_json
from indexlab.reports.model_section import model_section
from indexlab.reports.opening import opening
from indexlab.reports.run_charts import LIVE_MARK, live_start


def models_report(report: Report) -> bytes:
    """The night's events, the models compared, and each in detail."""
    night = report.night
    compared = report.compared
    models = list(night.outcomes["model"])
    first_screen: dict[str, Any] = {
        "title": models[0] if len(models) == 1 else f"{len(models)} models on {night.index}",
        "tonight": opening(night),
        "warnings": report.warnings,
    }
    if compared is None:
        return render(
            "models.html",
            **first_screen,
            subtitle="Simulated results.",
            board=None,
            record=script_json({"models": []}),
            details=[],
            sections=[],
        )

    board = compared.metrics[HEADLINE_COLUMNS].rename_axis("model").reset_index()
    return render(
        "models.html",
        **first_screen,
        subtitle=subtitle(night.index, compared.shared_track),
        board=Sheet.of("", board),
        record=script_json(_script_data(compared, night.forecasts)),
        details=[model_section(detail) for detail in compared.details],
        sections=list(sections_across(compared)),
    )


def _script_data(compared: ComparedModels, forecasts: pd.DataFrame) -> dict[str, Any]:
    """What report.js draws from."""
    judged_forecasts = forecasts.dropna(subset="ratio")[["forecast", "realised"]]
    points = compared.metrics[["tracking_error", "excess_return"]].join(judged_forecasts)
    points = points.astype(object).where(np.isfinite(points), None)
    models = [
        {
            "name": detail.model,
            "net": _packed(detail.track.net),
            "live": live_start(detail.track),
            **points.loc[detail.model],
        }
        for detail in compared.details
    ]
    shared = compared.shared_track
    return {
        "models": models,
        "chosen": compared.shortlist.places,
        "detailed": compared.shortlist.best_information_ratio,
        "values": compared.metrics[HEADLINE_COLUMNS].to_numpy(dtype=float),
        "dates": shared.dates,
        "index": _packed(shared.benchmark),
        "periods": shared.periods_per_year,
        "window": rolling_window(shared),
        "palette": COLOURS,
        "live": LIVE_MARK,
    }


def _packed(returns: Vector) -> str:
    """Returns travel as 32-bit numbers, which is far finer than a pixel."""
    return b64encode(returns.astype("<f4").tobytes()).decode()


def study_report(name: str, spec_texts: Mapping[str, str], summary: pd.DataFrame) -> bytes:
    """A study's means, and their path along each grid."""
    metrics = [column for column in summary if column not in ("assets", "period", "model", "draws")]
    over_all_dates = summary
    if "period" in summary:
        over_all_dates = summary[summary["period"] == "all"]

    sections = []
    for size, rows in over_all_dates.groupby("assets"):
        # The index has a row too, and no spec.
        specs = {model: StoredSpec(spec_texts[model]) for model in rows["model"] if model in spec_texts}
        charts = list(grid_charts(find_grids(specs), rows.set_index("model"), metrics, with_others=True))
        if charts:
            sections.append(Section(f"{size} assets", charts=charts))

    model_first = summary.set_index("model").reset_index()
    return render(
        "page.html",
        title=name,
        subtitle="Means over the draws. Simulated results.",
        summary=Sheet.of("", model_first),
        warnings=[],
        sections=sections,
    )
