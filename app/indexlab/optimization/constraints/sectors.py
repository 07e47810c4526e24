"""Bands on the total weight of each sector."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from indexlab.arrays import Matrix, Vector
from indexlab.market.needs import Needs
from indexlab.optimization.constraints.linear import Linear, giving_way
from indexlab.optimization.measurement import NOTHING_TO_LIMIT, Measurement
from indexlab.optimization.parts import Constraint, rounded
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters, key_error


class Band(Parameters):
    min_weight: float | None = Field(None, description="The sector's least weight.")
    max_weight: float | None = Field(None, ge=0, description="The sector's greatest weight.")
    max_active_weight: float | None = Field(
        None, ge=0, description="How far the sector's weight may be from the index's."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_weight is not None and self.max_weight is not None and self.min_weight > self.max_weight:
            raise key_error("min_weight", f"{self.min_weight:g} is above max_weight {self.max_weight:g}.", "Lower it.")
        return self


@dataclass(frozen=True, eq=False)
class _Side:
    """One side of one sector's band: row @ w ≤ limit."""

    sector: str
    inside: Vector  # 1 for the sector's assets, else 0
    sign: int  # +1 for an upper limit, −1 for a lower
    edge: float  # the sector's weight at the limit
    given: float  # the number in the spec
    is_active: bool = False  # whether that number is a distance from the index's weight

    @property
    def row(self) -> Vector:
        return self.sign * self.inside

    @property
    def limit(self) -> float:
        return self.sign * self.edge

    def measure(self, weights: Vector) -> Measurement:
        headroom = float(self.limit - self.row @ weights)
        value = self.given - headroom if self.is_active else float(self.inside @ weights)
        return Measurement(value, self.given, headroom, self.sector).out_of(self.given)


class Sectors(Band, Linear):
    """One band for every sector; a limit given in `by_sector` takes the place of the common one."""

    by_sector: dict[str, Band] = Field(
        default_factory=dict, description="By a sector's name, limits that take the place of the common ones."
    )

    @property
    def is_active(self) -> bool:
        return any(band.max_active_weight is not None for band in (self, *self.by_sector.values()))

    def needs(self) -> Needs:
        return Needs(sectors=True, index_weights=self.is_active)

    def _sides(self, window: Window) -> Iterator[_Side]:
        for sector in sorted({*window.sectors, *self.by_sector}):
            inside = (window.sectors == sector).astype(float)
            own = self.by_sector.get(sector, Band()).model_dump(exclude_none=True)
            band = self.model_dump(exclude_none=True) | own
            for sign, key in ((-1, "min_weight"), (1, "max_weight")):
                if key in band:
                    yield _Side(sector, inside, sign, edge=band[key], given=band[key])
            if (width := band.get("max_active_weight")) is not None:
                centre = float((window.members.sectors == sector) @ window.members.benchmark_weights)
                for sign in (-1, 1):
                    yield _Side(sector, inside, sign, edge=centre + sign * width, given=width, is_active=True)

    def _rows(self, window: Window) -> tuple[Matrix, Vector]:
        always_kept = _Side("", np.zeros(window.size), sign=1, edge=1.0, given=0.0)  # so that there is a row
        sides = [always_kept, *self._sides(window)]
        return np.array([side.row for side in sides]), np.array([side.limit for side in sides])

    def measure(self, weights: Vector, window: Window) -> Measurement:
        """The band that is missed by the most or, if all are kept, the one that is most used."""
        sides = [side.measure(weights) for side in self._sides(window)]
        tightest = min(sides, key=lambda side: side.headroom, default=NOTHING_TO_LIMIT)
        if tightest.headroom < -self.tolerance:
            return tightest
        partly_used = [side for side in sides if side.allowance]
        return min(partly_used, key=lambda side: side.share_unused or 0.0, default=tightest)

    def breach(self, weights: Vector, window: Window) -> str:
        return f"{super().breach(weights, window)} in {self.measure(weights, window).subject}"

    def rows(self, window: Window) -> tuple[Matrix, Vector]:
        return window.estimate(self.model_dump_json(), lambda: self._rows(window))

    def around(self, window: Window, lower: Vector, upper: Vector) -> Constraint:
        return giving_way(self, window, lower, upper)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"sectors wider by {rounded(0, slack)}" if slack else "sectors"
