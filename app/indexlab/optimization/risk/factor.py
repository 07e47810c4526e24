from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from indexlab.errors import suggest
from indexlab.market.factors import FACTOR_SETS
from indexlab.market.needs import Needs
from indexlab.optimization.risk.estimate import Factors, Risk
from indexlab.optimization.risk.model import RiskModel
from indexlab.optimization.window import Window
from indexlab.parameters import key_error


class Factor(RiskModel):
    """Each asset regressed on m centred factors, with independent residuals of deviation s.

    With `confidence` it is robust, after Goldfarb and Iyengar: for c = (m + 1) × that quantile of
    F(m + 1, T − m − 1), a mean may be off by s√(c/T), and the loadings by s√c.
    """

    kind: Literal["factor"] = "factor"
    factors: str | tuple[str, ...] | None = Field("ff3", description="ff3, ff5, carhart, or a list of series.")
    confidence: float | None = Field(None, gt=0, lt=1, description="Makes the model robust at this level.")
    delay: int = Field(0, ge=0, le=400, description="Days until a factor's value is published.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.factors:
            raise key_error("factors", "is empty.", "Name at least one series, or ff3 or ff5.")
        if isinstance(self.factors, str) and self.factors not in FACTOR_SETS:
            remedy = f"{suggest(self.factors, FACTOR_SETS)} Or give a list of series."
            raise key_error("factors", f"unknown set '{self.factors}'.", remedy)
        if len({name.lower() for name in self.series}) < len(self.series):
            raise key_error("factors", "names a series twice.", "Remove one.")
        if self.against == "returns":
            cause = "a factor model measures tracking error against the index's weights."
            raise key_error("against", cause, "Leave the key out.")
        return self

    @property
    def series(self) -> tuple[str, ...]:
        return FACTOR_SETS[self.factors] if isinstance(self.factors, str) else self.factors or ()

    def needs(self) -> Needs:
        return Needs(series=self.series, delay=self.delay)

    def fit(self, window: Window) -> Risk:
        returns, factors = window.series_returns, np.column_stack([window.series(name) for name in self.series])
        length, count = factors.shape
        centred, factors = returns - returns.mean(axis=0), factors - factors.mean(axis=0)
        loadings = np.linalg.lstsq(factors, centred)[0]
        specific = np.linalg.norm(centred - factors @ loadings, axis=0) / np.sqrt(length - count - 1)
        mean, root_length = returns.mean(axis=0) / window.dates_per_scenario, np.sqrt(length - 1)
        root = np.linalg.qr(factors, mode="r") @ loadings / root_length
        named = Factors(self.series, loadings, factors.T @ factors / (length - 1))
        if self.confidence is None:
            return Risk(mean, root, specific=specific, factors=named)
        from scipy.special import fdtri

        radius = specific * np.sqrt((count + 1) * fdtri(count + 1, length - count - 1, self.confidence))
        mean_margin = radius / np.sqrt(length) / window.dates_per_scenario
        return Risk(mean, root, None, specific, mean_margin, radius / root_length, factors=named)
