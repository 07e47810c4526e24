"""The live record when assets, dates and prices come and go."""

import pandas as pd
import pytest

from tests.live import nights
from tests.live.nights import (
    APRIL,
    DAYS,
    LEVELS,
    MARCH,
    PRICES,
    assert_replays,
    begin,
    corrected,
    live,
    live_metric,
    night,
    spec,
    warning_kinds,
    weights,
)


def decided_by_march_end(space):
    return weights(space) | {DAYS[MARCH]: weights(space, "proposed_weights")[DAYS[MARCH]]}


def test_a_months_end_trades_to_its_nights_proposal_though_it_is_booked_on_revised_data(at_month_end):
    targets = decided_by_march_end(at_month_end)
    prices = corrected(MARCH - 2)
    night(at_month_end, MARCH + 3, prices)
    assert weights(at_month_end)[DAYS[MARCH]]["A"] < 0.5 * targets[DAYS[MARCH]]["A"]
    assert_replays(live(at_month_end), targets, prices[: MARCH + 4])


@pytest.mark.thorough
def test_a_corrected_price_corrects_a_holding_that_the_backtest_no_longer_reads(empty):
    members = pd.DataFrame({"ticker": PRICES.columns, "start_date": DAYS[0]})
    mistaken = empty.import_constituents(members, "idx")
    begin(empty, spec())
    night(empty, 55)
    targets = weights(empty)
    empty.undo_import(mistaken.import_id)
    empty.import_constituents(members[1:], "idx")
    assert empty.run().models["outcome"].item() == "restated"

    prices = corrected(55)
    assert night(empty, 55, prices).models["outcome"].item() == "unchanged"
    rows = live(empty)
    assert_replays(rows, targets, prices[:56])
    assert live_metric(empty, "cumulative_return") == pytest.approx(rows["wealth"].iloc[-1] - 1)


def test_a_renamed_holding_is_followed(at_month_end):
    targets = decided_by_march_end(at_month_end)
    at_month_end.import_assets(pd.DataFrame({"ticker": ["Z"], "former_ticker": ["A"]}))
    at_month_end.import_prices(PRICES[MARCH : MARCH + 3].rename(columns={"A": "Z"}))
    at_month_end.import_benchmark(LEVELS[: MARCH + 3], "idx")
    assert at_month_end.run().ok
    assert "Z" in weights(at_month_end)[DAYS[MARCH]]
    assert_replays(live(at_month_end), targets, PRICES[: MARCH + 3])


@pytest.mark.thorough
def test_a_holding_is_followed_back_when_its_rename_is_undone(at_month_end):
    targets = decided_by_march_end(at_month_end)
    rename = at_month_end.import_assets(pd.DataFrame({"ticker": ["Z"], "former_ticker": ["A"]}))
    night(at_month_end, APRIL + 1)
    targets[DAYS[APRIL]] = weights(at_month_end)[DAYS[APRIL]]
    targets[DAYS[APRIL]]["A"] = targets[DAYS[APRIL]].pop("Z")
    at_month_end.undo_import(rename.import_id)
    night(at_month_end, APRIL + 3)
    assert_replays(live(at_month_end), targets, PRICES[: APRIL + 4])


@pytest.mark.thorough
def test_the_weight_of_an_asset_whose_prices_are_gone_stays_in_cash_with_a_warning(empty):
    others = PRICES.drop(columns="A")
    vanishing = empty.import_prices(PRICES[["A"]][:56])
    begin(empty, spec(), prices=others)
    night(empty, 55, others)
    targets = {day: {name: each[name] for name in others} for day, each in weights(empty).items()}
    empty.undo_import(vanishing.import_id)
    assert empty.run().ok
    assert_replays(live(empty), targets, others[:56])
    assert "live_unpriced" in warning_kinds(empty)

    night(empty, 55)
    assert "live_unpriced" not in warning_kinds(empty)
    nights.assert_is_backtest(empty)


def test_a_months_last_date_that_arrives_late_adds_a_return_but_no_trade(empty):
    begin(empty, spec())
    night(empty, MARCH + 2, PRICES.drop(DAYS[MARCH]), LEVELS.drop(DAYS[MARCH]))
    targets = weights(empty)
    assert DAYS[MARCH - 1] in targets
    night(empty, MARCH + 3)
    assert DAYS[MARCH] in weights(empty)
    assert_replays(live(empty), targets, PRICES[: MARCH + 4])


@pytest.mark.thorough
def test_a_decision_whose_date_leaves_the_calendar_is_traded_on_the_next(empty):
    begin(empty, spec())
    empty.import_prices(PRICES[: MARCH + 4])
    mistaken = empty.import_benchmark(LEVELS[: MARCH + 4], "idx")
    assert empty.run().ok
    targets = weights(empty)
    targets[DAYS[MARCH + 1]] = targets.pop(DAYS[MARCH])
    empty.undo_import(mistaken.import_id)
    night(empty, MARCH + 3, levels=LEVELS.drop(DAYS[MARCH]))
    assert_replays(live(empty), targets, PRICES[: MARCH + 4].drop(DAYS[MARCH]))


@pytest.mark.thorough
def test_decisions_outlive_the_undoing_of_their_dates(at_month_end):
    space = at_month_end
    targets = decided_by_march_end(space)
    night(space, APRIL + 1)
    targets[DAYS[APRIL]] = weights(space)[DAYS[APRIL]]
    for import_id in space.imports()["import_id"].nlargest(2):
        space.undo_import(import_id)
    assert space.run().ok
    assert live(space).index[-1] == DAYS[MARCH]

    prices = corrected(APRIL - 2)
    night(space, APRIL + 1, prices)
    assert_replays(live(space), targets, prices[: APRIL + 2])


@pytest.mark.thorough
def test_a_ruin_ends_the_record_until_its_price_is_corrected(empty):
    levered = spec(preset="equal_weight", constraints={"budget": 3}, rebalance="never")
    begin(empty, levered)
    crashed = PRICES.copy()
    crashed.loc[DAYS[50] :] *= 0.3
    night(empty, 55, crashed)
    assert live(empty)["wealth"].tail(1).to_dict() == {DAYS[50]: 0}
    assert empty.leaderboard(live=True)["ruined"].item()

    night(empty, 55)
    nights.assert_is_backtest(empty)
    assert not empty.leaderboard(live=True)["ruined"].item()


def test_a_record_whose_index_is_gone_stays_with_a_warning(at_month_end):
    rows = live(at_month_end)
    imports = at_month_end.imports()
    for import_id in imports.query("kind == 'benchmark'")["import_id"].sort_values(ascending=False):
        at_month_end.undo_import(import_id)
    assert not at_month_end.run().ok
    pd.testing.assert_frame_equal(live(at_month_end), rows)
    assert "live_outdated" in warning_kinds(at_month_end)


@pytest.mark.thorough
def test_a_trigger_that_waited_for_the_month_to_end_trades_to_its_proposal(empty):
    prices = PRICES.copy()
    prices.loc[DAYS[MARCH - 1] :, "A"] *= 2.5
    calibrated = spec(triggers={"drift_above": 0.1}, risk_model={"kind": "sample", "calibrate": 2})
    begin(empty, calibrated)
    night(empty, MARCH - 1, prices)
    assert DAYS[MARCH - 1] not in weights(empty)
    night(empty, MARCH, prices)
    assert DAYS[MARCH - 1] in weights(empty)
    nights.assert_is_backtest(empty)
