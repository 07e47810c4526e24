"""The tracker's out-of-sample tracking error, by recency and shrinkage, on the real data."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.data import DATA
from benchmarks.harness import Bench

_EARLY, _LATE = {"start": "2012-01-03", "end": "2016-12-30"}, {"start": "2016-12-30", "end": "2024-12-31"}
_FEW = {"constraints": {"holdings": {"at_most": 50}}}
_FRENCH = {"index": "market", "start": "1995-01-03", "end": "2016-12-30"}
_SETTINGS = [(None, 0), (250, 0), (None, 0.1), (250, 0.1), (250, 0.4)]


def main(bench: Bench) -> None:
    space = bench.workspace("tracker", mlflow=False)
    french = DATA / "french"
    space.import_benchmark(french / "3_factors_daily_2020.csv", "market", column="Mkt-RF", unit="percent", excess=True)
    cases = {"2012-16": _EARLY, "2012-16, 50": _EARLY | _FEW, "2017-24": _LATE, "2017-24, 50": _LATE | _FEW}
    for case, file in (("French 25", "25_portfolios_daily.csv"), ("French 49", "49_industries_daily.csv.gz")):
        cases[case] = _FRENCH | {"universe": list(space.import_returns(french / file, "percent").contents["name"])}
    rows = {"min_te": {"preset": "min_te"}} | {
        f"half_life {life}, shrinkage {share}": {
            "preset": "tracker",
            "objective": {"half_life": life, "shrinkage": share},
        }
        for life, share in _SETTINGS
    }
    shared = {"index": "sp500", "window": 500, "rebalance": 63}
    space.add_models(
        [{"name": f"{row}|{case}", **shared, **rows[row], **cases[case]} for row in rows for case in cases]
    )
    space.run()
    errors = space.sql("FROM model_metrics WHERE period = 'all' AND metric = 'tracking_error'").set_index("model")[
        "value"
    ]
    table = pd.DataFrame({case: {row: errors[f"{row}|{case}"] for row in rows} for case in cases})
    print(table.to_string(float_format="{:.2%}".format))


if __name__ == "__main__":
    with TemporaryDirectory(prefix="indexlab-bench-") as scratch:
        main(Bench(Path(scratch)))
