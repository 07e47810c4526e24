"""The commands that read results. Each imports its printer itself, so that `--help` loads no pandas."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from indexlab.cli.shared import (
    AsFormat,
    Format,
    From,
    Metrics,
    ModelGlobs,
    OfExperiment,
    OfIndex,
    OneModel,
    To,
    WithIndex,
    emit,
    model_names,
    say,
    warn_about,
    workspace,
)

_REPORT_FILE = Path("report.html")


def signals(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help="An imported signal, or a built-in one such as momentum.")],
    index: Annotated[str, typer.Option("--index", metavar="NAME", help="Whose members to try it on.")],
    start: From = None,
    end: To = None,
    every: Annotated[int | None, typer.Option(metavar="DATES", help="A period's length; by default a month.")] = None,
    window: Annotated[int, typer.Option(metavar="DATES", help="What a built-in signal looks back over.")] = 250,
    as_format: AsFormat = Format.table,
) -> None:
    """Whether a signal foretells returns: its coverage, rank IC, decay and quintiles."""
    from indexlab.reports.printouts import print_signal_report
    from indexlab.reports.terminal import tell

    found = workspace(context).signals(name, index, start=start, end=end, every=every, window=window)
    if as_format is Format.table:
        print_signal_report(name, index, found)
    else:
        emit(found.periods, as_format)
    for warning in found.warnings:
        tell(f"warning: {warning}")


def leaderboard(
    context: typer.Context,
    models: ModelGlobs = None,
    index: OfIndex = None,
    experiment: OfExperiment = None,
    start: From = None,
    end: To = None,
    metrics: Metrics = None,
    with_index: WithIndex = False,
    live: Annotated[bool, typer.Option("--live", help="Each model over the dates since it was registered.")] = False,
    yearly: Annotated[bool, typer.Option("--yearly", help="A row for each calendar year.")] = False,
    as_format: AsFormat = Format.table,
) -> None:
    """The headline metrics, over the dates that the models of an index and experiment share."""
    from indexlab.reports.terminal import print_leaderboard, tell

    space = workspace(context)
    board = space.leaderboard(
        models,
        index=index,
        experiment=experiment,
        start=start,
        end=end,
        metrics=metrics,
        with_index=with_index,
        live=live,
        yearly=yearly,
    )
    if as_format is Format.table:
        print_leaderboard(board, metrics, live=live, yearly=yearly, are_named=bool(models))
    else:
        emit(board, as_format)
    if board.empty and experiment:
        tell(f"No model in the experiment '{experiment}' has results. See `indexlab models list`.")
    elif board.empty:
        tell("No model has results yet. Add some with `indexlab models add`, then `indexlab run`.")
    warn_about(space, list(board["model"]))


def compare(
    context: typer.Context,
    models: Annotated[
        list[str],
        typer.Argument(metavar="A B...", help="Names, globs, NAME@2 or NAME@ALIAS.", autocompletion=model_names),
    ],
    start: From = None,
    end: To = None,
    draws: Annotated[int, typer.Option(help="Bootstrap draws.")] = 5000,
    block_length: Annotated[
        int | None, typer.Option(help="In dates; by default 1.5 times the root of their number.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds the draws.")] = 0,
    metrics: Metrics = None,
    alternative: Annotated[
        str, typer.Option(metavar="WHICH", help="two-sided; or that the first model is greater, less or better.")
    ] = "two-sided",
    with_index: WithIndex = False,
    as_format: AsFormat = Format.table,
) -> None:
    """Test whether models really differ, allowing for all that were tried."""
    from indexlab.reports.printouts import print_comparison

    space = workspace(context)
    comparison = space.compare(
        models,
        start=start,
        end=end,
        draws=draws,
        block_length=block_length,
        seed=seed,
        metrics=metrics,
        alternative=alternative,
        with_index=with_index,
    )
    if as_format is Format.table:
        print_comparison(comparison)
    else:
        emit(comparison.pairs, as_format)
    compared = {*comparison.pairs["model"], *comparison.pairs["baseline"]}
    warn_about(space, sorted(compared))


def attribution(
    context: typer.Context,
    model: OneModel,
    start: From = None,
    end: To = None,
    as_format: AsFormat = Format.table,
) -> None:
    """Split a model's gap to the index by cause, and regress it on factors."""
    import pandas as pd

    from indexlab.reports.printouts import print_attribution

    space = workspace(context)
    found = space.attribution(model, start=start, end=end)
    if as_format is Format.table:
        print_attribution(found)
    else:
        tables = [found.gap, found.regressions]
        if len(found.signals):
            tables.append(found.signals)
        emit(pd.concat(tables, ignore_index=True), as_format)
    warn_about(space, [model])


def report(
    context: typer.Context,
    models: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MODEL]...", help="Names or globs; by default all.", autocompletion=model_names),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")] = _REPORT_FILE,
    index: OfIndex = None,
    experiment: OfExperiment = None,
    start: From = None,
    end: To = None,
    with_index: WithIndex = False,
) -> None:
    """Write one offline HTML file: tonight's events, the models compared, and each in detail."""
    written = workspace(context).report(
        models, output, index=index, experiment=experiment, start=start, end=end, with_index=with_index
    )
    say(str(written))


def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(help="A query, or - to read it from standard input.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save as .csv, .json or .parquet.")
    ] = None,
    known_at: Annotated[
        str | None, typer.Option(metavar="WHEN", help="The data as it stood after this import id, or at this UTC time.")
    ] = None,
    as_format: AsFormat = Format.table,
) -> None:
    """Query the warehouse, read-only. `SHOW TABLES` lists the views."""
    if query == "-":
        query = sys.stdin.read()
    table = workspace(context).sql(query, known_at=known_at)
    if output:
        from indexlab.reports.files import write_table

        write_table(output, table)
        say(f"{len(table):,} rows written to {output}.")
    else:
        emit(table, as_format, raw=True)
