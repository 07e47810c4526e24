"""Revised data restates the backtest, and alters no live decision. All the models go through the same revisions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from indexlab import Workspace
from tests.live import nights
from tests.live.nights import (
    ADDED,
    APRIL,
    DAYS,
    FEBRUARY,
    MARCH,
    PRICES,
    as_signal,
    assert_replays,
    live,
    live_metric,
    night,
    spec,
    weights,
)
from tests.support import new_workspace

LAST = APRIL + 2
SPECS = [
    spec("monthly"),
    spec("lagged", lag=1),
    spec("picker", preset="equal_weight", rebalance=5, preselect={"by": "score", "top": 2}, end=DAYS[MARCH].date()),
    spec("screened", constraints={"screens": {"rating": {"min": 0}}}),
    spec("by_spread", costs=nights.COSTS | {"trade_bps": "spread"}),
    spec("triggered", triggers={"drift_above": 0.1}, rebalance="never"),
    spec("retired"),
    spec("replaced"),
]
EARLY = nights.corrected(FEBRUARY - 2)
REVISED = EARLY.copy()
REVISED.loc[DAYS[MARCH - 2], "A"] *= 1.2
REVISED.loc[DAYS[MARCH] :, "B"] *= 2.5


@dataclass(frozen=True)
class Story:
    space: Workspace
    decided: dict  # by model, the weights that were shown on each night up to March's end
    before: dict  # the live rows of the model `picker`, and its information ratio, before and after its signal changed
    after: dict

    def targets(self, model):
        return self.decided[model] | {DAYS[APRIL]: weights(self.space, model=model)[DAYS[APRIL]]}


def picker(space):
    return {
        "rows": live(space, "picker"),
        "stored": live_metric(space, "information_ratio", "picker"),
        "shown": space.leaderboard("picker", live=True)["information_ratio"].item(),
        "backtest": space.leaderboard("picker", start=DAYS[ADDED + 1])["information_ratio"].item(),
    }


@pytest.fixture(scope="module")
def story(blank, tmp_path_factory):
    space = new_workspace(tmp_path_factory.mktemp("live") / "space", blank)
    ones = pd.DataFrame(1.0, DAYS, PRICES.columns)
    ratings = ones.copy()
    ratings.loc[DAYS[MARCH]] = -1
    noise = ones * np.random.default_rng(0).normal(size=PRICES.shape)
    nights.arrive(space, ADDED)
    space.import_signals(as_signal(score=noise, rating=ratings, spread=20 * ones))
    nights.add(space, SPECS)
    assert space.run().ok
    names = [each["name"] for each in SPECS]
    decided = {name: weights(space, model=name) for name in names}

    # A price from before the live period is corrected before its first date.
    night(space, MARCH, EARLY)
    for name in ("monthly", "lagged", "by_spread"):
        decided[name][DAYS[MARCH]] = weights(space, "proposed_weights", name)[DAYS[MARCH]]
    before = picker(space)

    # That evening the signals are rewritten, and the night is run again.
    space.retire_models("retired")
    nights.add(space, spec("replaced", window=12), row=MARCH)
    space.import_signals(as_signal(score=PRICES.shift(-5) / PRICES, rating=ones, spread=ones))
    assert space.run().ok
    after = picker(space)

    night(space, LAST, REVISED)
    return Story(space, decided, before, after)


def test_a_signal_rewritten_with_hindsight_moves_the_backtest_but_not_the_live_record(story):
    rows = story.before["rows"]
    active = rows["net_return"] - rows["benchmark_return"]
    ratio = story.before["stored"]
    assert ratio == pytest.approx(active.mean() / active.std() * 252**0.5)
    assert story.after["backtest"] > ratio + 3
    assert story.after["stored"] == story.after["shown"] == ratio
    pd.testing.assert_frame_equal(story.after["rows"], rows, check_exact=True)


@pytest.mark.parametrize(("model", "lag"), [("monthly", 0), ("lagged", 1)])
def test_it_opens_and_trades_as_was_decided_and_pays_from_its_own_holdings(story, model, lag):
    restated = weights(story.space, model=model)
    for day in DAYS[[FEBRUARY, MARCH]]:
        assert restated[day]["A"] < 0.8 * story.decided[model][day]["A"]
    assert_replays(live(story.space, model), story.targets(model), REVISED[: LAST + 1], lag)


def test_a_rebalance_that_was_infeasible_in_the_nights_first_proposal_makes_no_trade(story):
    assert DAYS[MARCH] in weights(story.space, model="screened")
    assert_replays(live(story.space, "screened"), story.targets("screened"), REVISED[: LAST + 1])
    assert live_metric(story.space, "infeasible_share", "screened") == 0.5


def test_a_rewritten_cost_signal_does_not_cheapen_the_trades(story):
    rows = live(story.space, "by_spread")[: DAYS[APRIL]]
    assert_replays(rows, story.decided["by_spread"], REVISED[: APRIL + 1])


def test_a_trigger_that_only_revised_data_fires_makes_no_trade(story):
    assert DAYS[MARCH] in weights(story.space, model="triggered")
    rows = live(story.space, "triggered")[: DAYS[MARCH + 1]]
    assert_replays(rows, story.decided["triggered"], REVISED[: MARCH + 2])


@pytest.mark.parametrize("model", ["retired", "replaced"])
def test_a_corrected_price_corrects_a_version_that_no_longer_runs(story, model):
    rows = live(story.space, model)
    assert_replays(rows, story.decided[model], REVISED[: MARCH + 1])
    growth = pytest.approx(rows["wealth"].iloc[-1] - 1)
    assert live_metric(story.space, "cumulative_return", model) == growth
    board = story.space.leaderboard(f"{model}@1", live=True, metrics="cumulative_return")
    assert board["cumulative_return"].item() == growth


def test_the_report_has_the_live_records_figures(story, tmp_path):
    rows = live(story.space, "picker")
    active = rows["net_return"] - rows["benchmark_return"]
    page = story.space.report("picker", tmp_path / "report.html").read_text()
    assert f"{active.mean() / active.std() * 252**0.5:.2f}".lstrip("-") in page.partition("The live record")[2]
