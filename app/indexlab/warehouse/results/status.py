"""Whether each model's run is up to date: the one answer for the job, `status`, the report and SQL.

The definition is a query, so that the view `model_status` and Python share it. It compares what the last job noted
with the present spec, rules and revision of the data. So it is right at once after an import, an undo or `models add`,
none of which has to remember it. The view holds the rules' version as a constant, and is remade by each migration.

One cause is out of SQL's sight, and Python adds it: an installed plug-in whose code has changed.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from functools import cache

from indexlab.catalog.stored import StoredSpec
from indexlab.optimization.objectives import installed_code
from indexlab.plugins.code import Code
from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.runs import Run, current_runs


class State(StrEnum):
    """A model is in the first of these that fits."""

    RETIRED = "retired"
    NEWER_RULES = "newer_rules"  # a later release made its run, which this one leaves alone
    FAILED = "failed"  # the last job that took it up could not run it
    WAITING = "waiting"  # the data does not reach its first rebalance
    NEW = "new"  # it has no run, and no job has seen it with all of today's data
    BEHIND = "behind"  # a job would update it; `behind_by` says why
    PROPOSAL_FAILED = "proposal_failed"  # its record is there, but the solve of its last night failed
    STOPPED = "stopped"  # its record cannot go on
    WAITING_FOR_PRICES = "waiting_for_prices"  # the index has later dates, whose prices have not arrived
    ENDED = "ended"  # it has reached its spec's `end`
    UP_TO_DATE = "up_to_date"


class Cause(StrEnum):
    """Why a run is behind. Where several hold, the first is given."""

    SPEC = "spec"
    RULES = "rules"
    DATA = "data"
    CODE = "code"  # of its plug-in; never in the view
    AS_OF = "as_of"  # its last job was told to stop short of the index's last date


STATUS_QUERY = f"""
    WITH latest_versions AS (
        FROM store.models
        QUALIFY version = max(version) OVER (PARTITION BY model)
    ),
    facts AS (
        SELECT
            m.model,
            m.version,
            m.spec,
            m.code_digest,
            r.run_id,
            r.last_date,
            r.due_date,
            r.horizon,
            r.rules_version,
            r.stopped,
            s.message AS setback,
            n.reason AS proposal_reason,
            CASE
                WHEN r.version <> m.version THEN '{Cause.SPEC}'
                WHEN r.rules_version < {RULES_VERSION} THEN '{Cause.RULES}'
                WHEN r.data_revision <> w.data_revision THEN '{Cause.DATA}'
                WHEN r.horizon < r.due_date AND r.stopped IS NULL THEN '{Cause.AS_OF}'
            END AS behind_by,
            CASE
                WHEN NOT m.active THEN '{State.RETIRED}'
                WHEN r.version = m.version AND r.rules_version > {RULES_VERSION} THEN '{State.NEWER_RULES}'
                WHEN s.outcome = 'failed' THEN '{State.FAILED}'
                WHEN s.outcome = 'waiting' AND s.data_revision = w.data_revision AND s.saw_all_dates
                    THEN '{State.WAITING}'
                WHEN r.run_id IS NULL THEN '{State.NEW}'
                WHEN behind_by IS NOT NULL THEN '{State.BEHIND}'
                WHEN n.status = 'failed' THEN '{State.PROPOSAL_FAILED}'
                WHEN r.stopped IS NOT NULL THEN '{State.STOPPED}'
                WHEN r.last_date < r.due_date THEN '{State.WAITING_FOR_PRICES}'
                WHEN r.due_date_is_final THEN '{State.ENDED}'
                ELSE '{State.UP_TO_DATE}'
            END AS state
        FROM latest_versions m
        CROSS JOIN store.workspace w
        LEFT JOIN store.runs r ON r.model = m.model AND r.status = 'current'
        LEFT JOIN store.nights n ON n.run_id = r.run_id AND n.date = r.last_date
        LEFT JOIN store.setbacks s ON s.model = m.model AND s.version = m.version
    )
    SELECT
        model,
        version,
        spec,
        spec ->> '$.objective.kind' AS objective,
        code_digest,
        state,
        behind_by,
        run_id,
        last_date,
        due_date,
        CASE
            WHEN state = '{State.NEWER_RULES}'
                THEN 'a newer release made its run (rules version ' || rules_version || '). Upgrade indexlab.'
            WHEN state IN ('{State.FAILED}', '{State.WAITING}')
                THEN setback
            WHEN state = '{State.BEHIND}' AND behind_by = '{Cause.AS_OF}'
                THEN 'its last job was as of ' || horizon || '; `indexlab run` updates it'
            WHEN state = '{State.NEW}'
                THEN 'it has no results yet; `indexlab run` starts it'
            WHEN state = '{State.BEHIND}'
                THEN 'its data, spec or rules have changed since its last job; `indexlab run` updates it'
            WHEN state = '{State.PROPOSAL_FAILED}'
                THEN concat(last_date, ': ', proposal_reason)
            WHEN state = '{State.STOPPED}'
                THEN stopped
            WHEN state = '{State.WAITING_FOR_PRICES}'
                THEN 'its record ends on ' || last_date || ', since later prices are missing'
            ELSE ''
        END AS detail
    FROM facts
    ORDER BY model
"""


@dataclass(frozen=True)
class ModelStatus:
    """Where the latest version of a model stands."""

    model: str
    version: int
    spec: StoredSpec
    state: State
    behind_by: Cause | None  # also set where the state is another, as for a retired or a failed model
    detail: str  # for people; empty if it is retired, ended or up to date
    run: Run | None  # of this version
    code_digest: str | None  # None if it has no plug-in, or was added by a release that noted none
    unnoted_code: Code | None = None  # its plug-in's as it is installed, if that has another digest

    @property
    def is_active(self) -> bool:
        return self.state is not State.RETIRED

    @property
    def is_outdated(self) -> bool:
        """Whether its stored results may be wrong, and not merely short as after `--as-of`."""
        return self.behind_by in (Cause.SPEC, Cause.RULES, Cause.DATA, Cause.CODE)

    @property
    def has_new_code(self) -> bool:
        """Whether its run is known to rest on other code than is installed."""
        return self.unnoted_code is not None and self.code_digest is not None and self.run is not None

    def needs_job(self, as_of: date | None) -> bool:
        """Whether a job that sees the data up to `as_of` has to look at this model."""
        run = self.run
        if run is None:
            return True
        if as_of and as_of < run.last_date:
            return False  # a record is never shortened
        if self.is_outdated or self.state is State.FAILED:  # the edit that it failed on may have been taken back
            return True
        # Even where its last job hid no index date, it may have hidden a month's interest rate.
        return (run.horizon or date.max) < (as_of or date.max)


def model_statuses(session: Session) -> dict[str, ModelStatus]:
    """The status of every model, retired ones too, in the order of their names."""
    runs = current_runs(session)
    code_of = cache(installed_code)
    statuses = {}
    for row in session.records(STATUS_QUERY):
        run = runs.get(row["model"])
        if run and run.version != row["version"]:
            run = None
        status = ModelStatus(
            model=row["model"],
            version=row["version"],
            spec=StoredSpec(row["spec"]),
            state=State(row["state"]),
            behind_by=Cause(row["behind_by"]) if row["behind_by"] else None,
            detail=row["detail"],
            run=run,
            code_digest=row["code_digest"],
        )
        statuses[status.model] = _with_code(status, code_of(row["objective"]))
    return statuses


def _with_code(status: ModelStatus, installed: Code | None) -> ModelStatus:
    """Results outlive a plug-in, so one that is gone has not changed."""
    if installed is None or installed.digest == status.code_digest:
        return status
    status = replace(status, unnoted_code=installed)
    if not status.has_new_code or status.is_outdated:
        return status
    if status.state in (State.RETIRED, State.NEWER_RULES, State.FAILED, State.WAITING):
        return replace(status, behind_by=Cause.CODE)
    detail = "its plug-in's code has changed since its last job; `indexlab run` checks its rows"
    return replace(status, state=State.BEHIND, behind_by=Cause.CODE, detail=detail)


def outdated(session: Session, runs: Iterable[Run]) -> list[str]:
    """The models of these runs whose spec, rules, data or code have changed since."""
    statuses = model_statuses(session)
    return [run.model for run in runs if statuses[run.model].is_outdated]
