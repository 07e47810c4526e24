"""What one rebalance decided, and what is known about its weights."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from indexlab.optimization.problem import Solution
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.coverage import Uncovered
from indexlab.simulation.exposures import SignalExposure
from indexlab.simulation.forecast import Forecast
from indexlab.simulation.in_sample import InSample


@dataclass(frozen=True)
class Decision:
    """One book's rebalance on one date: its new weights or, if the solve did not succeed, the holdings it keeps."""

    row: int
    solution: Solution
    before: Allocation
    after: Allocation
    breaches: Sequence[str] = ()  # of the spec's limits, by `after`
    in_sample: InSample | None = None
    details: Mapping[str, Any] = field(default_factory=dict)  # whatever the objective has to tell
    index: Allocation | None = None  # the index's true weights
    eligible: int = 0  # how many assets could be bought
    first_purchase: bool = False
    seconds: float = 0.0
    uncovered: Uncovered | None = None
    off_index: int | None = None  # how many of the eligible assets are off their index weight
    guessed_volumes: str | None = None  # the eligible assets that have no volume of their own, in words
    exposures: tuple[SignalExposure, ...] = ()

    # Only a walk forward knows these.
    forecast: Forecast | None = None  # for `after`, and scaled by `risk_scale`
    risk_scale: float | None = None
    tuned_value: float | None = None
    trigger: str | None = None

    @property
    def succeeded(self) -> bool:
        return self.solution.weights is not None

    def summary(self) -> dict[str, Any]:
        """The decision by the columns of the rebalance log. Figures that do not apply to it are left out."""
        solution = self.solution
        values = {
            "status": solution.status,
            "objective": solution.objective,
            "gap": solution.gap,
            "solver": solution.solver or None,
            "seconds": self.seconds,
            "reason": solution.reason or None,
            "not_unique": solution.not_unique,
            "eligible": self.eligible,
            "first_purchase": self.first_purchase and self.succeeded,
            "holdings": len(self.after.columns),
            "breaches": "; ".join(self.breaches) or None,
            "off_index": self.off_index,
            "guessed_volumes": self.guessed_volumes,
            "forecast_tracking_error": self.forecast.total if self.forecast else None,
            "risk_scale": self.risk_scale,
            "tuned_value": self.tuned_value,
            "trigger": self.trigger,
        }
        if self.in_sample:
            values |= self.in_sample.by_column()
        if self.details:
            values["details"] = json.dumps(self.details)
            values["transfer_coefficient"] = self.details.get("transfer_coefficient")
        if self.uncovered:
            values["uncovered_weight"] = self.uncovered.weight
            values["uncovered"] = self.uncovered.members or None
        if self.succeeded or self.after.has_assets:
            values["turnover"] = self.after.distance(self.before) / 2
            values["hhi"] = float(np.square(self.after.weights).sum())
            values["gross_exposure"] = self.after.gross_exposure
            if self.index:
                values["active_share"] = self.after.distance(self.index) / 2
        return values
