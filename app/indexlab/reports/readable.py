"""Tests and regressions as tables for people, in the terminal and in the report."""

import numpy as np
import pandas as pd

from indexlab.analytics import significance
from indexlab.reports.formats import show

_IN_METRICS_UNIT = ["value", "baseline_value", "difference", "lower", "upper"]
_NO_STAR = "\u2007\u2007"  # as wide as " *", so that the digits line up


def readable_pairs(pairs: pd.DataFrame) -> pd.DataFrame:
    """The tests between models, with each row's numbers in its own metric's format."""
    table = pairs[["model", "baseline", "metric", *_IN_METRICS_UNIT, "p_value", "adjusted_p_value"]].copy()
    for column in _IN_METRICS_UNIT:
        table[column] = [show(metric, value) for metric, value in zip(pairs["metric"], pairs[column], strict=True)]
    table["differs"] = pairs["adjusted_p_value"] < significance.LEVEL
    table.attrs["numeric"] = _IN_METRICS_UNIT
    return table


def pairs_in_brief(pairs: pd.DataFrame) -> pd.DataFrame:
    """A row for each pair and a column for each metric. A cell has the difference, with a star if it is significant."""
    tests = readable_pairs(pairs)
    tests["cell"] = tests["difference"] + np.where(tests["differs"], " *", _NO_STAR)
    table = tests.pivot_table("cell", index=["model", "baseline"], columns="metric", aggfunc="first", sort=False)
    table = table.reset_index()
    table.attrs["numeric"] = list(significance.USUAL)
    return table


def readable_regressions(estimates: pd.DataFrame) -> pd.DataFrame:
    """A row for each regression and a column for each term. A cell has the estimate, with its t-statistic."""
    rows: dict[tuple[str, str], dict[str, object]] = {}
    for fit in estimates.sort_values("of", kind="stable").itertuples():
        of_regression = {
            "return": fit.of,
            "factors": fit.regression,
            "dates": fit.dates,
            "r_squared": fit.r_squared,
            "adjusted_r_squared": fit.adjusted_r_squared,
        }
        row = rows.setdefault((fit.of, fit.regression), of_regression)
        number_format = "z.2%" if fit.term == "alpha" else "z.2f"
        # The five-factor model's own SMB shares the column of the three-factor model's.
        column = fit.term.removesuffix("5")
        row[column] = f"{fit.estimate:{number_format}} ({fit.t_statistic:z.1f})"
    table = pd.DataFrame(list(rows.values()))
    table.attrs["numeric"] = list(table.columns[2:])
    return table


def ranked_group(ranking: pd.DataFrame) -> str:
    """What a ranking is across, in words."""
    experiments = ranking["experiment"].fillna("").unique()
    if len(experiments) > 1:
        return "their experiments"
    if experiments[0]:
        return f"the experiment {experiments[0]}"
    return "the index"
