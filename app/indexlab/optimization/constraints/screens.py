"""Assets that may not be held, for their value of a signal."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from indexlab.arrays import Mask, Vector
from indexlab.errors import listing
from indexlab.market.needs import Needs
from indexlab.optimization.constraints.weight_bounds import Restriction, largest_barred
from indexlab.optimization.measurement import Measurement
from indexlab.optimization.parts import Bound, Constraint
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters, key_error


class Screen(Parameters):
    min: float | None = Field(None, description="An asset with a lower value is not held.")
    max: float | None = Field(None, description="An asset with a higher value is not held.")
    missing: Literal["keep", "drop"] = Field("keep", description="What to do with an asset that has no value.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is None and self.max is None and self.missing == "keep":
            raise key_error(None, "screens nothing out.", "Give min, max, or `missing: drop`.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise key_error("min", f"{self.min:g} is above max {self.max:g}.", "Lower it.")
        return self

    def parts(self, signal: str) -> dict[str, Constraint]:
        edges = {"missing": 0.0 if self.missing == "drop" else None, "min": self.min, "max": self.max}
        return {key: Screened(signal, key, edge) for key, edge in edges.items() if edge is not None}


@dataclass(frozen=True)
class Screened(Bound):
    """One key of a screen. A step of loosening moves its edge to the next value that it kept out."""

    signal: str
    key: str
    edge: float  # under `missing`, 0 drops those with no value, and 1 keeps them
    stepped = True

    def needs(self) -> Needs:
        return Needs(signals=(self.signal,))

    def _values(self, window: Window) -> Vector:
        values = window.signal(self.signal)
        return np.isnan(values).astype(float) if self.key == "missing" else values

    def _out(self, window: Window) -> Mask:
        return self._values(window) < self.edge if self.key == "min" else self._values(window) > self.edge

    def limits(self, window: Window) -> tuple[Vector, Vector]:
        return Restriction.to(~self._out(window)).limits(window)

    def loosened(self, window: Window, slack: float) -> Constraint:
        beyond = np.unique(self._values(window)[self._out(window)])[:: -1 if self.key == "min" else 1]
        return replace(self, edge=float(np.r_[self.edge, beyond][min(round(slack), len(beyond))]))

    def measure(self, weights: Vector, window: Window) -> Measurement:
        return largest_barred(weights, window, self._out(window))

    def breach(self, weights: Vector, window: Window) -> str:
        held = self._out(window) & (np.abs(weights) > self.tolerance)
        return f"{self.describe(window)} is missed by holding {listing(window.tickers[held], 3)}"

    def describe(self, window: Window, slack: float = 0.0) -> str:
        edge = ("drop", "keep")[int(self.edge)] if self.key == "missing" else f"{self.edge:.15g}"
        return f"screens.{self.signal}.{self.key} {edge}"
