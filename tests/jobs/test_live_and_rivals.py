"""The live period, the index as a rival, and the in-sample metrics."""

import pytest

from tests.support import DAYS, SMALL, load, model


def test_only_dates_after_both_the_registration_and_the_data_are_live(empty, monkeypatch, tmp_path):
    def register(row, **keys):
        monkeypatch.setattr("indexlab.warehouse.results.registry.now", lambda: DAYS[row].to_pydatetime())
        empty.add_models(model(preset="inverse_volatility", rebalance=100, **keys))

    load(empty, SMALL, until=DAYS[200])
    register(150, name="ahead")  # the data already reaches further
    register(250, name="behind")  # the dates up to its registration come late
    register(250, name="changed")
    empty.run()
    assert empty.leaderboard(live=True)["first_date"].isna().all()
    load(empty, SMALL, until=DAYS[300])
    register(300, name="changed", window=50)
    load(empty, SMALL)
    empty.run()
    levels = SMALL.benchmark.assign(level=SMALL.benchmark["level"].mask(DAYS[100] == DAYS, 1234.0))
    empty.import_benchmark(levels, "idx")
    assert set(empty.run().models["outcome"]) == {"restated"}

    board = empty.leaderboard(live=True).set_index("model")
    assert board["first_date"].to_dict() == {"ahead": DAYS[201], "behind": DAYS[251], "changed": DAYS[301]}
    query = (
        "SELECT stddev_samp(net_return - benchmark_return) * sqrt(252) FROM portfolio_returns WHERE model = "
        "'behind' AND date > ?"
    )
    stored = empty.sql("FROM model_metrics WHERE model = 'behind' AND period = 'live' AND metric = 'tracking_error'")
    assert (
        stored["value"].item()
        == board["tracking_error"]["behind"]
        == pytest.approx(empty.sql(query, [DAYS[250]]).iloc[0, 0])
    )
    page = empty.report("behind", tmp_path / "report.html").read_text()
    assert "The live record" in page and f'"live":"{DAYS[250]:%F}"' in page


def test_the_index_as_a_rival_one_sided_tests_and_in_sample_metrics(space):
    space.add_models(model("m", "minimum_variance"))
    space.run()
    board = space.leaderboard(with_index=True, yearly=True, metrics=["cumulative_return", "tracking_error"])
    levels = SMALL.benchmark.set_index("date")["level"]
    assert board["model"].to_list() == ["idx", "idx", "m", "m"]
    assert board.query("model == 'idx'")["cumulative_return"].add(1).prod() == pytest.approx(
        levels.iloc[-1] / levels.iloc[60]
    )
    assert list(space.sql("FROM leaderboard")["model"]) == ["m"]

    keys = {"with_index": True, "draws": 2000, "metrics": ["variance", "excess_mean_to_cvar", "information_ratio"]}
    p = {each: space.compare("m", alternative=each, **keys).pairs["p_value"] for each in ("less", "greater", "better")}
    assert (p["less"] + p["greater"]).to_list() == pytest.approx([1] * 3, abs=0.002)
    assert p["better"].to_list() == [p["less"][0], *p["greater"][1:]]
    assert set(space.sql("FROM comparisons")["baseline"]) == {"idx"}

    fitted = space.sql("FROM in_sample_metrics WHERE date = ?", [DAYS[60]]).set_index("metric")["value"]
    weights = space.sql("FROM portfolio_weights WHERE date = ?", [DAYS[60]]).set_index("ticker")
    prices = SMALL.prices.pivot(index="date", columns="ticker", values="adj_close")[weights.index]
    own, index = prices.pct_change()[1:61].fillna(0) @ weights["weight"], levels.pct_change()[1:61]
    assert fitted[["volatility", "active_covariance", "distance"]].to_list() == pytest.approx(
        [
            own.std() * 252**0.5,
            252 * index.cov(own - index),
            (weights["weight"] - weights["benchmark_weight"]).abs().sum(),
        ]
    )
    fit = space.attribution("m").regressions.iloc[0]
    assert fit["adjusted_r_squared"] == pytest.approx(
        1 - (1 - fit["r_squared"]) * (fit["dates"] - 1) / (fit["dates"] - 2)
    )
