import pytest

from tests.support import DAYS, HOSTILE, load_hostile, model


def titles(page):
    return set(page.locator("figure:visible:has(.main-svg) figcaption").all_text_contents())


def lines(page, title):
    """By name: the colour and the last value."""
    box = page.locator("#curves figure", has=page.get_by_text(title, exact=True)).locator("> div")
    return box.evaluate(
        "box => Object.fromEntries(box.data.map(each => [each.name, [each.line.color, each.y.at(-1)]]))"
    )


def names(page, which=""):
    return page.locator(f"#models tbody tr:visible{which} label").all_text_contents()


def test_a_comparison_of_many_models_draws_offline(space, page, tmp_path):
    grid = {"window": [40, 80], "constraints.max_weight": [0.15, 0.2, 0.25, 0.3, 0.5]}
    space.add_models(model("m", rebalance="quarterly", grid=grid, costs={"trade_bps": 5}))
    space.run()
    page.set_viewport_size({"width": 1280, "height": 900})
    page.goto(space.report(output=tmp_path / "all.html", start=DAYS[100]).as_uri())
    assert (
        page.locator("h2").first.text_content() == "Tonight"
        and "2024-12-31" in page.locator(".card").first.inner_text()
    )
    assert f"{DAYS[100]:%F} to" in page.locator(".note").first.text_content()
    assert titles(page) >= {"Wealth", "Drawdown", "Tracking error against window", "Cost against max_weight"}
    for figure in page.locator("figure:visible:has(.main-svg)").all():
        assert figure.locator(".xtitle").text_content() and figure.locator(".ytitle").text_content()
    page.keep("report")

    board = space.leaderboard(start=DAYS[100], metrics=["tracking_error", "cumulative_return", "turnover"])
    assert names(page) == list(board["model"])
    first = lines(page, "Relative wealth")
    assert len({colour for colour, _ in first.values()}) == 5 and set(first) == set(names(page, ":has(:checked)"))
    closest, wealth = board.iloc[0], lines(page, "Wealth")
    assert wealth[closest["model"]][1] == pytest.approx(1 + closest["cumulative_return"], rel=1e-6)
    assert first[closest["model"]][1] == pytest.approx(wealth[closest["model"]][1] / wealth["index"][1] - 1)
    recent = space.leaderboard(closest["model"], start=DAYS.iloc[-115])["tracking_error"].item()  # half of 230 dates
    assert lines(page, "Rolling tracking error")[closest["model"]][1] == pytest.approx(recent, rel=1e-5)

    page.locator("#models input").first.uncheck()
    page.get_by_role("button", name="turnover").dblclick()
    assert names(page)[0] == board["model"][board["turnover"].idxmax()]
    page.locator("#models input:not(:checked)").first.check()
    second = lines(page, "Relative wealth")
    assert closest["model"] not in second and set(second) == set(names(page, ":has(:checked)"))
    assert [second[name] == first[name] for name in first.keys() & second.keys()] == [True] * 4
    page.locator("#filter").fill("window=40")
    page.get_by_text("Draw the top five").click()
    assert set(lines(page, "Relative wealth")) == {name for name in board["model"] if "window=40" in name}

    page.locator("#picker").select_option(board["model"][7])
    detail = page.locator("section.model:visible")
    assert f"{space.risk(board['model'][7]).forecast:.2%}" in detail.locator(".note").first.text_content()
    assert {"Risk by factor", "Risk by sector", "Risk by asset"} <= set(detail.locator("h3").all_text_contents())
    page.set_viewport_size({"width": 400, "height": 800})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") == 400
    page.keep("report-narrow")
    assert page.problems == page.outside == []


def test_a_tuned_models_report_has_every_chart(space, page, tmp_path):
    space.add_models(model("m", "qr", tune={"parameter": "penalties.trading", "values": [0, 0.01]}))
    space.run()
    page.goto(space.report("m", tmp_path / "one.html", with_index=True).as_uri())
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
    assert set(names(page)) == set(page.locator("#legend button").all_text_contents()) == set(HOSTILE)
    for name in HOSTILE:
        page.locator("#picker").select_option(name)
    assert page.locator("img").count() == 0
    page.goto(space.report(HOSTILE[0], tmp_path / "one.html").as_uri())
    assert page.locator("h1").text_content() == HOSTILE[0]
    assert set(page.locator("figure", has_text="Largest weights").locator(".xtick").all_text_contents()) == set(HOSTILE)
    assert page.locator("img").count() == 0
    assert page.problems == page.outside == []


def test_each_experiment_is_drawn_over_its_own_dates(space, page, tmp_path):
    space.add_models(
        [
            model("fund", "equal_weight", experiment="production"),
            model("early", "equal_weight", end=f"{DAYS[150]:%F}"),
            model("late", "inverse_volatility", start=f"{DAYS[200]:%F}"),
        ]
    )
    space.run()
    page.goto(space.report(output=tmp_path / "all.html").as_uri())
    growth = 1 + space.leaderboard(metrics="cumulative_return").set_index("model")["cumulative_return"]
    assert set(names(page)) == {"early", "late"}
    assert lines(page, "Wealth")["late"][1] == pytest.approx(growth["late"], rel=1e-6)
    page.keep("report-experiments")

    page.locator("#group").select_option("production")
    assert names(page) == ["fund"]
    assert lines(page, "Wealth").keys() == {"index", "fund"}
    assert lines(page, "Wealth")["fund"][1] == pytest.approx(growth["fund"], rel=1e-6)
    assert page.problems == page.outside == []
