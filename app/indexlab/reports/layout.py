"""The parts of a page, and the one HTML file that they make."""

import json
import re
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexlab.reports.charts import Chart
from indexlab.reports.drawing import svg
from indexlab.reports.formats import show

_STYLES = {"message": "prose", "detail": "prose", "largest_trades": "prose", "outcome": "state", "state": "state"}


class Column(NamedTuple):
    label: str
    style: str = ""  # number, prose or state


@dataclass(frozen=True)
class Sheet:
    """A table, already as text."""

    title: str
    note: str
    header: list[Column]
    rows: list[list[str]]
    most: int = 0  # the rows that are shown until the reader asks for all

    @classmethod
    def of(
        cls, title: str, table: pd.DataFrame, note: str = "", most: int = 0, labels: dict[str, str] | None = None
    ) -> "Sheet":
        styles = _STYLES | dict.fromkeys((*table.select_dtypes("number"), *table.attrs.get("numeric", ())), "number")
        header = [Column((labels or {}).get(name, name.replace("_", " ")), styles.get(name, "")) for name in table]
        rows = [
            [show(name, value) for name, value in zip(table, row, strict=True)] for row in table.itertuples(index=False)
        ]
        return cls(title, note, header, rows, most)

    @property
    def is_wordy(self) -> bool:
        return any(column.style == "prose" for column in self.header)


@dataclass
class Section:
    title: str
    charts: list[Chart] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    spec: str = ""
    note: str = ""
    columns: list[Sheet] = field(default_factory=list)  # side by side, before the charts
    is_folded: bool = False


def _plain(value: np.ndarray) -> list[Any]:
    if value.dtype.kind == "M":
        return np.datetime_as_string(value).tolist()
    return np.where(np.isfinite(value), np.round(value, 9), None).tolist()  # type: ignore[call-overload]


def script_json(value: object) -> str:
    """In which no name can close the script."""
    return json.dumps(value, separators=(",", ":"), default=_plain, allow_nan=False).replace("<", "\\u003c")


def _for_plotly(chart: Chart) -> str:
    return f'<script type="application/json" class="figure">{script_json(vars(chart))}</script><div></div>'


def _with_code(message: str) -> str:
    """A message marks its commands with backticks."""
    from markupsafe import Markup, escape

    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


@cache
def _templates() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader("indexlab.reports")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, auto_reload=False
    )
    environment.filters["with_code"] = _with_code
    return environment


def render(template: str, *, scripted: bool = True, **parts: object) -> bytes:
    """plotly.js draws the charts of a scripted page; another has them as SVG."""
    draw = _for_plotly if scripted else svg
    page = _templates().get_template(template).render(scripted=scripted, draw=draw, **parts).lstrip().encode()
    if not scripted:
        return page
    # Put in last, since 5 MB of text would take the template longer than all the rest.
    return page.replace(b"<!--plotly-->", (files("plotly") / "package_data" / "plotly.min.js").read_bytes())
