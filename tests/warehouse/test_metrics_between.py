"""The macro says in SQL what the leaderboard says in NumPy."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from indexlab.market.spacing import frequencies
from indexlab.warehouse.results.macros import with_frequency
from tests.support import model, new_workspace

METRICS = [
    "annual_return", "cagr", "excess_return", "volatility", "tracking_error", "information_ratio", "sharpe",
    "max_drawdown", "beta",
]  # fmt: skip
WEEKDAYS = pd.bdate_range("2019-01-01", "2021-12-31")
CALENDARS = {
    "daily": WEEKDAYS[np.arange(len(WEEKDAYS)) % 47 != 0],  # with holidays
    "weekly": pd.date_range("2019-01-01", "2021-12-31", freq="W-FRI"),
    "monthly": pd.date_range("2019-01-01", "2021-12-31", freq="BME"),
    "every_day": pd.date_range("2021-01-01", "2021-12-31"),
}
RATE_DATES = {
    "daily, with other holidays": WEEKDAYS[np.arange(len(WEEKDAYS)) % 31 != 0],
    "weekly": pd.date_range("2019-01-01", "2021-12-31", freq="W-WED"),
    "monthly, at calendar ends": pd.date_range("2018-01-01", "2021-12-31", freq="ME"),
    "monthly and then daily": pd.date_range("2018-01-01", "2020-06-30", freq="ME").union(
        WEEKDAYS[WEEKDAYS > "2020-06-30"]
    ),
    "starting late and ending early": pd.bdate_range("2021-03-10", "2021-09-15"),
    "annual": pd.date_range("2015-01-01", "2021-12-31", freq="YE"),
}


@pytest.fixture(scope="module")
def built(tmp_path_factory, blank):
    """A model on each calendar, and one that trades a date after it decides. None has a rival to share dates with."""
    space = new_workspace(tmp_path_factory.mktemp("macro") / "space", blank)
    random = np.random.default_rng(0)
    specs = []
    for name, dates in CALENDARS.items():
        tickers = [f"{name.upper()}{number}" for number in range(3)]
        returns = pd.DataFrame(random.normal(0.001, 0.02, (len(dates), 3)), dates.rename("date"), tickers)
        space.import_returns(returns, "decimal")
        space.import_benchmark((100 * (1 + returns @ [0.6, 0.3, 0.1]).cumprod()).rename("level").reset_index(), name)
        specs.append(model(name, "equal_weight", index=name, universe=tickers, window=6, rebalance="annual"))
    lagged = specs[0] | {"name": "lagged", "experiment": "lagged", "lag": 1, "costs": {"trade_bps": 20}}
    space.add_models([*specs, lagged])
    assert space.run().ok
    return space


def assert_as_leaderboard(space, first, last):
    found = space.sql("FROM metrics_between(?, ?)", [first, last]).set_index("model")
    expected = space.leaderboard(start=first, end=last).set_index("model").sort_index()
    assert len(found) == 5
    assert found["first_date"].to_dict() == expected["first_date"].to_dict()
    np.testing.assert_allclose(found[METRICS], expected[METRICS], rtol=0, atol=1e-10)


@pytest.mark.parametrize("span", [(None, None), ("2020-02-15", "2021-10-03"), ("2021-12-31", "2021-12-31")])
def test_it_is_the_leaderboard_of_each_model_alone(built, span):
    assert_as_leaderboard(built, *span)


@pytest.mark.parametrize("rates", RATE_DATES)
def test_it_takes_a_rate_of_any_frequency_as_soon_as_that_is_imported(built, tmp_path, rates):
    space = new_workspace(tmp_path / "space", built.path)
    dates = RATE_DATES[rates]
    days = np.gradient(dates.to_numpy("datetime64[D]").astype(float))
    values = np.random.default_rng(1).uniform(0.01, 0.08, len(dates)) * days / 365
    space.import_factors(pd.DataFrame({"date": dates, "RF": values}), "decimal")
    assert_as_leaderboard(space, "2019-01-01", "2021-12-15")


def test_it_works_in_a_plain_client(built):
    with duckdb.connect() as client:
        client.execute(f"ATTACH '{built.path / 'warehouse.duckdb'}' AS w (READ_ONLY); USE w")
        query = "SELECT model FROM metrics_between(DATE '2019-01-01', '2020-12-31')"
        assert client.sql(query).fetchall() == [("daily",), ("lagged",), ("monthly",), ("weekly",)]


def test_its_frequencies_are_the_markets_on_irregular_dates():
    random = np.random.default_rng(2)
    series = []
    for number in range(300):
        streaks = [np.repeat(random.choice([1, 2, 7, 14, 30, 91, 365]), random.integers(1, 9)) for _ in range(5)]
        gaps = np.concatenate(streaks)[: random.integers(0, 40)]
        dates = np.datetime64("2001-01-01") + np.r_[0, gaps].cumsum()
        series.append(pd.DataFrame({"series": number, "day": dates, "expected": frequencies(dates)}))
    with duckdb.connect() as client:
        client.register("given", pd.concat(series))
        found = client.sql(with_frequency("(SELECT *, day::DATE AS date FROM given)")).df()
    assert list(found["frequency"]) == list(found["expected"])
