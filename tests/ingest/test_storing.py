"""How a new file meets what is stored."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexlab import InputError
from indexlab.arrays import as_days
from indexlab.market.history import Series, join
from indexlab.warehouse.imported.snapshot import Snapshot
from tests.support import SMALL, load

DAYS = pd.bdate_range("2023-01-02", periods=40)


def table(first, **prices):
    count = len(next(iter(prices.values())))
    return pd.DataFrame(prices, DAYS[first : first + count], dtype=float)


def returns(space, ticker):
    return (
        space.sql("SELECT total_return FROM prices WHERE ticker = ? ORDER BY date", [ticker])["total_return"]
        .fillna(9)
        .to_list()
    )


def test_repeating_an_import_changes_nothing(space):
    before = space.imports()
    load(space, SMALL)
    assert space.imports().equals(before)


def test_a_rescaled_download_joins_by_its_returns(empty):
    empty.import_prices(table(0, A=[100, 110, 121]))
    assert empty.import_prices(table(1, A=[55, 60.5, 66.55])).restated == 0
    assert returns(empty, "A") == pytest.approx([9, 0.1, 0.1, 0.1])


def test_downloads_that_do_not_overlap_are_joined_only_on_request(empty):
    empty.import_prices(table(0, A=[100, 110]))
    with pytest.raises(InputError, match=r"a ratio across two downloads.*--link"):
        empty.import_prices(table(2, A=[55, 66], B=[1, 2]))
    assert returns(empty, "B") == []
    empty.import_prices(table(2, A=[121]), link=True)
    assert returns(empty, "A") == pytest.approx([9, 0.1, 0.1])


def test_one_straggler_gets_an_unknown_return_and_a_finding(empty):
    empty.import_prices(table(0, A=[1, 1], B=[1, 1], C=[1, np.nan]))
    assert "ties in C" in empty.import_prices(table(1, A=[1, 1], B=[1, 1], C=[np.nan, 2])).warnings[0]
    assert empty.check().query("kind == 'unknown_return'")["ticker"].to_list() == ["C"]


def test_a_download_that_ends_on_a_corrected_price_mends_the_next_return_too(empty):
    empty.import_prices(table(0, A=[100, 500, 121]))
    empty.import_prices(table(0, A=[100, 110]))
    assert returns(empty, "A") == pytest.approx([9, 0.1, 0.1])


@given(
    st.sets(st.integers(0, 11), min_size=1),
    st.sets(st.integers(0, 11), min_size=1),
    st.integers(0, 11),
    st.floats(0.1, 10),
)
def test_two_downloads_of_one_history_keep_its_growth_whatever_their_dates(old, new, shared, scale):
    truth = np.cumprod(np.random.default_rng(0).uniform(0.9, 1.1, 12))

    def download(rows, factor):
        rows = sorted(rows | {shared})
        return Series.of_levels(as_days(DAYS[rows]), factor * truth[rows], np.full(len(rows), np.nan))

    joined = join(download(old, 1), download(new, scale), True, False)
    rows = sorted(old | new | {shared})
    if not joined.unlinked.any():
        assert joined.series.returns[1:] == pytest.approx(truth[rows[1:]] / truth[rows[:-1]] - 1, abs=2e-5)


def test_a_monthly_series_does_not_mix_into_a_daily_one(empty):
    empty.import_factors(pd.DataFrame({"HML": [0.01, -0.01] * 20}, DAYS), "decimal")
    with pytest.raises(InputError, match="monthly here and daily so far"):
        empty.import_factors(
            pd.DataFrame({"HML": [0.01, -0.01] * 3}, pd.date_range("2023-01-31", periods=6, freq="ME")), "decimal"
        )


def test_the_two_size_factors_do_not_overwrite_each_other(empty):
    three = pd.DataFrame({"Mkt-RF": 0.01, "SMB": 0.002, "HML": -0.003}, DAYS)
    empty.import_factors(three, "decimal")
    assert empty.import_factors(three.assign(SMB=0.004, RMW=0.0, CMA=0.0), "decimal").restated == 0


def test_spellings_of_a_ticker_meet_and_overlapping_spells_merge(empty):
    empty.import_prices(table(0, **{"BRK-B": [1, 2], "Agric": [1, 2]}))
    empty.import_prices(table(1, **{"brk_b": [2, 3], "AGRIC": [2, 3]}))
    assert empty.sql("SELECT ticker, count(*) FROM prices GROUP BY 1 ORDER BY 1").to_numpy().tolist() == [
        ["Agric", 3],
        ["BRK.B", 3],
    ]
    empty.import_constituents(
        pd.DataFrame({"ticker": ["BRK/B", "BRK.B"], "start": DAYS[[0, 3]], "end": DAYS[[5, 9]]}), "idx"
    )
    assert empty.sql("SELECT ticker, start_date, end_date FROM membership_spells").to_numpy().tolist() == [
        ["BRK.B", DAYS[0], DAYS[9]]
    ]


def test_a_rename_keeps_one_history_and_its_old_ticker_is_free_again(empty):
    nan = np.nan
    empty.import_prices(table(0, FB=[100, 110, 121, nan, nan, 7, 14], META=[nan, nan, nan, 133.1, 133.1, 133.1, 133.1]))
    empty.import_benchmark(table(0, level=[1] * 7), "idx")
    empty.import_constituents(
        pd.DataFrame({"ticker": ["FB", "META"], "start": DAYS[[0, 3]], "end": [DAYS[3], None]}), "idx"
    )
    empty.import_assets(pd.DataFrame({"ticker": ["META"], "former_tickers": "FB", "renamed_on": DAYS[3]}))
    assert returns(empty, "META") == pytest.approx([9, 0.1, 0.1, 0.1, 0, 0, 0])
    assert returns(empty, "FB") == [9, 1]
    empty.add_models({"preset": "equal_weight", "index": "idx", "window": 2, "rebalance": 1})
    empty.run()
    assert set(empty.sql("FROM portfolio_weights")["ticker"]) == {"META"}
    assert empty.leaderboard()["turnover"].item() == 0


def test_a_reused_ticker_does_not_join_two_companies(empty):
    empty.import_prices(table(0, X=[10, 11, np.nan, 500, 550]))
    empty.import_assets(pd.DataFrame({"ticker": ["X"], "delisting_date": DAYS[1]}))
    assert (returns(empty, "X"), returns(empty, "X#2")) == (pytest.approx([9, 0.1]),) * 2


def test_a_price_after_a_long_silence_starts_a_new_history(empty):
    from indexlab.warehouse.database import Warehouse
    from indexlab.warehouse.imported.markets import load_market

    days = pd.bdate_range("2022-01-03", periods=200)
    empty.import_prices(pd.DataFrame({"X": [10.0] * 20 + [np.nan] * 150 + [500.0] * 30}, days))
    empty.import_benchmark(pd.DataFrame({"level": 1.0}, days), "idx")
    with Warehouse(empty.path).read() as session:
        assert not load_market(Snapshot(session), "idx").returns.any()


def test_a_snapshot_rules_until_a_later_spell_amends_it():
    from indexlab.market.constituents import Constituents

    spells = pd.DataFrame(
        {"ticker": ["A", "B", "C"], "start_date": DAYS[[0, 0, 4]], "end_date": [DAYS[3], pd.NaT, pd.NaT]}
    )
    snapshots = pd.DataFrame({"date": DAYS[2], "ticker": ["A", "D"], "weight": 0.5})
    members = Constituents(spells, snapshots).membership(as_days(DAYS[:5]), dict(zip("ABCD", range(4), strict=True)))
    assert ["".join(np.array([*"ABCD"])[row]) for row in members] == ["AB", "AB", "AD", "D", "CD"]


def test_undo_restores_what_an_import_replaced(empty):
    empty.import_prices(table(0, A=[100, 110]))
    before = empty.sql("FROM prices ORDER BY date")
    empty.import_prices(table(0, A=[100, 999, 5], B=[1, 2, 3]))
    with pytest.raises(InputError, match="Undo 2 first"):
        empty.undo_import(1)
    empty.undo_import(2)
    assert empty.sql("FROM prices ORDER BY date").equals(before)
    assert empty.imports()["undone_at"].notna().to_list() == [False, True]
    with pytest.raises(InputError, match="undone already"):
        empty.undo_import(2)


def test_check_finds_each_planted_fault_and_repeats_it_beside_the_model(empty):
    days = pd.bdate_range("2021-01-04", periods=300)
    random = np.random.default_rng(0)
    prices = pd.DataFrame(
        100 * np.cumprod(1 + random.normal(0, 0.01, (300, 5)), axis=0), days, ["GAP", "STALE", "SPLIT", "D", "E"]
    )
    index = prices["E"].to_frame("Close")
    prices.iloc[100:103, 0], prices.iloc[100:110, 1] = np.nan, prices.iloc[99, 1]
    prices.iloc[150:, 2] /= 2
    prices.loc[pd.Timestamp("2021-06-05"), "D"] = prices["D"]["2021-06-04"]
    empty.import_prices(prices)
    empty.import_benchmark(index, "idx")
    empty.import_constituents(pd.DataFrame({"ticker": [*prices, "GHOST"], "weight": 0.1}), "idx", date="2021-01-04")
    empty.import_factors(pd.DataFrame({"RF": 0.0001}, days[:250]), "decimal")
    found = empty.check().fillna({"ticker": ""})
    assert set(zip(found["kind"], found["ticker"], strict=True)) == {
        ("gap", "GAP"), ("stale_price", "STALE"), ("jump", "SPLIT"), ("factor_lag", "RF"),
        ("stray_date", ""), ("unpriced_members", ""), ("weight_sum", ""), ("price_index", ""), ("index_as_asset", "E"),
    }  # fmt: skip
    assert "2-for-1 split" in found.query("kind == 'jump'")["message"].item()
    empty.import_benchmark(index, "unweighted")
    models = (("all", "idx", None), ("two", "idx", ["D", "E"]), ("clean", "unweighted", ["D", "E"]))
    empty.add_models(
        [{"name": name, "preset": "min_te", "index": i, "window": 60, "universe": u} for name, i, u in models]
    )
    empty.run()
    warned = empty.sql("FROM model_warnings").groupby("model")["kind"].agg(set)
    assert warned["all"] == {*found["kind"], "uncovered_weight"}
    assert warned["two"] == warned["all"] - {"unpriced_members"}  # the index's weights drift with every member's price
    assert warned["clean"] == {"index_as_asset", "stray_date", "price_index", "factor_lag"}


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize("rows", [1, 2])
def test_a_short_update_of_monthly_bars_labelled_by_their_first_day(empty, kind, rows):
    levels = pd.DataFrame(
        {"A": [100, 110, 99, 108.9, 98.01, 107.811]}, pd.date_range("2021-01-01", periods=6, freq="MS")
    )
    frame, options = (
        (levels, {"link": rows == 1}) if kind == "prices" else (levels.pct_change()[1:], {"unit": "decimal"})
    )
    for part in (frame[:-1], frame[-rows:], frame):
        getattr(empty, f"import_{kind}")(part, **options)
    stored = empty.sql("FROM prices WHERE total_return NOTNULL ORDER BY date")
    assert list(stored["date"]) == list(pd.date_range("2021-02-28", periods=5, freq="ME"))
    assert list(stored["total_return"]) == pytest.approx([0.1, -0.1, 0.1, -0.1, 0.1])


def test_a_months_return_under_a_second_date_is_refused(empty):
    empty.import_returns(
        pd.DataFrame({"A": [0.01, -0.02, 0.03]}, pd.date_range("2021-03-31", periods=3, freq="ME")), "decimal"
    )
    with pytest.raises(InputError, match="would count twice"):
        empty.import_returns(pd.DataFrame({"A": [0.03]}, pd.to_datetime(["2021-05-28"])), "decimal")


def test_an_index_name_in_another_case_is_refused(space):
    with pytest.raises(InputError, match="differs from 'idx' only in case"):
        space.import_benchmark(space.sql("SELECT date, level FROM benchmarks"), "IDX")
