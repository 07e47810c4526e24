"""Which stored rows counted at a moment, in SQL.

No imported row is deleted, and no value changed. A row is only marked:

- `replaced_by` is the later import that took its place.
- `withdrawn_in` is the revision in which its own import was undone.
- `restored_in` is on the copy that an undo makes of a replaced row, and is the revision of that undo.

A revision counts the changes to the data: each import and each undo makes the next one.
"""

from dataclasses import dataclass

IN_FORCE = "replaced_by IS NULL AND withdrawn_in IS NULL"
END_OF_TIME = "DATE '9999-12-31'"


class Moment:
    """The present, whenever the query runs. Each method gives a relation, to be put after FROM."""

    def rows(self, table: str) -> str:
        """The table's rows that are in force."""
        return f"(FROM store.{table} WHERE {IN_FORCE})"

    def imports(self) -> str:
        """The log of imports, the undone ones too."""
        return "store.imports"

    def spellings(self) -> str:
        """Each ticker that an import has named, as it was first spelt."""
        return "store.spellings"

    def identities(self) -> str:
        """Which asset each renamed or reused ticker names, from `valid_from` to `valid_to`."""
        return "store.identities"

    def identified(self, table: str, on: str, ticker: str = "ticker") -> str:
        """The rows in force, each with the `asset` that its ticker named on the date `on`."""
        return f"""(
            SELECT stored.*, coalesce(named.asset, stored.{ticker}) AS asset, named.priority, named.valid_from
            FROM {self.rows(table)} stored
            LEFT JOIN {self.identities()} named
                ON named.ticker = stored.{ticker} AND {on} BETWEEN named.valid_from AND named.valid_to)"""

    def by_asset(self, table: str, on: str) -> str:
        """The rows in force, with each asset under its latest ticker."""
        return f"(SELECT * REPLACE (asset AS ticker) FROM {self.identified(table, on)})"


@dataclass(frozen=True)
class PastMoment(Moment):
    revision: int
    last_import: int  # the id of the last import up to that revision

    def rows(self, table: str) -> str:
        return f"""(
            FROM store.{table}
            WHERE import_id <= {self.last_import}
                AND (replaced_by IS NULL OR replaced_by > {self.last_import})
                AND (restored_in IS NULL OR restored_in <= {self.revision})
                AND (withdrawn_in IS NULL OR withdrawn_in > {self.revision}))"""

    def imports(self) -> str:
        return f"""(
            SELECT * REPLACE (CASE WHEN undone_in <= {self.revision} THEN undone_at END AS undone_at)
            FROM store.imports WHERE import_id <= {self.last_import})"""

    def spellings(self) -> str:
        return f"(FROM store.spellings WHERE import_id <= {self.last_import})"

    def identities(self) -> str:
        """A temporary table, which the moment's `Snapshot` fills."""
        return f"temp.main.identities_{self.revision}"


PRESENT = Moment()
