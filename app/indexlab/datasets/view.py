"""A view of the SQL interface."""

from dataclasses import dataclass


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    columns: dict[str, str]  # name: the comment that SQL clients show
    source: str  # a query with at least those columns
