"""When two spellings name the same asset."""

import re
from unicodedata import normalize

_SHARE_CLASS = re.compile(r"([A-Za-z]{1,5})[-_/ .]([A-Za-z])")
_LOWER_CASE_TICKER = re.compile(r"[a-z0-9.^-]{1,8}")
_LATER_COMPANY = re.compile(r"#\d+$")


def canonical(ticker: str) -> str:
    """The stored spelling: `brk-b` becomes `BRK.B`, while a label such as `SMALL LoBM` stays."""
    ticker = normalize("NFKC", ticker).strip()
    if match := _SHARE_CLASS.fullmatch(ticker):
        return f"{match[1]}.{match[2]}".upper()
    return ticker.upper() if _LOWER_CASE_TICKER.fullmatch(ticker) else ticker


def identity(ticker: str) -> str:
    """Equal for all spellings of one ticker."""
    return canonical(ticker).upper()


def traded_as(ticker: str) -> str:
    """The exchange's symbol: `X#2`, the second company to use `X`, trades as `X`."""
    return _LATER_COMPANY.sub("", ticker)
