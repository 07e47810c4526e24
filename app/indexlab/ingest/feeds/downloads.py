"""Fetching a feed: a URL, a file of Kenneth French's library, or Yahoo's prices."""

import logging
import re
import time
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, unquote, urlsplit

import pandas as pd

from indexlab.errors import IndexlabError, InputError, listing
from indexlab.ingest.tables.sources import MOST_BYTES

log = logging.getLogger("indexlab.feeds")
T = TypeVar("T")

FRENCH_LIBRARY = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp"
FRENCH_NAMES = {
    "ff3": "F-F_Research_Data_Factors_daily",
    "ff5": "F-F_Research_Data_5_Factors_2x3_daily",
    "momentum": "F-F_Momentum_Factor_daily",
}
# Asked for again each night, so that the download ties in with the stored prices and brings late corrections.
OVERLAP = timedelta(days=10)
FIRST_PAUSE_SECONDS = 1.0
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


class _Passing(Exception):
    """A failure that may be gone in a moment."""


def _with_retries(place: str, retries: int, attempt: Callable[[], T]) -> T:
    for number in range(retries + 1):
        try:
            return attempt()
        except _Passing as error:
            cause = str(error)
            if number < retries:
                log.info("%s: %s; trying again.", place, cause)
                time.sleep(FIRST_PAUSE_SECONDS * 2**number)
    raise IndexlabError(
        f"{cause}, in {retries + 1} tries.", "The next night tries again; check the address if it lasts.", place=place
    )


def french_url(name: str, library: str | None) -> str:
    return f"{(library or FRENCH_LIBRARY).rstrip('/')}/{quote(FRENCH_NAMES.get(name, name))}_CSV.zip"


def public_part(url: str) -> str:
    """Without the password or query, which may hold a key."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def download(url: str, folder: Path, timeout: float, retries: int) -> Path:
    """`timeout` bounds each wait for the server, and ten times it the whole transfer."""
    import requests

    place = public_part(url)
    target = folder / (
        re.sub(r"[^\w.^=-]", "_", unquote(urlsplit(url).path).rpartition("/")[2])[-100:].strip(".") or "download"
    )

    def attempt() -> Path:
        deadline = time.monotonic() + 10 * timeout
        try:
            with requests.get(url, timeout=timeout, stream=True) as reply, target.open("wb") as output:
                if reply.status_code in _WORTH_RETRYING:
                    raise _Passing(f"the server answered {reply.status_code}")
                if reply.status_code != 200:
                    raise IndexlabError(
                        f"the server answered {reply.status_code}.", "Check the feed's url or name.", place=place
                    )
                for block in reply.iter_content(2**16):
                    output.write(block)
                    if output.tell() > MOST_BYTES:
                        raise InputError(
                            f"is larger than the limit of {MOST_BYTES >> 30} GB.", "Ask for less.", place=place
                        )
                    if time.monotonic() > deadline:
                        raise _Passing("the transfer took too long")
        except requests.RequestException as error:
            raise _Passing("it timed out" if isinstance(error, requests.Timeout) else "the connection failed") from None
        return target

    return _with_retries(place, retries, attempt)


def yahoo_symbol(ticker: str) -> str:
    """Yahoo writes a share class with a dash, and keeps the dot for an exchange such as `.L` or `.T`."""
    return re.sub(r"^([A-Z]+)\.([ABC])$", r"\1-\2", ticker)


def yahoo_prices(starts: Mapping[str, date | None], timeout: float, retries: int) -> tuple[pd.DataFrame, list[str]]:
    """date, ticker and adj_close from each ticker's start on, and the tickers that Yahoo had nothing for."""
    try:
        import yfinance
    except ImportError:
        raise InputError(
            "A yahoo feed needs yfinance.", "Install indexlab with its extra: pip install '.[yahoo]'."
        ) from None
    logging.getLogger("yfinance").setLevel(logging.CRITICAL)
    frames: dict[str, pd.Series] = {}

    def attempt() -> None:
        # yfinance raises nothing for a ticker that fails; it leaves its column empty.
        for start in set(starts.values()):
            symbols = {
                yahoo_symbol(name).upper(): name for name, day in starts.items() if day == start and name not in frames
            }
            if symbols:
                span = {"start": start.isoformat()} if start else {"period": "max"}
                reply = yfinance.download(list(symbols), auto_adjust=False, progress=False, timeout=timeout, **span)
                closes = reply["Adj Close"] if reply is not None and "Adj Close" in reply else pd.DataFrame()
                frames.update(
                    {symbols[symbol]: column.dropna() for symbol, column in closes.items() if column.notna().any()}
                )
        if len(frames) < len(starts):
            raise _Passing(f"nothing came for {listing(sorted(set(starts) - set(frames)))}")

    try:
        _with_retries("Yahoo", retries, attempt)
    except IndexlabError:
        if not frames:
            raise
    prices = pd.concat(frames, names=["ticker", "date"]).rename("adj_close").reset_index()
    return prices, sorted(set(starts) - set(frames))
