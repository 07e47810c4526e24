"""What a user can say about a file where guessing cannot work."""

import codecs
import datetime
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import Field, ValidationError, field_validator

from indexlab.errors import InputError
from indexlab.parameters import Day, Parameters, first_complaint, key_error


class ImportOptions(Parameters):
    """The flags of `import`, the keywords of `Workspace.import_*`, and the keys of a feed."""

    index: str | None = None
    unit: Literal["level", "percent", "decimal"] | None = None
    column: str | None = None
    date_column: str | None = None
    ticker_column: str | None = None
    ticker: str | None = None
    date: Day = None
    date_format: str | None = None
    decimal: Literal["point", "comma"] | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    section: str | None = None
    missing: tuple[str, ...] = ()
    duplicates: Literal["first", "last"] | None = None
    name: str | None = None
    delay: int | None = Field(None, ge=0, le=3650)
    where: tuple[tuple[str, str], ...] = ()
    dates: str | None = None
    prefix: str | None = Field(None, pattern=r"^[\w -]{1,40}$")
    replace: bool = False
    wide: bool = False
    excess: bool = False
    annual_yield: bool = False
    link: bool = False
    trust_unit: bool = False

    @field_validator("index")
    @classmethod
    def _index(cls, name: str | None) -> str | None:
        if name is not None and (not name or not name.isprintable() or name != name.strip() or name == "all"):
            raise key_error(None, "must be one line of text with no space at either end, and not `all`.", "Rename it.")
        return name

    @field_validator("where", mode="before")
    @classmethod
    def _conditions(cls, given: Any) -> Any:
        listed = given.items() if isinstance(given, Mapping) else [given] if isinstance(given, str) else given
        if not isinstance(listed, Iterable):
            return given
        pairs = [each.split("=", 1) if isinstance(each, str) else each for each in listed]
        if any(isinstance(pair, list) and len(pair) != 2 for pair in pairs):
            raise key_error(None, "must be COLUMN=VALUE.", "Write it as SERIES=EQ.")
        return pairs

    @field_validator("dates")
    @classmethod
    def _spacing(cls, given: str | None) -> str | None:
        spacing, _, first = (given or "").partition(":")
        try:
            if given is None or (spacing in ("daily", "weekly", "monthly") and datetime.date.fromisoformat(first)):
                return given
        except ValueError:
            pass
        cause = "must be daily, weekly or monthly, a colon, and the first row's date."
        raise key_error(None, cause, "Write it as weekly:2000-01-07.")

    @field_validator("separator")
    @classmethod
    def _separator(cls, given: str | None) -> str | None:
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(given or "", given)
        if given is not None and (len(given) != 1 or not given.isascii() or given in '"\r\n\0'):
            raise key_error(None, "must be one character.", "Give that, or `tab` or `space`.")
        return given

    @field_validator("encoding")
    @classmethod
    def _encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise key_error(None, f"'{name}' is not an encoding.", "Try utf-8, cp1252 or shift_jis.") from None
        return name and codecs.lookup(name).name


def import_options(given: Mapping[str, Any]) -> ImportOptions:
    try:
        return ImportOptions.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        found = first_complaint(error)
        raise InputError(found.cause, found.remedy, place=f"option {found.place}") from None
