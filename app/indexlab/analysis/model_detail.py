"""What the report says of one model: its risk tonight, its decisions, and what they earned."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from indexlab.analysis.attribution import Attribution, attribute_track
from indexlab.analysis.run_summary import Decisions, read_decisions
from indexlab.analytics.metrics import Track
from indexlab.catalog.stored import StoredSpec
from indexlab.errors import InputError
from indexlab.fund.tonight import NO_FORECAST, Tonight
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.records import Records
from indexlab.warehouse.results.runs import Run

_LARGEST_CONTRIBUTIONS = 10
_REST = "all others"


@dataclass(frozen=True)
class ForecastRisk:
    """The forecast tracking error on a run's last date, and where it comes from."""

    date: date
    tracking_error: float
    has_index_weights: bool  # without them, an active weight is the weight itself
    # For `factor`, `sector` and `asset`: name, active_weight, contribution, share_of_risk. Empty with no risk to split.
    contributions: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class History:
    decisions: Decisions
    attribution: Attribution | InputError  # or why there is none


@dataclass(frozen=True)
class ModelDetail:
    model: str
    spec: StoredSpec
    track: Track
    metrics: dict[str, float]
    risk: ForecastRisk | None
    exposures: pd.DataFrame  # over the whole run
    history: History | None  # None in a report on very many models


def read_history(session: Session, records: Records, night: Tonight, run: Run, track: Track) -> History:
    decisions = read_decisions(records, run.run_id, run.spec, track)
    try:
        return History(decisions, attribute_track(session, night.market, run, track))
    except InputError as error:  # the rest of the report stands
        return History(decisions, error)


def forecast_risk(night: Tonight, run: Run) -> ForecastRisk | None:
    """None if the run stored no forecast for its last date."""
    parts = night.contributions[night.contributions["run_id"] == run.run_id]
    if parts.empty:
        return None

    forecast = night.forecasts["tonight"][run.name]
    contributions = {}
    if forecast > NO_FORECAST:
        for kind in ("factor", "sector", "asset"):
            largest = _largest_contributions(parts, kind)
            contributions[kind] = largest.assign(share_of_risk=largest["contribution"] / forecast)

    index_weights = night.market.index_weights(night.market.row_of(run.last_date))
    return ForecastRisk(
        date=run.last_date,
        tracking_error=forecast,
        has_index_weights=index_weights is not None,
        contributions=contributions,
    )


def _largest_contributions(parts: pd.DataFrame, kind: str) -> pd.DataFrame:
    """One kind's rows. If that saves two or more, the small ones are summed into one."""
    rows = parts.loc[parts["kind"] == kind, ["name", "active_weight", "contribution"]]
    if len(rows) <= _LARGEST_CONTRIBUTIONS + 2:
        return rows

    by_size = rows["contribution"].abs().sort_values(ascending=False).index
    small = rows.loc[by_size[_LARGEST_CONTRIBUTIONS:]]
    # Exposures to different factors do not add up.
    active_weight = float("nan") if kind == "factor" else small["active_weight"].sum()
    rest = {"name": _REST, "active_weight": active_weight, "contribution": small["contribution"].sum()}
    return pd.concat([rows.drop(small.index), pd.DataFrame([rest])])
