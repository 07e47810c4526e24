"""Monte Carlo studies and their draws."""

from collections.abc import Mapping

import pandas as pd

from indexlab.warehouse.engine.session import Session, now


def open_study(
    session: Session,
    study_id: str,
    name: str,
    index: str,
    design: str,
    specs: Mapping[str, str],
) -> set[tuple[int, int]]:
    """Register the study if it is new, and return the (assets, draw) pairs that are finished.

    The design and each model's spec are JSON.
    """
    is_known = session.value("SELECT count(*) > 0 FROM store.studies WHERE study_id = ?", study_id)
    if not is_known:
        session.append(
            "studies",
            pd.DataFrame(list(specs.items()), columns=["model", "spec"]),
            study_id=study_id,
            study=name,
            index_name=index,
            design=design,
            created_at=now(),
        )
    finished = session.rows("SELECT DISTINCT assets, draw FROM store.study_draws WHERE study_id = ?", study_id)
    return set(finished)


def store_draw(
    session: Session,
    study_id: str,
    assets: int,
    draw: int,
    outcomes: pd.DataFrame,
    metrics: pd.DataFrame,
) -> None:
    """Store how each model fared on one draw. The caller holds a transaction."""
    session.append("study_draws", outcomes, study_id=study_id, assets=assets, draw=draw)
    session.append("study_metrics", metrics, study_id=study_id, assets=assets, draw=draw)


def study_results(session: Session, study_id: str, model: str | None = None) -> pd.DataFrame:
    """A row for each model, size, draw and period, with a column for each metric."""
    wanted = "study_id = ? AND model = coalesce(?, model)"
    draws = session.frame(
        f"SELECT * EXCLUDE (study_id) FROM store.study_draws WHERE {wanted} ORDER BY ALL",
        study_id,
        model,
    )
    metrics = session.frame(f"FROM store.study_metrics WHERE {wanted}", study_id, model)
    if metrics.empty:
        return draws.assign(period="all")
    keys = ["model", "assets", "draw"]
    wide = metrics.pivot(index=[*keys, "period"], columns="metric", values="value")
    return draws.merge(wide.reset_index(), on=keys)
