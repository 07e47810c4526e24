"""Prices from Yahoo, through yfinance."""

import logging
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from indexlab.errors import IndexlabError, InputError, listing
from indexlab.ingest.feeds.transport import Passing, with_retries, within

# Asked for again each night, so that the download ties in with the stored prices and brings late corrections.
OVERLAP = timedelta(days=10)
_AT_ONCE = 4
_RATE_LIMIT_PATIENCE = 20
_NOT_LISTED = re.compile(r"delisted|no data found|data doesn't exist|not found", re.IGNORECASE)
_FIELDS = {"Adj Close": "adj_close", "Close": "close", "Volume": "volume"}


@dataclass
class Fetched:
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)  # Yahoo says that it has no prices of them
    problems: list[str] = field(default_factory=list)

    @property
    def table(self) -> pd.DataFrame:
        return pd.concat(self.frames, names=["ticker", "date"]).reset_index()

    def add(self, ticker: str, frame: pd.DataFrame) -> None:
        """One bad series is kept from blocking the rest."""
        if frame.empty:
            self.unknown.append(ticker)
        elif len(bad := frame["adj_close"][~frame["adj_close"].between(0, np.inf, "neither")]):
            self.problems.append(
                f"Yahoo: {ticker} has the adjusted close {bad.iloc[-1]:g} on {bad.index[-1]:%Y-%m-%d}, and was "
                f"left out. "
                "Give a later start, or import its prices from elsewhere."
            )
        else:
            self.frames[ticker] = frame


def yahoo_symbol(ticker: str) -> str:
    """Yahoo writes a share class with a dash, and keeps the dot for an exchange such as `.L` or `.T`."""
    return re.sub(r"^([A-Z]+)\.([ABC])$", r"\1-\2", ticker)


@contextmanager
def _client() -> Iterator[Any]:
    """yfinance, made to raise: by default a failure and a delisting both give an empty table."""
    try:
        import yfinance
    except ImportError:
        raise InputError(
            "A yahoo feed needs yfinance.", "Install indexlab with its extra: pip install '.[yahoo]'."
        ) from None
    logging.getLogger("yfinance").setLevel(logging.CRITICAL)
    hidden, yfinance.config.debug.hide_exceptions = yfinance.config.debug.hide_exceptions, False
    try:
        yield yfinance
    finally:
        yfinance.config.debug.hide_exceptions = hidden


def _history(yfinance: Any, ticker: str, start: date | None, timeout: float) -> pd.DataFrame:
    """Empty if Yahoo has no prices of it. Raises Passing for any other failure."""
    span = {"start": start.isoformat()} if start else {"period": "max"}
    try:
        reply = yfinance.Ticker(yahoo_symbol(ticker)).history(auto_adjust=False, actions=False, timeout=timeout, **span)
    except yfinance.exceptions.YFRateLimitError:
        raise Passing("its rate limit was reached", _RATE_LIMIT_PATIENCE) from None
    except Exception as error:  # noqa: BLE001 - yfinance lets through whatever its client or parser raised
        is_missing = isinstance(error, yfinance.exceptions.YFTickerMissingError) and "status_code" not in str(error)
        if is_missing and _NOT_LISTED.search(str(error)):
            return pd.DataFrame()
        raise Passing(f"it did not answer properly ({type(error).__name__})") from None
    frame = reply.reindex(columns=list(_FIELDS)).rename(columns=_FIELDS).dropna(subset="adj_close")
    frame.index = pd.DatetimeIndex(frame.index).tz_localize(None).normalize()
    return frame[~frame.index.duplicated(keep="last")]  # the running day may come twice


def fetch(starts: Mapping[str, date | None], timeout: float, retries: int) -> Fetched:
    """Each ticker from its start on. At a rate limit no more are asked for until after a pause."""
    found, waiting = Fetched(), dict(starts)

    def attempt() -> None:
        failures: list[Passing] = []

        def one(ticker: str) -> None:
            if all(each.patience == 1 for each in failures):
                try:
                    found.add(ticker, within(10 * timeout, lambda: _history(yfinance, ticker, starts[ticker], timeout)))
                    del waiting[ticker]
                except Passing as failure:
                    failures.append(failure)

        with ThreadPoolExecutor(_AT_ONCE) as pool:
            list(pool.map(one, list(waiting)))
        if failures:
            worst = max(failures, key=lambda each: each.patience)
            raise Passing(f"{worst}, so nothing came for {listing(sorted(waiting))}", worst.patience)

    with _client() as yfinance:
        try:
            with_retries("Yahoo", retries, attempt)
        except IndexlabError as error:
            found.problems.append(str(error))
    return found
