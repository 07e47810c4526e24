"""What the commands have in common. Whatever loads pandas is imported where it is used, so that `--help` is quick."""

import re
import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import pandas as pd

    from indexlab.workspace import Workspace

_NEEDS_NO_QUOTES = re.compile(r"[\w.=+-]+")  # in a shell


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def model_names(ctx: typer.Context, incomplete: str) -> list[str]:
    """For the shell's completion, which must not wait, migrate or complain."""
    from indexlab.warehouse.database import Warehouse
    from indexlab.workspace import Workspace

    home = ctx.find_root().params.get("home")
    names = Warehouse(Workspace(home).path).model_names()
    return [name for name in names if name.startswith(incomplete) and _NEEDS_NO_QUOTES.fullmatch(name)]


AsFormat = Annotated[Format, typer.Option("--format", help="csv and json keep every digit, as decimals.")]
From = Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first date to count.")]
To = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last date to count.")]
OfIndex = Annotated[str | None, typer.Option("--index", metavar="NAME", help="Only this index's models.")]
OfExperiment = Annotated[
    str | None,
    typer.Option("--experiment", metavar="NAME", help="Only this experiment's models; none for those that have none."),
]
ModelGlobs = Annotated[
    list[str] | None,
    typer.Option("--model", metavar="GLOB", help="Only these models; may be repeated.", autocompletion=model_names),
]
OneModel = Annotated[str, typer.Argument(help="A name, NAME@2 or NAME@ALIAS.", autocompletion=model_names)]
Metrics = Annotated[
    list[str] | None, typer.Option("--metric", metavar="NAME", help="In the place of the usual ones; may be repeated.")
]
WithIndex = Annotated[bool, typer.Option("--with-index", help="Set the index itself beside the models.")]
Workers = Annotated[int | None, typer.Option(min=0, help="Worker processes; by default one for each core.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on instead.")]


def group(help_text: str, add_completion: bool = False) -> typer.Typer:
    return typer.Typer(
        help=help_text,
        no_args_is_help=True,
        add_completion=add_completion,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


def workspace(context: typer.Context) -> "Workspace":
    from indexlab.workspace import Workspace

    return Workspace(context.obj)


def say(text: str) -> None:
    from indexlab.reports import terminal

    terminal.say(text)


def emit(table: "pd.DataFrame", as_format: Format, **style: Any) -> None:
    """Print a table in the format that was asked for. `style` goes to `print_table`."""
    if as_format is Format.table:
        from indexlab.reports.terminal import print_table

        print_table(table, **style)
    else:
        from indexlab.reports.files import csv_text, json_text

        sys.stdout.write(csv_text(table) if as_format is Format.csv else json_text(table))


def warn_about(space: "Workspace", models: list[str]) -> None:
    """Repeat, beside results, the data findings that bear on them."""
    from indexlab.reports.terminal import print_warnings
    from indexlab.warehouse.database import Warehouse
    from indexlab.warehouse.results.caveats import warnings_by_name

    with Warehouse(space.path).read() as session:
        print_warnings(warnings_by_name(session, models))
