"""The base of every validated block of a spec."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator
from pydantic_core import PydanticCustomError

from indexlab.errors import suggest


def key_error(key: object, message: str) -> PydanticCustomError:
    """A validation error that belongs to one key of the block being read."""
    return PydanticCustomError("key", "{message}", {"key": str(key), "message": message})


class Parameters(BaseModel):
    """Immutable, with unknown keys refused by the nearest valid name."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key, value in given.items():
                if key not in cls.model_fields:
                    raise key_error(key, f"unknown key. {suggest(key, cls.model_fields)}")
                if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                    raise key_error(key, "takes a value, not true or false.")
        return given
