"""Charts drawn as SVG, for a page that must be small and run no script."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from itertools import pairwise

import numpy as np

from indexlab.arrays import Vector, as_days
from indexlab.reports.axes import Axis, category_axis, date_axis, value_axis
from indexlab.reports.charts import Chart, Trace

# Lengths are in pixels.
_WIDTH = 620
_HEIGHT = 300
_RIGHT = _WIDTH - 12
_TOP = 26
_LETTER = 6.4  # its mean width
_WIDEST_BARS = 60  # of one date or category, together
_GRID = "#e8ebef"
_INK = "#566170"
_SHADES = 8  # of a heat map, on each side of zero
_MOST_MARKERS = 40
_MOST_LEVEL_LABELS = 8


@dataclass(frozen=True)
class _Frame:
    """The edges of the plot that depend on its labels."""

    left: int
    bottom: int
    has_tilted_labels: bool


def svg(chart: Chart) -> str:
    """A chart's own texts are markup already, but for its titles."""
    frame = _frame(chart)
    x_values = [_x_values(chart, trace) for trace in chart.traces]
    across = _x_axis(chart, x_values, frame)
    x_pixels = [across.place(values) for values in x_values]

    marks: list[str] = []
    if _is_heat_map(chart):
        marks += _heat_map(chart.traces[0], x_pixels[0], frame)
    else:
        marks += _plot(chart, x_pixels, frame)
    marks += _x_labels(across, frame)
    marks += _live_marks(chart, across, frame)
    if chart.legend:
        marks += _legend(chart, frame.left)
    attributes = (
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(chart.title)}" font-size="12" fill="{_INK}"'
    )
    return f"<svg {attributes}>{''.join(marks)}</svg>"


def _is_heat_map(chart: Chart) -> bool:
    return chart.traces[0]["type"] == "heatmap"


def _frame(chart: Chart) -> _Frame:
    first = chart.traces[0]
    left = 62
    if _is_heat_map(chart):
        letters = min(max(map(len, first["y"])), 26)
        left = 16 + round(_LETTER * letters)
    is_tilted = not chart.is_over_dates and len(first["x"]) > _MOST_LEVEL_LABELS
    label_height = 58 if is_tilted else 24
    return _Frame(left, bottom=_HEIGHT - label_height, has_tilted_labels=is_tilted)


def _x_values(chart: Chart, trace: Trace) -> Vector:
    if chart.is_over_dates:
        return as_days(trace["x"]).astype(float)
    return np.arange(float(len(trace["x"])))


def _x_axis(chart: Chart, x_values: list[Vector], frame: _Frame) -> Axis:
    first = chart.traces[0]
    if not chart.is_over_dates:
        return category_axis(first["x"], frame.left, _RIGHT)
    days = np.concatenate(x_values)
    if first["type"] != "scatter" and len(x_values[0]) > 1:
        # The last bar or cell needs as much room as the others.
        usual_spacing = np.median(np.diff(x_values[0]))
        days = np.append(days, x_values[0][-1] + usual_spacing)
    return date_axis(days, frame.left + 4, _RIGHT - 4)


def _label(x: float, y: float, markup: str, anchor: str = "start", turn: int = 0) -> str:
    turned = f' transform="rotate({turn} {x:.0f} {y:.0f})"' if turn else ""
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}"{turned}>{markup}</text>'


def _x_labels(across: Axis, frame: _Frame) -> Iterator[str]:
    y = frame.bottom + 16
    for x, label in across.ticks:
        if frame.has_tilted_labels:
            yield _label(x, y, label, "end", turn=-45)
        else:
            yield _label(x, y, label, "middle")


def _live_marks(chart: Chart, across: Axis, frame: _Frame) -> Iterator[str]:
    for shape in chart.layout.get("shapes", ()):
        day = np.datetime64(shape["x0"], "D").astype(float)
        x = min(across.pixel(day), _RIGHT)
        yield f'<path d="M{x:.0f} {_TOP}V{frame.bottom}" stroke="{_INK}" stroke-dasharray="2 3"/>'
        yield _label(x - 3, _TOP + 10, "live", "end")


def _legend(chart: Chart, x: float) -> Iterator[str]:
    for trace in chart.traces:
        yield f'<path d="M{x:.0f} 10h18" stroke="{_colour(trace)}" stroke-width="3"/>'
        yield _label(x + 23, 14, trace["name"])
        x += 40 + _LETTER * len(trace["name"])


def _colour(trace: Trace) -> str:
    style = trace.get("line") or trace["marker"]
    return style["color"]


def _plot(chart: Chart, x_pixels: list[Vector], frame: _Frame) -> Iterator[str]:
    """Lines or bars, over a grid of values."""
    upward = value_axis(chart, frame.bottom, _TOP)
    for level, label in upward.ticks:
        yield f'<path d="M{frame.left} {level:.0f}H{_RIGHT}" stroke="{_GRID}"/>'
        yield _label(frame.left - 6, level + 4, label, "end")
    yield _label(13, (_TOP + frame.bottom) / 2, escape(chart.y_title), "middle", turn=-90)

    for number, trace in enumerate(chart.traces):
        x = x_pixels[number]
        y = upward.place(np.asarray(trace["y"], dtype=float))
        if trace["type"] == "bar":
            yield _bars(chart, number, x, y, zero=upward.pixel(0))
        else:
            yield _line(trace, x, y)


def _line(trace: Trace, x: Vector, y: Vector) -> str:
    is_known = np.isfinite(y)
    if not is_known.any():
        return ""
    x = x[is_known]
    y = y[is_known]
    colour = _colour(trace)

    markers = ""
    if len(x) <= _MOST_MARKERS:
        dots = "".join(f"M{across:.0f} {down:.0f}h0" for across, down in zip(x, y, strict=True))
        markers = f'<path d="{dots}" stroke="{colour}" stroke-width="4" stroke-linecap="round"/>'
    if trace["line"].get("shape") == "hv":  # steps
        x = np.repeat(x, 2)[1:]
        y = np.repeat(y, 2)[:-1]
    if len(x) > 2 * _WIDTH:
        x, y = _thinned(x, y)
    style = f'fill="none" stroke="{colour}" stroke-width="1.3" stroke-linejoin="round"'
    return f'<path class="trace" d="{_path_through(x, y)}" {style}/>{markers}'


def _thinned(x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """The ends, and each column of pixels' lowest and highest point, so that no spike is lost. `x` rises."""
    column_starts = np.flatnonzero(np.diff(np.round(x), prepend=-np.inf))
    column_sizes = np.diff(column_starts, append=len(x))
    is_kept = np.zeros(len(x), dtype=bool)
    for extreme in (np.minimum, np.maximum):
        of_column = np.repeat(extreme.reduceat(y, column_starts), column_sizes)
        reaching = np.flatnonzero(y == of_column)
        first_in_column = reaching[np.searchsorted(reaching, column_starts)]
        is_kept[first_in_column] = True
    is_kept[[0, -1]] = True
    return x[is_kept], y[is_kept]


def _path_through(x: Vector, y: Vector) -> str:
    """Each point is given as a move from the last one, which takes fewer digits."""
    points = np.round(np.c_[x, y]).astype(int)
    moves = np.diff(points, axis=0, prepend=0)
    start_x, start_y, *onward = moves[moves.any(axis=1)].ravel().tolist()
    path = f"M{start_x} {start_y}"
    if onward:
        path += "l" + " ".join(map(str, onward))
    return path


def _bars(chart: Chart, number: int, x: Vector, y: Vector, zero: float) -> str:
    """The bars of the trace with this number, which stand beside those of the chart's others."""
    count = len(chart.traces)
    room = float(_WIDEST_BARS)
    if len(x) > 1:
        room = min(float(np.median(np.diff(x))), room)
    width = max(0.8 * room / count, 0.6)
    offset = (number - (count - 1) / 2) * width
    tops = np.c_[x + offset, y][np.isfinite(y)]
    path = "".join(f"M{middle:.1f} {zero:.0f}V{top:.0f}" for middle, top in tops.tolist())
    return f'<path class="trace" d="{path}" stroke="{_colour(chart.traces[number])}" stroke-width="{width:.1f}"/>'


def _heat_map(trace: Trace, x: Vector, frame: _Frame) -> Iterator[str]:
    """A cell lasts until the next one. Neighbours of one shade are one stroke."""
    values = np.asarray(trace["z"], dtype=float)
    largest = float(np.abs(values).max()) or 1.0
    shades = np.round(values / largest * _SHADES).astype(int)
    edges = np.round(np.append(x, _RIGHT)).astype(int).tolist()
    row_height = (frame.bottom - _TOP) / len(trace["y"])

    strokes: dict[int, list[str]] = {}  # by shade
    for row, row_shades in enumerate(shades):
        y = _TOP + (row + 0.5) * row_height
        changes = (np.flatnonzero(np.diff(row_shades)) + 1).tolist()
        for begin, end in pairwise([0, *changes, len(row_shades)]):
            stroke = f"M{edges[begin]} {y:.0f}H{edges[end]}"
            strokes.setdefault(int(row_shades[begin]), []).append(stroke)
        if row_height >= 10:
            yield _label(frame.left - 6, y + 4, trace["y"][row], "end")

    strokes.pop(0, None)
    colours = dict(trace["colorscale"])
    for shade, paths in strokes.items():
        colour = colours[1] if shade > 0 else colours[0]
        style = f'stroke="{colour}" opacity="{abs(shade) / _SHADES}" stroke-width="{0.92 * row_height:.1f}"'
        yield f'<path class="trace" d="{"".join(paths)}" {style}/>'
    yield _label(frame.left, 14, f"Blue is above zero and red below; the deepest is {largest:.1%}.")
