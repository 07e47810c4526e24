"""The arguments that several verbs share, as users give them."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, time

from indexlab.errors import InputError

Names = str | Iterable[str] | None
When = date | str | None


def as_names(given: Names) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


def as_tags(given: Mapping[str, object] | Names, needs_values: bool) -> Mapping[str, object]:
    """From a mapping, or from texts KEY=VALUE. A key alone has the value None."""
    if isinstance(given, Mapping):
        return given
    tags: dict[str, str | None] = {}
    for text in as_names(given):
        key, has_value, value = text.partition("=")
        if needs_values and not has_value:
            raise InputError(f"The tag '{key}' has no value.", "Write it as KEY=VALUE, or give --remove.")
        tags[key] = value if has_value else None
    return tags


def as_day(given: When, name: str) -> date | None:
    if given is None or isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise InputError(f"'{given}' is not a date.", "Write it as 2024-12-31.", place=name) from None


def as_moment(given: int | date | str | None) -> int | datetime | None:
    """An import's id, or a UTC time. A day alone stands for its end."""
    if given is None:
        return None
    if not isinstance(given, date):
        text = str(given).strip()
        if re.fullmatch(r"[0-9]{1,9}", text):
            return int(text)
        given = _parse_time(text)
    if not isinstance(given, datetime):
        return datetime.combine(given, time.max)
    if not given.tzinfo:
        return given
    try:
        return given.astimezone(UTC).replace(tzinfo=None)
    except OverflowError:
        raise InputError(f"{given} has no time in UTC.", "Check its year.", place="--known-at") from None


def _parse_time(text: str) -> date:
    with suppress(ValueError):
        return date.fromisoformat(text)
    with suppress(ValueError):
        return datetime.fromisoformat(text.removesuffix(" UTC"))
    raise InputError(
        f"'{text}' is neither an import's id nor a time.",
        "Give an id from `indexlab imports list`, or a UTC time such as 2024-12-31T18:00.",
        place="--known-at",
    )


def as_span(start: When, end: When) -> tuple[date | None, date | None]:
    first, last = as_day(start, "--from"), as_day(end, "--to")
    if first and last and last < first:
        raise InputError(f"--to {last} is before --from {first}.", "Swap them.")
    return first, last
