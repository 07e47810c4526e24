"""Running the data checks, and repeating beside each model what bears on it."""

import json
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from indexlab.analytics import agreement, quality
from indexlab.analytics.quality import Finding
from indexlab.arrays import Dates, as_days
from indexlab.catalog.resolve import validate
from indexlab.errors import InputError, listing
from indexlab.market.constituents import weighted_returns
from indexlab.market.market import RISK_FREE, Market
from indexlab.market.needs import NOTHING, Needs
from indexlab.warehouse import findings, markets
from indexlab.warehouse.session import Session

_TICKERS_AT_ONCE = 1500
_WEIGHT_SUM_TOLERANCE = 0.01
_SUMMARIES = {
    "gap": "have gaps in their prices",
    "stale_price": "have stale prices",
    "jump": "jump like a bad split adjustment",
    "unknown_return": "have an unknown return where two downloads meet",
    "unadjusted_prices": "have closes that may lack dividends",
    "late_delisting": "are delisted too long after their last price to earn the delisting return",
}


def check_data(session: Session, loaded: Mapping[str, Market]) -> None:
    """Store what is wrong with the data. `loaded` are whole markets that the caller has at hand."""
    counts = findings.prices_per_date(session)
    dates = as_days(counts["date"])
    stray, found = quality.stray_dates(dates, counts["prices"].to_numpy(dtype=float))
    tickers = sorted(markets.priced_tickers(session))
    for begin in range(0, len(tickers), _TICKERS_AT_ONCE):
        found += quality.asset_findings(
            markets.read_prices(session, tickers[begin : begin + _TICKERS_AT_ONCE]), dates[~stray]
        )

    for name, first, last in findings.factor_spans(session):
        if name == RISK_FREE and len(dates) > 1 and dates[1] < np.datetime64(first):
            message = f"{name} begins on {first}, after the prices, and counts as zero before. Import a longer history."
            found.append(Finding("factor_lag", None, name, dates[0], first - timedelta(days=1), message))
        if len(dates) and (behind := int((dates[~stray] > np.datetime64(last)).sum())):
            use = (
                "Its last value is carried on" if name == RISK_FREE else "Risk models use the latest window that has it"
            )
            message = f"{name} ends on {last}, {behind} date(s) before the prices. {use}; import a newer file."
            found.append(Finding("factor_lag", None, name, last + timedelta(days=1), dates[-1], message))
    for index, day, total in findings.snapshot_totals(session):
        if abs(total - 1) > _WEIGHT_SUM_TOLERANCE:
            message = (
                f"The weights of {index} on {day} sum to {total:.4g}, not 1. They are rescaled; "
                "check that none is missing."
            )
            found.append(Finding("weight_sum", index, None, day, None, message))
    found += _index_findings(session, loaded, dates[~stray])
    table = pd.DataFrame(found, columns=findings.COLUMNS)
    findings.store_findings(
        session, table.assign(**{name: as_days(list(table[name])) for name in ("first_date", "last_date")})
    )


def _index_findings(session: Session, loaded: Mapping[str, Market], priced: Dates) -> Iterator[Finding]:
    advice = (
        "Against adjusted stocks it shows about 2 points a year of false excess return; import a total-return series."
    )
    suspects = {}
    for kind, name, first, last, source in findings.unadjusted_series(session):
        if kind == "asset":
            message = f"{name} comes from closes that may lack dividends ({source}). Import adjusted ones."
            yield Finding("unadjusted_prices", None, name, first, last, message)
        else:
            suspects[name] = first, last, f"its closes were never adjusted for dividends ({source})"
    series, twins = {}, {}
    for index in markets.indices(session):
        try:
            market = loaded.get(index) or markets.load_market(session, index)
        except InputError:
            continue  # a list of members with no series is a universe, not an index
        found = list(quality.index_findings(market))
        yield from found
        yield from agreement.disagreements(market, priced, findings.has_levels(session, index))
        # An index built from a list, or set against only its surviving members, may be ahead by hindsight alone.
        if markets.read_benchmark(session, index) is None:
            continue
        series[index] = pd.Series(market.benchmark, market.dates), market.periods_per_year
        if market.weights is not None and index in market.members and not any("members" in each.kind for each in found):
            twins[index] = pd.Series(weighted_returns(market.weights, market.returns), market.dates)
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


def refresh_warnings(session: Session) -> None:
    found = list(findings.read_findings(session).itertuples())
    warnings = [(run["run_id"], *each) for run in findings.run_facts(session) for each in _warnings(run, found)]
    findings.store_warnings(session, warnings)


def _needs(stored: dict[str, Any]) -> Needs:
    try:
        return validate(stored, "").needs
    except InputError:  # its plug-in is gone, which its own job reports
        return NOTHING


def _warnings(run: dict[str, Any], found: list[Any]) -> Iterator[tuple[str, str]]:
    spec, tickers = json.loads(run["spec"]), set(json.loads(run["tickers"]))
    needs = _needs(spec)
    series = {RISK_FREE, *needs.series, *needs.rates}
    indices = {run["index_name"], spec["universe"] if isinstance(spec["universe"], str) else None}
    begin, start, end = (np.datetime64(run[key]) for key in ("digests_from", "first_rebalance", "last_date"))
    by_kind: dict[str, list[Any]] = {}
    for each in found:
        if each.kind == "factor_lag":
            bears = each.ticker in series
        elif each.kind in _SUMMARIES:
            bears = each.ticker in tickers
        elif each.kind == "unpriced_members":
            bears = each.index_name == (spec["universe"] or run["index_name"])
        else:
            bears = each.kind == "stray_date" or each.index_name in indices
        since = start if each.kind.endswith("_members") else begin
        if bears and each.first_date <= end and not each.last_date < since:
            by_kind.setdefault(each.kind, []).append(each)

    for kind, group in by_kind.items():
        names = list(dict.fromkeys(each.ticker for each in group))
        if len(group) > 1 and kind in _SUMMARIES:
            yield kind, f"{len(names)} asset(s) {_SUMMARIES[kind]}: {listing(names, 5)}. `indexlab check` lists them."
        else:
            yield kind, group[0].message + (f" `indexlab check` lists {len(group) - 1} more." if group[1:] else "")
    for status in ("infeasible", "failed"):
        if run[status]:
            yield (
                status,
                f"{run[status]} of {run['rebalances']} rebalances were {status}, and kept their holdings; "
                "rebalance_log says why.",
            )
    if run["unpriced"]:
        yield (
            "no_price",
            f"{run['unpriced']} holding(s) became cash at their last price, with no delisting return; "
            "see holding_events.",
        )
    if run["ruined"]:
        yield "ruin", f"The portfolio lost everything on {run['ruined']}, where its record ends."
