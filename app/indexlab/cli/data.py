"""import, imports and check."""

from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from indexlab.cli.shared import AsFormat, Format, emit, group, say, workspace

import_app = group("Load market data. An import is all or nothing, and repeating it changes nothing.")
imports_app = group("List imports, or undo one.")
_MOST_SHOWN = 12

# keyword: (type, metavar, help)
_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "index": (str, "NAME", "The index that the file describes."),
    "unit": (str | None, "UNIT", "percent or decimal; for a benchmark also level, its default."),
    "excess": (bool, None, "The returns are over the risk-free rate: add the file's RF column."),
    "annual_yield": (bool, None, "The column is a yearly yield: store it as RF."),
    "date": (str | None, "DATE", "The day of a list that has no dates."),
    "column": (str | None, "NAME", "The column of values."),
    "ticker": (str | None, "TICKER", "Whose values a file of one series holds, or which of several to take."),
    "link": (bool, None, "Join to the stored prices with no shared date; only if both are on one scale."),
    "trust_unit": (bool, None, "Accept returns that look too large or small for their unit."),
    "date_column": (str | None, "NAME", "The column of dates."),
    "ticker_column": (str | None, "NAME", "The column of tickers."),
    "date_format": (str | None, "FORMAT", "Such as %d/%m/%Y."),
    "decimal": (str | None, "MARK", "point or comma."),
    "separator": (str | None, "CHAR", "One character, tab or space."),
    "encoding": (str | None, "NAME", "Such as cp1250 or shift_jis."),
    "sheet": (str | None, "NAME", "The sheet of a workbook."),
    "section": (str | None, "WORDS", "Of several tables in a file: a number, or words of its title."),
    "missing": (list[str] | None, "TEXT", "Another text that means no value; may be repeated."),
    "duplicates": (str | None, "WHICH", "Of rows that conflict, keep the first or the last."),
    "dry_run": (bool, None, "Show how the file is understood, and store nothing."),
}
_FOR_ANY_FILE = list(_OPTIONS)[list(_OPTIONS).index("date_column") :]
_KINDS = {
    "prices": (
        "Adjusted prices: wide, long, or one file for each ticker; market caps if present.",
        "column ticker link",
    ),
    "returns": ("Assets' returns, in the same layouts as prices.", "unit column ticker trust_unit"),
    "benchmark": ("An index's levels or returns.", "index column unit excess ticker link trust_unit"),
    "constituents": (
        "An index's members: spells (ticker, start, end), or dated snapshots with optional weights.",
        "index date column unit",
    ),
    "factors": ("Factor returns and the risk-free rate RF.", "unit column annual_yield trust_unit"),
    "assets": ("Names, sectors, former tickers, and delisting dates and returns.", "unit"),
}


def _add_import(kind: str, help_text: str, own: str) -> None:
    """The six commands differ only in their options, so their signatures are built from one table."""

    def command(context: typer.Context, files: list[Path], **options: Any) -> None:
        result = getattr(workspace(context), f"import_{kind}")(files, **options)
        if options["dry_run"]:
            for line in result.understood[:_MOST_SHOWN]:
                say(line)
            more = (
                f", the first {_MOST_SHOWN} of {len(result.contents):,}" if len(result.contents) > _MOST_SHOWN else ""
            )
            emit(result.contents.head(_MOST_SHOWN), Format.table, title=f"What it holds{more}", raw=True)
        say(f"Dry run, nothing stored. {result}" if options["dry_run"] else str(result))

    files = Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="CSV, TSV, xlsx, Parquet, gz, zip, or a folder.")
    ]
    parameters = [
        Parameter(name, Parameter.KEYWORD_ONLY, annotation=kind)
        for name, kind in (("context", typer.Context), ("files", files))
    ]
    for name in (*own.split(), *_FOR_ANY_FILE):
        value_type, metavar, text = _OPTIONS[name]
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        default = Parameter.empty if value_type is str else False if value_type is bool else None
        parameters.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[value_type, option])
        )
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    import_app.command(kind, help=help_text)(command)


for _kind, (_help, _own) in _KINDS.items():
    _add_import(_kind, _help, _own)


@imports_app.command("list")
def list_imports(context: typer.Context, as_format: AsFormat = Format.table) -> None:
    """Every import that changed something."""
    table = workspace(context).imports()
    emit(table.drop(columns="notes") if as_format is Format.table else table, as_format)


@imports_app.command()
def undo(context: typer.Context, import_id: Annotated[int, typer.Argument(min=1, max=2**31 - 1)]) -> None:
    """Put the data back as it was before an import."""
    workspace(context).undo_import(import_id)
    say(f"Import {import_id} is undone. `indexlab run` restates the models that used it.")


def check(context: typer.Context, as_format: AsFormat = Format.table) -> None:
    """Show what data there is, and what is wrong with it."""
    from indexlab.warehouse.database import Warehouse
    from indexlab.warehouse.findings import coverage

    space = workspace(context)
    findings = space.check()
    if as_format is not Format.table:
        emit(findings, as_format)
        return
    with Warehouse(space.path).read() as session:
        emit(coverage(session), as_format, title="Coverage")
    for kind, rows in findings.groupby("kind", sort=False):
        say(f"\n{kind} ({len(rows)})")
        for message in rows["message"]:
            say(f"  {message}")
    if findings.empty:
        say("\nNothing wrong was found.")
