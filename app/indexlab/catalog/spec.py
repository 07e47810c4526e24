"""A model, fully resolved."""

import json
import re
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, SerializeAsAny, field_validator, model_validator

from indexlab.catalog import labels
from indexlab.catalog.blocks import Costs, MonthEnds, Preselect, Triggers, Tune
from indexlab.errors import suggest
from indexlab.market.market import RISK_FREE
from indexlab.market.needs import NOTHING, Need, Needs
from indexlab.optimization.constraints import Constraints
from indexlab.optimization.constraints.dominance import FIRST_ORDER_MOST_SCENARIOS, first_order_refusal
from indexlab.optimization.objectives import objective_class
from indexlab.optimization.parts import Constraint, Objective, Penalty
from indexlab.optimization.penalties import HoldingPeriod, Penalties
from indexlab.optimization.risk import risk_model_class
from indexlab.optimization.risk.model import RiskModel
from indexlab.optimization.risk.sample import Sample
from indexlab.parameters import Day, Parameters, as_key_error, key_error

NAMED_SCHEDULES = {"monthly": tuple(range(1, 13)), "quarterly": (3, 6, 9, 12), "annual": (12,), "never": ()}
SCENARIOS_PER_YEAR = {"weekly": 52, "monthly": 12}
_SCHEDULE: Any = Annotated[int, Field(ge=1)] | Literal["monthly", "quarterly", "annual", "never"] | MonthEnds
_FIRM = ("budget", "exclude")


class Spec(Parameters):
    name: str = Field(min_length=1, max_length=200, description="One line of text. By default the preset's.")
    preset: str | None = Field(
        None, description="The preset that the other keys are merged over. `null` removes a value that it sets."
    )
    experiment: str | None = Field(
        None, exclude=True, description="The models of one index and experiment are ranked and tested together."
    )
    tags: dict[str, str | None] | None = Field(
        None, exclude=True, description="Texts by key, such as `{owner: ana}`. They are added to the model's own."
    )
    description: str | None = Field(None, exclude=True, description="What the model is for.")
    index: str = Field(min_length=1, description="What to track. Its dates are the calendar.")
    universe: str | tuple[str, ...] | None = Field(
        None,
        description="What may be held: another index's members, a list of tickers, or `all`. By default the index's "
        "members, or every priced asset if it has none.",
    )
    window: int = Field(250, ge=2, description="How many index dates a rebalance looks back over.")
    rebalance: int | str | MonthEnds = Field(
        "monthly",
        description="A count of index dates; `monthly`, `quarterly`, `annual` or `never`; or the months at whose "
        "ends to trade.",
    )
    triggers: Triggers | None = Field(None, description="What calls for a rebalance between the scheduled ones.")
    start: Day = Field(
        None,
        description="The first rebalance is the last index date up to this. By default it is the first date on which "
        "half of the priced members fill a window.",
    )
    end: Day = Field(None, description="The record's last date.")
    lag: int = Field(0, ge=0, le=250, description="Index dates between a decision and its trade.")
    holding: Literal["drift", "constant"] = Field(
        "drift", description="`constant` resets the weights on every date at no cost, as some papers assume."
    )
    initial: Literal["cash", "benchmark"] = Field(
        "cash", description="`benchmark` starts from the index's weights, and pays only for leaving them."
    )
    new_members: Literal["capped", "skip"] | None = Field(
        None,
        description="What to do with a member that has too little history. By default `capped` for a model that "
        "needs the index's weights, else `skip`.",
    )
    scenarios: Literal["simple", "log", "drift_adjusted"] = Field(
        "simple",
        description="The returns that the objective sees. `drift_adjusted` asks how today's shares would have tracked.",
    )
    frequency: Literal["weekly", "monthly"] | None = Field(
        None,
        description="Estimate on returns compounded over blocks of 5 or 21 dates, counted back from the rebalance. "
        "`window` still counts index dates.",
    )
    preselect: Preselect | None = Field(None, description="Hold only the assets that rank highest.")
    objective: SerializeAsAny[Objective] = Field(
        description="What a rebalance minimises: a kind, or a block with `kind` and its keys."
    )
    penalties: Penalties = Field(default_factory=Penalties, description="What is added to the objective.")
    constraints: Constraints = Field(
        default_factory=Constraints, description="The limits. By default the fund is long-only and fully invested."
    )
    relax: tuple[str, ...] = Field(
        (), description="The keys of the limits that may give way in a conflict, first to last."
    )
    risk_model: SerializeAsAny[RiskModel] = Field(
        default_factory=Sample,
        description="How risk is estimated: a block with `kind` and its keys. By default `sample`.",
    )
    costs: Costs = Field(default_factory=Costs, description="What the accounts charge.")
    fund_value: float | None = Field(
        None,
        gt=0,
        description="The fund's size at its first purchase, in the money of the volumes. It grows with the fund's "
        "wealth.",
    )
    cash_rate: str | None = Field(None, description="The imported series that cash earns, such as `RF`.")
    tune: Tune | None = Field(
        None, description="Choose one number afresh at each rebalance, by how its values have done."
    )

    @field_validator("name")
    @classmethod
    def _one_line(cls, name: str) -> str:
        if not name.isprintable() or name != name.strip():
            raise key_error(None, "must be one line of text, with no space at either end.", "Rename the model.")
        return name

    @field_validator("experiment")
    @classmethod
    def _experiment(cls, name: str | None) -> str | None:
        if name is not None:
            with as_key_error():
                labels.check_experiment(name)
        return name

    @field_validator("tags", mode="plain", json_schema_input_type=dict[str, str | float | bool | None] | None)
    @classmethod
    def _tags(cls, given: Any) -> dict[str, str | None] | None:
        if given is None:
            return None
        with as_key_error():
            return labels.read_tags(given)

    @field_validator("description")
    @classmethod
    def _description(cls, text: str | None) -> str | None:
        with as_key_error():
            labels.check_text(text or "")
        return text or None

    @field_validator("relax")
    @classmethod
    def _relaxable(cls, keys: tuple[str, ...]) -> tuple[str, ...]:
        known = [key for key in Constraints.model_fields if key not in _FIRM]
        for key in keys:
            if key not in known and key.partition(".")[0] not in ("exposures", "screens", "concentration"):
                cause = f"{key} cannot give way." if key in _FIRM else f"'{key}' is not a constraint."
                raise key_error(None, cause, "Leave it out." if key in _FIRM else suggest(key, known))
        if len(set(keys)) < len(keys):
            raise key_error(None, "lists a limit twice.", "Remove one.")
        return keys

    @field_validator("universe", mode="plain", json_schema_input_type=str | list[str] | None)
    @classmethod
    def _universe(cls, given: Any) -> str | tuple[str, ...] | None:
        if isinstance(given, list | tuple) and given and all(type(ticker) in (str, int) for ticker in given):
            return tuple(sorted({str(ticker) for ticker in given}))
        if given is None or (isinstance(given, str) and given):
            return given
        raise key_error(None, "must be an index's name, a list of tickers, or all.", "Give one of these.")

    @field_validator("rebalance", mode="plain", json_schema_input_type=_SCHEDULE)
    @classmethod
    def _schedule(cls, given: Any) -> int | str | MonthEnds:
        if isinstance(given, dict | MonthEnds):
            return MonthEnds.model_validate(given)
        if re.fullmatch(r"[1-9]\d{0,8}", str(given)):
            return int(given)
        if isinstance(given, str) and given in NAMED_SCHEDULES:
            return given
        raise key_error(
            None, f"'{given}' is neither a count of index dates nor a schedule.", suggest(given, NAMED_SCHEDULES)
        )

    @field_validator("objective", mode="before")
    @classmethod
    def _objective(cls, given: Any) -> Objective:
        if isinstance(given, Objective):
            return given
        if not isinstance(given, dict) or "kind" not in given:
            raise key_error(None, "needs a kind.", "Write it as {kind: tracking_variance}.")
        return objective_class(str(given["kind"])).model_validate(given)

    @field_validator("risk_model", mode="before")
    @classmethod
    def _risk_model(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return risk_model_class(str(given.get("kind", "sample"))).model_validate(given)
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        limits = self.constraints
        if self.start and self.end and self.end < self.start:
            raise key_error("end", f"{self.end} is before start {self.start}.", "Swap them.")
        if limits.dominance == "first_order" and not self.frequency and self.window > FIRST_ORDER_MOST_SCENARIOS:
            raise key_error("constraints.dominance", *first_order_refusal(self.window))
        if not self.objective.takes_integers:
            if limits.dominance == "first_order":
                raise key_error("constraints.dominance", "SCIP cannot solve this objective.", "Use second_order.")
            if limits.holdings and limits.holdings.exact:
                raise key_error(
                    "constraints.holdings.exact", "SCIP cannot solve this objective.", "Leave it out to search."
                )
        if self.penalties.costs and not self.objective.return_per:
            raise key_error(
                "penalties.costs",
                f"{self.objective.kind} is not a return, so costs cannot be taken from it.",
                "Use penalties.trading, or the objective active_return or expected_return.",
            )
        for key, is_set in (
            ("costs.impact", self.costs.impact),
            ("constraints.max_participation", limits.max_participation),
        ):
            if is_set and not self.fund_value:
                raise key_error(key, "needs the fund's size.", "Add `fund_value`, such as 500000000.")
        for key, is_set in (
            ("costs.in_budget", self.costs.in_budget),
            ("objective", self.objective.kind == "max_sharpe"),
        ):
            if is_set and not limits.budget:
                raise key_error(key, "needs a budget.", "Leave constraints.budget at 1, or set it.")
        if self.preselect and limits.floor and limits.floor > 0:
            raise key_error(
                "constraints.min_weight", "above 0 it requires every eligible asset.", "Drop it or preselect."
            )
        if self.preselect and limits.holdings and (limits.holdings.exactly or 0) > self.preselect.top:
            raise key_error(
                "constraints.holdings.exactly",
                f"is more than the {self.preselect.top} preselected assets.",
                "Ask for fewer.",
            )
        if self.tune and self.rebalance in (1, "never"):
            raise key_error("tune", "needs holding periods of two dates or more to compare.", "Change `rebalance`.")
        return self

    def plain(self) -> dict[str, Any]:
        """Every key with its value, as JSON or YAML would hold them."""
        return self.model_dump(mode="json", warnings=False)

    @property
    def given_labels(self) -> dict[str, Any]:
        """The labels that it gives or clears. `plain` and `identity` leave them all out."""
        return {key: getattr(self, key) for key in labels.LABEL_KEYS if key in self.model_fields_set}

    def identity(self) -> str:
        """Equal for equal models, in any release: a key at its default is left out, so a new key changes nothing."""
        chosen = self.model_dump(mode="json", exclude_defaults=True, warnings=False)
        return json.dumps([chosen, self.objective.kind, self.risk_model.kind], sort_keys=True)

    def with_value(self, path: str, value: float) -> Self:
        """The same model, untuned, with one numeric key changed."""
        changed = assign({**self.plain(), "tune": None}, path, int(value) if value.is_integer() else value)
        if not path.startswith("objective."):
            changed["objective"] = self.objective
        else:
            changed["objective"] = type(self.objective).model_validate(changed["objective"])
        return self.model_validate(changed)

    def on(self, universe: tuple[str, ...]) -> Self:
        """The same model on other assets."""
        return self.model_validate(
            {key: getattr(self, key) for key in type(self).model_fields} | {"universe": universe}
        )

    @property
    def candidates(self) -> tuple[Self, ...]:
        """One untuned spec for each value of `tune`, or else just this one."""
        return self._tuned or (self,)

    @cached_property
    def _tuned(self) -> tuple[Self, ...]:
        return tuple(self.with_value(self.tune.parameter, value) for value in self.tune.values) if self.tune else ()

    @property
    def longest_window(self) -> int:
        return max(each.window for each in self.candidates)

    @cached_property
    def limits(self) -> dict[str, Constraint]:
        return self.constraints.parts(self.risk_model, self.relax)

    def limits_under(self, key: str) -> list[str]:
        """The keys of the limits that one entry of `relax` stands for."""
        return [each for each in self.limits if f"{each}.".startswith(f"{key}.")]

    @cached_property
    def penalty_parts(self) -> dict[str, Penalty]:
        if isinstance(schedule := self.rebalance, int):
            period = HoldingPeriod(dates=schedule)
        else:
            months = schedule.month_ends if isinstance(schedule, MonthEnds) else NAMED_SCHEDULES[schedule]
            period = HoldingPeriod(years=1 / (len(set(months)) or 1))
        names = self.constraints.holdings.count if self.constraints.holdings else None
        return self.penalties.parts(names, period, self.objective.return_per)

    @cached_property
    def needs_by_key(self) -> list[tuple[str, Needs]]:
        """What each part of the model reads, in any of its tuning's values, under the key that brings it in."""
        if self.tune:
            return list(dict.fromkeys(pair for each in self.candidates for pair in each.needs_by_key))
        # Closing a short position that is delisted takes cash too.
        may_borrow = (self.constraints.budget or np.inf) > 1 or not self.constraints.long_only
        interest = (self.cash_rate,) if self.cash_rate else (RISK_FREE,) if may_borrow else ()
        return [
            *self._needs_of_parts,
            ("new_members", Needs(index_weights=self.new_members == "capped")),
            ("new_members", Needs(sectors=self.caps_new_members and self.objective.reads_returns, optional=True)),
            ("cash_rate", Needs(rates=interest, optional=not self.cash_rate)),
            ("costs.trade_bps", Needs(signals=(rate,) if isinstance(rate := self.costs.trade_bps, str) else ())),
            ("costs.impact", Needs(volumes=bool(self.costs.impact))),
        ]

    @cached_property
    def caps_new_members(self) -> bool:
        if self.new_members:
            return self.new_members == "capped"
        return any(needs.index_weights and not needs.optional for _, needs in self._needs_of_parts)

    @property
    def _needs_of_parts(self) -> list[tuple[str, Needs]]:
        return [
            ("risk_model", self.risk_model.needs()),
            ("objective", self.objective.needs()),
            ("initial", Needs(index_weights=self.initial == "benchmark")),
            ("preselect.by", self.preselect.needs() if self.preselect else NOTHING),
            *((f"penalties.{key}", part.needs()) for key, part in self.penalty_parts.items()),
            *((f"constraints.{key}", part.needs()) for key, part in self.limits.items()),
        ]

    @cached_property
    def needs(self) -> Needs:
        return Needs.union(*(needs for _, needs in self.needs_by_key))

    @cached_property
    def required(self) -> dict[Need, str]:
        """What it cannot do without, each with the first key that asks."""
        asked = [(need, key) for key, needs in self.needs_by_key if not needs.optional for need in needs]
        return {need: next(key for each, key in asked if each == need) for need, _ in asked}


def assign(keys: dict[str, Any], path: str, value: Any) -> dict[str, Any]:
    """A copy of nested keys with the dotted `path` set."""
    head, _, rest = path.partition(".")
    inner = keys.get(head)
    return keys | {head: assign(inner if isinstance(inner, dict) else {}, rest, value) if rest else value}
