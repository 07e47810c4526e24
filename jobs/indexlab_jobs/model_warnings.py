"""Storing what the user of each current run should be warned of."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

from indexlab.catalog.spec import Spec
from indexlab.cautions.caution import ModelRun
from indexlab.cautions.doors import WORKSPACE
from indexlab.cautions.runs import cautions_of
from indexlab.market.market import RISK_FREE, Market
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets, reading
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import findings


def refresh_warnings(session: Session, loaded: Mapping[str, Market] | None = None) -> None:
    """For data that has been checked. `loaded` are the markets that the caller has at hand, by index."""
    snapshot = Snapshot(session)
    current = findings.current_spans(session)
    at_hand = _Markets(snapshot, loaded or {}, [run.spec for run in current])
    has_risk_free_rate = RISK_FREE in reading.factor_names(snapshot)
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
        )
        for run in current
    ]
    cautions = cautions_of(runs, findings.stored_findings(session), findings.current_records(session), WORKSPACE)
    findings.store_warnings(session, cautions)


class _Markets:
    """A job has loaded only what its own models read. For any other model, its index is loaded once more."""

    def __init__(self, snapshot: Snapshot, loaded: Mapping[str, Market], specs: Sequence[Spec]) -> None:
        self._snapshot = snapshot
        self._by_index = dict(loaded)
        self._specs = specs
        self._reloaded: set[str] = set()

    def market_for(self, spec: Spec) -> Market:
        index = spec.index
        if index not in self._reloaded and not self._is_loaded_for(spec):
            on_index = [each for each in self._specs if each.index == index]
            self._by_index[index] = markets.market_for(self._snapshot, on_index)
            self._reloaded.add(index)
        return self._by_index[index]

    def _is_loaded_for(self, spec: Spec) -> bool:
        market = self._by_index.get(spec.index)
        if market is None:
            return False
        signals = set(spec.needs.signals) & set(market.imported["signals"])
        return signals <= market.signals.keys() and self._has_universe(market, spec)

    def _has_universe(self, market: Market, spec: Spec) -> bool:
        match spec.universe:
            case None:
                return True
            case "all":
                return self._priced_tickers <= market.column_of.keys()
            case str(index):
                return index in market.members
            case tickers:
                return not market.unknown(tickers)

    @cached_property
    def _priced_tickers(self) -> set[str]:
        return set(reading.priced_tickers(self._snapshot))
