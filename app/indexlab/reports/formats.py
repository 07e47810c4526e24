"""How a value is shown, by the name of its column or metric."""

from datetime import date, datetime

import numpy as np
import pandas as pd

_PERCENT = {
    "annual_return", "cagr", "cumulative_return", "excess_return", "volatility", "semideviation", "var_95", "cvar_95",
    "max_drawdown", "tracking_error", "tracking_error_mad", "mean_absolute_error", "active_cvar_95", "jensen_alpha",
    "turnover", "infeasible_share", "active_share", "density", "excess_density", "gross_exposure", "contribution",
    "weight", "target_weight", "benchmark_weight", "treynor", "deflated_sharpe", "yearly_cost",
    "allocation", "selection", "active_weight", "share_of_risk", "distance",
    "tonight", "forecast", "realised", "weight_mean", "weight_std", "weight_min", "weight_max",
}  # fmt: skip
_DECIMALS = {
    "holdings": 1, "sharpe": 2, "sortino": 2, "information_ratio": 2, "beta": 2, "t_statistic": 2, "price": 2,
    "amount": 2, "estimated_cost": 2, "p_value": 4, "adjusted_p_value": 4, "confidence_set_p_value": 3, "r_squared": 3,
    "adjusted_r_squared": 3, "ic": 3, "active_score": 2, "ratio": 2,
}  # fmt: skip


def is_percent(metric: str) -> bool:
    return metric.removeprefix("in_sample_") in _PERCENT


def show(name: str, value: object) -> str:
    """With no name, a number keeps all the digits that a reader is likely to want."""
    if not isinstance(value, list | dict | np.ndarray) and pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float | np.floating):
        return _number(name, float(value))
    return str(value)


def _number(name: str, value: float) -> str:
    if is_percent(name):
        return f"{value:z.2%}"
    if name in _DECIMALS:
        return f"{value:z,.{_DECIMALS[name]}f}"
    digits = 4 if name and abs(value) < 1000 else 10
    return f"{value:z.{digits}g}"
