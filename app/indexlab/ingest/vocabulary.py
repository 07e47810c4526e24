"""The words that vendors use, from `vocabulary.toml` and from a workspace's settings."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from importlib.resources import files

PRICE_ROLES = ("adjusted", "close")
FIELD_ROLES = (*PRICE_ROLES, "return", "volume", "traded_value", "market_cap", "shares", "dividends", "other_field")
MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip
_COLUMN_ROLES = (
    *FIELD_ROLES, "date", "ticker", "weak_ticker", "level", "start", "end", "weight", "market_value", "asset_class",
    "name", "sector", "issuer", "former", "renamed_on", "delisting_date", "delisting_return", "quantity",
)  # fmt: skip

_Added = tuple[tuple[str, tuple[str, ...]], ...]
_added: ContextVar[_Added] = ContextVar("vocabulary", default=())


@lru_cache(maxsize=2**17)
def plain(header: str) -> str:
    """Without case, accents, spaces, punctuation or a unit in brackets: `Adj. Close (USD)` is `adjclose`."""
    text = unicodedata.normalize("NFKD", header).strip()
    return re.sub(r"[\W_]", "", text.partition("(")[0] if text.endswith(")") else text).casefold()


@cache
def built_in() -> dict[str, list[str]]:
    return tomllib.loads((files("indexlab.ingest") / "vocabulary.toml").read_text("utf-8"))


@contextmanager
def adding(more: Mapping[str, Iterable[str]]) -> Iterator[None]:
    """Inside, these words count too, and come first."""
    token = _added.set(tuple((role, tuple(each)) for role, each in more.items()))
    try:
        yield
    finally:
        _added.reset(token)


def as_written(role: str) -> tuple[str, ...]:
    return (*dict(_added.get()).get(role, ()), *built_in()[role])


@cache
def _words(roles: tuple[str, ...], added: _Added) -> dict[str, str]:
    found: dict[str, str] = {}
    for role in roles:
        for word in filter(None, map(plain, as_written(role))):
            found.setdefault(word, role)
    return found


def words(*roles: str) -> Mapping[str, str]:
    """The plain words of these roles in order of preference, each with its role."""
    return _words(roles, _added.get())


def known_columns(header: Iterable[str]) -> int:
    """How many different names of this row are known ones."""
    return len(words(*_COLUMN_ROLES).keys() & set(map(plain, header)))


def month_number(word: str) -> int | None:
    role = words(*MONTHS).get(plain(word))
    return MONTHS.index(role) + 1 if role else None
