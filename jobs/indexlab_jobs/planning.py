"""What a model needs tonight: nothing, more dates, or recomputing from a restated one."""

import json
from dataclasses import dataclass
from datetime import date

import numpy as np

from indexlab.catalog.spec import Spec
from indexlab.market.fingerprint import Digests, Fingerprints
from indexlab.simulation.calendar import first_rebalance, last_row, rebalance_rows
from indexlab.simulation.readiness import check_readiness, require_series
from indexlab.simulation.record import Resume
from indexlab.simulation.walk import simulate, trades_to_replay
from indexlab.warehouse import runs
from indexlab.warehouse.registry import Registered
from indexlab.warehouse.runs import DataUsed, Run
from indexlab.warehouse.session import Session
from indexlab_jobs.executors import Task


class Waiting(Exception):
    """The data does not reach the model's first rebalance yet."""


@dataclass(frozen=True)
class Plan:
    model: Registered
    run: Run | None  # of this version, if there is one
    keep: date  # its rows stay up to this date
    first: date
    last: date
    periods_per_year: int
    data_used: DataUsed
    task: Task | None  # None if there is nothing to simulate
    note: str

    @property
    def restated(self) -> bool:
        return self.run is not None and self.keep < self.run.last_date


def digests_of(fingerprints: Fingerprints, spec: Spec, tickers: tuple[str, ...]) -> Digests:
    rates = [name for name in spec.rates if name in fingerprints.market.rates]
    return fingerprints.of(spec.universe, tickers, spec.risk_model.series, rates, spec.constraints.sectors is not None)


class Planner:
    """Plans the models of one index."""

    def __init__(self, session: Session, fingerprints: Fingerprints) -> None:
        self.session, self.fingerprints, self.market = session, fingerprints, fingerprints.market
        self._complete: dict[object, int] = {}

    def plan(self, model: Registered, run: Run | None) -> Plan:
        market, spec = self.market, model.spec
        require_series(market, spec)
        if spec.universe not in self._complete:
            self._complete[spec.universe] = market.last_complete(spec.universe)
        last = last_row(market, spec, self._complete[spec.universe])
        first = first_rebalance(market, spec, last)
        if first is None and run is None:
            reach = f"ends on {market.dates[last]}" if last >= 0 else "has no prices yet"
            raise Waiting(
                f"the data {reach}, before its {f'start on {spec.start}' if spec.start else 'first full window'}"
            )
        if run is None or first is None or market.dates[first] != run.first_rebalance:
            check_readiness(market, spec)
        if first is None:
            raise Waiting(
                f"the data no longer reaches its start on {spec.start}; its results rest on data that is gone"
            )

        schedule = rebalance_rows(market, spec, first, last)
        kept = self._last_unchanged(spec, run, last) if run and market.dates[first] == run.first_rebalance else -1
        keep = market.dates[kept].item() if kept >= first else date.min
        if run and keep < run.last_date and kept >= first and kept not in schedule:
            # A date added or removed may have moved a month's end off the last unchanged date.
            keep = market.dates[kept := kept - 1].item()
        resume = (
            runs.resume_from(self.session, run, keep, trades_to_replay(spec))
            if run and first <= kept and (kept < last or keep < run.last_date)
            else Resume()
        )
        task = None
        if run is None or keep < run.last_date or kept < last:
            done = -1 if resume.rebalances_to is None else market.position(resume.rebalances_to)
            task = Task(market.index, simulate, (spec, first, last, resume, True), max(int((schedule > done).sum()), 1))

        note = ""
        if last < last_row(market, spec, len(market.dates) - 1):
            note = f"waiting for the prices of {market.dates[last + 1]}"
        tickers = tuple(market.labels[market.universe(spec.universe)[: last + 1].any(axis=0)])
        # A factor model's window reaches further back while the factors lag.
        begin = 0 if spec.risk_model.series else max(first + 1 - spec.longest_window, 0)
        digests = digests_of(self.fingerprints, spec, tickers)[begin : last + 1]
        used = DataUsed(market.dates[begin].item(), digests.astype("<u8").tobytes(), json.dumps(tickers))
        days = market.dates[first].item(), market.dates[last].item()
        return Plan(model, run, keep, *days, market.periods_per_year, used, task, note)

    def _last_unchanged(self, spec: Spec, run: Run, last: int) -> int:
        """The last row up to which today's data is what the run used."""
        used = runs.data_used(self.session, run)
        stored, begin = np.frombuffer(used.digests, dtype="<u8"), self.market.position(used.first)
        if begin < 0:
            return -1
        today = digests_of(self.fingerprints, spec, tuple(json.loads(used.tickers)))[begin : last + 1][: len(stored)]
        changed = np.flatnonzero(today != stored[: len(today)])
        return begin + int(changed[0] if len(changed) else len(today)) - 1
