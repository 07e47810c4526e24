"""Other vendors' and languages' layouts, as invented files."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexlab import InputError
from indexlab.ingest.importer import read_import
from indexlab.ingest.options import import_options
from indexlab.ingest.vocabulary import adding
from tests.support import examples, new_workspace

RANDOM = np.random.default_rng(0)
DATES = pd.bdate_range("2021-03-01", periods=30)
CLOSES = pd.DataFrame(100 * np.exp(RANDOM.normal(0, 0.01, (30, 2)).cumsum(axis=0)), DATES, ["AAA", "LOW"]).round(4)


def bars(close):
    opening = close.shift().bfill()
    reach = 1 + RANDOM.uniform(0.001, 0.01, (2, len(close)))
    high, low = np.maximum(opening, close) * reach[0], np.minimum(opening, close) / reach[1]
    volume = RANDOM.lognormal(12, 0.5, len(close)).round()
    return pd.DataFrame({"Open": opening, "High": high, "Low": low, "Close": close, "Volume": volume})


BARS = pd.concat({name: bars(close) for name, close in CLOSES.items()}, axis=1)


@pytest.fixture
def read(tmp_path):
    def read(kind, text, encoding="utf-8", **options):
        (tmp_path / "AAA.csv").write_text(text if isinstance(text, str) else text.to_csv(), encoding)
        return read_import(kind, tmp_path / "AAA.csv", import_options(options))

    return read


def levels(batch):
    return {name: list(series.levels) for name, series in batch.series.items()}


@pytest.mark.parametrize(
    "form", ["{0}.{1}", "{1}_{0}", "{0} {1}", "('{1}', '{0}')", "{0} ({1})", "two rows", "swapped"]
)
def test_fields_in_the_names(read, form):
    table = {"two rows": BARS, "swapped": BARS.swaplevel(axis=1)}.get(form)
    batch, result = read(
        "prices", BARS.set_axis([form.format(*pair) for pair in BARS], axis=1) if table is None else table
    )
    assert levels(batch) == CLOSES.to_dict("list") and len(batch.rows["volumes"]) == 60
    assert result.left_out == ["Open", "High", "Low"]


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("日期,开盘,最高,最低,收盘,成交量", "gbk"),
        ("日付,始値,高値,安値,終値,出来高", "shift_jis"),
        ("날짜,시가,고가,저가,종가,거래량", "euc_kr"),
        ("Дата,Откр.,Макс.,Мин.,Цена,Объём", "cp1251"),
    ],
)
def test_other_scripts_and_encodings(read, header, encoding):
    batch, _ = read("prices", f"{header}\n{BARS['AAA'].to_csv(header=False)}", encoding)
    assert levels(batch) == {"AAA": list(CLOSES["AAA"])}


def test_the_detector_reads_an_encoding_that_no_known_word_tells(read):
    names = ["トヨタ自動車", "ソニーグループ", "三菱ユーエフジェイ銀行", "ソフトバンクグループ", "東京エレクトロン"]
    batch, _ = read(
        "assets", "ticker,name\n" + "".join(f"T{at},{name}\n" for at, name in enumerate(names)), "shift_jis"
    )
    assert list(batch.rows["assets"]["name"]) == names


@pytest.mark.parametrize("columns", [slice(4), slice(3, 5)])
@pytest.mark.parametrize("names", ["Nyitó Legmagasabb Legalacsonyabb Záró Forgalom", "O H L C V"])
def test_fields_under_unknown_names_are_asked_about(read, names, columns):
    table = BARS["AAA"].set_axis(names.split(), axis=1).iloc[:, columns]
    with pytest.raises(InputError, match=r"--column.*--wide"):
        read("prices", table)
    assert len(read("prices", table, wide=True)[0].series) == table.shape[1]
    with adding({"close": [names.split()[3]], "other_field": names.split()}):
        assert levels(read("prices", table)[0]) == {"AAA": list(CLOSES["AAA"])}


@settings(max_examples=examples(60))
@given(st.integers(0, 10**6), st.integers(20, 60), st.sampled_from([0, 0.9]))
def test_stocks_that_start_level_are_not_taken_for_fields(seed, rows, together):
    random = np.random.default_rng(seed)
    moves = together * random.normal(0, 0.01, (rows, 1)) + random.normal(0, 0.005, (rows, 4))
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), pd.bdate_range("2020-01-01", periods=rows), list("WXYZ"))
    assert len(read_import("prices", prices, import_options({}))[0].series) == 4


def test_parts_of_the_date_are_no_assets_and_make_one(read):
    batch, result = read("prices", CLOSES.assign(Év=DATES.year, Hónap=DATES.month))
    assert (list(batch.series), result.left_out) == (["AAA", "LOW"], ["Év", "Hónap"])
    batch, _ = read("factors", "Jahr;Monat;R_F;X\n2019;Dezember;0,1;1,5\n2020;Januar;0,1;-2,5\n", unit="percent")
    assert list(batch.series["RF"].dates.astype(str)) == ["2019-12-31", "2020-01-31"]


@pytest.mark.parametrize(
    "header",
    [
        "A US Equity,,,B LN Equity,\nDate,PX_LAST,,Date,PX_LAST",
        "Date,A US Equity,,Date,B LN Equity",
        "A US Equity,,,B LN Equity,",
    ],
)
def test_blocks_with_dates_of_their_own(read, header):
    batch, _ = read(
        "prices", f"{header}\n03/13/2023,1,,03/14/2023,5\n03/14/2023,2,,03/16/2023,#N/A N/A\n03/15/2023,3,,,\n"
    )
    assert levels(batch) == {"A US Equity": [1, 2, 3], "B LN Equity": [5]}


def test_header_rows_errors_and_a_dead_stocks_padding(read):
    header = (
        "Name,A INC,B DEAD - "
        'DELIST.15/01/21,#ERROR\nCode,U:A(RI),U:B(RI),\nCURRENCY,U$,E,\n13/01/2021,1,5,"$$ER: E100,NONE"\n'
    )
    batch, result = read("prices", header + "14/01/2021,2,6,\n15/01/2021,3,6,\n18/01/2021,3,6,\n")
    assert levels(batch) == {"U:A": [1, 2, 3, 3], "U:B": [5, 6, 6]}
    assert (
        batch.rows["assets"].astype(str).to_numpy().tolist() == [["U:B", "2021-01-15"]]
        and "one currency" in result.warnings[0]
    )


def test_rows_of_different_series_are_told_apart_by_their_column(read):
    text = "date,ticker,ccy,close\n2021-01-04,A,USD,10\n2021-01-04,A,EUR,8\n2021-01-05,A,USD,11\n"
    with pytest.raises(InputError, match=r"their ccy is USD and EUR. Take one with --where ccy=USD.$"):
        read("prices", text)
    assert levels(read("prices", text, where="ccy=usd")[0]) == {"A": [10, 11]}
    with pytest.raises(InputError, match=r"no row has ccy=US. Did you mean 'USD'"):
        read("prices", text, where={"ccy": "US"})


@pytest.mark.parametrize(
    ("text", "dates", "expected"),
    [
        ("1,4\n2,5\n", "weekly:2000-01-07", ["2000-01-07", "2000-01-14"]),
        ("  1.0   4.0\n  2.0   5.0\n", "daily:2000-01-07", ["2000-01-07", "2000-01-10"]),
        ("S1,S2\n1,4\n2,5\n", "monthly:2000-01-31", ["2000-01-31", "2000-02-29"]),
        (" 2 1\n 7 8 1\n 2 4 5\n", "weekly:2000-01-07", ["2000-01-07", "2000-01-14"]),
    ],
)
def test_tables_with_no_dates(read, text, dates, expected):
    batch, _ = read("prices", text, dates=dates)
    assert (levels(batch)["S1"], levels(batch)["S2"], list(batch.series["S2"].dates.astype(str))) == (
        [1, 2],
        [4, 5],
        expected,
    )
    with pytest.raises(InputError, match=r"--dates|--date-column"):
        read("prices", text)


def test_no_date_lands_in_the_future(read):
    months = pd.date_range("1911-01-31", "2020-12-31", freq="ME")
    for order in (months, months[::-1]):
        batch, _ = read("prices", pd.Series(1.5, order.strftime("%m/%d/%y"), name="A"))
        assert (batch.series["A"].dates == months).all()
    with pytest.raises(InputError, match=r"row 4.*in the future"):
        read("prices", "date,A\n2021-01-04,1\n2021-01-05,1\n2121-01-06,1\n")
    coming = pd.date_range(end=pd.Timestamp.today().normalize() + pd.DateOffset(months=1), periods=4, freq="MS")
    if coming[-2] + pd.offsets.MonthEnd() <= pd.Timestamp.today() + pd.Timedelta(days=1):
        coming += pd.DateOffset(months=1)
    assert len(read("prices", pd.Series(1.5, coming[:3], name="A"))[0].series["A"].dates) == 2


def weights(batch):
    return batch.rows["snapshots"].set_index("ticker")["weight"].to_dict()


def test_holdings_in_other_languages_and_on_two_exchanges(read):
    text = (
        'Positions au,"5 févr. 2023"\n \nTicker;Nom;Classe d\'actifs;Súly;Bourse\n'.replace(",", ";")
        + "A;Un;Actions;50,0;NYSE\nA;Deux;Actions;30,01;Euronext Paris\nB;Trois;Actions;20,0;NYSE\n"
        + "C;Quatre;Actions;-0,01;NYSE\nEUR;Euro;Liquidités;0,0;-\n"
    )
    batch, result = read("constituents", text, index="ix")
    assert weights(batch) == pytest.approx({"A:NYSE": 0.5, "A:EuronextParis": 0.3001, "B": 0.2})
    assert str(batch.rows["snapshots"]["date"][0].date()) == "2023-02-05" and len(result.warnings) == 4


def test_crsps_newer_layout(read):
    batch, _ = read(
        "prices", "PERMNO,DlyCalDt,DlyPrc,DlyCap,DlyRet\n1,2020-01-02,10,500,0.01\n1,2020-01-03,11,550,0.1\n"
    )
    assert list(batch.series["1"].market_caps) == [5e5, 5.5e5]
    batch, _ = read("constituents", "permno,mbrstartdt,mbrenddt\n1,2020-01-02,2020-06-30\n", index="ix")
    assert str(batch.rows["spells"]["end_date"][0].date()) == "2020-07-01"


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 0, 2)])
def test_a_list_and_tables_of_changes_in_any_order(empty, order):
    files = [
        pd.DataFrame({"date": "2023-04-05", "ticker": ["A", "B", "D"]}),
        pd.DataFrame({"Date": ["2021-03-22"], "Added": ["B, C"], "Removed": ["E"]}),
        pd.DataFrame({"date": "2022-06-20", "ticker": ["D", "C"], "action": ["Addition", "Deletion"]}),
    ]
    for at in order:
        empty.import_constituents(files[at], "ix")
    assert all(empty.import_constituents(each, "ix").import_id is None for each in files)
    spells = empty.sql(
        "SELECT ticker, year(start_date), coalesce(year(end_date), 0) FROM membership_spells ORDER BY ALL"
    )
    assert spells.to_numpy().tolist() == [
        ["A", 1800, 0],
        ["B", 2021, 0],
        ["C", 2021, 2022],
        ["D", 2022, 0],
        ["E", 1800, 2021],
    ]


def test_every_series_that_a_replacement_would_drop_is_named(empty):
    first, second = (pd.DataFrame(RANDOM.normal(0, 0.01, (30, 3)), DATES, ["A", "B", "C"]) for _ in range(2))
    empty.import_factors(first, "decimal")
    with pytest.raises(InputError, match=r"A is not the series.*The same holds for C\."):
        empty.import_factors(second.assign(B=first["B"]), "decimal")


def test_another_series_under_an_old_name(empty):
    first, second = (pd.DataFrame({"USA": RANDOM.normal(0, 0.01, 30)}, DATES) for _ in range(2))
    empty.import_factors(first, "decimal")
    assert empty.import_factors(first * 1.5, "decimal").restated >= 29
    with pytest.raises(InputError, match=r"USA is not the series.*--prefix.*--replace"):
        empty.import_factors(second, "decimal")
    empty.import_factors(second, "decimal", prefix="QMJ")
    replaced = empty.import_factors(second[10:], "decimal", replace=True)
    assert empty.import_factors(second[10:], "decimal", replace=True).import_id is None
    assert empty.sql("FROM factors").groupby("factor").size().to_dict() == {"QMJ.USA": 30, "USA": 20}
    empty.undo_import(replaced.import_id)
    assert len(empty.sql("FROM factors")) == 60


def test_a_share_class_with_no_mark_finds_its_prices_and_the_settings_add_words(empty):
    new_workspace(empty.path, settings='[vocabulary]\nticker = ["Kód"]\n')
    empty.import_constituents(pd.DataFrame({"Kód": ["BRKB", "BPL"]}), "ix", date="2021-03-01")
    done = empty.import_prices(CLOSES.set_axis(["BRK-B", "BP.L"], axis=1))
    assert "BRKB has no prices of its own" in done.warnings[0]
    assert set(empty.sql("FROM index_snapshots")["ticker"]) == {"BRK.B", "BPL"}


@pytest.mark.parametrize("spacing", ["W-FRI", "ME", "QE", "YE"])
def test_a_hundredfold_spike_is_found_at_any_frequency(empty, spacing):
    prices = CLOSES.set_axis(pd.date_range(end="2020-12-31", periods=30, freq=spacing))
    empty.import_benchmark(prices["LOW"].mask(np.arange(30) == 9, prices["LOW"] * 100), "ix")
    prices.iloc[20, 0] *= 100
    empty.import_prices(prices)
    assert {"jump", "index_jump"} <= set(empty.check()["kind"])
