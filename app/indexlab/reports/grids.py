"""Charts of metrics against the parameter in which some models differ."""

import json
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from indexlab.parameters import flatten
from indexlab.reports.charts import Chart, line, line_style, text
from indexlab.reports.formats import is_percent

OUT_OF_SAMPLE = ("tracking_error", "yearly_cost", "excess_return", "volatility", "sharpe")
IN_SAMPLE = tuple(
    f"in_sample_{name}"
    for name in (
        "tracking_error",
        "volatility",
        "active_covariance",
        "distance",
        "annual_return",
        "return_to_risk",
        "objective",
    )
)
_MOST_LINES = 13
_WIDE_RANGE = 20  # the greatest value over the least, from which the axis is logarithmic


def _families(shown: Mapping[str, dict[str, str]], path: str) -> list[list[str]]:
    """The sets of models that differ in this parameter alone."""
    families: dict[str, list[str]] = {}
    for name, keys in shown.items():
        if path in keys:
            families.setdefault(json.dumps(keys | {path: None}), []).append(name)
    return [names for names in families.values() if len({shown[name][path] for name in names}) > 1]


def _sortable(value: object) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (float("inf"), str(value))


def _label(metric: str) -> str:
    words = metric.replace("yearly_", "").replace("in_sample_", "in-sample ").replace("_", " ")
    return words[0].upper() + words[1:]


def grids(
    specs: Mapping[str, str], figures: pd.DataFrame, metrics: Sequence[str], others: bool = False
) -> Iterator[Chart]:
    """`figures` has a row for each model. With `others`, a model outside the grid is a level line."""
    flat = {name: flatten(json.loads(text) | {"name": None}) for name, text in specs.items()}
    shown = {name: {key: json.dumps(value) for key, value in keys.items()} for name, keys in flat.items()}
    paths = sorted({key for keys in flat.values() for key in keys})
    for path in (path for path in paths if len({keys.get(path) for keys in shown.values()}) > 1):
        if not (groups := _families(shown, path)):
            continue
        values = {name: flat[name][path] for names in groups for name in names}
        axis = "linear" if all(type(value) in (int, float) for value in values.values()) else "category"
        if axis == "linear":
            groups = [sorted(names, key=values.__getitem__) for names in groups]
            axis = "log" if 0 < _WIDE_RANGE * min(values.values()) < max(values.values()) else axis
        else:
            values = {name: text(value) for name, value in values.items()}
        apart = [key for key in paths if key != path and len({shown[names[0]].get(key) for names in groups}) > 1]
        groups.sort(key=lambda names: [_sortable(flat[names[0]].get(key)) for key in apart])
        total = len(groups)
        groups = groups[:: -(-total // _MOST_LINES)]
        legends = [
            ", ".join(str(flat[names[0]].get(key)) for key in apart) if 0 < len(apart) < 3 else f"like {names[0]}"
            for names in groups
        ]
        along = [values[name] for name in groups[0]]
        for metric in (each for each in metrics if each in figures and figures.loc[list(values), each].fillna(0).any()):
            lines = [
                line(
                    legend,
                    [values[name] for name in names],
                    figures.loc[names, metric],
                    line_style(number),
                    mode="lines+markers",
                )
                for number, (legend, names) in enumerate(zip(legends, groups, strict=True))
            ]
            for name in (name for name in figures.index if others and name not in values):
                lines.append(
                    line(
                        name, along, [figures.loc[name, metric]] * len(along), line_style(len(lines)) | {"dash": "dash"}
                    )
                )
            title = f"{_label(metric)} against {path.rpartition('.')[2]}"
            if path == "fund_value":
                title = f"Capacity: {_label(metric).lower()} against the fund's size"
            title += f" ({len(groups)} of {total} lines)" if len(groups) < total else ""
            y_format = ".3~%" if is_percent(metric) else ".3~g"
            yield Chart(title, _label(metric), y_format, lines, text(path), len(lines) > 1, {"xaxis": {"type": axis}})
