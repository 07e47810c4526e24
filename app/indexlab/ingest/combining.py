"""The files of one import as one batch."""

import numpy as np
import pandas as pd

from indexlab.datasets import DATASETS
from indexlab.datasets.description import Dataset
from indexlab.errors import InputError
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.readers.batch import Batch
from indexlab.ingest.readers.constituents import merge_spells
from indexlab.ingest.result import ImportResult
from indexlab.ingest.series_store import fitted_to, joined_to, no_overlap
from indexlab.market.history import Series
from indexlab.market.market import RISK_FREE
from indexlab.market.tickers import identity


def combine(batches: list[Batch], options: ImportOptions, result: ImportResult) -> Batch:
    if len({batch.from_levels for batch in batches}) > 1:
        raise InputError("some hold levels and some returns.", "Import them separately.", place=result.place)
    whole = Batch(
        from_levels=batches[0].from_levels,
        unadjusted=any(batch.unadjusted for batch in batches),
        is_yield=all(batch.is_yield for batch in batches),
        is_rate_rounded=all(batch.is_rate_rounded for batch in batches if RISK_FREE in batch.series),
        labels=sorted({label for batch in batches for label in batch.labels}),
    )
    pieces: dict[str, list[tuple[str, Series]]] = {}
    for batch in batches:
        for name, series in batch.series.items():
            pieces.setdefault(identity(name), []).append((name, series))
    for named in pieces.values():
        if not options.duplicates:
            named.sort(key=lambda piece: piece[1].dates[0])
        name = named[0][0]
        whole.series[name] = _one_series(name, [series for _, series in named], whole, options, result)

    for table, dataset in DATASETS.items():
        frames = [batch.rows[table] for batch in batches if len(batch.rows.get(table, ()))]
        if frames:
            whole.rows[table] = _one_table(dataset, frames, whole, options)
            _refuse_conflicts(dataset, whole.rows[table], result)
    if "spells" in whole.rows:
        whole.rows["spells"] = merge_spells(whole.rows["spells"])
    changes = [batch.changes for batch in batches if batch.changes is not None and len(batch.changes)]
    if changes:
        whole.changes = _stacked(changes)
    return whole


def _one_series(name: str, pieces: list[Series], whole: Batch, options: ImportOptions, result: ImportResult) -> Series:
    series = pieces[0]
    for piece in pieces[1:]:
        old, new = (piece, series) if options.duplicates == "first" else (series, piece)
        joined = joined_to(name, old, fitted_to(name, old, new, whole, result), whole, options)
        if joined.restated.any() and not options.duplicates:
            raise InputError(
                f"conflicting duplicates: the files disagree on {name} on {joined.series.dates[joined.restated][0]}.",
                "If they are different series, import them under different names. If one corrects the other, "
                "import them in turn, or give --duplicates first or last.",
                place=result.place,
            )
        series = joined.series
    untied = np.isnan(series.returns[1:])
    if whole.from_levels and untied.any():
        raise no_overlap(result, name, series.dates[1:][untied][0], "the other files'")
    return series


def _one_table(dataset: Dataset, frames: list[pd.DataFrame], whole: Batch, options: ImportOptions) -> pd.DataFrame:
    if dataset.dated_values and len(frames) == 1:
        return frames[0]  # these are large, and their reader has left one row for each date and ticker
    rows = _stacked(frames)
    # Downloads of prices that overlap may differ a little in the values that come with them.
    if dataset.dated_values and (whole.series or options.duplicates):
        return rows.drop_duplicates(list(dataset.unique), keep=options.duplicates or "last")
    return rows


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, ignore_index=True).drop_duplicates()


def _refuse_conflicts(dataset: Dataset, rows: pd.DataFrame, result: ImportResult) -> None:
    if not dataset.unique:
        return
    repeats = rows[rows.duplicated(list(dataset.unique))]
    if len(repeats):
        first = repeats.iloc[0]
        when = f" on {first['date']:%Y-%m-%d}" if pd.notna(first["date"]) else ""
        raise InputError(
            f"conflicting duplicates for {first['ticker']}{when}.", "Import the files in turn.", place=result.place
        )
