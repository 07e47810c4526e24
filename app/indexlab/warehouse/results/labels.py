"""Models' labels and aliases. The caller of a change holds a transaction."""

import json

from indexlab.catalog.labels import Labels
from indexlab.warehouse.engine.session import Session


def read_labels(session: Session) -> dict[str, Labels]:
    """Every model's, by its name."""
    rows = session.rows("SELECT model, experiment, tags, description FROM store.labels")
    return {model: Labels(experiment, json.loads(tags), description) for model, experiment, tags, description in rows}


def store_labels(session: Session, model: str, labels: Labels) -> None:
    """Each experiment that a model has been in is remembered, since its trials there still count."""
    tags = json.dumps(dict(labels.tags), ensure_ascii=False, sort_keys=True)
    session.execute(
        "INSERT OR REPLACE INTO store.labels (model, experiment, tags, description) VALUES (?, ?, ?, ?)",
        model,
        labels.experiment,
        tags,
        labels.description,
    )
    session.execute(
        """
        INSERT INTO store.memberships (model, experiment) SELECT $1, $2
        WHERE NOT EXISTS (FROM store.memberships WHERE model = $1 AND experiment IS NOT DISTINCT FROM $2)
        """,
        model,
        labels.experiment,
    )


def read_aliases(session: Session) -> dict[str, dict[str, int]]:
    """The version that each alias names, by model. `current` is not among them."""
    aliases: dict[str, dict[str, int]] = {}
    for model, alias, version in session.rows("SELECT model, alias, version FROM store.aliases ORDER BY model, alias"):
        aliases.setdefault(model, {})[alias] = version
    return aliases


def set_alias(session: Session, model: str, alias: str, version: int) -> None:
    """An alias names one version of a model, so this takes it off any other."""
    session.execute(
        "INSERT OR REPLACE INTO store.aliases (model, alias, version) VALUES (?, ?, ?)", model, alias, version
    )


def remove_alias(session: Session, model: str, alias: str) -> None:
    session.execute("DELETE FROM store.aliases WHERE model = ? AND alias = ?", model, alias)
