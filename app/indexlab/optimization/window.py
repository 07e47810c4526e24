"""Everything that one rebalance may know."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar, cast

import numpy as np

from indexlab.arrays import Indices, Mask, Matrix, Vector
from indexlab.market.market import UNCLASSIFIED
from indexlab.market.needs import Need, Needs
from indexlab.market.readings import Reading
from indexlab.optimization.risk.estimate import Deviation, Risk
from indexlab.optimization.risk.model import RiskModel
from indexlab.optimization.tariff import Tariff

T = TypeVar("T")


class UndeclaredNeed(LookupError):
    """A part read data that its `needs` does not name, so a change in that data would not have restated its runs."""


class NoPortfolio(Exception):
    """The window admits no portfolio of this kind; the message says why."""


def whole(reading: Reading, name: str) -> Vector:
    if np.isnan(reading.filled).any():
        raise NoPortfolio(f"no member has a value of the signal {name} on this date; import some, or start later.")
    return reading.filled


@dataclass(frozen=True, eq=False)
class WholeIndex:
    """A window's assets together with every member of the index that has prices."""

    window: "Window"
    columns: Indices  # in the market
    inside: Mask  # the assets of the narrower window
    weights: Vector  # the index's true ones


@dataclass(frozen=True, eq=False)
class Window:
    """The recent history of the assets that may be held, or must be.

    Vectors run over `tickers`; matrices are scenarios by tickers.
    """

    date: np.datetime64
    tickers: np.ndarray
    returns: Matrix  # the scenarios R, as `scenarios` and `frequency` shape them
    benchmark: Vector  # the index's scenarios y
    mean_returns: Vector  # of simple returns per index date, whatever the scenarios
    mean_benchmark: float
    periods_per_year: float  # of the scenarios
    dates_per_scenario: int
    holdings: Vector  # w₀, drifted up to the date
    forced_sales: float  # the weight held in assets that are no longer eligible
    first_purchase: bool
    selected: Mask  # what `preselect` kept
    frozen: Mask  # pinned: with no price on the date, or being sold as fast as `max_participation` allows
    capped: Mask  # with too little history, so held between 0 and their index weight
    filled: Matrix  # the share of each scenario's return that is a stand-in
    whole_index: Callable[[], "WholeIndex | None"]  # None if the index has no weights
    whole_universe: Callable[[], "Window"]  # of all the universe's members, whether or not they may be held
    at_first: Callable[[str], "Window"]  # the members' at the first rebalance on which a signal had values
    tariff: Callable[[], Tariff]
    fund_value: float | None  # on the date
    dates_per_year: float
    budget: float | None
    long_only: bool
    risk_model: RiskModel
    series_returns: Matrix  # simple returns on the dates of `series`, which end earlier while factors lag
    named: Callable[[Iterable[str]], Mask]  # finds tickers in any spelling
    supplied: Mapping[Need, Any]  # what the model's parts need, as far as there is any
    granted: frozenset[Need]  # what the reader of this window asked for
    risk_scale: float = 1.0  # what `calibrate` multiplies a forecast of tracking error by
    sales: Vector | float = 0.0  # what is sold of the frozen holdings
    _estimates: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def limited_to(self, needs: Needs) -> Self:
        """The same window as a part with these needs sees it."""
        return self._granting(needs.each)

    def _granting(self, needs: frozenset[Need]) -> Self:
        return self if needs == self.granted else self.but(granted=needs)

    def but(self, **changes: object) -> Self:
        """As `dataclasses.replace`, in a tenth of its time: every check of every part takes such a view."""
        view = object.__new__(type(self))
        vars(view).update(vars(self), **changes)
        return view

    def _read(self, kind: str, name: str = "") -> Any:
        if (need := Need(kind, name)) not in self.granted:
            declared = f"{kind}={[name] if name else True}"
            raise UndeclaredNeed(f"a part reads what it has not declared; return Needs({declared}) from its `needs`.")
        return self.supplied.get(need)

    @property
    def size(self) -> int:
        return len(self.tickers)

    @property
    def length(self) -> int:
        return len(self.benchmark)

    @property
    def pinned(self) -> Vector:
        """The weights that the frozen assets end with; the others' holdings."""
        return self.holdings - self.sales

    @property
    def benchmark_weights(self) -> Vector:
        """w_b, rescaled to one over the universe's members. They sum to less where some of those cannot be held."""
        if (weights := self._read("index_weights")) is None:
            raise LookupError("the index has no weights on this date; import weighted constituents or market caps")
        return weights

    @property
    def sectors(self) -> np.ndarray:
        known = self._read("sectors")
        return np.full(self.size, UNCLASSIFIED, dtype=object) if known is None else known

    @property
    def issuers(self) -> np.ndarray:
        return self._read("issuers")

    @property
    def volumes(self) -> Vector:
        """The money traded in each asset on a usual recent date."""
        known = self._read("volumes")
        return np.full(self.size, np.nan) if known is None else known.amounts

    def values(self, name: str) -> Matrix:
        """What `import NAME` loaded, such as volumes, by the window's index dates and tickers."""
        known = self._read("values", name)
        if known is None:
            return np.full((self.length * self.dates_per_scenario, self.size), np.nan)
        return known

    def series(self, name: str) -> Vector:
        """A factor's returns, on the dates of `series_returns`."""
        return self._read("series", name)

    def signal(self, name: str) -> Vector:
        """Each asset's latest value that was known by the date; NaN where there is none."""
        known = self._read("signals", name)
        return np.full(self.size, np.nan) if known is None else known.own

    def filled_signal(self, name: str) -> Vector:
        """With its sector's mean, else the members', for an asset that has no value."""
        return whole(self._read("signals", name), name)

    def mean_rate(self, name: str) -> float:
        """Of an interest rate, per index date; zero for an optional one that was not imported."""
        return self._read("rates", name) or 0.0

    @property
    def risk(self) -> Risk:
        return self.estimate("risk", lambda: self.risk_model.fit(self.limited_to(self.risk_model.needs())))

    @property
    def members(self) -> "Window":
        """The window of the whole universe, for what is measured against all its members."""
        return self.whole_universe()._granting(self.granted)

    @property
    def volatility(self) -> Deviation:
        return self.estimate("volatility", self.risk.about)

    @property
    def active_risk(self) -> Deviation:
        """Of the weights less the index's true ones, over all its members, whether or not they may be held."""
        self._read("index_weights")
        if (index := self.whole_index()) is None:
            raise LookupError("no priced member has an index weight on this date")
        return self.estimate("active_risk", lambda: index.window.risk.about(index.weights, inside=index.inside))

    @property
    def tracking_risk(self) -> Deviation:
        """Against the index's returns or its weights, as the risk model says."""
        if self.risk_model.against == "weights":
            return self.active_risk
        return self.estimate("tracking_risk", lambda: self.risk.about(offset=cast(Vector, self.risk.index_root)))

    def date_weights(self, half_life: float | None) -> Vector:
        """They sum to one, and halve every `half_life` index dates back."""
        shares = 0.5 ** (np.arange(self.length)[::-1] * self.dates_per_scenario / (half_life or np.inf))
        return shares / shares.sum()

    def shortfall(self, weights: Vector) -> Vector:
        """e = y − Rw: positive when the portfolio is behind the index."""
        return self.benchmark - self.returns @ weights

    def estimate(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something from the history once, for all solves on this window."""
        if key not in self._estimates:
            self._estimates[key] = compute()
        return self._estimates[key]
