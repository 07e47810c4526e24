"""Which data findings bear on a run, and how several of one kind are told at once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from indexlab.analytics.quality import Finding
from indexlab.cautions.caution import Caution, ModelRun
from indexlab.cautions.doors import Door
from indexlab.errors import listing
from indexlab.market.market import RISK_FREE

# The kinds that are about one asset, each with what is said of several.
_OF_ASSETS = {
    "gap": "have gaps in their prices",
    "stale_price": "have stale prices",
    "jump": "jump like a bad split adjustment",
    "unknown_return": "have an unknown return where two downloads meet",
    "unadjusted_prices": "have closes that may lack dividends",
}
_OF_FACTORS = ("factor_lag", "overstated_rate")
_OF_SIGNALS = ("look_ahead", "stale_signal")
_OF_VOLUMES = ("stale_volumes", "coarse_volumes")
_OF_MEMBERS = ("unpriced_members", "unweighted_members")
_NAMED = 5


@dataclass(frozen=True)
class _Dated:
    """A finding with plain dates, of which a missing one is the end of time on its side."""

    index: str | None
    name: str | None  # of an asset, a factor or a signal
    first: date
    last: date
    message: str


class Findings:
    """The findings of one check, sorted once for any number of runs."""

    def __init__(self, found: Iterable[Finding]) -> None:
        self._by_kind: dict[str, list[_Dated]] = {}
        for finding in found:
            dated = _Dated(
                index=finding.index_name,
                name=finding.ticker,
                first=_as_date(finding.first_date) or date.min,
                last=_as_date(finding.last_date) or date.max,
                message=finding.message,
            )
            self._by_kind.setdefault(finding.kind, []).append(dated)
        for group in self._by_kind.values():
            group.sort(key=lambda each: (each.index or "", each.first, each.name or ""))

    def bearing_on(self, run: ModelRun, door: Door) -> Iterator[Caution]:
        """One warning for each kind that concerns the run's data within its dates, or one for each signal."""
        for kind, group in sorted(self._by_kind.items()):
            # Who the members are matters only while it holds them, not in the window before.
            since = run.first_rebalance if kind in _OF_MEMBERS else run.reads_from
            concerned = filter(_concerns(kind, run), group)
            bearing = [each for each in concerned if each.first <= run.last_date and each.last >= since]
            if bearing:
                for message in _messages(kind, bearing, door):
                    yield Caution(kind, f"{message} {door.remedy_for(kind)}".rstrip())


def _as_date(day: Any) -> date | None:
    return np.datetime64(day, "D").item()


def _concerns(kind: str, run: ModelRun) -> Callable[[_Dated], bool]:
    """The test of whether a finding of this kind is about data that the run reads."""
    spec = run.spec
    needs = spec.needs
    if kind in _OF_ASSETS:
        return lambda finding: finding.name in run.tickers
    if kind in _OF_FACTORS:
        return lambda finding: finding.name in (RISK_FREE, *needs.series, *needs.rates)
    if kind == "look_ahead" and run.first_rebalance == run.last_date:
        return lambda finding: False  # today's values are the right ones for today's decision
    if kind in _OF_SIGNALS:
        return lambda finding: finding.name in needs.signals
    if kind == "thin_signal":
        return lambda finding: False  # each run measures that over its own members
    if kind in _OF_VOLUMES:
        return lambda finding: needs.volumes
    if kind == "stray_date":
        return lambda finding: True
    if kind == "unpriced_members":
        return lambda finding: finding.index == (spec.universe or spec.index)
    return lambda finding: finding.index in (spec.index, spec.universe)


def _messages(kind: str, findings: list[_Dated], door: Door) -> list[str]:
    first, *others = findings
    if kind in _OF_SIGNALS:
        latest_by_signal = {finding.name: finding.message for finding in findings}
        return list(latest_by_signal.values())
    if not others:
        return [first.message]
    if kind in _OF_ASSETS:
        tickers = list(dict.fromkeys(finding.name for finding in findings))
        summary = f"{len(tickers)} asset(s) {_OF_ASSETS[kind]}: {listing(tickers, _NAMED)}."
        if door.has_check:
            return [f"{summary} `indexlab check` lists them."]
        return [f"{summary} For one, {first.message}"]
    if door.has_check:
        return [f"{first.message} `indexlab check` lists {len(others)} more."]
    return [f"{first.message} It is the first of {len(findings)}."]
