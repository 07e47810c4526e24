"""What a spec needs from a market, checked before any solve."""

from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from indexlab.catalog.blocks import RANKINGS
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError, listing, suggest
from indexlab.market.market import UNCLASSIFIED, Market
from indexlab.market.spacing import Change
from indexlab.market.supply import SUPPLIES, Scope
from indexlab.optimization.constraints.dominance import FIRST_ORDER_MOST_SCENARIOS, first_order_refusal
from indexlab.simulation.calendar import change_in_window, first_due, first_full_window, last_known
from indexlab.simulation.windows import dates_per_scenario, supply


def require_needs(market: Market, spec: Spec) -> None:
    """Raise InputError if the spec cannot do without something that has not been imported."""
    market.universe(spec.universe)
    for (kind, name), key in spec.required.items():
        if lack := SUPPLIES[kind].lack(market, name):
            if key == "preselect.by" and get_close_matches(name, RANKINGS):
                raise InputError(f"'{name}' is not known.", suggest(name, RANKINGS), place=key)
            raise lack.within(key)


def check_readiness(market: Market, spec: Spec) -> list[str]:
    """Raise InputError if the model cannot run on this market; else return what its user should know."""
    require_needs(market, spec)
    last = last_known(market, spec)
    first = _first_row(market, spec, last)
    market, members = market.judged_at(first), market.universe(spec.universe)
    rows = np.arange(first + 1 - spec.longest_window, first + 1)
    supply(Scope(market, rows, rows, np.flatnonzero(members[first]), members[first]), spec)
    most = int((members[first:] & market.alive[first:]).sum(axis=1).max())
    for candidate in spec.candidates:
        _check_sizes(market, candidate, most)
    _check_sectors(market, spec)

    notes, limits = list(_signal_notes(market, spec, first)), spec.constraints
    if limits.concentration and market.issuers == market.tickers:
        notes.append(
            "no asset has an issuer, so each counts alone; `import assets` with that column joins share classes."
        )
    if spec.penalties.costs and not (spec.costs.trade_bps or spec.costs.impact):
        notes.append("penalties.costs does nothing, since `costs` sets neither trade_bps nor impact.")
    if spec.universe is None and market.index not in market.members:
        notes.append(
            f"'{market.index}' has no constituents, so every priced asset may be held; set `universe` to choose."
        )
    if limits.max_gross and limits.long_only and limits.budget:
        notes.append(
            "max_gross does nothing to a long-only, fully invested portfolio; `min_weight: null` allows shorts."
        )
    for key in (
        "max_weight",
        "max_active_weight",
        "max_turnover",
        "max_volatility",
        "max_tracking_error",
        "max_participation",
    ):
        if isinstance(limit := getattr(limits, key), float) and limit > 1:
            notes.append(
                f"constraints.{key} {limit:g} means {limit:.0%}; limits are decimals, so {limit:g}% is {limit / 100:g}."
            )
    if unknown := market.unknown(limits.exclude):
        notes.append(f"constraints.exclude names {listing(unknown)}, which the index's market does not hold.")
    if unset := [key for key in spec.relax if not any(each.limits_under(key) for each in spec.candidates)]:
        notes.append(f"relax lists {listing(unset)}, which the model does not set.")
    if spec.start and first_due(market, spec) is None:
        notes.append(f"the data ends on {market.dates[last]}, so the model waits for its start on {spec.start}.")
    return notes


def _signal_notes(market: Market, spec: Spec, first: int) -> Iterator[str]:
    members = market.universe(spec.universe)[first:]
    for name in (name for name in spec.needs.signals if name in market.signals):
        values = np.where(members, market.signals[name][first:], np.nan)
        known = market.dates[first:][np.isfinite(values).any(axis=1)]
        if not len(known):
            yield (
                f"the signal {name} has no value for any member from {market.dates[first]} on; check its tickers "
                f"and dates."
            )
        elif known[0] > market.dates[first]:
            yield f"the signal {name} has no value before {known[0]}; set `start` to that date or later."
        limits = spec.constraints
        if name in (limits.min_weight, limits.max_weight) and (values > 1).any():
            yield (
                f"the signal {name} reaches {np.nanmax(values):g}; as a bound on weights it is a decimal, so 5% "
                f"is 0.05."
            )


def _first_row(market: Market, spec: Spec, last: int) -> int:
    window = spec.longest_window
    earliest = first_full_window(market, spec)
    if spec.start and (change := change_in_window(market, spec, min(market.position(spec.start), last))):
        raise _across(market, spec, change)
    if earliest is None and (change := change_in_window(market, spec, last)):
        raise _across(market, spec, change)
    if earliest is None:
        usable = np.isfinite(market.benchmark) & (market.universe(spec.universe) & market.listed).any(axis=1)
        for name in market.factors.keys() & spec.needs.series:
            usable &= np.isfinite(market.factors[name])
        running = market.universe(spec.universe) & market.listed
        if usable[: last + 1].sum() >= window and 2 * (running & market.priced).sum() < running.sum():
            raise InputError(
                f"the assets are priced on under half of the dates of '{market.index}', as when they are weekly or "
                "monthly and it is daily.",
                "Import the index at their frequency.",
                place="window",
            )
        what = "its assets and the factors" if spec.needs.series else "and its assets"
        raise InputError(
            f"{window} is longer than the data: '{market.index}' {what} share {usable[: last + 1].sum()} dates of "
            f"returns{f' up to {spec.end}' if spec.end else ''}.",
            "Shorten the window or import more history.",
            place="window",
        )
    if spec.start is None:
        return earliest
    first = min(market.position(spec.start), last)
    begin = first + 1 - window
    if begin < 0 or np.isnan(market.benchmark[begin]) or not _has_assets(market, spec, begin, first):
        raise InputError(
            f"the window of {window} dates up to {spec.start} is longer than the data.",
            f"Start on {market.dates[earliest]} or later, or shorten the window.",
            place="start",
        )
    return first


def _has_assets(market: Market, spec: Spec, begin: int, first: int) -> bool:
    present = market.universe(spec.universe)[first] & market.alive[first]
    return bool((present & (spec.caps_new_members | market.listed[begin])).any())


def _across(market: Market, spec: Spec, change: Change) -> InputError:
    clean = first_full_window(market, spec, change.row + 1)
    return InputError(
        f"'{market.index}' is {change.before} up to {market.dates[change.row]} and {change.after} after it, and the "
        f"window of {spec.longest_window} dates would mix the two.",
        f"Set start to {market.dates[clean]} or later, or shorten the window."
        if clean
        else f"Shorten the window, or import more {change.after} history.",
        place="start" if spec.start else "window",
    )


def _check_sizes(market: Market, spec: Spec, assets: int) -> None:
    limits = spec.constraints
    scenarios = spec.window // dates_per_scenario(market, spec)
    needed = max(2, len(spec.needs.series) + 2, 2 * getattr(spec.objective, "components", 0))
    if scenarios < needed:
        raise InputError(f"gives {scenarios} scenarios, and this model needs {needed}.", "Lengthen it.", place="window")
    if limits.dominance == "first_order" and scenarios > FIRST_ORDER_MOST_SCENARIOS:
        raise InputError(*first_order_refusal(scenarios), place="constraints.dominance")
    if limits.holdings and (limits.holdings.exactly or 0) > assets:
        raise InputError(
            f"{limits.holdings.exactly} is more than the universe's {assets} priced assets.",
            "Ask for fewer, or use at_most.",
            place="constraints.holdings.exactly",
        )


def _check_sectors(market: Market, spec: Spec) -> None:
    if sectors := spec.constraints.sectors:
        for name in sectors.by_sector.keys() - {*market.sectors, UNCLASSIFIED}:
            raise InputError(
                f"no sector '{name}'.", suggest(name, market.sectors), place="constraints.sectors.by_sector"
            )
