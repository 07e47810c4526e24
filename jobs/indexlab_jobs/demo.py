"""The demo: a synthetic market, loaded as any user's files would be, and the presets to run on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from indexlab import settings
from indexlab.catalog.presets import presets
from indexlab.errors import InputError, listing
from indexlab.reports.files import write_file
from indexlab.synthetic.market import synthetic_market, synthetic_signals, synthetic_volumes
from indexlab.synthetic.vendor_files import vendor_tables

SpecKeys = dict[str, Any]  # as a user writes them in YAML

INDEX = "synthetic"
FOLDER = "demo-data"
_FILE_PREFIX = "synthetic_"
_ALERTS = """\
# These models use all of their max_tracking_error in sample, and so realise more. Their alerts leave room for that.
tracking_error_limits = {enhanced = 0.025, nominal_factor = 0.16, "robust_*" = 0.16}
"""

_COMMON: SpecKeys = {
    "index": INDEX,
    "start": "2021-12-31",
    "costs": {"trade_bps": 5},
}
_FEW_NAMES: SpecKeys = {
    "constraints": {
        "holdings": {"exactly": 15, "exact": False},
        "max_tracking_error": 0.12,
    },
}
_QUARTERLY: SpecKeys = {"window": 250, "rebalance": "quarterly", "holding": "drift"}

# By preset, the changes that suit 50 stocks and five years, and keep the demo short.
_CHANGES: dict[str, SpecKeys] = {
    "qr_ssd": {"constraints": {"min_excess_return": 0.0002}},
    "rasp": {
        "window": 500,
        "grid": {
            "objective.risk": ["mean", "shortfall"],
            "objective.score": ["absolute"],
        },
    },
    "sampled": {
        "constraints": {"holdings": {"at_most": 25}},
        "risk_model": {"components": 5},
    },
    "enhanced": {
        "objective": {"signals": {"forecast": 1}, "ic": 0.15},  # as planted
        "risk_model": {"components": 5},
        "constraints": {"max_active_weight": 0.03},
        "costs": {"trade_bps": 5, "impact": 1},
        "fund_value": 50_000_000,
    },
    "czesd": _QUARTERLY,
    "rmz_ssd": _QUARTERLY,
    "nominal_factor": _FEW_NAMES,
    "robust_ff3": _FEW_NAMES,
    "robust_ff5": _FEW_NAMES,
}
_SPARSE_TRACKERS: SpecKeys = {
    "name": "tracker",
    "preset": "tracker",
    "grid": {"constraints.holdings.at_most": [10, 25]},
}
_PARIS_ALIGNED: SpecKeys = {
    "name": "paris_aligned",
    "preset": "replicate",
    "objective": "active_risk",
    "risk_model": {"kind": "statistical", "components": 5},
    "window": 250,
    "constraints": {
        "exposures": {"carbon": {"max_ratio": 0.5, "yearly_cut": 0.07}},
        "concentration": "ucits",
    },
}

# By kind of import, in the order in which the files are imported.
_IMPORT_OPTIONS: dict[str, dict[str, str]] = {
    "prices": {},
    "benchmark": {"index": INDEX},
    "constituents": {"index": INDEX},
    "factors": {"unit": "decimal"},
    "assets": {},
    "signals": {},
    "volumes": {},
}


@dataclass(frozen=True)
class DemoFile:
    """A file of the synthetic market, and how it is imported."""

    kind: str
    path: Path
    options: dict[str, str]


def specs() -> list[SpecKeys]:
    """Every preset, two trackers with few names, and a fund with a carbon limit."""
    models = [{"preset": name} | _CHANGES.get(name, {}) for name in presets()]
    models += [_SPARSE_TRACKERS, _PARIS_ALIGNED]
    return [_COMMON | keys for keys in models]


def write_files(folder: Path) -> Iterator[DemoFile]:
    """Write the market as CSV files."""
    folder.mkdir(parents=True, exist_ok=True)
    market = synthetic_market(eventful=True)
    tables = vars(market) | {
        "signals": synthetic_signals(market),
        "volumes": synthetic_volumes(market),
    }
    for kind, options in _IMPORT_OPTIONS.items():
        path = folder / f"{_FILE_PREFIX}{kind}.csv"
        tables[kind].to_csv(path, index=False)
        yield DemoFile(kind, path, options)


def write_vendor_files(folder: Path) -> list[Path]:
    """Write the tutorial's files. None takes the place of a file with other contents."""
    contents = {}
    for name, table in vendor_tables().items():
        contents[folder / name] = table.to_csv(index=False).encode()

    taken = [path.name for path, content in contents.items() if path.exists() and path.read_bytes() != content]
    if taken:
        raise InputError(f"already holds {listing(taken)}.", "Give --files an empty folder.", place=folder)

    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        write_file(path, content)
    return list(contents)


def set_alerts(home: Path) -> None:
    """Add the demo's limits on tracking error to the settings, unless the user has changed those."""
    path = home / settings.FILE_NAME
    if path.read_text("utf-8") == settings.TEMPLATE:
        with_alerts = settings.TEMPLATE.replace("[alerts]\n", f"[alerts]\n{_ALERTS}")
        write_file(path, with_alerts.encode())


def is_all_demo(imports: pd.DataFrame) -> bool:
    """Whether a workspace with this history of imports holds none of its user's own data."""
    in_force = imports[imports["undone_at"].isna()]
    is_demo_file = in_force["source"].str.contains(rf"{FOLDER}[/\\]{_FILE_PREFIX}")
    return bool(is_demo_file.all())
