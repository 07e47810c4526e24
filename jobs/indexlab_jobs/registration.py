"""Registering models, once each has been checked against the data."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from indexlab.catalog.resolve import resolve
from indexlab.catalog.spec import Spec
from indexlab.catalog.yaml_text import MOST_CHARACTERS, parse_yaml
from indexlab.cautions.caution import Caution
from indexlab.cautions.spec_notes import notes_on_adding
from indexlab.errors import InputError, listing
from indexlab.ingest.tables.encoding import read_text
from indexlab.market.market import Market
from indexlab.settings import Settings
from indexlab.simulation.readiness import check_readiness
from indexlab.tracking.mirror import sync_or_warn
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported import markets, reading
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.results import labels, references, registry
from indexlab.warehouse.results.leaderboard import refresh_standings
from indexlab.warehouse.results.status import model_statuses

log = logging.getLogger("indexlab.models")

SpecSource = str | PathLike[str] | Mapping[str, Any]
PlacedSpec = tuple[str, Spec]  # with the place that it came from, for messages

_MOST_BYTES_PER_CHARACTER = 4
_NAMED = 3  # of the models that share a warning


def add_models(warehouse: Warehouse, settings: Settings, sources: Iterable[SpecSource]) -> pd.DataFrame:
    """Register all of these specs or none. Returns each one's model, version and action."""
    placed = read_specs(sources)
    warehouse.require()
    with warehouse.lock("a change of models"):
        with warehouse.write() as session, session.transaction():
            loaded = check_specs(session, placed)
            last_dates = {index: market.dates[-1].item() for index, market in loaded.items()}
            done = registry.register(session, [spec for _, spec in placed], last_dates)
            _warn_of_new_code(session, list(done["model"]))
            _warn_of_aliases_left_behind(session, done)
            changes_stored_models = done["action"].isin(["reactivated", "new version", "relabelled"]).any()
            if changes_stored_models:
                refresh_standings(session)
        if changes_stored_models:
            sync_or_warn(warehouse, settings.mlflow)  # so that the alias `current` never marks an inactive version
    return done


def _warn_of_new_code(session: Session, models: list[str]) -> None:
    """The same spec makes no version, though whoever has just edited its plug-in may expect one."""
    statuses = model_statuses(session)
    edited = [name for name in models if statuses[name].has_new_code]
    if edited:
        log.warning(
            "%s: the plug-in's code has changed. The next job computes the run again, and starts the next version if "
            "a row differs.",
            listing(edited, _NAMED),
        )


def _warn_of_aliases_left_behind(session: Session, done: pd.DataFrame) -> None:
    """Whoever trades on MODEL@champion must learn that it no longer runs."""
    aliases = labels.read_aliases(session)
    for added in done[done["action"] == "new version"].itertuples():
        for alias, version in aliases.get(added.model, {}).items():
            if version == added.version - 1:
                log.warning(
                    "%s: the alias '%s' stays on version %d, which no longer runs; `indexlab models alias` moves it.",
                    added.model,
                    alias,
                    version,
                )


def retire_models(warehouse: Warehouse, settings: Settings, patterns: Iterable[str]) -> list[str]:
    """Stop running the models that match. Returns their names."""
    warehouse.require()
    with warehouse.lock("a change of models"):
        with warehouse.write() as session, session.transaction():
            patterns = references.without_versions(session, patterns, "retired")
            names = registry.matching(registry.latest(session), patterns)
            for name in names:
                registry.retire(session, name)
            refresh_standings(session)
        sync_or_warn(warehouse, settings.mlflow)
    return names


def read_specs(sources: Iterable[SpecSource]) -> list[PlacedSpec]:
    """The specs of these files and dictionaries, with their grids spread out."""
    placed = []
    for source in sources:
        for place, block in _blocks(source):
            placed += [(place, spec) for spec in resolve(block, place)]
    require_distinct([spec for _, spec in placed])
    return placed


def read_yaml(path: Path) -> list[Any]:
    """The documents of a file, of which there must be one at least."""
    text = read_text(path, _MOST_BYTES_PER_CHARACTER * MOST_CHARACTERS)
    documents = parse_yaml(text, str(path))
    if not documents:
        raise InputError("is empty.", "Write a spec in it, such as {preset: min_te, index: sp500}.", place=path)
    return documents


def require_distinct(specs: list[Spec]) -> None:
    counts = Counter(spec.name for spec in specs)
    repeated = [name for name, count in counts.items() if count > 1]
    if repeated:
        cause = f"{listing(repeated)} is given to more than one model."
        raise InputError(cause, "Give each its own name.", place="name")


def check_specs(session: Session, placed: list[PlacedSpec]) -> dict[str, Market]:
    """Refuse a spec that cannot run on the data, and warn of what its user should know. Returns the markets."""
    snapshot = Snapshot(session)
    loaded: dict[str, Market] = {}
    models_by_note: dict[Caution, list[str]] = {}
    for place, spec in placed:
        try:
            if isinstance(spec.universe, str) and spec.universe != "all":
                reading.require_index(snapshot, spec.universe, "universe")
            if spec.index not in loaded:
                on_index = [each for _, each in placed if each.index == spec.index]
                loaded[spec.index] = markets.market_for(snapshot, on_index)
            market = loaded[spec.index]
            first = check_readiness(market, spec)
        except InputError as error:
            raise error.within(f"{place} ({spec.name})") from None
        for note in notes_on_adding(market, spec, first):
            models_by_note.setdefault(note, []).append(spec.name)
    for note, models in models_by_note.items():
        log.warning("%s: %s", listing(models, _NAMED), note.message)
    return loaded


def _blocks(source: SpecSource) -> Iterator[tuple[str, Any]]:
    """Each block of keys with its place. A file's documents may each be one block, or a list of them."""
    if not isinstance(source, str | PathLike):
        yield "spec", source
        return
    blocks = []
    for document in read_yaml(Path(source).expanduser()):
        blocks += document if isinstance(document, list) else [document]
    for number, block in enumerate(blocks, 1):
        place = f"{source}, spec {number}" if len(blocks) > 1 else str(source)
        yield place, block
