"""A caller's tables of prices and returns, refused where an import would refuse them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from indexlab.errors import InputError
from indexlab.ingest.readers.units import likely_unit, unlikely_rate
from indexlab.market.market import RISK_FREE
from indexlab.market.panel import Panel

_LOWEST_USUAL_LEVEL = 0.25  # no index earns as much on most dates
_DECIMALS = "decimal returns (0.01 for 1%), not prices or percent"
_TO_DECIMALS = "Try `/ 100`, or pass `prices`."
_OVERRIDE = "If they are right as given, pass trust_unit=True."


@dataclass(frozen=True)
class History:
    """The returns of the assets and of the index, each on its own dates."""

    assets: Panel
    index: Panel
    tickers: list[str]  # in the caller's order
    from_prices: bool

    def on_assets_span(self) -> Self:
        """Without the index's dates from before the assets begin or after they end."""
        first = self.assets.dates[0]
        last = self.assets.dates[-1]
        return replace(self, index=self.index.between(first, last))


def read_history(returns: Any, prices: Any, benchmark: Any, trust_unit: bool) -> History:
    """From `returns` or from `prices`. Beside `prices`, the index may be levels or returns."""
    if (returns is None) == (prices is None):
        raise InputError("needs the assets' history once.", "Pass either `returns` or `prices`.", place="returns")
    from_prices = prices is not None
    index = _read_index(benchmark, may_be_levels=from_prices, trust_unit=trust_unit)
    if from_prices:
        table = dated(prices, "prices")
        assets = _of_levels(table, "prices")
    else:
        table = dated(returns, "returns")
        assets = _of_returns(table, "returns", trust_unit)
    if not np.isin(index.dates, assets.dates).any():
        raise InputError("shares no date with `returns`.", "Check both indexes.", place="benchmark")
    return History(assets, index, tickers=list(table.columns), from_prices=from_prices)


def read_factors(given: Any, trust_unit: bool) -> Panel:
    """Factor returns, among which the risk-free rate is judged as a rate."""
    panel = _of_any_returns(dated(given, "factors"), "factors")
    if trust_unit:
        return panel
    _refuse_other_unit(panel, "factors", but=RISK_FREE)
    if RISK_FREE in panel.names:
        rate = panel.only(RISK_FREE)
        cause = unlikely_rate(rate.returns[:, 0], rate.dates)
        if cause:
            raise InputError(cause, f"Give each period's own return, as a decimal. {_OVERRIDE}", place="factors")
    return panel


def dated(given: Any, place: str) -> pd.DataFrame:
    """A table of numbers by day, in order, with text as its columns' names and no empty row."""
    if not isinstance(given, pd.DataFrame | pd.Series) or not given.notna().any(axis=None):
        raise InputError("must be a pandas table or series with values, indexed by date.", "Pass one.", place=place)
    try:
        days = as_days(given.index)
        numbers = pd.DataFrame(given).astype(float)
    except (ValueError, TypeError) as error:
        raise InputError(f"must hold numbers and be indexed by date ({error}).", "Convert it.", place=place) from None
    table = numbers.set_axis(days).rename(columns=str)
    if days.has_duplicates or days.hasnans or table.columns.has_duplicates:
        raise InputError("has a date or a column twice, or a row with no date.", "Remove the repeats.", place=place)
    return table.sort_index().dropna(how="all")


def refuse_cells(table: pd.DataFrame, is_wrong: pd.DataFrame, *, wanted: str, remedy: str, place: str) -> None:
    """Raise InputError for the first cell that is wrong or infinite."""
    cells = np.argwhere(is_wrong.to_numpy() | np.isinf(table.to_numpy()))
    if len(cells):
        row, column = cells[0]
        cell = f"{table.columns[column]} is {table.iat[row, column]:g} on {table.index[row]:%Y-%m-%d}"
        raise InputError(f"must be {wanted}, and {cell}.", remedy, place=place)


def as_days(index: pd.Index) -> pd.DatetimeIndex:
    if pd.api.types.is_numeric_dtype(index):
        raise ValueError("its index holds numbers")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    return pd.DatetimeIndex(index).tz_localize(None).normalize()


def _read_index(benchmark: Any, may_be_levels: bool, trust_unit: bool) -> Panel:
    table = dated(benchmark, "benchmark")
    if table.shape[1] != 1:
        raise InputError("must be one series.", "Choose a column.", place="benchmark")
    if may_be_levels and table.min(axis=None) > 0 and table.median(axis=None) > _LOWEST_USUAL_LEVEL:
        return _of_levels(table, "benchmark")
    return _of_returns(table, "benchmark", trust_unit)


def _of_levels(levels: pd.DataFrame, place: str) -> Panel:
    refuse_cells(levels, levels <= 0, wanted="positive prices", remedy="Use NaN where there is none.", place=place)
    panel = Panel.of_returns(levels / levels.ffill().shift() - 1)
    has_price = levels[list(panel.names)].notna().to_numpy()
    return replace(panel, observed=has_price)


def _of_returns(returns: pd.DataFrame, place: str, trust_unit: bool) -> Panel:
    panel = _of_any_returns(returns, place)
    if not trust_unit:
        _refuse_other_unit(panel, place)
    return panel


def _of_any_returns(returns: pd.DataFrame, place: str) -> Panel:
    refuse_cells(returns, returns < -1, wanted=_DECIMALS, remedy=_TO_DECIMALS, place=place)
    return Panel.of_returns(returns)


def _refuse_other_unit(panel: Panel, place: str, but: str | None = None) -> None:
    series = [panel.returns[:, column] for column, name in enumerate(panel.names) if name != but]
    if not series:
        return
    guess = likely_unit(series, panel.dates, "decimal")
    if guess:
        _, evidence = guess
        raise InputError(f"must be {_DECIMALS}: {evidence}", f"{_TO_DECIMALS} {_OVERRIDE}", place=place)
