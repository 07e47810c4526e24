"""Reading long rows into arrays by date and name."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from indexlab.arrays import as_days
from indexlab.market.panel import Panel
from indexlab.warehouse.engine.session import Session

_DAY_NUMBER = "date - DATE '1970-01-01'"  # as NumPy counts days


def read_panel(session: Session, query: str, names: Iterable[str], as_of: date | None) -> Panel:
    """A panel of these names from a query of name, date, value and market_cap, filled in pieces to spare memory."""
    names = tuple(sorted(names))
    columns = pd.DataFrame({"name": pd.array(names, dtype="string"), "place": np.arange(len(names), dtype=np.int32)})
    rows = f"FROM ({query}) JOIN given USING (name) WHERE date <= ?"
    last_date = as_of or date.max
    with session.given(columns):
        calendar = session.arrow(
            f"SELECT {_DAY_NUMBER} AS day, count(market_cap) AS caps {rows} GROUP BY date ORDER BY date", last_date
        )
        days = calendar["day"].to_numpy()
        values = np.full((len(days), len(names)), np.nan)
        observed = np.zeros(values.shape, dtype=bool)
        if not len(days):
            return Panel(as_days(days), names, values, observed)

        market_caps = None
        wanted = f"{_DAY_NUMBER} AS day, place, value"
        if calendar["caps"].to_numpy().any():
            market_caps = values.copy()
            wanted += ", market_cap"
        every_day = np.arange(days[0], days[-1] + 1)
        first_cell_of_day = np.searchsorted(days, every_day) * len(names)
        for batch in session.batches(f"SELECT {wanted} {rows}", last_date):
            cells = first_cell_of_day[batch["day"].to_numpy() - days[0]] + batch["place"].to_numpy()
            values.ravel()[cells] = batch["value"].to_numpy(zero_copy_only=False)
            observed.ravel()[cells] = True
            if market_caps is not None:
                market_caps.ravel()[cells] = batch["market_cap"].to_numpy(zero_copy_only=False)
    return Panel(as_days(days), names, values, observed, market_caps)
