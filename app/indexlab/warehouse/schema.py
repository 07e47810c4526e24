"""The whole schema: the tables and views of imported data and of results."""

from collections.abc import Iterator

from indexlab.datasets.view import View
from indexlab.warehouse.engine.tables import metadata
from indexlab.warehouse.imported import tables as imported_tables
from indexlab.warehouse.imported import views as imported_views
from indexlab.warehouse.live import live_tables
from indexlab.warehouse.results import tables as result_tables
from indexlab.warehouse.results import views as result_views
from indexlab.warehouse.results.macros import macros

__all__ = ["imported_tables", "live_tables", "metadata", "result_tables", "view_statements", "views"]


def views() -> list[View]:
    return [*imported_views.views(), *result_views.views()]


def view_statements() -> Iterator[str]:
    """Those that make the views and the table macros afresh."""

    def literal(text: str) -> str:
        return "'" + text.replace("'", "''") + "'"

    for view in views():
        yield f"CREATE OR REPLACE VIEW main.{view.name} AS {view.query}"
        yield f"COMMENT ON VIEW main.{view.name} IS {literal(view.comment)}"
        for name, comment in view.columns.items():
            yield f'COMMENT ON COLUMN main.{view.name}."{name}" IS {literal(comment)}'
    for macro in macros():
        parameters = ", ".join(f'"{name}"' for name in macro.parameters)
        yield f"CREATE OR REPLACE MACRO main.{macro.name}({parameters}) AS TABLE {macro.query}"
        yield f"COMMENT ON MACRO TABLE main.{macro.name} IS {literal(macro.comment)}"
