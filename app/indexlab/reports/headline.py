"""How the report and the tear sheet both sum up a record."""

from indexlab.analytics.metrics import Track
from indexlab.reports.formats import show
from indexlab.reports.layout import Column, Sheet

HEADLINE_COLUMNS = [
    "tracking_error", "excess_return", "information_ratio", "annual_return", "volatility", "sharpe", "max_drawdown",
    "turnover", "yearly_cost", "holdings",
]  # fmt: skip
_METRICS_ACROSS = 3


def subtitle(index: str, track: Track) -> str:
    return f"Against {index}, {track.dates[0]} to {track.dates[-1]}, net of costs. Simulated results."


def all_metrics(figures: dict[str, float]) -> Sheet:
    """Names and values, read downwards in three pairs of columns."""
    entries = [(name.replace("_", " "), show(name, value)) for name, value in figures.items()]
    entries += [("", "")] * (-len(entries) % _METRICS_ACROSS)
    height = len(entries) // _METRICS_ACROSS
    rows = [[cell for entry in entries[row::height] for cell in entry] for row in range(height)]
    header = [Column("metric"), Column("value", "number")] * _METRICS_ACROSS
    return Sheet("All metrics", note="", header=header, rows=rows)
