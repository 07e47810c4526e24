"""Storing what the user of each current run should be warned of."""

from collections.abc import Mapping
from functools import partial

from indexlab.cautions.caution import ModelRun
from indexlab.cautions.doors import WORKSPACE
from indexlab.cautions.runs import cautions_of
from indexlab.market.market import RISK_FREE, Market
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import reading
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import findings
from indexlab_jobs.job_markets import JobMarkets


def refresh_warnings(session: Session, loaded: Mapping[str, Market] | None = None) -> None:
    """For data that has been checked. `loaded` are the markets that the caller has at hand, by index."""
    snapshot = Snapshot(session)
    current = findings.current_spans(session)
    at_hand = JobMarkets(snapshot, loaded or {}, [run.spec for run in current])
    has_risk_free_rate = RISK_FREE in reading.factor_names(snapshot)
    live_facts = findings.current_live_facts(session)
    runs = [
        ModelRun(
            run_id=run.run_id,
            spec=run.spec,
            market=partial(at_hand.market_for, run.spec),
            tickers=run.tickers,
            reads_from=run.reads_from,
            first_rebalance=run.first_rebalance,
            last_date=run.last_date,
            has_risk_free_rate=has_risk_free_rate,
            stopped=run.stopped,
            live=live_facts.get(run.run_id),
        )
        for run in current
    ]
    cautions = cautions_of(runs, findings.stored_findings(session), findings.current_records(session), WORKSPACE)
    findings.store_warnings(session, cautions)
