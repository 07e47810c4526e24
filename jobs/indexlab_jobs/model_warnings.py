"""What each run's user should know: the data findings that bear on it, and its own mishaps."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from indexlab.catalog.resolve import validate
from indexlab.errors import InputError, listing
from indexlab.market.market import RISK_FREE, Market
from indexlab.market.needs import NOTHING, Needs
from indexlab.market.readings import LEAST_COVERAGE
from indexlab.simulation.coverage import MOST_UNCOVERED
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import findings

Notice = tuple[str, str]  # kind, message

_SUMMARIES = {
    "gap": "have gaps in their prices",
    "stale_price": "have stale prices",
    "jump": "jump like a bad split adjustment",
    "unknown_return": "have an unknown return where two downloads meet",
    "unadjusted_prices": "have closes that may lack dividends",
}


class Warner:
    """For data that has been checked."""

    def __init__(self, session: Session) -> None:
        self._session, self._has_rate = session, RISK_FREE in markets.factor_names(Snapshot(session))
        self._found = list(findings.read_findings(session).itertuples())

    def rows(self, run_ids: Sequence[str] = ()) -> list[tuple[str, str, str]]:
        """Of every current run, or of these: its id, the kind and the message."""
        return [
            (run["run_id"], *each)
            for run in findings.run_facts(self._session, run_ids)
            for each in (*_of_data(run, self._found), *_of_decisions(run), *_of_holdings(run, self._has_rate))
        ]


def refresh_warnings(session: Session, loaded: Mapping[str, Market] | None = None) -> None:
    """`loaded` are the markets that the caller has at hand, by index, which spare loading them again."""
    findings.store_warnings(session, Warner(session).rows())


def _needs(stored: dict[str, Any]) -> Needs:
    try:
        return validate(stored, "").needs
    except InputError:  # its plug-in is gone, which its own job reports
        return NOTHING


def _of_data(run: dict[str, Any], found: list[Any]) -> Iterator[Notice]:
    spec, tickers = json.loads(run["spec"]), set(json.loads(run["tickers"]))
    needs = _needs(spec)
    series = {RISK_FREE, *needs.series, *needs.rates}
    indices = {run["index_name"], spec["universe"] if isinstance(spec["universe"], str) else None}
    begin, start, end = (np.datetime64(run[key]) for key in ("digests_from", "first_rebalance", "last_date"))
    by_kind: dict[str, list[Any]] = {}
    for each in found:
        if each.kind in ("factor_lag", "overstated_rate"):
            bears = each.ticker in series
        elif each.kind in ("look_ahead", "stale_signal"):
            bears = each.ticker in needs.signals
        elif each.kind.endswith("_volumes"):
            bears = needs.volumes
        elif each.kind == "thin_signal":
            bears = False  # each run measures that over its own members
        elif each.kind in _SUMMARIES:
            bears = each.ticker in tickers
        elif each.kind == "unpriced_members":
            bears = each.index_name == (spec["universe"] or run["index_name"])
        else:
            bears = each.kind == "stray_date" or each.index_name in indices
        since = start if each.kind.endswith("_members") else begin
        if bears and not each.first_date > end and not each.last_date < since:
            by_kind.setdefault(each.kind, []).append(each)

    for kind, group in by_kind.items():
        names = list(dict.fromkeys(each.ticker for each in group))
        if len(group) > 1 and kind in _SUMMARIES:
            yield kind, f"{len(names)} asset(s) {_SUMMARIES[kind]}: {listing(names, 5)}. `indexlab check` lists them."
        elif kind in ("look_ahead", "stale_signal"):
            yield from ((kind, message) for message in {each.ticker: each.message for each in group}.values())
        else:
            yield kind, group[0].message + (f" `indexlab check` lists {len(group) - 1} more." if group[1:] else "")


def _of_decisions(run: dict[str, Any]) -> Iterator[Notice]:
    def some(count: str) -> str:
        return f"{run[count]} of {run['rebalances']} rebalances"

    for status in ("infeasible", "failed"):
        if run[status]:
            yield status, f"{some(status)} were {status}, and kept their holdings; rebalance_log says why."
    if run["breaking"]:
        yield "breaches", f"{some('breaking')} left a limit broken, last on {run['last_breach']}."
    if run["tied"]:
        remedy = "Lengthen the window, or add a limit or a penalty."
        yield "not_unique", f"At {some('tied')} the optimum was not unique, so the record is one of many. {remedy}"
    for signal, times, (coverage, day) in run["thin_signals"] or ():
        yield (
            "thin_signal",
            f"At {times} of {run['rebalances']} rebalances the signal {signal} covered under {LEAST_COVERAGE:.0%} "
            f"of the "
            f"members; least on {day}, {coverage:.0%}.",
        )
    if run["guessing"]:
        cause = "some assets had no volume, and were given the members' lowest decile"
        yield "guessed_volumes", f"At {some('guessing')} {cause}; last on {run['last_guess']}."
    if run["short_of_index"]:
        weight, day, members = run["most_uncovered"]
        yield (
            "uncovered_weight",
            f"At {some('short_of_index')} over {MOST_UNCOVERED:.0%} of the index could not be held; "
            f"most on {day}, {weight:.1%}: {members}.",
        )


def _of_holdings(run: dict[str, Any], has_rate: bool) -> Iterator[Notice]:
    if run["unpriced"]:
        day, ticker, weight = run["last_unpriced"]
        yield (
            "no_price",
            f"{run['unpriced']} holding(s) became cash at their last price, last {ticker} ({weight:.2%}) on {day}; "
            "the view holding_events lists them.",
        )
    if run["largest_loan"] and not (has_rate or json.loads(run["spec"])["cash_rate"]):
        yield (
            "no_interest_rate",
            f"It borrows up to {run['largest_loan']:.1%} of its value, with no interest rate to charge on that. "
            f"Import {RISK_FREE}, or set cash_rate.",
        )
    if run["ruined"]:
        yield "ruin", f"The portfolio lost everything on {run['ruined']}, where its record ends."
    if run["stopped"]:
        yield "stopped", run["stopped"]
