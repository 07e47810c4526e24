"""The commands that remove results for good: prune, and models delete."""

from typing import Annotated

import typer

from indexlab.cli.shared import AsFormat, Format, emit, say, workspace

Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]


def prune(
    context: typer.Context,
    older_than: Annotated[int, typer.Option(min=0, metavar="DAYS", help="Keep what is younger than this.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would go.")] = False,
    yes: Yes = False,
    as_format: AsFormat = Format.table,
) -> None:
    """Drop old nights from MLflow, and the rows of old superseded runs."""
    from indexlab.reports.terminal import tell

    table = workspace(context).prune(older_than, dry_run=dry_run, yes=yes)
    if as_format is not Format.table or len(table):
        emit(table, as_format)

    verb = "Would drop" if dry_run else "Dropped"
    nights = f"{table['nights'].sum():,} night(s) from MLflow"
    rows = f"{table['rows'].sum():,} row(s) of {(table['rows'] > 0).sum():,} superseded run(s)"
    conclusion = f"{verb} {nights}, and {rows}." if len(table) else "There is nothing to prune."
    if as_format is Format.table:
        say(conclusion)
    else:
        tell(conclusion)  # standard output is left to the CSV or JSON


def delete(
    context: typer.Context,
    models: Annotated[list[str], typer.Argument(metavar="GLOB...", help="Names or globs of retired models.")],
    yes: Yes = False,
    as_format: AsFormat = Format.table,
) -> None:
    """Remove retired models and their results, here and in MLflow."""
    table = workspace(context).delete_models(models, yes=yes)
    emit(table, as_format)
    if as_format is Format.table:
        say(f"Deleted {len(table)} model(s). Those that had run still count as trials.")
