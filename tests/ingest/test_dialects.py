"""The same table, however it was saved, gives the same data; a damaged one gives a message."""

import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexlab import InputError
from indexlab.ingest.importer import read_import
from indexlab.ingest.options import import_options
from tests.support import examples

one_of = st.sampled_from
TICKERS = ["NA", "ON", "0700", "BRK.B", "LOW", "TRUE", "ÅBC", "7203.T"]
DIALECTS = st.fixed_dictionaries(
    {
        "encoding": one_of(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
        "separator": one_of(",;\t|"),
        "newline": one_of(["\n", "\r\n", "\r"]),
        "dates": one_of(
            [
                "%Y-%m-%d",
                "%Y%m%d",
                "%d/%m/%Y",
                "%m/%d/%Y",
                "%d.%m.%Y",
                "%d-%b-%y",
                "%b %d, %Y",
                "%Y/%m/%d",
                "%Y-%m-%d 23:30:00-05:00",
                "%Y-%m-%dT00:00:00+09:00",
            ]
        ),
        "number": one_of(["{:.2f}", "{:,.2f}", "${:,.2f}", " {:.2f} ", "{:.6e}"]),
        "comma": st.booleans(),
        "missing": one_of(["", "NA", "#N/A", "null", "-", "-99.99"]),
        "case": one_of([str.lower, str.upper, str.title]),
        "quoting": one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "title": one_of([[], [["Daily prices of the fund"], []], [["Exported:", "2024-01-31"]]]),
        "footer": one_of([[], [[], ["Source: a made-up vendor, for tests"]]]),
        "blank": st.booleans(),
        "shuffle": st.booleans(),
        "container": one_of(["plain", "gz", "zip"]),
    }
)


def prices(seed, tickers):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        random.uniform(900, 1100, (15, len(tickers))).round(2), pd.bdate_range("2023-01-09", periods=15), tickers
    )
    return table.mask((random.random(table.shape) < 0.1) & (np.arange(15) > 0)[:, None])


def save(folder, name, header, rows, dialect):
    def cell(value):
        if isinstance(value, pd.Timestamp):
            return value.strftime(dialect["dates"])
        if isinstance(value, str):
            return value
        text = dialect["missing"] if pd.isna(value) else dialect["number"].format(value)
        return text.translate(str.maketrans(".,", ",.")) if dialect["comma"] else text

    lines = [[cell(value) for value in row] for row in rows]
    if dialect["shuffle"]:
        np.random.default_rng(0).shuffle(lines)
    if dialect["blank"]:
        lines[2:2] = [[], [""] * len(header)]
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=dialect["separator"], lineterminator=dialect["newline"], quoting=dialect["quoting"]
    )
    writer.writerows([*dialect["title"], header, *lines, *dialect["footer"]])
    data, path = text.getvalue().encode(dialect["encoding"]), folder / f"{name}.csv"
    if dialect["container"] == "zip":
        with zipfile.ZipFile(path := path.with_suffix(".zip"), "w") as archive:
            archive.writestr(f"{name}.csv", data)
    elif dialect["container"] == "gz":
        (path := folder / f"{name}.csv.gz").write_bytes(gzip.compress(data))
    else:
        path.write_bytes(data)
    return path


def read(kind, source, **options):
    return read_import(kind, source, import_options(options))[0]


def levels(batch):
    return pd.DataFrame(
        {name: pd.Series(each.levels, pd.DatetimeIndex(each.dates)) for name, each in batch.series.items()}
    )


def assert_prices(batch, table):
    expected = table.dropna(how="all")
    pd.testing.assert_frame_equal(
        levels(batch).sort_index(), expected, check_like=True, check_index_type=False, check_freq=False
    )


@pytest.mark.slow
@settings(max_examples=examples(150))
@given(
    DIALECTS,
    st.integers(0, 99),
    st.lists(one_of(TICKERS), min_size=2, max_size=4, unique=True),
    one_of(["wide", "long", "files"]),
)
def test_prices_survive_any_dialect(tmp_path_factory, dialect, seed, tickers, layout):
    folder, table, case = tmp_path_factory.mktemp("dialect"), prices(seed, tickers), dialect["case"]
    if layout == "wide":
        save(folder, "wide", [case("date"), *tickers], table.itertuples(), dialect)
    elif layout == "long":
        rows = [(day, ticker, table.at[day, ticker]) for day in table.index for ticker in tickers]
        save(folder, "long", map_case(case, "date", "ticker", "adj close"), rows, dialect)
    else:
        for ticker in tickers:
            rows = [(day, 1.25, value) for day, value in table[ticker].items()]
            save(folder, ticker, map_case(case, "date", "close", "adj close"), rows, dialect)
    assert_prices(read("prices", folder), table)


def map_case(case, *names):
    return [case(name) for name in names]


@pytest.mark.slow
@settings(max_examples=examples(50))
@given(DIALECTS)
def test_the_other_kinds_survive_any_dialect(tmp_path_factory, dialect):
    folder, table, case = tmp_path_factory.mktemp("dialect"), prices(0, ["idx", "other"]), dialect["case"]
    path = save(folder, "index", map_case(case, "date", "level"), table[["idx"]].itertuples(), dialect)
    assert_prices(read("benchmark", path, index="idx"), table[["idx"]])

    factors = ((table - 1000) / 50).round(2).set_axis(["Mkt-RF", "HML"], axis=1)
    batch = read(
        "factors",
        save(folder, "factors", map_case(case, "date", *factors), factors.itertuples(), dialect),
        unit="percent",
    )
    assert batch.series["Mkt-RF"].returns == pytest.approx(factors["Mkt-RF"].dropna() / 100)

    days = table.index
    spells = [("NA", days[0], ""), ("0700", days[1], days[9]), ("ON", days[8], "")]
    found = read(
        "constituents",
        save(folder, "spells", map_case(case, "ticker", "start_date", "end_date"), spells, dialect),
        index="i",
    ).rows["spells"]
    assert found.astype(object).where(found.notna(), "").to_numpy().tolist() == sorted(map(list, spells))


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_workbooks_and_parquet(tmp_path, ending):
    table, path = prices(1, TICKERS), tmp_path / f"prices.{ending}"
    table.to_excel(path, startrow=2) if ending == "xlsx" else table.tz_localize("Asia/Tokyo").to_parquet(path)
    assert_prices(read("prices", path), table)


def test_a_workbook_with_two_tables_asks_for_the_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "two.xlsx") as writer:
        for seed in (1, 2):
            prices(seed, ["A", "B"]).to_excel(writer, sheet_name=f"Sheet {seed}")
    with pytest.raises(InputError, match="--sheet: Sheet 1, Sheet 2"):
        read("prices", path)
    assert_prices(read("prices", path, sheet="sheet 2"), prices(2, ["A", "B"]))


@pytest.mark.parametrize("by_ticker", [False, True])
def test_yfinance_with_three_headers(tmp_path, by_ticker):
    table = prices(1, ["AAPL", "BRK-B"]).rename_axis("Date")
    frame = pd.concat({"Adj Close": table, "Close": table + 1, "Volume": table * 0}, axis=1, names=["Price", "Ticker"])
    frame = frame.swaplevel(axis=1) if by_ticker else frame
    frame.to_csv(path := tmp_path / "download.csv")
    for source in (path, frame):
        assert_prices(read("prices", source), table.rename(columns={"BRK-B": "BRK.B"}).rename_axis(None))


SAMPLES = {
    "prices": prices(0, ["A", "B"]).to_csv(index_label="date"),
    "returns": "PERMNO,date,RET,DLRET,PRC,SHROUT\n"
    + "".join(f"1,202301{day},0.0{day},,-5.5,10\n" for day in range(10, 20)),
    "benchmark": prices(0, ["Close"]).to_csv(index_label="Date"),
    "constituents": "date,ticker,weight\n2023-01-13,A,0.25\n2023-01-13,B,0.75\n2023-02-13,A,1\n",
    "factors": "This file used the CRSP database.\n\n,Mkt-RF,RF\n20230113, 0.5, 0.01\n20230116,-0.7, 0.01\n",
    "assets": "ticker,sector,former_tickers,delisting_date,delisting_return\nA,Energy,Z,2023-01-13,-0.5\nB,Tech,,,\n",
}
JUNK = [
    b"",
    b'"',
    b",",
    b"\n",
    b"\0",
    b"\xff",
    b"-",
    b"e999",
    b"%",
    b";",
    b" ",
    b"9999",
    b"\r",
    b"#",
    b"inf",
    "²".encode(),
]


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_mutated_file_is_stored_whole_or_refused_with_a_message(empty, tmp_path, kind):
    from indexlab.ingest.importer import store_import
    from indexlab.warehouse.database import Warehouse

    random, options, refused = np.random.default_rng(0), import_options({"index": "idx"}), 0
    with Warehouse(empty.path).write() as session:
        for number in range(150):
            data = SAMPLES[kind].encode()
            data = gzip.compress(data, mtime=0) if number % 10 == 0 else data
            for _ in range(random.integers(1, 4)):
                at = random.integers(len(data) + 1)
                data = (
                    data[:at]
                    + JUNK[random.integers(len(JUNK))]
                    + data[at + random.choice([0, 1, 5, 500], p=[0.3, 0.4, 0.2, 0.1]) :]
                )
            (path := tmp_path / "mutant.csv").write_bytes(data)
            try:
                with session.transaction(keep=False):
                    store_import(session, *read_import(kind, path, options), options)
            except InputError as error:
                assert "mutant.csv" in str(error)
                refused += 1
    assert 20 < refused < 150
