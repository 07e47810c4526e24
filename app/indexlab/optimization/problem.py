"""A rebalance's problem, and the check that every answer must pass."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from operator import is_
from typing import Self

import numpy as np

from indexlab.arrays import Indices, Vector
from indexlab.optimization.compliance import keeps
from indexlab.optimization.parts import DUST, Bound, Constraint, Objective, Part, Penalty
from indexlab.optimization.statuses import Status
from indexlab.optimization.window import Window

Cuts = dict[int, list[Vector]]  # by the id of the part that made them


@dataclass(frozen=True, eq=False)
class Solution:
    status: Status
    solver: str
    weights: Vector | None = None
    objective: float = np.nan
    gap: float = np.nan
    reason: str = ""
    not_unique: bool = False  # other weights are as good
    unbounded: bool = False  # it failed since the objective has no lower bound


@dataclass(frozen=True, eq=False)
class Problem:
    window: Window
    objective: Objective
    penalties: tuple[Penalty, ...]
    constraints: tuple[Constraint, ...]
    relaxable: tuple[Constraint, ...] = ()  # those of the constraints that may give way, first to last
    cuts: Cuts = field(default_factory=dict)  # valid for any bounds, so shared with restricted problems

    @property
    def parts(self) -> tuple[Part, ...]:
        return (self.objective, *self.penalties, *self.constraints)

    def seen_by(self, part: Part) -> Window:
        return self.window.limited_to(part.needs())

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        lower, upper = np.full(self.window.size, -np.inf), np.full(self.window.size, np.inf)
        for constraint in self.constraints:
            if isinstance(constraint, Bound):
                least, most = constraint.range(self.seen_by(constraint))
                lower, upper = np.maximum(lower, least), np.minimum(upper, most)
        return lower, upper

    @cached_property
    def free(self) -> Indices:
        lower, upper = self.bounds
        return np.flatnonzero(lower != upper)

    @property
    def fixed(self) -> Vector:
        """The weights of the assets that the bounds pin; zero for the free ones."""
        lower, upper = self.bounds
        return np.where(lower == upper, lower, 0.0)

    def swapped(self, old: Constraint, *new: Constraint) -> Self:
        """With other constraints, or none, in the place of one."""
        return replace(
            self, constraints=tuple(c for each in self.constraints for c in (new if each is old else [each]))
        )

    @property
    def relaxation(self) -> Self:
        """The convex problem that this one implies."""
        implied = (each.implied(self.window, *self.bounds) for each in self.constraints)
        limits = tuple(chain.from_iterable(implied))
        is_same = len(limits) == len(self.constraints) and all(map(is_, limits, self.constraints))
        return self if is_same else replace(self, constraints=limits)

    def under(self, *constraints: Constraint) -> Self:
        return replace(self, constraints=(*self.constraints, *constraints))

    @property
    def terms(self) -> list[Objective | Penalty]:
        """What is summed and minimised."""
        return [self.objective, *self.penalties]

    def penalty(self, weights: Vector) -> float:
        return sum(part.evaluate(weights, self.seen_by(part)) for part in self.penalties)

    def value(self, weights: Vector) -> float:
        return self.objective.with_penalty(weights, self.seen_by(self.objective), self.penalty(weights))

    def broken(self, weights: Vector) -> list[Constraint]:
        """The constraints that these weights break. NaN breaks them all."""
        return [each for each in self.constraints if not keeps(each, weights, self.seen_by(each))]

    def add_cuts(self, weights: Vector, parts: tuple[Part, ...]) -> bool:
        """Whether the weights call for more cutting planes, which are then kept."""
        added = False
        for part in parts:
            if new := part.cuts(weights, self.window, self.cuts.get(id(part), [])):
                self.cuts.setdefault(id(part), []).extend(new)
                added = True
        return added

    def spread(self, free_weights: Vector) -> Vector:
        """A solver's variables as a weight for every asset."""
        weights = self.fixed
        weights[self.free] = free_weights
        return weights

    def without_dust(self, raw: Vector) -> Vector:
        """Clear negligible weights and overshoots, and hand what they held to the assets with room for it."""
        lower, upper = self.bounds
        weights = np.clip(np.where(np.abs(raw) < DUST, 0.0, raw), lower, upper)
        if self.window.budget is not None and abs(missing := self.window.budget - weights.sum()) < 1e3 * DUST:
            room = np.minimum(np.abs(weights), upper - weights if missing > 0 else weights - lower)
            if room.sum() > 2 * abs(missing):
                weights += missing * room / room.sum()
        return weights


Solver = Callable[[Problem], Solution]
