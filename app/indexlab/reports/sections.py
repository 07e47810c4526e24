"""What the report and the tear sheet both show of one run."""

import json

import pandas as pd

from indexlab.analytics.metrics import Track
from indexlab.reports import charts
from indexlab.reports.charts import Chart
from indexlab.reports.formats import show
from indexlab.reports.layout import Column, Sheet
from indexlab.warehouse.results.records import Records

_LARGEST = 20
SUMMARY = ["tracking_error", "excess_return", "information_ratio", "annual_return", "volatility", "sharpe",
            "max_drawdown", "turnover", "yearly_cost", "holdings"]  # fmt: skip


def yearly_cost(returns: pd.DataFrame, track: Track) -> float:
    return float(returns["cost"][returns["date"].between(*track.dates[[0, -1]])].mean()) * track.periods_per_year


def decisions(records: Records, run_id: str, spec_text: str, track: Track) -> list[Chart]:
    log, exposures = records.rebalances(run_id), records.exposures(run_id)
    # The rebalance held on the first date may lie well before it.
    held = log["date"][log["date"] < track.dates[0]].max()
    log = log[log["date"].between(held, track.dates[-1])]
    sectors, largest = records.sector_weights(run_id), records.holdings(run_id, log["date"].max().date()).head(_LARGEST)
    tuned = (json.loads(spec_text)["tune"] or {}).get("parameter")
    drawn = [
        *charts.portfolio(track, log, sectors[sectors["date"].isin(log["date"])], largest, tuned),
        *charts.exposures(exposures[exposures["date"].isin(log["date"])]),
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
