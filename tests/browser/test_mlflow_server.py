"""Against an `mlflow server` that keeps the artifacts itself, as a team's does."""

import re
import shutil
import sys

import pytest
import requests
from playwright.sync_api import expect

from indexlab.tracking.store import ENVIRONMENT
from tests.support import DAYS, cli, free_port, model, new_workspace, wait_until
from tests.tracking.stores import correct_the_index


def answers(address):
    try:
        return requests.get(f"{address}/health", timeout=2).ok
    except requests.RequestException:
        return False


def test_links_and_pruning_on_a_server(tmp_path, loaded, mlflow_store, start, page):
    store = shutil.copytree(mlflow_store, tmp_path / "store")
    port = free_port()
    address = f"http://127.0.0.1:{port}"
    files = tmp_path / "served"
    options = ["--backend-store-uri", f"sqlite:///{store}/mlflow.db", "--artifacts-destination", files]
    options += ["--host", "127.0.0.1", "--port", port, "--workers", 1]
    lean = ENVIRONMENT | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    start(sys.executable, "-m", "mlflow", "server", *options, env=lean)

    space = new_workspace(tmp_path / "home", loaded)
    grid = [model(f"w{window}", "inverse_volatility", window=window, experiment="windows") for window in (40, 90)]
    space.add_models([*grid, model("other", "equal_weight")])
    space.run(DAYS[150], "w*")
    correct_the_index(space, row=140)
    space.run(DAYS[150])
    space.run(DAYS[151], "other")
    wait_until(lambda: answers(address), seconds=240, pause=0.5)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", address)
        space.sync()
        printed = cli(space.path, "ui", "--experiment", "windows").stdout
        assert len(list(files.rglob("proposed_weights.csv"))) == 6
        space.prune(30, yes=True)
        space.sync()
        assert len(list(files.rglob("proposed_weights.csv"))) == 5

    table, _, _ = re.findall(r"^  (http\S+)", printed, re.MULTILINE)
    winner = space.sql("FROM leaderboard WHERE experiment = 'windows'").iloc[0]
    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto(table)
    page.get_by_text("2 matching runs").wait_for()
    page.keep("mlflow-experiment")
    expect(page.get_by_role("columnheader").get_by_text("window", exact=True)).to_be_in_viewport()
    expect(page.locator("[role=row][row-index='0']").get_by_text(str(winner["tracking_error"])[:7])).to_be_visible()

    page.get_by_role("link", name=winner["model"], exact=True).click()
    link = page.get_by_role("link", name=re.compile("^run [0-9a-f]{16}$"))
    link.wait_for()
    page.keep("mlflow-restated")
    page.goto(f"{address}/{link.get_attribute('href')}")
    page.get_by_text("It was restated as").wait_for()
    page.keep("mlflow-superseded")
