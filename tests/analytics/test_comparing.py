import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as formulas
from scipy import stats
from statsmodels.stats.multitest import multipletests

from benchmarks.calibration import false_skill_rates, rejection_rates, synthetic_pair
from indexlab import InputError
from indexlab.analytics.selection import confidence_set_p_values, deflated_sharpe, luck
from indexlab.analytics.significance import compare_pairs
from tests.support import DAYS, SMALL, model, new_workspace


@pytest.mark.slow
@pytest.mark.thorough
def test_each_test_holds_its_level():
    assert rejection_rates(1000, 750, 300, planted=False).between(0.03, 0.08).all()


@pytest.mark.slow
@pytest.mark.thorough
def test_each_test_finds_a_planted_difference():
    assert (rejection_rates(30, 1260, 300, planted=True) >= 0.8).all()


def test_intervals_agree_with_p_values_and_holm_is_applied():
    tracks = synthetic_pair(np.random.default_rng(3), 250, True)
    table = compare_pairs(tracks, [("a", "b")], 2000, 6, 0).sort_values("p_value")
    assert ((table["lower"] * table["upper"] > 0) == (table["p_value"] < 0.05)).all()
    assert table["adjusted_p_value"].to_numpy() == pytest.approx(multipletests(table["p_value"], method="holm")[1])


def test_the_confidence_set_drops_the_worse_and_keeps_twins():
    active = np.random.default_rng(0).normal(0, 0.001, (600, 3)) * [1, 1, 1.4]
    p_values = confidence_set_p_values(np.c_[active, active[:, 0]], 500, 5, 0)
    assert list(p_values > 0.05) == [True, True, False, True]


def test_the_deflated_sharpe_ratio_against_simulated_luck():
    random = np.random.default_rng(0)
    trials = stats.norm.ppf((np.arange(100) + 0.5) / 100) * 0.03
    assert luck(trials, 1000) == pytest.approx(random.normal(0, 0.03, (4000, 100)).max(axis=1).mean(), rel=0.03)
    noise = stats.zscore(random.normal(size=1000), ddof=1)
    assert deflated_sharpe(noise + luck(trials, 1000), trials) == pytest.approx(0.5)
    assert deflated_sharpe(noise + 0.05, trials[:1]) == pytest.approx(stats.norm.cdf(0.05 * 999**0.5), abs=0.005)


def test_a_replica_among_the_trials_neither_hides_skill_nor_makes_it_up():
    rates = false_skill_rates(100, 750).unstack()
    assert (rates[0] <= 0.05).all() and (rates[0.2] >= 0.7).all()


@pytest.fixture(scope="module")
def rivals(tmp_path_factory, loaded):
    """Four models, of which `twin` is `a` again, and `c` has had two versions."""
    space = new_workspace(tmp_path_factory.mktemp("rivals") / "home", loaded)
    costly = model("b", "equal_weight", costs={"trade_bps": 10})
    space.add_models([model("a"), costly, model("c", "inverse_volatility", window=70), model("twin")])
    space.run()
    space.add_models(model("c", "inverse_volatility", window=80))
    space.run()
    return space


@pytest.fixture(scope="module")
def twice_compared(rivals):
    return [rivals.compare(["a", "b", "twin"], start=DAYS[100], draws=300, block_length=4) for _ in range(2)]


def test_a_comparison_repeats(twice_compared):
    first, second = twice_compared
    assert first.pairs.equals(second.pairs)


def test_twins_do_not_differ(twice_compared):
    tests = twice_compared[0].pairs.query("model == 'a' and baseline == 'twin'")
    assert set(tests["p_value"]) == {1}


def test_a_difference_is_that_of_the_leaderboard(rivals, twice_compared):
    errors = rivals.leaderboard(start=DAYS[100]).set_index("model")["tracking_error"]
    test = twice_compared[0].pairs.query("model == 'a' and baseline == 'b' and metric == 'tracking_error'")
    assert test["difference"].item() == pytest.approx(errors["a"] - errors["b"])


def test_each_comparison_is_stored(rivals, twice_compared):
    stored = rivals.sql("SELECT count(*), max(comparison_id), max(block_length) FROM comparisons")
    assert stored.iloc[0].to_list() == [2 * 3 * 7, 2, 4]  # comparisons, pairs and metrics


def test_every_version_counts_as_a_trial(rivals, twice_compared):
    assert rivals.sql("SELECT DISTINCT trials FROM rankings")["trials"].item() == 5


def test_too_few_shared_dates_are_refused(rivals):
    with pytest.raises(InputError, match="shared dates"):
        rivals.compare(["a", "b"], start=DAYS[320])


def test_regressions_match_statsmodels(rivals):
    returns = rivals.sql("FROM portfolio_returns WHERE model = 'b' ORDER BY date")
    data = returns.merge(SMALL.factors.rename(columns={"Mkt-RF": "Mkt"}))
    found = rivals.attribution("b").regressions.query("of == 'excess'")
    for name, terms in (
        ("capm", "Mkt"),
        ("ff3", "Mkt+SMB+HML"),
        ("ff5", "Mkt+SMB+HML+RMW+CMA"),
        ("carhart", "Mkt+SMB+HML+Mom"),
    ):
        fit = formulas.ols(f"I(net_return - RF) ~ {terms}", data).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
        rows = found[found["regression"] == name]
        assert rows["estimate"].to_list() == pytest.approx([252 * fit.params.iloc[0], *fit.params.iloc[1:]])
        assert rows["t_statistic"].to_list() == pytest.approx(fit.tvalues.to_list())


def test_the_gap_sums_exactly_and_known_weights_leave_nothing_unexplained(space):
    space.add_models(
        model("m", "cleir", lag=2, constraints={"budget": 0.9}, costs={"trade_bps": 20, "fee_bps": 50}, cash_rate="RF")
    )
    space.run()
    parts = space.attribution("m", start=DAYS[100]).parts.set_index("part")["contribution"]
    total = space.sql(
        "SELECT product(1 + net_return) - product(1 + benchmark_return) FROM portfolio_returns WHERE date >= ?",
        [DAYS[100]],
    )
    assert parts["total"] == pytest.approx(total.iloc[0, 0], abs=1e-13)
    assert abs(parts["unexplained"]) < 1e-12 < min(-parts["costs"], -parts["fees"], abs(parts["cash"]))


@pytest.mark.parametrize("weighted", [True, False])
def test_one_dates_attribution_by_hand(empty, weighted):
    days = DAYS[:4]
    empty.import_returns(
        pd.DataFrame({"A": [0, 0, 0, 0.10], "B": [0, 0, 0, 0.0], "C": [0, 0, 0, -0.05]}, days), "decimal"
    )
    empty.import_benchmark(pd.DataFrame({"return": [0, 0, 0, 0.02]}, days), "idx", unit="decimal")
    members = pd.DataFrame({"ticker": [*"ABC"], "sector": [*"XXY"], "weight": [0.3, 0.1, 0.6]})
    empty.import_constituents(members if weighted else members[["ticker"]], "idx", date=days[0].date())
    empty.import_assets(members)
    empty.add_models(model("m", "equal_weight", window=3))
    empty.run()
    parts = empty.attribution("m").parts.set_index("part")["contribution"][["allocation", "selection", "unexplained"]]
    # The index's weights earn 0: X 7.5% and Y −5%. The portfolio has 2/3 in X, where it earns 5%.
    expected = [(2 / 3 - 0.4) * 0.125, 2 / 3 * -0.025, -0.02] if weighted else [0, 0, 0.05 / 3 - 0.02]
    assert parts.to_list() == pytest.approx(expected)
