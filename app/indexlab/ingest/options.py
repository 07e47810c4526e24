"""What a user can say about a file where guessing cannot work."""

import codecs
from collections.abc import Mapping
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
