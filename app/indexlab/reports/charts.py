"""Charts as plotly.js reads them. Plain dictionaries, since plotly's own classes take longer than a night's solve."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analytics.metrics import Track, drawdown
from indexlab.arrays import as_days

_COLOURS = (
    "#1f6fb2", "#e07b00", "#2a9d55", "#c9303a", "#7d55b5", "#8a5a44", "#d560ab", "#6c7a1e", "#13a5b5", "#d4ac0d",
    "#0b2f5e", "#f08a7e", "#7fbf7b",
)  # fmt: skip
_DASHES = ("solid", "dash", "dot", "dashdot")
_INDEX_LINE = {"color": "#222", "width": 2}
_AS_PERCENT = ".1~%"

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
        "color": _COLOURS[number % len(_COLOURS)],
        "dash": _DASHES[number // len(_COLOURS) % len(_DASHES)],
        "width": 1.4,
    }


def text(value: object) -> str:
    """Plotly reads a few HTML tags in labels."""
    return escape(str(value), quote=False)


def _numbers(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=float)


def plain(value: np.ndarray) -> list[Any]:
    """A chart's arrays for JSON. NaN is written as it is: in a script that is a number, where plotly leaves a gap."""
    return (np.datetime_as_string(value) if value.dtype.kind == "M" else np.round(value, 9)).tolist()


def line(name: str, x: Any, y: Any, style: dict[str, Any], **more: Any) -> Trace:
    return {"type": "scatter", "mode": "lines", "name": text(name), "x": x, "y": _numbers(y), "line": style, **more}


def _rolling_error(track: Track) -> Any:
    window = max(min(track.periods_per_year // 2, len(track.net) // 2), 2)
    return pd.Series(track.net - track.benchmark).rolling(window).std() * np.sqrt(track.periods_per_year), window


def performance(tracks: Mapping[str, Track]) -> Iterator[Chart]:
    """For tracks on the same dates. With several, the page's table of models is their legend."""
    first = next(iter(tracks.values()))
    index, alone = np.cumprod(1 + first.benchmark), len(tracks) == 1

    def chart(title: str, y_title: str, y_format: str, curve: Any, of_index: Any = None) -> Chart:
        lines = [line(name, [], curve(track), line_style(k), meta=k) for k, (name, track) in enumerate(tracks.items())]
        lines += [] if of_index is None else [line("index", [], of_index, _INDEX_LINE)]
        lines[0]["x"] = as_days(first.dates)  # the page gives the other lines the same dates
        return Chart(title, y_title, y_format, lines, legend=alone and of_index is not None)

    yield chart("Wealth", "Growth of 1, net of costs", ".2f", lambda t: np.cumprod(1 + t.net), index)
    yield chart("Relative wealth", "Wealth over the index's", _AS_PERCENT, lambda t: np.cumprod(1 + t.net) / index - 1)
    yield chart(
        "Drawdown",
        "Below the highest wealth so far",
        _AS_PERCENT,
        lambda t: -drawdown(t.net),
        -drawdown(first.benchmark),
    )
    if not alone:
        y_title = f"Yearly, over the last {_rolling_error(first)[1]} dates"
        yield chart("Rolling tracking error", y_title, _AS_PERCENT, lambda t: _rolling_error(t)[0])

    years = first.dates.astype("datetime64[Y]")
    labels = [str(year) for year in np.unique(years)]

    def yearly(returns: np.ndarray) -> np.ndarray:
        return np.multiply.reduceat(1 + returns, np.unique(years, return_index=True)[1]) - 1

    by_year = {"xaxis": {"type": "category"}}
    if alone:
        bars = [(next(iter(tracks)), first.net, _COLOURS[0]), ("index", first.benchmark, "#888")]
        traces = [
            {"type": "bar", "name": text(n), "x": labels, "y": _numbers(yearly(r)), "marker": {"color": c}}
            for n, r, c in bars
        ]
        yield Chart("Yearly returns", "Return, over the dates held", _AS_PERCENT, traces, "Year", layout=by_year)
    else:
        excess = [yearly(track.net) - yearly(first.benchmark) for track in tracks.values()]
        yield _heatmap(
            "Yearly return less the index's", labels, list(tracks), excess, "Year", "Model", "category", True
        )


def _heatmap(
    title: str, x: Any, y: list[str], z: Any, x_title: str, y_title: str, x_type: str, labelled: bool = False
) -> Chart:
    trace = {
        "type": "heatmap",
        "x": x,
        "y": [text(name) for name in y],
        "z": _numbers(z),
        "zmid": 0,
        "ygap": 1,
        "xgap": int(labelled),
    }
    trace |= {
        "colorscale": [[0, "#c9303a"], [0.5, "#f7f7f7"], [1, "#1f6fb2"]],
        "colorbar": {"tickformat": _AS_PERCENT, "thickness": 10},
    }
    trace |= {"hovertemplate": "%{y}, %{x}: %{z:.2%}<extra></extra>", "texttemplate": "%{z:.1%}" if labelled else ""}
    layout = {
        "height": max(330, 110 + 19 * len(y)),
        "xaxis": {"type": x_type},
        "yaxis": {"type": "category", "autorange": "reversed", "dtick": 1},
    }
    return Chart(title, y_title, "", [trace], x_title, False, layout)


def portfolio(
    track: Track, log: pd.DataFrame, sectors: pd.DataFrame, largest: pd.DataFrame, tuned: str | None
) -> Iterator[Chart]:
    """One model's decisions. `log` and `sectors` hold its rebalances over the track's dates."""
    days, own, step = as_days(log["date"]), line_style(0), {"shape": "hv"}
    realised, window = _rolling_error(track)
    dots = {"mode": "lines+markers", "marker": {"size": 4}}
    expected = line("in sample, at each rebalance", days, log["in_sample_tracking_error"], line_style(1) | step, **dots)
    lines = [line(f"realised, over the last {window} dates", as_days(track.dates), realised, own), expected]
    from_zero = {"yaxis": {"rangemode": "tozero"}}
    yield Chart("Tracking error, realised and in sample", "Yearly", _AS_PERCENT, lines, layout=from_zero)

    turnover = {
        "type": "bar",
        "x": days,
        "y": _numbers(log["turnover"].where(~log["first_purchase"])),
        "marker": {"color": own["color"]},
    }
    yield Chart(
        "Turnover", "One-way, without the first purchase", _AS_PERCENT, [turnover], legend=False, layout=from_zero
    )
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
            {"type": "bar", "name": name, "x": tickers, "y": _numbers(largest[column]), "marker": {"color": colour}}
            for name, column, colour in (("portfolio", "weight", own["color"]), ("index", "benchmark_weight", "#888"))
            if largest[column].notna().any()
        ]
        yield Chart(
            f"Largest weights on {days[-1]}",
            "Weight",
            _AS_PERCENT,
            bars,
            "Asset",
            layout={"xaxis": {"type": "category"}},
        )
    if sectors["sector"].nunique() > 1:
        active = sectors["benchmark_weight"].notna().any()
        values = sectors["weight"] - sectors["benchmark_weight"].fillna(0)
        grid = sectors.assign(value=values).pivot(index="sector", columns="date", values="value").fillna(0)
        title = (
            "Sector bets: weight less the index's"
            if active
            else "Sector weights (the index has none to set them against)"
        )
        yield _heatmap(title, as_days(grid.columns), list(grid.index), grid, "Date", "Sector", "date")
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


def mark_live(chart: Chart, tracks: Iterable[Track]) -> Chart:
    """With a line where each model's live record begins, if the chart runs over dates."""
    starts = sorted({str(track.live.start) for track in tracks if len(track.live.dates)})
    if chart.x_title != "Date" or not starts:
        return chart
    style = {
        "type": "line",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"color": "#566170", "dash": "dot", "width": 1.5},
    }
    label = {
        "text": "live",
        "textposition": "end",
        "textangle": 0,
        "xanchor": "left",
        "yanchor": "top",
        "font": {"size": 11},
    }
    shapes = [style | {"x0": day, "x1": day, "label": label} for day in starts]
    return replace(chart, layout=chart.layout | {"shapes": shapes})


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
