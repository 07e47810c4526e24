"""Registering models, once each has been checked against the data."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from indexlab.catalog.resolve import resolve
from indexlab.catalog.spec import Spec
from indexlab.catalog.yaml_text import MOST_CHARACTERS, parse_yaml
from indexlab.errors import InputError, listing
from indexlab.ingest.tables.encoding import read_text
from indexlab.market.market import Market
from indexlab.settings import Settings
from indexlab.simulation.readiness import check_readiness
from indexlab.tracking.mirror import sync_or_warn
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import registry
from indexlab.warehouse.results.leaderboard import refresh_standings

log = logging.getLogger("indexlab.models")

SpecSource = str | PathLike[str] | Mapping[str, Any]


def read_yaml(path: Path) -> list[Any]:
    documents = parse_yaml(read_text(path, 4 * MOST_CHARACTERS), str(path))
    if not documents:
        raise InputError("is empty.", "Write a spec in it, such as {preset: min_te, index: sp500}.", place=path)
    return documents


def read_specs(sources: Iterable[SpecSource]) -> list[tuple[str, Spec]]:
    """Each spec with the place that it came from."""
    found = []
    for source in sources:
        place, blocks = "spec", [source]
        if isinstance(source, str | PathLike):
            documents = read_yaml(Path(source).expanduser())
            place, blocks = (
                str(source),
                [block for each in documents for block in (each if isinstance(each, list) else [each])],
            )
        for number, block in enumerate(blocks, 1):
            here = f"{place}, spec {number}" if len(blocks) > 1 else place
            found += [(here, spec) for spec in resolve(block, here)]
    require_distinct([spec for _, spec in found])
    return found


def require_distinct(specs: list[Spec]) -> None:
    if twice := [name for name, count in Counter(spec.name for spec in specs).items() if count > 1]:
        raise InputError(f"{listing(twice)} is given to more than one model.", "Give each its own name.", place="name")


def check_specs(session: Session, specs: list[tuple[str, Spec]]) -> dict[str, Market]:
    """Refuse a spec that cannot run on the data, and warn of what its user should know. Returns the markets."""
    loaded: dict[str, Market] = {}
    notes: dict[str, list[str]] = {}
    for place, spec in specs:
        try:
            if isinstance(spec.universe, str) and spec.universe != "all":
                markets.require_index(Snapshot(session), spec.universe, "universe")
            if spec.index not in loaded:
                loaded[spec.index] = markets.market_for(
                    Snapshot(session), [each for _, each in specs if each.index == spec.index]
                )
            for note in check_readiness(loaded[spec.index], spec):
                notes.setdefault(note, []).append(spec.name)
        except InputError as error:
            raise error.within(f"{place} ({spec.name})") from None
    for note, names in notes.items():
        log.warning("%s: %s", listing(names, 3), note)
    return loaded


def add_models(warehouse: Warehouse, settings: Settings, sources: Iterable[SpecSource]) -> pd.DataFrame:
    specs = read_specs(sources)
    warehouse.require()
    with warehouse.lock("a change of models"):
        with warehouse.write() as session, session.transaction():
            last_dates = {index: market.dates[-1].item() for index, market in check_specs(session, specs).items()}
            done = registry.register(session, [spec for _, spec in specs], last_dates)
            if changes_active := done["action"].isin(["reactivated", "new version"]).any():
                refresh_standings(session)
        if changes_active:
            sync_or_warn(warehouse, settings.mlflow)  # so that the alias `current` never marks an inactive version
    return done


def retire_models(warehouse: Warehouse, settings: Settings, patterns: Iterable[str]) -> list[str]:
    warehouse.require()
    with warehouse.lock("a change of models"):
        with warehouse.write() as session, session.transaction():
            names = registry.matching(registry.latest(session), patterns)
            for name in names:
                registry.retire(session, name)
            refresh_standings(session)
        sync_or_warn(warehouse, settings.mlflow)
    return names
