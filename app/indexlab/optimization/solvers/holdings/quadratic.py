"""Choosing few names for a quadratic, where the worth of every drop and swap follows from one small inverse.

To minimise w'Cw − 2b'w over a set of names with H = C⁻¹ on that set: dropping name i, while the others make up for it,
costs w_i²/H_ii. Adding name j gains g_j²/s_j, for its slope g = Cw − b and the variance s_j that the set cannot hedge.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from indexlab.arrays import Indices, Mask, Matrix, Vector

_CLAMPING_ROUNDS = 8
_TRIED_SWAPS = 4  # a swap's promise ignores the others' bounds, so the best few are tried
LARGE = 200_000  # cells in the table of swaps, from which on it costs far more than trying a swap
_WORTH_ANOTHER = 0.002  # a sweep's share of all that has been gained


def eliminate(matrix: Matrix, weights: Vector, droppable: Mask) -> Iterator[tuple[int, float, Vector]]:
    """Drop the cheapest name, again and again. Gives each with its loss, and the weights that then remain."""
    inverse, droppable = np.linalg.inv(matrix), droppable.copy()
    pivots, sides, removed = np.diag(inverse).copy(), np.sign(weights), np.empty((int(droppable.sum()), len(matrix)))
    for count in range(len(removed)):
        # A weight that has changed sides is one that a bound would have cleared.
        losses = np.divide(
            np.maximum(weights * sides, 0) ** 2, pivots, out=np.full(len(pivots), np.inf), where=droppable
        )
        at = int(np.argmin(losses))
        column = inverse[at] - removed[:count, at] @ removed[:count]
        loss, weights = weights[at] ** 2 / column[at], weights - column * (weights[at] / column[at])
        removed[count], droppable[at] = column / np.sqrt(column[at]), False
        pivots -= removed[count] ** 2
        yield at, float(loss), weights


class Fit(NamedTuple):
    value: float
    names: Indices
    weights: Vector
    clamped: Mask  # at a bound


@dataclass(frozen=True, eq=False)
class Quadratic:
    """w'Cw − 2b'w, where a name that is held lies within its bounds and is at least `size`, long or short."""

    matrix: Matrix
    pull: Vector
    lower: Vector
    upper: Vector
    size: float

    @property
    def required(self) -> Mask:
        return (self.lower > 0) | (self.upper < 0)

    def _allowed(self, weights: Vector, names: Indices) -> Vector:
        lower, upper = self.lower[names], self.upper[names]
        if not (lower < 0).any():
            return np.minimum(np.maximum(weights, np.maximum(lower, self.size)), upper)
        short = (weights < 0) & (lower < 0)
        return np.minimum(
            np.maximum(np.where(short, np.minimum(weights, -self.size), np.maximum(weights, self.size)), lower), upper
        )

    def fit(self, names: Indices) -> Fit:
        """The best weights on these names; nearly so, if several meet their bounds."""
        matrix, pull = self.matrix[names[:, None], names], self.pull[names]
        weights, clamped = cast(Vector, np.linalg.solve(matrix, pull)), np.zeros(len(names), dtype=bool)
        for _ in range(_CLAMPING_ROUNDS):
            allowed = self._allowed(weights, names)
            if (allowed == weights).all():
                break
            weights, clamped = allowed, clamped | (allowed != weights)
            free = ~clamped
            weights[free] = np.linalg.solve(matrix[free][:, free], pull[free] - matrix[free] @ (weights * clamped))
        return Fit(float(weights @ (matrix @ weights - 2 * pull)), names, weights, clamped)

    def _changes(self, fit: Fit) -> Matrix:
        """The change of value for each name that leaves (rows; the last is for none) and each that enters."""
        rows, weights = self.matrix[fit.names], fit.weights
        free, every = ~fit.clamped, np.arange(len(self.pull))
        inverse = np.linalg.inv((loose := rows if free.all() else rows[free])[:, fit.names[free]])
        hedge, pivots = inverse @ loose, np.diag(inverse)
        slope, unhedged = weights @ rows - self.pull, self.matrix.diagonal() - np.einsum("ij,ij->j", loose, hedge)

        losses = np.zeros(len(weights) + 1)
        slopes, stiffness = np.tile(slope, (len(losses), 1)), np.tile(unhedged, (len(losses), 1))
        at = np.flatnonzero(free)
        losses[at] = weights[at] ** 2 / pivots
        own = slice(len(at)) if free.all() else at  # a slice spares two copies
        slopes[own] -= hedge * (weights[at] / pivots)[:, None]
        stiffness[own] += hedge**2 / pivots[:, None]
        if len(at := np.flatnonzero(fit.clamped)):
            losses[at] = weights[at] * (weights[at] * unhedged[fit.names[at]] - 2 * slope[fit.names[at]])
            slopes[at] -= weights[at, None] * (rows[at] - rows[at][:, fit.names[free]] @ hedge)
        losses[:-1][self.required[fit.names]] = np.inf

        stiffness[:, fit.names] = 1.0
        steps = self._allowed(-slopes / stiffness, every)
        changes = stiffness  # in place from here on, since a large table costs its memory's traffic
        changes *= steps
        changes += 2 * slopes
        changes *= steps
        changes += losses[:, None]
        changes[:, fit.names] = np.inf
        return changes

    def swaps(self, fit: Fit, count: int) -> Iterator[tuple[float, Indices]]:
        """The most promising sets one swap away, best first, each with its promised change."""
        changes = self._changes(fit)[:-1].ravel()
        best = np.argpartition(changes, count)[:count] if count < len(changes) else np.arange(len(changes))
        for cell in best[np.lexsort((best, changes[best]))]:
            if np.isfinite(changes[cell]):
                names = fit.names.copy()
                names[cell // len(self.pull)] = cell % len(self.pull)
                yield float(changes[cell]), np.sort(names)

    def grown(self, fit: Fit) -> Fit:
        """With the best further name."""
        return self.fit(np.sort(np.r_[fit.names, np.argmin(self._changes(fit)[-1])]))

    def _swept(self, fit: Fit) -> Fit:
        """After many swaps from one table, each judged exactly by the inverse as the earlier ones have left it."""
        free, clamped = ~fit.clamped, fit.names[fit.clamped]
        changes, names, weights = self._changes(fit)[:-1][free], fit.names[free], fit.weights[free]
        inverse = np.linalg.inv(self.matrix[names[:, None], names])
        pull = self.pull - fit.weights[fit.clamped] @ self.matrix[clamped]
        for at in np.argsort(changes.min(axis=1), kind="stable"):
            if not changes[at, new := int(changes[at].argmin())] < 0:
                continue
            # Drop the name at this place, and then add the new one there.
            column, shared = inverse[at] / inverse[at, at], self.matrix[new, names]
            rest, hedge = weights - weights[at] * column, inverse @ shared - (inverse[at] @ shared) * column
            slope, unhedged = shared @ rest - pull[new], self.matrix[new, new] - shared @ hedge
            hedge[at], swapped = -1.0, np.where(names == names[at], new, names)
            trial = rest + slope / unhedged * hedge
            if (
                weights[at] ** 2 / inverse[at, at] < slope**2 / unhedged
                and (self._allowed(trial, swapped) == trial).all()
            ):
                inverse += np.array([hedge / unhedged, -inverse[at]]).T @ np.array([hedge, column])
                names, weights, changes[:, new] = swapped, trial, np.inf
        return self.fit(np.sort(np.r_[names, clamped]))

    def descend(self, fit: Fit, most_steps: int) -> tuple[Fit, int]:
        """Swap while that helps. Gives the result, and the steps that it took."""
        noise, gained, is_large = 1e-13 * abs(fit.value), 0.0, len(fit.names) * len(self.pull) > LARGE
        for step in range(most_steps):
            if is_large and (gain := fit.value - (swept := self._swept(fit)).value) > noise:
                fit, gained = swept, gained + gain
                if gain < _WORTH_ANOTHER * gained:
                    return fit, step + 1
                continue
            promising = (self.fit(names) for change, names in self.swaps(fit, _TRIED_SWAPS) if change < -noise)
            if (better := next((each for each in promising if each.value < fit.value - noise), None)) is None:
                return fit, step + 1
            fit = better
        return fit, most_steps
