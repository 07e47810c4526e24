from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexlab import InputError
from indexlab.fund.lots import whole_lots
from indexlab.fund.rounding import Rounding
from tests.support import examples, model


def whole_shares(weights, prices, held, value, rate, lot, covariance=None):
    free = np.full(len(prices), np.inf)
    covariance = np.eye(len(prices)) if covariance is None else covariance
    task = Rounding(
        target=weights,
        prices=prices,
        held=held,
        value=value,
        lot=lot,
        tradable=free > 0,
        covariance=covariance,
        lower=-free,
        upper=free,
        costs=lambda money: rate * money,
        excess=lambda _: 0,
    )
    return whole_lots(task)


def test_by_hand():
    # 1,000 less 1% of what is bought leaves 990 to invest: 49.5 shares of the first and 16.5 of the second.
    shares = whole_shares(np.array([0.5, 0.5]), np.array([10.0, 30.0]), np.zeros(2), 1000, 0.01, 1)
    assert shares.tolist() == [51, 16]  # 50 would leave just over 1% idle


@settings(max_examples=examples(40))
@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 10, 100]),
    st.sampled_from([0, 0.002]),
    st.booleans(),
    st.floats(2e3, 1e8),
)
def test_orders_never_overspend_and_stay_near_the_target(seed, lot, rate, shorts, value):
    random = np.random.default_rng(seed)
    prices, weights = random.lognormal(4, 1, 8), random.dirichlet(np.ones(8)) * (random.random(8) < 0.8)
    weights[:2] = -0.2 if shorts else 0, 0.1
    weights /= max(weights.sum(), 1)
    held = np.floor(random.dirichlet(np.ones(8)) * value / prices)
    shares = whole_shares(weights, prices, held, value, rate, lot)
    assert shares @ prices + rate * np.abs(shares - held) @ prices <= value * (1 + 1e-12)
    assert (((shares - held) % lot == 0) | (shares == 0)).all()
    assert (shares * weights >= 0).all() and not shares[weights == 0].any()
    assert np.abs(shares * prices - weights * value).max() <= 4 * lot * prices.max() + 3 * rate * value
    idle = value * weights.sum() - shares @ prices - 3 * rate * value
    assert idle <= max(0.01 * value, lot * prices[weights > 0].min())


@pytest.mark.parametrize("seed", range(5))
def test_the_lots_are_near_the_least_risky_that_invest_the_cash(seed):
    random = np.random.default_rng(seed)
    prices, weights, loadings = (
        random.uniform(20, 90, 4),
        random.dirichlet(np.full(4, 4)),
        random.normal(1, 0.5, (2, 4)),
    )
    covariance = loadings.T @ loadings + np.eye(4)
    every = np.array(list(product(range(16), repeat=4)))
    cash = 500 - every @ prices
    away = every[(cash >= 0) & ((cash <= 5) | (cash < prices.min()))] * prices / 500 - weights
    ours = whole_shares(weights, prices, np.zeros(4), 500, 0, 1, covariance) * prices / 500 - weights
    assert ours @ covariance @ ours <= 1.1 * np.einsum("ij,jk,ik->i", away, covariance, away).min()


def test_orders_from_holdings_with_a_withdrawal_and_the_limits_that_rounding_breaks(space):
    space.add_models(model("m", costs={"trade_bps": 10}, constraints={"holdings": {"exactly": 6, "min_size": 0.1}}))
    space.run()
    first = space.orders("m", 1e7)
    proposal = space.sql("SELECT ticker, weight FROM proposed_weights WHERE weight > 0 ORDER BY ticker")
    assert first.orders["weight"].to_list() == pytest.approx(proposal["weight"].to_list(), abs=1e-4)
    assert first.orders["amount"].sum() + first.estimated_cost + first.leftover_cash == pytest.approx(1e7)

    held = first.orders[["ticker", "shares"]].assign(ticker=lambda rows: rows["ticker"].str.lower())
    second = space.orders("m", 1e7 - first.estimated_cost, holdings=held, cash_flow=-1e6, lot=10)
    assert set(second.orders["side"]) - {"hold"} == {"sell"}
    assert second.orders["amount"].sum() - second.estimated_cost + first.leftover_cash - 1e6 == pytest.approx(
        second.leftover_cash
    )
    assert second.leftover_cash >= 0
    assert "holdings exactly 6" in space.orders("m", 300).breaches[0]
    with pytest.raises(InputError, match="less than the holdings' worth"):
        space.orders("m", 1e6, holdings=held)
    with pytest.raises(InputError, match="'WHO' has no price"):
        space.orders("m", 1e6, holdings=pd.DataFrame({"ticker": ["WHO"], "shares": 1}))


def test_rounding_keeps_the_limits_that_can_be_kept(space):
    space.add_models(model("m", "replicate", constraints={"max_weight": 0.12, "sectors": {"max_weight": 0.22}}))
    space.run()
    for value in (2e4, 5e4, 3e5):
        found = space.orders("m", value)
        assert found.breaches == [] and 0 <= found.leftover_cash < 0.01 * value
        assert found.forecast_after < found.forecast_before / 2


def test_reoptimizing_keeps_the_turnover_limit_from_real_holdings(space):
    space.add_models(model("m", constraints={"max_turnover": 0.1}))
    space.run()
    first = space.orders("m", 1e7).orders
    held = pd.DataFrame({"ticker": first["ticker"][:2], "shares": (5e6 / first["price"][:2]).astype(int)})
    plain, solved = (space.orders("m", 1e7, holdings=held, reoptimize=each) for each in (False, True))
    assert "max_turnover" in plain.breaches[0] and any("--reoptimize" in each for each in plain.warnings)
    assert (solved.breaches, solved.orders["amount"].sum() / 2e7) == ([], pytest.approx(0.1, abs=1e-4))


def test_a_small_cash_flow_takes_few_trades_all_one_way(space):
    space.add_models(model("m", "replicate"))
    space.run()
    first = space.orders("m", 1e8).orders
    for flow, side in ((2e5, "buy"), (-2e5, "sell")):
        found = space.orders("m", 1e8, holdings=first[["ticker", "shares"]], cash_flow=flow)
        trades = found.orders.query("side != 'hold'")
        assert set(trades["side"]) == {side} and len(trades) <= len(first) / 3
        assert found.forecast_after < 0.0006 and 0 <= found.leftover_cash < 1000


def test_orders_read_back_as_the_holdings_that_they_lead_to_and_other_trades_are_refused(space):
    space.add_models(model("m"))
    space.run()
    first = space.orders("m", 1e6).orders
    second = space.orders("m", 1e6, holdings=first, cash_flow=1e4).orders
    third = space.orders("m", 1.01e6, holdings=second).orders
    assert list(third["shares_before"]) == list(second["shares_after"]) != list(second["shares"])
    with pytest.raises(InputError, match="marks a trade"):
        space.orders("m", 1e6, holdings=first[["ticker", "side", "shares"]])
    with pytest.raises(InputError, match="Make that negative"):
        space.risk("m", holdings=first[["ticker", "shares"]].assign(side="Short"))
