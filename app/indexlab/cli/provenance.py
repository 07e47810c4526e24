"""The commands that say where a result came from: reproduce, and models diff."""

from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Annotated

import typer

from indexlab.cli.shared import AsFormat, Format, emit, model_names, say, workspace
from indexlab.errors import listing

if TYPE_CHECKING:
    import pandas as pd

    from indexlab_jobs.reproduction import Reproduction

_HELP = "A model, MODEL@2, MODEL@alias, or a run's id."


def reproduce(
    context: typer.Context,
    model: Annotated[str, typer.Argument(metavar="MODEL-OR-RUN_ID", help=_HELP, autocompletion=model_names)],
    night: Annotated[
        str | None, typer.Option(metavar="DATE", help="The index date that a job brought it to; by default its last.")
    ] = None,
    as_format: AsFormat = Format.table,
) -> None:
    """Compute a run again from the data as it stood then. Stores nothing, and exits with 1 if a row differs."""
    from indexlab.reports.terminal import progress_bar

    with progress_bar("Rebalances") as progress:
        result = workspace(context).reproduce(model, night, progress=progress)
    if as_format is Format.table:
        _say_verdict(result)
    else:
        emit(_as_table(result), as_format)
    raise typer.Exit(0 if result.ok else 1)


def diff(
    context: typer.Context,
    a: Annotated[str, typer.Argument(help=_HELP, autocompletion=model_names)],
    b: Annotated[str, typer.Argument(help="The one to set beside it.", autocompletion=model_names)],
    as_format: AsFormat = Format.table,
) -> None:
    """What differs in spec, code, data and headline metrics."""
    table = workspace(context).diff_models(a, b)
    if as_format is not Format.table:
        emit(table, as_format)
    elif table.empty:
        say(f"{a} and {b} do not differ in spec, code, data or headline metrics.")
    else:
        emit(_readable(table), as_format, labels={"a": a, "b": b})


def _say_verdict(result: "Reproduction") -> None:
    say(
        f"{result.model}@{result.version}, run {result.run_id}, night of {result.night}, "
        f"from the data as it stood after import {result.last_import}."
    )
    if result.difference:
        say(f"The first difference: {result.difference}.")
    elif result.is_strict:
        say("No row differs.")
    else:
        say("No row differs, within the tolerances for rows that other rules, code or libraries made.")

    if result.changes:
        say("What else has changed since that night:")
    else:
        say("The rules, code and libraries are those of that night.")
    for change in result.changes:
        say(f"  {change}")
    if result.other_runs:
        say(f"Other runs of this model had that night too: {listing(result.other_runs)}.")


def _as_table(result: "Reproduction") -> "pd.DataFrame":
    import pandas as pd

    from indexlab.warehouse.results.cells import Difference

    difference = dict.fromkeys(field.name for field in fields(Difference))
    if result.difference:
        difference = asdict(result.difference)
    row = {
        "model": result.model,
        "version": result.version,
        "run_id": result.run_id,
        "night": result.night,
        "last_import": result.last_import,
        "ok": result.ok,
        **difference,
        "changes": "; ".join(result.changes),
    }
    return pd.DataFrame([row])


def _readable(table: "pd.DataFrame") -> "pd.DataFrame":
    """Each metric in its usual unit, unless that would show two different figures alike."""
    from indexlab.reports.formats import show

    readable = table.copy()
    for place, row in table.iterrows():
        name = row["key"] if row["part"] == "metrics" else ""
        if show(name, row["a"]) == show(name, row["b"]):
            name = ""
        readable.loc[place, ["a", "b"]] = [show(name, row["a"]), show(name, row["b"])]
    return readable
