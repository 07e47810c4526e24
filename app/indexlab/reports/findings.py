"""The report's sections across models: their live records, their grids, and which differences are real."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from indexlab.analysis.comparison import Tests, compare
from indexlab.analytics import significance
from indexlab.analytics.metrics import Track
from indexlab.analytics.standings import Board, standings
from indexlab.reports import grids
from indexlab.reports.layout import Section, Sheet
from indexlab.reports.readable import readable_pairs
from indexlab.reports.sections import SUMMARY
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import track_records
from indexlab.warehouse.results.runs import Run

_MOST_ROWS, _MOST_CHARTS = 12, 10


def live(index: str, tracks: dict[str, Track], with_index: bool) -> Iterator[Section]:
    table = standings(index, tracks, Board(live=True, with_index=with_index)).dropna(subset="first_date")
    note = (
        "On the dates that came after each model was registered, to which nobody could have fitted it. The "
        "dotted lines on the charts mark their start."
    )
    if len(table):
        shown = table[["model", "first_date", *(name for name in SUMMARY if name in table)]]
        yield Section("Live", sheets=[Sheet.of("The live record", shown, note, _MOST_ROWS)])


def varied(
    session: Session, runs: list[Run], shared: Track, specs: dict[str, str], summary: pd.DataFrame
) -> Iterator[Section]:
    fitted = track_records.in_sample_means(session, [run.run_id for run in runs], *shared.dates[[0, -1]].tolist())
    along = summary.join(fitted.rename({run.run_id: run.model for run in runs}))
    for heading, shown in (
        ("Varied parameters", grids.OUT_OF_SAMPLE),
        ("Varied parameters, in sample", grids.IN_SAMPLE),
    ):
        if drawn := list(grids.grids(specs, along, shown)):
            yield Section(heading, drawn, is_folded=shown is grids.IN_SAMPLE or len(drawn) > _MOST_CHARTS)


def tested(session: Session, runs: list[Run], tracks: dict[str, Track], with_index: bool) -> Section:
    """`runs` are tested in pairs, and all the `tracks` are ranked."""
    found = compare(session, runs, {run.model: tracks[run.model] for run in runs}, Tests(with_index=with_index))
    ranking = found.ranking[found.ranking["model"].isin(list(tracks))].drop(columns=["run_id", "tracking_loss"])
    note = (
        f"The confidence set holds those of {len(found.ranking)} models that cannot be told from the closest tracker "
        "at 5%. The deflated Sharpe ratio is the probability that a model's information ratio beats the best that luck "
        "would give in as many trials as have been run."
    )
    sheets = [Sheet.of("Across the index's models", ranking, note, _MOST_ROWS)]
    if len(found.pairs):
        table = readable_pairs(found.pairs)
        note = (
            f"Studentised block bootstrap: {found.draws:,} draws, blocks of {found.block_length}; 95% intervals; "
            "Holm's adjustment."
        )
        if is_long := len(table) > 3 * len(significance.USUAL):
            table = _by_metric(table)
            note = f"The model less the baseline; * differs at 5%. {note} `indexlab compare` gives the intervals."
        title = "Pair by pair" + (f", among the {len(runs)} closest trackers" if len(runs) < len(tracks) else "")
        sheets.append(Sheet.of(title, table, note, _MOST_ROWS * is_long))
    return Section("Significance", sheets=sheets)


def _by_metric(pairs: pd.DataFrame) -> pd.DataFrame:
    cells = pairs["difference"] + np.where(pairs["differs"], " *", "\u2007\u2007")
    table = (
        pairs.assign(cell=cells).pivot_table("cell", ["model", "baseline"], "metric", "first", sort=False).reset_index()
    )
    table.attrs["numeric"] = list(significance.USUAL)
    return table
