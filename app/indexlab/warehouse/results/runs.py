"""Reading runs. A run is the track record of one version of a model, until a restatement supersedes it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date

from indexlab.catalog.stored import StoredSpec
from indexlab.errors import InputError
from indexlab.simulation.record import REAL
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import registry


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


def current_runs(session: Session) -> dict[str, Run]:
    """Each model's current run, by model. It is of an earlier version until a job has run the latest."""
    columns = ", ".join(field.name for field in fields(Run))
    rows = session.records(
        f"""
        SELECT {columns}
        FROM store.runs JOIN store.models USING (model, version) JOIN store.labels USING (model)
        WHERE status = 'current'
        ORDER BY model
        """
    )
    runs = {}
    for row in rows:
        spec = StoredSpec(row.pop("spec"))
        runs[row["model"]] = Run(spec=spec, **row)
    return runs


def chosen_runs(session: Session, patterns: Iterable[str] = (), index: str | None = None) -> list[Run]:
    """The current runs of the models named or, with none named, of all the active ones."""
    patterns = list(patterns)
    runs = current_runs(session)
    models = registry.latest(session)
    names = [name for name in models if models[name].active]
    if patterns:
        # A retired model is found by its name, but not by a glob.
        named = [pattern for pattern in patterns if pattern in models]
        names = registry.matching([*names, *named], patterns)
        for name in named:
            if name not in runs:
                raise InputError(f"Model '{name}' has no results yet.", "Run `indexlab run`.")
    chosen = [runs[name] for name in names if name in runs]
    return [run for run in chosen if index in (None, run.index_name)]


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
