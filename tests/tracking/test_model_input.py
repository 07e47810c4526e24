"""One frame carries all that a decision read, whatever the model and whatever happened in the market."""

from dataclasses import replace

import pytest

from indexlab.frames.pyfunc import RegisteredModel
from indexlab.synthetic.market import synthetic_market, synthetic_signals, synthetic_volumes
from tests.support import load, model

MARKET = synthetic_market(assets=24, days=330, seed=3, eventful=True)
SIZED = {
    "fund_value": 1e8,
    "costs": {"trade_bps": 5, "impact": 1},
    "objective": {"signals": {"forecast": 1, "size": -1}},
}
GREEN = {"exposures": {"carbon": {"max_ratio": 0.8, "yearly_cut": 0.2}}, "concentration": {"max_weight": 0.2}}
MODELS = [
    model("plain", "tracker"),
    model("whole", "replicate", window=2),
    model("few", "sampled", constraints={"holdings": {"at_most": 8}}, lag=1),
    model("tilted", "enhanced", constraints={"max_active_weight": 0.05}, **SIZED),
    model("green", "replicate", constraints=GREEN, preselect={"by": "index_weight", "top": 15, "at": "window_start"}),
    model(
        "factors", "minimum_variance", risk_model={"kind": "factor", "delay": 10}, preselect={"top": 10}, universe="all"
    ),
]


@pytest.mark.thorough
def test_the_registered_model_repeats_the_runs_decisions_through_halts_and_listings(empty):
    # As in many vendors' files, a company's prices end when it leaves the index.
    left = MARKET.constituents.drop_duplicates("ticker", keep="last").set_index("ticker")["end_date"]
    prices = MARKET.prices[~(MARKET.prices["date"] >= MARKET.prices["ticker"].map(left))]
    load(empty, replace(MARKET, prices=prices)).import_signals(synthetic_signals(MARKET))
    empty.import_volumes(synthetic_volumes(MARKET))
    empty.add_models(MODELS)
    assert empty.run().ok
    # A large company lists at the end of June, two members are halted at the ends of August and November.
    decided = empty.sql(
        """FROM portfolio_weights SEMI JOIN (FROM rebalance_log WHERE status <> 'infeasible') USING (model, date)
        WHERE weight <> 0 AND date IN ('2024-06-28', '2024-08-30', '2024-11-29')"""
    )
    assert decided.groupby(["model", "date"]).ngroups == 3 * len(MODELS)
    for (name, day), rows in decided.groupby(["model", "date"]):
        found = RegisteredModel(empty.spec(name)).predict(*empty.model_input(name, date=day))
        found = dict(found[found["weight"] != 0].itertuples(index=False))
        assert found == pytest.approx(dict(zip(rows["ticker"], rows["weight"], strict=True)), abs=1e-6), (name, day)
