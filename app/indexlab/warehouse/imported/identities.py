"""Who is who: which asset each renamed or delisted ticker names on each date.

A ticker's time is cut into stretches, at each rename and delisting. A stretch that ends in a rename belongs to the
asset that the new ticker names. After a delisting comes another company, `X#2`.
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, fields
from datetime import date, timedelta

import pandas as pd

from indexlab.datasets.moment import Moment
from indexlab.errors import InputError
from indexlab.warehouse.engine.session import Session

_DAY = timedelta(days=1)
# Where two tickers of one asset both have a price, the one with the lower priority counts.
_DATED_FORMER_TICKER = -1
_PRESENT_TICKER = 0
_UNDATED_FORMER_TICKER = 1


@dataclass(frozen=True)
class _Stretch:
    last_date: date
    successor: str | None = None  # the ticker that it was renamed to

    @property
    def priority(self) -> int:
        if self.successor is None:
            return _PRESENT_TICKER
        if self.last_date == date.max:
            return _UNDATED_FORMER_TICKER
        return _DATED_FORMER_TICKER


@dataclass(frozen=True)
class _Identity:
    ticker: str
    valid_from: date
    valid_to: date
    asset: str
    priority: int


@dataclass(frozen=True)
class ClassSpelling:
    """Two spellings of a share class, such as BRKB and BRK.B, of which only one has prices."""

    unpriced: str
    priced: str


_Stretches = dict[str, list[_Stretch]]  # by ticker, in order of time


def store_identities(session: Session, moment: Moment) -> None:
    """Work out the moment's identities, and fill its table of them."""
    found = [astuple(each) for each in _identities(_stretches(session, moment))]
    session.execute(f"DELETE FROM {moment.identities()}")
    if found:
        with session.given(pd.DataFrame(found, columns=[field.name for field in fields(_Identity)])):
            session.execute(f"INSERT INTO {moment.identities()} BY NAME FROM given")


def class_spellings(session: Session, moment: Moment) -> list[ClassSpelling]:
    pairs = session.rows(
        rf"""SELECT bare.ticker, marked.ticker
        FROM {moment.spellings()} marked
        JOIN {moment.spellings()} bare ON bare.identity = replace(marked.identity, '.', '')
        WHERE marked.identity SIMILAR TO '[A-Z]{{2,5}}\.[ABC]'
        ORDER BY ALL"""
    )
    if not pairs:
        return []
    priced = session.column(
        f"SELECT DISTINCT name FROM {moment.rows('observations')} WHERE kind = 'asset' AND name IN ?",
        [ticker for pair in pairs for ticker in pair],
    )
    found = []
    for bare, marked in pairs:
        if marked in priced and bare not in priced:
            found.append(ClassSpelling(unpriced=bare, priced=marked))
        elif bare in priced and marked not in priced:
            found.append(ClassSpelling(unpriced=marked, priced=bare))
    return found


def _stretches(session: Session, moment: Moment) -> _Stretches:
    stretches: _Stretches = {}
    renames = session.rows(f"SELECT former_ticker, ticker, renamed_on FROM {moment.rows('renames')}")
    for former_ticker, ticker, renamed_on in renames:
        last_date = renamed_on - _DAY if renamed_on else date.max
        stretches.setdefault(former_ticker, []).append(_Stretch(last_date, successor=ticker))
        stretches.setdefault(ticker, [])
    delistings = session.rows(
        f"SELECT ticker, delisting_date FROM {moment.rows('assets')} WHERE delisting_date NOTNULL"
    )
    for ticker, delisting_date in delistings:
        stretches.setdefault(ticker, []).append(_Stretch(delisting_date))
    for spelling in class_spellings(session, moment):
        if spelling.unpriced not in stretches:
            stretches[spelling.unpriced] = [_Stretch(date.max, successor=spelling.priced)]
            stretches.setdefault(spelling.priced, [])
    return {ticker: _covering_all_time(ticker, own) for ticker, own in stretches.items()}


def _covering_all_time(ticker: str, stretches: list[_Stretch]) -> list[_Stretch]:
    last_dates = {stretch.last_date for stretch in stretches}
    if len(last_dates) < len(stretches):
        raise InputError(
            f"{ticker} ends twice on one date, or has two successors.", "Give each rename its own renamed_on."
        )
    in_order = sorted(stretches, key=lambda stretch: stretch.last_date)
    if date.max not in last_dates:
        in_order.append(_Stretch(date.max))
    return in_order


def _identities(stretches: _Stretches) -> Iterator[_Identity]:
    for ticker, own in stretches.items():
        first_dates = [date.min, *(stretch.last_date + _DAY for stretch in own[:-1])]
        for first_date, stretch in zip(first_dates, own, strict=True):
            yield _Identity(
                ticker=ticker,
                valid_from=first_date,
                valid_to=stretch.last_date,
                asset=_asset_named(stretches, ticker, first_date),
                priority=stretch.priority,
            )


def _asset_named(stretches: _Stretches, ticker: str, day: date) -> str:
    """Follow a ticker from a day through all its renames."""
    passed = set()
    while True:
        stretch = next(each for each in stretches[ticker] if day <= each.last_date)
        if (ticker, stretch) in passed:
            raise InputError(
                f"The former tickers of {ticker} run in a circle.", "Give each rename its renamed_on date."
            )
        if stretch.successor is None:
            break
        passed.add((ticker, stretch))
        ticker = stretch.successor
        if stretch.last_date < date.max:
            day = stretch.last_date + _DAY
    delisted_before = sum(each.successor is None and each.last_date < stretch.last_date for each in stretches[ticker])
    if delisted_before:
        return f"{ticker}#{delisted_before + 1}"
    return ticker
