"""What the report and the tear sheet both show of one run."""

from indexlab.analysis.run_summary import Decisions
from indexlab.analytics.metrics import Track
from indexlab.reports import charts
from indexlab.reports.charts import Chart
from indexlab.reports.formats import show
from indexlab.reports.layout import Column, Sheet

SUMMARY = ["tracking_error", "excess_return", "information_ratio", "annual_return", "volatility", "sharpe",
            "max_drawdown", "turnover", "yearly_cost", "holdings"]  # fmt: skip


def decision_charts(decisions: Decisions, track: Track) -> list[Chart]:
    drawn = [
        *charts.portfolio(
            track, decisions.rebalances, decisions.sector_weights, decisions.largest_holdings, decisions.tuned_parameter
        ),
        *charts.exposures(decisions.exposures),
    ]
    return [charts.mark_live(chart, track) for chart in drawn]


def all_metrics(figures: dict[str, float]) -> Sheet:
    cells = [(name.replace("_", " "), show(name, value)) for name, value in figures.items()]
    cells += [("", "")] * (-len(cells) % 3)
    third = len(cells) // 3
    rows = [[text for cell in cells[at::third] for text in cell] for at in range(third)]
    return Sheet("All metrics", "", [Column("metric"), Column("value", "number")] * 3, rows)


def subtitle(index: str, track: Track) -> str:
    return f"Against {index}, {track.dates[0]} to {track.dates[-1]}, net of costs. Simulated results."
