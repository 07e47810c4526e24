"""A model as MLflow's Model Registry loads it: one rebalance, from one wide frame.

Stored registries name this module and `_load_pyfunc`, so neither may move.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from indexlab.catalog.resolve import validate
from indexlab.catalog.spec import Spec
from indexlab.catalog.stored import StoredSpec
from indexlab.cautions.caution import Caution
from indexlab.cautions.doors import REGISTRY
from indexlab.errors import IndexlabError, InputError, listing
from indexlab.frames.checks import read_holdings, require_ready
from indexlab.frames.inputs import INDEX, MEMBERS
from indexlab.frames.warning import Call, warn
from indexlab.frames.wide_frame import WideFrame
from indexlab.market.assemble import assemble
from indexlab.market.market import Market, Universe
from indexlab.optimization.objectives import installed_code
from indexlab.plugins.code import CODE_FILE, Code
from indexlab.simulation.rebalance import Rebalancer, Standing

_IN_FULL = "`Workspace.model_input` gives all that the run used."


def _load_pyfunc(path: str) -> "RegisteredModel":
    stored = StoredSpec(Path(path).read_text("utf-8"))
    code_file = Path(path).with_name(CODE_FILE)
    if not code_file.exists():
        return RegisteredModel(stored.keys)
    return RegisteredModel(stored.keys, Code.from_text(code_file.read_text("utf-8")))


@dataclass(frozen=True)
class RegisteredModel:
    keys: dict[str, Any]  # the stored spec's
    code: Code | None = None  # of the plug-in that its run had

    def predict(self, frame: pd.DataFrame, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The columns ticker and weight, for the frame's last date."""
        self._require_same_code()
        given = WideFrame(frame)
        params = {**(params or {}), **given.params}  # columns prevail, since MLflow fills in a default for each param
        data = given.market_data()
        market = assemble(data)
        spec = _untuned(self._spec_for_last_date(market, given.tickers), params.get("tuned_value"))
        require_ready(market, spec, f"Add the columns `{{}}:…`. {_IN_FULL}")
        market = market.judged_at(_first_row(market, spec, params.get("first_rebalance")))

        holdings = read_holdings(market, given.holdings)
        standing = Standing(
            risk_scale=_positive(params, "risk_scale") or 1.0,
            fund_value=_positive(params, "fund_value"),
        )
        with threadpool_limits(1):
            decision = Rebalancer(market, len(market.dates) - 1).decide(spec, holdings, standing)
        warn(list(_departures_from_run(spec, holdings is not None, params)))
        warn(Call(data, market, spec, REGISTRY).cautions_of_decision(decision))
        if not decision.succeeded:
            cause = f"{decision.solution.status}. {decision.solution.reason}"
            raise IndexlabError(cause, "A run keeps its holdings then.", place=f"{spec.name}, {market.dates[-1]}")

        every_column = np.arange(len(market.tickers))
        weights = pd.Series(decision.after.over(every_column), market.tickers)
        weights = weights[weights.index.isin(given.tickers) | (weights != 0)]
        return pd.DataFrame({"ticker": weights.index, "weight": weights.to_numpy()})

    def _require_same_code(self) -> None:
        """At each call, since a plug-in that is edited is imported afresh."""
        installed = installed_code(self.keys["objective"]["kind"])
        if installed is None or installed == self.code:
            return
        if self.code is None:
            fact = "The release that registered this version noted no code, so its plug-in may have changed since."
            warn([Caution("unknown_code", fact)])
            return
        raise IndexlabError(
            f"its plug-in's code is not what its run had ({installed.changes_since(self.code)}).",
            f"Install {self.code.package} {self.code.version} as it was then. Or run `indexlab run`, which checks the "
            "new code, and load the model's current version again.",
            place=self.keys["name"],
        )

    def _spec_for_last_date(self, market: Market, tickers: list[str]) -> Spec:
        stored = validate(self.keys, self.keys["name"])
        today = {
            "index": INDEX,
            "universe": _universe(stored.universe, market, tickers),
            "start": str(market.dates[-1]),
            "end": None,
        }
        return validate(self.keys | today, stored.name)


def _universe(stored: Universe, market: Market, tickers: list[str]) -> Universe:
    """A workspace's names of indices mean nothing here, so the frame says who may be held."""
    if MEMBERS in market.members:
        return MEMBERS
    if stored is None and INDEX in market.members:
        return INDEX
    if isinstance(stored, tuple):
        return stored
    return tuple(tickers)


def _untuned(spec: Spec, tuned_value: float | None) -> Spec:
    """One frame has no history of rebalances to tune by, so the caller gives the value."""
    tune = spec.tune
    if not tune:
        return spec
    if tuned_value is None:
        cause = f"missing; this model tunes {tune.parameter}, among {listing(tune.values)}."
        raise InputError(cause, f"Give one. {_IN_FULL}", place="params: tuned_value")
    # Through `validate`, so that a value out of range is refused in plain words. It wants two values to choose from.
    others = [value for value in tune.values if value != tuned_value]
    narrowed = tune.model_dump() | {"values": (tuned_value, *others[:1])}
    checked = validate(spec.plain() | {"tune": narrowed}, spec.name)
    return checked.with_value(tune.parameter, tuned_value)


def _first_row(market: Market, spec: Spec, first_rebalance: str | None) -> int:
    """Where the record began, if the frame shows it; else the last row."""
    if first_rebalance:
        row = market.row_of(first_rebalance)
        if row >= spec.window - 1:
            return row
    if any(key.endswith("yearly_cut") for key in spec.limits):
        cause = f"counts from the first rebalance, on {first_rebalance}, whose window the frame does not hold."
        raise InputError(cause, f"Begin the frame earlier. {_IN_FULL}", place="yearly_cut")
    return len(market.dates) - 1


def _positive(params: Mapping[str, Any], name: str) -> float | None:
    value = params.get(name)
    if value is not None and not 0 < value < np.inf:
        raise InputError(f"must be above zero; it is {value}.", "Change it.", place=f"params: {name}")
    return value


def _departures_from_run(spec: Spec, has_holdings: bool, params: Mapping[str, Any]) -> Iterator[Caution]:
    """What the caller left out, so that the answer is not the one that the model's run would give."""
    if not has_holdings and _reads_holdings(spec):
        fact = "With no `holdings:` columns this is a first purchase, not the run's next trade."
        yield Caution("no_holdings", f"{fact} {_IN_FULL}")
    is_calibrated = spec.risk_model.calibrate and spec.constraints.max_tracking_error
    if is_calibrated and params.get("risk_scale") is None:
        fact = "With no risk_scale in `params`, max_tracking_error is not calibrated as the run's is."
        yield Caution("no_risk_scale", f"{fact} {_IN_FULL}")


def _reads_holdings(spec: Spec) -> bool:
    limits = spec.constraints
    limits_trades = limits.max_turnover is not None or limits.min_trade or limits.max_participation
    penalizes_trades = spec.penalty_parts.keys() & {"trading", "costs"}
    return bool(limits_trades or penalizes_trades or spec.costs.in_budget)
