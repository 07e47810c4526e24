"""How a table is declared. Tables live in the schema `store` and are private; the views are the SQL interface.

Large tables have no key, which would cost several times their load time and size; their loaders keep them unique.
"""

from typing import Any

from sqlalchemy import Column, MetaData, Table

metadata = MetaData(schema="store")


def table(table_name: str, key: tuple[str, ...] = (), /, **types: Any) -> Table:
    columns = (Column(name, kind, primary_key=name in key, autoincrement=False) for name, kind in types.items())
    return Table(table_name, metadata, *columns)
