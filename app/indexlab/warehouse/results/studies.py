"""Monte Carlo studies and their draws."""

from collections.abc import Mapping

import pandas as pd

from indexlab.warehouse.engine.session import Session, now


def open_study(
    session: Session, study_id: str, name: str, index: str, design: str, specs: Mapping[str, str]
) -> set[tuple[int, int]]:
    """Register the study if it is new, and return the (assets, draw) pairs that are finished."""
    if not session.value("SELECT count(*) FROM store.studies WHERE study_id = ?", study_id):
        rows = [{"model": model, "index_name": index, "spec": text} for model, text in specs.items()]
        session.append("studies", pd.DataFrame(rows), study_id=study_id, study=name, design=design, created_at=now())
    return set(session.rows("SELECT DISTINCT assets, draw FROM store.study_draws WHERE study_id = ?", study_id))


def store_draw(
    session: Session, study_id: str, assets: int, draw: int, outcomes: pd.DataFrame, metrics: pd.DataFrame
) -> None:
    session.append("study_draws", outcomes, study_id=study_id, assets=assets, draw=draw)
    session.append("study_metrics", metrics, study_id=study_id, assets=assets, draw=draw)


def study_results(session: Session, study_id: str, model: str | None = None) -> pd.DataFrame:
    """A row for each model, size, draw and period, with a column for each metric."""
    keys = ["model", "assets", "draw"]
    where = "WHERE study_id = ? AND model = coalesce(?, model)"
    draws = session.frame(f"SELECT * EXCLUDE (study_id) FROM store.study_draws {where} ORDER BY ALL", study_id, model)
    metrics = session.frame(f"FROM store.study_metrics {where}", study_id, model)
    if metrics.empty:
        return draws.assign(period="all")
    return draws.merge(metrics.pivot(index=[*keys, "period"], columns="metric", values="value").reset_index(), on=keys)
