from typing import Literal

import numpy as np
from pydantic import Field

from indexlab.arrays import Matrix, Vector
from indexlab.optimization.lazy import Expression, cp
from indexlab.optimization.mixture import Regimes, fit_regimes, worst_weights
from indexlab.optimization.parts import Objective
from indexlab.optimization.portfolio import Portfolio
from indexlab.optimization.solvers.convex.program import Program
from indexlab.optimization.window import Window
from indexlab.units import PERCENT

_TANGENTS = np.sinh(np.linspace(-2.7, 2.7, 61))  # values of z, densest near zero, up to ±7.4
_EDGE_POINTS = 24


def _normal(z: Vector) -> tuple[Vector, Vector]:
    from scipy.special import ndtr

    return ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def partial_moment(mean: Vector, deviation: Vector, order: int) -> Vector:
    """E X₊^order for a normal X."""
    below, density = _normal(mean / deviation)
    if order == 1:
        return mean * below + deviation * density
    return (deviation**2 + mean**2) * below + deviation * mean * density


class MixtureShortfall(Objective):
    """Σ λ_k E_k(κ + e)₊^order over Gaussian regimes, for the worst λ near the fitted one.

    In a regime the moment (its root, for order 2) is convex and homogeneous in the mean and deviation of
    κ + e, so cvxpy gets it as an envelope of tangents. A cut holds the regimes' worst λ, then their z.
    """

    kind: Literal["mixture_shortfall"] = "mixture_shortfall"
    in_words = "minimises the expected shortfall against the index over market regimes"
    order: int = Field(1, ge=1, le=2, description="The power of the shortfall.")
    target: float = Field(0.0, description="κ: the excess return aimed at, per index date.")
    components: int = Field(3, ge=1, le=10, description="The number of regimes.")
    radius: float = Field(0.0, ge=0, description="The Kullback–Leibler distance that λ may move.")
    shrinkage: float = Field(0.01, gt=0, le=1, description="Of each covariance, toward the window's diagonal.")
    seed: int = Field(0, ge=0, lt=2**32, description="Seeds the fitting of the regimes.")

    @property
    def scale(self) -> float:
        return PERCENT**self.order

    def regimes(self, window: Window) -> Regimes:
        settings = self.components, self.shrinkage, self.seed
        return window.estimate((self.kind, settings), lambda: fit_regimes(window.returns, window.benchmark, *settings))

    def _moments(self, weights: Vector, window: Window) -> tuple[Vector, Vector]:
        """Each regime's mean and deviation of κ + e, where −e = (R − y)w + (Σw − 1)y."""
        regimes, position = self.regimes(window), np.r_[weights, weights.sum() - 1]
        ridge = np.square(regimes.ridge * position).sum()
        deviations = np.sqrt([np.square(root @ position).sum() + ridge + 1e-30 for root in regimes.roots])
        return self.target * window.dates_per_scenario - regimes.means @ position, deviations

    def _worst(self, weights: Vector, window: Window) -> tuple[Vector, Vector]:
        risks = partial_moment(*self._moments(weights, window), self.order)
        return risks, worst_weights(self.regimes(window).weights, risks, self.radius)

    def evaluate(self, weights: Vector, window: Window) -> float:
        risks, worst = self._worst(weights, window)
        return float(worst @ risks)

    def details(self, weights: Vector, window: Window) -> dict[str, float]:
        kinds = {"fitted": self.regimes(window).weights, "worst": self._worst(weights, window)[1]}
        return {f"regime_{k}_{kind}": float(w) for kind, shares in kinds.items() for k, w in enumerate(shares, 1)}

    def _slopes(self, z: Vector) -> tuple[Vector, Vector]:
        """The tangent at z = mean / deviation, as coefficients of those two."""
        below, density = _normal(z)
        if self.order == 1:
            return below, density
        root = np.sqrt(np.maximum(partial_moment(z, np.ones_like(z), 2), 1e-300))
        return (z * below + density) / root, below / root

    def _envelope(self, regimes: Regimes, cuts: list[Vector]) -> tuple[Matrix, list[tuple[Vector, Vector]]]:
        """The mixtures λ known so far, and each regime's tangents."""
        known = np.reshape(cuts, (len(cuts), 2, len(regimes.weights)))
        return np.vstack([regimes.weights, known[:, 0]]), [self._slopes(np.r_[_TANGENTS, z]) for z in known[:, 1].T]

    def formulate(self, portfolio: Portfolio) -> Expression:
        window, regimes = portfolio.window, self.regimes(portfolio.window)
        mixtures, tangents = self._envelope(regimes, portfolio.cuts_of(self))
        frozen, total = np.flatnonzero(portfolio.fixed), portfolio.times(np.ones(window.size))
        pinned = [portfolio.fixed[frozen]] if len(frozen) else []
        position, columns = cp.hstack([portfolio.variable, *pinned, total - 1]), np.r_[portfolio.free, frozen, -1]
        means, deviations, risks = (cp.Variable(len(tangents)) for _ in range(3))
        ridge = cp.Variable(1)
        portfolio.require(
            means == PERCENT * (self.target * window.dates_per_scenario - regimes.means[:, columns] @ position),
            ridge >= cp.norm(cp.multiply(PERCENT * regimes.ridge[columns], position)),
            risks >= 0,
            risks >= means,
        )
        for k, (root, (by_mean, by_deviation)) in enumerate(zip(regimes.roots, tangents, strict=True)):
            short = (
                np.linalg.qr(PERCENT * root[:, columns], mode="r")
                if len(root) > len(columns)
                else PERCENT * root[:, columns]
            )
            portfolio.require(
                deviations[k] >= cp.norm(cp.hstack([short @ position, ridge])),
                risks[k] >= by_mean * means[k] + by_deviation * deviations[k],
            )
        return cp.max(mixtures @ (risks if self.order == 1 else cp.square(risks))) / self.scale

    def cuts(self, weights: Vector, window: Window, known: list[Vector]) -> list[Vector]:
        means, deviations = self._moments(weights, window)
        mixtures, tangents = self._envelope(self.regimes(window), known)
        seen = [max((a * m + b * s).max(), m, 0) for (a, b), m, s in zip(tangents, means, deviations, strict=True)]
        risks, worst = self._worst(weights, window)
        if (mixtures @ np.power(seen, self.order)).max() >= (worst @ risks) * (1 - 1e-6) - 1e-10 / self.scale:
            return []
        return [np.r_[worst, np.clip(means / deviations, -8, 8)]]

    def approximate(self, program: Program, weights: Vector) -> None:
        window = program.window
        regimes, position = self.regimes(window), np.r_[weights, weights.sum() - 1]
        means, deviations = self._moments(weights, window)
        risks, worst = self._worst(weights, window)
        z = means / deviations
        below, density = _normal(z)
        if self.order == 1:
            first, second = (below, density), density / deviations * np.array([[z**0, -z], [-z, z**2]])
        else:
            first = 2 * (means * below + deviations * density), 2 * deviations * below
            second = 2 * np.array([[below, density], [density, below - z * density]])

        # The robust optimum tends to equalise the regimes' risks, where the worst λ jumps; so it gets many pieces.
        mixtures = np.vstack([worst, *window.estimate((self, "edge"), lambda: self._edge(regimes))])
        shares = (worst + regimes.weights) / 2
        bends = shares * first[1] / deviations

        def on_weights(rows: Matrix) -> Matrix:
            return rows[:, :-1] + rows[:, -1:]

        def add_squares(rows: Matrix, factors: Vector | float) -> None:
            program.minimise_squares(program.rows(moving := on_weights(rows), -moving @ weights), factors / 2)

        gradients = []
        for k, root in enumerate(regimes.roots):
            covaries = root @ position @ root + regimes.ridge**2 * position
            slopes = np.array([-regimes.means[k], covaries / deviations[k]])
            gradients.append(first[0][k] * slopes[0] + first[1][k] * slopes[1])
            factors, directions = np.linalg.eigh(shares[k] * second[:, :, k] - np.diag([0, bends[k]]))
            add_squares(directions.T @ slopes, factors)
            add_squares(root, bends[k])
        add_squares(np.r_[np.zeros(window.size), regimes.ridge[-1]][None], bends.sum())
        program.minimise_squared_distance(weights, bends.sum() / 2 * regimes.ridge[:-1] ** 2)
        pieces = on_weights(mixtures @ np.array(gradients))
        tangents = self.scale * program.rows(pieces, mixtures @ risks - pieces @ weights)
        program.minimise(1 / self.scale * (program.greatest(tangents) if self.radius else tangents.mean))

    def _edge(self, regimes: Regimes) -> list[Vector]:
        """Mixtures on the edge of the ball, in all directions."""
        directions = np.random.default_rng(0).normal(size=(_EDGE_POINTS if self.radius else 0, len(regimes.weights)))
        return [worst_weights(regimes.weights, direction, self.radius) for direction in directions]
