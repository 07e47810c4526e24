"""Charts drawn as SVG, for a page that must be small and run no script."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from html import escape
from itertools import pairwise

import numpy as np

from indexlab.arrays import Vector, as_days
from indexlab.reports.charts import Chart, Trace

_WIDTH, _HEIGHT = 620, 300
_RIGHT, _TOP = _WIDTH - 12, 26
_GRID, _INK = "#e8ebef", "#566170"
_SHADES = 8  # of a heat map, on each side of zero
_MOST_MARKERS = 40
_LETTER = 6.4  # its mean width


@dataclass(frozen=True)
class _Axis:
    place: Callable[[Vector], Vector]  # from values to pixels
    ticks: list[tuple[float, str]]  # pixel, and label as markup


def svg(chart: Chart) -> str:
    """A chart's own texts are markup already, but for its titles."""
    first, is_dated = chart.traces[0], chart.x_title == "Date"
    is_map, tilted = first["type"] == "heatmap", not is_dated and len(first["x"]) > 8
    left = 16 + round(_LETTER * min(max(map(len, first["y"])), 26)) if is_map else 62
    bottom = _HEIGHT - (58 if tilted else 24)
    xs = [as_days(each["x"]).astype(float) if is_dated else np.arange(float(len(each["x"]))) for each in chart.traces]
    room = float(np.median(np.diff(xs[0]))) if first["type"] != "scatter" and len(xs[0]) > 1 else 0.0  # for a last bar
    across = _dates(np.concatenate([*xs, xs[0][-1:] + room]), left) if is_dated else _categories(first["x"], left)
    if is_map:
        marks = list(_heat_map(first, across.place(xs[0]), left, bottom))
    else:
        upward = _values(chart, bottom)
        marks = [
            f'<path d="M{left} {at:.0f}H{_RIGHT}" stroke="{_GRID}"/>{_label(left - 6, at + 4, label, "end")}'
            for at, label in upward.ticks
        ]
        marks.append(_label(13, (_TOP + bottom) / 2, escape(chart.y_title), "middle", -90))
        for number, (trace, x) in enumerate(zip(chart.traces, xs, strict=True)):
            x, y = across.place(x), upward.place(np.asarray(trace["y"], dtype=float))
            zero = float(upward.place(np.zeros(1))[0])
            marks.append(_bars(chart, number, x, y, zero) if trace["type"] == "bar" else _line(trace, x, y))
    marks += [
        _label(at, bottom + 16, label, *(("end", -45) if tilted else ("middle", 0))) for at, label in across.ticks
    ]
    for shape in chart.layout.get("shapes", ()):
        at = min(float(across.place(as_days([shape["x0"]]).astype(float))[0]), _RIGHT)
        marks.append(f'<path d="M{at:.0f} {_TOP}V{bottom}" stroke="{_INK}" stroke-dasharray="2 3"/>')
        marks.append(_label(at - 3, _TOP + 10, "live", "end"))
    marks += _legend(chart, left) if chart.legend else ()
    frame = (
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(chart.title)}" font-size="12" fill="{_INK}"'
    )
    return f"<svg {frame}>{''.join(marks)}</svg>"


def _label(x: float, y: float, markup: str, anchor: str = "start", turn: int = 0) -> str:
    turned = f' transform="rotate({turn} {x:.0f} {y:.0f})"' if turn else ""
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}"{turned}>{markup}</text>'


def _between(low: float, high: float, start: float, end: float) -> Callable[[Vector], Vector]:
    return lambda values: start + (values - low) * ((end - start) / (high - low))


def _dates(days: Vector, left: int) -> _Axis:
    low, high = float(days.min()) - 1, float(days.max()) + 1
    place, unit = (
        _between(low, high, left + 4, _RIGHT - 4),
        "Y" if high - low > 900 else "M" if high - low > 75 else "D",
    )
    ends = as_days([int(low), int(high)]).astype(f"datetime64[{unit}]")
    ticks = np.arange(ends[0] + 1, ends[1] + 1)
    ticks = ticks[:: -(-len(ticks) // (9 if unit == "Y" else 6))]
    return _Axis(place, list(zip(place(as_days(ticks).astype(float)), map(str, ticks), strict=True)))


def _categories(names: list[str], left: int) -> _Axis:
    place = _between(-0.5, len(names) - 0.5, left, _RIGHT)
    return _Axis(place, list(zip(place(np.arange(float(len(names)))), names, strict=True))[:: 1 + len(names) // 30])


def _values(chart: Chart, bottom: int) -> _Axis:
    axis, values = (
        chart.layout.get("yaxis", {}),
        np.concatenate([np.asarray(each["y"], float) for each in chart.traces]),
    )
    is_log = axis.get("type") == "log"
    from_zero = axis.get("rangemode") == "tozero" or chart.traces[0]["type"] == "bar"
    values = np.append(values[np.isfinite(values)], [0.0] * from_zero)
    values = np.log10(values) if is_log else values
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    rough = (high - low if high - low > 1e-8 else abs(high) or 0.01) / 6
    power = 10 ** np.floor(np.log10(rough))
    step = max(float(power * next(each for each in (1, 2, 5, 10) if each * power >= rough)), float(is_log))
    first = np.floor(low / step + 1e-9)
    ticks = step * np.arange(first, max(np.ceil(high / step - 1e-9), first + 1) + 1) + 0.0
    linear = _between(ticks[0], ticks[-1], bottom, _TOP)
    scale, sign = (100, "%") if chart.y_format.endswith("%") else (1, "")
    labels = [f"{scale * each:.6g}{sign}" for each in (10**ticks if is_log else ticks)]
    place = (lambda each: linear(np.log10(np.maximum(each, 1e-300)))) if is_log else linear
    return _Axis(place, list(zip(linear(ticks), labels, strict=True)))


def _colour(trace: Trace) -> str:
    return (trace.get("line") or trace["marker"])["color"]


def _thinned(x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """The ends, and each column of pixels' lowest and highest point, so that no spike is lost. `x` rises."""
    starts = np.flatnonzero(np.diff(np.round(x), prepend=-np.inf))
    sizes, kept = np.diff(starts, append=len(x)), np.zeros(len(x), dtype=bool)
    for extreme in (np.minimum, np.maximum):
        reached = np.flatnonzero(y == np.repeat(extreme.reduceat(y, starts), sizes))
        kept[reached[np.searchsorted(reached, starts)]] = True
    kept[[0, -1]] = True
    return x[kept], y[kept]


def _line(trace: Trace, x: Vector, y: Vector) -> str:
    if not (known := np.isfinite(y)).any():
        return ""
    x, y, colour = x[known], y[known], _colour(trace)
    dots = "".join(f"M{a:.0f} {b:.0f}h0" for a, b in zip(x, y, strict=True)) if len(x) <= _MOST_MARKERS else ""
    if trace["line"].get("shape") == "hv":
        x, y = np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1]
    if len(x) > 2 * _WIDTH:
        x, y = _thinned(x, y)
    moves = np.diff(np.round(np.c_[x, y]).astype(int), axis=0, prepend=0)
    moves = moves[moves.any(axis=1)].ravel().tolist()
    path = f"M{moves[0]} {moves[1]}" + ("l" + " ".join(map(str, moves[2:])) if moves[2:] else "")
    markers = f'<path d="{dots}" stroke="{colour}" stroke-width="4" stroke-linecap="round"/>' if dots else ""
    style = f'fill="none" stroke="{colour}" stroke-width="1.3" stroke-linejoin="round"'
    return f'<path class="trace" d="{path}" {style}/>{markers}'


def _bars(chart: Chart, number: int, x: Vector, y: Vector, zero: float) -> str:
    count = len(chart.traces)
    width = max(0.8 * min(float(np.median(np.diff(x))) if len(x) > 1 else 60, 60) / count, 0.6)
    tops = np.c_[x + (number - (count - 1) / 2) * width, y][np.isfinite(y)]
    path = "".join(f"M{a:.1f} {zero:.0f}V{b:.0f}" for a, b in tops.tolist())
    return f'<path class="trace" d="{path}" stroke="{_colour(chart.traces[number])}" stroke-width="{width:.1f}"/>'


def _heat_map(trace: Trace, x: Vector, left: int, bottom: int) -> Iterator[str]:
    """A cell lasts until the next one. Neighbours of one shade are one stroke."""
    values, height = np.asarray(trace["z"], dtype=float), (bottom - _TOP) / len(trace["y"])
    largest, edges = float(np.abs(values).max()) or 1.0, np.round(np.append(x, _RIGHT)).astype(int).tolist()
    strokes: dict[int, list[str]] = {}
    for row, shades in enumerate(np.round(values / largest * _SHADES).astype(int)):
        middle, starts = _TOP + (row + 0.5) * height, [0, *(np.flatnonzero(np.diff(shades)) + 1).tolist(), len(shades)]
        for begin, end in pairwise(starts):
            strokes.setdefault(int(shades[begin]), []).append(f"M{edges[begin]} {middle:.0f}H{edges[end]}")
        if height >= 10:
            yield _label(left - 6, middle + 4, trace["y"][row], "end")
    (_, below), _, (_, above) = trace["colorscale"]
    for shade, paths in strokes.items():
        style = f'stroke="{above if shade > 0 else below}" opacity="{abs(shade) / _SHADES}"'
        yield f'<path class="trace" d="{"".join(paths)}" {style} stroke-width="{0.92 * height:.1f}"/>' if shade else ""
    yield _label(left, 14, f"Blue is above zero and red below; the deepest is {largest:.1%}.")


def _legend(chart: Chart, at: float) -> Iterator[str]:
    for trace in chart.traces:
        yield f'<path d="M{at:.0f} 10h18" stroke="{_colour(trace)}" stroke-width="3"/>'
        yield _label(at + 23, 14, trace["name"])
        at += 40 + _LETTER * len(trace["name"])
