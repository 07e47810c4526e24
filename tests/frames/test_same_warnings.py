"""The same data and spec draw the same warnings by every door. Only a remedy may differ."""

import re

import numpy as np
import pandas as pd
import pytest

from indexlab import backtest, optimize
from indexlab.catalog.resolve import resolve
from indexlab.frames.inputs import INDEX
from indexlab.frames.pyfunc import RegisteredModel
from indexlab.simulation import rebalance
from indexlab.warehouse.imported import markets
from tests.frames.doors import import_all
from tests.support import model, random_frames

RETURNS, INDEX_RETURNS, WEIGHTS, FACTORS = random_frames(size=8, length=300)
DAYS = RETURNS.index
PRICES = 50 * (1 + RETURNS).cumprod()
LEVELS = 100 * (1 + INDEX_RETURNS).cumprod()
VOLUMES = pd.DataFrame(1e8, DAYS, RETURNS.columns)
SCORES = RETURNS[::5].abs()
PLAIN = {"preset": "equal_weight", "window": 20, "rebalance": "quarterly"}
TYPO = {"constraints": {"exclude": ["S01", "S0O"]}}
READS_VOLUMES = {"fund_value": 1e6, "costs": {"impact": 1}}
READS_SCORE = {"preselect": {"by": "score", "top": 4}}

# A workspace's words, and those that stand for them with DataFrames.
REMEDIES = [
    ("rebalance_log says", "the column `reason` of `rebalances` says"),
    ("the view holding_events lists", "`events` lists"),
    ("Import RF, or", "Pass RF in `factors`, or"),
    ("`import assets` with that column", "passing `issuers`"),
    ("Import the missing dates, or add a model that starts later", "Pass the missing dates, or set a later `start`"),
]
WHERE_TO_LOOK = r" (`indexlab check` lists|For one,|It is the first of|With no workspace,).*"


def scaled(table, cells, factor):
    table = table.copy()
    table.iloc[cells] *= factor
    return table


def blanked(table, cells):
    return scaled(table, cells, np.nan)


def snapshot(weights):
    return pd.DataFrame([weights], DAYS[:1])


def faulty_prices():
    prices = blanked(PRICES, np.s_[100:110, 0]).ffill()
    prices = scaled(prices, np.s_[120:, 1:3], 0.5)
    prices = blanked(prices, np.s_[140, :6])
    prices = blanked(prices, np.s_[150:153, 3])
    return blanked(prices, np.s_[-20:, 4])


def without_dividends():
    """The levels of holding the weights, less 2% a year."""
    held = (PRICES / PRICES.iloc[0]) @ WEIGHTS
    return 100 * held * np.exp(-0.02 * np.arange(len(DAYS)) / 252)


def turning_weekly(table):
    return pd.concat([table[:100], table[104::5]])


# By name: the kinds that must be among the warnings, the data that differs from the clean, and the spec's keys.
CASES = {
    "clean": (set(), {}, {}),
    "slips in the spec": (
        {"unknown_exclusion", "no_effect", "not_decimal", "no_issuers"},
        {},
        {
            "constraints": {"exclude": ["S0O"], "max_turnover": 5, "concentration": {"max_weight": 0.3}},
            "relax": ["min_trade"],
        },
    ),
    "faults in prices": (
        {"stale_price", "jump", "stray_date", "gap", "stopped_prices", "price_hole"},
        {"prices": faulty_prices()},
        {},
    ),
    "faults in the index": (
        {"index_gap", "index_jump"},
        {"benchmark": scaled(LEVELS, 150, 1.1).drop(DAYS[200:260:20])},
        {},
    ),
    "a late index": (
        {"misaligned", "misaligned_factors", "factor_lag"},
        {"benchmark": LEVELS.shift(1).dropna(), "factors": FACTORS.assign(RF=0.0001)[30:-10]},
        {},
    ),
    "the index among the assets": ({"index_as_asset"}, {"prices": PRICES.assign(FUND=LEVELS)}, {}),
    "a price index": ({"price_index"}, {"benchmark": without_dividends(), "index_weights": snapshot(WEIGHTS)}, {}),
    "missing members": (
        {"unpriced_members", "uncovered_weight", "weight_sum"},
        {"index_weights": snapshot(WEIGHTS.to_dict() | {"GONE": 0.1})},
        {},
    ),
    "weights in percent": (set(), {"index_weights": snapshot(100 * WEIGHTS)}, {}),
    "a patchy signal": (
        {"signal_missing", "thin_signal", "stale_signal"},
        {"signals": {"score": SCORES.drop(index=SCORES.index[30:45], columns=["S00", "S01"])[8:]}},
        READS_SCORE,
    ),
    "an undated signal": ({"look_ahead"}, {"signals": {"score": WEIGHTS}}, READS_SCORE),
    "a signal that is not read": (set(), {"signals": {"score": WEIGHTS}}, {}),
    "patchy volumes": (
        {"guessed_volumes", "stale_volumes", "coarse_volumes"},
        {"volumes": VOLUMES.drop(columns="S00")[:-10:5]},
        READS_VOLUMES,
    ),
    "limits in conflict": ({"infeasible"}, {}, {"constraints": {"max_weight": 0.1}}),
    "a relaxed limit": ({"breaches"}, {}, {"constraints": {"max_weight": 0.1}, "relax": ["max_weight"]}),
    "a tie": ({"not_unique"}, {}, {"preset": "min_te", "window": 4, "constraints": {"min_weight": None}}),
    "a long silence": ({"no_price"}, {"prices": blanked(PRICES, np.s_[100:, 0])}, {}),
    "leverage into a crash": (
        {"no_interest_rate", "ruin"},
        {"prices": scaled(PRICES, np.s_[100:], 0.4)},
        {"constraints": {"budget": 2}},
    ),
    "a change of frequency": ({"stopped"}, {"prices": turning_weekly(PRICES), "benchmark": turning_weekly(LEVELS)}, {}),
}


def by_both_doors(space, data, keys):
    """The warnings of a workspace and of `backtest`, as sorted pairs of kind and facts."""
    given = {"prices": PRICES, "benchmark": LEVELS} | data
    import_all(space, given)
    space.add_models({"name": "m", "index": INDEX} | PLAIN | keys)
    space.run()
    stored = space.sql("SELECT kind, message FROM model_warnings")
    for in_workspace, with_frames in REMEDIES:
        stored["message"] = [message.replace(in_workspace, with_frames) for message in stored["message"]]
    return facts(stored), facts(backtest(spec=PLAIN | keys, **given).warnings)


def facts(warnings):
    return sorted((kind, re.sub(WHERE_TO_LOOK, "", message)) for kind, message in warnings.itertuples(index=False))


@pytest.mark.parametrize(("kinds", "data", "keys"), CASES.values(), ids=CASES)
def test_a_workspace_and_a_backtest_warn_alike(empty, kinds, data, keys):
    stored, returned = by_both_doors(empty, data, keys)
    found = {kind for kind, _ in returned}
    assert returned == stored
    assert found >= kinds
    assert bool(found) == bool(kinds)


def test_both_warn_of_a_solve_that_fails(empty, monkeypatch):
    monkeypatch.setattr(rebalance, "solve", lambda problem: 1 / 0)
    stored, returned = by_both_doors(empty, {}, {})
    message = "5 of 5 rebalances were failed, and kept their holdings; the column `reason` of `rebalances` says why."
    assert returned == stored == [("failed", message)]


def test_a_mishap_is_counted_and_its_worst_case_named():
    scores = SCORES.reindex(DAYS[[0]])
    scores.loc[DAYS[100]] = SCORES.iloc[0]
    scores.iloc[0, :4] = np.nan
    scores.iloc[1, :3] = np.nan
    found = backtest(RETURNS, INDEX_RETURNS, PLAIN | READS_SCORE, signals={"score": scores})
    (message,) = found.warnings.query("kind == 'thin_signal'")["message"]
    assert (
        message == "At 5 of 5 rebalances the signal score covered under 80% of the members; least on 2020-01-28, 50%."
    )


def test_the_remedies_of_a_backtest_name_what_it_has():
    found = backtest(prices=blanked(PRICES, np.s_[100:, 0]), benchmark=LEVELS, spec=PLAIN)
    assert "`events` lists them" in found.warnings.set_index("kind")["message"]["no_price"]
    assert found.events[["ticker", "event"]].to_numpy().tolist() == [["S00", "no_price"]]


def test_optimize_warns_of_a_typo_in_exclude(caplog):
    found = optimize(RETURNS, INDEX_RETURNS, PLAIN | {"constraints": {"exclude": ["S0.3"]}})
    assert found.warnings["kind"].to_list() == ["unknown_exclusion"]
    assert caplog.messages == [
        "constraints.exclude names S0.3, which excludes nothing: no asset here has that ticker. Did you mean S03?"
    ]


def test_todays_signal_is_no_look_ahead_for_todays_decision():
    assert optimize(RETURNS, INDEX_RETURNS, PLAIN | READS_SCORE, signals={"score": WEIGHTS}).warnings.empty


def test_a_registered_model_warns_as_optimize_does(caplog):
    keys = PLAIN | {"constraints": {"exclude": ["S0O"], "max_weight": 0.1}, "relax": ["max_weight"]}
    returns = scaled(RETURNS, np.s_[-12:-2, 0], 0)
    optimum = optimize(returns, INDEX_RETURNS, keys)
    caplog.clear()
    (spec,) = resolve({"name": "m", "index": "idx"} | keys)
    RegisteredModel(spec.plain()).predict(returns.assign(benchmark=INDEX_RETURNS))
    assert optimum.warnings["kind"].to_list() == ["stale_price", "breaches", "unknown_exclusion"]
    assert caplog.messages == optimum.warnings["message"].to_list()


def noted(space):
    rows = space.sql("FROM model_warnings WHERE kind IN ('unknown_exclusion', 'signal_missing') ORDER BY model")
    return rows[["model", "kind"]].to_numpy().tolist()


def test_a_note_outlasts_a_check_and_a_job_of_other_models(empty):
    import_all(empty, {"prices": PRICES, "benchmark": LEVELS, "signals": {"score": SCORES[8:]}})
    on_index = PLAIN | {"index": INDEX}
    empty.add_models([model("late", **on_index, **READS_SCORE), model("typo", **on_index, **TYPO)])
    empty.run()
    expected = [["late", "signal_missing"], ["typo", "unknown_exclusion"]]
    empty.check()
    assert noted(empty) == expected
    empty.add_models(model("other", **on_index))
    empty.run()
    assert noted(empty) == expected


def test_another_models_universe_does_not_hide_an_unknown_exclusion(empty):
    members = WEIGHTS.drop("S01") / WEIGHTS.drop("S01").sum()
    import_all(empty, {"prices": PRICES, "benchmark": LEVELS, "index_weights": snapshot(members)})
    keys = PLAIN | {"index": INDEX, "constraints": {"exclude": ["S01"]}}
    empty.add_models([model("members", **keys), model("all", universe="all", **keys)])
    empty.run()
    assert noted(empty) == [["members", "unknown_exclusion"]]


def test_a_job_loads_no_market_for_its_warnings_alone(empty, monkeypatch):
    import_all(empty, {"prices": PRICES, "benchmark": LEVELS, "signals": {"score": SCORES}})
    empty.add_models(model("m", **PLAIN, index=INDEX, **READS_SCORE, **TYPO))
    assembled = []
    assemble = markets.assemble
    monkeypatch.setattr(markets, "assemble", lambda data: assembled.append(data) or assemble(data))
    empty.run()
    assert noted(empty) == [["m", "unknown_exclusion"]]
    assert len(assembled) == 1
