"""What a workspace would refuse or warn of, for callers who have none."""

import logging
from collections.abc import Mapping

import pandas as pd

from indexlab.catalog.spec import Spec
from indexlab.errors import InputError, listing
from indexlab.market.market import Market
from indexlab.market.readings import LEAST_COVERAGE
from indexlab.market.supply import Lacking
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.coverage import MOST_UNCOVERED
from indexlab.simulation.readiness import check_readiness
from indexlab.units import PERCENT

log = logging.getLogger("indexlab")

_MOST_GROSS = 10


def require_ready(market: Market, model: Spec, remedy: str = "Pass it as `{}`.") -> list[str]:
    """`remedy` takes the keyword of what is lacking. Returns what the model's user should know."""
    try:
        return check_readiness(market, model)
    except Lacking as error:
        raise InputError(error.cause, remedy.format(error.keyword), place=error.place) from None


def position_of(market: Market, holdings: Mapping[str, float] | pd.Series | None) -> Allocation | None:
    if holdings is None:
        return None
    given = pd.to_numeric(pd.Series(holdings), errors="coerce").rename(str)
    if given.isna().any() or given.abs().sum() > _MOST_GROSS:
        cause = "must be weights by ticker, such as 0.05 for 5%, not shares or percent."
        raise InputError(cause, "Divide by the total.", place="holdings")
    if unknown := sorted(set(given.index) - set(market.tickers)):
        cause = f"{listing(unknown)} not among the columns of `returns`."
        raise InputError(cause, "Add them, or leave them out.", place="holdings")
    return Allocation.by_ticker(given.reindex(market.tickers).fillna(0.0).to_numpy(dtype=float))


def warn_of(decisions: pd.DataFrame, exposures: pd.DataFrame) -> None:
    """What a workspace would show as the model's warnings."""
    decisions = decisions.reindex(columns=["uncovered_weight", "uncovered", "breaches", "guessed_volumes"])
    for row in exposures.sort_values("coverage").drop_duplicates("signal").itertuples():
        if row.coverage < LEAST_COVERAGE:
            log.warning("On %s, %s covers %.0f%% of the members.", row.date.date(), row.signal, PERCENT * row.coverage)
    for day, tickers in decisions["guessed_volumes"].dropna().tail(1).items():
        log.warning("On %s, %s had no volume, and got the members' lowest decile.", day.date(), tickers)
    for day, weight, members, *_ in decisions.nlargest(1, "uncovered_weight").itertuples():
        if weight > MOST_UNCOVERED:
            log.warning("On %s, %.1f%% of the index could not be held: %s.", day.date(), PERCENT * weight, members)
    for day, broken in decisions["breaches"].dropna().tail(1).items():
        log.warning("On %s, %s.", day.date(), broken)
