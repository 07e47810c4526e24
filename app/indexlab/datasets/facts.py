"""What models read of a dataset's rows, so that a restatement can be traced to the row that caused it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Fact:
    """One thing that a row says. Every field but `label` and `needs` is SQL over the row."""

    label: str  # for people, such as "the prices"; the name of the series or the index follows it
    value: str  # a change in any other column is none of this fact
    where: str = "true"
    name: str = "NULL"  # which series it is, as `Needs` names it
    index: str = "NULL"  # the index that it belongs to
    ticker: str = "NULL"
    date: str = "NULL"
    known_on: str | None = None  # when a model can first read it, if that is not its date
    needs: tuple[str, ...] = ()  # the fields of `Needs` of which a model must have one; with none, every model reads it
