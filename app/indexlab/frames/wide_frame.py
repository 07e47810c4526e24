"""The one frame that a registered model takes, split into the tables that it holds."""

from dataclasses import replace
from typing import Any

import pandas as pd

from indexlab.errors import InputError, suggest
from indexlab.frames.inputs import INDEX, gather
from indexlab.frames.tables import History, as_days, dated, read_history
from indexlab.market.assemble import MarketData

# A column KIND:NAME holds what `optimize` takes under the keyword KIND.
_TABLES = ("holdings", "members", "index_weights", "sectors", "issuers", "factors", "signals", "volumes", "priced")
_KINDS = (*_TABLES, "params")
_PARAMS = ("risk_scale", "tuned_value", "fund_value", "first_rebalance")
_DATE_COLUMNS = ("date", "Unnamed: 0")  # the second is what pandas makes of a CSV's index that has no name


class WideFrame:
    """Rows are dates. A column with no kind before its name holds an asset's returns, or the index's."""

    def __init__(self, frame: Any) -> None:
        if not isinstance(frame, pd.DataFrame) or INDEX not in frame:
            cause = f"must be a frame of returns by date, with the index's in the column `{INDEX}`."
            raise InputError(cause, "Pass one.", place="predict")
        self._frame = _by_date(frame).rename(columns=str)
        self._kinds = self._frame.columns.str.extract(r"^([a-z_]+):", expand=False)
        for kind in self._kinds.dropna().unique():
            if kind not in _KINDS:
                raise InputError(f"`{kind}:` is no kind of column.", suggest(kind, _KINDS), place="predict")
        is_asset = self._kinds.isna() & (self._frame.columns != INDEX)
        self._returns = self._frame.loc[:, is_asset]

    @property
    def tickers(self) -> list[str]:
        """The assets that have a column of returns."""
        return list(self._returns.columns)

    @property
    def holdings(self) -> pd.Series | None:
        return self._latest("holdings")

    @property
    def params(self) -> dict[str, Any]:
        """Those given as columns, since a CSV has no other place for them."""
        table = self._table("params")
        if table is None:
            return {}
        params = {}
        for name, column in table.dropna(axis=1, how="all").items():
            if name not in _PARAMS:
                raise InputError(f"`params:{name}` is no parameter.", suggest(name, _PARAMS), place="predict")
            params[name] = _read_param(name, column.dropna().iloc[-1])
        return params

    def market_data(self) -> MarketData:
        index_weights = self._table("index_weights")
        data = gather(
            self._history(),
            index_weights=index_weights,
            members=self._table("members"),
            sectors=self._names("sectors"),
            issuers=self._names("issuers"),
            factors=self._table("factors"),
            signals=self._signals(),
            volumes=self._table("volumes"),
        )
        if index_weights is None:
            return data
        return replace(data, stated_weights=dated(index_weights, "predict"))

    def _history(self) -> History:
        history = read_history(self._returns, prices=None, benchmark=self._frame[INDEX], trust_unit=False)
        assets_end = history.assets.dates[-1]
        index_end = history.index.dates[-1]
        if index_end != assets_end:
            cause = f"the assets end on {assets_end}, and `{INDEX}` on {index_end}."
            raise InputError(cause, "End them on one date.", place="predict")
        return self._with_first_prices(history).on_assets_span()

    def _with_first_prices(self, history: History) -> History:
        """A company can be bought on its first date, although that has no return."""
        flags = self._table("priced")
        if flags is None:
            return history
        assets = history.assets
        aligned = dated(flags, "predict").reindex(index=assets.dates, columns=list(assets.names))
        observed = assets.observed | (aligned.to_numpy() > 0)
        return replace(history, assets=replace(assets, observed=observed))

    def _table(self, kind: str) -> pd.DataFrame | None:
        """The columns of one kind under their own names, on the dates that have a value."""
        is_of_kind = self._kinds == kind
        if not is_of_kind.any():
            return None
        table = self._frame.loc[:, is_of_kind].dropna(how="all")
        if table.empty:
            return None
        return table.rename(columns=lambda name: name.removeprefix(f"{kind}:"))

    def _latest(self, kind: str) -> pd.Series | None:
        """The last row that has any value."""
        table = self._table(kind)
        if table is None:
            return None
        return table.iloc[-1].dropna()

    def _names(self, kind: str) -> pd.Series | None:
        """A CSV's reader makes 10.0 of a sector's code 10, which would then match none of the spec's limits."""
        names = self._latest(kind)
        if names is None:
            return None
        return names.map(_as_name)

    def _signals(self) -> dict[str, pd.DataFrame]:
        table = self._table("signals")
        if table is None:
            return {}
        tickers = set(self.tickers)
        by_name: dict[str, dict[str, pd.Series]] = {}
        for label, values in table.items():
            name, ticker = _split_label(label, tickers)
            by_name.setdefault(name, {})[ticker] = values
        return {name: pd.DataFrame(columns).dropna(how="all") for name, columns in by_name.items()}


def _by_date(frame: pd.DataFrame) -> pd.DataFrame:
    """JSON and CSV give the dates as text, which must become dates before the last row is known."""
    columns = [name for name in _DATE_COLUMNS if name in frame]
    if columns:
        frame = frame.set_index(columns[0]).drop(columns=columns[1:])
    try:
        return frame.set_axis(as_days(frame.index)).sort_index()
    except (ValueError, TypeError) as error:
        remedy = "Give the dates as its index or in a column `date`, written as 2024-06-28."
        raise InputError(f"must be indexed by date ({error}).", remedy, place="predict") from None


def _read_param(name: str, value: Any) -> float | str:
    if name == "first_rebalance":
        return str(value)[: len("2024-06-28")]
    try:
        return float(value)
    except ValueError:
        raise InputError(f"must be a number; it is {value!r}.", "Change it.", place=f"params:{name}") from None


def _as_name(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def _split_label(label: str, tickers: set[str]) -> tuple[str, str]:
    """Both a signal's name and a ticker may hold a colon, so NAME:TICKER is split where a known ticker begins."""
    splits = [(label[:at], label[at + 1 :]) for at, mark in enumerate(label) if mark == ":"]
    if not splits:
        raise InputError("names no ticker.", "Write signals:NAME:TICKER.", place=f"signals:{label}")
    for name, ticker in splits:
        if ticker in tickers:
            return name, ticker
    return splits[-1]
