import re
import signal

import pytest
from playwright.sync_api import expect

from tests.processes import is_alive
from tests.support import INDEXLAB, free_port, model, wait_until

# MLflow's page asks its own server for optional features, and logs an error where one is off.
OPTIONAL = re.compile("users/current|assistant/|presigned")


@pytest.mark.thorough
def test_the_printed_links_open_on_the_runs_their_comparison_and_curves(mirrored, start, page):
    names = ["cleir", "min_te", "equal_weight"]
    mirrored.add_models([model(name, name) for name in names])
    mirrored.run()
    port = free_port()
    ui = start(*INDEXLAB, "--home", mirrored.path, "ui", "--port", port)
    wait_until(lambda: "MLflow is at" in ui.log.read_text())
    table, comparison, curves = re.findall(r"^  (http\S+)", ui.log.read_text(), re.MULTILINE)
    board = mirrored.sql("FROM leaderboard JOIN run_history USING (model) ORDER BY tracking_error")

    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto(table)
    page.get_by_text("3 matching runs").wait_for()
    closest = page.get_by_role("gridcell").get_by_text(str(board["tracking_error"][0])[:7])
    expect(closest).to_be_in_viewport(timeout=90_000)
    expect(page.get_by_role("columnheader").get_by_text("shared/tracking_error")).to_be_in_viewport()
    expect(page.get_by_role("columnheader").get_by_text("objective.kind")).to_be_in_viewport()
    page.keep("mlflow-runs")
    page.set_viewport_size({"width": 1800, "height": 1000})

    page.goto(f"{table.partition('#')[0]}#/models/cleir/versions/1")
    page.get_by_text("the mean of its worst shortfalls").wait_for()
    page.get_by_text("current").first.wait_for()

    page.goto(comparison)
    page.get_by_text("Comparing 3 Runs").wait_for()
    page.get_by_text("tracking_cvar").first.wait_for(state="attached")
    page.keep("mlflow-comparison")

    page.goto(curves)
    page.locator(".scatterlayer .trace").nth(2).wait_for()
    assert any("2024" in tick for tick in page.locator(".xtick").all_text_contents())
    page.keep("mlflow-curves")

    page.goto(f"{table.partition('?')[0]}/{board['mlflow_run_id'][0]}/artifacts/tear_sheet.html")
    sheet = page.frame_locator("iframe")
    sheet.locator("figure", has_text="Relative wealth").locator(".trace").wait_for()
    assert sheet.locator("h1").text_content() == board["model"][0]
    page.keep("mlflow-tear-sheet")
    assert [problem for problem in page.problems if not OPTIONAL.search(problem)] == page.outside == []

    family = ui.children(recursive=True)
    ui.send_signal(signal.SIGTERM)
    assert ui.wait(30) == 0
    wait_until(lambda: not any(map(is_alive, family)), 10)
