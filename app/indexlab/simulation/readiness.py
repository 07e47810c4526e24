"""What a spec needs from a market, checked before any solve."""

from difflib import get_close_matches

import numpy as np

from indexlab.catalog.blocks import RANKINGS
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError, suggest
from indexlab.market.market import UNCLASSIFIED, Market
from indexlab.market.spacing import Change
from indexlab.market.supply import SUPPLIES, Scope
from indexlab.optimization.constraints.dominance import FIRST_ORDER_MOST_SCENARIOS, first_order_refusal
from indexlab.simulation.calendar import change_in_window, first_full_window, last_known
from indexlab.simulation.windows import dates_per_scenario, supply


def require_needs(market: Market, spec: Spec) -> None:
    """Raise InputError if the spec cannot do without something that has not been imported."""
    market.universe(spec.universe)  # which refuses one that is not known
    for need, key in spec.required.items():
        lack = SUPPLIES[need.kind].lack(market, need.name)
        if lack is None:
            continue
        if key == "preselect.by" and get_close_matches(need.name, RANKINGS):
            raise InputError(f"'{need.name}' is not known.", suggest(need.name, RANKINGS), place=key)
        raise lack.within(key)


def check_readiness(market: Market, spec: Spec) -> int:
    """Raise InputError if the model cannot run on this market. Returns the row on which it would start."""
    require_needs(market, spec)
    first = _first_row(market, spec)
    market = market.judged_at(first)
    _check_first_window(market, spec, first)

    holdable = market.universe(spec.universe)[first:] & market.alive[first:]
    most_assets = int(holdable.sum(axis=1).max())
    for candidate in spec.candidates:
        _check_scenarios(market, candidate)
        _check_holdings(candidate, most_assets)
    _check_sectors(market, spec)
    return first


def _first_row(market: Market, spec: Spec) -> int:
    """A model whose start the data has not reached yet is judged on the last date that there is."""
    last = last_known(market, spec)
    earliest = first_full_window(market, spec)
    start = None
    if spec.start:
        start = min(market.row_of(spec.start), last)
        _refuse_mixed_window(market, spec, start)
    if earliest is None:
        _refuse_mixed_window(market, spec, last)
        raise _no_full_window(market, spec, last)
    if start is None:
        return earliest
    if not _has_window(market, spec, start):
        raise InputError(
            f"the window of {spec.longest_window} dates up to {spec.start} is longer than the data.",
            f"Start on {market.dates[earliest]} or later, or shorten the window.",
            place="start",
        )
    return start


def _has_window(market: Market, spec: Spec, row: int) -> bool:
    """Whether the index fills the window that ends on this row, and some asset could be bought then."""
    begin = row + 1 - spec.longest_window
    if begin < 0 or np.isnan(market.benchmark[begin]):
        return False
    present = market.universe(spec.universe)[row] & market.alive[row]
    has_history = spec.caps_new_members | market.listed[begin]
    return bool((present & has_history).any())


def _no_full_window(market: Market, spec: Spec, last: int) -> InputError:
    """Why no date up to row `last` has a full window."""
    running = market.universe(spec.universe) & market.listed
    usable = np.isfinite(market.benchmark) & running.any(axis=1)
    for name in market.factors.keys() & spec.needs.series:
        usable &= np.isfinite(market.factors[name])
    shared_dates = usable[: last + 1].sum()

    is_mostly_unpriced = 2 * (running & market.priced).sum() < running.sum()
    if shared_dates >= spec.longest_window and is_mostly_unpriced:
        return InputError(
            f"the assets are priced on under half of the dates of '{market.index}', as when they are weekly or "
            "monthly and it is daily.",
            "Import the index at their frequency.",
            place="window",
        )
    others = "its assets and the factors" if spec.needs.series else "and its assets"
    until = f" up to {spec.end}" if spec.end else ""
    return InputError(
        f"{spec.longest_window} is longer than the data: "
        f"'{market.index}' {others} share {shared_dates} dates of returns{until}.",
        "Shorten the window or import more history.",
        place="window",
    )


def _refuse_mixed_window(market: Market, spec: Spec, row: int) -> None:
    """Returns of two frequencies in one window would give false risks."""
    change = change_in_window(market, spec, row)
    if change:
        raise InputError(
            f"'{market.index}' is {change.before} up to {market.dates[change.row]} and {change.after} after it, "
            f"and the window of {spec.longest_window} dates would mix the two.",
            _way_past(market, spec, change),
            place="start" if spec.start else "window",
        )


def _way_past(market: Market, spec: Spec, change: Change) -> str:
    unmixed = first_full_window(market, spec, change.row + 1)
    if unmixed:
        return f"Set start to {market.dates[unmixed]} or later, or shorten the window."
    return f"Shorten the window, or import more {change.after} history."


def _check_first_window(market: Market, spec: Spec, first: int) -> None:
    """Data that exists may still begin too late, which shows only when a window is cut."""
    rows = np.arange(first + 1 - spec.longest_window, first + 1)
    members = market.universe(spec.universe)[first]
    scope = Scope(market, rows=rows, series_rows=rows, columns=np.flatnonzero(members), members=members)
    supply(scope, spec)


def _check_scenarios(market: Market, spec: Spec) -> None:
    scenarios = spec.window // dates_per_scenario(market, spec)
    for_regression = len(spec.needs.series) + 2
    for_mixture = 2 * getattr(spec.objective, "components", 0)
    needed = max(for_regression, for_mixture)
    if scenarios < needed:
        cause = f"gives {scenarios} scenarios, and this model needs {needed}."
        raise InputError(cause, "Lengthen it.", place="window")
    if spec.constraints.dominance == "first_order" and scenarios > FIRST_ORDER_MOST_SCENARIOS:
        raise InputError(*first_order_refusal(scenarios), place="constraints.dominance")


def _check_holdings(spec: Spec, most_assets: int) -> None:
    holdings = spec.constraints.holdings
    if holdings and holdings.exactly and holdings.exactly > most_assets:
        raise InputError(
            f"{holdings.exactly} is more than the universe's {most_assets} priced assets.",
            "Ask for fewer, or use at_most.",
            place="constraints.holdings.exactly",
        )


def _check_sectors(market: Market, spec: Spec) -> None:
    if not spec.constraints.sectors:
        return
    known = {*market.sectors, UNCLASSIFIED}
    for name in spec.constraints.sectors.by_sector:
        if name not in known:
            remedy = suggest(name, market.sectors)
            raise InputError(f"no sector '{name}'.", remedy, place="constraints.sectors.by_sector")
