"""A model as MLflow's Model Registry loads it: one rebalance, from one wide frame.

Stored registries name this module and `_load_pyfunc`, so neither may move.
"""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from indexlab.catalog.resolve import validate
from indexlab.catalog.spec import Spec
from indexlab.errors import IndexlabError, InputError, listing, suggest
from indexlab.frames.checks import position_of, require_ready, warn_of
from indexlab.frames.inputs import INDEX, MEMBERS, dated, market_of, panels
from indexlab.market.market import Market
from indexlab.market.panel import Panel
from indexlab.simulation.rebalance import Rebalancer, Standing
from indexlab.simulation.record import REAL, exposure_table

log = logging.getLogger("indexlab")

# A column KIND:NAME holds what `optimize` takes under the keyword KIND.
_KINDS = ("holdings", "members", "index_weights", "sectors", "issuers", "factors", "signals", "volumes", "priced")
_IN_FULL = "`Workspace.model_input` gives all that the run used."


def _load_pyfunc(path: str) -> "RegisteredModel":
    return RegisteredModel(json.loads(Path(path).read_text("utf-8")))


@dataclass(frozen=True)
class RegisteredModel:
    keys: dict[str, Any]  # the stored spec

    def predict(self, frame: pd.DataFrame, params: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The columns ticker and weight, for the frame's last date."""
        params, columns = params or {}, _Columns(frame)
        market = _market(columns)
        spec = self._spec(market, columns, params.get("tuned_value"))
        for note in require_ready(market, spec, f"Add the columns `{{}}:…`. {_IN_FULL}"):
            log.warning("%s", note)
        market = market.judged_at(_first_row(market, spec, params.get("first_rebalance")))
        held = position_of(market, columns.latest("holdings"))
        _warn_of_defaults(spec, held is not None, params)

        standing = Standing(_positive(params, "risk_scale") or 1.0, _positive(params, "fund_value"))
        with threadpool_limits(1):
            decision = Rebalancer(market, len(market.dates) - 1).decide(spec, held, standing)
        if not decision.succeeded:
            cause = f"{decision.solution.status}. {decision.solution.reason}"
            raise IndexlabError(cause, "A run keeps its holdings then.", place=f"{spec.name}, {market.dates[-1]}")
        warn_of(pd.DataFrame([decision.summary()], market.dates[-1:]), exposure_table(market, [(REAL, decision)]))
        weights = pd.Series(decision.after.over(np.arange(len(market.tickers))), market.tickers)
        weights = weights[weights.index.isin(columns.returns.columns) | (weights != 0)]
        return pd.DataFrame({"ticker": weights.index, "weight": weights.to_numpy()})

    def _spec(self, market: Market, columns: "_Columns", tuned_value: float | None) -> Spec:
        universe = self.keys["universe"]
        if MEMBERS in market.members:
            universe = MEMBERS
        elif universe is None and INDEX in market.members:
            universe = INDEX
        elif not isinstance(universe, list):
            universe = list(columns.returns.columns)
        today = {"index": INDEX, "universe": universe, "start": str(market.dates[-1]), "end": None}
        spec = validate(self.keys | today, self.keys["name"])
        if not spec.tune:
            return spec
        if tuned_value is None:
            cause = f"missing; this model tunes {spec.tune.parameter}, among {listing(map(str, spec.tune.values))}."
            raise InputError(cause, f"Give one. {_IN_FULL}", place="params: tuned_value")
        # Through `validate`, so that a value out of range is refused in plain words.
        tuned = spec.tune.model_copy(update={"values": (tuned_value, *{*spec.tune.values} - {tuned_value})[:2]})
        return validate(spec.plain() | {"tune": tuned.model_dump()}, spec.name).with_value(tuned.parameter, tuned_value)


class _Columns:
    def __init__(self, frame: Any) -> None:
        if not isinstance(frame, pd.DataFrame) or INDEX not in frame:
            cause = f"must be a frame of returns by date, with the index's in the column `{INDEX}`."
            raise InputError(cause, "Pass one.", place="predict")
        self.frame = (frame.set_index("date") if "date" in frame else frame).rename(columns=str).sort_index()
        self._kinds = self.frame.columns.str.extract(r"^([a-z_]+):", expand=False)
        for kind in set(self._kinds.dropna()) - set(_KINDS):
            raise InputError(f"`{kind}:` is no kind of column.", suggest(kind, _KINDS), place="predict")
        self.returns = self.frame.loc[:, self._kinds.isna() & (self.frame.columns != INDEX)]

    def of(self, kind: str) -> pd.DataFrame | None:
        found = self.frame.loc[:, self._kinds == kind].dropna(how="all")
        return found.rename(columns=lambda name: name.removeprefix(f"{kind}:")) if found.size else None

    def latest(self, kind: str) -> pd.Series | None:
        """The last row that has any value."""
        return None if (found := self.of(kind)) is None else found.iloc[-1].dropna()

    def signals(self) -> dict[str, pd.DataFrame]:
        """Both a signal's name and a ticker may hold a colon, so each column is split where a ticker begins."""
        found: dict[str, dict[str, pd.Series]] = {}
        tickers = set(self.returns.columns)
        for label, values in {} if (table := self.of("signals")) is None else table.items():
            cuts = [at for at, mark in enumerate(label) if mark == ":"]
            if not cuts:
                raise InputError("names no ticker.", "Write signals:NAME:TICKER.", place=f"signals:{label}")
            cut = next((at for at in cuts if label[at + 1 :] in tickers), cuts[-1])
            found.setdefault(label[:cut], {})[label[cut + 1 :]] = values
        return {name: pd.DataFrame(columns).dropna(how="all") for name, columns in found.items()}


def _market(columns: _Columns) -> Market:
    assets, index = panels(columns.returns, None, columns.frame[INDEX], False)
    if index.dates[-1] != assets.dates[-1]:
        cause = f"the assets end on {assets.dates[-1]}, and `{INDEX}` on {index.dates[-1]}."
        raise InputError(cause, "End them on one date.", place="predict")
    if (priced := columns.of("priced")) is not None:
        assets = _with_first_prices(assets, priced)
    market = market_of(
        assets,
        index.between(assets.dates[0], assets.dates[-1]),
        columns.of("index_weights"),
        columns.latest("sectors"),
        columns.of("factors"),
        columns.signals() or None,
        False,
        columns.of("volumes"),
        columns.latest("issuers"),
        columns.of("members"),
    )
    if (weights := columns.of("index_weights")) is not None:
        _set_weights(market, weights)
    return market


def _set_weights(market: Market, given: pd.DataFrame) -> None:
    """A given row is the whole index. Between sparse rows, a leaver with no price would linger in it as if halted."""
    assert market.weights is not None
    laid = _aligned(given, market.dates, market.tickers)
    rows = np.isfinite(laid).any(axis=1)
    market.weights[rows] = np.nan_to_num(laid[rows])


def _aligned(table: pd.DataFrame, dates: np.ndarray, tickers: tuple[str, ...]) -> np.ndarray:
    return dated(table, "predict").reindex(index=dates, columns=list(tickers)).to_numpy()


def _with_first_prices(assets: Panel, priced: pd.DataFrame) -> Panel:
    """A company can be bought on its first date, although that has no return."""
    return replace(assets, observed=assets.observed | (_aligned(priced, assets.dates, assets.names) > 0))


def _first_row(market: Market, spec: Spec, first_rebalance: str | None) -> int:
    """Where the record began, if the frame shows it."""
    row = market.position(first_rebalance) if first_rebalance else -1
    if row >= spec.window - 1:
        return row
    if any(key.endswith("yearly_cut") for key in spec.limits):
        cause = f"counts from the first rebalance, on {first_rebalance}, whose window the frame does not hold."
        raise InputError(cause, f"Begin the frame earlier. {_IN_FULL}", place="yearly_cut")
    return len(market.dates) - 1


def _positive(params: Mapping[str, Any], name: str) -> float | None:
    if (value := params.get(name)) is not None and not 0 < value < np.inf:
        raise InputError(f"must be above zero; it is {value}.", "Change it.", place=f"params: {name}")
    return value


def _warn_of_defaults(spec: Spec, has_holdings: bool, params: Mapping[str, Any]) -> None:
    limits = spec.constraints
    on_trades = (limits.max_turnover is not None, limits.min_trade, limits.max_participation, spec.costs.in_budget)
    if not has_holdings and (any(on_trades) or spec.penalty_parts.keys() & {"trading", "costs"}):
        log.warning("With no `holdings:` columns this is a first purchase, not the run's next trade. %s", _IN_FULL)
    if spec.risk_model.calibrate and limits.max_tracking_error and params.get("risk_scale") is None:
        log.warning(
            "With no risk_scale in `params`, max_tracking_error is not calibrated as the run's is. %s", _IN_FULL
        )
