"""The reports on models and on studies: one HTML file that needs no network."""

import json
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from indexlab.analytics import significance
from indexlab.analytics.attribution import REGRESSION_NEEDS
from indexlab.analytics.metrics import Track, metrics
from indexlab.analytics.standings import Board, index_label, standings
from indexlab.catalog.yaml_text import yaml_of
from indexlab.errors import listing
from indexlab.reports import charts, grids
from indexlab.reports.comparison import LEAST_DATES, Tests, compare, readable_pairs, shared_tracks
from indexlab.reports.explanation import attribute, readable_regressions
from indexlab.reports.layout import Section, Sheet, render
from indexlab.reports.sections import SUMMARY, all_metrics, decisions, subtitle, yearly_cost
from indexlab.warehouse import findings, results
from indexlab.warehouse.markets import market_for
from indexlab.warehouse.runs import Run
from indexlab.warehouse.session import Session


def _render(
    title: str, note: str, summary: pd.DataFrame, warnings: Iterable[str], sections: list[Section], lines: int
) -> bytes:
    table = Sheet.of("", summary.rename_axis("model").reset_index())
    return render(title=title, subtitle=note, summary=table, warnings=warnings, sections=sections, lines=lines)


def report(session: Session, runs: list[Run], first: date | None, last: date | None, with_index: bool) -> bytes:
    """One model, or several of one index, over the dates that they share."""
    ruined = [name for name, track in results.tracks_of(session, runs).items() if track.is_ruined]
    if len(ruined) == len(runs):
        ruined = []
    runs = [run for run in runs if run.model not in ruined]
    tracks = shared_tracks(session, runs, first, last, 2)
    figures = {name: metrics(track) for name, track in tracks.items()}
    runs = sorted(runs, key=lambda run: figures[run.model]["tracking_error"])
    tracks, several = {run.model: tracks[run.model] for run in runs}, len(runs) > 1
    specs = {run.model: results.spec_text_of(session, run.run_id) for run in runs}
    summary = pd.DataFrame([figures[name] for name in tracks], list(tracks))
    summary["yearly_cost"] = [yearly_cost(results.returns_of(session, run.run_id), tracks[run.model]) for run in runs]

    shared = tracks[runs[0].model]
    sections = [
        Section("Performance", [charts.mark_live(each, tracks.values()) for each in charts.performance(tracks)])
    ]
    sections += _live(runs[0].index_name, tracks, with_index)
    fitted = results.in_sample_means(session, [run.run_id for run in runs], *shared.dates[[0, -1]].tolist())
    along = summary.join(fitted.rename({run.run_id: run.model for run in runs}))
    for heading, shown in (
        ("Varied parameters", grids.OUT_OF_SAMPLE),
        ("Varied parameters, in sample", grids.IN_SAMPLE),
    ):
        if varied := list(grids.grids(specs, along, shown)):
            sections.append(Section(heading, varied))
    if len(shared.dates) >= LEAST_DATES:
        sections.append(_significance(session, runs, tracks, with_index))
    if with_index:
        summary.loc[index_label(runs[0].index_name, tracks)] = metrics(shared.of_index)
    market = market_for(session, [results.spec_of(session, run) for run in runs], more=REGRESSION_NEEDS)
    for run in runs:
        track = tracks[run.model]
        log, exposures = results.rebalances_of(session, run.run_id), results.exposures_of(session, run.run_id)
        drawn = decisions(session, run.run_id, specs[run.model], track, log, exposures)
        why = attribute(session, market, run, track)
        sheets = [
            Sheet.of(
                "The gap to the index",
                why.parts,
                "Cumulative return less the index's. Unexplained is what the index's known weights do not account for.",
            ),
            Sheet.of("The gap by signal", why.signals, "The mean active bet in z-scores, and what it earned."),
            Sheet.of(
                "Factor regressions",
                readable_regressions(why.regressions),
                "Alpha is yearly; Newey–West t-statistics are in brackets.",
            ),
            all_metrics(figures[run.model]),
        ]
        sections.append(
            Section(
                run.model if several else "Portfolio", drawn, sheets, yaml_of(json.loads(specs[run.model])), several
            )
        )

    warnings = [
        row.message if len(row.models) == len(runs) else f"{listing(row.models, 4)}: {row.message}"
        for row in findings.warnings_of(session, list(tracks)).itertuples()
    ]
    if ruined:
        warnings.insert(
            0, f"{listing(ruined)} lost everything, and would shorten the others' dates; report on each alone."
        )
    title = f"{len(runs)} models on {runs[0].index_name}" if several else runs[0].model
    return _render(title, subtitle(runs[0].index_name, shared), summary[SUMMARY], warnings, sections, len(runs))


def _live(index: str, tracks: dict[str, Track], with_index: bool) -> list[Section]:
    table = standings(index, tracks, Board(live=True, with_index=with_index)).dropna(subset="first_date")
    note = (
        "On the dates that came after each model was registered, to which nobody could have fitted it. The "
        "dotted lines mark their start."
    )
    shown = table[["model", "first_date", *(name for name in SUMMARY if name in table)]]
    return [Section("Live", sheets=[Sheet.of("The live record", shown, note)])] if len(table) else []


def study_report(name: str, specs: dict[str, str], summary: pd.DataFrame) -> bytes:
    """A study's means, and their path along each grid."""
    shown, whole = [each for each in summary if each not in ("assets", "period", "model", "draws")], summary
    if "period" in summary:
        whole = summary[summary["period"] == "all"]
    sections = [
        Section(f"{size} assets", drawn)
        for size, rows in whole.groupby("assets")
        if (
            drawn := list(
                grids.grids(
                    {model: specs[model] for model in rows["model"] if model in specs},
                    rows.set_index("model"),
                    shown,
                    others=True,
                )
            )
        )
    ]
    return _render(name, "Means over the draws. Simulated results.", summary.set_index("model"), [], sections, 0)


def _significance(session: Session, runs: list[Run], tracks: dict[str, Track], with_index: bool) -> Section:
    found = compare(session, runs, tracks, Tests(with_index=with_index))
    ranking = found.ranking[found.ranking["model"].isin(list(tracks))].drop(columns=["run_id", "tracking_loss"])
    note = (
        f"The confidence set holds those of {len(found.ranking)} models that cannot be told from the closest "
        "tracker at 5%. "
        "The deflated Sharpe ratio is the probability that a model's information ratio beats the best that luck would "
        "give in as many trials as have been run."
    )
    sheets = [Sheet.of("Across the index's models", ranking, note)]
    if len(found.pairs):
        table = readable_pairs(found.pairs)
        note = (
            f"Studentised block bootstrap: {found.draws:,} draws, blocks of {found.block_length}; 95% intervals; "
            "Holm's adjustment."
        )
        if len(table) > 3 * len(significance.USUAL):
            cells = table["difference"] + np.where(table["differs"], " *", "\u2007\u2007")
            wide = (
                table.assign(cell=cells)
                .pivot_table("cell", ["model", "baseline"], "metric", "first", sort=False)
                .reset_index()
            )
            table, note = (
                wide,
                f"The model less the baseline; * differs at 5%. {note} `indexlab compare` gives the intervals.",
            )
            table.attrs["numeric"] = list(significance.USUAL)
        sheets.append(Sheet.of("Pair by pair", table, note))
    return Section("Significance", sheets=sheets)
