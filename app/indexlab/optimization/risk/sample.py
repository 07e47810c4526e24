from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from indexlab.optimization.risk.estimate import Factors, Risk
from indexlab.optimization.risk.model import RiskModel
from indexlab.optimization.window import Window
from indexlab.parameters import key_error


class Sample(RiskModel):
    """The window's own moments, with divisor T − 1."""

    kind: Literal["sample"] = "sample"
    against: Literal["returns", "weights"] = Field(
        "returns", description="What tracking error is measured from: the index's returns, or its weights."
    )
    # The keys of a factor model. Stored specs hold them, empty, under this kind too.
    factors: None = None
    confidence: None = None
    delay: None = None

    @field_validator("factors", "confidence", "delay", mode="before")
    @classmethod
    def _empty(cls, given: Any) -> None:
        if given:
            raise key_error(
                None, "`factors`, `confidence` and `delay` need `kind: factor`.", "Add that, or leave them out."
            )

    def fit(self, window: Window) -> Risk:
        assets, index = (
            (each - each.mean(axis=0)) / np.sqrt(window.length - 1) for each in (window.returns, window.benchmark)
        )
        variance = float(index @ index)
        on_index = Factors(("index",), (index @ assets)[None] / (variance or 1.0), np.array([[variance]]))
        return Risk(window.mean_returns, assets, index, factors=on_index)
