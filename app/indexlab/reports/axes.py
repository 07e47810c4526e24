"""The axes of a chart that is drawn as SVG: where a value lies, and which values get a label."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from indexlab.arrays import Vector, as_days
from indexlab.reports.charts import Chart

_STEPS = 6  # about how many an axis has
_MOST_YEARS = 9
_MOST_CATEGORIES = 30


@dataclass(frozen=True)
class Axis:
    place: Callable[[Vector], Vector]  # from values to pixels
    ticks: list[tuple[float, str]]  # pixel, and label as markup

    def pixel(self, value: float) -> float:
        return float(self.place(np.array([value], dtype=float))[0])


def date_axis(days: Vector, left: float, right: float) -> Axis:
    """`days` are counted from 1970."""
    first = float(days.min()) - 1
    last = float(days.max()) + 1
    unit = _date_unit(last - first)
    first_tick, last_tick = as_days([int(first), int(last)]).astype(f"datetime64[{unit}]")
    ticks = np.arange(first_tick + 1, last_tick + 1)
    most_ticks = _MOST_YEARS if unit == "Y" else _STEPS
    ticks = ticks[:: ceil(len(ticks) / most_ticks)]

    place = _linear(first, last, left, right)
    pixels = place(as_days(ticks).astype(float))
    return Axis(place, list(zip(pixels, map(str, ticks), strict=True)))


def _date_unit(days: float) -> str:
    if days > 900:
        return "Y"
    return "M" if days > 75 else "D"


def category_axis(names: list[str], left: float, right: float) -> Axis:
    place = _linear(-0.5, len(names) - 0.5, left, right)
    pixels = place(np.arange(float(len(names))))
    ticks = list(zip(pixels, names, strict=True))
    return Axis(place, ticks[:: 1 + len(names) // _MOST_CATEGORIES])


def value_axis(chart: Chart, bottom: float, top: float) -> Axis:
    """It runs from one round number to another, around all that the chart shows."""
    options = chart.layout.get("yaxis", {})
    values = np.concatenate([np.asarray(trace["y"], dtype=float) for trace in chart.traces])
    values = values[np.isfinite(values)]
    if options.get("rangemode") == "tozero" or chart.traces[0]["type"] == "bar":
        values = np.append(values, 0.0)

    if options.get("type") != "log":
        ticks = _round_ticks(values, least_step=0.0)
        place = _linear(ticks[0], ticks[-1], bottom, top)
        return Axis(place, _labelled(place(ticks), ticks, chart.y_format))

    powers = _round_ticks(np.log10(values), least_step=1.0)
    place_power = _linear(powers[0], powers[-1], bottom, top)
    return Axis(
        place=lambda positive: place_power(np.log10(np.maximum(positive, 1e-300))),
        ticks=_labelled(place_power(powers), 10**powers, chart.y_format),
    )


def _round_ticks(values: Vector, least_step: float) -> Vector:
    """Two or more, which enclose the values in steps of 1, 2 or 5 times a power of ten."""
    if not len(values):
        values = np.zeros(1)
    low = float(values.min())
    high = float(values.max())
    extent = high - low
    if extent <= 1e-8:  # a flat line
        extent = abs(high) or 0.01

    rough_step = extent / _STEPS
    power = 10 ** np.floor(np.log10(rough_step))
    multiple = next(multiple for multiple in (1, 2, 5, 10) if multiple * power >= rough_step)
    step = max(float(power * multiple), least_step)
    first = np.floor(low / step + 1e-9)
    last = max(np.ceil(high / step - 1e-9), first + 1)
    return step * np.arange(first, last + 1) + 0.0  # which turns −0 into 0


def _labelled(pixels: Vector, values: Vector, number_format: str) -> list[tuple[float, str]]:
    if number_format.endswith("%"):
        labels = [f"{100 * value:.6g}%" for value in values]
    else:
        labels = [f"{value:.6g}" for value in values]
    return list(zip(pixels, labels, strict=True))


def _linear(low: float, high: float, start: float, end: float) -> Callable[[Vector], Vector]:
    scale = (end - start) / (high - low)
    return lambda values: start + (values - low) * scale
