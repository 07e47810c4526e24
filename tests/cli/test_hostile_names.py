"""Names that look like markup, SQL, paths or formulas stay text."""

import csv
import io

from tests.support import HOSTILE, assert_mirrored, cli, load_hostile, mlflow_runs


def test_in_sql_mlflow_the_terminal_and_spreadsheet_files(mirrored, tmp_path):
    load_hostile(mirrored)
    assert set(mirrored.sql("FROM leaderboard")["model"]) == set(HOSTILE)
    assert set(mirrored.sql("FROM portfolio_weights WHERE weight > 0")["ticker"]) == set(HOSTILE)
    assert_mirrored(mirrored)
    assert set(HOSTILE) <= set(mlflow_runs(mirrored)[1])
    shown = cli(mirrored.path, "leaderboard").stdout
    assert all(name in shown for name in HOSTILE)

    cli(mirrored.path, "sql", "FROM portfolio_weights", "--output", tmp_path / "out.csv")
    texts = [path.read_text() for path in (tmp_path / "out.csv", *mirrored.path.rglob("*weights.csv"))]
    texts.append(cli(mirrored.path, "orders", HOSTILE[1], "--value", 1e6, "--format", "csv").stdout)
    assert len(texts) == 2 + 2 * len(HOSTILE)
    for text in texts:
        tickers = {row["ticker"] for row in csv.DictReader(io.StringIO(text)) if float(row["weight"])}
        assert tickers == {f"'{name}" if name.startswith("=") else name for name in HOSTILE}
