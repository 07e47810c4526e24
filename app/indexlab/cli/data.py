"""import, imports and check."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from indexlab.cli.shared import AsFormat, Format, emit, group, say, workspace
from indexlab.datasets import IMPORTS

import_app = group("Load market data. An import is all or nothing, and repeating it changes nothing.")
imports_app = group("List imports, or undo one.")
_MOST_SHOWN = 12


def _option(metavar: str, help_text: str) -> Any:
    return typer.Option(metavar=metavar, help=help_text)


def _switch(name: str, help_text: str) -> Any:
    return typer.Option(name, help=help_text)


Text = str | None


def _import_files(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="CSV, TSV, xlsx, Parquet, gz, zip, or a folder.")
    ],
    index: Annotated[Text, _option("NAME", "The index that the file describes.")] = None,
    unit: Annotated[Text, _option("UNIT", "percent or decimal; for a benchmark also level, its default.")] = None,
    excess: Annotated[bool, _switch("--excess", "The returns are over the risk-free rate: add the file's RF.")] = False,
    annual_yield: Annotated[bool, _switch("--annual-yield", "The column is a yearly yield: store it as RF.")] = False,
    date: Annotated[Text, typer.Option("--date", metavar="DATE", help="The day of a list that has no dates.")] = None,
    name: Annotated[Text, typer.Option("--name", metavar="NAME", help="The signal's name.")] = None,
    delay: Annotated[
        int | None, _option("DAYS", "From a value's date until it is known; kept for later imports.")
    ] = None,
    column: Annotated[Text, _option("NAME", "The column of values.")] = None,
    ticker: Annotated[Text, _option("NAME", "Whose values a file of one series holds, or which to take.")] = None,
    link: Annotated[bool, _switch("--link", "Join to stored prices on the same scale, with no shared date.")] = False,
    trust_unit: Annotated[bool, _switch("--trust-unit", "Accept returns that look too large or small.")] = False,
    date_column: Annotated[Text, _option("NAME", "The column of dates.")] = None,
    ticker_column: Annotated[Text, _option("NAME", "The column of tickers.")] = None,
    date_format: Annotated[Text, _option("FORMAT", "Such as %d/%m/%Y.")] = None,
    decimal: Annotated[Text, _option("MARK", "point or comma.")] = None,
    separator: Annotated[Text, _option("CHAR", "One character, tab or space.")] = None,
    encoding: Annotated[Text, _option("NAME", "Such as cp1250 or shift_jis.")] = None,
    sheet: Annotated[Text, _option("NAME", "The sheet of a workbook.")] = None,
    section: Annotated[Text, _option("WORDS", "Of several tables in a file: a number, or words of its title.")] = None,
    missing: Annotated[list[str] | None, _option("TEXT", "Another text that means no value; may be repeated.")] = None,
    duplicates: Annotated[Text, _option("WHICH", "Of rows that conflict, keep the first or the last.")] = None,
    where: Annotated[list[str] | None, _option("COLUMN=VALUE", "Take only these rows; may be repeated.")] = None,
    dates: Annotated[Text, _option("SPACING:FIRST", "For a file with no dates, such as weekly:2000-01-07.")] = None,
    prefix: Annotated[Text, _option("TEXT", "Store the column USA as TEXT.USA.")] = None,
    replace: Annotated[bool, _switch("--replace", "Put these series in the place of the stored ones, whole.")] = False,
    wide: Annotated[bool, _switch("--wide", "Every column is an asset, whatever it looks like.")] = False,
    dry_run: Annotated[bool, _switch("--dry-run", "Show how the file is understood, and store nothing.")] = False,
) -> None:
    """Every kind's command. `_KindCommand` keeps only the kind's own flags, and the context has their values."""
    options = {name: value for name, value in context.params.items() if name != "files"}
    result = getattr(workspace(context), f"import_{context.command.name}")(files, **options)
    if dry_run:
        for line in result.understood[:_MOST_SHOWN]:
            say(line)
        more = f", the first {_MOST_SHOWN} of {len(result.contents):,}" if len(result.contents) > _MOST_SHOWN else ""
        emit(result.contents.head(_MOST_SHOWN), Format.table, title=f"What it holds{more}", raw=True)
    say(f"Dry run, nothing stored. {result}" if dry_run else str(result))
    say(result.columns)


class _KindCommand(TyperCommand):
    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(name, **settings)
        self.params = [each for each in self.params if each.name in ("files", *IMPORTS[name].options)]
        for each in self.params:
            each.required |= each.name == "index"


for _name, _kind in IMPORTS.items():
    import_app.command(_name, cls=_KindCommand, help=_kind.help)(_import_files)


@imports_app.command("list")
def list_imports(context: typer.Context, as_format: AsFormat = Format.table) -> None:
    """Every import that changed something."""
    table = workspace(context).imports()
    emit(table.drop(columns="notes") if as_format is Format.table else table, as_format)


@imports_app.command()
def undo(
    context: typer.Context,
    import_id: Annotated[int, typer.Argument(min=1, max=2**31 - 1, help="Its number in `imports list`.")],
) -> None:
    """Put the data back as it was before an import."""
    workspace(context).undo_import(import_id)
    say(f"Import {import_id} is undone. `indexlab run` restates the models that used it.")


def check(context: typer.Context, as_format: AsFormat = Format.table) -> None:
    """Show what data there is, and what is wrong with it."""
    from indexlab.warehouse.database import Warehouse
    from indexlab.warehouse.imported import coverage
    from indexlab.warehouse.imported.snapshot import Snapshot

    space = workspace(context)
    findings = space.check()
    if as_format is not Format.table:
        emit(findings, as_format)
        return
    with Warehouse(space.path).read() as session:
        emit(coverage.overview(Snapshot(session)), as_format, title="Coverage")
    for kind, rows in findings.groupby("kind", sort=False):
        say(f"\n{kind} ({len(rows)})")
        for message in rows["message"]:
            say(f"  {message}")
    if findings.empty:
        say("\nNothing wrong was found.")
