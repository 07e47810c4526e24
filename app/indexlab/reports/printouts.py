"""What `signals`, `compare` and `attribution` print for people."""

import pandas as pd

from indexlab.analysis.attribution import Attribution
from indexlab.analysis.comparison import Comparison
from indexlab.analytics.signal_study import SignalReport
from indexlab.reports.readable import ranked_group, readable_pairs, readable_regressions
from indexlab.reports.terminal import print_table, say

_SHORT_LABELS = {
    "baseline_value": "baseline",
    "adjusted_p_value": "p (Holm)",
    "p_value": "p",
    "confidence_set_p_value": "set p",
    "in_confidence_set": "in set",
    "information_ratio": "IR",
    "deflated_sharpe": "deflated Sharpe",
    "r_squared": "R²",
    "adjusted_r_squared": "adjusted",
    "ic": "rank IC",
    "t_statistic": "t",
    "periods_ahead": "periods ahead",
    "excess_return": "yearly excess",
}
_TELLING_T_STATISTIC = 2


def print_signal_report(name: str, index: str, report: SignalReport) -> None:
    verdict = "is unlikely to be" if abs(report.t_statistic) >= _TELLING_T_STATISTIC else "could be"
    least_coverage = report.periods["coverage"].min()
    say(f"{name} on {index}, {report.first_date} to {report.last_date}: {len(report.periods)} periods, before costs.")
    say(f"Coverage {report.coverage:.0%} of the members, and at least {least_coverage:.0%}.")
    say(f"Rank IC {report.ic:.3f} (t = {report.t_statistic:.1f}), which {verdict} luck.")
    say(f"Top less bottom quintile {report.spread:.2%} a year (t = {report.spread_t_statistic:.1f}).")
    say(f"Its ranks correlate {report.persistence:.2f} from one period to the next; the lower, the more trading.")
    print()
    print_table(report.decay, "Decay: against the return of one later period", _SHORT_LABELS)
    print()
    print_table(report.quintiles, "Quintiles, lowest values first, equally weighted", _SHORT_LABELS)


def print_comparison(comparison: Comparison) -> None:
    method = f"{comparison.draws:,} draws in blocks of {comparison.block_length}; 95% intervals"
    if comparison.alternative != "two-sided":
        method += f"; p is one-sided, for {comparison.alternative}"
    say(f"{comparison.first_date} to {comparison.last_date}, net of costs; {method}.")
    print()

    pairs = readable_pairs(comparison.pairs).groupby(["model", "baseline"], sort=False)
    for (model, baseline), tests in pairs:
        print_table(tests.drop(columns=["model", "baseline"]), f"{model} against {baseline}", _SHORT_LABELS)
        print()

    _print_ranking(comparison.ranking)


def _print_ranking(ranking: pd.DataFrame) -> None:
    """What is the same for all the models is in the title, and what differs has a column."""
    hidden = ["run_id", "tracking_loss"]
    trials = "its trials"
    if ranking["trials"].nunique() == 1:
        trials = f"{ranking['trials'][0]} trials"
        hidden.append("trials")
    if ranking["experiment"].nunique(dropna=False) == 1:
        hidden.append("experiment")
    questions = f"who cannot be told from the closest tracker, and whose IR beats luck in {trials}"
    print_table(ranking.drop(columns=hidden), f"Across {ranked_group(ranking)}: {questions}", _SHORT_LABELS)


def print_attribution(attribution: Attribution) -> None:
    dates = f"{attribution.first_date} to {attribution.last_date}"
    print_table(attribution.parts, f"Cumulative return less the index's, {dates}")

    by_sector = attribution.gap.dropna().pivot(index="sector", columns="part", values="contribution")
    if len(by_sector) > 1 and by_sector.to_numpy().any():
        print()
        print_table(by_sector.reset_index(), "By sector")
    if len(attribution.signals):
        print()
        print_table(attribution.signals, "By signal: the mean bet in z-scores, and what it earned")

    print()
    title = "Regressions: alpha is yearly, and Newey–West t-statistics are in brackets"
    print_table(readable_regressions(attribution.regressions), title, _SHORT_LABELS)
