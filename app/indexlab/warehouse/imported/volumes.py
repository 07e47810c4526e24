"""The money traded in each asset on each date."""

import pandas as pd

from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.imported.reference import respelt

# Of the amount. Vendors round, and volume × close moves by as much from one download to the next.
_NO_CHANGE = 1e-4


def store_volumes(session: Session, import_id: int, volumes: pd.DataFrame, index: str | None) -> tuple[int, int]:
    """An amount replaces the stored one of its ticker and date. Returns (added, restated)."""
    same_cell = "s.replaced_by IS NULL AND s.date >= $2::DATE AND s.ticker = g.ticker AND s.date = g.date::DATE"
    since = volumes["date"].min()
    with session.given(respelt(session, volumes, "ticker")):
        retired = session.value(
            f"""UPDATE store.volumes s SET replaced_by = $1 FROM given g
            WHERE {same_cell} AND abs(s.value - g.value) > {_NO_CHANGE} * s.value""",
            import_id,
            since,
        )
        written = session.value(
            f"""INSERT INTO store.volumes BY NAME SELECT *, $1 AS import_id FROM given g
            WHERE NOT EXISTS (FROM store.volumes s WHERE {same_cell})""",
            import_id,
            since,
        )
    return written - retired, retired
