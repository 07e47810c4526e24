"""What a model reads beyond returns. One value drives loading, refusals, digests and windows."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

from indexlab.datasets import DATED_VALUES


class Need(NamedTuple):
    kind: str  # a field of Needs
    name: str = ""  # which one, of a kind that has several


@dataclass(frozen=True, kw_only=True)
class Needs:
    """The data that a part of a model reads. Its window gives it this, and refuses all else."""

    series: tuple[str, ...] = ()  # factor returns, by name
    rates: tuple[str, ...] = ()  # the same imported series, read as interest
    signals: tuple[str, ...] = ()  # scores by asset, by name
    values: tuple[str, ...] = ()  # dated values by asset, by the name of their import
    sectors: bool = False
    index_weights: bool = False
    issuers: bool = False
    volumes: bool = False
    delay: int = 0  # the days after its date before a value of `series` is known
    optional: bool = False  # read where it has been imported, and not missed where it has not

    def __post_init__(self) -> None:
        for field in fields(self):
            given = getattr(self, field.name)
            if isinstance(field.default, tuple):
                object.__setattr__(self, field.name, (given,) if isinstance(given, str) else tuple(given))
        if "size" in self.signals:  # which is made of them
            object.__setattr__(self, "index_weights", True)

    def __iter__(self) -> Iterator[Need]:
        for kind in (field.name for field in fields(self)):
            if isinstance(wanted := getattr(self, kind), tuple):
                yield from (Need(kind, name) for name in wanted)
            elif wanted and kind not in ("delay", "optional"):
                yield Need(kind)

    @cached_property
    def each(self) -> frozenset[Need]:
        return frozenset(self)

    @property
    def datasets(self) -> set[str]:
        """The datasets of dated values that must be loaded."""
        wanted = {*self.values, "volumes"} if self.volumes else set(self.values)
        return wanted & set(DATED_VALUES)

    @classmethod
    def union(cls, *parts: "Needs") -> "Needs":
        """All that any of them reads, required or not."""
        merged: dict[str, object] = {}
        for field in fields(cls):
            values = [getattr(part, field.name) for part in parts]
            if isinstance(field.default, tuple):
                merged[field.name] = tuple(dict.fromkeys(name for names in values for name in names))
            elif field.name != "optional":
                merged[field.name] = max(values, default=field.default)
        return cls(**merged)  # type: ignore[arg-type]


NOTHING = Needs()
