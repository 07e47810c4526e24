"""The tables of imported data."""

from sqlalchemy import Boolean, Date, DateTime, Double, Integer, String

from indexlab.warehouse.engine.tables import table

_IMPORTED = {"import_id": Integer, "replaced_by": Integer}
table("imports", ("import_id",), import_id=Integer, kind=String, source=String, index_name=String,
       imported_at=DateTime, added=Integer, restated=Integer, unadjusted=Boolean, notes=String,
       undone_at=DateTime, format=Integer, series_names=String)  # fmt: skip
table("observations", kind=String, name=String, date=Date, level=Double, total_return=Double, market_cap=Double,
       **_IMPORTED)  # fmt: skip
table("spells", index_name=String, ticker=String, start_date=Date, end_date=Date, **_IMPORTED)
table("snapshots", index_name=String, date=Date, ticker=String, weight=Double, **_IMPORTED)
table("assets", ticker=String, name=String, sector=String, delisting_date=Date, delisting_return=Double, **_IMPORTED,
       issuer=String)  # fmt: skip
table("renames", former_ticker=String, ticker=String, renamed_on=Date, **_IMPORTED)
table("signals", name=String, date=Date, ticker=String, value=Double, known_on=Date, **_IMPORTED)
table("volumes", date=Date, ticker=String, value=Double, **_IMPORTED)
table("spellings", ("identity",), identity=String, ticker=String)
table("identities", ticker=String, valid_from=Date, valid_to=Date, asset=String, priority=Integer)
