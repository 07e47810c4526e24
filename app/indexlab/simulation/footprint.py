"""Which assets and dates of a market a record rests on."""

from dataclasses import dataclass

from indexlab.catalog.spec import Spec
from indexlab.market.assets import LONGEST_SILENCE_DAYS
from indexlab.market.market import Market
from indexlab.simulation.calendar import looks_further_back


@dataclass(frozen=True)
class Footprint:
    """A change or a fault in the data matters to a record only inside this."""

    tickers: tuple[str, ...]
    first_row: int


def footprint(market: Market, spec: Spec, first: int, last: int) -> Footprint:
    """The data that a record reads, if its schedule counts from row `first` and it ends on row `last`."""
    is_read = market.universe(spec.universe)[: last + 1].any(axis=0)
    if market.weights is not None:
        is_read |= market.weights[: last + 1].any(axis=0)
    return Footprint(tickers=tuple(market.labels[is_read]), first_row=_first_row_read(market, spec, first))


def _first_row_read(market: Market, spec: Spec, first: int) -> int:
    # A window of factors reaches further back while they lag, and so does the filling of a gap.
    if spec.needs.series or spec.needs.volumes or any(map(looks_further_back, spec.candidates)):
        return 0
    window_start = market.dates[max(first + 1 - spec.longest_window, 0)]
    return max(market.row_of(window_start - LONGEST_SILENCE_DAYS), 0)
