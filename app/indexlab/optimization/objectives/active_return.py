from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from indexlab.arrays import Vector
from indexlab.market.needs import Needs
from indexlab.market.readings import standardised, z_scores
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.parameters import key_error
from indexlab.units import PERCENT


class ActiveReturn(Objective):
    """−α'(w − w_b) + risk_aversion × the active variance, both yearly.

    After Grinold, α = ic × residual volatility × z. With no forecast at all, it stays as near the index as it can.
    """

    kind: Literal["active_return"] = "active_return"
    in_words = "maximises the expected return over the index"
    signals: dict[str, float] = Field({"momentum": 1.0}, min_length=1, description="Each signal, with its weight.")
    ic: float = Field(0.05, gt=0, le=1, description="The correlation expected between z and the residual returns.")
    neutral: Literal["sector"] | None = Field(None, description="Take the z-scores within each sector.")
    raw: bool = Field(False, description="The one signal holds yearly expected returns.")
    risk_aversion: float = Field(0.0, ge=0, description="The price of the yearly active variance.")
    return_per = "year"

    @field_validator("signals", mode="before")
    @classmethod
    def _weighted(cls, given: Any) -> Any:
        names = [given] if isinstance(given, str) else given
        return dict.fromkeys(map(str, names), 1.0) if isinstance(names, list | tuple) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not any(self.signals.values()):
            raise key_error("signals", "all have the weight 0.", "Give one a weight.")
        if self.raw and (len(self.signals) > 1 or self.neutral):
            raise key_error("raw", "takes one signal as it is.", "Name one under `signals`, and leave `neutral` out.")
        return self

    def needs(self) -> Needs:
        return Needs(signals=tuple(self.signals), index_weights=True, sectors=bool(self.neutral))

    def _of_members(self, members: Window) -> Vector:
        if self.raw:
            ((name, weight),) = self.signals.items()
            has_values = np.isfinite(members.signal(name)).any()
            return weight * members.filled_signal(name) if has_values else np.zeros(members.size)
        groups = members.sectors if self.neutral else None
        scores = sum(weight * z_scores(members.signal(name), groups) for name, weight in sorted(self.signals.items()))
        return self.ic * _residual_volatility(members) * standardised(np.asarray(scores))

    def _forecasts(self, window: Window) -> tuple[Vector, float, float]:
        """α for the window's assets, 0 for one that is no member; the index's; and the aversion, per scenario."""

        def compute() -> tuple[Vector, float, float]:
            members = window.members
            alpha = self._of_members(members)
            aversion = self.risk_aversion or float(not alpha.any())
            own = _laid_on(window.tickers, members.tickers, alpha)
            return own, float(alpha @ members.benchmark_weights), aversion * window.periods_per_year

        return window.estimate(self.model_dump_json(), compute)

    def formulate(self, portfolio: Portfolio) -> Expression:
        alpha, of_index, aversion = self._forecasts(window := portfolio.window)
        risk = aversion and aversion * cp.square(window.active_risk.in_percent(portfolio)) / PERCENT**2
        return of_index - portfolio.times(alpha) + risk

    def evaluate(self, weights: Vector, window: Window) -> float:
        alpha, of_index, aversion = self._forecasts(window)
        return of_index - float(alpha @ weights) + (aversion and aversion * window.active_risk.of(weights) ** 2)

    def structure(self, program: Program) -> None:
        alpha, of_index, aversion = self._forecasts(program.window)
        program.minimise(program.linear(-alpha) + of_index)
        if aversion:
            program.window.active_risk.add_square(program, aversion)

    def details(self, weights: Vector, window: Window) -> dict[str, float]:
        """With Clarke, de Silva and Thorley's transfer coefficient: how much of α the limits let through."""
        members = window.members
        risks, alpha = _residual_volatility(members), self._of_members(members)
        bets = (_laid_on(members.tickers, window.tickers, weights) - members.benchmark_weights) * risks
        scores = np.divide(alpha, risks, out=np.zeros(len(risks)), where=risks > 1e-12)
        found = {"expected_active_return": float(self._forecasts(window)[0] @ weights) - self._forecasts(window)[1]}
        if scores.std() > 0 and bets.std() > 1e-9:
            found["transfer_coefficient"] = float(np.corrcoef(scores, bets)[0, 1])
        return found


def _laid_on(tickers: np.ndarray, given: np.ndarray, values: Vector) -> Vector:
    by_ticker = dict(zip(given, values, strict=True))
    return np.array([by_ticker.get(ticker, 0.0) for ticker in tickers])


def _residual_volatility(window: Window) -> Vector:
    """Yearly, of what the index's return leaves unexplained."""

    def compute() -> Vector:
        index = window.benchmark - window.benchmark.mean()
        residuals = window.returns - np.outer(index, index @ window.returns / (index @ index or 1.0))
        return residuals.std(axis=0, ddof=1) * np.sqrt(window.periods_per_year)

    return window.estimate("residual volatility", compute)
