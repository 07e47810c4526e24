"""The `constraints` block of a spec, and the limits that it stands for."""

from collections.abc import Callable, Collection
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from indexlab.optimization.constraints.budget import Budget
from indexlab.optimization.constraints.dominance import FirstOrder, SecondOrder
from indexlab.optimization.constraints.holdings import Holdings
from indexlab.optimization.constraints.max_gross import MaxGross
from indexlab.optimization.constraints.max_turnover import MaxTurnover
from indexlab.optimization.constraints.min_excess_return import MinExcessReturn
from indexlab.optimization.constraints.risk_limits import MaxTrackingError, MaxVolatility, PercentileRule
from indexlab.optimization.constraints.sectors import Sectors
from indexlab.optimization.constraints.weight_bounds import Exclude, MaxActiveWeight, MaxWeight, MinWeight
from indexlab.optimization.parts import Constraint
from indexlab.optimization.risk.model import RiskModel
from indexlab.parameters import Parameters, key_error

RiskLimit = Annotated[
    Annotated[float, Field(gt=0), Tag("<number>")] | Annotated[PercentileRule, Tag("<rule>")],
    Discriminator(lambda given: "<rule>" if isinstance(given, dict | PercentileRule) else "<number>"),
]


class Constraints(Parameters):
    budget: float | None = Field(1.0, gt=0)
    min_weight: float | None = Field(0.0, lt=1)
    max_weight: float | None = Field(None, gt=0)
    max_gross: float | None = Field(None, gt=0)
    max_turnover: float | None = Field(None, ge=0)
    min_excess_return: float | None = None
    dominance: Literal["second_order", "first_order"] | None = None
    max_volatility: RiskLimit | None = None
    max_tracking_error: RiskLimit | None = None
    holdings: Holdings | None = None
    max_active_weight: float | None = Field(None, gt=0)
    sectors: Sectors | None = None
    exclude: tuple[str, ...] = ()

    @property
    def long_only(self) -> bool:
        return self.min_weight is not None and self.min_weight >= 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_weight is not None and self.max_weight is not None and self.min_weight > self.max_weight:
            raise key_error("min_weight", f"{self.min_weight:g} is above max_weight {self.max_weight:g}.", "Lower it.")
        if self.budget and self.max_gross and self.max_gross < self.budget:
            raise key_error("max_gross", f"{self.max_gross:g} cannot hold a budget of {self.budget:g}.", "Raise it.")
        if self.holdings:
            if self.min_weight is not None and self.min_weight > 0:
                raise key_error("min_weight", "above 0 it makes every asset a holding.", "Use holdings.min_size.")
            if reason := self.holdings.misfit(self.budget, self.max_weight, self.long_only, self.max_gross):
                raise key_error("holdings", *reason)
            if (self.holdings.exact or self.dominance == "first_order") and self.largest_size is None:
                raise key_error("holdings", "an exact solution needs bounded weights.", "Set max_gross or max_weight.")
        return self

    @property
    def largest_size(self) -> float | None:
        """What no position can exceed, long or short, if anything."""
        sizes = [self.max_gross, self.budget if self.long_only else None]
        if self.min_weight is not None and self.max_weight:
            sizes.append(max(self.max_weight, -self.min_weight))
        return min((size for size in sizes if size), default=None)

    def parts(self, risk_model: RiskModel, relax: Collection[str] = ()) -> dict[str, Constraint]:
        """The limits that are set, by their keys."""
        largest = self.model_copy(update=dict.fromkeys({"max_weight", "max_gross"} & {*relax})).largest_size
        makers: dict[str, Callable[[Any], Constraint | None]] = {
            "budget": Budget,
            "min_weight": MinWeight,
            "max_weight": MaxWeight,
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
        }
        # A key with no maker is a block that is its own constraint.
        given = {key: getattr(self, key) for key in (*makers, *type(self).model_fields)}
        made = {
            key: makers[key](value) if key in makers else value
            for key, value in given.items()
            if value not in (None, ())
        }
        return {key: part for key, part in made.items() if part is not None}
