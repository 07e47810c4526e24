"""A view of the SQL interface."""

from dataclasses import dataclass


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    columns: dict[str, str]  # name: the comment that SQL clients show
    source: str  # a query with at least those columns

    @property
    def query(self) -> str:
        names = ", ".join(f'"{name}"' for name in self.columns)
        return f"SELECT {names} FROM ({self.source})"


TICKER = {"ticker": "The asset, under its latest ticker."}
INDEX = {"index_name": "The index."}
IMPORT = {"import_id": "The import that wrote it; see import_history."}
