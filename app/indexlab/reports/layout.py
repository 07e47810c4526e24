"""The parts of a page, and the one HTML file that they make."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from indexlab.reports import charts
from indexlab.reports.charts import Chart
from indexlab.reports.formats import show


@dataclass(frozen=True)
class Sheet:
    """A table, already as text."""

    title: str
    note: str
    header: list[tuple[str, bool]]  # label, and whether it holds numbers
    rows: list[list[str]]

    @classmethod
    def of(cls, title: str, table: pd.DataFrame, note: str = "") -> "Sheet":
        numeric = {*table.select_dtypes("number"), *table.attrs.get("numeric", ())}
        rows = [
            [show(name, value) for name, value in zip(table, row, strict=True)] for row in table.itertuples(index=False)
        ]
        return cls(title, note, [(name.replace("_", " "), name in numeric) for name in table], rows)


@dataclass
class Section:
    title: str
    charts: list[Chart] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    spec: str = ""
    folded: bool = False


@cache
def _template() -> Any:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string((files("indexlab.reports") / "page.html").read_text("utf-8"))


def render(
    *,
    title: str,
    subtitle: str,
    summary: Sheet,
    warnings: Iterable[str],
    sections: list[Section],
    lines: int = 0,
    draw: Callable[[Chart], str] | None = None,
) -> bytes:
    """The first `lines` rows of the summary are the legend of the charts. Without `draw`, plotly.js draws those."""
    figures = [] if draw else [vars(chart) for section in sections for chart in section.charts]
    page = _template().render(
        title=title,
        subtitle=subtitle,
        summary=summary,
        styles=[charts.line_style(number) for number in range(lines)],
        warnings=list(warnings),
        sections=sections,
        draw=draw,
        figures=json.dumps(figures, separators=(",", ":"), default=charts.plain).replace(
            "<", "\\u003c"
        ),  # so that no name can close the script
    )
    if draw:
        return page.encode()
    # Put in last, since 5 MB of text would take the template longer than all the rest.
    return page.encode().replace(b"<!--plotly-->", (files("plotly") / "package_data" / "plotly.min.js").read_bytes())
