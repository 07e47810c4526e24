"""Everything that one rebalance may know."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from indexlab.arrays import Mask, Matrix, Vector
from indexlab.optimization.risk import History, Risk, RiskModel

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Window:
    """The eligible assets' recent history. Vectors run over `tickers`; matrices are scenarios by tickers."""

    date: np.datetime64
    tickers: np.ndarray
    returns: Matrix  # the scenarios R, as `scenarios` and `frequency` shape them
    benchmark: Vector  # the index's scenarios y
    mean_returns: Vector  # of simple returns per index date, whatever the scenarios
    mean_benchmark: float
    mean_risk_free: float
    periods_per_year: float  # of the scenarios
    dates_per_scenario: int
    holdings: Vector  # w₀, drifted up to the date
    forced_sales: float  # the weight held in assets that are no longer eligible
    first_purchase: bool
    index_weights: Vector | None
    sectors: np.ndarray
    selected: Mask  # what `preselect` kept
    budget: float | None
    long_only: bool
    risk_model: RiskModel
    factor_history: History | None
    named: Callable[[Iterable[str]], Mask]  # finds tickers in any spelling
    _estimates: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def size(self) -> int:
        return len(self.tickers)

    @property
    def length(self) -> int:
        return len(self.benchmark)

    @property
    def benchmark_weights(self) -> Vector:
        """w_b, for the parts that cannot do without it."""
        if self.index_weights is None:
            raise LookupError("the index has no weights on this date; import weighted constituents or market caps")
        return self.index_weights

    @property
    def risk(self) -> Risk:
        history = self.factor_history or History(self.returns, self.benchmark, np.empty((self.length, 0)))
        return self.estimate("risk", lambda: self.risk_model.fit(history, self.mean_returns, self.dates_per_scenario))

    def shortfall(self, weights: Vector) -> Vector:
        """e = y − Rw: positive when the portfolio is behind the index."""
        return self.benchmark - self.returns @ weights

    def estimate(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something from the history once, for all solves on this window."""
        if key not in self._estimates:
            self._estimates[key] = compute()
        return self._estimates[key]
