"""Prices, index series and factors, as imports write and re-read them."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexlab.arrays import Dates, as_days
from indexlab.market.assets import LONGEST_SILENCE_DAYS
from indexlab.market.history import Series
from indexlab.market.spacing import periods_per_year
from indexlab.market.tickers import identity
from indexlab.warehouse.engine.session import Session

_ROWS_AT_ONCE = 2_000_000


def stored_spellings(session: Session, kind: str, names: list[str]) -> dict[str, str]:
    """For each name, the spelling that the warehouse first saw, so that all spellings meet."""
    if kind == "benchmark":
        return dict(zip(names, names, strict=True))
    if kind == "factor":
        known = {identity(name): name for name in session.column("SELECT DISTINCT factor FROM factors")}
        return {name: known.get(identity(name), name) for name in names}
    known = dict(session.rows("SELECT identity, ticker FROM store.spellings"))
    new = {identity(name): name for name in sorted(names, reverse=True) if identity(name) not in known}
    session.append("spellings", pd.DataFrame({"identity": list(new), "ticker": list(new.values())}))
    known |= new
    return {name: known[identity(name)] for name in names}


def read_around(session: Session, kind: str, incoming: Mapping[str, Series]) -> dict[str, Series]:
    """The stored rows of these series that are near enough to the incoming dates to be joined with them."""
    margins = [LONGEST_SILENCE_DAYS + 10 if periods_per_year(each.dates) >= 52 else 800 for each in incoming.values()]
    spans = pd.DataFrame(
        {
            "name": list(incoming),
            "begin": as_days([each.dates[0] for each in incoming.values()]) - margins,
            "finish": as_days([each.dates[-1] for each in incoming.values()]) + margins,
        }
    )
    with session.given(spans):
        rows = session.arrow(
            """SELECT name, date, level, total_return, market_cap FROM store.observations JOIN given USING (name)
            WHERE kind = ? AND replaced_by IS NULL AND date >= ?::DATE AND date BETWEEN begin AND finish
            ORDER BY name, date""",
            kind,
            spans["begin"].min(),
        )
    counts = pc.value_counts(rows["name"]).to_pylist()
    whole = Series(as_days(rows["date"].to_numpy()), *(rows[at].to_numpy() for at in (2, 3, 4)))
    ends = np.cumsum([each["counts"] for each in counts], dtype=int)
    return {each["values"]: whole[end - each["counts"] : end] for each, end in zip(counts, ends, strict=True)}


def retire_all_but(session: Session, import_id: int, kind: str, incoming: Mapping[str, Series]) -> int:
    """Retire each stored row of these series that the incoming ones do not repeat. Returns their number."""
    columns = _keys({name: each.dates for name, each in incoming.items()})
    returns = pa.array(np.concatenate([each.returns for each in incoming.values()]), from_pandas=True)
    with session.given(pa.table(columns | {"total_return": returns})):
        return session.value(
            """UPDATE store.observations o SET replaced_by = ? WHERE kind = ? AND replaced_by IS NULL
            AND name IN (SELECT name FROM given) AND NOT EXISTS (FROM given g WHERE g.name = o.name AND g.date = o.date
                AND g.total_return IS NOT DISTINCT FROM o.total_return)""",
            import_id,
            kind,
        )


def factor_origins(session: Session, name: str) -> pd.DataFrame:
    """date, value, source, and whether its import had values finer than 0.01%."""
    return session.frame(
        """SELECT date, value, source,
            bool_or(abs(value * 1e4 - round(value * 1e4)) > 1e-6) OVER (PARTITION BY import_id) AS is_fine
        FROM factors JOIN store.imports USING (import_id) WHERE factor = ? ORDER BY date""",
        name,
    )


def _keys(dates: Mapping[str, Dates]) -> dict[str, pa.Array]:
    codes = np.repeat(np.arange(len(dates), dtype=np.int32), [len(each) for each in dates.values()])
    return {
        "name": pa.DictionaryArray.from_arrays(codes, list(dates)),
        "date": pa.array(np.concatenate([*dates.values()])),
    }


def _portions(series: Mapping[str, Series]) -> Iterator[dict[str, Series]]:
    portion: dict[str, Series] = {}
    rows = 0
    for name in sorted(series):
        portion[name], rows = series[name], rows + len(series[name].dates)
        if rows >= _ROWS_AT_ONCE:
            yield portion
            portion, rows = {}, 0
    if rows:
        yield portion


def write(
    session: Session, import_id: int, kind: str, series: Mapping[str, Series], replaced: Mapping[str, Dates]
) -> None:
    if any(map(len, replaced.values())):
        with session.given(pa.table(_keys(replaced))):
            session.execute(
                """UPDATE store.observations o SET replaced_by = ? FROM given g
                WHERE o.kind = ? AND o.replaced_by IS NULL AND o.name = g.name AND o.date = g.date""",
                import_id,
                kind,
            )
    for portion in _portions(series):
        columns = _keys({name: each.dates for name, each in portion.items()})
        for column, field in (("level", "levels"), ("total_return", "returns"), ("market_cap", "market_caps")):
            values = np.concatenate([getattr(each, field) for each in portion.values()])
            columns[column] = pa.array(values, from_pandas=True)
        session.append("observations", pa.table(columns), kind=kind, import_id=import_id)
