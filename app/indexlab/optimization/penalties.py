"""Costs added to any objective."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag

from indexlab.arrays import Vector
from indexlab.market.needs import Needs
from indexlab.optimization.lazy import Expression
from indexlab.optimization.parts import Penalty
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.trade_cost import cost_expression, cost_term, trade_cost
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters


@dataclass(frozen=True)
class Trading(Penalty):
    """a‖w − w₀‖₁."""

    strength: float

    def rate(self, window: Window) -> float:
        return self.strength

    def formulate(self, portfolio: Portfolio) -> Expression:
        return self.rate(portfolio.window) * portfolio.distance(portfolio.window.holdings)

    def evaluate(self, weights: Vector, window: Window) -> float:
        return self.rate(window) * float(np.abs(weights - window.holdings).sum())

    def structure(self, program: Program) -> None:
        program.minimise(self.rate(program.window) * program.distance(program.window.holdings))


@dataclass(frozen=True)
class RelativeTrading(Trading):
    """With a = strength × a typical asset's active variance ÷ the number of names.

    Under a variance, a weight is then traded only once it is off by strength/2 of an average position, whatever the
    number of names, the market's volatility or the calendar.
    """

    names: int | None

    def rate(self, window: Window) -> float:
        def variance() -> float:
            return float(np.median((window.returns - window.benchmark[:, None]).var(axis=0)))

        return (
            self.strength * window.estimate("typical variance", variance) / min(self.names or window.size, window.size)
        )


@dataclass(frozen=True)
class HoldingPeriod:
    """The time from one rebalance to the next: a number of index dates, or else of years."""

    dates: int | None = None
    years: float = 1.0

    def in_years(self, dates_per_year: float) -> float:
        return self.years if self.dates is None else self.dates / dates_per_year


@dataclass(frozen=True)
class ExpectedCosts(Trading):
    """A multiple of the trade's whole cost, spread over the time for which the weights will be held."""

    period: HoldingPeriod
    per: str  # the objective is a return for each `date` or `year`

    def _factor(self, window: Window) -> float:
        years = self.period.in_years(window.dates_per_year)
        return self.strength / (years if self.per == "year" else years * window.dates_per_year)

    def rate(self, window: Window) -> float:
        return self._factor(window) * float(window.tariff().rates.mean())

    def formulate(self, portfolio: Portfolio) -> Expression:
        return self._factor(portfolio.window) * cost_expression(portfolio)

    def evaluate(self, weights: Vector, window: Window) -> float:
        return self._factor(window) * trade_cost(weights, window)

    def structure(self, program: Program) -> None:
        program.minimise(self._factor(program.window) * cost_term(program))


class Relative(Parameters):
    relative: float = Field(
        ge=0,
        description="In the place of a number: a weight is traded only once it is off by about half this many "
        "average positions.",
    )


class ActiveWeights(Parameters, Penalty):
    """The elastic net on bets against the index: λ(α‖w − w_b‖₁ + (1 − α)‖w − w_b‖₂²)."""

    strength: float = Field(ge=0, description="λ, the size of the penalty.")
    l1_ratio: float = Field(1.0, ge=0, le=1, description="α: 1 is the LASSO, 0 is ridge.")

    def needs(self) -> Needs:
        return Needs(index_weights=True)

    def formulate(self, portfolio: Portfolio) -> Expression:
        index = portfolio.window.benchmark_weights
        lasso = self.l1_ratio * portfolio.distance(index) if self.l1_ratio else 0.0
        ridge = (1 - self.l1_ratio) * portfolio.squared_distance(index) if self.l1_ratio < 1 else 0.0
        return self.strength * (lasso + ridge)

    def evaluate(self, weights: Vector, window: Window) -> float:
        active = weights - window.benchmark_weights
        return self.strength * float(self.l1_ratio * np.abs(active).sum() + (1 - self.l1_ratio) * active @ active)

    def structure(self, program: Program) -> None:
        index = program.window.benchmark_weights
        if self.l1_ratio:
            program.minimise(self.strength * self.l1_ratio * program.distance(index))
        program.minimise_squared_distance(index, self.strength * (1 - self.l1_ratio))


class Penalties(Parameters):
    trading: Annotated[
        Annotated[float, Field(ge=0), Tag("<number>")] | Annotated[Relative, Tag("<rule>")],
        Discriminator(lambda given: "<rule>" if isinstance(given, dict | Relative) else "<number>"),
        BeforeValidator(lambda given: 0.0 if given is None else given),
    ] = Field(0.0, description="Added for each unit of weight bought or sold.")
    active_weights: ActiveWeights | None = Field(None, description="An elastic net on the bets against the index.")
    costs: float | None = Field(None, ge=0, description="This multiple of the trade's expected cost.")

    def parts(self, names: int | None, period: HoldingPeriod, per: str | None) -> dict[str, Penalty]:
        """Those that add something, by their keys. `names` is the limit on holdings; see ExpectedCosts for the rest."""
        parts: dict[str, Penalty] = {"costs": ExpectedCosts(self.costs, period, per)} if self.costs and per else {}
        if isinstance(self.trading, Relative):
            if self.trading.relative:
                parts["trading"] = RelativeTrading(self.trading.relative, names)
        elif self.trading:
            parts["trading"] = Trading(self.trading)
        if self.active_weights and self.active_weights.strength:
            parts["active_weights"] = self.active_weights
        return parts
