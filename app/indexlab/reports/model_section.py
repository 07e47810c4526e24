"""The report's section on one model."""

from collections.abc import Iterator

from indexlab.analysis.attribution import Attribution
from indexlab.analysis.model_detail import ForecastRisk, ModelDetail
from indexlab.catalog.words import in_words
from indexlab.catalog.yaml_text import yaml_of
from indexlab.reports.headline import all_metrics
from indexlab.reports.layout import Section, Sheet
from indexlab.reports.readable import readable_regressions
from indexlab.reports.run_charts import decision_charts, exposure_charts


def model_section(detail: ModelDetail) -> Section:
    keys = detail.spec.keys
    section = Section(detail.model, spec=yaml_of(keys), note=in_words(keys))
    if detail.risk is not None:
        section.note += f" On {detail.risk.date} its forecast tracking error is {detail.risk.tracking_error:.2%}."
        section.columns = list(_risk_sheets(detail.risk))

    if detail.history is None:
        section.charts = list(exposure_charts(detail.exposures))
        section.note += " A report on fewer models has its decisions and attribution too."
        return section

    section.charts = decision_charts(detail.history.decisions, detail.track)
    attribution = detail.history.attribution
    if isinstance(attribution, Attribution):
        section.sheets = _attribution_sheets(attribution)
    else:
        section.note = f"It has no attribution: {attribution} {section.note}"
    section.sheets.append(all_metrics(detail.metrics))
    return section


def _risk_sheets(risk: ForecastRisk) -> Iterator[Sheet]:
    weight_label = "bet" if risk.has_index_weights else "weight"
    for kind, rows in risk.contributions.items():
        labels = {
            "name": kind,
            "active_weight": "exposure" if kind == "factor" else weight_label,
            "contribution": "risk",
            "share_of_risk": "share",
        }
        yield Sheet.of(f"Risk by {kind}", rows, labels=labels)


def _attribution_sheets(attribution: Attribution) -> list[Sheet]:
    on_gap = "Cumulative return less the index's. Unexplained is what the index's known weights do not account for."
    on_signals = "The mean active bet in z-scores, and what it earned."
    on_regressions = "Alpha is yearly; Newey–West t-statistics are in brackets."
    return [
        Sheet.of("The gap to the index", attribution.parts, on_gap),
        Sheet.of("The gap by signal", attribution.signals, on_signals),
        Sheet.of("Factor regressions", readable_regressions(attribution.regressions), on_regressions),
    ]
