"""The arguments that several verbs share, as users give them."""

from collections.abc import Iterable
from datetime import date, datetime

from indexlab.errors import InputError

Names = str | Iterable[str] | None
When = date | str | None


def as_names(given: Names) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


def as_day(given: When, name: str) -> date | None:
    if given is None or isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise InputError(f"'{given}' is not a date.", "Write it as 2024-12-31.", place=name) from None


def as_span(start: When, end: When) -> tuple[date | None, date | None]:
    first, last = as_day(start, "--from"), as_day(end, "--to")
    if first and last and last < first:
        raise InputError(f"--to {last} is before --from {first}.", "Swap them.")
    return first, last
