"""Late decisions, and how the live record is kept: night by night, through kills and pruning, and in MLflow."""

import shutil

import pandas as pd
import pytest

from indexlab.simulation.ledger import Ledger
from indexlab.tracking.store import Store
from tests.live import nights
from tests.live.nights import (
    DAYS,
    MARCH,
    PRICES,
    arrive,
    assert_replays,
    begin,
    corrected,
    live,
    night,
    spec,
    warning_kinds,
    weights,
)
from tests.support import new_workspace


@pytest.mark.parametrize(("later_dates", "is_late"), [(5, False), (6, True)])
def test_a_decision_first_stored_after_over_five_later_dates_is_late(empty, later_dates, is_late):
    begin(empty, spec())
    night(empty, MARCH + later_dates)
    assert ("late_decisions" in warning_kinds(empty)) == is_late


@pytest.mark.thorough
def test_as_of_hides_no_lateness(empty):
    begin(empty, spec())
    arrive(empty, MARCH + 6)
    for row in (MARCH, MARCH + 1):
        empty.run(DAYS[row])
    assert "late_decisions" in warning_kinds(empty)


def test_a_proposal_that_was_stored_in_time_is_not_late_for_being_booked_late(at_month_end):
    night(at_month_end, MARCH + 10)
    assert "late_decisions" not in warning_kinds(at_month_end)


@pytest.mark.thorough
def test_the_warning_goes_once_a_tenth_or_less_are_late(empty):
    begin(empty, spec(rebalance=1))
    night(empty, nights.ADDED + 7)
    assert empty.sql("FROM model_warnings WHERE message LIKE '1 of 7 live decisions were late%'").shape[0] == 1
    night(empty, nights.ADDED + 10)
    assert "late_decisions" not in warning_kinds(empty)


def test_an_earlier_as_of_does_not_shorten_the_record(at_month_end):
    rows = live(at_month_end)
    arrive(at_month_end, MARCH + 1)
    at_month_end.run(DAYS[MARCH - 5])
    pd.testing.assert_frame_equal(live(at_month_end), rows)


def test_a_night_enters_only_its_own_date(at_month_end, monkeypatch):
    entered = []
    enter = Ledger.enter

    def noting(ledger, stretch, decided_on):
        entered.append((ledger, stretch.length))
        enter(ledger, stretch, decided_on)

    monkeypatch.setattr(Ledger, "enter", noting)
    night(at_month_end, MARCH + 1)
    live_ledger, _ = entered[-1]
    assert [length for ledger, length in entered if ledger is live_ledger] == [1]


@pytest.mark.thorough
def test_the_proposal_of_a_job_that_was_stopped_before_its_live_step_counts(empty, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    nights.arrive(empty, nights.ADDED)
    scores = pd.DataFrame({"date": DAYS[0], "ticker": PRICES.columns, "score": range(6)})
    empty.import_signals(scores)
    begin(empty, spec(preselect={"by": "score", "top": 2}))
    arrive(empty, MARCH)
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr("indexlab_jobs.live.LiveStep.refresh", interrupt)
        empty.run()
    targets = weights(empty) | {DAYS[MARCH]: weights(empty, "proposed_weights")[DAYS[MARCH]]}

    empty.import_signals(scores.assign(date=DAYS[MARCH], score=-scores["score"]))
    assert empty.run().models["outcome"].item() == "extended"
    night(empty, MARCH + 2)
    assert set(weights(empty)[DAYS[MARCH]]) == {"A", "B"}
    assert_replays(live(empty), targets, PRICES[: MARCH + 3])


@pytest.mark.thorough
def test_mlflow_follows_the_corrected_record_of_a_retired_model(at_month_end, mlflow_store, tmp_path):
    space = new_workspace(tmp_path / "mirrored", at_month_end.path, settings="")
    shutil.copytree(mlflow_store, space.path / "mlflow")
    space.retire_models("m")
    night(space, MARCH, corrected(MARCH))
    mlflow_id = space.sql("FROM run_history")["mlflow_run_id"].item()
    logged = Store(space.path / "mlflow", None).client().get_run(mlflow_id).data.metrics
    assert logged["live/annual_return"] == pytest.approx(live(space)["net_return"].mean() * 252)


@pytest.mark.thorough
def test_pruning_before_the_live_period_keeps_what_it_will_open_with(empty):
    arrive(empty, nights.ADDED)
    nights.add(empty, spec(), row=50)
    empty.run()
    targets = weights(empty)
    prices = corrected(nights.FEBRUARY - 2)
    night(empty, 47, prices)
    empty.prune(0, yes=True)
    assert empty.sql("FROM all_portfolio_weights WHERE run_status = 'superseded'").empty
    night(empty, 53, prices)
    assert_replays(live(empty), targets, prices[:54], after=50)


def test_deleting_a_model_removes_its_live_record(at_month_end):
    at_month_end.retire_models("m")
    at_month_end.delete_models("m", yes=True)
    assert at_month_end.sql("FROM live_returns").empty


@pytest.mark.thorough
def test_runs_that_were_stored_with_no_live_step_give_the_same_record(empty, monkeypatch):
    """As an earlier release stored them: the proposal is in one run, and its booking in the next."""
    prices = corrected(MARCH - 2)
    with monkeypatch.context() as patched:
        patched.setattr("indexlab.warehouse.live.live_records.with_live_dates", lambda *_: [])
        begin(empty, spec())
        night(empty, MARCH)
        targets = weights(empty) | {DAYS[MARCH]: weights(empty, "proposed_weights")[DAYS[MARCH]]}
        night(empty, MARCH + 10, prices)
    assert live(empty).empty
    assert empty.run().models["outcome"].item() == "unchanged"
    assert_replays(live(empty), targets, prices[: MARCH + 11])
    assert "late_decisions" not in warning_kinds(empty)


@pytest.mark.thorough
def test_a_pruned_version_is_still_on_the_live_leaderboard(at_month_end, caplog):
    at_month_end.add_models(spec(window=12))
    night(at_month_end, MARCH + 1)
    assert len(at_month_end.prune(0, yes=True)) == 1
    board = at_month_end.leaderboard("m@1", live=True, metrics="cumulative_return")
    assert board["cumulative_return"].item() == pytest.approx(live(at_month_end)["wealth"].iloc[-1] - 1)
    assert "no job updates it" not in caplog.text
