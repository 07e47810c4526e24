"""Tables and progress bars. Results go to stdout, all else to stderr; no text is read as markup."""

import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from indexlab.errors import listing
from indexlab.reports.formats import show

# These columns may wrap; numbers never do.
_PROSE = {"message", "reason", "summary", "detail", "notes", "source", "description", "a", "b"}
_PROSE_WIDTH = 30
_PADDING = 2
_PIPED_WIDTH = 160
_MOST_ROWS = 2000
_SHORT_LABELS = {
    "annual_return": "return",
    "excess_return": "excess",
    "volatility": "vol",
    "tracking_error": "TE",
    "information_ratio": "IR",
    "max_drawdown": "max DD",
    "holdings": "names",
}
_USUAL_METRICS = {*_SHORT_LABELS, "sharpe", "turnover"}


def printable(text: str) -> str:
    """Control characters in someone's data must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def say(text: str) -> None:
    """Print a line of a result."""
    print(printable(text))


def tell(text: str) -> None:
    """Print a line that is no part of the result, and so stays out of a pipe."""
    print(printable(text), file=sys.stderr)


@dataclass(frozen=True)
class _Column:
    label: str
    cells: list[str]
    is_numeric: bool
    may_wrap: bool

    @cached_property
    def width(self) -> int:
        return max(map(len, [self.label, *self.cells]))

    @property
    def least_width(self) -> int:
        return min(self.width, _PROSE_WIDTH) if self.may_wrap else self.width


def print_table(
    table: pd.DataFrame, title: str = "", labels: Mapping[str, str] | None = None, raw: bool = False
) -> None:
    """A `raw` table is someone's own query, whose column names say nothing about units."""
    columns = _as_text(table.head(_MOST_ROWS), labels or {}, raw)
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        grid.add_column(
            Text(printable(column.label)),
            justify="right" if column.is_numeric else "left",
            no_wrap=not column.may_wrap,
            overflow="fold",
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        grid.add_row(*map(Text, row))

    console = _console_for(columns)
    if title:
        console.print(Text(printable(title), style="bold"), soft_wrap=True)
    console.print(grid)
    if len(table) > _MOST_ROWS:
        tell(f"{len(table) - _MOST_ROWS:,} more rows are not shown; --format csv gives them all.")


def _as_text(table: pd.DataFrame, labels: Mapping[str, str], raw: bool) -> list[_Column]:
    numbers_as_text = table.attrs.get("numeric", ())
    columns = []
    for name, values in table.items():
        format_name = "" if raw else name
        column = _Column(
            label=str(labels.get(name, name)),
            cells=[printable(show(format_name, value)) for value in values],
            is_numeric=pd.api.types.is_numeric_dtype(values) or name in numbers_as_text,
            may_wrap=name in _PROSE and not pd.api.types.is_numeric_dtype(values),
        )
        columns.append(column)
    return columns


def _console_for(columns: list[_Column]) -> Console:
    """One that is wide enough to cut no number short, even if the terminal is not."""
    console = Console(highlight=False)
    width = console.width
    if not console.is_terminal:
        unwrapped = sum(column.width + _PADDING for column in columns)
        width = min(2 * unwrapped, _PIPED_WIDTH)  # twice, since a character may fill two cells
    least = sum(column.least_width + _PADDING for column in columns)
    console.width = max(width, least)
    return console


def print_leaderboard(
    board: pd.DataFrame,
    metrics: list[str] | None = None,
    *,
    live: bool = False,
    yearly: bool = False,
    are_named: bool = False,
) -> None:
    """A table for each index and experiment; models that were named have one for each index."""
    usual = [name for name in board if name in _USUAL_METRICS]
    shown = list(dict.fromkeys(metrics or usual))
    groups = ["index_name"] if are_named else ["index_name", "experiment"]
    for (index, *_), rows in board.groupby(groups, sort=False, dropna=False):
        experiments = rows["experiment"].fillna("").unique()
        subject = index
        leading = ["model"]
        if len(experiments) > 1:
            leading.append("experiment")
        elif experiments[0]:
            subject = f"{index}/{experiments[0]}"

        with_dates = rows[[*leading, "first_date", "last_date", *shown]]
        is_apart = rows["own_dates"].all()
        if live:
            title = f"{subject}, on dates that came after each model was registered, net of costs"
            print_table(with_dates, title, _SHORT_LABELS)
        elif yearly:
            print_table(with_dates, f"{subject}, year by year, net of costs", _SHORT_LABELS)
        elif is_apart:
            print_table(with_dates, f"{subject}, each model over its own dates, net of costs", _SHORT_LABELS)
        else:
            _print_on_shared_dates(subject, rows, [*leading, *shown])

        if is_apart and not live:
            say("These models share no dates, so each is over its own, and their figures cannot be compared.")
        if not (live or yearly):
            _say_ruined(rows)
            if not metrics:
                say("Returns are yearly means, and TE is the tracking error. Turnover is one-way, for each rebalance.")
        print()


def _print_on_shared_dates(subject: str, rows: pd.DataFrame, columns: list[str]) -> None:
    is_ruined = rows["ruined"]
    sound = rows if is_ruined.all() else rows[~is_ruined]
    first = sound["first_date"].max()
    last = sound["last_date"].min()
    if pd.isna(first):
        tell(f"{subject}: its models have no returns here. Change --from and --to, or see the view rebalance_log.")
        title = subject
    else:
        title = f"{subject}, {first:%Y-%m-%d} to {last:%Y-%m-%d}, net of costs"
    print_table(rows[columns], title, _SHORT_LABELS)

    bounding = rows["bounded_by"].dropna()
    if len(bounding):
        say(f"The dates are bounded by {bounding.iloc[0]}.")


def _say_ruined(rows: pd.DataFrame) -> None:
    ruined = rows["model"][rows["ruined"]]
    if len(ruined):
        say(f"Ruined, and shown up to then: {listing(ruined)}.")


def print_warnings(warnings: pd.DataFrame) -> None:
    for row in warnings.itertuples():
        tell(f"warning: {listing(row.models, 3)}: {row.message}")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of what is done and the total. The bar shows from its first call on, and only in a terminal."""
    from rich import progress

    console = Console(stderr=True)
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(label, *columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, visible=False)

        def advance(done: int, total: int) -> None:
            bar.update(task, completed=min(done, total), total=total, visible=True)

        yield advance
