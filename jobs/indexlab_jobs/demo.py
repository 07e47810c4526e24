"""The demo: a synthetic market, loaded as any user's files would be, and the presets to run on it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from indexlab.catalog.presets import presets
from indexlab.market.synthetic import synthetic_market, synthetic_signals, synthetic_volumes

INDEX = "synthetic"
FILE_PREFIX = "synthetic_"
# Changes that suit 50 stocks and five years, and keep the demo short.
_COMMON: dict[str, Any] = {"index": INDEX, "start": "2021-12-31", "costs": {"trade_bps": 5}}
_FEW_NAMES: dict[str, Any] = {"constraints": {"holdings": {"exactly": 15, "exact": False}, "max_tracking_error": 0.12}}
_CHANGES: dict[str, dict[str, Any]] = {
    "qr_ssd": {"constraints": {"min_excess_return": 0.0002}},
    "rasp": {"window": 500, "grid": {"objective.risk": ["mean", "shortfall"], "objective.score": ["absolute"]}},
    "sampled": {"constraints": {"holdings": {"at_most": 25}}, "risk_model": {"components": 5}},
    "enhanced": {
        "objective": {"signals": {"forecast": 1}},
        "risk_model": {"components": 5},
        "constraints": {"max_active_weight": 0.03},
        "costs": {"trade_bps": 5, "impact": 1},
        "fund_value": 50_000_000,
    },
    "czesd": {"window": 250, "rebalance": "quarterly", "holding": "drift"},
    "rmz_ssd": {"window": 250, "rebalance": "quarterly", "holding": "drift"},
    "nominal_factor": _FEW_NAMES,
    "robust_ff3": _FEW_NAMES,
    "robust_ff5": _FEW_NAMES,
}


def write_files(folder: Path) -> Iterator[tuple[str, Path, dict[str, str]]]:
    """Write the market as CSV files, and give each with its kind and import options."""
    folder.mkdir(parents=True, exist_ok=True)
    market = synthetic_market(eventful=True)
    options: dict[str, dict[str, str]] = {
        "prices": {},
        "benchmark": {"index": INDEX},
        "constituents": {"index": INDEX},
        "factors": {"unit": "decimal"},
        "assets": {},
        "signals": {},
        "volumes": {},
    }
    tables = vars(market) | {"signals": synthetic_signals(market), "volumes": synthetic_volumes(market)}
    for kind, given in options.items():
        path = folder / f"{FILE_PREFIX}{kind}.csv"
        tables[kind].to_csv(path, index=False)
        yield kind, path, given


def specs() -> list[dict[str, Any]]:
    every = [{"preset": name, **_COMMON, **_CHANGES.get(name, {})} for name in presets()]
    sparse = {"name": "tracker", "preset": "tracker", "grid": {"constraints.holdings.at_most": [10, 25]}, **_COMMON}
    limits = {"exposures": {"carbon": {"max_ratio": 0.5, "yearly_cut": 0.07}}, "concentration": "ucits"}
    green = {
        "name": "paris_aligned",
        "objective": "active_risk",
        "risk_model": {"kind": "statistical", "components": 5},
    }
    return [*every, sparse, {"preset": "replicate", **_COMMON, **green, "window": 250, "constraints": limits}]
