"""Charts as plotly.js reads them. Plain dictionaries, since plotly's own classes take longer than a night's solve."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

COLOURS = (
    "#1f6fb2", "#e07b00", "#2a9d55", "#c9303a", "#7d55b5", "#8a5a44", "#d560ab", "#6c7a1e", "#13a5b5", "#d4ac0d",
    "#0b2f5e", "#f08a7e", "#7fbf7b",
)  # fmt: skip
_DASHES = ("solid", "dash", "dot", "dashdot")
_WIDE_RANGE = 20  # the greatest value over the least, from which an axis is logarithmic

Trace = dict[str, Any]
Style = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    title: str
    y_title: str
    y_format: str  # as d3 reads it
    traces: list[Trace]
    x_title: str = "Date"
    legend: bool = True
    layout: dict[str, Any] = field(default_factory=dict)

    @property
    def is_over_dates(self) -> bool:
        return self.x_title == "Date"


def line_style(number: int) -> Style:
    """Each colour in turn, and then the same with another dash."""
    round_number, place = divmod(number, len(COLOURS))
    return {"color": COLOURS[place], "dash": _DASHES[round_number % len(_DASHES)], "width": 1.4}


def text(value: object) -> str:
    """A label that stays text, though plotly reads a few HTML tags in labels."""
    return escape(str(value), quote=False)


def needs_log_scale(least: float, greatest: float) -> bool:
    return 0 < _WIDE_RANGE * least < greatest


def line(name: str, x: ArrayLike, y: ArrayLike, style: Style, **more: Any) -> Trace:
    y = np.asarray(y, dtype=float)
    return {"type": "scatter", "mode": "lines", "name": text(name), "x": x, "y": y, "line": style, **more}


def bars(name: str, x: ArrayLike, y: ArrayLike, colour: str) -> Trace:
    y = np.asarray(y, dtype=float)
    return {"type": "bar", "name": text(name), "x": x, "y": y, "marker": {"color": colour}}
