"""The three kinds of part that make a model.

Each states itself for cvxpy (`formulate`) and in NumPy (`evaluate` or `violation`), so that a solver's
answer is always checked by other code than produced it. A part that is piecewise linear or quadratic
can also state its `structure`, which opens the fast path.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from indexlab.arrays import Matrix, Vector
from indexlab.market.needs import NOTHING, Needs
from indexlab.optimization.lazy import Condition, Expression
from indexlab.optimization.measurement import NOTHING_TO_LIMIT, Measurement
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.statuses import Unstructured
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters
from indexlab.units import PERCENT

DUST = 1e-6  # a smaller weight is no holding
WEIGHT_TOLERANCE = 1e-6
RETURN_TOLERANCE = 2e-8


class Part:
    def needs(self) -> Needs:
        """What it reads from a window beyond returns and holdings."""
        return NOTHING

    def structure(self, program: Program) -> None:
        """Add this part to a piecewise linear-quadratic program."""
        raise Unstructured

    def cuts(self, weights: Vector, window: Window, known: list[Vector]) -> list[Vector]:
        """For a part stated by cutting planes: those to add because of these weights."""
        return []


class Objective(Parameters, Part, ABC):
    """What a rebalance minimises. A subclass names its `kind` and declares its parameters as fields."""

    kind: str
    in_words: ClassVar[str] = "minimises an objective of its own"  # completes "This model …"
    floor: ClassVar[float | None] = None  # a value that it cannot go below, and that many portfolios may reach
    reads_returns: ClassVar[bool] = True
    return_per: ClassVar[Literal["year", "date"] | None] = None  # if it is a return, which costs can be taken from

    def needs(self) -> Needs:
        """A plug-in that declares nothing may read the index's weights, where there are any."""
        is_own = type(self).__module__.startswith("indexlab.")
        return NOTHING if is_own else Needs(index_weights=True, optional=True)

    @property
    def scale(self) -> float:
        """The factor that turns the value into percent (or its square), where solvers are accurate."""
        return PERCENT

    @property
    def takes_integers(self) -> bool:
        """Whether SCIP can solve the cvxpy form."""
        return True

    @abstractmethod
    def formulate(self, portfolio: Portfolio) -> Expression:
        """The value as a convex cvxpy expression, in decimals."""

    @abstractmethod
    def evaluate(self, weights: Vector, window: Window) -> float:
        """The value of these weights, in decimals."""

    def with_penalty(self, weights: Vector, window: Window, penalty: float) -> float:
        return self.evaluate(weights, window) + penalty

    def approximate(self, program: Program, weights: Vector) -> None:
        """For Newton's method: add a structured model that has this objective's value and slopes at `weights`."""
        raise Unstructured

    def shortcut(self, window: Window, lower: Vector, upper: Vector) -> Vector | None:
        """The best weights under these bounds and the budget alone, where a formula gives them."""
        return None

    def curvature(self, window: Window) -> Matrix:
        """Roughly how the value grows away from its optimum; guides the search for few holdings."""
        return window.risk.covariance

    def details(self, weights: Vector, window: Window) -> dict[str, float]:
        """Fitted quantities worth keeping with the rebalance."""
        return {}


class Penalty(Part, ABC):
    @abstractmethod
    def formulate(self, portfolio: Portfolio) -> Expression: ...

    @abstractmethod
    def evaluate(self, weights: Vector, window: Window) -> float: ...


class Constraint(Part, ABC):
    """A limit. `slack` loosens it in its own units, which is how a conflict's nearest remedy is found."""

    tolerance: ClassVar[float] = WEIGHT_TOLERANCE
    unit: ClassVar[float] = 0.1  # a slack of this size is a serious breach
    adjustable: ClassVar[bool] = True  # whether a loosened limit can be written in a spec
    stepped: ClassVar[bool] = False  # whether it loosens in whole steps, such as names

    @abstractmethod
    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]: ...

    @abstractmethod
    def violation(self, weights: Vector, window: Window) -> float:
        """By how much the weights break the limit; zero or less if they keep it."""

    @abstractmethod
    def describe(self, window: Window, slack: float = 0.0) -> str:
        """The spec key with its value, loosened by `slack`."""

    def breach(self, weights: Vector, window: Window) -> str:
        """In words, for weights that break it."""
        return f"{self.describe(window)} is missed by {self.violation(weights, window):.3g}"

    def measure(self, weights: Vector, window: Window) -> Measurement:
        """The value and the bound, in the limit's own units. By default they are the violation and zero."""
        return Measurement.at_most(self.violation(weights, window), 0.0)

    def applies(self, window: Window) -> bool:
        """Whether this rebalance is bound by it."""
        return True

    def implied(self, window: Window, lower: Vector, upper: Vector) -> list["Constraint"]:
        """Convex constraints that this one implies within these bounds: itself, unless it needs integers."""
        return [self]

    def around(self, window: Window, lower: Vector, upper: Vector) -> "Constraint":
        """As it stands once it has given way to frozen holdings. Only limits on a group's sum or on a count do."""
        return self

    def loosened(self, window: Window, slack: float) -> "Constraint":
        """The same limit, eased by `slack`."""
        return _Eased(self, slack)


class Either(Constraint):
    """A limit that leaves each asset or issuer a choice between ranges, so that it needs a search.

    An instance carries the choices made so far, and `implied` gives their convex constraints.
    """

    keeps_names: ClassVar[bool] = False  # whether it seldom changes which names are best held
    tries: ClassVar[int] = 1  # the first guesses that are each worth following to a portfolio
    effort: ClassVar[float] = 1e4  # over the square of the number of assets: the solves that branching is worth

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        raise NotImplementedError("the search replaces it by what it implies")

    def impossible(self, window: Window, lower: Vector, upper: Vector) -> bool:
        """Whether these bounds plainly rule it out."""
        return False

    @abstractmethod
    def guesses(self, weights: Vector, window: Window, lower: Vector, upper: Vector) -> Iterator["Either"]:
        """Many choices at once that mend these weights, likeliest first. They need not cover every portfolio."""

    @abstractmethod
    def branches(self, weights: Vector, window: Window, lower: Vector, upper: Vector) -> list["Either"]:
        """The alternatives of one choice that these weights break, likeliest first."""


@dataclass(frozen=True, eq=False)
class _Eased(Constraint):
    """Serves any convex limit, on the general path."""

    limit: Constraint
    slack: float

    def needs(self) -> Needs:
        return self.limit.needs()

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        return self.limit.formulate(portfolio, slack + self.slack)

    def violation(self, weights: Vector, window: Window) -> float:
        return self.limit.violation(weights, window) - self.slack

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return self.limit.describe(window, slack + self.slack)


@dataclass(frozen=True)
class ByNumber(Constraint):
    """A limit that is one number in the spec."""

    limit: float
    key: ClassVar[str]
    eases_by: ClassVar[int] = 1  # the direction in which it gets looser

    def loosened(self, window: Window, slack: float) -> Constraint:
        return replace(self, limit=self.limit + self.eases_by * slack)

    def measure(self, weights: Vector, window: Window) -> Measurement:
        """This serves a limit whose violation is in the units of its number."""
        violation = float(self.violation(weights, window))
        value = self.limit + self.eases_by * violation
        return Measurement(value, self.limit, headroom=0.0 - violation).out_of(self.limit)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"{self.key} {rounded(self.limit, self.eases_by * slack)}"


class Bound(Constraint):
    """A range for each weight. Assets that are pinned never reach a solver."""

    has_rows: ClassVar[bool] = False  # whether it also limits sums of weights

    @abstractmethod
    def limits(self, window: Window) -> tuple[Vector | float, Vector | float]: ...

    def range(self, window: Window) -> tuple[Vector | float, Vector | float]:
        """The limits as they bind: not on an asset that cannot be traded."""
        lower, upper = self.limits(window)
        if not window.frozen.any():
            return lower, upper
        return np.where(window.frozen, -np.inf, lower), np.where(window.frozen, np.inf, upper)

    def formulate(self, portfolio: Portfolio, slack: Expression) -> list[Condition]:
        return portfolio.within(*self.range(portfolio.window), slack)

    def violation(self, weights: Vector, window: Window) -> float:
        lower, upper = self.range(window)
        return float(np.maximum(lower - weights, weights - upper).max())

    def measure(self, weights: Vector, window: Window) -> Measurement:
        """The weight that is furthest beyond its range, or else nearest to an end of it."""
        lower, upper = (np.broadcast_to(end, window.size) for end in self.range(window))
        below = lower - weights
        above = weights - upper
        excess = np.maximum(below, above)
        worst = int(excess.argmax())
        if excess[worst] == -np.inf:
            return NOTHING_TO_LIMIT
        if below[worst] > above[worst]:
            return Measurement.at_least(weights[worst], lower[worst], window.tickers[worst])
        return Measurement.at_most(weights[worst], upper[worst], window.tickers[worst])

    def structure(self, program: Program) -> None:
        """Nothing to add: a program is built on the bounds."""


def rounded(limit: float, slack: float) -> str:
    """A limit moved by `slack`, to three digits, rounded away from the conflict so that it works as printed."""
    value = limit + slack
    if slack == 0 or value == 0:
        return f"{value:.6g}"
    step = 10.0 ** (np.floor(np.log10(abs(value))) - 2)
    return f"{(np.floor(value / step + 1e-3) + 1 if slack > 0 else np.ceil(value / step - 1e-3) - 1) * step:.3g}"
