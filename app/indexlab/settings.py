"""A workspace's `indexlab.toml`."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, ValidationError, field_validator, model_validator

from indexlab.errors import InputError, suggest
from indexlab.ingest.kinds import KINDS
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.encoding import read_text
from indexlab.ingest.vocabulary import built_in
from indexlab.parameters import Day, Parameters, first_complaint, key_error

FILE_NAME = "indexlab.toml"
TEMPLATE = """\
# Settings of this workspace. Each line shows its default; docs/operations.md explains them.

[run]
# workers = 0                # 0: one for each core
# lock_timeout = 3600        # seconds to wait for another writer

[mlflow]
# enabled = true

[schedule]
# time = "22:30"
# weekdays = ["mon", "tue", "wed", "thu", "fri"]
# timezone = "UTC"

[inbox]
# folder = "inbox"
# settle_seconds = 60

[alerts]
# stale_after_days = 5
"""


if TYPE_CHECKING:
    KindName = str
else:
    KindName = Literal[tuple(KINDS)]


def _web_address(url: str | None) -> str | None:
    if url is not None and not url.startswith(("http://", "https://")):
        raise key_error(None, "must begin with http:// or https://.", "Give the whole address.")
    return url


class RunSettings(Parameters):
    workers: int = Field(0, ge=0)
    cluster: str | None = None
    lock_timeout: float = Field(3600, ge=0)


class MlflowSettings(Parameters):
    enabled: bool = True
    tracking_uri: str | None = None
    tables: bool = True


class ScheduleSettings(Parameters):
    time: str = "22:30"
    weekdays: tuple[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"], ...] = Field(
        ("mon", "tue", "wed", "thu", "fri"), min_length=1
    )
    timezone: str = "UTC"

    @field_validator("time", mode="before")
    @classmethod
    def _clock(cls, given: Any) -> str:
        parts = str(given).split(":")
        if len(parts) not in (2, 3) or not all(
            p.isdecimal() and int(p) < m for p, m in zip(parts, (24, 60, 60), strict=False)
        ):
            raise key_error(None, f"'{given}' is not a time of day.", 'Write it as "22:30".')
        return str(given)

    @field_validator("timezone")
    @classmethod
    def _zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise key_error(None, f"'{name}' is not a time zone.", "Use a name such as America/New_York.") from None
        return name


class InboxSettings(Parameters):
    folder: str = "inbox"
    settle_seconds: float = Field(60, ge=0)
    options: dict[KindName, ImportOptions] = Field(default_factory=dict)


class AlertSettings(Parameters):
    webhook: str | None = None
    tracking_error_limit: float | None = Field(None, gt=0)
    tracking_error_limits: dict[str, float] = Field(default_factory=dict)  # by a model's name or glob
    stale_after_days: int = Field(5, ge=0)

    _webhook = field_validator("webhook")(_web_address)


class Feed(ImportOptions):
    """A download, with the options of its import."""

    source: Literal["url", "french", "yahoo"]
    kind: KindName | None = None
    url: str | None = None
    tickers: tuple[str, ...] = ()
    members_of: str | None = None
    start: Day = None
    timeout: float = Field(60, gt=0)
    retries: int = Field(3, ge=0, le=10)

    _url = field_validator("url")(_web_address)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs = {"url": ("url", "kind"), "french": ("name",), "yahoo": () if self.members_of else ("tickers",)}[
            self.source
        ]
        for key in (*needs, *(["index"] if self.kind and KINDS[self.kind].per_index else [])):
            if not getattr(self, key):
                raise key_error(key, f"missing; this {self.source} feed needs it.", "Add it.")
        if self.source == "yahoo" and self.kind not in (None, "prices", "benchmark"):
            raise key_error("kind", "Yahoo gives prices or a benchmark.", "Choose one of those.")
        return self


class Settings(Parameters):
    run: RunSettings = Field(default_factory=RunSettings)
    mlflow: MlflowSettings = Field(default_factory=MlflowSettings)
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    inbox: InboxSettings = Field(default_factory=InboxSettings)
    alerts: AlertSettings = Field(default_factory=AlertSettings)
    feeds: tuple[Feed, ...] = ()
    vocabulary: dict[str, tuple[str, ...]] = Field(default_factory=dict)

    @field_validator("vocabulary")
    @classmethod
    def _roles(cls, given: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        for role in given.keys() - built_in().keys():
            raise key_error(role, "unknown role.", suggest(role, built_in()))
        return given

    @property
    def addresses(self) -> list[str]:
        """All that may hold a password or a key."""
        given = (self.run.cluster, self.mlflow.tracking_uri, self.alerts.webhook, *(feed.url for feed in self.feeds))
        return [each for each in given if each]


def read_settings(home: Path) -> Settings:
    path = home / FILE_NAME
    try:
        return Settings.model_validate(tomllib.loads(read_text(path, 2**20)) if path.is_file() else {})
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}.", 'Text needs quotes, as in time = "22:30".', place=path) from None
    except ValidationError as error:
        raise first_complaint(error).within(str(path)) from None
