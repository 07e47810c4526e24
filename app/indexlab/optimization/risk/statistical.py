from typing import Literal

import numpy as np
from pydantic import Field

from indexlab.arrays import Matrix, Vector
from indexlab.market.needs import Needs
from indexlab.optimization.risk.estimate import Factors, Risk
from indexlab.optimization.risk.model import RiskModel
from indexlab.optimization.window import Window

_CLIPPED_AT = 4  # deviations
_NO_RESIDUAL = 1e-12
_WELL_KNOWN = 0.05  # an asset with less than this share of stand-ins
_UNKNOWN_RISK = 1.5  # times the median specific deviation


class Statistical(RiskModel):
    """The index, and the principal components of what it leaves unexplained, with recent dates weighing more.

        Σ = Var(y)ββ' + S[δC + (1 − δ)(LL' + diag(1 − ‖L_i‖²))]S + diag(m(1.5 median s)²)

    S holds the residuals' deviations s, C their correlation, and L its leading components. m is the weight of the dates
    on which an asset's return is a stand-in, so a new member counts as riskier than a typical one.
    """

    kind: Literal["statistical"] = "statistical"
    components: int = Field(15, ge=0, le=500, description="Principal components that are kept whole.")
    half_life: float | None = Field(250.0, ge=2, description="Index dates over which a date's weight halves.")
    sample_share: float = Field(0.3, ge=0, le=1, description="δ: how much of the other correlation is believed.")

    def needs(self) -> Needs:
        return Needs(sectors=True, optional=True)  # for the stand-ins

    def fit(self, window: Window) -> Risk:
        shares = window.date_weights(self.half_life)
        returns, index = window.returns - shares @ window.returns, window.benchmark - shares @ window.benchmark
        variance = float(shares @ index**2)
        beta = (shares * index) @ returns / (variance or 1.0)
        residuals = returns - np.outer(index, beta)
        deviations = np.sqrt(shares @ residuals**2)
        deviations[deviations < _NO_RESIDUAL] = 0.0

        components = _components(np.clip(residuals, -_CLIPPED_AT * deviations, _CLIPPED_AT * deviations), shares)
        leading, rest = components[: self.components], components[self.components :]
        own = (1 - self.sample_share) * np.maximum(1 - np.square(leading).sum(axis=0), 0) * deviations**2
        filled = shares @ window.filled
        specific = np.sqrt(own + filled * (_UNKNOWN_RISK * _typical(deviations, filled)) ** 2)

        believed = [np.sqrt(self.sample_share) * rest * deviations] if self.sample_share else []
        root = np.vstack([np.sqrt(variance) * beta, leading * deviations, *believed])
        names = ("index", *(f"component {number + 1}" for number in range(len(leading))))
        factors = Factors(
            names, np.vstack([beta, root[1 : len(names)]]), np.diag(np.r_[variance, np.ones(len(leading))])
        )
        index_root = np.r_[np.sqrt(variance), np.zeros(len(root) - 1)]
        return Risk(window.mean_returns, root, index_root, specific, factors=factors)


def _components(residuals: Matrix, shares: Vector) -> Matrix:
    """The correlation's eigenvectors as rows, largest first, each scaled by the root of its eigenvalue."""
    scaled = (residuals - shares @ residuals) * np.sqrt(shares)[:, None]
    norms = np.linalg.norm(scaled, axis=0)
    scaled /= np.where(norms > 0, norms, 1.0)
    # The smaller of the two Gram matrices has the same eigenvalues.
    if len(scaled) <= scaled.shape[1]:
        values, vectors = np.linalg.eigh(scaled @ scaled.T)
        rows = vectors.T @ scaled
    else:
        values, vectors = np.linalg.eigh(scaled.T @ scaled)
        rows = vectors.T * np.sqrt(np.maximum(values, 0))[:, None]
    return rows[values > 1e-12][::-1]


def _typical(deviations: Vector, filled: Vector) -> float:
    known = np.flatnonzero(filled < _WELL_KNOWN)
    if not len(known):
        known = np.argsort(filled, kind="stable")[: (len(filled) + 1) // 2]
    return float(np.median(deviations[known]))
