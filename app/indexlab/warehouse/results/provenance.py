"""Which run had a night, and what that night was computed from."""

import json
from dataclasses import dataclass, replace
from datetime import date

from indexlab.errors import InputError, listing
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.changes import revisions_between
from indexlab.warehouse.results import references, registry
from indexlab.warehouse.results.registry import Registered
from indexlab.warehouse.results.runs import Run, read_runs, require_unpruned

_SOURCE_COLUMNS = "job_id, data_revision, horizon, rules_version, library_versions, is_inferred"


@dataclass(frozen=True)
class Source:
    """What a job computed from."""

    job_id: int
    data_revision: int
    horizon: date | None  # its --as-of
    rules_version: int | None  # None if an earlier release did not note it
    library_versions: str | None  # a JSON object; likewise
    is_inferred: bool  # from an earlier release's log, where `horizon` may be just the last date that it reached

    @property
    def possible_horizons(self) -> list[date | None]:
        if self.is_inferred and self.horizon:
            return [None, self.horizon]
        return [self.horizon]


@dataclass(frozen=True)
class StoredNight:
    """A date that a job brought a run to."""

    run: Run
    day: date
    source: Source  # of its rows and its proposal
    rate_revision: int  # of the risk-free rate in its metrics, which a later job may have renewed alone
    rewritten_after: date | None  # a later job recomputed the run in place after this date

    @property
    def is_last(self) -> bool:
        return self.day == self.run.last_date


@dataclass(frozen=True)
class Named:
    """A version, and the run of it that was meant."""

    version: Registered
    run: Run | None  # None if no job has run the version


@dataclass(frozen=True)
class RunHistory:
    """How a run came to its present state."""

    last_job: int | None  # the last that found it current; None if it still is
    last_change: str  # the last import or undo that it has seen
    data_fingerprint: str
    libraries: dict[str, str]  # their versions when it was last extended
    superseded_because: str | None


def find_named(session: Session, reference: str) -> Named:
    """The run with this id, or the last one of MODEL, MODEL@2 or MODEL@alias. A model's name comes before an id."""
    if reference not in registry.latest(session):
        for run in read_runs(session, "run_id = ?", reference):
            return Named(registry.version_of(session, run.model, run.version), run)
    version = _find_version(session, reference)
    runs = read_runs(session, "model = ? AND version = ?", version.model, version.version)
    return Named(version, runs[-1] if runs else None)


def history_of(session: Session, run: Run) -> RunHistory:
    (row,) = session.records(
        """
        SELECT if(status = 'current', NULL, updated_job - 1) AS last_job, data_fingerprint, library_versions, reason
        FROM store.runs
        WHERE run_id = ?
        """,
        run.run_id,
    )
    return RunHistory(
        last_job=row["last_job"],
        last_change=listing(revisions_between(session, run.data_revision - 1, run.data_revision)),
        data_fingerprint=row["data_fingerprint"],
        libraries=json.loads(row["library_versions"]),
        superseded_because=row["reason"],
    )


def find_night(session: Session, reference: str, day: date | None) -> StoredNight:
    """That night of the last of the named runs that had it. With no day, the last run's last night."""
    runs = _named_runs(session, reference)
    if day is None:
        return read_night(session, runs[-1], runs[-1].last_date)
    having = runs_with_night(session, runs[0].model, day)
    for run in reversed(runs):
        if run.run_id in having:
            return read_night(session, run, day)

    # A pruned run has lost its list of nights too.
    reaching = [run for run in runs if run.first_rebalance <= day <= run.last_date]
    if reaching:
        require_unpruned(session, min(reaching, key=lambda run: run.last_date))
    cause = f"'{reference}' had no night on {day}."
    if having:
        raise InputError(cause, f"Another run of its model had: name {having[-1]}.", place="--night")
    raise InputError(
        cause, f"The nearest that it had: {listing(_nearest_nights(session, runs, day))}.", place="--night"
    )


def runs_with_night(session: Session, model: str, day: date) -> list[str]:
    """Their ids, oldest first. There are several where a model was restated, or changed, with no new date."""
    return session.column(
        """
        SELECT run_id
        FROM store.nights JOIN store.runs USING (run_id)
        WHERE model = ? AND date = ?
        ORDER BY created_job
        """,
        model,
        day,
    )


def read_night(session: Session, run: Run, day: date) -> StoredNight:
    require_unpruned(session, run)
    rows = session.rows(
        """
        SELECT solved_job, data_revision, rewritten_after
        FROM store.nights JOIN store.jobs USING (job_id)
        WHERE run_id = ? AND date = ?
        """,
        run.run_id,
        day,
    )
    if not rows:
        raise InputError(f"Run {run.run_id} has lost its night of {day}.", "Name another night with --night.")
    solved_job, rate_revision, rewritten_after = rows[0]
    (row,) = session.records(f"SELECT {_SOURCE_COLUMNS} FROM store.jobs WHERE job_id = ?", solved_job)
    source = Source(**row)
    if day == run.last_date:
        source = replace(source, rules_version=run.rules_version)
    return StoredNight(run, day, source, rate_revision, rewritten_after)


def sources_up_to(session: Session, night: StoredNight) -> list[Source]:
    """Of every job that may have computed one of the night's rows. A restated run begins with its forerunner's."""
    rows = session.records(
        f"""
        SELECT {_SOURCE_COLUMNS}
        FROM store.jobs JOIN store.job_models USING (job_id)
        WHERE model = $1
            AND job_id BETWEEN (SELECT min(created_job) FROM store.runs WHERE model = $1 AND version = $2) AND $3
            AND outcome NOT IN ('failed', 'waiting')
        """,
        night.run.model,
        night.run.version,
        night.source.job_id,
    )
    return [Source(**row) for row in rows]


def _named_runs(session: Session, reference: str) -> list[Run]:
    """Oldest first. A model's name gives the runs of all its versions, and comes before a run's id."""
    if reference in registry.latest(session):
        runs = read_runs(session, "model = ?", reference)
    else:
        runs = read_runs(session, "run_id = ?", reference)
    if not runs:
        named = _find_version(session, reference)
        runs = read_runs(session, "model = ? AND version = ?", named.model, named.version)
    if not runs:
        raise InputError(f"'{reference}' has no results.", "`indexlab run` runs the active versions.")
    return runs


def _find_version(session: Session, reference: str) -> Registered:
    try:
        return references.find_version(session, reference)
    except InputError as error:
        if "@" in reference:
            raise
        cause = f"No model or run is named '{reference}'."
        raise InputError(cause, f"{error.remedy} The view run_history has the runs' ids.") from None


def _nearest_nights(session: Session, runs: list[Run], day: date) -> list[date]:
    (around,) = session.rows(
        "SELECT max(date) FILTER (date < $2), min(date) FILTER (date > $2) FROM store.nights WHERE run_id IN $1",
        [run.run_id for run in runs],
        day,
    )
    return [night for night in around if night]
