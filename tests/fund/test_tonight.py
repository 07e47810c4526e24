"""The morning's facts, on a market that can be worked by hand."""

import numpy as np
import pandas as pd
import pytest

from indexlab.fund.tonight import tonight
from indexlab.settings import AlertSettings
from indexlab.warehouse.database import Warehouse
from tests.support import DAYS, SMALL, model

DATES = pd.bdate_range("2024-01-01", "2024-03-05")


def facts(space, **alerts):
    with Warehouse(space.path).read() as session:
        return tonight(session, "idx", AlertSettings(**alerts))


def load_until(space, day):
    """Four flat stocks, until A gains 20% on 15 February. Equal weights then drift to 1.2/4.2 and 1/4.2."""
    prices = pd.DataFrame(100.0, DATES, list("ABCD"))
    prices.loc["2024-02-15":, "A"] = 120.0
    space.import_prices(prices[:day])
    space.import_benchmark(prices[:day].mean(axis=1).rename("level").to_frame(), "idx")
    space.run()


def test_limits_and_rebalances_night_by_night(empty):
    load_until(empty, "2024-02-14")
    empty.import_assets(pd.DataFrame({"ticker": list("ABCD"), "sector": list("xxyy")}))
    limits = {
        "loose": {"max_weight": 0.5},
        "near": {"max_weight": 0.3},
        "past": {"max_weight": 0.27, "sectors": {"max_weight": 0.51}},
        "stuck": {"max_weight": 0.27, "max_turnover": 0.001},
    }
    empty.add_models([model(name, "equal_weight", window=10, constraints=each) for name, each in limits.items()])
    assert set(facts(empty).outcomes["outcome"]) == {"not run"}

    load_until(empty, "2024-02-28")
    night = facts(empty)
    assert night.limits.to_numpy().tolist() == [
        ["past", "drifted past", "max_weight 0.27 is missed by 0.0157"],
        ["past", "drifted past", "sectors is missed by 0.0138 in x"],
        ["stuck", "drifted past", "max_weight 0.27 is missed by 0.0157"],
        ["near", "near", "max_weight 0.3 is 95% used"],
    ]
    assert night.rebalances.empty

    for day, why in (("2024-02-29", "month's end"), ("2024-03-01", "scheduled")):
        load_until(empty, day)
        traded = facts(empty).rebalances.set_index("model")
        assert set(traded["why"]) == {why} and set(map(str, traded["date"])) == {"2024-02-29"}
        assert traded["turnover"]["loose"] == pytest.approx(1.2 / 4.2 - 0.25)
        assert traded["largest_trades"]["loose"].startswith("A\u00a0-3.57%, B\u00a0+1.19%")
        assert traded["largest_trades"]["stuck"].startswith("None: infeasible")
    load_until(empty, "2024-03-04")
    night = facts(empty)
    assert night.rebalances.empty
    assert night.summary()[:2] == ["idx, data to 2024-03-04: 4 extended.", "Limits broken: stuck."]


def test_failures_restatements_and_forecasts(space):
    space.import_factors(SMALL.factors[["date", "RF"]].rename(columns={"RF": "deposit"}), "decimal")
    space.add_models([model("m"), model("broken", cash_rate="deposit"), model("later", start="2030-01-01")])
    space.undo_import(int(space.imports()["import_id"].max()))
    space.run(DAYS[300])
    assert facts(space).outcomes.set_index("model")["outcome"]["m"] == "not run"
    levels = SMALL.benchmark.copy()
    levels.loc[200, "level"] *= 1.01
    space.import_benchmark(levels, "idx")
    for _ in range(2):  # the second job finds nothing to do for m
        space.run()
    night = facts(space, tracking_error_limit=0.001)
    assert night.outcomes[["model", "outcome"]].to_numpy().tolist() == [
        ["broken", "failed"],
        ["m", "restated"],
        ["later", "waiting"],
    ]
    assert night.limits["detail"].item().startswith("realised tracking error")

    returns = space.sql("FROM portfolio_returns ORDER BY date").tail(252)
    forecasts = space.sql("FROM rebalance_log").set_index("date")["forecast_tracking_error"][returns["rebalance_date"]]
    realised = (returns["net_return"] - returns["benchmark_return"]).std() * np.sqrt(252)
    expected = [space.risk("m").forecast, np.sqrt((forecasts**2).mean()), realised]
    assert list(night.forecasts.loc["m"])[:3] == pytest.approx(expected)
    page = space.report(output=space.path / "report.html").read_text()
    assert "1 failed" in page and "no series &#39;deposit&#39;" in page
    (warning, *_) = space.sql("FROM model_warnings")["message"]
    assert f"m: {warning[:20]}" in page  # the other two have no record for it to bear on


def test_models_that_share_no_dates_still_get_their_night_told(space):
    space.add_models([model("old", end=f"{DAYS[100]:%F}"), model("new", start=f"{DAYS[200]:%F}")])
    space.run()
    page = space.report(output=space.path / "report.html").read_text()
    assert "2 up to date" in page and "share no dates, so each is over its own" in page


def test_a_limit_that_cannot_be_checked_hides_no_other(empty):
    """The scores lapse in February, 400 days old. The exposure to them is read before the cap on issuers."""
    load_until(empty, "2024-02-14")
    scores = pd.DataFrame(1.0, pd.to_datetime(["2023-01-10"]), list("ABCD"))
    empty.import_signals(scores, name="score")
    limits = {"exposures": {"score": {"max": 2}}, "concentration": {"max_weight": 0.27}}
    empty.add_models(model("m", "equal_weight", window=10, constraints=limits))
    load_until(empty, "2024-02-28")

    night = facts(empty)
    assert night.limits[["state", "detail"]].to_numpy().tolist() == [
        ["drifted past", "concentration.max_weight 0.27 is missed by 0.0157"],
        ["unchecked", "exposures.score.max cannot be checked, for lack of values"],
    ]
    assert "Limits unchecked: m." in night.summary()
    assert "1 drifted past, 0 near, 1 unchecked" in empty.report(output=empty.path / "report.html").read_text()


def test_a_limit_whose_data_is_gone_hides_no_other(empty):
    load_until(empty, "2024-02-14")
    scores = pd.DataFrame(1.0, DATES[:1], list("ABCD"))
    empty.import_signals(scores, name="kept")
    empty.import_signals(scores, name="gone")
    last_import = int(empty.imports()["import_id"].max())
    limits = {"max_weight": 0.27, "exposures": {"gone": {"max": 2}, "kept": {"max": 1.05}}}
    empty.add_models(model("m", "equal_weight", window=10, constraints=limits))
    load_until(empty, "2024-02-28")
    empty.undo_import(last_import)

    drifted, unchecked, near = facts(empty).limits[["state", "detail"]].itertuples(index=False, name=None)
    assert drifted == ("drifted past", "max_weight 0.27 is missed by 0.0157")
    assert unchecked[0] == "unchecked" and unchecked[1].startswith("exposures.gone.max cannot be checked: ")
    assert near == ("near", "exposures.kept.max 1.05 is 95% used")


@pytest.mark.parametrize(("start", "has_a_year"), [(DAYS[30], True), (DAYS[200], False)])
def test_last_years_tracking_error_is_one_figure(space, start, has_a_year):
    space.add_models(model("m", "equal_weight", window=20, start=f"{start:%F}"))
    space.run()
    returns = space.sql("FROM portfolio_returns ORDER BY date")
    assert (len(returns) > 252) == has_a_year
    last_year = returns.tail(252)
    by_hand = (last_year["net_return"] - last_year["benchmark_return"]).std() * np.sqrt(252)
    stored = space.sql(
        "SELECT value FROM model_metrics WHERE metric = 'tracking_error' AND period = ?",
        ["1y" if has_a_year else "all"],
    )

    night = facts(space, tracking_error_limit=0.001)
    assert night.forecasts["realised"]["m"] == stored["value"].item() == pytest.approx(by_hand)
    assert night.limits["detail"].item().startswith(f"realised tracking error {by_hand:.2%} ")


@pytest.fixture
def restated(empty):
    """A model whose night after February's end also brought a corrected price."""
    load_until(empty, "2024-02-27")
    empty.add_models(model("m", "equal_weight", window=10))
    empty.run()
    prices = pd.DataFrame(100.0, DATES[:-2], list("ABCD"))
    prices.loc["2024-02-15":, "A"] = 130.0
    empty.import_prices(prices)
    empty.import_benchmark(prices.mean(axis=1).to_frame("level"), "idx")
    assert empty.run().models["outcome"].item() == "restated"
    return empty


def test_a_restatement_does_not_hide_the_nights_rebalance(restated):
    traded = facts(restated).rebalances
    assert traded["turnover"].item() == pytest.approx(1.3 / 4.3 - 0.25)


def test_a_new_version_is_not_told_of_the_last_ones_restatement(restated):
    restated.add_models(model("m", "equal_weight", window=11))
    restated.run()
    assert facts(restated).outcomes["outcome"].item() == "started"
