"""Warning a caller who has no workspace of all that one would store."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from indexlab.arrays import as_days
from indexlab.catalog.spec import Spec
from indexlab.cautions.caution import Caution, ModelRun
from indexlab.cautions.data_checks import Survey, SurveyedIndex, WeightSum, find_faults
from indexlab.cautions.doors import Door
from indexlab.cautions.mishaps import REBALANCE_COLUMNS, RecordTables, why_stopped
from indexlab.cautions.runs import cautions_of
from indexlab.ingest.readers.weights import MOST_IN_DECIMALS, MOST_IN_PERCENT
from indexlab.market.assemble import MarketData
from indexlab.market.market import RISK_FREE, Market
from indexlab.simulation.decision import Decision
from indexlab.simulation.footprint import footprint
from indexlab.simulation.record import REAL, Record, exposure_table
from indexlab.units import PERCENT

log = logging.getLogger("indexlab")

_RUN_ID = "model"  # there is only the one


@dataclass(frozen=True)
class Call:
    """A model on a caller's data."""

    data: MarketData
    market: Market
    spec: Spec
    door: Door

    def cautions_of_record(self, record: Record, first: int, last: int) -> list[Caution]:
        """For a record whose schedule counts from row `first`, and which ends on row `last`."""
        is_own = record.rebalances["book"] == REAL
        rebalances = record.rebalances[list(REBALANCE_COLUMNS)][is_own]
        tables = RecordTables(
            rebalances=rebalances.assign(run_id=_RUN_ID),
            exposures=record.exposures.assign(run_id=_RUN_ID),
            events=record.events.assign(run_id=_RUN_ID),
            cash=record.returns.assign(run_id=_RUN_ID),
        )
        return self._cautions(tables, first, last, stopped=why_stopped(self.market, self.spec, first, self.door))

    def cautions_of_decision(self, decision: Decision) -> list[Caution]:
        logged = decision.summary() | {"date": self.market.dates[decision.row]}
        row = {name: logged.get(name, np.nan) for name in REBALANCE_COLUMNS}
        tables = RecordTables(
            rebalances=pd.DataFrame([row | {"run_id": _RUN_ID}]),
            exposures=exposure_table(self.market, [(REAL, decision)]).assign(run_id=_RUN_ID),
        )
        return self._cautions(tables, decision.row, decision.row, stopped=None)

    def _cautions(self, tables: RecordTables, first: int, last: int, stopped: str | None) -> list[Caution]:
        market = self.market
        read = footprint(market, self.spec, first, last)
        run = ModelRun(
            run_id=_RUN_ID,
            spec=self.spec,
            market=lambda: market,
            tickers=frozenset(read.tickers),
            reads_from=market.dates[read.first_row].item(),
            first_rebalance=tables.rebalances["date"].iloc[0].date(),
            last_date=market.dates[last].item(),
            has_risk_free_rate=RISK_FREE in market.rates,
            stopped=stopped,
        )
        findings = find_faults(self._survey())
        return cautions_of([run], findings, tables, self.door)[_RUN_ID]

    def _survey(self) -> Survey:
        data = self.data
        assert data.benchmark
        volumes = data.values.get("volumes")
        starts_with_level = bool(np.isnan(data.benchmark.returns[0, 0]))
        return Survey(
            dates=data.prices.dates,
            price_counts=data.prices.observed.sum(axis=1, dtype=float),
            prices=[data.prices],
            indices=[SurveyedIndex(self.market, has_series=True, from_levels=starts_with_level)],
            factors=data.factors,
            weight_sums=list(_weight_sums(data)),
            volume_dates=volumes.dates if volumes else as_days([]),
            signal_dates={name: _counts_by_date(values) for name, values in data.signals.items()},
            signal_reach=self._signal_reach,
        )

    def _signal_reach(self, day: date) -> dict[str, float]:
        row = self.market.row_of(day)
        priced = self.market.priced[row]
        count = max(np.count_nonzero(priced), 1)
        return {name: np.isfinite(values[row, priced]).sum() / count for name, values in self.market.signals.items()}


def warn(cautions: Sequence[Caution]) -> None:
    for caution in cautions:
        log.warning("%s", caution.message)


def warning_table(cautions: Sequence[Caution]) -> pd.DataFrame:
    """As in the view model_warnings."""
    return pd.DataFrame([(each.kind, each.message) for each in cautions], columns=["kind", "message"])


def _counts_by_date(values: pd.DataFrame) -> pd.Series:
    return values["known_on"].value_counts(dropna=False).sort_index()


def _weight_sums(data: MarketData) -> Iterator[WeightSum]:
    own = data.constituents.get(data.index)
    # Stated weights have drifted with their returns, so they need sum to nothing in particular.
    if own is None or data.stated_weights is not None:
        return
    for day, total in own.weighted.groupby("date")["weight"].sum().items():
        if total <= MOST_IN_PERCENT:
            unit = PERCENT if total > MOST_IN_DECIMALS else 1
            yield WeightSum(data.index, day.date(), total / unit)
