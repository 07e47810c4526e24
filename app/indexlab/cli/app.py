"""The commands, in the order that a user meets them."""

from pathlib import Path
from typing import Annotated

import typer

from indexlab.cli import analysis, cleanup, data, fund, jobs, models, provenance
from indexlab.cli.shared import group

app = group("Index tracking and enhanced indexing. Start with `indexlab demo`.", add_completion=True)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("indexlab"))
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    home: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The workspace; else INDEXLAB_HOME, else ./indexlab-workspace.")
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    context.obj = home


for command in (
    jobs.demo,
    data.check,
    analysis.signals,
    jobs.run,
    analysis.leaderboard,
    analysis.compare,
    analysis.attribution,
    analysis.report,
    provenance.reproduce,
    jobs.study,
    fund.risk,
    fund.orders,
    analysis.sql,
    jobs.ui,
    jobs.sync,
    cleanup.prune,
    jobs.schedule,
    jobs.status,
):
    app.command()(command)
models.app.command()(provenance.diff)
models.app.command()(cleanup.delete)
app.add_typer(data.import_app, name="import")
app.add_typer(data.imports_app, name="imports")
app.add_typer(models.app, name="models")
