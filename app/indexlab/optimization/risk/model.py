"""What every kind of risk model has."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from indexlab.market.needs import NOTHING, Needs
from indexlab.optimization.risk.estimate import Risk
from indexlab.parameters import Parameters

if TYPE_CHECKING:
    from indexlab.optimization.window import Window


class RiskModel(Parameters, ABC):
    """How the objectives and limits that speak of risk see the window."""

    kind: str
    against: Literal["returns", "weights"] = Field("weights", description="What tracking error is measured from.")
    calibrate: int | None = Field(None, ge=1, le=1000, description="Scale forecasts by this many periods' outcomes.")

    def needs(self) -> Needs:
        return NOTHING

    @abstractmethod
    def fit(self, window: "Window") -> Risk:
        """Means are per index date, deviations per scenario."""
