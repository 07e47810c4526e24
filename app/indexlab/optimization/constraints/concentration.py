"""Diversification rules by issuer: a cap on each, and one on the large ones together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from indexlab.arrays import Indices, Mask, Matrix, Vector
from indexlab.errors import listing, suggest
from indexlab.market.needs import Needs
from indexlab.optimization.constraints.linear import Moved
from indexlab.optimization.constraints.weight_bounds import Restriction
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.measurement import Measurement
from indexlab.optimization.parts import Bound, ByNumber, Constraint, Either
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters, key_error

RULES = {
    "ucits": {"max_weight": 0.1, "above": 0.05, "max_total": 0.4},
    "ric": {"max_weight": 0.25, "above": 0.05, "max_total": 0.5},
    "1940_act": {"above": 0.05, "max_total": 0.25},
}


class Concentration(Parameters):
    max_weight: float | None = Field(None, gt=0, le=1, description="The greatest weight of one issuer.")
    above: float | None = Field(None, gt=0, le=1, description="An issuer over this weight is large.")
    max_total: float | None = Field(None, ge=0, le=1, description="The greatest weight of the large issuers together.")

    @model_validator(mode="before")
    @classmethod
    def _named(cls, given: Any) -> Any:
        if isinstance(given, str) and given.lower() not in RULES:
            raise key_error(None, f"'{given}' is not a known rule.", suggest(given, RULES))
        return RULES[given.lower()] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.above is None) != (self.max_total is None) or not (self.above or self.max_weight):
            raise key_error(None, "is incomplete.", f"Give max_weight, or above with max_total; or {listing(RULES)}.")
        return self

    def parts(self) -> dict[str, Constraint]:
        """The total comes first, so that under `relax` it gives way before the cap on each."""
        parts: dict[str, Constraint] = {}
        if self.above is not None and self.max_total is not None:
            parts["max_total"] = _LargeIssuers(self.max_total, self.above)
        return parts | ({"max_weight": _IssuerCap(self.max_weight)} if self.max_weight else {})


def _issuer_of(window: Window) -> Indices:
    """A number for each asset's issuer."""
    return window.estimate("issuers", lambda: np.unique(window.issuers.astype(str), return_inverse=True)[1])


def _totals(window: Window, weights: Vector) -> Vector:
    return np.bincount(_issuer_of(window), weights).astype(float)


def _forced(window: Window, lower: Vector) -> Vector:
    """The least weight of each issuer that has a frozen holding; −∞ for the others."""
    return np.where(_totals(window, np.abs(window.pinned) * window.frozen) > 0, _totals(window, lower), -np.inf)


def _ranges(window: Window, least: Vector, most: Vector) -> tuple[Vector, Vector, Matrix, Vector]:
    """Limits by issuer, as bounds on the assets and, for issuers with several, rows with their limits."""
    of = _issuer_of(window)
    is_shared = np.bincount(of) > 1
    lower, upper = (
        np.where(is_shared[of], -np.inf, least[of]),
        np.where(is_shared[of] & (not window.long_only), np.inf, most[of]),
    )
    inside = (np.flatnonzero(is_shared)[:, None] == of).astype(float)
    rows, limits = np.vstack([inside, -inside]), np.r_[most[is_shared], -least[is_shared]]
    return lower, upper, rows[np.isfinite(limits)], limits[np.isfinite(limits)]


@dataclass(frozen=True, eq=False)
class _IssuerCap(ByNumber, Bound):
    forced: Vector | float = -np.inf
    key, has_rows = "concentration.max_weight", True

    def needs(self) -> Needs:
        return Needs(issuers=True)

    def _ranges(self, window: Window) -> tuple[Vector, Vector, Matrix, Vector]:
        caps = np.maximum(np.full(_issuer_of(window).max() + 1, self.limit), self.forced)
        return _ranges(window, np.full(len(caps), -np.inf), caps)

    def limits(self, window: Window) -> tuple[Vector, Vector]:
        return self._ranges(window)[:2]

    def _sums(self, window: Window) -> list[Moved]:
        rows, limits = self._ranges(window)[2:]
        return [Moved(self, rows, limits)] if len(rows) else []

    def around(self, window: Window, lower: Vector, upper: Vector) -> Constraint:
        return replace(self, forced=_forced(window, lower))

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        of_sums = [condition for each in self._sums(portfolio.window) for condition in each.formulate(portfolio, slack)]
        return [*super().formulate(portfolio, slack), *of_sums]

    def structure(self, program: Program) -> None:
        for each in self._sums(program.window):
            each.structure(program)

    def violation(self, weights: Vector, window: Window) -> float:
        caps = np.maximum(self.limit, self.forced)
        return float((_totals(window, weights) - caps).max())

    def measure(self, weights: Vector, window: Window) -> Measurement:
        totals = _totals(window, weights)
        largest = int(totals.argmax())
        issuer = str(window.issuers[_issuer_of(window) == largest][0])
        return Measurement.at_most(totals[largest], self.limit, issuer).out_of(self.limit)


@dataclass(frozen=True, eq=False)
class _LargeIssuers(ByNumber, Either):
    """The issuers over `above` sum to at most the limit."""

    above: float
    sides: Vector | None = None  # by issuer: +1 if chosen to be large, −1 if small, else 0
    key, tries, effort = "concentration.max_total", 4, 2e5

    def needs(self) -> Needs:
        return Needs(issuers=True)

    def _is_large(self, totals: Vector) -> Mask:
        return totals > self.above + self.tolerance

    def violation(self, weights: Vector, window: Window) -> float:
        totals = _totals(window, weights)
        return float(totals[self._is_large(totals)].sum()) - self.limit

    def around(self, window: Window, lower: Vector, upper: Vector) -> Constraint:
        forced = _forced(window, lower)
        return replace(self, limit=max(self.limit, float(forced[self._is_large(forced)].sum())))

    def impossible(self, window: Window, lower: Vector, upper: Vector) -> bool:
        """If the budget cannot be filled, whatever the number of large issuers."""
        caps = -np.sort(-_totals(window, np.minimum(upper, 1e6)))
        large = np.minimum(np.r_[0, np.cumsum(caps)], self.limit)
        small = np.r_[np.cumsum(np.minimum(caps, self.above)[::-1])[::-1], 0]
        return window.budget is not None and (large + small).max() < window.budget - self.tolerance

    def implied(self, window: Window, lower: Vector, upper: Vector) -> list[Constraint]:
        if self.sides is None:
            return []
        least, most = np.where(self.sides > 0, self.above, -np.inf), np.where(self.sides < 0, self.above, np.inf)
        lower, upper, rows, limits = _ranges(window, least, most)
        large = (self.sides > 0)[_issuer_of(window)].astype(float)
        return [Restriction(lower, upper, self.key), Moved(self, np.vstack([rows, large]), np.r_[limits, self.limit])]

    def _open(self, weights: Vector, window: Window, lower: Vector, upper: Vector) -> tuple[Vector, Indices]:
        """The sides chosen or forced so far, and the other issuers, largest first."""
        sides = np.zeros(_issuer_of(window).max() + 1) if self.sides is None else self.sides.copy()
        sides[self._is_large(_totals(window, lower))] = 1
        order = np.argsort(-_totals(window, weights), kind="stable")
        return sides, order[(sides[order] == 0) & self._is_large(_totals(window, upper))[order]]

    def guesses(self, weights: Vector, window: Window, lower: Vector, upper: Vector) -> Iterator[Either]:
        """The k largest are large, for k ever further from as many as fit as they are."""
        (sides, order), totals = self._open(weights, window, lower, upper), _totals(window, weights)
        fitting = int(np.searchsorted(np.cumsum(totals[order]), self.limit - totals[sides > 0].sum(), "right"))
        most = min(len(order), int(self.limit / self.above + 1e-9) - int((sides > 0).sum()))
        for count in sorted(range(most + 1), key=lambda count: abs(count - fitting - 0.6)):
            chosen = sides.copy()
            chosen[order[:count]], chosen[order[count:]] = 1, -1
            yield replace(self, sides=chosen)

    def branches(self, weights: Vector, window: Window, lower: Vector, upper: Vector) -> list[Either]:
        sides, order = self._open(weights, window, lower, upper)
        if not len(order) or not self._is_large(_totals(window, weights))[order[0]]:
            return [] if self.sides is not None and (sides == self.sides).all() else [replace(self, sides=sides)]
        return [replace(self, sides=np.where(np.arange(len(sides)) == order[0], side, sides)) for side in (1, -1)]
