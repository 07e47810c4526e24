"""Limits on the portfolio's exposure x'w to a signal x."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from indexlab.arrays import Matrix, Vector
from indexlab.market.needs import Needs
from indexlab.optimization.constraints.linear import Linear
from indexlab.optimization.measurement import Measurement
from indexlab.optimization.parts import Constraint, rounded
from indexlab.optimization.window import Window
from indexlab.parameters import Parameters, key_error

_DAYS_A_YEAR = 365.25
_PAIRS = (("min", "max"), ("min_active", "max_active"), ("min_ratio", "max_ratio"))


class Exposure(Parameters):
    min: float | None = Field(None, description="The least exposure.")
    max: float | None = Field(None, description="The greatest exposure.")
    min_active: float | None = Field(None, description="The least exposure less the index's.")
    max_active: float | None = Field(None, description="The greatest exposure less the index's.")
    min_ratio: float | None = Field(None, description="The least exposure, as a multiple of the index's.")
    max_ratio: float | None = Field(None, description="The greatest exposure, as a multiple of the index's.")
    yearly_cut: float | None = Field(None, gt=0, lt=1, description="The first upper limit falls by this share a year.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.model_dump(exclude_none=True)
        if not given:
            raise key_error(None, "sets no limit.", "Give one, such as {max_ratio: 0.5}.")
        for low, high in _PAIRS:
            if given.get(low, -np.inf) > given.get(high, np.inf):
                raise key_error(low, f"{given[low]:g} is above {high} {given[high]:g}.", "Lower it.")
        if self.yearly_cut and not any(high in given for _, high in _PAIRS):
            raise key_error("yearly_cut", "has no limit to cut.", "Add max, max_active or max_ratio.")
        return self

    def parts(self, signal: str) -> dict[str, Constraint]:
        given = self.model_dump(exclude_none=True, exclude={"yearly_cut"})
        limits = {key: _Level(signal, key, value) for key, value in given.items()}
        caps = tuple(limit for key, limit in limits.items() if key.startswith("max"))
        return {
            **limits,
            **({"yearly_cut": _Path(signal, "yearly_cut", self.yearly_cut, caps)} if self.yearly_cut else {}),
        }


@dataclass(frozen=True)
class _Side(Linear):
    """One side of one exposure. Its row is divided by the signal's typical size, so that tolerances suit any signal."""

    signal: str
    key: str
    value: float

    @property
    def sign(self) -> int:
        return -1 if self.key.startswith("min") else 1

    @abstractmethod
    def edge(self, window: Window) -> float:
        """The limit on x'w."""

    def _size(self, window: Window) -> float:
        return float(np.abs(window.filled_signal(self.signal)).mean()) or 1.0

    def rows(self, window: Window) -> tuple[Matrix, Vector]:
        factor = self.sign / self._size(window)
        return factor * window.filled_signal(self.signal)[None], np.array([factor * self.edge(window)])

    def measure(self, weights: Vector, window: Window) -> Measurement:
        exposure = float(window.filled_signal(self.signal) @ weights)
        edge = self.edge(window)
        return Measurement(exposure, edge, headroom=self.sign * (edge - exposure)).out_of(edge)

    def breach(self, weights: Vector, window: Window) -> str:
        reached, edge = window.filled_signal(self.signal) @ weights, self.edge(window)
        return f"{self.describe(window)} is missed: the exposure is {reached:.6g}, and its limit {edge:.6g}"


@dataclass(frozen=True)
class _Level(_Side):
    def needs(self) -> Needs:
        return Needs(signals=(self.signal,), index_weights="_" in self.key)

    def _terms(self, window: Window) -> tuple[float, float]:
        """The edge is the first plus the second times the spec's value."""
        if "_" not in self.key:
            return 0.0, 1.0
        of_index = float(window.members.filled_signal(self.signal) @ window.members.benchmark_weights)
        return (of_index, 1.0) if self.key.endswith("active") else (0.0, of_index)

    def edge(self, window: Window) -> float:
        base, unit = self._terms(window)
        return base + unit * self.value

    def measure(self, weights: Vector, window: Window) -> Measurement:
        """In the terms of its key: the exposure itself, less the index's, or as a multiple of the index's."""
        plain = super().measure(weights, window)
        base, unit = self._terms(window)
        if not unit:  # there is no ratio to an index with no exposure
            return plain
        value = (plain.value - base) / unit
        return Measurement(value, self.value, headroom=plain.headroom / abs(unit)).out_of(self.value)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        moved = slack and self.sign * slack * self._size(window) / (self._terms(window)[1] or np.nan)
        return f"exposures.{self.signal}.{self.key} {rounded(self.value, moved)}"


@dataclass(frozen=True)
class _Path(_Side):
    """The first rebalance's tightest upper limit × (1 − cut)^years."""

    caps: tuple[_Level, ...]

    def needs(self) -> Needs:
        return Needs.union(*(each.needs() for each in self.caps))

    def edge(self, window: Window) -> float:
        first = window.at_first(self.signal)
        years = (window.date - first.date) / np.timedelta64(1, "D") / _DAYS_A_YEAR
        return min(each.edge(first) for each in self.caps) * (1 - self.value) ** float(years)

    def describe(self, window: Window, slack: float = 0.0) -> str:
        edge = rounded(self.edge(window), slack * self._size(window))
        return f"exposures.{self.signal}.yearly_cut {self.value:g} (at most {edge})"
