"""A Gaussian mixture of market regimes, and its worst-case weights."""

import warnings
from dataclasses import dataclass

import numpy as np

from indexlab.arrays import Matrix, Vector
from indexlab.units import PERCENT

_PRINCIPAL_COMPONENTS = 5


@dataclass(frozen=True, eq=False)
class Regimes:
    """Moments of the active returns R − y and, as a last column, of y. The calmest regime comes first.

    Regime k's covariance is roots[k]'roots[k] + diag(ridge²).
    """

    weights: Vector
    means: Matrix
    roots: tuple[Matrix, ...]
    ridge: Vector


def fit_regimes(returns: Matrix, benchmark: Vector, components: int, shrinkage: float, seed: int) -> Regimes:
    """EM from k-means on the leading principal components, since on all the assets it degenerates."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    joint = PERCENT * np.c_[returns, benchmark]
    left, spread, _ = np.linalg.svd(joint - joint.mean(axis=0), full_matrices=False)
    leading = (left * spread)[:, :_PRINCIPAL_COMPONENTS]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # an unfinished EM step is still a mixture
        mixture = GaussianMixture(components, tol=1e-5, max_iter=300, random_state=seed).fit(leading)
    responsibilities = mixture.predict_proba(leading).T
    responsibilities = responsibilities[np.argsort(np.trace(mixture.covariances_, axis1=1, axis2=2), kind="stable")]
    responsibilities = responsibilities[responsibilities.sum(axis=1) > 1e-6]

    active = np.c_[returns - benchmark[:, None], benchmark]
    shares = responsibilities / responsibilities.sum(axis=1, keepdims=True)
    means = shares @ active
    roots = tuple(
        ((active - mean) * np.sqrt((1 - shrinkage) * share)[:, None])[share > 1e-12]
        for mean, share in zip(means, shares, strict=True)
    )
    weights = responsibilities.sum(axis=1) / responsibilities.sum()
    return Regimes(weights, means, roots, np.sqrt(shrinkage) * active.std(axis=0))


def worst_weights(fitted: Vector, risks: Vector, radius: float) -> Vector:
    """The weights within a Kullback–Leibler `radius` of `fitted` that maximise the risk: fitted·exp(b·risk)."""
    from scipy.optimize import brentq
    from scipy.special import rel_entr

    span = float(np.ptp(risks))
    if radius == 0 or span == 0:
        return fitted

    def tilted(tilt: float) -> Vector:
        weights = fitted * np.exp(tilt * (risks - risks.max()) / span)
        return weights / weights.sum()

    def overshoot(tilt: float) -> float:
        return float(rel_entr(tilted(tilt), fitted).sum()) - radius

    steepest = 1e12
    if overshoot(steepest) <= 0:
        return tilted(steepest)  # the ball holds the riskiest regime alone
    high = next(tilt for tilt in 10.0 ** np.arange(13) if overshoot(tilt) > 0)
    return tilted(brentq(overshoot, 0, high, xtol=1e-14)) if overshoot(0) < 0 else fitted
