"""The base of every validated block of keys: in a spec, in the settings, or among an import's options."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Tag, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from indexlab.errors import InputError, suggest


def key_error(key: object, cause: str, remedy: str = "") -> PydanticCustomError:
    """A validation error that belongs to one key of the block being read or, with None, to the value at hand."""
    return PydanticCustomError("key", "{cause}", {"key": key and str(key), "cause": cause, "remedy": remedy})


@contextmanager
def as_key_error() -> Iterator[None]:
    """Inside a validator, for a check that also serves callers outside a block of keys."""
    try:
        yield
    except InputError as error:
        raise key_error(None, error.cause, error.remedy) from None


def _iso_date(given: Any) -> Any:
    """Left to pydantic, 20120103 would be a count of seconds since 1970."""
    if given is None or isinstance(given, date):
        return given
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise key_error(None, f"'{given}' is not a date.", "Write it as 2012-01-31.") from None


Day = Annotated[date | None, BeforeValidator(_iso_date)]


def _number_or_name(given: Any) -> str:
    """Text that was meant as a number, such as 1e-3 or 5%, is judged as one."""
    is_name = isinstance(given, str) and not re.fullmatch(
        r"[-+]?([\d.,]+(e[-+]?\d+)?|nan|inf)\s*(%|bps?)?|", given, re.I
    )
    return "<name>" if is_name else "<number>"


# For a key that takes a number or a signal's name: Annotated[Annotated[float, NUMBER] | Name, NUMBER_OR_NAME].
NUMBER, NUMBER_OR_NAME = Tag("<number>"), Discriminator(_number_or_name)
Name = Annotated[str, Tag("<name>")]


class Parameters(BaseModel):
    """Immutable, with unknown keys refused by the nearest valid name."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key, value in given.items():
                if key not in cls.model_fields:
                    raise key_error(key, "unknown key.", suggest(key, cls.model_fields))
                annotation = cls.model_fields[key].annotation
                if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
                    raise key_error(key, "takes a value, not true or false.", "Give one, or leave the key out.")
        return given


def first_complaint(error: ValidationError) -> InputError:
    """Its place is the key's dotted path."""
    first = error.errors()[0]
    context, given = first.get("ctx", {}), first["input"]
    path = [str(step) for step in first["loc"] if not str(step).startswith("<") and step != "[key]"]
    match first["type"]:
        case "key":
            path += [context["key"]] if context["key"] else []
            cause, remedy = context["cause"], context["remedy"]
        case "value_error":  # from a plug-in's validator
            cause, remedy = str(context["error"]), ""
        case "missing":
            cause, remedy = "missing.", "Add it, or name a `preset`." if path == ["objective"] else "Add it."
        case "literal_error":
            cause, remedy = f"'{given}' is not known.", suggest(given, context["expected"].split("'")[1::2])
        case "model_type" | "dict_type":
            cause, remedy = f"must be a block of keys, not '{given}'.", "Write it as {key: value}."
        case "tuple_type":
            cause, remedy = "must be a list.", f"Write it as [{given}]."
        case _:
            rule = first["msg"].replace("Input should", "must").replace("Tuple should", "must").split(", unable")[0]
            cause, remedy = f"{rule.replace(' after validation', '')}; it is {str(given)[:60]}.", "Change it."
    return InputError(cause, remedy, place=".".join(path))


def flatten(keys: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested keys as dotted paths."""
    flat: dict[str, Any] = {}
    for key, value in keys.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) and value else {f"{prefix}{key}": value}
    return flat
