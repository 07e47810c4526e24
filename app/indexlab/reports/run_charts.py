"""The charts of one run, which the report and the tear sheet share."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from indexlab.analysis.run_summary import Decisions
from indexlab.analytics import curves
from indexlab.analytics.metrics import Track, drawdown, normalised_hhi
from indexlab.arrays import Vector, as_days
from indexlab.reports.charts import COLOURS, Chart, Style, Trace, bars, line, line_style, needs_log_scale, text

LIVE_MARK = {
    "type": "line",
    "yref": "paper",
    "y0": 0,
    "y1": 1,
    "line": {"color": "#566170", "dash": "dot", "width": 1.5},
    "label": {"text": "live", "textposition": "end", "textangle": 0, "xanchor": "left", "yanchor": "top"},
}
_OWN_COLOUR = COLOURS[0]
_OWN_LINE = line_style(0)
_INDEX_COLOUR = "#888"
_INDEX_LINE = {"color": "#222", "width": 2}
_FORECAST_LINE = {"color": "#7a8594", "width": 1.4}
_PERCENT = ".2~%"
_BY_CATEGORY = {"xaxis": {"type": "category"}}
_FROM_ZERO = {"yaxis": {"rangemode": "tozero"}}


def performance_charts(model: str, track: Track) -> list[Chart]:
    """One model against the index. report.js draws the like for any number."""

    def against_index(own: Vector, of_index: Vector) -> list[Trace]:
        return [line(model, track.dates, own, _OWN_LINE), line("index", track.dates, of_index, _INDEX_LINE)]

    wealth = against_index(curves.wealth(track.net), curves.wealth(track.benchmark))
    relative_wealth = line(model, track.dates, curves.relative_wealth(track), _OWN_LINE)
    drawdowns = against_index(-drawdown(track.net), -drawdown(track.benchmark))
    charts = [
        Chart("Wealth", "Growth of 1, net of costs", ".2f", wealth),
        Chart("Relative wealth", "Wealth over the index's", _PERCENT, [relative_wealth], legend=False),
        Chart("Drawdown", "Below the highest wealth so far", _PERCENT, drawdowns),
        _calendar_years(model, track),
    ]
    return _with_live_marks(charts, track)


def decision_charts(decisions: Decisions, track: Track) -> list[Chart]:
    """What one model held and traded. A chart for which it has no data is left out."""
    rebalances = decisions.rebalances
    charts = [
        _tracking_error(rebalances, track),
        _turnover(rebalances),
        _holdings(rebalances),
        _concentration(rebalances),
    ]
    if len(decisions.largest_holdings):
        charts.append(_largest_weights(decisions))
    if decisions.sector_weights["sector"].nunique() > 1:
        charts.append(_sector_bets(decisions.sector_weights))
    if rebalances["transfer_coefficient"].notna().any():
        charts.append(_transfer_coefficient(rebalances))
    if decisions.tuned_parameter:
        charts.append(_tuned_value(rebalances, decisions.tuned_parameter))
    charts += exposure_charts(decisions.exposures)
    return _with_live_marks(charts, track)


def exposure_charts(exposures: pd.DataFrame) -> Iterator[Chart]:
    """One chart for each signal, from the rows of portfolio_exposures."""
    for signal, rows in exposures.groupby("signal"):
        lines = []
        if rows["portfolio"].notna().any():
            lines.append(_steps("portfolio", rows["date"], rows["portfolio"]))
        if rows["benchmark"].notna().any():
            lines.append(_steps("index", rows["date"], rows["benchmark"], _INDEX_LINE))
        if lines:
            yield Chart(f"Exposure to {signal}", "Weighted sum, after each rebalance", ".4~g", lines)


def live_start(track: Track) -> str | None:
    """The close from which the live record runs, if there is one."""
    start = track.live_start
    return None if start is None else str(start)


def _with_live_marks(charts: list[Chart], track: Track) -> list[Chart]:
    """Give each chart over dates a line where the live record begins."""
    day = live_start(track)
    if day is None:
        return charts
    mark = {"shapes": [LIVE_MARK | {"x0": day, "x1": day}]}
    return [replace(chart, layout=chart.layout | mark) if chart.is_over_dates else chart for chart in charts]


def _steps(name: str, dates: pd.Series, values: pd.Series, style: Style = _OWN_LINE) -> Trace:
    """A line whose value holds from one rebalance to the next."""
    stepped = style | {"shape": "hv"}
    return line(name, as_days(dates), values, stepped, mode="lines+markers", marker={"size": 4})


def _calendar_years(model: str, track: Track) -> Chart:
    own = curves.calendar_year_returns(track.dates, track.net)
    of_index = curves.calendar_year_returns(track.dates, track.benchmark)
    years = list(own)
    traces = [
        bars(model, years, list(own.values()), _OWN_COLOUR),
        bars("index", years, list(of_index.values()), _INDEX_COLOUR),
    ]
    return Chart("Yearly returns", "Return, over the dates held", _PERCENT, traces, "Year", layout=_BY_CATEGORY)


def _tracking_error(rebalances: pd.DataFrame, track: Track) -> Chart:
    label = f"realised, over {curves.rolling_window(track)} dates"
    # A run of the first release stored no forecast.
    forecast = rebalances["forecast_tracking_error"].fillna(rebalances["in_sample_tracking_error"])
    lines = [
        line(label, track.dates, curves.rolling_tracking_error(track), _OWN_LINE),
        _steps("forecast, at each rebalance", rebalances["date"], forecast, _FORECAST_LINE),
    ]
    return Chart("Tracking error, realised and forecast", "Yearly", _PERCENT, lines, layout=_FROM_ZERO)


def _turnover(rebalances: pd.DataFrame) -> Chart:
    turnover = rebalances["turnover"].where(~rebalances["first_purchase"])
    trace = bars("turnover", as_days(rebalances["date"]), turnover, _OWN_COLOUR)
    return Chart("Turnover", "One-way, once invested", _PERCENT, [trace], legend=False, layout=_FROM_ZERO)


def _holdings(rebalances: pd.DataFrame) -> Chart:
    trace = _steps("held", rebalances["date"], rebalances["holdings"])
    return Chart("Holdings", "Assets held", ",~f", [trace], legend=False, layout=_FROM_ZERO)


def _concentration(rebalances: pd.DataFrame) -> Chart:
    concentration = normalised_hhi(rebalances["hhi"], rebalances["eligible"])
    trace = _steps("HHI", rebalances["date"], concentration)
    y_title = "Σw², from 0 for equal weights to 1"
    return Chart("Concentration", y_title, ".3~g", [trace], legend=False, layout=_FROM_ZERO)


def _transfer_coefficient(rebalances: pd.DataFrame) -> Chart:
    trace = _steps("transfer coefficient", rebalances["date"], rebalances["transfer_coefficient"])
    y_title = "Correlation of bets with forecasts"
    return Chart("Transfer coefficient", y_title, ".2f", [trace], legend=False, layout=_FROM_ZERO)


def _tuned_value(rebalances: pd.DataFrame, parameter: str) -> Chart:
    values = rebalances["tuned_value"]
    layout = {}
    if needs_log_scale(values.min(), values.max()):
        layout["yaxis"] = {"type": "log"}
    trace = _steps("chosen", rebalances["date"], values)
    return Chart("Tuned value", text(parameter), ".3~g", [trace], legend=False, layout=layout)


def _largest_weights(decisions: Decisions) -> Chart:
    holdings = decisions.largest_holdings
    tickers = [text(ticker) for ticker in holdings["ticker"]]
    traces = [bars("portfolio", tickers, holdings["weight"], _OWN_COLOUR)]
    if holdings["benchmark_weight"].notna().any():
        traces.append(bars("index", tickers, holdings["benchmark_weight"], _INDEX_COLOUR))
    day = as_days(decisions.rebalances["date"])[-1]
    return Chart(f"Largest weights on {day}", "Weight", _PERCENT, traces, "Asset", layout=_BY_CATEGORY)


def _sector_bets(weights: pd.DataFrame) -> Chart:
    rows, sectors = pd.factorize(weights["sector"], sort=True)
    columns, dates = pd.factorize(weights["date"], sort=True)
    in_portfolio = np.asarray(weights["weight"], dtype=float)
    in_index = np.asarray(weights["benchmark_weight"], dtype=float)
    bets = np.zeros((len(sectors), len(dates)))
    bets[rows, columns] = in_portfolio - np.nan_to_num(in_index)

    title = "Sector bets: weight less the index's"
    if np.isnan(in_index).all():
        title = "Sector weights (the index has none to set them against)"
    trace = {
        "type": "heatmap",
        "x": as_days(dates),
        "y": [text(sector) for sector in sectors],
        "z": bets,
        "zmid": 0,
        "ygap": 1,
        "colorscale": [[0, "#c9303a"], [0.5, "#f7f7f7"], [1, "#1f6fb2"]],
        "colorbar": {"tickformat": _PERCENT, "thickness": 10},
        "hovertemplate": "%{y}, %{x}: %{z:.2%}<extra></extra>",
    }
    layout = {
        "height": max(320, 110 + 19 * len(sectors)),
        "yaxis": {"type": "category", "autorange": "reversed", "dtick": 1},
    }
    return Chart(title, "Sector", "", [trace], legend=False, layout=layout)
