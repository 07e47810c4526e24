"""The first job of a release with corrected rules. Stored rows are bent here as older rules might have made them."""

import pytest

from indexlab.simulation.rules import RULES_VERSION
from indexlab.warehouse.database import Warehouse
from tests.support import DAYS, model, new_workspace

ON = f"WHERE date = (SELECT min(date) FROM store.rebalances WHERE date > '{DAYS[150]:%F}')"
CHANGES = {
    "a return within 1e-8": (f"UPDATE store.returns SET net_return = net_return + 5e-9 {ON}", False),
    "a weight within 1e-6": (f"UPDATE store.weights SET weight = weight + 5e-7 {ON}", False),
    "texts and timings": ("UPDATE store.rebalances SET reason = 'old', seconds = 9, objective = 1", False),
    "a return": (f"UPDATE store.returns SET net_return = net_return + 2e-8 {ON}", True),
    "a weight": (f"UPDATE store.weights SET weight = weight + 2e-6 {ON}", True),
    "an index weight": (f"UPDATE store.weights SET benchmark_weight = 0 {ON}", True),
    "a status": (f"UPDATE store.rebalances SET status = 'feasible' {ON}", True),
    "a date": (f"DELETE FROM store.rebalances {ON}", True),
    "the proposal": ("UPDATE store.proposals SET weight = 0", True),
}


@pytest.fixture
def stored(built_once, loaded):
    def run(folder):
        space = new_workspace(folder, loaded)
        space.add_models(model("m", "inverse_volatility", start=f"{DAYS[130]:%F}"))
        space.run(DAYS[200])

    return built_once("before-new-rules", run)


def bend(space, statement, version=RULES_VERSION - 1):
    warehouse = Warehouse(space.path)
    with warehouse.lock(), warehouse.write() as session:
        session.execute(f"{statement}; UPDATE store.runs SET rules_version = {version}")


def rows(space, run_id):
    views = ("all_portfolio_returns", "all_portfolio_weights", "all_rebalance_log", "all_proposed_weights")
    query = "SELECT * EXCLUDE (run_status) FROM {} WHERE run_id = ? AND date <= ? ORDER BY ALL"
    return [space.sql(query.format(view), [run_id, DAYS[200]]) for view in views]


@pytest.mark.parametrize("name", CHANGES)
def test_a_run_is_superseded_only_if_its_rows_differ_and_nothing_stored_is_altered(tmp_path, stored, name, caplog):
    space, (statement, differs) = new_workspace(tmp_path / "home", stored), CHANGES[name]
    bend(space, statement)
    run_id = space.leaderboard()["run_id"].item()
    assert "or the rules have" in caplog.text
    before = rows(space, run_id)
    assert space.run(DAYS[200]).models["outcome"].item() == ("restated" if differs else "extended")
    assert all(now.equals(then) for now, then in zip(rows(space, run_id), before, strict=True))
    history = space.sql("FROM run_history ORDER BY created_job")
    assert history["rules_version"].to_list() == [RULES_VERSION - 1] * differs + [RULES_VERSION]
    assert not differs or "rules version" in history["reason"][0]
    assert space.run(DAYS[200]).models["outcome"].item() == "unchanged"


def test_a_run_of_newer_rules_is_left_alone(tmp_path, stored):
    space = new_workspace(tmp_path / "home", stored)
    bend(space, "SELECT 1", RULES_VERSION + 1)
    assert "Upgrade indexlab" in space.run().models["message"].item()
    assert space.sql("FROM run_history")["last_date"].to_list() == [DAYS[200]]
