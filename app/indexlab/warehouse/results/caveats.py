"""What to say beside the results of runs that someone has named, which may be of earlier versions."""

from collections.abc import Iterable, Iterator

import pandas as pd

from indexlab.errors import InputError, listing
from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import findings, references, registry
from indexlab.warehouse.results.runs import Run, current_runs
from indexlab.warehouse.results.status import outdated


def earlier_version_note(session: Session, run: Run) -> str:
    """That no job keeps this run up to date, and what has changed since one did."""
    note = f"version {run.version} has been replaced, so its record ends on {run.last_date} and no job updates it"
    if run.rules_version < RULES_VERSION:
        return f"{note}; it was computed under earlier rules"
    if run.data_revision != session.value("SELECT data_revision FROM store.workspace"):
        return f"{note}; it lacks any correction in the data imported since"
    return note


def outdated_notes(session: Session, runs: Iterable[Run]) -> Iterator[str]:
    """Which of these current runs may be wrong by now, and what would update them."""
    stale = outdated(session, runs)
    if not stale:
        return
    models = registry.latest(session)
    changed = "the data or spec has changed since these results, or the rules have, or a plug-in's code"
    if active := [model for model in stale if models[model].active]:
        yield f"{listing(active, 3)}: {changed}; `indexlab run` updates them"
    if retired := [model for model in stale if not models[model].active]:
        yield f"{listing(retired, 3)}: {changed}; no job updates a retired model"


def data_changed(run: Run) -> InputError:
    """The refusal to replay a run on data that no longer has its dates or its assets."""
    remedy = "Run `indexlab run` first."
    if run.is_earlier_version:
        remedy = "No job updates an earlier version; add its spec under a new name, and run that."
    return InputError("the data has changed since it was run.", remedy, place=run.name)


def warnings_by_name(session: Session, names: Iterable[str]) -> pd.DataFrame:
    """Like `findings.warnings_of`, for the names that runs are shown by. Only current runs have warnings."""
    models = registry.latest(session)
    shown_as = {}
    for name in names:
        if name in models:
            shown_as[name] = name
        elif model := _model_if_current(session, name):
            shown_as.setdefault(model, name)

    warnings = findings.warnings_of(session, list(shown_as))
    warnings["models"] = [[shown_as[model] for model in each] for each in warnings["models"]]
    return warnings


def _model_if_current(session: Session, reference: str) -> str | None:
    """The model, if the reference names the version of its current run."""
    try:
        named = references.find_version(session, reference)
    except InputError:  # such as the index's own row
        return None
    run = current_runs(session).get(named.model)
    if run is None or run.version != named.version:
        return None
    return named.model
