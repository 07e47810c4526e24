"""Tests and regressions as tables for people."""

import pandas as pd

from indexlab.analytics import significance
from indexlab.reports.formats import show


def readable_pairs(pairs: pd.DataFrame) -> pd.DataFrame:
    """Each row's numbers in its own metric's format."""
    numbers = ["value", "baseline_value", "difference", "lower", "upper"]
    texts = {
        name: [show(metric, value) for metric, value in zip(pairs["metric"], pairs[name], strict=True)]
        for name in numbers
    }
    table = pairs[["model", "baseline", "metric", *numbers, "p_value", "adjusted_p_value"]].assign(**texts)
    table["differs"] = pairs["adjusted_p_value"] < significance.LEVEL
    table.attrs["numeric"] = numbers
    return table


def readable_regressions(fits: pd.DataFrame) -> pd.DataFrame:
    """A row for each regression; each cell an estimate with its t-statistic."""
    rows: dict[tuple[str, str], dict[str, object]] = {}
    for fit in fits.itertuples():
        row = rows.setdefault(
            (fit.of, fit.regression),
            {
                "return": fit.of,
                "factors": fit.regression,
                "dates": fit.dates,
                "r_squared": fit.r_squared,
                "adjusted_r_squared": fit.adjusted_r_squared,
            },
        )
        row[fit.term.removesuffix("5")] = (
            f"{fit.estimate:{'z.2%' if fit.term == 'alpha' else 'z.2f'}} ({fit.t_statistic:z.1f})"
        )
    table = pd.DataFrame([rows[key] for key in sorted(rows, key=lambda key: key[0])])
    table.attrs["numeric"] = list(table.columns[2:])
    return table
