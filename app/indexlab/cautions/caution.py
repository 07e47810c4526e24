"""A warning, and the run that it is about."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from indexlab.catalog.spec import Spec
from indexlab.market.market import Market


@dataclass(frozen=True)
class Caution:
    kind: str  # for programs; the same by every door
    message: str  # for people: the facts, then a remedy that works by their door


@dataclass(frozen=True)
class LiveFacts:
    """What bears on the trust in a live record."""

    decisions: int  # the rebalances on live dates
    late_decisions: int
    unpriced: list[str]  # assets that were decided on, and now have no prices
    problem: str | None  # why today's data cannot replay the decisions


@dataclass(frozen=True)
class ModelRun:
    """A model's record, or one decision, as far as that settles what bears on it."""

    run_id: str
    spec: Spec
    market: Callable[[], Market]  # called for few specs, since a workspace may have to load it
    tickers: frozenset[str]  # the assets that it reads
    reads_from: date
    first_rebalance: date
    last_date: date
    has_risk_free_rate: bool
    stopped: str | None = None  # why its record ends before the data does
    live: LiveFacts | None = None  # only a workspace keeps a live record
