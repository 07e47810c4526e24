"""Charts of metrics against the parameter in which some models differ."""

from collections.abc import Iterator, Sequence
from math import ceil

import pandas as pd

from indexlab.analytics.grids import Family, Grid
from indexlab.reports.charts import Chart, line, line_style, needs_log_scale, text
from indexlab.reports.formats import is_percent

_MOST_LINES = 13


def grid_charts(
    grids: list[Grid], figures: pd.DataFrame, metrics: Sequence[str], with_others: bool = False
) -> Iterator[Chart]:
    """A chart for each grid and metric, unless that is zero or unknown throughout.

    `figures` has a row for each model. `with_others` draws a model outside the grid as a level line.
    """
    for grid in grids:
        for metric in metrics:
            if metric in figures and figures.loc[list(grid.values), metric].fillna(0).any():
                yield _chart(grid, metric, figures[metric], with_others)


def _chart(grid: Grid, metric: str, by_model: pd.Series, with_others: bool) -> Chart:
    families = grid.families[:: ceil(len(grid.families) / _MOST_LINES)]
    lines = []
    for number, family in enumerate(families):
        x = _along_axis(grid, family)
        lines.append(line(family.label, x, by_model.loc[family.models], line_style(number), mode="lines+markers"))
    if with_others:
        x = _along_axis(grid, families[0])
        for model, value in by_model.items():
            if model not in grid.values:
                dashed = line_style(len(lines)) | {"dash": "dash"}
                lines.append(line(model, x, [value] * len(x), dashed))

    title = _title(grid, metric)
    if len(families) < len(grid.families):
        title += f" ({len(families)} of {len(grid.families)} lines)"
    return Chart(
        title=title,
        y_title=_label(metric),
        y_format=".3~%" if is_percent(metric) else ".3~g",
        traces=lines,
        x_title=text(grid.parameter),
        legend=len(lines) > 1,
        layout={"xaxis": {"type": _axis_type(grid)}},
    )


def _along_axis(grid: Grid, family: Family) -> list[float] | list[str]:
    values = [grid.values[model] for model in family.models]
    return values if grid.is_numeric else [text(value) for value in values]


def _axis_type(grid: Grid) -> str:
    if not grid.is_numeric:
        return "category"
    values = grid.values.values()
    return "log" if needs_log_scale(min(values), max(values)) else "linear"


def _title(grid: Grid, metric: str) -> str:
    if grid.parameter == "fund_value":
        return f"Capacity: {_label(metric).lower()} against the fund's size"
    key = grid.parameter.rpartition(".")[2]
    return f"{_label(metric)} against {key}"


def _label(metric: str) -> str:
    words = metric.replace("yearly_", "").replace("in_sample_", "in-sample ").replace("_", " ")
    return words[0].upper() + words[1:]
