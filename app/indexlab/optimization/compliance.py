"""Does this portfolio keep its limits? The solvers, the rebalance log, orders and the morning report all ask here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np

from indexlab.arrays import Vector
from indexlab.errors import listing
from indexlab.optimization.measurement import NOT_MEASURED, Measurement
from indexlab.optimization.parts import Constraint
from indexlab.optimization.window import NoPortfolio, Window

_NEAR_SHARE_UNUSED = 0.1  # a limit with less of it unused is near


class LimitState(StrEnum):
    KEPT = "kept"
    NEAR = "near"  # kept, and over nine tenths used
    BROKEN = "broken"
    UNCHECKED = "unchecked"  # the data that it needs is missing


def is_near(measurement: Measurement) -> bool:
    unused = measurement.share_unused
    return unused is not None and unused < _NEAR_SHARE_UNUSED


def keeps(limit: Constraint, weights: Vector, window: Window) -> bool:
    """The bare answer, for the solvers, which ask thousands of times in a rebalance. NaN keeps nothing."""
    return limit.violation(weights, window) <= limit.tolerance


def total_excess(limits: Iterable[Constraint], weights: Vector, window: Window) -> float:
    """How badly the limits are broken, as one number for a search to lower. It is zero if all are kept."""
    return sum(max(limit.violation(weights, window) - limit.tolerance, 0) / limit.unit for limit in limits)


@dataclass(frozen=True, eq=False)
class LimitReading:
    """One limit, read on one portfolio. Its numbers and words are worked out only when they are asked for."""

    key: str  # in the spec's `constraints`, such as exposures.carbon.max_ratio
    limit: Constraint = field(repr=False)
    weights: Vector = field(repr=False)
    window: Window = field(repr=False)

    @cached_property
    def is_kept(self) -> bool:
        """False also for a limit that cannot be checked."""
        try:
            return bool(keeps(self.limit, self.weights, self.window))
        except NoPortfolio:
            return False

    @cached_property
    def measurement(self) -> Measurement:
        try:
            return self.limit.measure(self.weights, self.window)
        except NoPortfolio:
            return NOT_MEASURED

    @property
    def value(self) -> float:
        return self.measurement.value

    @property
    def bound(self) -> float:
        return self.measurement.bound

    @property
    def headroom(self) -> float:
        return self.measurement.headroom

    @property
    def subject(self) -> str | None:
        """The worst asset, sector or issuer, for a limit on each of them."""
        return self.measurement.subject

    @property
    def state(self) -> LimitState:
        if self.is_kept:
            return LimitState.NEAR if is_near(self.measurement) else LimitState.KEPT
        if np.isnan(self.headroom):
            return LimitState.UNCHECKED
        return LimitState.BROKEN

    @property
    def message(self) -> str:
        """The state, as a clause for people."""
        state = self.state
        if state is LimitState.UNCHECKED:
            return f"{self.key} cannot be checked, for lack of values"
        if state is LimitState.BROKEN:
            return self.limit.breach(self.weights, self.window)
        name = self.limit.describe(self.window)
        unused = self.measurement.share_unused
        if unused is None or state is LimitState.KEPT:
            return f"{name} is kept"
        return f"{name} is {1 - unused:.0%} used"


def read_limits(limits: Mapping[str, Constraint], weights: Vector, window: Window) -> list[LimitReading]:
    """A reading for each limit that applies, in order. One that cannot be checked hides no other.

    The limits are read as the spec writes them: only the solvers excuse a holding that cannot be traded.
    """
    unfrozen = window.but(frozen=np.zeros(window.size, dtype=bool))
    return [
        LimitReading(key, limit, weights, unfrozen.limited_to(limit.needs()))
        for key, limit in limits.items()
        if limit.applies(unfrozen)
    ]


def breaches(limits: Mapping[str, Constraint], weights: Vector, window: Window) -> list[str]:
    """In words, what a rebalance to these weights leaves broken, unchecked or unsold.

    The budget is left out, since the cash shows it.
    """
    readings = read_limits(limits, weights, window)
    found = [reading.message for reading in readings if reading.key != "budget" and not reading.is_kept]

    is_unsold = (np.asarray(window.sales) != 0) & (weights != 0)
    if is_unsold.any():
        unsold = [f"{window.tickers[asset]} {weights[asset]:.2%}" for asset in np.flatnonzero(is_unsold)]
        found.append(f"{limits['max_participation'].describe(window)} leaves {listing(unsold, 5)} unsold")
    return found
