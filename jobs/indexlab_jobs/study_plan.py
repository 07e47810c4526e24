"""A study's design set against the data: its pool of assets, its dates, and the sample of each draw."""

import json
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from typing import Self

import numpy as np

from indexlab.catalog.spec import Spec
from indexlab.errors import InputError
from indexlab.market.fingerprint import Fingerprints
from indexlab.market.market import Market
from indexlab.market.simulated import simulated_market
from indexlab.simulation.calendar import first_due, last_row
from indexlab.simulation.readiness import check_readiness
from indexlab.simulation.rules import RULES_VERSION
from indexlab_jobs.study_design import Design


@dataclass(frozen=True)
class Sample:
    """What the specs of one draw run on."""

    market: Market
    tickers: tuple[str, ...]
    first: int  # the rows of the record
    last: int


@dataclass(frozen=True)
class StudyPlan:
    """What all the draws of a study share. The rows span the record or, in a simulation, the moments' history."""

    design: Design
    specs: list[Spec]
    pool: tuple[str, ...]
    first: int
    last: int

    @classmethod
    def on(cls, market: Market, design: Design, specs: list[Spec]) -> Self:
        """Raises InputError if the market cannot serve the design."""
        if design.simulate:
            first, last = _history_rows(market, design)
            pool = market.eligible(design.universe, first, last)
        else:
            first, last = _record_rows(market, specs)
            longest_window = max(spec.longest_window for spec in specs)
            # Eligible at the start: a pool chosen with hindsight would flatter every model.
            pool = market.eligible(specs[0].universe, first + 1 - longest_window, first)

        if max(design.assets) > len(pool):
            cause = f"{max(design.assets)} is more than the {len(pool)} eligible on {market.dates[first]}."
            raise InputError(cause, "Draw fewer.", place="assets")
        _require_periods_within(design, market.dates[first].item(), market.dates[last].item())

        plan = cls(design, specs, pool=tuple(market.labels[pool]), first=first, last=last)
        plan.sample(market, size=min(design.assets), draw=1)  # refuses what no simulated market could serve
        return plan

    def study_id(self, market: Market) -> str:
        """The same design on the same data is the same study, whatever its sizes, count of draws and summary."""
        fingerprints = Fingerprints(market)
        data_digests = []
        for spec in self.specs:
            by_date = fingerprints.of(self.design.universe, self.pool, spec.needs, 0, self.last)
            data_digests.append(sha256(by_date.tobytes()).hexdigest())
        identity = [
            self.design.model_dump(mode="json", exclude={"assets", "draws", "models", "metrics"}),
            RULES_VERSION,
            [spec.identity() for spec in self.specs],
            data_digests,
            market.risk_free[: self.last + 1].tolist(),
        ]
        return sha256(json.dumps(identity).encode()).hexdigest()[:16]

    def sample(self, market: Market, size: int, draw: int) -> Sample:
        """Draw `size` assets from the pool. The seed, the size and the draw's number settle the result."""
        random = np.random.default_rng([self.design.seed, size, draw])
        drawn = random.choice(self.pool, size, replace=False)
        tickers = tuple(sorted(drawn.tolist()))
        if not self.design.simulate:
            return Sample(market.for_now(), tickers, self.first, self.last)

        rows = np.arange(self.first, self.last + 1)
        columns = np.array([market.column_of[ticker] for ticker in tickers])
        simulated = simulated_market(market, rows, columns, self.design.simulate, random)
        for spec in self.specs:
            _require_ready(simulated, spec)
        first, last = _record_rows(simulated, self.specs)
        return Sample(simulated, tickers, first, last)


def _history_rows(market: Market, design: Design) -> tuple[int, int]:
    """The first and last row of the returns that a simulation takes its moments from."""
    start = np.datetime64(design.start or date.min)
    first = max(int(np.searchsorted(market.dates, start)), 1)
    last = min(market.row_of(design.end or date.max), market.last_complete(design.universe))
    if last - first < 2:
        raise InputError("leaves too few dates to take moments from.", "Widen the span.", place="start")
    return first, last


def _record_rows(market: Market, specs: list[Spec]) -> tuple[int, int]:
    """The first row on which all the specs can start, and the row on which their records end."""
    never = len(market.dates)
    starts = [first_due(market, spec) for spec in specs]
    first = max(never if row is None else row for row in starts)
    last = last_row(market, specs[0], first)
    if first >= last:
        cause = f"the data ends on {market.dates[last]}, with no date left to hold."
        raise InputError(cause, "Start earlier.", place="start")
    return first, last


def _require_periods_within(design: Design, first: date, last: date) -> None:
    for name, (begin, end) in design.periods.items():
        begins_too_late = begin is not None and begin > last
        ends_too_soon = end is not None and end <= first
        if begins_too_late or ends_too_soon:
            cause = f"lies outside the record, {first} to {last}."
            raise InputError(cause, "Change its dates.", place=f"periods.{name}")


def _require_ready(simulated: Market, spec: Spec) -> None:
    try:
        check_readiness(simulated, spec)
    except InputError as error:
        remedy = "Raise simulate.dates; and a simulated market has no factors, signals or volumes."
        raise InputError(error.cause, remedy, place=f"{spec.name}: {error.place}") from None
