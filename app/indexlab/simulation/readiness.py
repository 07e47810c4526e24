"""What a spec needs from a market, checked before any solve."""

import numpy as np

from indexlab.catalog.spec import Spec, first_order_refusal
from indexlab.errors import InputError, listing, suggest
from indexlab.market.market import UNCLASSIFIED, Market
from indexlab.optimization.constraints.dominance import FIRST_ORDER_MOST_SCENARIOS
from indexlab.simulation.calendar import first_full_window, first_rebalance, last_row
from indexlab.simulation.windows import dates_per_scenario


def require_series(market: Market, spec: Spec) -> None:
    """Raise InputError if the spec names something that has not been imported."""
    market.universe(spec.universe)
    if missing := [name for name in spec.risk_model.series if name not in market.factors]:
        raise InputError(
            f"risk_model.factors: {listing(missing)} not imported (there are: {listing(market.factors) or 'none'}). "
            "Run `import factors FILE`."
        )
    if spec.cash_rate and spec.cash_rate not in market.rates:
        raise InputError(f"cash_rate: no series '{spec.cash_rate}'. {suggest(spec.cash_rate, market.rates)}")


def check_readiness(market: Market, spec: Spec) -> list[str]:
    """Raise InputError if the model cannot run on this market; else return what its user should know."""
    require_series(market, spec)
    last = last_row(market, spec, market.last_complete(spec.universe))
    first = _first_row(market, spec, last)
    eligible = market.eligible(spec.universe, first + 1 - spec.longest_window, first)
    if (key := spec.needs_index_weights) and market.index_weights(first, eligible) is None:
        known = np.flatnonzero(market.weights.any(axis=1)) if market.weights is not None else np.array([], dtype=int)
        later = f", or start on {market.dates[known[0]]} or later" if len(known) and known[0] > first else ""
        raise InputError(
            f"{key}: needs the weights of '{market.index}', which has none on {market.dates[first]}. Run `import "
            f"constituents FILE --index {market.index}` with a weight column, or import prices with market caps{later}."
        )
    most = int((market.universe(spec.universe)[first:] & market.tradable[first:]).sum(axis=1).max())
    for candidate in spec.candidates:
        _check_sizes(market, candidate, most)
    _check_sectors(market, spec)

    notes, limits = [], spec.constraints
    if spec.universe is None and market.index not in market.members:
        notes.append(
            f"'{market.index}' has no constituents, so every priced asset may be held; set `universe` to choose."
        )
    if limits.max_gross and limits.long_only and limits.budget:
        notes.append(
            "max_gross does nothing to a long-only, fully invested portfolio; `min_weight: null` allows shorts."
        )
    for key in ("max_weight", "max_active_weight", "max_turnover", "max_volatility", "max_tracking_error"):
        if isinstance(limit := getattr(limits, key), float) and limit > 1:
            notes.append(
                f"constraints.{key} {limit:g} means {limit:.0%}; limits are decimals, so {limit:g}% is {limit / 100:g}."
            )
    if unknown := market.unknown(limits.exclude):
        notes.append(f"constraints.exclude names {listing(unknown)}, which the index's market does not hold.")
    if spec.start and first_rebalance(market, spec, last) is None:
        notes.append(f"the data ends on {market.dates[last]}, so the model waits for its start on {spec.start}.")
    return notes


def _first_row(market: Market, spec: Spec, last: int) -> int:
    window = spec.longest_window
    earliest = first_full_window(market, spec, last)
    if earliest is None:
        usable = np.isfinite(market.benchmark) & (market.universe(spec.universe) & market.listed).any(axis=1)
        for name in spec.risk_model.series:
            usable &= np.isfinite(market.factors[name])
        running = market.universe(spec.universe) & market.listed
        if usable[: last + 1].sum() >= window and 2 * (running & market.priced).sum() < running.sum():
            raise InputError(
                f"window: the assets are priced on under half of the dates of '{market.index}', as when they are "
                "weekly or monthly and it is daily. Import the index at their frequency."
            )
        what = "its assets and the factors" if spec.risk_model.series else "and its assets"
        raise InputError(
            f"window: {window} is longer than the data: '{market.index}' {what} share {usable[: last + 1].sum()} dates "
            f"of returns{f' up to {spec.end}' if spec.end else ''}. Shorten the window or import more history."
        )
    if spec.start is None:
        return earliest
    first = min(market.position(spec.start), last)
    begin = first + 1 - window
    if begin < 0 or np.isnan(market.benchmark[begin]) or not len(market.eligible(spec.universe, begin, first)):
        raise InputError(
            f"start: the window of {window} dates up to {spec.start} is longer than the data. "
            f"Start on {market.dates[earliest]} or later, or shorten the window."
        )
    return first


def _check_sizes(market: Market, spec: Spec, assets: int) -> None:
    limits = spec.constraints
    scenarios = spec.window // dates_per_scenario(market, spec)
    needed = max(2, len(spec.risk_model.series) + 2, 2 * getattr(spec.objective, "components", 0))
    if scenarios < needed:
        raise InputError(f"window: gives {scenarios} scenarios, and this model needs {needed}. Lengthen it.")
    if limits.dominance == "first_order" and scenarios > FIRST_ORDER_MOST_SCENARIOS:
        raise InputError(f"constraints.dominance: {first_order_refusal(scenarios)}")
    if limits.holdings and (limits.holdings.exactly or 0) > assets:
        raise InputError(
            f"constraints.holdings.exactly: {limits.holdings.exactly} is more than the universe's {assets} priced "
            "assets. Ask for fewer, or use at_most."
        )


def _check_sectors(market: Market, spec: Spec) -> None:
    if sectors := spec.constraints.sectors:
        if set(market.sectors) == {UNCLASSIFIED}:
            raise InputError(
                "constraints.sectors: no asset has a sector. Run `import assets FILE` with a sector column."
            )
        for name in sectors.by_sector.keys() - {*market.sectors, UNCLASSIFIED}:
            raise InputError(f"constraints.sectors.by_sector: no sector '{name}'. {suggest(name, market.sectors)}")
