"""Bands on the total weight of each sector."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from indexlab.arrays import Matrix, Vector
from indexlab.market.needs import Needs
from indexlab.optimization.constraints.linear import Linear, giving_way
from indexlab.optimization.parts import Constraint, rounded
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters, key_error


class Band(Parameters):
    min_weight: float | None = None
    max_weight: float | None = Field(None, ge=0)
    max_active_weight: float | None = Field(None, ge=0, description="From the sector's weight in the index.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_weight is not None and self.max_weight is not None and self.min_weight > self.max_weight:
            raise key_error("min_weight", f"{self.min_weight:g} is above max_weight {self.max_weight:g}.", "Lower it.")
        return self


class Sectors(Band, Linear):
    """One band for every sector; a limit given in `by_sector` takes the place of the common one."""

    by_sector: dict[str, Band] = Field(default_factory=dict)

    @property
    def is_active(self) -> bool:
        return any(band.max_active_weight is not None for band in (self, *self.by_sector.values()))

    def needs(self) -> Needs:
        return Needs(sectors=True, index_weights=self.is_active)

    def _rows(self, window: Window) -> tuple[Matrix, Vector]:
        rows, limits = [np.zeros(window.size)], [1.0]
        for sector in sorted({*window.sectors, *self.by_sector}):
            inside = (window.sectors == sector).astype(float)
            own = self.by_sector.get(sector, Band()).model_dump(exclude_none=True)
            band = self.model_dump(exclude_none=True) | own
            sides = [(sign, band[key]) for sign, key in ((-1, "min_weight"), (1, "max_weight")) if key in band]
            if "max_active_weight" in band:
                centre = float((window.members.sectors == sector) @ window.members.benchmark_weights)
                sides += [(sign, centre + sign * band["max_active_weight"]) for sign in (-1, 1)]
            rows += [sign * inside for sign, _ in sides]
            limits += [sign * edge for sign, edge in sides]
        return np.array(rows), np.array(limits)

    def rows(self, window: Window) -> tuple[Matrix, Vector]:
        return window.estimate(self.model_dump_json(), lambda: self._rows(window))

    def around(self, window: Window, lower: Vector, upper: Vector) -> Constraint:
        return giving_way(self, window, lower, upper)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        return f"sectors wider by {rounded(0, slack)}" if slack else "sectors"
