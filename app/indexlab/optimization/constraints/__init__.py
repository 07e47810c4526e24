"""The `constraints` block of a spec, and the limits that it stands for."""

from collections.abc import Callable, Collection
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from indexlab.optimization.constraints.budget import Budget
from indexlab.optimization.constraints.concentration import Concentration
from indexlab.optimization.constraints.dominance import FirstOrder, SecondOrder
from indexlab.optimization.constraints.exposures import Exposure
from indexlab.optimization.constraints.holdings import Holdings
from indexlab.optimization.constraints.max_gross import MaxGross
from indexlab.optimization.constraints.max_turnover import MaxTurnover
from indexlab.optimization.constraints.min_excess_return import MinExcessReturn
from indexlab.optimization.constraints.risk_limits import MaxTrackingError, MaxVolatility, PercentileRule
from indexlab.optimization.constraints.screens import Screen
from indexlab.optimization.constraints.sectors import Sectors
from indexlab.optimization.constraints.trade_sizes import MaxParticipation, MinTrade
from indexlab.optimization.constraints.weight_bounds import (
    Exclude,
    MaxActiveWeight,
    MaxWeight,
    MinWeight,
    WeightByAsset,
)
from indexlab.optimization.parts import Constraint
from indexlab.optimization.risk.model import RiskModel
from indexlab.parameters import NUMBER, NUMBER_OR_NAME, Name, Parameters, flatten, key_error

RiskLimit = Annotated[
    Annotated[float, Field(gt=0), Tag("<number>")] | Annotated[PercentileRule, Tag("<rule>")],
    Discriminator(lambda given: "<rule>" if isinstance(given, dict | PercentileRule) else "<number>"),
]


class Constraints(Parameters):
    budget: float | None = Field(
        1.0, gt=0, description="The sum of the weights. `null` leaves it free, and the rest is cash."
    )
    min_weight: Annotated[Annotated[float, Field(lt=1), NUMBER] | Name, NUMBER_OR_NAME] | None = Field(
        0.0, description="The least weight of each asset, or the signal that holds it. `null` allows short sales."
    )
    max_weight: Annotated[Annotated[float, Field(gt=0), NUMBER] | Name, NUMBER_OR_NAME] | None = Field(
        None, description="The greatest weight of each asset, or the signal that holds it."
    )
    max_gross: float | None = Field(
        None, gt=0, description="The greatest sum of absolute weights, which is the LASSO bound."
    )
    max_turnover: float | None = Field(
        None, ge=0, description="The greatest one-way turnover of a rebalance, beyond what must be reinvested anyway."
    )
    min_excess_return: float | None = Field(
        None, description="The least mean return over the index in the window, for each index date."
    )
    dominance: Literal["second_order", "first_order"] | None = Field(
        None, description="In the window, the fund's returns must dominate the index's in this order."
    )
    max_volatility: RiskLimit | None = Field(None, description="The greatest yearly volatility under the risk model.")
    max_tracking_error: RiskLimit | None = Field(
        None, description="The greatest yearly tracking error under the risk model."
    )
    holdings: Holdings | None = Field(None, description="A limit on the number of names.")
    max_active_weight: float | None = Field(None, gt=0, description="How far each weight may be from the index's.")
    sectors: Sectors | None = Field(None, description="Bands on each sector's weight.")
    exclude: tuple[str, ...] = Field((), description="Tickers not to hold.")
    exposures: dict[str, Exposure | None] | None = Field(
        None, description="By signal, limits on the fund's weighted sum of it."
    )
    screens: dict[str, Screen | None] | None = Field(
        None, description="By signal, the values that an asset needs in order to be held."
    )
    concentration: Concentration | None = Field(
        None, description="Limits on issuers: a block, or the rule `ucits`, `ric` or `1940_act`."
    )
    min_trade: float | None = Field(
        None, ge=0, lt=1, description="Each trade is zero, a full sale, or at least this weight."
    )
    max_participation: float | None = Field(
        None, gt=0, description="The greatest trade, as a share of the asset's usual volume. It needs `fund_value`."
    )

    @property
    def floor(self) -> float | None:
        """`min_weight`, if it is the same for all assets."""
        return None if isinstance(self.min_weight, str) else self.min_weight

    @property
    def cap(self) -> float | None:
        return None if isinstance(self.max_weight, str) else self.max_weight

    @property
    def long_only(self) -> bool:
        return self.floor is not None and self.floor >= 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise key_error("min_weight", f"{self.floor:g} is above max_weight {self.cap:g}.", "Lower it.")
        if self.budget and self.max_gross and self.max_gross < self.budget:
            raise key_error("max_gross", f"{self.max_gross:g} cannot hold a budget of {self.budget:g}.", "Raise it.")
        if self.holdings:
            if self.floor is not None and self.floor > 0:
                raise key_error("min_weight", "above 0 it makes every asset a holding.", "Use holdings.min_size.")
            if reason := self.holdings.misfit(self.budget, self.cap, self.long_only, self.max_gross):
                raise key_error("holdings", *reason)
            if (self.holdings.exact or self.dominance == "first_order") and self.largest_size is None:
                raise key_error("holdings", "an exact solution needs bounded weights.", "Set max_gross or max_weight.")
        return self

    @property
    def largest_size(self) -> float | None:
        """What no position can exceed, long or short, if anything."""
        sizes = [self.max_gross, self.budget if self.long_only else None]
        if self.floor is not None and self.cap:
            sizes.append(max(self.cap, -self.floor))
        return min((size for size in sizes if size), default=None)

    def parts(self, risk_model: RiskModel, relax: Collection[str] = ()) -> dict[str, Constraint]:
        """The limits that are set, by their dotted keys."""
        largest = self.model_copy(update=dict.fromkeys({"max_weight", "max_gross"} & {*relax})).largest_size
        makers: dict[str, Callable[[Any], Constraint | dict[str, Any] | None]] = {
            "budget": Budget,
            "min_weight": lambda limit: WeightByAsset("min_weight", limit) if self.floor is None else MinWeight(limit),
            "max_weight": lambda limit: WeightByAsset("max_weight", limit) if self.cap is None else MaxWeight(limit),
            "max_active_weight": MaxActiveWeight,
            "exclude": Exclude,
            "max_gross": lambda limit: None if self.long_only and self.budget else MaxGross(limit),
            "max_turnover": MaxTurnover,
            "min_excess_return": MinExcessReturn,
            "max_volatility": MaxVolatility,
            "max_tracking_error": lambda limit: MaxTrackingError(limit, risk_model.against == "weights"),
            "dominance": lambda order: SecondOrder() if order == "second_order" else FirstOrder(),
            "sectors": lambda bands: bands,
            "holdings": lambda holdings: holdings.up_to(largest),
            "exposures": _by_signal,
            "screens": _by_signal,
            "concentration": Concentration.parts,
            "min_trade": lambda limit: MinTrade(limit) if limit else None,
            "max_participation": MaxParticipation,
        }
        # A key with no maker is a block that is its own constraint.
        given = {key: getattr(self, key) for key in (*makers, *type(self).model_fields)}
        made = {
            key: makers[key](value) if key in makers else value
            for key, value in given.items()
            if value not in (None, ())
        }
        return {key: part for key, part in flatten(made).items() if part not in (None, {})}


def _by_signal(blocks: dict[str, Exposure | Screen | None]) -> dict[str, dict[str, Constraint]]:
    return {signal: block.parts(signal) for signal, block in blocks.items() if block}
