import numpy as np
import pandas as pd
import pytest

from indexlab import InputError
from indexlab.market.signals import lay_signal

LONG = """date,ticker,sector,esg,carbon
2020-01-31,brk-b,Financials,3,
2020-01-31,NA,Banks,4.5,120
2020-02-29,NA,Banks,5,110
"""


@pytest.fixture
def read(empty, tmp_path):
    def read(text, **options):
        (tmp_path / "s.csv").write_text(text)
        return empty.import_signals(tmp_path / "s.csv", **options)

    return read


def stored(space):
    query = "SELECT name, date::VARCHAR, ticker, value, known_on::VARCHAR FROM signals ORDER BY ALL"
    return space.sql(query).fillna("").to_numpy().tolist()


def test_long_wide_and_undated_files(empty, read):
    assert "left out as text: sector" in read(LONG, delay=10).warnings[0]
    read("Date;NA;X\n31.01.2020;1,5;\n", name="value")
    assert "looks ahead" in read("symbol,green\nNA,2021\n").warnings[0]
    assert stored(empty) == [
        ["carbon", "2020-01-31", "NA", 120, "2020-02-10"],
        ["carbon", "2020-02-29", "NA", 110, "2020-03-10"],
        ["esg", "2020-01-31", "BRK.B", 3, "2020-02-10"],
        ["esg", "2020-01-31", "NA", 4.5, "2020-02-10"],
        ["esg", "2020-02-29", "NA", 5, "2020-03-10"],
        ["green", "", "NA", 2021, ""],
        ["value", "2020-01-31", "NA", 1.5, "2020-01-31"],
    ]


def test_a_later_import_keeps_the_delay_and_can_be_undone(empty, read):
    assert (read(LONG, dry_run=True).added, stored(empty)) == (5, [])
    read(LONG, delay=10)
    before = stored(empty)
    assert read(LONG).import_id is None
    revised = read("date,ticker,esg\n2020-02-29,NA,6\n2020-03-31,NA,7\n")
    assert (revised.added, revised.restated) == (1, 1)
    assert stored(empty)[-1] == ["esg", "2020-03-31", "NA", 7, "2020-04-10"]
    with pytest.raises(InputError, match="cannot be undone alone"):
        empty.undo_import(revised.import_id - 1)
    empty.undo_import(revised.import_id)
    assert stored(empty) == before


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,ticker,esg\n2020-01-31,A,3\n2020-01-31,B,AAA\n", {}, 'row 3, column esg: "AAA" is not a number'),
        ("date,ticker,Momentum\n2020-01-31,A,3\n", {}, "a built-in signal"),
        ("date,A,B\n2020-01-31,1,3\n", {}, "--name"),
        ("ticker,year,esg\nA,2020,3\nA,2021,4\n", {}, "'year' may hold the dates"),
        ("ticker,esg\nA,3\nA,4\n", {}, "conflicting duplicates for A"),
        ("ticker,esg\nA,3\nB,4\n", {"delay": 5}, "--delay counts from them"),
        (LONG, {"name": "x"}, "--column"),
        (LONG, {"delay": -1}, "option delay"),
    ],
)
def test_what_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_value_counts_from_when_it_is_known_for_400_days():
    rows = pd.DataFrame(
        [("2020-01-01", "A", 1, "2020-01-11"), ("2020-02-01", "A", 2, "2020-02-11"), (None, "B", 7, None)],
        columns=["date", "ticker", "value", "known_on"],
    ).astype({"date": "datetime64[s]", "known_on": "datetime64[s]"})
    days = np.array(
        ["2020-01-10", "2020-01-11", "2020-02-10", "2020-02-11", "2021-03-17", "2021-03-18"], "datetime64[D]"
    )
    np.testing.assert_equal(lay_signal(rows, days, {"A": 0, "B": 1}).T, [[np.nan, 1, 1, 2, 2, np.nan], [7] * 6])
