"""Charts as plotly.js reads them. Plain dictionaries, since plotly's own classes take longer than a night's solve."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track, drawdown
from indexlab.arrays import as_days

COLOURS = (
    "#1f6fb2", "#e07b00", "#2a9d55", "#c9303a", "#7d55b5", "#8a5a44", "#d560ab", "#6c7a1e", "#13a5b5", "#d4ac0d",
    "#0b2f5e", "#f08a7e", "#7fbf7b",
)  # fmt: skip
_DASHES = ("solid", "dash", "dot", "dashdot")
_INDEX_LINE = {"color": "#222", "width": 2}
_SECOND_LINE = {"color": "#7a8594", "width": 1.4}
_AS_PERCENT = ".2~%"
_BY_CATEGORY = {"xaxis": {"type": "category"}}
LIVE_MARK = {
    "type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": "#566170", "dash": "dot", "width": 1.5},
    "label": {"text": "live", "textposition": "end", "textangle": 0, "xanchor": "left", "yanchor": "top"},
}  # fmt: skip

Trace = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    title: str
    y_title: str
    y_format: str
    traces: list[Trace]
    x_title: str = "Date"
    legend: bool = True
    layout: dict[str, Any] = field(default_factory=dict)


def line_style(number: int) -> dict[str, Any]:
    return {
        "color": COLOURS[number % len(COLOURS)],
        "dash": _DASHES[number // len(COLOURS) % len(_DASHES)],
        "width": 1.4,
    }


def text(value: object) -> str:
    """Plotly reads a few HTML tags in labels."""
    return escape(str(value), quote=False)


def _numbers(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=float)


def line(name: str, x: Any, y: Any, style: dict[str, Any], **more: Any) -> Trace:
    return {"type": "scatter", "mode": "lines", "name": text(name), "x": x, "y": _numbers(y), "line": style, **more}


def rolling_window(track: Track) -> int:
    return max(min(track.periods_per_year // 2, len(track.net) // 2), 2)


def performance(name: str, track: Track) -> Iterator[Chart]:
    """Of one model, against the index. report.js draws the like for any number."""
    days, wealth, index = as_days(track.dates), np.cumprod(1 + track.net), np.cumprod(1 + track.benchmark)

    def chart(title: str, y_title: str, y_format: str, own: Any, of_index: Any = None) -> Chart:
        lines = [line(name, days, own, line_style(0))]
        lines += [] if of_index is None else [line("index", days, of_index, _INDEX_LINE)]
        return Chart(title, y_title, y_format, lines, legend=of_index is not None)

    yield chart("Wealth", "Growth of 1, net of costs", ".2f", wealth, index)
    yield chart("Relative wealth", "Wealth over the index's", _AS_PERCENT, wealth / index - 1)
    yield chart(
        "Drawdown", "Below the highest wealth so far", _AS_PERCENT, -drawdown(track.net), -drawdown(track.benchmark)
    )

    years, starts = np.unique(track.dates.astype("datetime64[Y]"), return_index=True)
    bars = [
        _bars(label, list(map(str, years)), np.multiply.reduceat(1 + returns, starts) - 1, colour)
        for label, returns, colour in ((name, track.net, COLOURS[0]), ("index", track.benchmark, "#888"))
    ]
    yield Chart("Yearly returns", "Return, over the dates held", _AS_PERCENT, bars, "Year", layout=_BY_CATEGORY)


def _bars(name: str, x: Any, y: Any, colour: str) -> Trace:
    return {"type": "bar", "name": text(name), "x": x, "y": _numbers(y), "marker": {"color": colour}}


def _by_sector(title: str, sectors: pd.DataFrame) -> Chart:
    (rows, names), (columns, days) = (pd.factorize(sectors[key], sort=True) for key in ("sector", "date"))
    grid = np.zeros((len(names), len(days)))
    grid[rows, columns] = _numbers(sectors["weight"]) - np.nan_to_num(_numbers(sectors["benchmark_weight"]))
    trace = {
        "type": "heatmap",
        "x": as_days(days),
        "y": [text(name) for name in names],
        "z": grid,
        "zmid": 0,
        "ygap": 1,
        "colorscale": [[0, "#c9303a"], [0.5, "#f7f7f7"], [1, "#1f6fb2"]],
        "colorbar": {"tickformat": _AS_PERCENT, "thickness": 10},
        "hovertemplate": "%{y}, %{x}: %{z:.2%}<extra></extra>",
    }
    layout = {
        "height": max(320, 110 + 19 * len(grid)),
        "yaxis": {"type": "category", "autorange": "reversed", "dtick": 1},
    }
    return Chart(title, "Sector", "", [trace], legend=False, layout=layout)


def portfolio(
    track: Track, log: pd.DataFrame, sectors: pd.DataFrame, largest: pd.DataFrame, tuned: str | None
) -> Iterator[Chart]:
    """One model's decisions. `log` and `sectors` hold its rebalances over the track's dates."""
    days, own, step = as_days(log["date"]), line_style(0), {"shape": "hv"}
    window = rolling_window(track)
    realised = pd.Series(track.net - track.benchmark).rolling(window).std() * np.sqrt(track.periods_per_year)
    dots = {"mode": "lines+markers", "marker": {"size": 4}}
    # A run of the first release stored no forecast.
    forecast = log["forecast_tracking_error"].fillna(log["in_sample_tracking_error"])
    expected = line("forecast, at each rebalance", days, forecast, _SECOND_LINE | step, **dots)
    lines = [line(f"realised, over {window} dates", as_days(track.dates), realised, own), expected]
    from_zero = {"yaxis": {"rangemode": "tozero"}}
    yield Chart("Tracking error, realised and forecast", "Yearly", _AS_PERCENT, lines, layout=from_zero)

    turnover = _bars("turnover", days, log["turnover"].where(~log["first_purchase"]), own["color"])
    yield Chart("Turnover", "One-way, once invested", _AS_PERCENT, [turnover], legend=False, layout=from_zero)
    yield Chart(
        "Holdings",
        "Assets held",
        ",~f",
        [line("held", days, log["holdings"], own | step, **dots)],
        legend=False,
        layout=from_zero,
    )
    concentration = (log["hhi"] - 1 / log["eligible"]) / (1 - 1 / log["eligible"])
    curve = line("HHI", days, concentration, own | step, **dots)
    yield Chart("Concentration", "Σw², from 0 for equal weights to 1", ".3~g", [curve], legend=False, layout=from_zero)
    if len(largest):
        tickers = [text(ticker) for ticker in largest["ticker"]]
        bars = [
            _bars(name, tickers, largest[column], colour)
            for name, column, colour in (("portfolio", "weight", own["color"]), ("index", "benchmark_weight", "#888"))
            if largest[column].notna().any()
        ]
        yield Chart(f"Largest weights on {days[-1]}", "Weight", _AS_PERCENT, bars, "Asset", layout=_BY_CATEGORY)
    if sectors["sector"].nunique() > 1:
        active = sectors["benchmark_weight"].notna().any()
        title = (
            "Sector bets: weight less the index's"
            if active
            else "Sector weights (the index has none to set them against)"
        )
        yield _by_sector(title, sectors)
    if log["transfer_coefficient"].notna().any():
        curve = line("transfer coefficient", days, log["transfer_coefficient"], own | step, **dots)
        yield Chart(
            "Transfer coefficient", "Correlation of bets with forecasts", ".2f", [curve], legend=False, layout=from_zero
        )
    if tuned:
        values = log["tuned_value"]
        scale = {"yaxis": {"type": "log"}} if 0 < 20 * values.min() < values.max() else {}
        yield Chart(
            "Tuned value",
            text(tuned),
            ".3~g",
            [line("chosen", days, values, own | step, **dots)],
            legend=False,
            layout=scale,
        )


def live_start(track: Track) -> str | None:
    return str(track.live.start) if len(track.live.dates) else None


def mark_live(chart: Chart, track: Track) -> Chart:
    """With a line where the live record begins, if the chart runs over dates."""
    if chart.x_title != "Date" or not (day := live_start(track)):
        return chart
    return replace(chart, layout=chart.layout | {"shapes": [LIVE_MARK | {"x0": day, "x1": day}]})


def exposures(table: pd.DataFrame) -> Iterator[Chart]:
    """One chart for each signal, from the rows of portfolio_exposures."""
    for name, rows in table.groupby("signal"):
        days, step = as_days(rows["date"]), {"shape": "hv"}
        lines = [
            line(label, days, rows[column], style | step, mode="lines+markers", marker={"size": 4})
            for label, column, style in (("portfolio", "portfolio", line_style(0)), ("index", "benchmark", _INDEX_LINE))
            if rows[column].notna().any()
        ]
        if lines:
            yield Chart(f"Exposure to {name}", "Weighted sum, after each rebalance", ".4~g", lines)
