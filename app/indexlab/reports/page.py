"""The reports on models and on studies: one HTML file that needs no network."""

from collections.abc import Mapping

import pandas as pd

from indexlab.analysis.report import Report
from indexlab.analytics.grids import find_grids
from indexlab.catalog.stored import StoredSpec
from indexlab.reports.across_models import sections_across
from indexlab.reports.grid_charts import grid_charts
from indexlab.reports.headline import subtitle
from indexlab.reports.layout import Section, Sheet, render, script_json
from indexlab.reports.model_section import model_section
from indexlab.reports.opening import opening
from indexlab.reports.record import group_label, record_board, script_data, span_of


def models_report(report: Report) -> bytes:
    """The night's events, each experiment's models compared, and each model in detail."""
    night = report.night
    groups = report.groups
    models = list(night.outcomes["model"])
    has_one_span = len(groups) == 1 and not groups[0].has_own_dates

    heading = "Simulated results."
    if has_one_span:
        heading = subtitle(night.index, groups[0].longest_track)
    elif groups:
        heading = f"Against {night.index}, net of costs. Simulated results."

    details = []
    sections = []
    for group in groups:
        for detail in group.details:
            section = model_section(detail)
            if not has_one_span:
                section.note += f" Its figures are over {span_of(detail.track)}."
            details.append(section)
        for section in sections_across(group):
            if len(groups) > 1:
                section.title += f": {group_label(group)}"
            sections.append(section)

    return render(
        "models.html",
        title=models[0] if len(models) == 1 else f"{len(models)} models on {night.index}",
        subtitle=heading,
        tonight=opening(night),
        warnings=report.warnings,
        board=record_board(groups) if groups else None,
        record=script_json(script_data(groups, night.forecasts)),
        details=details,
        sections=sections,
    )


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
