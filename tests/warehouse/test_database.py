import re
import shutil
import subprocess
import sys

import duckdb
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import MetaData

from indexlab import IndexlabError, InputError
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.files import FILE_OPTIONS
from indexlab.warehouse.migrate import engine_for
from indexlab.warehouse.schema import metadata, views
from indexlab_migrations import REVISIONS
from tests.support import ROOT, cli, model


def test_the_migrations_match_the_schema(empty):
    with engine_for(empty.path / ".private" / "warehouse.duckdb", FILE_OPTIONS).connect() as connection:

        def in_store(name, kind, parents):
            return kind != "schema" or name == "warehouse.store"

        expected = MetaData()  # the dialect names a schema with its database
        for table in metadata.tables.values():
            table.to_metadata(expected, schema="warehouse.store")
        options = {"include_schemas": True, "compare_type": True, "include_name": in_store}
        assert compare_metadata(MigrationContext.configure(connection, opts=options), expected) == []
    script = ScriptDirectory(str(ROOT / "migrations" / "indexlab_migrations"))
    assert tuple(each.revision for each in script.walk_revisions())[::-1] == REVISIONS


def test_every_view_is_documented_and_every_column_has_a_comment(empty):
    columns = empty.sql(
        "FROM duckdb_columns() WHERE database_name = 'warehouse' AND schema_name = 'main' "
        "AND table_name <> 'alembic_version'"
    )
    assert set(columns["table_name"]) == {view.name for view in views()}
    assert columns["comment"].str.len().min() > 3
    assert "FLOAT" not in set(columns["data_type"])
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "sql.md").read_text()))
    assert {view.name.removeprefix("all_") for view in views()} <= documented


def test_a_workspace_of_a_newer_release_is_refused_and_left_alone(space):
    with duckdb.connect(space.path / "warehouse.duckdb") as connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = (space.path / "warehouse.duckdb").read_bytes()
    for verb in (space.run, space.leaderboard):
        with pytest.raises(InputError, match="newer release"):
            verb()
    assert (space.path / "warehouse.duckdb").read_bytes() == before


def test_an_open_sql_session_does_not_block_a_run(space):
    space.add_models(model("m"))
    script = (
        "import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only=True); print('open', flush=True); input(); "
        "print(c.sql('FROM portfolio_returns').fetchall())"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, space.path / "warehouse.duckdb"], stdin=-1, stdout=-1, text=True
    ) as shell:
        assert shell.stdout.readline() == "open\n"
        assert cli(space.path, "run").returncode == 0
        assert shell.communicate("\n")[0] == "[]\n"  # it keeps the state that it opened
    assert len(space.sql("FROM portfolio_returns"))


def test_the_published_file_alone_is_a_backup_and_is_itself_replaceable(space):
    space.add_models(model("m"))
    shutil.rmtree(space.path / ".private")
    assert space.run().models["outcome"].item() == "started"
    (space.path / "warehouse.duckdb").unlink()
    assert len(space.sql("FROM leaderboard")) == 1


def test_a_second_writer_waits_and_then_gives_up_with_a_message(space):
    with (
        Warehouse(space.path).lock(),
        pytest.raises(IndexlabError, match="still locked"),
        Warehouse(space.path, 0.1).lock(),
    ):
        pass


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM store.runs",
        "CREATE TABLE t (a INT)",
        "SELECT 1; DROP VIEW prices; SELECT 1",
        "COPY prices TO 'x.csv'",
    ],
)
def test_sql_is_read_only(space, query):
    with pytest.raises(InputError, match="read-only"):
        space.sql(query)


def test_a_large_union_does_not_hang(empty):
    """In a process of its own, since DuckDB cannot be interrupted there. Other clients need views with none."""
    joined = "FROM range(2000000) a(n) JOIN range({}) b(n) USING (n)"
    query = f"{joined.format(2000000)} UNION ALL {joined.format(1000000)}"
    script = "import indexlab, sys; print(len(indexlab.Workspace(sys.argv[1]).sql(sys.argv[2])))"
    assert subprocess.check_output([sys.executable, "-c", script, empty.path, query], timeout=120) == b"3000000\n"
    assert not [view.name for view in views() if "UNION" in view.source]
