"""Bands on the total weight of each sector."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from indexlab.arrays import Matrix, Vector
from indexlab.market.needs import Needs
from indexlab.optimization.constraints.linear import Linear, giving_way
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


class _Side(NamedTuple):
    """row @ w ≤ limit."""

    sector: str
    row: Vector
    limit: float
    size: float  # the number in the spec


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
                    yield _Side(sector, sign * inside, sign * band[key], abs(band[key]))
            if (width := band.get("max_active_weight")) is not None:
                centre = float((window.members.sectors == sector) @ window.members.benchmark_weights)
                yield from (_Side(sector, sign * inside, sign * (centre + sign * width), width) for sign in (-1, 1))

    def _rows(self, window: Window) -> tuple[Matrix, Vector]:
        sides = [_Side("", np.zeros(window.size), 1.0, 0.0), *self._sides(window)]
        return np.array([side.row for side in sides]), np.array([side.limit for side in sides])

    def room(self, weights: Vector, window: Window) -> float | None:
        rooms = (float(side.limit - side.row @ weights) / side.size for side in self._sides(window) if side.size)
        return min(rooms, default=None)

    def breach(self, weights: Vector, window: Window) -> str:
        worst = max(self._sides(window), key=lambda side: side.row @ weights - side.limit)
        return f"{super().breach(weights, window)} in {worst.sector}"

    def rows(self, window: Window) -> tuple[Matrix, Vector]:
        return window.estimate(self.model_dump_json(), lambda: self._rows(window))

    def around(self, window: Window, lower: Vector, upper: Vector) -> Constraint:
        return giving_way(self, window, lower, upper)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"sectors wider by {rounded(0, slack)}" if slack else "sectors"
