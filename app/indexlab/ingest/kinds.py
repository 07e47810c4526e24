"""The kinds of import. A command, its flags, an inbox folder and a feed all follow from one entry of `KINDS`.

Nothing heavy is imported here, since `--help` reads it.
"""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict


class FileKeywords(TypedDict, total=False):
    date_column: str | None
    ticker_column: str | None
    date_format: str | None
    decimal: str | None
    separator: str | None
    encoding: str | None
    sheet: str | None
    section: str | None
    missing: Sequence[str] | None
    duplicates: str | None
    where: Sequence[str] | Mapping[str, str] | str | None
    dry_run: bool


class SeriesKeywords(FileKeywords, total=False):
    column: str | None
    dates: str | None
    replace: bool


class LevelKeywords(SeriesKeywords, total=False):
    ticker: str | None
    link: bool


class PriceKeywords(LevelKeywords, total=False):
    wide: bool


class ReturnKeywords(SeriesKeywords, total=False):
    wide: bool
    ticker: str | None
    trust_unit: bool


class BenchmarkKeywords(LevelKeywords, total=False):
    unit: str | None
    excess: bool
    trust_unit: bool


class ConstituentKeywords(FileKeywords, total=False):
    date: datetime.date | str | None
    column: str | None
    unit: str | None


class FactorKeywords(SeriesKeywords, total=False):
    prefix: str | None
    annual_yield: bool
    trust_unit: bool


class AssetKeywords(FileKeywords, total=False):
    unit: str | None


class SignalKeywords(FileKeywords, total=False):
    name: str | None
    delay: int | None
    column: str | None
    date: datetime.date | str | None


class VolumeKeywords(FileKeywords, total=False):
    column: str | None
    ticker: str | None


@dataclass(frozen=True)
class Kind:
    help: str
    reader: str  # the function in `readers` that makes a Batch of a table
    keywords: type  # its options: the typed keywords of its Workspace method
    leading: tuple[str, ...] = ()  # further options, which that method also takes by position
    series: str | None = None  # the kind under which the warehouse stores its series

    @property
    def per_index(self) -> bool:
        return "index" in self.leading

    @property
    def options(self) -> tuple[str, ...]:
        return (*self.leading, *self.keywords.__annotations__)


KINDS = {
    "prices": Kind(
        "Adjusted prices: wide, long, or one file for each ticker; market caps and volumes if present.",
        "asset_series:read_prices",
        PriceKeywords,
        series="asset",
    ),
    "returns": Kind(
        "Assets' returns, in the same layouts as prices.",
        "asset_series:read_returns",
        ReturnKeywords,
        ("unit",),
        "asset",
    ),
    "benchmark": Kind(
        "An index's levels or returns.", "index_series:read_benchmark", BenchmarkKeywords, ("index",), "benchmark"
    ),
    "constituents": Kind(
        "An index's members: spells (ticker, start, end), or dated snapshots with optional weights.",
        "constituents:read_constituents",
        ConstituentKeywords,
        ("index",),
    ),
    "factors": Kind(
        "Factor returns and the risk-free rate RF.", "index_series:read_factors", FactorKeywords, ("unit",), "factor"
    ),
    "assets": Kind(
        "Names, sectors, former tickers, and delisting dates and returns.", "assets:read_assets", AssetKeywords
    ),
    "signals": Kind(
        "Scores by date and ticker: long with a column for each signal, or wide with --name.",
        "signals:read_signals",
        SignalKeywords,
    ),
    "volumes": Kind("The money traded on each date, in the layouts of prices.", "volumes:read_volumes", VolumeKeywords),
}
