"""Which models `--experiment` means."""

from indexlab.errors import InputError, suggest
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.labels import read_labels

NONE = "none"  # asks for the models that have no experiment, as the empty text does


def find_experiment(session: Session, asked: str) -> str | None:
    """The experiment that someone asked for, where None is that of the models with none.

    An experiment that is really named `none` comes first.
    """
    known = session.column("SELECT DISTINCT experiment FROM store.labels WHERE experiment IS NOT NULL")
    if asked in known:
        return asked
    if asked in (NONE, ""):
        return None
    remedy = suggest(asked, [*known, NONE])
    if not known:
        remedy = "No model has one yet; the spec key `experiment` sets it."
    raise InputError(f"no model is in the experiment '{asked}'.", remedy, place="--experiment")


def models_in(session: Session, asked: str | None) -> set[str]:
    """The models that are in that experiment today, retired ones too. With None, nothing is narrowed."""
    labels = read_labels(session)
    if asked is None:
        return set(labels)
    experiment = find_experiment(session, asked)
    return {model for model in labels if labels[model].experiment == experiment}


def narrowed(session: Session, models: list[str], asked: str | None, *, are_named: bool) -> list[str]:
    """Those of the models that are in the experiment. It is a mistake to name only others."""
    if asked is None:
        return models
    members = models_in(session, asked)
    kept = [model for model in models if model in members]
    if are_named and not kept:
        raise InputError(
            f"none of the models named is in the experiment '{asked}'.",
            "Leave it out, or see `indexlab models list`.",
            place="--experiment",
        )
    return kept
