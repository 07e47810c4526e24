"""Numbers as accountants and vendors write them."""

import pytest

from indexlab import InputError
from tests.ingest.test_dialects import read


@pytest.fixture
def returns_of(tmp_path):
    def read_cells(*cells, **options):
        rows = [f"2023-01-{10 + at},{cell}" for at, cell in enumerate(cells)]
        path = tmp_path / "returns.csv"
        path.write_text("\n".join(["date,A", *rows, ""]))
        return list(read("returns", path, **options).series["A"].returns)

    return read_cells


def test_a_number_in_brackets_is_negative(returns_of):
    assert returns_of("1.5", "(0.5)", unit="percent") == pytest.approx([0.015, -0.005])


def test_a_percent_sign_and_the_unit_percent_divide_only_once(returns_of):
    assert returns_of("1.5%", "-0.5%", unit="percent") == pytest.approx([0.015, -0.005])


@pytest.mark.parametrize("code", ["-99.99", "-999", "-999.99", "-9999"])
def test_a_vendors_code_for_no_value_is_no_return(returns_of, code):
    assert returns_of("1.5", "-0.5", code, unit="percent") == pytest.approx([0.015, -0.005])


@pytest.mark.parametrize(
    ("cells", "unit", "message"),
    [
        (["1.5%", "0.005"], None, '"0.005" has no % sign, and other rows do'),
        (["1.5%", "-0.5%"], "decimal", "have % signs, so they are not decimals"),
        (["1.5", "-101"], "percent", '"-101" is a loss of more than 100%'),
    ],
)
def test_returns_that_cannot_be_right_are_refused(returns_of, cells, unit, message):
    with pytest.raises(InputError, match=message):
        returns_of(*cells, unit=unit)


def test_a_letter_after_a_number_multiplies_it(empty, tmp_path):
    path = tmp_path / "volumes.csv"
    rows = [f"2023-01-{10 + at},A,{cell}" for at, cell in enumerate(["1.5K", "1.5M", "1.5B", "1.5T"])]
    path.write_text("\n".join(["date,ticker,traded_value", *rows, ""]))
    empty.import_volumes(path)
    stored = empty.sql("FROM volumes ORDER BY date")["value"]
    assert stored.to_list() == pytest.approx([1.5e3, 1.5e6, 1.5e9, 1.5e12])
