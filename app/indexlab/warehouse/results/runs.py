"""Reading runs. A run is the track record of one version of a model, until a restatement supersedes it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date

from indexlab.catalog.stored import StoredSpec
from indexlab.errors import InputError
from indexlab.simulation.record import REAL
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import experiments, references, registry


@dataclass(frozen=True)
class Run:
    run_id: str
    model: str
    version: int
    spec: StoredSpec
    index_name: str
    experiment: str | None  # the one that its model is in today
    first_rebalance: date
    last_date: date
    periods_per_year: int
    data_revision: int  # of the imported data, when a job last looked at it
    horizon: date | None  # that job's --as-of; None if it saw all the data
    risk_free_digest: str | None
    rules_version: int
    stopped: str | None  # why the record cannot go on, if so
    # These two say how it was asked for, and are not stored.
    reference: str | None = None  # MODEL@2 or MODEL@champion
    is_earlier_version: bool = False  # whether that names a version which a later one has replaced

    @property
    def name(self) -> str:
        """What it is shown by, which sets it apart from another version of its model."""
        return self.reference or self.model


_STORED_FIELDS = [field.name for field in fields(Run) if field.name not in ("reference", "is_earlier_version")]


@dataclass(frozen=True)
class DataUsed:
    """The digest of each date from `first` on, taken over these tickers."""

    first: date
    digests: bytes
    tickers: tuple[str, ...]


@dataclass(frozen=True)
class Night:
    """How the solve of one night's proposal ended. All is None where there was none, as after ruin."""

    status: str | None = None
    reason: str | None = None
    turnover: float | None = None
    tuned_value: float | None = None
    trigger: str | None = None


def read_runs(session: Session, condition: str, *parameters: object) -> list[Run]:
    """The runs that meet a condition in SQL, by model and then oldest first."""
    rows = session.records(
        f"""
        SELECT {", ".join(_STORED_FIELDS)}
        FROM store.runs JOIN store.models USING (model, version) JOIN store.labels USING (model)
        WHERE {condition}
        ORDER BY model, created_job
        """,
        *parameters,
    )
    return [Run(spec=StoredSpec(row.pop("spec")), **row) for row in rows]


def current_runs(session: Session) -> dict[str, Run]:
    """Each model's current run, by model. It is of an earlier version until a job has run the latest."""
    return {run.model: run for run in read_runs(session, "status = 'current'")}


def chosen_runs(
    session: Session,
    patterns: Iterable[str] = (),
    index: str | None = None,
    experiment: str | None = None,
    *,
    may_be_pruned: bool = False,
) -> list[Run]:
    """The runs that the patterns give, each once, or with no pattern those of all the active models.

    A name or a glob gives current runs, and MODEL@2 or MODEL@champion the last run of that version.
    """
    patterns = list(patterns)
    current = current_runs(session)
    models = registry.latest(session)
    active = [name for name in models if models[name].active]

    found = []
    if not patterns:
        found = [current[name] for name in active if name in current]
    for pattern in patterns:
        if references.is_reference(pattern, models):
            run = _run_of_version(session, pattern, models)
            if not may_be_pruned:
                require_unpruned(session, run)
            found.append(run)
        elif pattern in current:  # a retired model is found by its name, but not by a glob
            found.append(current[pattern])
        elif pattern in models:
            raise InputError(f"Model '{pattern}' has no results yet.", "Run `indexlab run`.")
        else:
            found += [current[name] for name in registry.matching(active, [pattern]) if name in current]

    kept_models = set(experiments.narrowed(session, [run.model for run in found], experiment, are_named=bool(patterns)))
    chosen: dict[str, Run] = {}
    for run in found:
        if run.model in kept_models and index in (None, run.index_name):
            chosen.setdefault(run.run_id, run)
    return list(chosen.values())


def _run_of_version(session: Session, reference: str, latest: Mapping[str, registry.Registered]) -> Run:
    named = references.find_version(session, reference)
    is_earlier = named.version < latest[named.model].version
    runs = read_runs(session, "model = ? AND version = ?", named.model, named.version)
    if runs:
        return replace(runs[-1], reference=reference, is_earlier_version=is_earlier)
    if named.active:
        raise InputError(f"'{reference}' has no results yet.", "Run `indexlab run`.")
    raise InputError(
        f"'{reference}' has no results, since it was replaced or retired before a job ran it.",
        "To run it, add what `indexlab models show` prints for it.",
    )


def require_unpruned(session: Session, run: Run) -> None:
    """Refuse a run whose rows `prune` has dropped."""
    pruned_at = session.value("SELECT pruned_at FROM store.runs WHERE run_id = ?", run.run_id)
    if pruned_at:
        raise InputError(
            f"The rows of run {run.run_id} of '{run.model}' were pruned on {pruned_at:%Y-%m-%d}.",
            "Name a later run, or use a backup from before then.",
        )


def night_of(session: Session, run_id: str, day: date) -> Night:
    columns = ", ".join(field.name for field in fields(Night))
    (row,) = session.records(f"SELECT {columns} FROM store.nights WHERE run_id = ? AND date = ?", run_id, day)
    return Night(**row)


def data_used(session: Session, run_ids: list[str]) -> dict[str, DataUsed]:
    """What each of these runs noted of the data that it rests on, by run."""
    rows = session.rows(
        """
        SELECT run_id, digests_from, digests, tickers
        FROM store.runs
        WHERE run_id IN (SELECT unnest(?::VARCHAR[]))
        """,
        run_ids,
    )
    used = {}
    for run_id, first, digests, tickers in rows:
        used[run_id] = DataUsed(first, digests, tuple(json.loads(tickers)))
    return used


def cashed_early(session: Session, tickers: list[str]) -> set[str]:
    """The runs that turned one of these assets into cash for lack of a price."""
    run_ids = session.column(
        """
        SELECT run_id
        FROM store.events
        WHERE event = 'no_price' AND ticker IN (SELECT unnest(?::VARCHAR[]))
        """,
        tickers,
    )
    return set(run_ids)


def is_unscheduled(session: Session, run: Run, day: date) -> bool:
    """Whether the run rebalanced on that day only because a trigger fired."""
    return session.value(
        f"""
        SELECT count(*) > 0
        FROM store.rebalances
        WHERE run_id = ? AND date = ? AND book = {REAL} AND NOT scheduled
        """,
        run.run_id,
        day,
    )


def last_rebalance_date(session: Session, run: Run) -> date | None:
    return session.value("SELECT max(date) FROM store.rebalances WHERE run_id = ?", run.run_id)
