"""A limit on the number of names, each of a least size."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from indexlab.arrays import Mask, Vector
from indexlab.optimization.constraints.weight_bounds import Restriction
from indexlab.optimization.lazy import Condition, Expression, cp
from indexlab.optimization.measurement import Measurement
from indexlab.optimization.parts import DUST, Constraint
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters, key_error

_LEAST_COUNTED_SIZE = 1e-4  # "exactly q" means nothing if a holding may be arbitrarily small
_BIG_SIZE = 100.0  # stands in for a size limit in the test of feasibility, where the spec has none


def _fewest(window: Window, upper: Vector) -> int:
    """The frozen holdings, and as many other names as it takes to fill the budget."""
    frozen = window.pinned[window.frozen]
    count, rest = int(np.count_nonzero(frozen)), (window.budget or 0) - frozen.sum()
    if count and rest <= 1e-9:
        return count
    return count + int(np.searchsorted(np.cumsum(-np.sort(-upper[~window.frozen])), rest - 1e-9)) + 1


class Holdings(Parameters, Constraint):
    """Exactly or at most q weights are not zero, and each of those is at least `min_size`, long or short."""

    exactly: int | None = Field(None, ge=1, description="Hold this many names.")
    at_most: int | None = Field(None, ge=1, description="Hold no more names than this.")
    min_size: float = Field(
        0.0, ge=0, le=1, description="The least size of a holding. Under `exactly` it is at least 0.0001."
    )
    exact: bool = Field(False, description="Ask SCIP for a proof instead of searching.")
    node_limit: int = Field(2000, ge=1, description="The nodes after which SCIP stops without a proof.")
    _largest: float = PrivateAttr(_BIG_SIZE)
    unit: ClassVar[float] = 1.0  # a name
    stepped: ClassVar[bool] = True

    @model_validator(mode="after")
    def _one_count(self) -> Self:
        if (self.exactly is None) == (self.at_most is None):
            raise key_error("at_most", "needs one count.", "Give either `exactly` or `at_most`.")
        return self

    @property
    def count(self) -> int:
        return self.exactly or self.at_most or 0

    @property
    def size(self) -> float:
        return max(self.min_size, _LEAST_COUNTED_SIZE) if self.exactly else self.min_size

    def up_to(self, largest: float | None) -> Self:
        """The same limit, knowing what no position can exceed."""
        bounded = self.model_copy()
        bounded._largest = largest or _BIG_SIZE
        return bounded

    def misfit(
        self, budget: float | None, cap: float | None, long_only: bool, gross: float | None
    ) -> tuple[str, str] | None:
        """Why no number of such positions adds up to the budget, if so, and the remedy."""
        least = self.exactly or 1
        if cap and self.size > cap:
            return f"min_size {self.size:g} is above max_weight {cap:g}.", "Lower it."
        if budget and cap and self.count * cap < budget - 1e-12:
            return (
                f"{self.count} holdings of at most {cap:g} cannot sum to the budget {budget:g}.",
                f"Allow {int(np.ceil(budget / cap - 1e-9))} or raise max_weight.",
            )
        if budget and cap:
            least = max(least, int(np.ceil(budget / cap - 1e-9)))
        room = budget if long_only and budget else gross
        if room and least * self.size > room + 1e-12:
            return (
                f"{least} holdings of at least {self.size:g} exceed the {'budget' if room == budget else 'max_gross'} "
                f"{room:g}.",
                f"Lower min_size to {room / least:.4g} or less.",
            )
        return None

    def _counting(self, count: int) -> Self:
        return self.model_copy(update={"exactly" if self.exactly else "at_most": count})

    def loosened(self, window: Window, slack: float) -> Constraint:
        return self._counting(self.count + round(slack))

    def around(self, window: Window, lower: Vector, upper: Vector) -> Constraint:
        if not window.pinned[window.frozen].any():
            return self
        available = int(np.count_nonzero((lower != 0) | (upper != 0)))
        return self._counting(min(max(self.count, _fewest(window, upper)), available))

    def impossible(self, window: Window, lower: Vector, upper: Vector) -> str | None:
        """Why this window's assets cannot give the count, if so."""
        available = np.count_nonzero((lower != 0) | (upper != 0))
        if self.exactly and self.exactly > available:
            return f"{self.describe(window)} needs more than the {available} assets that may be held; ask for fewer."
        if (required := np.count_nonzero((lower > 0) | (upper < 0))) > self.count:
            return f"{self.describe(window)} conflicts with the bounds on weights, which require {required} holdings."
        return None

    def counts(self, window: Window, lower: Vector, upper: Vector) -> tuple[int, int]:
        """The least and the most names worth trying."""
        most = min(self.count, int(np.count_nonzero((lower != 0) | (upper != 0))))
        if window.budget and window.long_only and self.size:
            frozen = window.pinned[window.frozen]
            most = min(most, int(np.count_nonzero(frozen)) + int((window.budget - frozen.sum()) / self.size + 1e-9))
        return min(self.exactly or _fewest(window, upper), most), most

    def restriction(self, sides: Vector, allowed: Mask) -> Restriction:
        """Only the `allowed` names, and those with a side (+1 or −1) at their least size or more."""
        free = Restriction.to(allowed)
        if not self.size:
            return free
        return Restriction(np.where(sides > 0, self.size, free.lower), np.where(sides < 0, -self.size, free.upper))

    def settled(self, weights: Vector, window: Window) -> Constraint:
        """The convex constraint that keeps the names of an integer solver's weights."""
        sizes = np.where(window.frozen & (weights != 0), np.inf, np.abs(weights))
        held = sizes > max(self.size / 2, DUST)
        held[np.argsort(-sizes, kind="stable")[self.count :]] = False
        return self.restriction(np.sign(weights) * held, held)

    def implied(self, window: Window, lower: Vector, upper: Vector) -> list[Constraint]:
        return [Spread(self)] if self.exactly and window.long_only and not window.pinned[window.frozen].any() else []

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        weights = portfolio.variable
        long = taken = cp.Variable(weights.size, boolean=True)
        if portfolio.window.long_only:
            conditions = [weights <= self._largest * long, weights >= self.size * long]
        else:
            short = cp.Variable(weights.size, boolean=True)
            taken = long + short
            conditions = [
                weights <= self._largest * long - self.size * short,
                weights >= self.size * long - self._largest * short,
                taken <= 1,
            ]
        room = self.count - np.count_nonzero(portfolio.fixed)
        return [*conditions, cp.sum(taken) == room if self.exactly else cp.sum(taken) <= room]

    def violation(self, weights: Vector, window: Window) -> float:
        sizes, surplus = np.abs(weights[(weights != 0) & ~window.frozen]), int(np.count_nonzero(weights)) - self.count
        return max(abs(surplus) if self.exactly else surplus, self.size - float(sizes.min(initial=np.inf)))

    def measure(self, weights: Vector, window: Window) -> Measurement:
        """The number of names or, if that is right and a holding is too small, the size of the smallest."""
        names = int(np.count_nonzero(weights))
        counted = Measurement.exactly(names, self.count) if self.exactly else Measurement.at_most(names, self.count)
        sizes = np.where(weights != 0, np.abs(weights), np.inf)
        smallest = int(sizes.argmin())
        if counted.headroom >= 0 and self.size - sizes[smallest] > self.tolerance:
            return Measurement.at_least(sizes[smallest], self.size, window.tickers[smallest])
        return counted

    def describe(self, window: Window, slack: float = 0.0) -> str:
        size = f" of at least {self.min_size:g}" if self.min_size else ""
        return f"holdings {'exactly' if self.exactly else 'at most'} {self.count}{size}"


@dataclass(frozen=True)
class Spread(Constraint):
    """What "exactly q of size m" implies for long positions: Σ min(w, m) ≥ qm."""

    holdings: Holdings
    adjustable = False

    def _terms(self, window: Window) -> tuple[Vector, float]:
        # 2 min(w, m) = w + m − |w − m|
        size = self.holdings.size
        return np.full(window.size, size), size * (window.size - 2 * self.holdings.count)

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        sizes, limit = self._terms(portfolio.window)
        return [portfolio.distance(sizes) - portfolio.times(np.ones(len(sizes))) <= limit + 1e-8 + slack]

    def violation(self, weights: Vector, window: Window) -> float:
        sizes, limit = self._terms(window)
        return float(np.abs(weights - sizes).sum() - weights.sum()) - limit

    def structure(self, program: Program) -> None:
        sizes, limit = self._terms(program.window)
        program.at_most_zero(program.distance(sizes) - program.linear(np.ones(len(sizes))) - (limit + 1e-8))

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return self.holdings.describe(window)
