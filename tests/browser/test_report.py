from tests.support import DAYS, HOSTILE, load_hostile, model


def titles(page):
    return set(page.locator("figure:has(.main-svg) figcaption").all_text_contents())


def test_a_comparison_of_25_models_draws_offline(space, page, tmp_path):
    grid = {"window": [40, 50, 60, 70, 80], "constraints.max_weight": [0.15, 0.2, 0.25, 0.3, 0.5]}
    space.add_models(model("m", rebalance="quarterly", grid=grid, costs={"trade_bps": 5}))
    space.run()
    page.goto(space.report(output=tmp_path / "all.html", start=DAYS[100]).as_uri())
    assert page.locator("#models tbody tr").count() == 25
    assert f"{DAYS[100]:%F} to" in page.locator(".note").first.text_content()
    assert titles(page) >= {"Wealth", "Drawdown", "Tracking error against window", "Cost against max_weight"}
    for figure in page.locator("figure:has(.main-svg)").all():
        assert figure.locator(".xtitle").text_content() and figure.locator(".ytitle").text_content()
    relative = page.locator("figure", has_text="Relative wealth")
    assert all(tick.endswith("%") for tick in relative.locator(".ytick").all_text_contents())
    assert relative.locator(".trace").count() == 25
    page.keep("report")
    page.locator("#models input").first.uncheck()
    relative.locator(".trace").nth(24).wait_for(state="detached")
    page.locator("summary").first.click()
    page.locator("details[open] .main-svg").first.wait_for()
    assert page.problems == page.outside == []


def test_a_tuned_models_report_has_every_chart(space, page, tmp_path):
    space.add_models(model("m", "qr", tune={"parameter": "penalties.trading", "values": [0, 0.01]}))
    space.run()
    page.goto(space.report("m", tmp_path / "one.html").as_uri())
    assert titles(page) >= {
        "Yearly returns",
        "Turnover",
        "Holdings",
        "Tuned value",
        "Sector bets: weight less the index's",
    }
    best = space.leaderboard()["tracking_error"].item()
    assert f"{best:.2%}" in page.locator("#models td").all_text_contents()
    assert page.problems == page.outside == []


def test_hostile_names_stay_text(space, page, tmp_path):
    load_hostile(space)
    page.goto(space.report(output=tmp_path / "all.html").as_uri())
    assert set(page.locator("#models label").all_text_contents()) == set(HOSTILE)
    page.goto(space.report(HOSTILE[0], tmp_path / "one.html").as_uri())
    assert page.locator("h1").text_content() == HOSTILE[0]
    assert set(page.locator("figure", has_text="Largest weights").locator(".xtick").all_text_contents()) == set(HOSTILE)
    assert page.locator("img").count() == 0
    assert page.problems == page.outside == []
