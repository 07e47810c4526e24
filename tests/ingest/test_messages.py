"""What is ambiguous or wrong is refused by name, and the option that is named settles it."""

import gzip

import pytest

from indexlab import InputError, Workspace
from tests.ingest.test_dialects import read

DAYS = [f"2023-01-{day}" for day in range(10, 31)]


def series(*values, header="date,A,B"):
    return header + "\n" + "".join(f"{day},{value},{value}\n" for day, value in zip(DAYS, values, strict=False))


@pytest.mark.parametrize(
    ("kind", "text", "options", "message", "remedy"),
    [
        (
            "prices",
            "date,A\n01/02/2023,1\n02/02/2023,2\n",
            {},
            "could be day first or month first.*--date-format %d/%m/%Y",
            {"date_format": "%d/%m/%Y"},
        ),
        ("prices", "date,A\n23/01/16,1\n23/01/17,2\n", {}, "could begin with the year", {"date_format": "%y/%m/%d"}),
        ("prices", "date,A,B\n,USD,EUR\n2023-01-16,1,2\n2023-01-17,2,3\n", {}, "could each be the header", None),
        ("prices", "date,ticker,price\n2023-01-16,A\tB,1\n2023-01-17,A,2\n", {}, "control character", None),
        ("prices", "date,A\n13/01/2023,1\n01/14/2023,2\n", {}, "orders day and month unlike", None),
        (
            "prices",
            "date;A\n2023-01-10;1,234\n2023-01-11;1,250\n",
            {},
            "could be decimal or thousands.*--decimal",
            {"decimal": "comma"},
        ),
        (
            "prices",
            series(40.1, 40.2, '"41,20"'),
            {},
            'row 4, column A: "41,20" is not a number here; the other rows use a decimal point',
            None,
        ),
        (
            "prices",
            series(1, "halted"),
            {},
            'row 3, column A: "halted" is not a number.*--missing',
            {"missing": ["halted"]},
        ),
        ("prices", series(1, 0, 2), {}, '"0" is not a price.*--missing', {"missing": ["0"]}),
        ("prices", series(0.01, -0.02, 0.01), {}, "look like returns", None),
        (
            "prices",
            "date,A\n2023-01-10,1\n2023-01-10,2\n",
            {},
            "rows 2 and 3: conflicting duplicates.*--duplicates",
            {"duplicates": "last"},
        ),
        ("prices", "date,A\n2023-01-10 09:30,1\n2023-01-10 10:30,2\n", {}, "intraday bars", None),
        ("prices", "Date,Open,High,Low,Close\n", {}, "an empty download", None),
        ("prices", "", {}, "is empty", None),
        ("prices", "<!DOCTYPE html><html>Too many requests", {}, "is a web page", None),
        ("prices", series(1, 2, 3) + "2023-01-13,4", {}, "row 5: has 2 cells where the others have 3", None),
        ("prices", "2023-01-10,1\n2023-01-11,2\n", {}, "no header row", None),
        ("prices", "date,BRK.B,BRK-B\n2023-01-10,1,2\n", {}, "name one series and differ", None),
        ("prices", "date,ticker,bid,ask\n2023-01-10,A,1,2\n", {}, "--column", {"column": "bid"}),
        ("prices", "date,close\n2023-01-10,1\n", {}, "--ticker", {"ticker": "A"}),
        (
            "prices",
            "date,A\n" + "".join(f"2023-01-{day:02}T23:00:00Z,1\n" for day in (8, 9, 10, 11, 12)),
            {},
            "a day early",
            None,
        ),
        ("returns", series(0.5, -0.2), {}, "could be percent or decimal.*--unit", {"unit": "percent"}),
        ("returns", series(100, 101, 102), {"unit": "percent"}, "look like prices", {"trust_unit": True}),
        ("returns", series(*[0.6, -0.7] * 10), {"unit": "decimal"}, "Give --unit percent", {"unit": "percent"}),
        ("returns", series(*[0.006, -0.007] * 10), {"unit": "percent"}, "Give --unit decimal", {"unit": "decimal"}),
        ("benchmark", series(1, 2), {}, "--column", {"column": "B"}),
        ("benchmark", "date,Mkt-RF,RF\n2023-01-10,0.5,0.01\n", {"column": "Mkt-RF"}, "--excess", {"excess": True}),
        (
            "factors",
            "date,RF\n2023-01-10,4.5\n2023-01-11,4.5\n",
            {"unit": "percent"},
            "--annual-yield",
            {"annual_yield": True},
        ),
        ("constituents", "ticker,weight\nA,0.5\nB,0.5\n", {}, "--date", {"date": "2023-01-10"}),
        ("constituents", "ticker,start,end\nA,2023-02-01,2023-01-01\n", {}, "after its end", None),
        ("assets", "ticker,delisting_date,delisting_return\nA,2023-01-10,-30\n", {}, "--unit", {"unit": "percent"}),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_refusals(tmp_path, kind, text, options, message, remedy):
    (path := tmp_path / "daily prices.csv").write_text(text)
    with pytest.raises(InputError, match=f"daily prices.csv.*{message}"):
        read(kind, path, index="idx", **options)
    if remedy:
        batch = read(kind, path, index="idx", **options | remedy)
        assert batch.series or batch.rows


def test_limits_refuse_before_the_work(tmp_path):
    with (huge := tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(9 * 2**30)
    (bomb := tmp_path / "bomb.csv.gz").write_bytes(gzip.compress(b"0" * 80_000_000))
    (wide := tmp_path / "wide.csv").write_text(f"date{',a' * 60_000}\n2023-01-10{',1' * 60_000}\n")
    for path, message in (
        (huge, "larger than the limit"),
        (bomb, "unpacks to more than"),
        (wide, "more than 50,000 columns"),
    ):
        with pytest.raises(InputError, match=message):
            read("prices", path)


def test_a_refused_or_dry_first_import_leaves_no_workspace(tmp_path):
    space = Workspace(tmp_path / "home")
    (path := tmp_path / "p.csv").write_text(series(1, 2))
    result = space.import_prices(path, dry_run=True)
    assert (result.added, "wide: 2 tickers" in result.understood[0]) == (4, True)
    with pytest.raises(InputError):
        space.import_prices([path, tmp_path / "absent.csv"])
    assert not space.path.exists()


def test_a_crsp_export(empty, tmp_path):
    (path := tmp_path / "crsp.csv").write_text(
        "PERMNO,date,TICKER,DLRET,PRC,RET,SHROUT\n"
        "10001,20230110,AAA,,-10.5,C,2000\n10001,20230111,AAA,,11.0,0.047619,2000\n10001,20230112,AAA,-0.3,,B,2000\n"
        "10002,20230111,AAA,,5,0.01,100\n10002,20230112,AAA,,,-99,100\n10002,20230113,AAA,,5.5,0.1,100\n"
    )
    empty.import_prices(path)
    rows = empty.sql("SELECT ticker, day(date), price, coalesce(total_return, 9), market_cap FROM prices ORDER BY ALL")
    assert rows.to_numpy().tolist() == [
        ["10001", 10, 10.5, 9, 21e6], ["10001", 11, 11, 0.047619, 22e6],
        ["10002", 11, 5, 0.01, 5e5], ["10002", 13, 5.5, 0.1, 5.5e5],
    ]  # fmt: skip
    assert empty.sql("SELECT ticker, day(delisting_date), delisting_return FROM assets").to_numpy().tolist() == [
        ["10001", 12, -0.3]
    ]


def test_fund_holdings_lose_their_cash_and_futures(tmp_path):
    (path := tmp_path / "fund.csv").write_text(
        'A made-up fund\nFund Holdings as of,"Apr 06, 2023"\n \nTicker,Name,Asset Class,Weight (%)\n'
        "AAA,A INC,Equity,59.5\nBRKB,B INC,Equity,40\nXTS,CASH FUND,Money Market,0.5\nESM3,EMINI JUN "
        '23,Futures,0.00\n \n"Holdings are\nsubject to change."\n'
    )
    snapshot = read("constituents", path, index="idx").rows["snapshots"]
    assert dict(zip(snapshot["ticker"], snapshot["weight"], strict=True)) == {"AAA": 0.595, "BRKB": 0.4}
    assert str(snapshot["date"][0].date()) == "2023-04-06"


def test_sections_of_a_file_in_frenchs_layout(tmp_path):
    def section(title, value):
        return f"\n  {title}\n,SMALL LoBM,BIG\n202301, {value}, -99.99\n202302, -1.0, 2.0\n"

    (path := tmp_path / "f.csv").write_text(
        "Made like those of the CRSP database.\n"
        + section("Value Weighted Returns", 1.5)
        + section("Equal Weighted Returns", 2.5)
    )
    assert read("returns", path).series["SMALL LoBM"].returns[0] == 0.015
    chosen = read("returns", path, section="equal").series
    assert (chosen["SMALL LoBM"].returns[0], [str(day) for day in chosen["BIG"].dates]) == (0.025, ["2023-02-28"])


def test_a_yearly_yield_becomes_the_daily_rate_and_plain_closes_draw_a_warning(empty, tmp_path):
    (path := tmp_path / "AAA.csv").write_text("DATE,DTB3\n2023-01-10,5.04\n2023-01-11,.\n2023-01-12,2.52\n")
    empty.import_factors(path)
    assert empty.sql("SELECT value FROM factors WHERE factor = 'RF' ORDER BY date")["value"].to_list() == pytest.approx(
        [2e-4, 1e-4]
    )
    path.write_text("Date,Open,Close\n2023-01-10,1,2\n")
    assert "may lack dividends" in empty.import_prices(path).warnings[0]


@pytest.mark.parametrize(("name", "encoding"), [("Сбербанк", "cp1251"), ("トヨタ自動車", "cp932")])
def test_another_code_page_is_not_taken_for_the_western_one(empty, tmp_path, name, encoding):
    (path := tmp_path / "assets.csv").write_text(f"ticker,name\nAAA,{name}\n", encoding)
    (warning,) = empty.import_assets(path).warnings
    assert "--encoding" in warning and "cp1252" not in warning
    empty.import_assets(path, encoding=encoding)
    assert empty.sql("FROM assets")["name"].item() == name
