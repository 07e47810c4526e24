"""Why a run gives way to another."""

from dataclasses import dataclass
from enum import StrEnum


class Supersession(StrEnum):
    """The kind of change, as `runs.superseded_for` has it."""

    DATA = "data"
    RULES = "rules"
    SPEC = "spec"
    CODE = "code"

    @property
    def is_restatement(self) -> bool:
        """Whether the same version was recomputed. Otherwise a new version took its place."""
        return self in (Supersession.DATA, Supersession.RULES)


@dataclass(frozen=True)
class Reason:
    kind: Supersession
    text: str  # for people
