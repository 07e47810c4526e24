"""The commands that read results."""

from pathlib import Path
from typing import Annotated

import typer

from indexlab.cli.shared import (
    AsFormat,
    Format,
    From,
    Metrics,
    ModelGlobs,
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

_NARROW = {
    "baseline_value": "baseline",
    "adjusted_p_value": "p (Holm)",
    "p_value": "p",
    "confidence_set_p_value": "set p",
    "in_confidence_set": "in set",
    "information_ratio": "IR",
    "deflated_sharpe": "deflated Sharpe",
    "r_squared": "R²",
    "adjusted_r_squared": "adjusted",
    "ic": "rank IC",
    "t_statistic": "t",
    "periods_ahead": "periods ahead",
    "excess_return": "yearly excess",
}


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
    from indexlab.reports.terminal import tell

    found = workspace(context).signals(name, index, start=start, end=end, every=every, window=window)
    if as_format is Format.table:
        say(
            f"{name} on {index}, {found.first_date} to {found.last_date}: {len(found.periods)} periods, before costs.\n"
            f"Coverage {found.coverage:.0%} of the members, and at least {found.periods['coverage'].min():.0%}.\n"
            f"Rank IC {found.ic:.3f} (t = {found.t_statistic:.1f}), which "
            f"{'is unlikely to be' if abs(found.t_statistic) >= 2 else 'could be'} luck.\n"
            f"Top less bottom quintile {found.spread:.2%} a year (t = {found.spread_t_statistic:.1f}).\n"
            f"Its ranks correlate {found.persistence:.2f} from one period to the next; the lower, the more trading.\n"
        )
        emit(found.decay, as_format, title="Decay: against the return of one later period", labels=_NARROW)
        say("")
        emit(found.quintiles, as_format, title="Quintiles, lowest values first, equally weighted", labels=_NARROW)
    else:
        emit(found.periods, as_format)
    for warning in found.warnings:
        tell(f"warning: {warning}")


def leaderboard(
    context: typer.Context, models: ModelGlobs = None, index: OfIndex = None, start: From = None, end: To = None,
    metrics: Metrics = None, with_index: WithIndex = False,
    live: Annotated[bool, typer.Option("--live", help="Each model over the dates since it was registered.")] = False,
    yearly: Annotated[bool, typer.Option("--yearly", help="A row for each calendar year.")] = False,
    as_format: AsFormat = Format.table,
) -> None:  # fmt: skip
    """The headline metrics, over the dates that each index's models share."""
    from indexlab.reports.terminal import print_leaderboard, tell

    space = workspace(context)
    board = space.leaderboard(
        models, index=index, start=start, end=end, metrics=metrics, with_index=with_index, live=live, yearly=yearly
    )
    if as_format is Format.table:
        print_leaderboard(board, metrics, "live" if live else "yearly" if yearly else None)
    else:
        emit(board, as_format)
    if board.empty:
        tell("No model has results yet. Add some with `indexlab models add`, then `indexlab run`.")
    warn_about(space, list(board["model"]))


def compare(
    context: typer.Context,
    models: Annotated[list[str], typer.Argument(metavar="A B...", help="Names or globs.", autocompletion=model_names)],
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
    from indexlab.reports.readable import readable_pairs

    space = workspace(context)
    found = space.compare(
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
        say(
            f"{found.first_date} to {found.last_date}, net of costs; "
            f"{found.draws:,} draws in blocks of {found.block_length}; 95% "
            f"intervals{'' if alternative == 'two-sided' else f'; p is one-sided, for {alternative}'}.\n"
        )
        for (model, baseline), rows in readable_pairs(found.pairs).groupby(["model", "baseline"], sort=False):
            emit(
                rows.drop(columns=["model", "baseline"]), as_format, title=f"{model} against {baseline}", labels=_NARROW
            )
            say("")
        title = (
            "Across the index: who cannot be told from the closest tracker, and whose IR beats luck in "
            f"{found.ranking['trials'][0]} trials"
        )
        emit(found.ranking.drop(columns=["run_id", "tracking_loss", "trials"]), as_format, title=title, labels=_NARROW)
    else:
        emit(found.pairs, as_format)
    warn_about(space, sorted({*found.pairs["model"], *found.pairs["baseline"]}))


def attribution(
    context: typer.Context, model: OneModel, start: From = None, end: To = None, as_format: AsFormat = Format.table
) -> None:
    """Split a model's gap to the index by cause, and regress it on factors."""
    import pandas as pd

    from indexlab.reports.readable import readable_regressions

    space = workspace(context)
    found = space.attribution(model, start=start, end=end)
    if as_format is Format.table:
        emit(
            found.parts, as_format, title=f"Cumulative return less the index's, {found.first_date} to {found.last_date}"
        )
        sectors = found.gap.dropna().pivot(index="sector", columns="part", values="contribution")
        if len(sectors) > 1 and sectors.to_numpy().any():
            say("")
            emit(sectors.reset_index(), as_format, title="By sector")
        if len(found.signals):
            say("")
            emit(found.signals, as_format, title="By signal: the mean bet in z-scores, and what it earned")
        say("")
        title = "Regressions: alpha is yearly, and Newey–West t-statistics are in brackets"
        emit(readable_regressions(found.regressions), as_format, title=title, labels=_NARROW)
    else:
        emit(
            pd.concat(
                [found.gap, found.regressions, *([found.signals] if len(found.signals) else [])], ignore_index=True
            ),
            as_format,
        )
    warn_about(space, [model])


def report(
    context: typer.Context,
    models: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MODEL]...", help="Names or globs; by default all.", autocompletion=model_names),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")] = Path(
        "report.html"
    ),
    index: OfIndex = None,
    start: From = None,
    end: To = None,
    with_index: WithIndex = False,
) -> None:
    """Write one offline HTML file: tonight's events, the models compared, and each in detail."""
    say(str(workspace(context).report(models, output, index=index, start=start, end=end, with_index=with_index)))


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
    import sys

    table = workspace(context).sql(sys.stdin.read() if query == "-" else query, known_at=known_at)
    if output:
        from indexlab.reports.files import write_table

        write_table(output, table)
        say(f"{len(table):,} rows written to {output}.")
    else:
        emit(table, as_format, raw=True)
