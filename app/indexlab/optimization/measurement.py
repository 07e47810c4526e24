"""Where a portfolio stands against one limit, in that limit's own units."""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Self


@dataclass(frozen=True)
class Measurement:
    """A limit on each asset, sector or issuer is measured on the worst of them, which is then the `subject`."""

    value: float
    bound: float
    headroom: float  # how far the value may still move towards the bound; negative once it is past
    subject: str | None = None
    allowance: float | None = None  # the headroom of a limit that is wholly unused, if its use is a matter of degree

    @classmethod
    def at_most(cls, value: float, bound: float, subject: str | None = None) -> Self:
        return cls(float(value), float(bound), headroom=float(bound - value), subject=subject)

    @classmethod
    def at_least(cls, value: float, bound: float, subject: str | None = None) -> Self:
        return cls(float(value), float(bound), headroom=float(value - bound), subject=subject)

    @classmethod
    def exactly(cls, value: float, bound: float) -> Self:
        return cls(float(value), float(bound), headroom=0.0 - abs(value - bound))

    def out_of(self, allowance: float) -> Self:
        """The same, for a limit that can be partly used. A limit of zero cannot be."""
        return replace(self, allowance=abs(allowance) or None)

    @property
    def share_unused(self) -> float | None:
        if self.allowance is None:
            return None
        return self.headroom / self.allowance


NOTHING_TO_LIMIT = Measurement(value=nan, bound=nan, headroom=inf)  # such as a least trade, where nothing is traded
NOT_MEASURED = Measurement(value=nan, bound=nan, headroom=nan)
