import pytest

from indexlab.errors import InputError

BARS = "Date,Open,Close,Adj Close,Volume\n2020-01-02,9,10,8,{}\n2020-01-03,10,20,16,200\n"
FIELDS = "Price,Close,Volume\nTicker,AAA,AAA\nDate,,\n2020-01-02,10,100\n2020-01-03,20,200\n"


@pytest.fixture
def read(empty, tmp_path):
    def read(kind, text):
        (tmp_path / "AAA.csv").write_text(text)
        return getattr(empty, f"import_{kind}")(tmp_path / "AAA.csv")

    return read


def amounts(space):
    return space.sql("FROM volumes WHERE ticker = 'AAA' ORDER BY date")["value"].to_list()


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("prices", BARS.format(100)),
        ("prices", FIELDS),
        ("volumes", BARS.format("0.1K")),
        ("volumes", FIELDS),
        ("volumes", "date,AAA,LOW\n2020-01-02,1000,1\n2020-01-03,4000,\n"),
        ("volumes", "date,ticker,traded_value\n2020-01-03,aaa,4000\n2020-01-02,AAA,1000\n"),
    ],
)
def test_layouts(empty, read, kind, text):
    read(kind, text)
    assert amounts(empty) == [1000, 4000]


def test_a_revision_replaces_and_can_be_undone(empty, read):
    assert read("prices", BARS.format(100)).added == 2
    assert read("prices", BARS.format(100.001)).import_id is None
    revised = read("prices", BARS.format(150))
    assert (revised.updated, amounts(empty)) == (1, [1500, 4000])
    empty.undo_import(revised.import_id)
    assert amounts(empty) == [1000, 4000]


def test_bad_volumes_are_refused_alone_and_left_out_beside_prices(empty, read):
    with pytest.raises(InputError, match='row 2, column Volume: "-5" is not an amount'):
        read("volumes", BARS.format(-5))
    done = read("prices", BARS.format("lots"))
    assert (done.added, amounts(empty)) == (2, []) and "volumes were left out" in done.warnings[0]
