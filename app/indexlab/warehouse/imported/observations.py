"""Prices, index series and factors, as imports write them and read them again."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexlab.arrays import Dates, Vector, as_days
from indexlab.datasets.moment import IN_FORCE
from indexlab.market.assets import LONGEST_SILENCE_DAYS
from indexlab.market.history import Series
from indexlab.market.spacing import periods_per_year
from indexlab.market.tickers import identity
from indexlab.warehouse.imported.rows import Importing
from indexlab.warehouse.imported.snapshot import Snapshot
from indexlab.warehouse.imported.spellings import spell_tickers

_ROWS_AT_ONCE = 2_000_000
_WEEKLY = 52
_COARSE_MARGIN_DAYS = 800  # two periods of an annual series


def stored_names(importing: Importing, kind: str, names: list[str]) -> dict[str, str]:
    """For each name of a series, the spelling under which it is stored."""
    if kind == "asset":
        return spell_tickers(importing.session, importing.import_id, names)
    if kind == "factor":
        factors = importing.session.column(f"SELECT DISTINCT factor FROM {importing.snapshot.view('factors')}")
        known = {identity(name): name for name in factors}
        return {name: known.get(identity(name), name) for name in names}
    return {name: name for name in names}


def read_around(snapshot: Snapshot, kind: str, incoming: Mapping[str, Series]) -> dict[str, Series]:
    """The stored rows of these series that are near enough to the incoming dates to be joined with them."""
    margins = [_margin_days(series) for series in incoming.values()]
    first_dates = as_days([series.dates[0] for series in incoming.values()]) - margins
    last_dates = as_days([series.dates[-1] for series in incoming.values()]) + margins
    spans = pd.DataFrame({"name": list(incoming), "first_date": first_dates, "last_date": last_dates})
    with snapshot.session.given(spans):
        rows = snapshot.session.arrow(
            f"""SELECT name, date, level, total_return, market_cap
            FROM {snapshot.rows("observations")} JOIN given USING (name)
            WHERE kind = ? AND date >= ?::DATE AND date BETWEEN first_date AND last_date
            ORDER BY name, date""",
            kind,
            spans["first_date"].min(),
        )
    stacked = Series(
        dates=as_days(rows["date"].to_numpy()),
        levels=rows["level"].to_numpy(),
        returns=rows["total_return"].to_numpy(),
        market_caps=rows["market_cap"].to_numpy(),
    )
    stored = {}
    begin = 0
    for tally in pc.value_counts(rows["name"]).to_pylist():
        end = begin + tally["counts"]
        stored[tally["values"]] = stacked[begin:end]
        begin = end
    return stored


def _margin_days(series: Series) -> int:
    if periods_per_year(series.dates) >= _WEEKLY:
        return LONGEST_SILENCE_DAYS + 10
    return _COARSE_MARGIN_DAYS


def replace_all_but(importing: Importing, kind: str, incoming: Mapping[str, Series]) -> int:
    """Mark as replaced each stored row of these series that the incoming ones do not repeat, and count them."""
    columns = _keys({name: series.dates for name, series in incoming.items()})
    columns["total_return"] = _stacked([series.returns for series in incoming.values()])
    with importing.session.given(pa.table(columns)):
        return importing.session.value(
            f"""UPDATE store.observations stored SET replaced_by = ?
            WHERE kind = ? AND {IN_FORCE} AND name IN (SELECT name FROM given)
                AND NOT EXISTS (
                    FROM given WHERE given.name = stored.name AND given.date = stored.date
                        AND given.total_return IS NOT DISTINCT FROM stored.total_return)""",
            importing.import_id,
            kind,
        )


def factor_origins(snapshot: Snapshot, name: str) -> pd.DataFrame:
    """A factor's date, value and source, and whether each row's import had values finer than 0.01%."""
    return snapshot.session.frame(
        f"""SELECT date, value, source,
            bool_or(abs(value * 1e4 - round(value * 1e4)) > 1e-6) OVER (PARTITION BY import_id) AS is_fine
        FROM {snapshot.view("factors")} JOIN store.imports USING (import_id)
        WHERE factor = ?
        ORDER BY date""",
        name,
    )


def write(importing: Importing, kind: str, series: Mapping[str, Series], replaced: Mapping[str, Dates]) -> None:
    """Add these series' rows, in the place of the stored ones on the `replaced` dates."""
    session = importing.session
    if any(len(dates) for dates in replaced.values()):
        with session.given(pa.table(_keys(replaced))):
            session.execute(
                f"""UPDATE store.observations stored SET replaced_by = ? FROM given
                WHERE kind = ? AND {IN_FORCE} AND stored.name = given.name AND stored.date = given.date""",
                importing.import_id,
                kind,
            )
    for portion in _portions(series):
        columns = _keys({name: each.dates for name, each in portion.items()})
        columns["level"] = _stacked([each.levels for each in portion.values()])
        columns["total_return"] = _stacked([each.returns for each in portion.values()])
        columns["market_cap"] = _stacked([each.market_caps for each in portion.values()])
        session.append("observations", pa.table(columns), kind=kind, import_id=importing.import_id)


def _keys(dates: Mapping[str, Dates]) -> dict[str, pa.Array]:
    """The columns name and date of several series, one after another."""
    lengths = [len(each) for each in dates.values()]
    codes = np.repeat(np.arange(len(dates), dtype=np.int32), lengths)
    return {
        "name": pa.DictionaryArray.from_arrays(codes, list(dates)),
        "date": pa.array(np.concatenate(list(dates.values()))),
    }


def _stacked(values: list[Vector]) -> pa.Array:
    """One column, with NULL for NaN."""
    return pa.array(np.concatenate(values), from_pandas=True)


def _portions(series: Mapping[str, Series]) -> Iterator[dict[str, Series]]:
    """As many series at a time as memory holds with ease."""
    portion: dict[str, Series] = {}
    rows = 0
    for name in sorted(series):
        portion[name] = series[name]
        rows += len(series[name].dates)
        if rows >= _ROWS_AT_ONCE:
            yield portion
            portion = {}
            rows = 0
    if rows:
        yield portion
