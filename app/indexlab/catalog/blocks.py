"""The blocks of a spec that shape the simulation, not the solve."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from indexlab.errors import suggest
from indexlab.market.market import RISK_FREE
from indexlab.market.needs import Needs
from indexlab.parameters import NUMBER, NUMBER_OR_NAME, Name, Parameters, key_error

Ranking = Literal["sharpe", "information_ratio", "mean_to_cvar", "index_weight"]
RANKINGS = get_args(Ranking)
MOST_TRADE_BPS = 2000


class MonthEnds(Parameters):
    month_ends: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(
        min_length=1, description="Months by number, such as [4, 10]."
    )


class Preselect(Parameters):
    by: Ranking | str = Field("sharpe", description="One of these rankings, or any signal; the highest come first.")
    top: int = Field(ge=1, description="How many assets are kept.")
    at: Literal["window_start"] | None = Field(None, description="Rank by the index weights before the window.")

    @field_validator("by", mode="plain", json_schema_input_type=Ranking | str)
    @classmethod
    def _named(cls, given: Any) -> str:
        if not isinstance(given, str) or not given:
            raise key_error(None, "must be a ranking or a signal's name.", suggest(given, RANKINGS))
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.at and self.by != "index_weight":
            raise key_error("at", "serves only `by: index_weight`.", "Leave it out.")
        return self

    def needs(self) -> Needs:
        if self.by == "sharpe":
            return Needs(rates=(RISK_FREE,), optional=True)
        return Needs(index_weights=self.by == "index_weight", signals=() if self.by in RANKINGS else (self.by,))


class Costs(Parameters):
    trade_bps: Annotated[Annotated[float, Field(ge=0, le=MOST_TRADE_BPS), NUMBER] | Name, NUMBER_OR_NAME] = Field(
        0.0, description="Basis points on each unit bought or sold; or the signal that holds them for each asset."
    )
    borrow_bps: float = Field(0.0, ge=0, le=10_000, description="Basis points a year on short positions.")
    financing_bps: float = Field(
        0.0, ge=0, le=10_000, description="Basis points a year on borrowed cash, above the interest rate."
    )
    fee_bps: float = Field(0.0, ge=0, le=10_000, description="Basis points a year on the whole portfolio.")
    impact: float = Field(
        0.0,
        ge=0,
        le=100,
        description="The coefficient of market impact under the square-root law; about 1. It needs volumes and "
        "`fund_value`.",
    )
    in_budget: bool = Field(False, description="The weights and the cost of trading to them sum to the budget.")


class Triggers(Parameters):
    """What calls for a rebalance between the scheduled ones."""

    members_change: bool | Literal["held"] = Field(
        False, description="Rebalance when the members change or, with `held`, only when a holding has left."
    )
    tracking_error_above: float | None = Field(
        None, gt=0, description="Rebalance when the yearly forecast for the drifted holdings rises above this."
    )
    drift_above: float | None = Field(
        None, gt=0, description="Rebalance when half the distance from the last target rises above this."
    )

    @field_validator("members_change", mode="plain", json_schema_input_type=bool | Literal["held"] | None)
    @classmethod
    def _change(cls, given: Any) -> bool | str:
        if given is None or isinstance(given, bool) or given == "held":
            return given or False
        raise key_error(None, f"'{given}' is not known.", "Give true, false or held.")


class Tune(Parameters):
    parameter: str = Field(description="The dotted key of the number to tune, such as `constraints.max_gross`.")
    values: tuple[float, ...] = Field(
        min_length=2, max_length=50, description="The values to choose from. Each runs as a shadow portfolio."
    )
    lookback: int = Field(10, ge=1, description="Finished holding periods to judge by.")
    volatility_weight: float = Field(
        1.0, ge=0, description="How much a shadow's realised volatility counts against it."
    )
    tracking_error_weight: float = Field(1.0, ge=0, description="How much its realised tracking error does.")

    @field_validator("values")
    @classmethod
    def _ascending(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(set(values)) < len(values):
            raise key_error(None, "lists a value twice.", "Remove one.")
        return tuple(sorted(values))
