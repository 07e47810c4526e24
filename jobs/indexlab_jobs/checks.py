"""Running the data checks."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

import numpy as np
import pandas as pd

from indexlab.analytics import agreement, quality
from indexlab.analytics.arrivals import signal_findings, volume_findings
from indexlab.analytics.quality import Finding
from indexlab.arrays import Dates, as_days
from indexlab.errors import InputError
from indexlab.market.index_weights import weighted_returns
from indexlab.market.market import RISK_FREE, Market
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import coverage, markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import findings

_TICKERS_AT_ONCE = 1500
_WEIGHT_SUM_TOLERANCE = 0.01


def check_data(session: Session, loaded: Mapping[str, Market]) -> None:
    """Store what is wrong with the data. `loaded` are whole markets that the caller has at hand."""
    counts = coverage.prices_per_date(Snapshot(session))
    dates = as_days(counts["date"])
    stray, found = quality.stray_dates(dates, counts["prices"].to_numpy(dtype=float))
    tickers = sorted(markets.priced_tickers(Snapshot(session)))
    for begin in range(0, len(tickers), _TICKERS_AT_ONCE):
        found += quality.asset_findings(
            markets.read_prices(Snapshot(session), tickers[begin : begin + _TICKERS_AT_ONCE]), dates[~stray]
        )

    for name, first, last in coverage.factor_spans(Snapshot(session)):
        if name == RISK_FREE and len(dates) > 1 and dates[1] < np.datetime64(first):
            message = f"{name} begins on {first}, after the prices, and counts as zero before. Import a longer history."
            found.append(Finding("factor_lag", None, name, dates[0], first - timedelta(days=1), message))
        if len(dates) and (behind := int((dates[~stray] > np.datetime64(last)).sum())):
            use = (
                "Its last value is carried on" if name == RISK_FREE else "Risk models use the latest window that has it"
            )
            message = f"{name} ends on {last}, {behind} date(s) before the prices. {use}; import a newer file."
            found.append(Finding("factor_lag", None, name, last + timedelta(days=1), dates[-1], message))
    if span := coverage.overstated_rate(Snapshot(session)):
        message = (
            f"{RISK_FREE} has seven dates a week, yet was stored as a yearly yield divided by 252, which overstates it "
            "by 45%. Import that file again; the runs that read it are then restated."
        )
        found.append(Finding("overstated_rate", None, RISK_FREE, *span, message))
    for index, day, total in coverage.snapshot_totals(Snapshot(session)):
        if abs(total - 1) > _WEIGHT_SUM_TOLERANCE:
            message = (
                f"The weights of {index} on {day} sum to {total:.4g}, not 1. They are rescaled; "
                "check that none is missing."
            )
            found.append(Finding("weight_sum", index, None, day, None, message))
    found += _index_findings(session, loaded, dates[~stray])
    found += _arrival_findings(session, dates[~stray]) if len(dates) else []
    days = {name: as_days([getattr(each, name) for each in found]) for name in ("first_date", "last_date")}
    findings.store_findings(session, pd.DataFrame(found, columns=findings.COLUMNS).assign(**days))


def _arrival_findings(session: Session, priced: Dates) -> Iterator[Finding]:
    yield from volume_findings(coverage.volume_dates(Snapshot(session)), priced)
    if len(arrivals := coverage.signal_arrivals(Snapshot(session))):
        reach = dict(coverage.signal_reach(Snapshot(session), priced[-1].item()))
        for name, rows in arrivals.groupby("name"):
            yield from signal_findings(
                name, as_days(rows["known_on"]), rows["assets"].to_numpy(), reach[name], priced[-1]
            )


def _index_findings(session: Session, loaded: Mapping[str, Market], priced: Dates) -> Iterator[Finding]:
    advice = (
        "Against adjusted stocks it shows about 2 points a year of false excess return; import a total-return series."
    )
    suspects = {}
    for kind, name, first, last, source in coverage.unadjusted_series(Snapshot(session)):
        if kind == "asset":
            message = f"{name} comes from closes that may lack dividends ({source}). Import adjusted ones."
            yield Finding("unadjusted_prices", None, name, first, last, message)
        else:
            suspects[name] = first, last, f"its closes were never adjusted for dividends ({source})"
    series, twins, factors = {}, {}, markets.read_factors(Snapshot(session), markets.factor_names(Snapshot(session)))
    for index in markets.indices(Snapshot(session)):
        try:
            market = loaded.get(index) or markets.load_market(Snapshot(session), index)
        except InputError:
            continue  # a list of members with no series is a universe, not an index
        found = list(quality.index_findings(market))
        yield from found
        yield from agreement.disagreements(market, priced, coverage.has_levels(Snapshot(session), index), factors)
        # An index built from a list, or set against only its surviving members, may be ahead by hindsight alone.
        if markets.read_benchmark(Snapshot(session), index) is None:
            continue
        series[index] = pd.Series(market.benchmark, market.dates), market.periods_per_year
        if market.weights is not None and index in market.members and not any("members" in each.kind for each in found):
            twins[index] = pd.Series(weighted_returns(market.weights, market), market.dates)
    for index, (own, frequency) in series.items():
        references = {
            name: other for name, (other, periods) in series.items() if name != index and periods == frequency
        }
        for name, other in (references | ({"its own members": twins[index]} if index in twins else {})).items():
            if gap := quality.dividend_gap(own.to_numpy(), other.reindex(own.index).to_numpy(), frequency):
                suspects.setdefault(
                    index, (own.index[0], own.index[-1], f"it trails {name} by a steady {gap:.1%} a year")
                )
    for index, (first, last, evidence) in suspects.items():
        yield Finding("price_index", index, None, first, last, f"{index} is likely a price index: {evidence}. {advice}")
