"""The simulator against a plain one, on random synthetic markets in which everything goes wrong."""

import numpy as np
import pandas as pd
import pytest

from indexlab.catalog.resolve import resolve
from indexlab.market.assemble import MarketData, assemble
from indexlab.market.constituents import Constituents
from indexlab.market.panel import Panel
from indexlab.simulation.calendar import first_due, last_row
from indexlab.simulation.walk import simulate
from tests.simulation import plain
from tests.support import assert_same, examples, new_workspace, results

DAYS = pd.bdate_range("2021-01-04", periods=230)
START = 24
COSTS = {"trade_bps": 20, "borrow_bps": 300, "fee_bps": 40, "financing_bps": 150}


def random_world(seed):
    random = np.random.default_rng(seed)
    steps = random.normal(0, 0.01, (len(DAYS), 1)) + random.normal(0, 0.012, (len(DAYS), 14))
    prices = pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), DAYS, [f"S{at:02}" for at in range(14)])
    index, spells, delistings = prices.mean(axis=1), [], {}
    for at, name in enumerate(prices):
        row, span = random.integers(START, 120), random.choice([1, 3, 8, 30, 84, 86, 88, 100])
        begin, end, column = DAYS[0], None, prices.columns.get_loc(name)
        match "sound" if at < 5 else random.choice(["halt", "holidays", "joins", "leaves", "leaves halted", "dies"]):
            case "halt":
                prices.iloc[row : row + span, column] = np.nan
            case "holidays":
                prices.iloc[random.choice(len(DAYS), 15), column] = np.nan
            case "joins":
                prices.iloc[:row, column], begin = np.nan, DAYS[row + span // 10]
            case "leaves" | "leaves halted" | "dies" as fate:
                prices.iloc[row : random.choice([row + span, len(DAYS)]), column] = np.nan
                end = None if fate == "dies" else DAYS[row + 2 * (fate == "leaves halted")]
                if random.random() < 0.7:
                    delistings[name] = DAYS[row + random.choice([0, 10, 95, 105])], random.uniform(-0.9, 0.2)
                    prices.loc[prices.index > delistings[name][0], name] = np.nan
        spells.append((name, begin, end))
    prices.iloc[random.choice(np.arange(START, len(DAYS) - 1), 3), 1:] = np.nan
    rate = pd.Series(random.uniform(0, 3e-4, len(DAYS)), DAYS)
    return plain.World(prices, spells, delistings, rate), index


def random_keys(seed):
    random = np.random.default_rng([seed, 1])
    models = [
        {"preset": "equal_weight", "constraints": {"budget": float(random.choice([0.8, 1, 1.3]))}},
        {"preset": "minimum_variance", "constraints": {"min_weight": -0.2, "max_weight": 0.4}},
        {
            "preset": "min_te",
            "constraints": {"max_weight": 0.2, "max_turnover": 0.01},
            "relax": ["max_turnover"],
        },
    ]
    timing = {"lag": int(random.choice([0, 1, 4, 9])), "rebalance": int(random.choice([7, 20, 110]))}
    return (
        models[seed % 3]
        | timing
        | {"name": "m", "index": "idx", "window": 20, "start": DAYS[START].date(), "costs": COSTS}
    )


def assert_agrees(world, keys, returns, log, weights):
    log, reasons = log.set_index("date").sort_index(), world.waits()
    due = (plain.moved(reasons, row) for row in range(START, len(DAYS), keys["rebalance"]))
    assert list(log.index) == sorted(set(due) - {None})
    assert "failed" not in set(log["status"])

    rows = {
        day: each.set_index("ticker") for day, each in weights.groupby("date") if log["status"][day] != "infeasible"
    }
    targets = {day: each["weight"][each["weight"] != 0].to_dict() for day, each in rows.items()}
    wealth, before, traded = plain.simulate(world, targets, keys["lag"], COSTS)
    ours = returns.set_index("date")["wealth"].sort_index()
    assert list(ours.index) == list(wealth.index)
    assert ours.to_numpy() == pytest.approx(wealth.to_numpy(), abs=1e-10)
    assert log["traded_turnover"].dropna().to_dict() == pytest.approx(traded.to_dict(), abs=1e-10)
    for day, each in rows.items():
        assert each["previous_weight"][each["previous_weight"] != 0].to_dict() == pytest.approx(before[day], abs=1e-10)
        frozen = each[~each.index.isin(world.priced(day))]
        assert frozen["weight"].to_list() == frozen["previous_weight"].to_list()


def spell_table(world):
    return pd.DataFrame(world.spells, columns=["ticker", "start_date", "end_date"]).astype(
        {"end_date": "datetime64[s]"}
    )


@pytest.mark.parametrize("seed", range(examples(24)))
def test_one_run(seed):
    (world, index), keys = random_world(seed), random_keys(seed)
    returns = (world.prices / world.prices.ffill().shift() - 1).to_numpy()
    days, nobody = DAYS.to_numpy("datetime64[D]"), pd.DataFrame(columns=["date", "ticker", "weight"])
    data = MarketData(
        "idx",
        Panel(days, tuple(world.prices), returns, world.prices.notna().to_numpy()),
        Panel.of_returns(index.pct_change().to_frame("idx")),
        {"idx": Constituents(spell_table(world), nobody)},
        delistings={name: (np.datetime64(day.date()), final) for name, (day, final) in world.delistings.items()},
        factors=Panel.of_returns(world.rate.to_frame("RF")),
    )
    market, (spec,) = assemble(data), resolve(keys)
    first = first_due(market, spec)
    record = simulate(market, spec, first, last_row(market, spec, first))
    assert_agrees(world, keys, record.returns, record.rebalances, record.weights)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [101])
def test_night_by_night(tmp_path, blank, seed):
    world, index = random_world(seed)
    models = [random_keys(seed + at) | {"name": f"m{at}", "lag": lag} for at, lag in enumerate((9, 0, 2))]
    nightly = new_workspace(tmp_path / "nightly", blank)
    nightly.import_prices(world.prices)
    nightly.import_benchmark(index.to_frame("level"), "idx")
    nightly.import_constituents(spell_table(world), "idx")
    nightly.import_factors(world.rate.to_frame("RF"), "decimal")
    columns = ["ticker", "delisting_date", "delisting_return"]
    nightly.import_assets(pd.DataFrame([(name, *facts) for name, facts in world.delistings.items()], columns=columns))
    nightly.add_models(models)
    at_once = new_workspace(tmp_path / "once", nightly.path)
    at_once.run()
    for day in DAYS[[26, 27, *range(40, 229, 37), 229]]:
        assert nightly.run(day).ok
    assert_same(results(nightly), results(at_once))
    assert set(nightly.sql("FROM run_history")["status"]) == {"current"}
    for keys in models:
        views = "portfolio_returns", "rebalance_log", "portfolio_weights"
        assert_agrees(world, keys, *(nightly.sql(f"FROM {view} WHERE model = ?", [keys["name"]]) for view in views))
