"""Tables and progress bars. Results go to stdout, all else to stderr; no text is read as markup."""

import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from indexlab.errors import listing
from indexlab.reports.formats import show

_PROSE = {"message", "reason", "summary", "detail", "notes", "source", "description"}  # may wrap; numbers never do
_PROSE_WIDTH = 30
_MOST_ROWS = 2000
_SHORT = {
    "annual_return": "return", "excess_return": "excess", "volatility": "vol", "tracking_error": "TE",
    "information_ratio": "IR", "max_drawdown": "max DD", "holdings": "names",
}  # fmt: skip


def printable(text: str) -> str:
    """Control characters in someone's data must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def print_table(
    table: pd.DataFrame, title: str = "", labels: Mapping[str, str] | None = None, raw: bool = False
) -> None:
    """A `raw` table is someone's own query, whose column names say nothing about units."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    cells, least, most = [], 0, 0
    for name, column in table.head(_MOST_ROWS).items():
        label = str((labels or {}).get(name, name))
        texts = [printable(show("" if raw else name, value)) for value in column]
        width = max(map(len, [label, *texts]))
        numeric = pd.api.types.is_numeric_dtype(column) or name in table.attrs.get("numeric", ())
        grid.add_column(
            Text(printable(label)), justify="right" if numeric else "left", no_wrap=name not in _PROSE, overflow="fold"
        )
        cells.append(map(Text, texts))
        least, most = least + 2 + (min(width, _PROSE_WIDTH) if name in _PROSE else width), most + 2 + width
    for row in zip(*cells, strict=True):
        grid.add_row(*row)
    console = Console(highlight=False)
    console.width = max(console.width if console.is_terminal else min(2 * most, 160), least)
    if title:
        console.print(Text(printable(title), style="bold"), soft_wrap=True)
    console.print(grid)
    if len(table) > _MOST_ROWS:
        tell(f"{len(table) - _MOST_ROWS:,} more rows are not shown; --format csv gives them all.")


def print_leaderboard(board: pd.DataFrame, metrics: list[str] | None = None, apart: str | None = None) -> None:
    """`apart` says how the rows' dates differ, if they do: live or yearly."""
    usual = [name for name in board if name in {*_SHORT, "sharpe", "turnover"}]
    shown = ["model", *dict.fromkeys(metrics or usual)]
    for index, group in board.groupby("index_name", sort=False):
        if apart:
            title = "on dates that came after each model was registered" if apart == "live" else "year by year"
            print_table(
                group[[shown[0], "first_date", "last_date", *shown[1:]]], f"{index}, {title}, net of costs", _SHORT
            )
            print()
            continue
        sound = group if group["ruined"].all() else group[~group["ruined"]]
        first, last = sound["first_date"].max(), sound["last_date"].min()
        if pd.isna(first):
            tell(f"{index}: its models share no dates here. Choose some with --model, or change --from and --to.")
        span = "" if pd.isna(first) else f", {first:%Y-%m-%d} to {last:%Y-%m-%d}, net of costs"
        print_table(group[shown], f"{index}{span}", _SHORT)
        for bound in group["bounded_by"].dropna()[:1]:
            print(printable(f"The dates are bounded by {bound}."))
        if group["ruined"].any():
            print(printable(f"Ruined, and shown up to then: {listing(group['model'][group['ruined']])}."))
        if not metrics:
            print("Returns are yearly means, and TE is the tracking error. Turnover is one-way, for each rebalance.")
        print()


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_warnings(warnings: pd.DataFrame) -> None:
    for row in warnings.itertuples():
        tell(f"warning: {listing(row.models, 3)}: {row.message}")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Shown from the first report on, and only in a terminal."""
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
        yield lambda done, total: bar.update(task, completed=min(done, total), total=total, visible=True)
