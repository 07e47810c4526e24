"""The demo: a synthetic market, loaded as any user's files would be, and the presets to run on it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from indexlab import settings
from indexlab.catalog.presets import presets
from indexlab.errors import InputError, listing
from indexlab.reports.files import write_file
from indexlab.synthetic.market import synthetic_market, synthetic_signals, synthetic_volumes
from indexlab.synthetic.vendor_files import vendor_tables

INDEX = "synthetic"
FOLDER, _FILE_PREFIX = "demo-data", "synthetic_"
_ALERTS = """\
# These models use all of their max_tracking_error in sample, and so realise more. Their alerts leave room for that.
tracking_error_limits = {enhanced = 0.025, nominal_factor = 0.16, "robust_*" = 0.16}
"""
# Changes that suit 50 stocks and five years, and keep the demo short.
_COMMON: dict[str, Any] = {"index": INDEX, "start": "2021-12-31", "costs": {"trade_bps": 5}}
_FEW_NAMES: dict[str, Any] = {"constraints": {"holdings": {"exactly": 15, "exact": False}, "max_tracking_error": 0.12}}
_CHANGES: dict[str, dict[str, Any]] = {
    "qr_ssd": {"constraints": {"min_excess_return": 0.0002}},
    "rasp": {"window": 500, "grid": {"objective.risk": ["mean", "shortfall"], "objective.score": ["absolute"]}},
    "sampled": {"constraints": {"holdings": {"at_most": 25}}, "risk_model": {"components": 5}},
    "enhanced": {
        "objective": {"signals": {"forecast": 1}, "ic": 0.15},  # as planted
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


def set_alerts(home: Path) -> None:
    """Unless its user has changed the settings."""
    if (path := home / settings.FILE_NAME).read_text("utf-8") == settings.TEMPLATE:
        write_file(path, settings.TEMPLATE.replace("[alerts]\n", f"[alerts]\n{_ALERTS}").encode())


def is_all_demo(imports: pd.DataFrame) -> bool:
    """Whether a workspace with this history of imports holds none of its user's own data."""
    sources = imports["source"][imports["undone_at"].isna()]
    return bool(sources.str.contains(rf"{FOLDER}[/\\]{_FILE_PREFIX}").all())


def write_vendor_files(folder: Path) -> list[Path]:
    """The tutorial's files. None takes the place of a file with other contents."""
    texts = {folder / name: table.to_csv(index=False).encode() for name, table in vendor_tables().items()}
    if taken := [path.name for path, text in texts.items() if path.exists() and path.read_bytes() != text]:
        raise InputError(f"already holds {listing(taken)}.", "Give --files an empty folder.", place=folder)
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        write_file(path, text)
    return list(texts)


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
        path = folder / f"{_FILE_PREFIX}{kind}.csv"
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
