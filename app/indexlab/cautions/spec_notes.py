"""Keys of a spec that are valid, yet likely not what their author meant."""

from collections.abc import Callable, Iterator
from datetime import date
from difflib import get_close_matches

import numpy as np

from indexlab.arrays import Mask
from indexlab.catalog.spec import Spec
from indexlab.cautions.caution import Caution
from indexlab.cautions.doors import WORKSPACE, Door
from indexlab.errors import listing
from indexlab.market.market import Market
from indexlab.market.signals import BUILT_IN
from indexlab.simulation.calendar import first_due, last_known

_DECIMAL_LIMITS = (
    "max_weight",
    "max_active_weight",
    "max_turnover",
    "max_volatility",
    "max_tracking_error",
    "max_participation",
)

_MOST_MATCHED = 8  # an exclusion list may name hundreds of companies outside the index


def spec_notes(spec: Spec, market: Callable[[], Market], first_rebalance: date, door: Door) -> Iterator[Caution]:
    """The notes that stay with a model's results. `market` is called only if a key refers to the data."""
    yield from _keys_with_no_effect(spec)
    yield from _limits_in_percent(spec)
    if spec.constraints.exclude:
        yield from _unknown_exclusions(market(), spec)
    if spec.constraints.concentration:
        yield from _no_issuers(market(), spec, door)
    for name in spec.needs.signals:
        if name not in BUILT_IN and name in market().signals:
            first = max(market().row_of(first_rebalance), 0)
            yield from _signal_missing(market(), spec, name, first)
            yield from _signal_in_percent(market(), spec, name, first)


def notes_on_adding(market: Market, spec: Spec, first: int) -> Iterator[Caution]:
    """The spec's notes, and what a workspace will make of it. The latter is said once, being no fault of a result."""
    yield from spec_notes(spec, lambda: market, market.dates[first].item(), WORKSPACE)
    if spec.universe is None and market.index not in market.members:
        yield Caution(
            "no_constituents",
            f"'{market.index}' has no constituents, so every priced asset may be held; set `universe` to choose.",
        )
    if spec.start and first_due(market, spec) is None:
        end = market.dates[last_known(market, spec)]
        yield Caution("waiting", f"the data ends on {end}, so the model waits for its start on {spec.start}.")


def _keys_with_no_effect(spec: Spec) -> Iterator[Caution]:
    limits = spec.constraints
    if spec.penalties.costs and not (spec.costs.trade_bps or spec.costs.impact):
        yield Caution("no_effect", "penalties.costs does nothing, since `costs` sets neither trade_bps nor impact.")
    if limits.max_gross and limits.long_only and limits.budget:
        yield Caution(
            "no_effect",
            "max_gross does nothing to a long-only, fully invested portfolio; `min_weight: null` allows shorts.",
        )
    unset = [key for key in spec.relax if not _sets_limit(spec, key)]
    if unset:
        yield Caution("no_effect", f"relax lists {listing(unset)}, which the model does not set.")


def _sets_limit(spec: Spec, key: str) -> bool:
    return any(candidate.limits_under(key) for candidate in spec.candidates)


def _limits_in_percent(spec: Spec) -> Iterator[Caution]:
    for key in _DECIMAL_LIMITS:
        limit = getattr(spec.constraints, key)
        if isinstance(limit, float) and limit > 1:
            meaning = f"constraints.{key} {limit:g} means {limit:.0%}"
            yield Caution("not_decimal", f"{meaning}; limits are decimals, so {limit:g}% is {limit / 100:g}.")


def _own_assets(market: Market, spec: Spec) -> Mask:
    """The assets of the index and of the model's universe. The market may also hold those of other models."""
    in_index = market.universe(None).any(axis=0)
    in_universe = market.universe(spec.universe).any(axis=0)
    return in_index | in_universe | market.itself


def _unknown_exclusions(market: Market, spec: Spec) -> Iterator[Caution]:
    own = _own_assets(market, spec)
    unknown = [name for name in spec.constraints.exclude if not own[market.named([name])].any()]
    if not unknown:
        return
    message = f"constraints.exclude names {listing(unknown)}, which excludes nothing: no asset here has that ticker."
    tickers = market.labels[own].tolist()
    near = [match for name in unknown[:_MOST_MATCHED] for match in get_close_matches(name.upper(), tickers, n=1)]
    if near:
        message += f" Did you mean {listing(near)}?"
    yield Caution("unknown_exclusion", message)


def _no_issuers(market: Market, spec: Spec, door: Door) -> Iterator[Caution]:
    columns = np.flatnonzero(_own_assets(market, spec))
    if all(market.issuers[column] == market.tickers[column] for column in columns):
        yield Caution(
            "no_issuers",
            f"no asset has an issuer, so each counts alone; {door.add_issuers} joins share classes.",
        )


def _signal_missing(market: Market, spec: Spec, name: str, first: int) -> Iterator[Caution]:
    members = market.universe(spec.universe)
    values = market.signals[name]
    rows = range(first, len(market.dates))
    known = next((row for row in rows if np.isfinite(values[row, members[row]]).any()), None)
    if known is None:
        fact = f"the signal {name} has no value for any member from {market.dates[first]} on"
        yield Caution("signal_missing", f"{fact}; check its tickers and dates.")
    elif known > first:
        fact = f"the signal {name} has no value before {market.dates[known]}"
        yield Caution("signal_missing", f"{fact}; set `start` to that date or later.")


def _signal_in_percent(market: Market, spec: Spec, name: str, first: int) -> Iterator[Caution]:
    if name not in (spec.constraints.min_weight, spec.constraints.max_weight):
        return
    members = market.universe(spec.universe)[first:]
    bounds = market.signals[name][first:][members]
    if (bounds > 1).any():
        fact = f"the signal {name} reaches {np.nanmax(bounds):g}"
        yield Caution("not_decimal", f"{fact}; as a bound on weights it is a decimal, so 5% is 0.05.")
