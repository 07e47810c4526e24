"""What a workspace would refuse, for callers who have none."""

from collections.abc import Mapping

import pandas as pd

from indexlab.catalog.spec import Spec
from indexlab.errors import InputError, listing
from indexlab.market.market import Market
from indexlab.market.supply import Lacking
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.readiness import check_readiness

_MOST_GROSS_EXPOSURE = 10  # holdings that sum to more are shares or percent


def require_ready(market: Market, spec: Spec, remedy: str = "Pass it as `{}`.") -> None:
    """Raise InputError if the model cannot run. `remedy` takes the keyword of the data that is lacking."""
    try:
        check_readiness(market, spec)
    except Lacking as error:
        raise InputError(error.cause, remedy.format(error.keyword), place=error.place) from None


def read_holdings(market: Market, holdings: Mapping[str, float] | pd.Series | None) -> Allocation | None:
    """Weights by ticker as an allocation; None stands for a first purchase."""
    if holdings is None:
        return None
    weights = pd.to_numeric(pd.Series(holdings), errors="coerce").rename(str)
    if weights.isna().any() or weights.abs().sum() > _MOST_GROSS_EXPOSURE:
        cause = "must be weights by ticker, such as 0.05 for 5%, not shares or percent."
        raise InputError(cause, "Divide by the total.", place="holdings")
    unknown = sorted(set(weights.index) - set(market.tickers))
    if unknown:
        cause = f"{listing(unknown)} not among the columns of `returns`."
        raise InputError(cause, "Add them, or leave them out.", place="holdings")
    by_column = weights.reindex(market.tickers).fillna(0.0)
    return Allocation.by_ticker(by_column.to_numpy(dtype=float))
