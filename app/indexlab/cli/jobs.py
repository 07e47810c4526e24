"""The commands that run things: demo, run, study, schedule, sync, ui, status.

Each imports what it needs, so that `--help` starts at once.
"""

import shlex
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from indexlab.cli.shared import (
    AsFormat,
    Cluster,
    Format,
    ModelGlobs,
    OfExperiment,
    Workers,
    emit,
    say,
    warn_about,
    workspace,
)
from indexlab.errors import IndexlabError, InputError, listing

if TYPE_CHECKING:
    import pandas as pd

_MOST_ERRORS = 10
_AFTER_THE_DEMO = {
    "report": "write report.html",
    "ui": "compare the runs in MLflow",
    "compare sampled tracker": "is the difference real?",
    "orders sampled --value 1000000": "what would it trade today?",
    'sql "FROM rebalance_log LIMIT 5"': "query the history",
}


def demo(
    context: typer.Context,
    workers: Workers = None,
    files: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Only write the tutorial's files to this folder.")
    ] = None,
) -> None:
    """Build a synthetic market, run every preset on it, and show the leaderboard."""
    from indexlab.reports.terminal import print_leaderboard, progress_bar, tell
    from indexlab.warehouse.database import Warehouse
    from indexlab_jobs import demo as example

    if files:
        names = [path.name for path in example.write_vendor_files(files)]
        say(f"Synthetic data is in {files}: {listing(names)}.")
        return
    space = workspace(context)
    if Warehouse(space.path).exists and not example.is_all_demo(space.imports()):
        raise InputError(
            f"{space.path} holds your own data, which synthetic data must not mix with.",
            "Give the demo its own --home.",
        )

    tell(f"Importing a synthetic market into {space.path}")
    for file in example.write_files(space.path / example.FOLDER):
        getattr(space, f"import_{file.kind}")(file.path, **file.options)
    example.set_alerts(space.path)

    models = space.add_models(example.specs())
    tell(f"Running {len(models)} models")
    with progress_bar("Rebalances") as progress:
        job = space.run(workers=workers, progress=progress)

    board = space.leaderboard()
    print_leaderboard(board)
    warn_about(space, list(board["model"]))
    _suggest_next(context.obj)
    if not job.ok:
        raise IndexlabError(f"The job ended as {job.status}: {job.summary}.", "See the view job_outcomes.")


def _suggest_next(home: Path | None) -> None:
    prefix = "indexlab"
    if home:
        prefix += f" --home {shlex.quote(str(home))}"
    say("These figures come from synthetic data. Try next:")
    for command, purpose in _AFTER_THE_DEMO.items():
        say(f"  {prefix} {command:34}# {purpose}")


def run(
    context: typer.Context,
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="Act as if the data ended on this date.")] = None,
    models: ModelGlobs = None,
    experiment: OfExperiment = None,
    workers: Workers = None,
    cluster: Cluster = None,
    as_format: AsFormat = Format.table,
) -> None:
    """Bring every active model up to date: the main job."""
    from indexlab.reports.terminal import progress_bar, tell

    space = workspace(context)
    with progress_bar("Rebalances") as progress:
        job = space.run(as_of, models, experiment=experiment, workers=workers, cluster=cluster, progress=progress)

    changed = job.models[job.models["outcome"] != "unchanged"]
    if as_format is not Format.table:
        emit(job.models, as_format)
    elif len(changed):
        emit(changed.drop(columns="message"), as_format)
    _tell_messages(job.models)
    if len(changed):
        warn_about(space, list(changed["model"]))

    conclusion = f"Job {job.job_id} {job.status}: {job.summary}."
    if as_format is Format.table:
        say(conclusion)
    else:
        tell(conclusion)  # standard output is left to the CSV or JSON
    raise typer.Exit(0 if job.ok else 1)


def _tell_messages(outcomes: "pd.DataFrame") -> None:
    """Each message once, with the models that it is about."""
    from indexlab.reports.terminal import tell

    with_messages = outcomes[outcomes["message"] != ""]
    for message, rows in with_messages.groupby("message", sort=False):
        has_failed = (rows["outcome"] == "failed").any()
        prefix = "error: " if has_failed else ""
        tell(f"{prefix}{listing(rows['model'], 3)}: {message}")


def study(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="YAML with name, index, assets, draws and models.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also write an HTML report.")
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    as_format: AsFormat = Format.table,
) -> None:
    """Run specs on many random draws of assets. Running it again resumes it."""
    from indexlab.reports.terminal import progress_bar, tell

    with progress_bar("Backtests") as progress:
        result = workspace(context).study(file, workers=workers, cluster=cluster, progress=progress, output=output)
    emit(result.summary, as_format, title=f"Study {result.study_id}: means over the draws")
    failed = result.draws[result.draws["status"] != "done"]
    problems = list(result.errors)
    problems += [f"{row.model}, draw {row.draw}: {row.reason}" for row in failed.itertuples()]
    for problem in problems[:_MOST_ERRORS]:
        tell(f"error: {problem}")
    raise typer.Exit(0 if result.ok else 1)


def schedule(
    context: typer.Context,
    once: Annotated[bool, typer.Option("--once", help="Run one night now and exit.")] = False,
) -> None:
    """Import, run, report and alert each night, at the time in indexlab.toml."""
    from indexlab.settings import read_settings
    from indexlab.warehouse.database import Warehouse
    from indexlab_jobs import nightly, scheduler

    home = workspace(context).path
    settings = read_settings(home)
    warehouse = Warehouse(home, settings.run.lock_timeout)
    if not once:
        scheduler.serve(warehouse, settings)
        return
    with scheduler.logging_to(home):
        went_well = nightly.run_night(warehouse, settings)
    raise typer.Exit(0 if went_well else 1)


def status(context: typer.Context, as_format: AsFormat = Format.table) -> None:
    """The health of data, jobs and MLflow; exits with 1 if any is not well."""
    table = workspace(context).status()
    emit(table, as_format)
    raise typer.Exit(0 if table["ok"].all() else 1)


def sync(
    context: typer.Context,
    rebuild: Annotated[bool, typer.Option("--rebuild", help="Write everything afresh.")] = False,
    as_copy: Annotated[
        bool, typer.Option("--as-copy", help="This is a copy: keep to its own runs and models on a shared store.")
    ] = False,
    take_over: Annotated[
        bool, typer.Option("--take-over", help="This is the original, moved or restored: go on with its runs.")
    ] = False,
) -> None:
    """Catch MLflow up with the warehouse, or rebuild it."""
    written = workspace(context).sync(rebuild, as_copy=as_copy, take_over=take_over)
    say(f"MLflow is up to date; {written} run(s) written.")


def ui(
    context: typer.Context,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to serve on.")] = 5000,
    experiment: OfExperiment = None,
) -> None:
    """Serve the MLflow UI on 127.0.0.1, with links to each experiment's runs and their comparison."""
    from indexlab.reports.terminal import tell
    from indexlab.settings import read_settings
    from indexlab.tracking import ui as server
    from indexlab.tracking.checkup import check_mirror
    from indexlab.tracking.store import Store
    from indexlab.warehouse.database import Warehouse
    from indexlab.warehouse.mirror import mirror_state
    from indexlab.warehouse.results import experiments

    space = workspace(context)
    store = Store.of(space.path, read_settings(space.path).mlflow)
    warehouse = Warehouse(space.path)
    with warehouse.read() as session:
        verdict = check_mirror(session, store, warehouse.find_place())
    if store.is_missing or verdict.has_moved:
        space.sync()
    elif not verdict.ok:
        tell(f"warning: MLflow: {verdict.detail}")
    with warehouse.read() as session:
        runs = mirror_state.mirrored_runs(session)
        if experiment is not None:
            chosen = experiments.find_experiment(session, experiment)
            runs = [run for run in runs if run.experiment == chosen]

    def show_links(base: str) -> None:
        for label, address in server.links(store, base, runs):
            say(f"{label}\n  {address}")

    with suppress(KeyboardInterrupt):
        if store.uri.startswith(("http://", "https://")):
            base = store.label.rstrip("/")
            show_links(base)
            print(f"MLflow is at {base}", flush=True)
            return
        with server.serve(store, port) as process:
            base = f"http://{server.HOST}:{port}"
            show_links(base)
            print(f"MLflow is at {base}. Ctrl-C stops it.", flush=True)
            if process.wait():
                raise IndexlabError("The MLflow server stopped.", f"{store.folder / 'ui.log'} says why.")
