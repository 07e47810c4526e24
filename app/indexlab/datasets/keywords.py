"""The options of each import, as the typed keywords of its `Workspace` method."""

import datetime
from collections.abc import Mapping, Sequence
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


class ValueKeywords(FileKeywords, total=False):
    column: str | None
    ticker: str | None
