"""Files as vendors give them. The expected figures are read off the files."""

import pytest

from benchmarks.data import DATA
from indexlab import InputError
from tests.support import new_workspace

VENDORS = DATA / "vendor-files"


@pytest.mark.parametrize(
    ("kind", "file", "options", "rows", "last_date", "last", "warning"),
    [
        ("prices", "vendor-files/yfinance_history_AAPL.csv", {}, 3817, "2025-03-06", 235.33, None),
        ("prices", "vendor-files/nasdaq_AAPL_HistoricalQuotes.csv", {}, 2518, "2020-02-28", 273.36, "dividends"),
        ("prices", "vendor-files/yahoo_MSFT.csv", {}, 4949, "2019-09-03", 136.04, None),
        ("benchmark", "vendor-files/stooq_spx.csv", {}, 2518, "2020-12-01", 3662.45, "dividends"),
        ("benchmark", "vendor-files/pasted_SP500TR.csv", {}, 1569, "2021-03-26", 8240.38, None),
        ("benchmark", "vendor-files/investing_es_SP500.csv", {}, 4024, "2025-12-31", 6845.5, "dividends"),
        ("benchmark", "vendor-files/investing_en_SP500.csv", {}, 639, "2023-04-30", None, "month's first"),
        ("benchmark", "vendor-files/yahoo_GSPC.csv", {}, 4949, "2019-09-03", 2906.27, "dividends"),
        ("factors", "vendor-files/fred_DTB3.csv", {}, 4920, "2019-08-30", 0.0195 / 252, None),
        ("returns", "french/25_Portfolios_5x5.CSV", {}, 29175, "2023-09-30", -0.02237, "10 sections"),
        ("returns", "french/25_Portfolios_5x5.CSV", {"section": "equal monthly"}, 29175, "2023-09-30", -0.026063, None),
        ("factors", "french/3_factors_daily_2020.csv", {}, 99416, "2020-10-30", 0.0187, None),
    ],
)
def test_series(empty, kind, file, options, rows, last_date, last, warning):
    index = {"index": "idx"} if kind == "benchmark" else {}
    result = getattr(empty, f"import_{kind}")(DATA / file, **options, **index)
    first = result.contents.iloc[0]
    assert (result.added, f"{first['last_date']:%F}") == (rows, last_date)
    assert last is None or first.iloc[-1] == pytest.approx(last)
    assert warning in " ".join(result.warnings) if warning else not result.warnings


@pytest.mark.parametrize(
    ("file", "message"),
    [("yfinance_multi_3header_hourly.csv", "intraday bars"), ("yfinance_empty_download.csv", "an empty download")],
)
def test_refusals(empty, file, message):
    with pytest.raises(InputError, match=message):
        empty.import_prices(VENDORS / file)


@pytest.mark.parametrize(
    ("file", "options", "microsoft"),
    [("ishares_IVV_holdings.csv", {}, 0.063), ("holdings-daily-us-en-spy.xlsx", {"date": "2024-05-01"}, 0.0702)],
)
def test_fund_holdings(empty, file, options, microsoft):
    empty.import_constituents(VENDORS / file, "fund", **options)
    weights = empty.sql("FROM index_snapshots").set_index("ticker")["weight"]
    assert len(weights) == 503 and weights.sum() == pytest.approx(1, abs=0.005)
    assert weights["MSFT"] == pytest.approx(microsoft, abs=5e-4)
    assert not {"USD", "ESM3", "-"} & set(weights.index)


def test_check_finds_the_known_faults(tmp_path, sp500):
    space = new_workspace(tmp_path / "home", sp500)
    space.import_benchmark(VENDORS / "yahoo_GSPC.csv", "gspc")
    found = space.check()
    assert found.query("kind == 'unpriced_members'")["message"].str.contains("of 499 members of sp500 .* 2010-").any()
    assert found.query("kind == 'jump' and ticker == 'DHR'")["first_date"].astype(str).to_list() == ["2016-07-05"]
    assert found.query("kind == 'price_index'")["index_name"].to_list() == ["gspc"]


def test_models_run_on_a_panel_with_leavers_and_stray_dates(empty):
    empty.import_prices(DATA / "sp500-with-leavers" / "adj_close.csv.gz")
    empty.import_benchmark(DATA / "sp500" / "SPY_daily.csv", "sp500")
    assert set(empty.check().query("kind == 'stray_date'")["first_date"].astype(str)) >= {"2017-04-14", "2017-11-08"}
    presets = ("tracker", "cleir", "qr", "equal_weight")
    empty.add_models([{"preset": name, "index": "sp500", "window": 250, "rebalance": "quarterly"} for name in presets])
    assert empty.run().ok
    assert set(empty.sql("FROM rebalance_log")["status"]) == {"optimal"}
    assert {"no_price", "stray_date"} <= set(empty.sql("FROM model_warnings")["kind"])
    assert empty.leaderboard("tracker")["tracking_error"].item() < 0.02
