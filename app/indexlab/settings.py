"""A workspace's `indexlab.toml`."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, ValidationError, field_validator, model_validator

from indexlab.datasets import IMPORTS
from indexlab.errors import InputError, suggest
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.encoding import read_text
from indexlab.ingest.vocabulary import built_in
from indexlab.parameters import Day, Parameters, first_complaint, key_error

FILE_NAME = "indexlab.toml"
TEMPLATE = """\
# Settings of this workspace. Each line shows its default; docs/reference/settings.md explains them all.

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
# summary = false            # send the webhook each night's summary

[report]
# nightly = false            # write reports/INDEX.html each night
"""


if TYPE_CHECKING:
    KindName = str
else:
    KindName = Literal[tuple(IMPORTS)]


def _web_address(url: str | None) -> str | None:
    if url is not None and not url.startswith(("http://", "https://")):
        raise key_error(None, "must begin with http:// or https://.", "Give the whole address.")
    return url


class RunSettings(Parameters):
    workers: int = Field(0, ge=0, description="Worker processes; 0 is one for each core.")
    cluster: str | None = Field(None, description="A Dask scheduler to run on instead, such as `tcp://dask:8786`.")
    lock_timeout: float = Field(3600, ge=0, description="Seconds to wait for another writer.")


class MlflowSettings(Parameters):
    enabled: bool = Field(True, description="Whether jobs mirror their results to MLflow.")
    tracking_uri: str | None = Field(
        None, description="A server to use in the place of the workspace's own store. `MLFLOW_TRACKING_URI` prevails."
    )
    tables: bool = Field(True, description="Whether each run gets its returns, weights and rebalances as CSV files.")


class ScheduleSettings(Parameters):
    time: str = Field("22:30", description="The time of day at which a night begins.")
    weekdays: tuple[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"], ...] = Field(
        ("mon", "tue", "wed", "thu", "fri"), min_length=1, description="The days on which one does."
    )
    timezone: str = Field("UTC", description="The zone of that time, such as `America/New_York`.")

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
    folder: str = Field("inbox", description="Where files arrive, relative to the workspace.")
    settle_seconds: float = Field(60, ge=0, description="A younger file may still be growing, and is left alone.")
    options: dict[KindName, ImportOptions] = Field(
        default_factory=dict,
        description='By kind, the flags of `import`, as in `options.returns = {unit = "percent"}`.',
    )


class AlertSettings(Parameters):
    webhook: str | None = Field(None, description="The address that alerts are posted to.")
    tracking_error_limit: float | None = Field(
        None, gt=0, description="The realised tracking error that draws an alert, for a model with no limit of its own."
    )
    tracking_error_limits: dict[str, float] = Field(
        default_factory=dict,
        description="The same by a model's name or glob, as in `{\"tracker*\" = 0.015}`. It prevails over the model's "
        "own.",
    )
    stale_after_days: int = Field(5, ge=0, description="The age at which `status` calls prices stale.")
    summary: bool = Field(False, description="Whether the webhook gets a summary of every night, and not only alerts.")

    _webhook = field_validator("webhook")(_web_address)

    @model_validator(mode="after")
    def _has_an_address(self) -> Self:
        if self.summary and not self.webhook:
            raise key_error("summary", "has nowhere to go.", "Set alerts.webhook too.")
        return self


class ReportSettings(Parameters):
    nightly: bool = Field(False, description="Whether each night writes a report for each index.")
    folder: str = Field("reports", description="Where those go, relative to the workspace.")


class Feed(ImportOptions):
    """A download, with the options of its import."""

    source: Literal["url", "french", "yahoo"] = Field(description="Where it comes from.")
    kind: KindName | None = Field(None, description="The kind of import.")
    url: str | None = Field(None, description="The address, for the source `url`.")
    tickers: tuple[str, ...] = Field((), description="What to ask Yahoo for.")
    members_of: str | None = Field(None, description="Ask Yahoo for everyone who has been in this index since `start`.")
    start: Day = Field(None, description="The first date to ask for.")
    timeout: float = Field(
        60, gt=0, description="Seconds for each wait. The whole transfer may take ten times as long."
    )
    retries: int = Field(3, ge=0, le=10, description="How often a passing failure is tried again.")

    _url = field_validator("url")(_web_address)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs = {"url": ("url", "kind"), "french": ("name",), "yahoo": () if self.members_of else ("tickers",)}[
            self.source
        ]
        for key in (*needs, *(["index"] if self.kind and IMPORTS[self.kind].per_index else [])):
            if not getattr(self, key):
                raise key_error(key, f"missing; this {self.source} feed needs it.", "Add it.")
        if self.source == "yahoo" and self.kind not in (None, "prices", "benchmark"):
            raise key_error("kind", "Yahoo gives prices or a benchmark.", "Choose one of those.")
        return self


class Settings(Parameters):
    run: RunSettings = Field(default_factory=RunSettings, description="How a job uses the machine.")
    mlflow: MlflowSettings = Field(default_factory=MlflowSettings, description="The mirror in MLflow.")
    schedule: ScheduleSettings = Field(
        default_factory=ScheduleSettings, description="When `indexlab schedule` runs a night."
    )
    inbox: InboxSettings = Field(default_factory=InboxSettings, description="Files that each night imports.")
    alerts: AlertSettings = Field(default_factory=AlertSettings, description="Whom to tell, and of what.")
    report: ReportSettings = Field(default_factory=ReportSettings, description="The nightly report.")
    feeds: tuple[Feed, ...] = Field(
        (), description="Downloads, each a `[[feeds]]` block. One also takes the flags of its `import` as keys."
    )
    vocabulary: dict[str, tuple[str, ...]] = Field(
        default_factory=dict, description='By role, further names of columns, as in `close = ["Záró"]`.'
    )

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
