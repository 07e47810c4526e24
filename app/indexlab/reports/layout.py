"""The parts of a page, and the one HTML file that they make."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from indexlab.reports.charts import Chart
from indexlab.reports.drawing import svg
from indexlab.reports.formats import show

if TYPE_CHECKING:
    from jinja2 import Environment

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
    most: int = 0  # the rows that are shown until the reader asks for all; 0 shows all

    @classmethod
    def of(
        cls, title: str, table: pd.DataFrame, note: str = "", *, most: int = 0, labels: Mapping[str, str] | None = None
    ) -> Self:
        """Each column is shown as its name suggests. `attrs["numeric"]` may name those that hold numbers as text."""
        labels = labels or {}
        numeric = {*table.select_dtypes("number"), *table.attrs.get("numeric", ())}
        header = []
        for name in table:
            style = "number" if name in numeric else _STYLES.get(name, "")
            header.append(Column(labels.get(name, name.replace("_", " ")), style))
        rows = [list(map(show, table.columns, row)) for row in table.itertuples(index=False)]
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


def render(template: str, *, scripted: bool = True, **parts: object) -> bytes:
    """Fill a template. plotly.js draws the charts of a scripted page; another has them as SVG."""
    draw = _for_plotly if scripted else svg
    html = _templates().get_template(template).render(scripted=scripted, draw=draw, **parts)
    page = html.lstrip().encode()
    if not scripted:
        return page
    # Put in last, since 5 MB of text would take the template longer than all the rest.
    plotly = files("plotly") / "package_data" / "plotly.min.js"
    return page.replace(b"<!--plotly-->", plotly.read_bytes())


def script_json(value: object) -> str:
    """JSON in which no name can close the script that holds it."""
    text = json.dumps(value, separators=(",", ":"), default=_as_list, allow_nan=False)
    return text.replace("<", "\\u003c")


def _as_list(array: np.ndarray) -> list[Any]:
    if np.issubdtype(array.dtype, np.datetime64):
        return np.datetime_as_string(array).tolist()
    return np.where(np.isfinite(array), np.round(array, 9), None).tolist()  # type: ignore[call-overload]


def _for_plotly(chart: Chart) -> str:
    return f'<script type="application/json" class="figure">{script_json(vars(chart))}</script><div></div>'


def _with_code(message: str) -> str:
    """Set as code the commands that a message marks with backticks."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


@cache
def _templates() -> "Environment":
    # Every job imports this module, and only some of them draw.
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("indexlab.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        auto_reload=False,
    )
    environment.filters["with_code"] = _with_code
    return environment
