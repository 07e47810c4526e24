"""The report's sections across models: their live records, which differences are real, and their grids."""

from collections.abc import Iterator

import pandas as pd

from indexlab.analysis.comparison import Comparison
from indexlab.analysis.report import ComparedModels, Significance
from indexlab.analytics.significance import USUAL
from indexlab.reports.grid_charts import grid_charts
from indexlab.reports.headline import HEADLINE_COLUMNS
from indexlab.reports.layout import Section, Sheet
from indexlab.reports.readable import pairs_in_brief, ranked_group, readable_pairs

_MOST_ROWS = 12
_MOST_OPEN_CHARTS = 10
_MOST_PAIRS_IN_FULL = 3
_OUT_OF_SAMPLE = ("tracking_error", "yearly_cost", "excess_return", "volatility", "sharpe")
_IN_SAMPLE = (
    "in_sample_tracking_error",
    "in_sample_volatility",
    "in_sample_active_covariance",
    "in_sample_distance",
    "in_sample_annual_return",
    "in_sample_return_to_risk",
    "in_sample_objective",
)


def sections_across(compared: ComparedModels) -> Iterator[Section]:
    """Those that have something to show."""
    if len(compared.live):
        yield _live(compared.live)
    if compared.significance is not None:
        yield _significance(compared.significance, [detail.model for detail in compared.details])

    realised = list(grid_charts(compared.grids, compared.metrics, _OUT_OF_SAMPLE))
    if realised:
        yield Section("Varied parameters", charts=realised, is_folded=len(realised) > _MOST_OPEN_CHARTS)
    in_sample = list(grid_charts(compared.grids, compared.in_sample_metrics, _IN_SAMPLE))
    if in_sample:
        yield Section("Varied parameters, in sample", charts=in_sample, is_folded=True)


def _live(leaderboard: pd.DataFrame) -> Section:
    note = (
        "On the dates that came after each model was registered, to which nobody could have fitted it. The "
        "dotted lines on the charts mark their start."
    )
    metrics = [name for name in HEADLINE_COLUMNS if name in leaderboard]
    table = leaderboard[["model", "first_date", *metrics]]
    return Section("Live", sheets=[Sheet.of("The live record", table, note, most=_MOST_ROWS)])


def _significance(significance: Significance, models: list[str]) -> Section:
    comparison = significance.comparison
    sheets = [_ranking(comparison, models)]
    if len(comparison.pairs):
        title = "Pair by pair"
        if significance.paired_count < len(models):
            title += f", among the {significance.paired_count} closest trackers"
        sheets.append(_pairs(title, comparison))
    return Section("Significance", sheets=sheets)


def _ranking(comparison: Comparison, models: list[str]) -> Sheet:
    """The ranking is across all the models of their experiments, but only those of this report are shown."""
    ranking = comparison.ranking
    note = (
        f"The confidence set holds those of {len(ranking)} models that cannot be told from the closest tracker "
        "at 5%. The deflated Sharpe ratio is the probability that a model's information ratio beats the best that luck "
        "would give in as many trials as its experiments have had."
    )
    table = ranking[ranking["model"].isin(models)].drop(columns=["run_id", "tracking_loss"])
    if ranking["experiment"].nunique(dropna=False) == 1:
        table = table.drop(columns="experiment")
    return Sheet.of(f"Across {ranked_group(ranking)}", table, note, most=_MOST_ROWS)


def _pairs(title: str, comparison: Comparison) -> Sheet:
    method = (
        f"Studentised block bootstrap: {comparison.draws:,} draws, blocks of {comparison.block_length}; "
        "95% intervals; Holm's adjustment."
    )
    if len(comparison.pairs) <= _MOST_PAIRS_IN_FULL * len(USUAL):
        return Sheet.of(title, readable_pairs(comparison.pairs), method)
    note = f"The model less the baseline; * differs at 5%. {method} `indexlab compare` gives the intervals."
    return Sheet.of(title, pairs_in_brief(comparison.pairs), note, most=_MOST_ROWS)
