import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexlab import InputError
from indexlab.fund.lots import whole_shares
from tests.support import model


def test_by_hand():
    # 1,000 less 1% of what is bought leaves 990 to invest: 49.5 shares of the first and 16.5 of the second.
    shares = whole_shares(np.array([0.5, 0.5]), np.array([10.0, 30.0]), np.zeros(2), 1000, 0.01, 1)
    assert shares.tolist() == [50, 16]


@settings(max_examples=200)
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
    assert np.abs(shares * prices - weights * value).max() <= 2 * lot * prices.max() + 3 * rate * value


def test_orders_from_holdings_with_a_withdrawal_and_the_limits_that_rounding_breaks(space):
    space.add_models(model("m", costs={"trade_bps": 10}, constraints={"holdings": {"exactly": 6, "min_size": 0.1}}))
    space.run()
    first = space.orders("m", 1e7)
    proposal = space.sql("SELECT ticker, weight FROM proposed_weights WHERE weight > 0 ORDER BY ticker")
    assert first.orders["weight"].to_list() == pytest.approx(proposal["weight"].to_list(), abs=1e-4)
    assert first.orders["amount"].sum() + first.estimated_cost + first.leftover_cash == pytest.approx(1e7)

    held = first.orders[["ticker", "shares"]].assign(ticker=lambda rows: rows["ticker"].str.lower())
    second = space.orders("m", 1e7 - first.estimated_cost, holdings=held, cash_flow=-1e6, lot=10)
    assert set(second.orders["side"]) == {"sell"}
    assert second.orders["amount"].sum() - second.estimated_cost + first.leftover_cash - 1e6 == pytest.approx(
        second.leftover_cash
    )
    assert second.leftover_cash >= 0
    assert "holdings exactly 6" in space.orders("m", 300).breaches[0]
    with pytest.raises(InputError, match="less than the holdings' worth"):
        space.orders("m", 1e6, holdings=held)
    with pytest.raises(InputError, match="'WHO' has no price"):
        space.orders("m", 1e6, holdings=pd.DataFrame({"ticker": ["WHO"], "shares": 1}))
