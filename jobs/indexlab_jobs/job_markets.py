"""The markets that a job has loaded, for its later steps."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import cached_property

from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.warehouse.imported import markets, reading
from indexlab.warehouse.imported.snapshot import Snapshot


class JobMarkets:
    """A job has loaded only what its own models read. For any other of `specs`, its index is loaded once more."""

    def __init__(
        self, snapshot: Snapshot, loaded: Mapping[str, Market], specs: Sequence[Spec], as_of: date | None = None
    ) -> None:
        self._snapshot = snapshot
        self._by_index = dict(loaded)
        self._specs = specs
        self._as_of = as_of
        self._reloaded: dict[str, set[str]] = {}  # by index, with the further tickers that it was loaded with

    def market_for(self, spec: Spec, tickers: Collection[str] = ()) -> Market:
        """With those of these further tickers that have prices. Raises InputError if the index is gone."""
        index = spec.index
        is_loaded = index in self._reloaded or self._is_loaded_for(spec)
        if not is_loaded or self._lacks_some(index, tickers):
            further = self._reloaded.get(index, set()) | set(tickers)
            on_index = [each for each in self._specs if each.index == index]
            self._by_index[index] = markets.market_for(self._snapshot, on_index, self._as_of, tickers=further)
            self._reloaded[index] = further
        return self._by_index[index]

    def _lacks_some(self, index: str, tickers: Collection[str]) -> bool:
        lacking = set(tickers) - self._by_index[index].column_of.keys() - self._reloaded.get(index, set())
        return bool(lacking) and not lacking.isdisjoint(self._priced_tickers)

    def _is_loaded_for(self, spec: Spec) -> bool:
        market = self._by_index.get(spec.index)
        if market is None:
            return False
        needs = spec.needs
        signals = set(needs.signals) & set(market.imported["signals"])
        rates = set(needs.rates) & set(market.imported["factors"])
        return (
            signals <= market.signals.keys()
            and rates <= market.rates.keys()
            and (market.volumes is not None or not spec.costs.impact)
            and self._has_universe(market, spec)
        )

    def _has_universe(self, market: Market, spec: Spec) -> bool:
        match spec.universe:
            case None:
                return True
            case "all":
                return self._priced_tickers <= market.column_of.keys()
            case str(index):
                return index in market.members
            case tickers:
                return not market.unknown(tickers)

    @cached_property
    def _priced_tickers(self) -> set[str]:
        return set(reading.priced_tickers(self._snapshot))
