"""Running the data checks on what a workspace has imported."""

from collections.abc import Iterator, Mapping

import pandas as pd

from indexlab.arrays import as_days
from indexlab.cautions.data_checks import Survey, SurveyedIndex, Unadjusted, WeightSum, find_faults
from indexlab.errors import InputError
from indexlab.market.market import Market
from indexlab.market.panel import Panel
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import coverage, markets, reading
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import findings

_TICKERS_AT_ONCE = 1500  # to bound the memory


def check_data(session: Session, loaded: Mapping[str, Market]) -> None:
    """Store what is wrong with the data. `loaded` are whole markets that the caller has at hand, by index."""
    survey = _survey(Snapshot(session), loaded)
    findings.store_findings(session, find_faults(survey))


def _survey(snapshot: Snapshot, loaded: Mapping[str, Market]) -> Survey:
    counts = coverage.prices_per_date(snapshot)
    return Survey(
        dates=as_days(counts["date"]),
        price_counts=counts["prices"].to_numpy(dtype=float),
        prices=_prices(snapshot),
        indices=_indices(snapshot, loaded),
        factors=reading.read_factors(snapshot, reading.factor_names(snapshot)),
        weight_sums=[WeightSum(*row) for row in coverage.snapshot_totals(snapshot)],
        volume_dates=coverage.volume_dates(snapshot),
        signal_dates=_signal_dates(snapshot),
        signal_reach=lambda day: dict(coverage.signal_reach(snapshot, day)),
        unadjusted=list(_unadjusted(snapshot)),
        overstated_rate=coverage.overstated_rate(snapshot),
    )


def _prices(snapshot: Snapshot) -> Iterator[Panel]:
    tickers = sorted(reading.priced_tickers(snapshot))
    for begin in range(0, len(tickers), _TICKERS_AT_ONCE):
        yield reading.read_prices(snapshot, tickers[begin : begin + _TICKERS_AT_ONCE])


def _indices(snapshot: Snapshot, loaded: Mapping[str, Market]) -> Iterator[SurveyedIndex]:
    for index in reading.indices(snapshot):
        try:
            market = loaded.get(index) or markets.load_market(snapshot, index)
        except InputError:
            continue  # a list of members with no series is a universe, not an index
        yield SurveyedIndex(
            market,
            has_series=reading.read_benchmark(snapshot, index) is not None,
            from_levels=coverage.has_levels(snapshot, index),
        )


def _signal_dates(snapshot: Snapshot) -> dict[str, pd.Series]:
    arrivals = coverage.signal_arrivals(snapshot).set_index("known_on")
    return {name: rows["assets"] for name, rows in arrivals.groupby("name")}


def _unadjusted(snapshot: Snapshot) -> Iterator[Unadjusted]:
    for kind, name, first, last, source in coverage.unadjusted_series(snapshot):
        yield Unadjusted(name, is_asset=kind == "asset", first=first, last=last, source=source)
