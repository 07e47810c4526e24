"""The tables of imported data: one for each dataset, and those that keep track of them."""

from datetime import date

from sqlalchemy import Boolean, Date, DateTime, Double, Integer, String

from indexlab.datasets import DATASETS
from indexlab.warehouse.engine.tables import table

_SQL_TYPES: dict[type, type] = {str: String, date: Date, float: Double}
# What `datasets.moment` says of each row.
_MARKS = {"import_id": Integer, "replaced_by": Integer, "withdrawn_in": Integer, "restored_in": Integer}

for _dataset in DATASETS.values():
    _columns = {name: _SQL_TYPES[kind] for name, kind in _dataset.columns.items()}
    table(_dataset.table, **_columns, **_MARKS)

table(
    "imports",
    ("import_id",),
    import_id=Integer,
    kind=String,
    source=String,
    index_name=String,
    imported_at=DateTime,
    added=Integer,
    restated=Integer,
    unadjusted=Boolean,
    notes=String,
    undone_at=DateTime,
    format=Integer,
    series_names=String,
    revision=Integer,  # the one that it made
    undone_in=Integer,  # the revision that its undo made
    erased=Boolean,  # it was undone by a release that deleted its rows
)
table("spellings", ("identity",), identity=String, ticker=String, import_id=Integer)
# The present's identities, kept so that any DuckDB client can read the views.
table("identities", ticker=String, valid_from=Date, valid_to=Date, asset=String, priority=Integer)
